"""Stripping discount and survival curves from quotes, one pillar at a time."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from cdsql.errors import InputError
from cdsql.formulas.isda.curve import Curve
from cdsql.formulas.isda.legs import HAZARD_BASIS, Legs
from cdsql.formulas.numerics.arrays import Array
from cdsql.formulas.numerics.roots import solve_increasing

_MAX_HAZARD_RATE = 200.0
_MAX_FORWARD_RATE = 2.0


class Swap(NamedTuple):
    """An overnight-indexed swap: its start and payment days, the accrual of each period, and its par rate."""

    tenor: str
    days: Array
    accruals: Array
    rate: float


class Pillar(NamedTuple):
    """A contract, and the coupon and upfront at which it is worth nothing."""

    tenor: str
    legs: Legs
    coupon: float
    upfront: float


def strip_discount(today: int, swaps: Sequence[Swap]) -> Curve:
    """Find the piecewise flat forward rates that put each swap, in order of maturity, at par."""
    days, logs = [float(today)], [0.0]

    def floating_less_fixed(swap: Swap, forward_rate: float) -> float:
        last = logs[-1] - forward_rate * (swap.days[-1] - days[-1]) / HAZARD_BASIS
        discount = np.exp(np.interp(swap.days, [*days, swap.days[-1]], [*logs, last]))
        return float(discount[0] - discount[-1] - swap.rate * (swap.accruals @ discount[1:]))

    for swap in swaps:
        years = (swap.days[-1] - days[-1]) / HAZARD_BASIS
        gap = partial(floating_less_fixed, swap)
        forward_rate = solve_increasing(gap, -_MAX_FORWARD_RATE, _MAX_FORWARD_RATE, swap.rate, years)
        if abs(gap(forward_rate)) > 1e-10:
            raise InputError(f"No discount factor fits the {swap.tenor} rate of {swap.rate:g} after the shorter ones.")
        logs.append(logs[-1] - forward_rate * years)
        days.append(swap.days[-1])
    return Curve(days, logs)


def strip_survival(today: int, pillars: Sequence[Pillar], recovery: float, base: Curve) -> Curve:
    """Find the piecewise flat hazard rates that, added to those of `base`, reprice each pillar."""
    days, logs = [float(today)], [0.0]

    def buyers_value(pillar: Pillar, known: Array, exposure: Array, hazard_rate: float) -> float:
        default_leg, annuity = pillar.legs.values(known - hazard_rate * exposure)
        return float((1 - recovery) * default_leg - pillar.coupon * annuity - pillar.upfront)

    for pillar in pillars:
        grid = pillar.legs.days
        known = np.interp(grid, days, logs) + base.log(grid) - base.log(today)
        exposure = np.maximum(grid - days[-1], 0.0) / HAZARD_BASIS
        gap = partial(buyers_value, pillar, known, exposure)
        no_hazard = float(known[-1] - np.interp(days[-1], grid, known)) / exposure[-1]
        at_no_hazard = gap(no_hazard)
        if at_no_hazard > 1e-13:
            raise InputError(
                f"The {pillar.tenor} quote needs a negative hazard rate: it is too low after the shorter tenors. "
                "Check the quotes and the recovery."
            )
        slope = (1 - recovery) * exposure[-1]
        guess = min(no_hazard + max(-at_no_hazard, 0.0) / slope, _MAX_HAZARD_RATE)
        hazard_rate = solve_increasing(gap, no_hazard, _MAX_HAZARD_RATE, guess, slope)
        if gap(hazard_rate) < -1e-10:
            raise InputError(
                f"No hazard rate is high enough for the {pillar.tenor} quote with a recovery of {recovery:g}: "
                "lower the recovery or check the quotes."
            )
        logs.append(logs[-1] - hazard_rate * exposure[-1])
        days.append(grid[-1])
    return base.times(Curve(days, logs))

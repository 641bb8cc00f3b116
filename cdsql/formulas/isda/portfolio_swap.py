"""Scaling the hazard rates of an index's names so that together they reprice the index.

As in OpenGamma's portfolio-swap adjustment, what is scaled is the mean hazard rate from today to each node, by one
number for all the nodes from one index maturity to the next.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cdsql.errors import InputError
from cdsql.formulas.isda.curve import Curve
from cdsql.formulas.isda.legs import Legs
from cdsql.formulas.numerics.arrays import Array, Floats, first_where, trailing
from cdsql.formulas.numerics.roots import solve_increasing

_MOST_SCALE = 100.0
_LEAST_TRANSITION = 85  # days from one scale to the next, on a curve whose nodes are closer than a quarter


def mean_of_names(values: Array, weights: Array) -> Floats:
    """Average along the last axis. Over many markets the result is a column."""
    mean = values @ weights / weights.sum()
    return mean[..., None] if mean.ndim else float(mean)


class Target(NamedTuple):
    """An index quote that the adjusted names must reprice."""

    label: str
    legs: Legs
    upfront: Floats


def adjustment(
    day: int, survival: Curve, weights: Array, recoveries: Floats, coupon: float, targets: Sequence[Target]
) -> Curve:
    """Return what multiplies each name's survival to give the index its upfronts. The last scale holds beyond them."""
    maturities = np.array([target.legs.days[-1] for target in targets])
    gaps = survival.days[:, None] - maturities[:-1]
    nodes = survival.days[(survival.days > day) & ~((gaps > 0) & (gaps < _LEAST_TRANSITION)).any(axis=1)]
    knots = np.unique([day, *nodes, *maturities])
    knots = np.append(knots, knots[-1] + 1)
    logs = survival.log(knots) - trailing(survival.log(day))
    places = np.searchsorted(maturities[:-1], knots)
    added = -logs
    alive = 1.0
    for place, target in enumerate(targets):
        days = target.legs.days
        own = logs * (places == place)
        known = survival.log(days) - trailing(survival.log(day)) + Curve(knots, added).log(days)
        exposure = Curve(knots, own).log(days)
        scale = _scale(target, known, exposure, weights, recoveries, coupon)
        earlier = alive
        alive = mean_of_names(np.exp(known[..., -1] + scale * exposure[..., -1]), weights)
        if np.any(alive > earlier):
            raise InputError(
                f"The index's quote for {target.label} needs a negative hazard rate after the shorter ones."
            )
        added = added + trailing(scale) * own
    return Curve(knots, added)


def _scale(target: Target, known: Array, exposure: Array, weights: Array, recoveries: Floats, coupon: float) -> Floats:
    def gap(scale: Floats) -> Floats:
        default_leg, annuity, *_ = target.legs.flows(known + trailing(scale) * exposure)
        return mean_of_names((1 - recoveries) * default_leg - coupon * annuity, weights) - target.upfront

    slope = mean_of_names(-(1 - recoveries) * np.expm1(exposure[..., -1]), weights) + 1e-12
    scale = solve_increasing(gap, 0.0, _MOST_SCALE, 1.0, slope)
    if np.any(missed := np.abs(gap(scale)) > 1e-10):
        raise InputError(
            f"No multiple of the names' hazard rates from 0 to {_MOST_SCALE:g} gives the index's upfront of "
            f"{first_where(missed, target.upfront):.6g} for {target.label}: check its quotes and the names'."
        )
    return scale

"""Stripping discount and survival curves from quotes.

Newton's method moves every pillar at once, in every market at once. Quotes have their tenors along the last axis.
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from cdsql.errors import InputError
from cdsql.formulas.isda.curve import Curve
from cdsql.formulas.isda.legs import HAZARD_BASIS, Legs
from cdsql.formulas.numerics.arrays import Array, Floats, first_where, product, trailing
from cdsql.formulas.numerics.roots import solve_increasing

_MAX_HAZARD_RATE = 200.0
_MAX_FORWARD_RATE = 2.0
_NEWTON_STEPS = 25
_NEARLY_SOLVED = 1e-8  # in value, after which the slopes hardly change


class Swaps(NamedTuple):
    """Deposits and swaps, as cash flows on the days that any of them has one."""

    tenors: tuple[str, ...]
    nodes: Array  # today, then each maturity
    floating: Array  # by swap and day: +1 at the start and -1 at the end
    accruals: Array  # by swap and day
    shares: Array  # by day and maturity: the weight of each node's log discount factor

    @staticmethod
    def of(
        today: int, tenors: tuple[str, ...], schedules: Sequence[Sequence[int]], fractions: Sequence[Sequence[float]]
    ) -> "Swaps":
        """Lay out swaps, each given by its start and payment days, and by the year fraction of each payment."""
        days = np.unique(np.concatenate(schedules))
        nodes = np.array([today, *(schedule[-1] for schedule in schedules)], dtype=float)
        floating, accruals = np.zeros((2, len(tenors), days.size))
        for swap, schedule in enumerate(schedules):
            places = days.searchsorted(np.array(schedule))
            floating[swap, places[0]] = 1
            floating[swap, places[-1]] = -1
            accruals[swap, places[1:]] = fractions[swap]
        shares = np.array([np.interp(days, nodes, unit) for unit in np.eye(nodes.size)[1:]]).T
        return Swaps(tenors, nodes, floating, accruals, shares)


def strip_discount(swaps: Swaps, rates: Array) -> Curve:
    """Find the piecewise flat forward rates that put each swap at par."""
    years = np.diff(swaps.nodes) / HAZARD_BASIS
    flows = swaps.floating - rates[..., None] * swaps.accruals
    logs = -np.log1p(rates) * np.cumsum(years)
    for _ in range(_NEWTON_STEPS):
        values = flows * np.exp(logs @ swaps.shares.T)[..., None, :]
        steps = _newton_step(values @ swaps.shares, values.sum(axis=-1))
        logs = logs - np.clip(steps, -1.0, 1.0)
        if np.abs(steps).max() < 1e-9:  # the next would be of the order of its square
            break
    logs = _from_zero(logs)
    bad = ~(np.abs(steps) < 1e-9) | (np.abs(np.diff(logs)) > _MAX_FORWARD_RATE * years)
    if bad.any():
        i = int(bad.reshape(-1, years.size).any(axis=0).argmax())
        rate = first_where(bad[..., i], rates[..., i])
        raise InputError(f"No discount factor fits the {swaps.tenors[i]} rate of {rate:g} after the shorter ones.")
    return Curve(swaps.nodes, logs)


def _newton_step(triangle: Array, values: Array) -> Array:
    """Solve lower triangular systems: by LAPACK if they are few, and otherwise a row of all of them at a time."""
    if values.size < 400:
        return np.asarray(np.linalg.solve(triangle, values[..., None])[..., 0])
    steps = np.zeros(values.shape)
    for i in range(values.shape[-1]):
        known = np.einsum("...i,...i->...", triangle[..., i, :i], steps[..., :i])
        steps[..., i] = (values[..., i] - known) / triangle[..., i, i]
    return steps


def _from_zero(logs: Array) -> Array:
    return np.concatenate([np.zeros((*logs.shape[:-1], 1)), logs], axis=-1)


class Pillars(NamedTuple):
    """Contracts in order of maturity, and the coupons and upfronts at which each is worth nothing."""

    tenors: tuple[str, ...]
    nodes: Array  # today, then each maturity
    legs: Legs
    coupons: Floats
    upfronts: Floats
    recovery: Floats


class _Exposures(NamedTuple):
    """How each pillar's hazard rate acts on the grid. The last two are by interval, and by contract and pillar."""

    years: Array  # by pillar and day: how long it has acted
    during: Array  # how long it acts in a protected interval
    before: Array  # how long it has acted by the middle of one

    @staticmethod
    def of(pillars: Pillars) -> "_Exposures":
        grid = pillars.legs.grid
        nodes = pillars.nodes[:, None]
        years = (np.clip(grid.days, nodes[:-1], nodes[1:]) - nodes[:-1]) / HAZARD_BASIS
        parts = np.diff(years), (years[:, 1:] + years[:, :-1]) / 2
        return _Exposures(years, *(np.einsum("ic,pi->icp", grid.cover, x).reshape(x.shape[1], -1) for x in parts))


def strip_survival(pillars: Pillars, base: Curve | None = None) -> Curve:
    """Find the piecewise flat hazard rates that, added to any of `base`, reprice each pillar."""
    nodes = pillars.nodes
    years = np.diff(pillars.nodes) / HAZARD_BASIS
    exposures = pillars.legs.memo.of(nodes.tobytes(), _Exposures.of, pillars)
    known = 0.0
    no_hazard = np.zeros(years.size)
    if base is not None:
        known = base.log(pillars.legs.days) - trailing(base.log(nodes[0]))
        no_hazard = np.diff(base.log(nodes)) / years
    hazards = _newton(pillars, exposures, known, no_hazard)
    if hazards is None:
        hazards = _one_by_one(pillars, exposures, known, no_hazard)
    curve = Curve(nodes, _from_zero(np.cumsum(-hazards * years, axis=-1)))
    return curve if base is None else base.times(curve)


def _newton(pillars: Pillars, exposures: _Exposures, known: Floats, no_hazard: Array) -> Array | None:
    """Give up, with None, on quotes that are extreme or at fault. The slopes take the coupon as paid continuously."""
    legs = pillars.legs
    loss = 1 - trailing(pillars.recovery)
    coupons = pillars.coupons
    protection = coupons * legs.riskless_pv01 + pillars.upfronts
    mean = protection / legs.riskless_pv01
    forward = np.diff(_from_zero(protection)) / np.diff(_from_zero(legs.riskless_pv01))
    hazards = no_hazard + np.maximum(forward, mean / 2) / loss
    spans = legs.grid.spans[:, -1]
    slopes = None
    worst = 0.0
    for _ in range(_NEWTON_STEPS):
        default_leg, annuity, alive, default = legs.flows(known - hazards @ exposures.years)
        values = loss * default_leg - coupons * annuity - pillars.upfronts
        before = worst
        worst = float(np.abs(values).max())
        if slopes is None or not worst < _NEARLY_SOLVED:
            square = (*values.shape, values.shape[-1])
            protected = product(alive, exposures.during) - product(default, exposures.before)
            slopes = trailing(loss) * protected.reshape(square)
            slopes += trailing(coupons) * product(alive * spans, exposures.before).reshape(square)
            if not slopes.diagonal(0, -2, -1).min() > 1e-9:
                return None
        hazards = hazards - np.minimum(np.maximum(_newton_step(slopes, values), -1.0), 1.0)
        if worst < 1e-12 or (worst < 1e-9 and worst * worst < 1e-13 * before):  # the gap shrinks by a steady ratio
            return hazards if (hazards >= no_hazard).all() else None
    return None


def _one_by_one(pillars: Pillars, exposures: _Exposures, known: Floats, no_hazard: Array) -> Array:
    """Bracket each pillar in turn, which is slow but sure, and names the tenor at fault."""
    loss = 1 - trailing(pillars.recovery)

    def values(log_survival: Array) -> Array:
        default_leg, annuity, *_ = pillars.legs.flows(log_survival)
        return loss * default_leg - pillars.coupons * annuity - pillars.upfronts

    def buyers_value(i: int, known: Array, hazard_rate: Floats) -> Floats:
        return values(known - trailing(hazard_rate) * exposures.years[i])[..., i]

    found = []
    for i, tenor in enumerate(pillars.tenors):
        gap = partial(buyers_value, i, known)
        lowest = no_hazard[..., i]
        at_no_hazard = gap(lowest)
        if np.any(at_no_hazard > 1e-13):
            raise InputError(
                f"The {tenor} quote needs a negative hazard rate: it is too low after the shorter tenors. "
                "Check the quotes and the recovery."
            )
        slope = (1 - pillars.recovery) * exposures.years[i, -1]
        guess = np.minimum(lowest + np.maximum(-at_no_hazard, 0.0) / slope, _MAX_HAZARD_RATE)
        found.append(solve_increasing(gap, lowest, _MAX_HAZARD_RATE, guess, slope))
        if np.any(short := gap(found[-1]) < -1e-10):
            raise InputError(
                f"No hazard rate is high enough for the {tenor} quote with a recovery of "
                f"{first_where(short, pillars.recovery):g}: lower the recovery or check the quotes."
            )
        known = known - trailing(found[-1]) * exposures.years[i]
    return np.stack(found, axis=-1)

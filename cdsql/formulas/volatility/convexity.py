"""The least change to a smile that keeps one market's premiums convex and monotone.

Premiums are checked on a grid through the quotes and out along both wings. Where no butterfly is worth less than
minus 0.0001 bp, as is nearly always so, the smile is read as it is. Otherwise a smooth bend is added to log vol, 0 at
each quote, that minimises its own size plus the squares of the breaches beyond that amount. Both terms are continuous
in the market, and a breach counts in premium, so an option that is worth nothing never moves a vol.

Around quotes that allow arbitrage no bend could help, and around those within 0.15 bp of it only a kink could. There a
breach is let through: up to 0.02 bp in the narrowest butterflies beside such a quote, and more as theirs grows.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from cdsql.errors import InputError
from cdsql.formulas.numerics.arrays import Array, Floats, Mask, Positions, product, trailing
from cdsql.formulas.numerics.memo import Memo
from cdsql.formulas.slices.base import Model, OptionS, Terms
from cdsql.formulas.volatility.smile import Smile, coordinate, cubic, strike_at

_MATTERS = 1e-8  # of notional
_COSTLY = 3e-8  # a breach that costs as much as the usual bend
_SPANS = (1, 3, 8)  # of the butterflies, in steps of the grid
_LEAST_INTERVALS = 24  # of the grid, from the first quote to the last
_WING = np.array([0.04, 0.1, 0.18, 0.28, 0.4, 0.55, 0.75, 1.0, 1.3, 1.7, 2.2, 2.9])  # in lengths of that wing
_WIDEST_SPREAD = 2.0
_USUAL_BEND = 0.01  # of log vol
_TIGHT, _TIGHT_SHARE = 1.5e-5, 0.05  # a butterfly of quotes below this, and this share of their time value, is tight
_IF_TIGHT, _IF_NEGATIVE = 0.15, 3.0  # what is let through, as a multiple of the amount by which it is tight or negative
_PROBE = 0.2
_VISITS_BEFORE_CHECKING_ALL = 3
_MOST_STEP = 0.1
_MOST_STEPS = 40


class _CheckedStrikes:
    """The strikes at which one smile is checked, and the bends that it can be given. It knows no market."""

    def __init__(self, smile: Smile) -> None:
        knots = smile.knots
        left, right = smile.wings
        steps = np.maximum(np.round(_LEAST_INTERVALS * np.diff(knots) / np.ptp(knots)), 3).astype(int)
        inner = [np.linspace(a, b, count, endpoint=False) for a, b, count in zip(knots, knots[1:], steps)]
        if not smile.price_struck:
            right = min(right, max(coordinate(_WIDEST_SPREAD, False) - knots[-1], 1e-3) / _WING[-1])
        self.y = np.concatenate([knots[0] - left * _WING[::-1], *inner, knots[-1:], knots[-1] + right * _WING])
        self.strikes = strike_at(self.y, smile.price_struck)
        self.vols = np.exp(smile.log_vols(self.y))
        self.quoted = _WING.size + np.append(0, np.cumsum(steps))
        # Each rule of the grid is let off by the quotes near its middle. The quotes' own rules follow the grid's.
        own = [_points(np.arange(self.y.size), span) for span in _SPANS]
        self.own_rules = _Rules.of(np.hstack(own))
        self.rules = _Rules.of(np.hstack([*own, _points(self.quoted)]))
        low, middle, high = self.own_rules.points
        self.checked = low.size
        self.neighbourhoods = Memo(16)
        distances = np.abs(np.interp(middle, self.quoted, np.arange(knots.size)) - np.arange(knots.size)[:, None])
        self.lets_through = np.vstack(
            [_IF_TIGHT * (distances <= 1) * (high - low == 2), _IF_NEGATIVE * (distances <= 2)]
        )

    @cached_property
    def bends(self) -> Array:
        """Return bends by grid point and column, such that the cost of a mix is the sum of its squared weights."""
        unit = np.eye(self.y.size)
        widths = np.gradient(self.y)
        length = 2 * widths
        curvature = self.derivatives[1] * length[:, None] ** 2
        free = np.delete(unit, self.quoted, axis=1)
        cost = free.T @ (unit + curvature.T @ curvature) @ free / 4
        return _USUAL_BEND * free @ np.linalg.inv(np.linalg.cholesky(cost)).T

    @cached_property
    def derivatives(self) -> tuple[Array, Array]:
        """The matrices that give the slopes and curvatures of the spline through a bend. Its ends are level."""
        from scipy.interpolate import CubicSpline

        spline = CubicSpline(self.y, np.eye(self.y.size), bc_type="clamped")
        return spline(self.y, 1), spline(self.y, 2)


def _points(points: Positions, span: int = 1) -> Positions:
    """Return the lower, middle and upper point of each butterfly. A spread at an end has one neighbour as both."""
    flies = np.array([points[: -2 * span], points[span:-span], points[2 * span :]])
    return np.column_stack([points[[1, 0, 1]], flies, points[[-2, -1, -2]]]) if span == 1 else flies


class _Rules(NamedTuple):
    points: Positions
    at_an_end: Array  # 1 for the two spreads, which have no width, and next to nothing for a butterfly
    of_receivers: Array  # 1 for the first spread

    @staticmethod
    def of(points: Positions) -> "_Rules":
        low, middle, high = points
        return _Rules(points, (low == high) + 1e-300, 1.0 * (middle < low))

    def shares(self, cash: Array) -> tuple[Array, Array]:
        """Return how far each butterfly's middle lies from its lower strike: as a share of its width, and in cash."""
        at = cash.take(self.points, -1)
        reach = at[..., 1, :] - at[..., 0, :]
        return reach / (at[..., 2, :] - at[..., 0, :] + self.at_an_end), reach


def butterflies(cash: Array, payers: Array, rules: _Rules | None = None) -> Array:
    """Return what each point's butterfly is worth; at the two ends, the spread that must not be negative."""
    rules = rules or _Rules.of(_points(np.arange(cash.shape[-1])))
    at = payers.take(rules.points, -1)
    share, reach = rules.shares(cash)
    left = at[..., 0, :]
    return left + (at[..., 2, :] - left) * share - at[..., 1, :] - reach * rules.of_receivers


class _Premiums:
    """One slice's out-of-the-money premiums along a smile's grid, and what its butterflies are worth."""

    def __init__(self, grid: _CheckedStrikes, slice: OptionS, model: Model[OptionS], drift: Floats) -> None:
        strikes = grid.strikes * drift
        self.gains = slice.forward_value(strikes)
        self._premium = partial(model.__call__, slice, Terms(np.copysign(1.0, -self.gains), strikes))
        self._vols = grid.vols
        self._max_vol = model.max_vol
        self.time_values = self.at_vols_times(1.0)
        worth = butterflies(-self.gains, self.time_values + np.maximum(self.gains, 0.0), grid.rules)
        self.margins = worth[..., : grid.checked]
        self.let_through: Floats = 0.0
        if self.margins.min() < -_MATTERS / 2:
            of_the_quotes = worth[..., grid.checked :]
            tight = np.minimum(_TIGHT_SHARE * self.time_values.take(grid.quoted, -1), _TIGHT)
            shortfalls = np.concatenate([tight - of_the_quotes, -of_the_quotes], axis=-1)
            self.let_through = product(np.maximum(shortfalls, 0.0), grid.lets_through)
            self.margins = self.margins + self.let_through

    def at_vols_times(self, factor: float) -> Floats:
        return self._premium(np.minimum(self._vols * factor, self._max_vol))


@dataclass
class _Neighbourhood:
    """How many slices have come from one range of levels, and whether the smile needs no bend anywhere in it."""

    visits: int = 0
    is_convex: bool = False


def _is_convex_nearby(grid: _CheckedStrikes, slice: OptionS, model: Model[OptionS]) -> bool:
    """Say whether the smile is known to need no bend at any level near this slice's.

    Once a few slices have come from one neighbourhood, the whole of it is checked, so that later ticks need no check.
    """
    place = slice.neighbourhood() if model.broadcasts else None
    if place is None:
        return False
    neighbourhood = grid.neighbourhoods.of((place, model), _Neighbourhood)
    neighbourhood.visits += 1
    if neighbourhood.visits == _VISITS_BEFORE_CHECKING_ALL:
        with suppress(InputError):  # a level nearby may be one that the model cannot take
            margins = _Premiums(grid, slice.across_neighbourhood(), model, 1.0).margins
            neighbourhood.is_convex = margins.min() >= -_MATTERS / 2
    return neighbourhood.is_convex


def repaired(smile: Smile, slice: OptionS, model: Model[OptionS], drift: Floats | None) -> Callable[[Floats], Floats]:
    """Return the vol at any strike, for a smile whose own strikes have moved by the factor `drift`, if they move."""
    stays_put = drift is None
    drift = 1.0 if drift is None else drift
    as_quoted = partial(_read, smile, drift, None)
    if smile.is_flat or slice.time == 0:
        return as_quoted
    grid = smile.memo.of(_CheckedStrikes, _CheckedStrikes, smile)
    if stays_put and _is_convex_nearby(grid, slice, model):
        return as_quoted
    premiums = _Premiums(grid, slice, model, drift)
    if premiums.margins.min() >= -_MATTERS:
        return as_quoted
    probes = (premiums.at_vols_times(np.exp(step)) for step in (-_PROBE, _PROBE))
    columns = np.broadcast_arrays(premiums.gains, premiums.time_values, *probes)
    bends = np.zeros(columns[0].shape)
    for market in map(tuple, np.argwhere(premiums.margins.min(axis=-1) < -_MATTERS)):
        bends[market] = _least_bend(
            grid, premiums.let_through[market] + _MATTERS, *(column[market] for column in columns)
        )
    return partial(_read, smile, drift, partial(_bend_at, grid, bends, product(bends, grid.derivatives[0].T)))


def _read(smile: Smile, drift: Floats, bend: Callable[[Floats], Floats] | None, strike: Floats) -> Floats:
    strike = strike / drift
    return smile(strike) * np.exp(bend(coordinate(strike, smile.price_struck))) if bend else smile(strike)


def _bend_at(grid: _CheckedStrikes, bends: Array, slopes: Array, y: Floats) -> Floats:
    y = np.minimum(np.maximum(y, grid.y[0]), grid.y[-1])
    left = np.searchsorted(grid.y[1:-1], y)
    width = grid.y[left + 1] - grid.y[left]
    markets = (trailing(np.arange(len(bends))),) * (bends.ndim - 1)
    start, end, first, last = (x[*markets, i] for x in (bends, slopes) for i in (left, left + 1))
    return cubic(start, end - start, width * first, width * last, (y - grid.y[left]) / width)


def _least_bend(
    grid: _CheckedStrikes, let_through: Array, gains: Array, middle: Array, low: Array, high: Array
) -> Array:
    """Solve one market by Gauss-Newton steps.

    The log of a time value is taken as linear in the bend and in 1 / vol², as it is at the money and far from it.
    """
    down, up = (np.log((x + 1e-30) / (middle + 1e-30)) for x in (low, high))
    tail = np.clip(-(up + down) / (2 * np.cosh(2 * _PROBE) - 2), 0.0, 50.0)
    power = (up + tail * np.expm1(-2 * _PROBE)) / _PROBE
    rules = grid.own_rules
    cash = -gains
    share, _ = rules.shares(cash)
    lower, centre, upper = rules.points
    fixed = (butterflies(cash, np.maximum(gains, 0.0), rules) + let_through) / _COSTLY
    flies = np.zeros((grid.checked, gains.size))
    each = np.arange(grid.checked)
    flies[each, upper] = share / _COSTLY
    flies[each, centre] = -1 / _COSTLY
    flies[each, lower] += (1 - share) / _COSTLY
    watched = np.zeros(fixed.size, dtype=bool)
    weights = np.zeros(grid.bends.shape[1])
    reach = _MOST_STEP
    for count in range(_MOST_STEPS):
        bend = grid.bends @ weights
        time_values = middle * np.exp(power * bend - tail * np.expm1(-2 * bend))
        slopes = time_values * (power + 2 * tail * np.exp(-2 * bend))
        needs = flies @ (slopes * bend - time_values) - fixed
        step = _least_weights(flies, slopes[:, None] * grid.bends, needs, watched) - weights
        size = np.abs(grid.bends @ step).max()
        weights = weights + step * min(1.0, reach / (size + 1e-300))
        reach *= 0.7 if count >= _MOST_STEPS // 4 else 1.0
        if size < 1e-7:
            break
    return grid.bends @ weights


def _least_weights(flies: Array, slopes: Array, needs: Array, watched: Mask) -> Array:
    """Minimise |w|² + |max(needs - flies slopes w, 0)|² by its dual, over rules that are ever broken, worst first."""
    from scipy.optimize import nnls

    weights = np.zeros(slopes.shape[1])
    while True:
        if watched.any():
            these = product(flies[watched], slopes).T
            matrix = np.vstack([these, np.eye(these.shape[1])])
            target = np.append(0 * weights, needs[watched])
            weights = these @ nnls(matrix, target, maxiter=100 * target.size)[0]
        broken = np.where(watched, 0.0, needs - flies @ (slopes @ weights))
        if broken.max() <= 0:
            return weights
        watched |= broken >= max(np.sort(broken)[-8], 1e-300)

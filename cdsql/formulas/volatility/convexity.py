"""The least change to a smile that keeps one market's premiums convex and monotone.

Premiums are checked on a grid through the quotes and out along both wings. Where no butterfly is worth less than
minus 0.001 bp, which is nearly always, the smile is read as it is. Otherwise a smooth bend is added to log vol, zero at
each quote, that minimises its own size plus the squares of the breaches beyond that amount. Both terms are continuous
in the market, and a breach counts in premium, so an option that is worth nothing never moves a vol. Around quotes that
themselves allow arbitrage no bend could help, and the breach that is let through grows with theirs.
"""

from collections.abc import Callable
from functools import cached_property, lru_cache, partial

import numpy as np

from cdsql.formulas.numerics.arrays import Array, Floats, choose, shape_of, trailing
from cdsql.formulas.slices.base import Model, OptionS, Terms
from cdsql.formulas.volatility.smile import Smile, coordinate, strike_at

_MATTERS = 1e-7  # of notional, in a butterfly as wide as the gap between two quotes
_LEAST_INTERVALS = 24  # of the grid, from the first quote to the last
_WING = np.array([0.04, 0.1, 0.18, 0.28, 0.4, 0.55, 0.75, 1.0, 1.3, 1.7, 2.2, 2.9])  # in lengths of that wing
_WIDEST_SPREAD = 2.0
_USUAL_BEND = 0.01  # of log vol: one of this size costs as much as a breach of the amount that matters
_LET_THROUGH = 10.0  # times the quotes' own breach
_PROBE = 0.2
_MOST_STEP, _MOST_STEPS = 0.1, 40


class _Grid:
    """The strikes at which one smile is checked, and the bends that it can be given. It knows no market."""

    def __init__(self, smile: Smile) -> None:
        knots, (left, right) = smile.knots, smile.wings
        steps = np.maximum(np.round(_LEAST_INTERVALS * np.diff(knots) / np.ptp(knots)), 3).astype(int)
        inner = [np.linspace(a, b, count, endpoint=False) for a, b, count in zip(knots, knots[1:], steps)]
        if not smile.price_struck:
            right = min(right, max(coordinate(_WIDEST_SPREAD, False) - knots[-1], 1e-3) / _WING[-1])
        self.y = np.concatenate([knots[0] - left * _WING[::-1], *inner, knots[-1:], knots[-1] + right * _WING])
        self.strikes, self.vols = strike_at(self.y, smile.price_struck), np.exp(smile.log_vols(self.y))
        self.quoted = _WING.size + np.append(0, np.cumsum(steps))
        # Each point's butterfly is scaled up to the width of its interval, and is let off by the quotes around it.
        self.scales = np.concatenate(
            [np.full(_WING.size, 16.0), np.repeat(steps, steps) ** 2, np.full(_WING.size + 1, 16.0)]
        )
        places = np.interp(np.arange(self.y.size), self.quoted, np.arange(knots.size))
        self.near = 1.0 * (np.abs(places - np.arange(knots.size)[:, None]) <= 2)

    @cached_property
    def bends(self) -> Array:
        """Return bends by grid point and column, such that the cost of a mix is the sum of its squared weights."""
        unit, widths = np.eye(self.y.size), np.gradient(self.y)
        length = np.sqrt(self.scales).clip(max=4) * widths / 2
        curvature = self.spline(unit)(self.y, 2) * length[:, None] ** 2
        free = np.delete(unit, self.quoted, axis=1)
        cost = free.T @ (unit + curvature.T @ curvature) @ free / 4
        return _USUAL_BEND * free @ np.linalg.inv(np.linalg.cholesky(cost)).T

    def spline(self, values: Array) -> Floats:
        from scipy.interpolate import CubicSpline

        return CubicSpline(self.y, values, bc_type="clamped")


@lru_cache(maxsize=512)
def _grid(smile: Smile) -> _Grid:
    return _Grid(smile)


def butterflies(cash: Array, payers: Array) -> Array:
    """Return what each point's butterfly is worth; at the two ends, the spread that must not be negative."""
    gaps = cash[..., 1:] - cash[..., :-1] + 1e-300
    slopes = np.empty((*shape_of(cash, payers)[:-1], cash.shape[-1] + 1))
    slopes[..., 0], slopes[..., 1:-1], slopes[..., -1] = -1.0, (payers[..., 1:] - payers[..., :-1]) / gaps, 0.0
    widths = np.concatenate(
        [gaps[..., :1], gaps[..., 1:] * gaps[..., :-1] / (gaps[..., 1:] + gaps[..., :-1]), gaps[..., -1:]], -1
    )
    return (slopes[..., 1:] - slopes[..., :-1]) * widths


def repaired(smile: Smile, slice: OptionS, model: Model[OptionS], drift: Floats) -> Callable[[Floats], Floats]:
    """Return the vol at any strike, for a smile whose own strikes have moved by the factor `drift`."""
    plain = partial(_read, smile, drift, None)
    if smile.is_flat or slice.time == 0:
        return plain
    grid = _grid(smile)
    strikes = grid.strikes * drift
    gains = slice.forward_value(strikes)
    premium = partial(model, slice, Terms(choose(gains > 0, -1.0, 1.0), strikes))
    time_values = premium(np.minimum(grid.vols, model.max_vol))
    payers = time_values + np.maximum(gains, 0.0)
    margins = butterflies(-gains, payers) * grid.scales + _MATTERS
    if margins.min() >= 0:
        return plain
    quotes = butterflies(-gains[..., grid.quoted], payers[..., grid.quoted])
    let_through = _MATTERS - _LET_THROUGH * np.minimum(quotes, 0.0) @ grid.near
    breached = (margins - _MATTERS + let_through).min(axis=-1) < 0
    if not breached.any():
        return plain
    probes = (premium(np.minimum(grid.vols * np.exp(step), model.max_vol)) for step in (-_PROBE, _PROBE))
    columns = np.broadcast_arrays(gains, let_through, time_values, *probes)
    bends = np.zeros(payers.shape)
    for market in map(tuple, np.argwhere(breached)):
        bends[market] = _least_bend(grid, *(column[market] for column in columns))
    return partial(_read, smile, drift, partial(_bend_at, grid, grid.spline(bends.T).c))


def _read(smile: Smile, drift: Floats, bend: Callable[[Floats], Floats] | None, strike: Floats) -> Floats:
    y = coordinate(strike / drift, smile.price_struck)
    return np.exp(smile.log_vols(y) + (bend(y) if bend else 0.0))


def _bend_at(grid: _Grid, cubics: Array, y: Floats) -> Floats:
    y = np.clip(y, grid.y[0], grid.y[-1])
    interval = np.searchsorted(grid.y[1:-1], y)
    a, b, c, d = cubics[:, interval] if cubics.ndim == 2 else cubics[:, interval, trailing(np.arange(cubics.shape[2]))]
    offset = y - grid.y[interval]
    return ((a * offset + b) * offset + c) * offset + d


def _least_bend(grid: _Grid, gains: Array, let_through: Array, middle: Array, low: Array, high: Array) -> Array:
    """Solve one market by Gauss-Newton steps, each a non-negative least-squares problem in the breaches.

    The log of a time value is taken as linear in the bend and in 1 / vol², as it is at the money and far from it.
    """
    from scipy.optimize import nnls

    down, up = (np.log((x + 1e-30) / (middle + 1e-30)) for x in (low, high))
    tail = np.clip(-(up + down) / (2 * np.cosh(2 * _PROBE) - 2), 0.0, 50.0)
    power = (up + tail * np.expm1(-2 * _PROBE)) / _PROBE
    flies = (
        (butterflies(-gains, np.eye(gains.size)) - butterflies(-gains, 0 * gains)).T * grid.scales[:, None] / _MATTERS
    )
    fixed = (butterflies(-gains, np.maximum(gains, 0.0)) * grid.scales + let_through) / _MATTERS
    weights, reach = np.zeros(grid.bends.shape[1]), _MOST_STEP
    for count in range(_MOST_STEPS):
        bend = grid.bends @ weights
        time_values = middle * np.exp(power * bend - tail * np.expm1(-2 * bend))
        slopes = flies * (time_values * (power + 2 * tail * np.exp(-2 * bend))) @ grid.bends
        breaches = slopes @ weights - flies @ time_values - fixed
        matrix, target = np.vstack([slopes.T, np.eye(gains.size)]), np.append(0 * weights, breaches)
        step = slopes.T @ nnls(matrix, target, maxiter=50 * gains.size)[0] - weights
        size = np.abs(grid.bends @ step).max()
        weights = weights + step * min(1.0, reach / (size + 1e-300))
        reach *= 0.7 if count >= _MOST_STEPS // 4 else 1.0
        if size < 1e-9:
            break
    return grid.bends @ weights

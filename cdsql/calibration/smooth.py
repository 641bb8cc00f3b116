"""One smooth surface inside the bids and asks, free of arbitrage.

Each expiry's log vol is a smile through evenly spaced nodes that reach past the quotes. A Gauss-Newton search makes it
as little wiggly as it can be, near the mids, subject to three rules in rising order of force: each premium lies inside
its bid and ask; total variance rises with time at every moneyness; and butterflies are positive on a fine grid, at the
expiries and at dates before and between them.
"""

from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from cdsql.calibration.expiry import StrippedExpiry
from cdsql.formulas.numerics.arrays import Array
from cdsql.formulas.slices.base import OptionSlice, Terms
from cdsql.formulas.volatility.convexity import butterflies
from cdsql.formulas.volatility.smile import Smile, coordinate, strike_at, variance_weights
from cdsql.market.frozen.market import FrozenMarket

_NODES, _POINTS = 15, 141  # in each smile, and at which it is checked
_MARGIN, _CHECKED = 0.3, 0.9  # how far nodes and checks reach past the quotes, as shares of their range
_SHARES = (0.35, 0.7)  # of the time from one expiry to the next, where the dates between are checked
_WIGGLE = 0.004  # a third difference of log vol that costs as much as a premium at the edge of its band
_TERM_WIGGLE = 0.3  # likewise, a difference in log vol from one expiry to the next
_LEAST_BAND = 1e-5  # the half-width given to a mid, as a decimal of notional
_INSET = 0.9
_BAND_FORCE = 30.0
_CALENDAR_FORCE = 3e4
_BUTTERFLY_FORCE = 3e4
_LEAST_DENSITY = 0.02  # as a share of that at a flat vol
_STEP = 1e-5


class _Date(NamedTuple):
    """A date on which butterflies are checked. Its variance mixes those of two expiries, by these weights."""

    slice: OptionSlice
    rows: tuple[int, int]
    weights: tuple[float, float]


class _Fit:
    def __init__(self, expiries: list[StrippedExpiry], market: FrozenMarket) -> None:
        first = expiries[0].trades
        self.expiries = expiries
        self.model = first.model
        self.priced = first.slice().price_struck
        self.times = np.array([each.trades.slice().time for each in expiries])
        self.nodes = [self._around(each.strikes[each.usable], _MARGIN, _NODES) for each in expiries]
        moneyness = np.concatenate([each.strikes[each.usable] / each.forward for each in expiries])
        self.moneyness = self._around(moneyness * expiries[0].forward, _CHECKED, _POINTS) / expiries[0].forward
        self.dates = [_Date(each.trades.slice(), (i, i), (1.0, 0.0)) for i, each in enumerate(expiries)]
        days = [market.day, *(each.day for each in expiries)]
        for i, (start, end) in enumerate(pairwise(days)):
            for day in {round(start + share * (end - start)) for share in _SHARES} - {start, end}:
                slice = replace(first.contract, expiry=day).slice(market)  # type: ignore[type-var]
                weights = variance_weights(slice.time, self.times[i - 1] if i else 0.0, self.times[i])
                self.dates.append(_Date(slice, (max(i - 1, 0), i), weights))

    def _around(self, strikes: Array, margin: float, count: int) -> Array:
        y = coordinate(strikes, self.priced)
        reach = margin * max(float(np.ptp(y)), 0.02 if self.priced else 0.3)
        top = y.max() + reach if self.priced else min(y.max() + reach, (y.max() + coordinate(np.inf, False)) / 2)
        return strike_at(np.linspace(y.min() - reach, top, count), self.priced)

    def start(self) -> Array:
        return np.log([each.smile(nodes) for each, nodes in zip(self.expiries, self.nodes)])

    def vols(self, i: int, logs: Array) -> Array:
        """Return one expiry's vols at the checked moneyness, and then at its quotes."""
        each = self.expiries[i]
        return Smile(self.nodes[i], np.exp(logs), self.priced)(np.append(self.moneyness * each.forward, each.strikes))

    def _quotes(self, i: int, vols: Array) -> Array:
        each = self.expiries[i]
        (low, high) = (x[each.usable] for x in each.band)
        wanted = each.wanted[each.usable]
        premiums = each.trades.values_at(vols[..., _POINTS:])[..., each.usable]
        half = (high - low) / 2
        outside = np.maximum(np.abs(premiums - low - half) - _INSET * half, 0.0) * (half > 0)
        scale = np.maximum(half, _LEAST_BAND)
        # A quote far outside its band pulls with a bounded force, so that a misprint does not drag its neighbours out.
        return np.concatenate(
            [_softened((premiums - wanted) / scale, 1.0), _softened(_BAND_FORCE * outside / scale, 3.0)], -1
        )

    def _butterflies(self, date: _Date, first: Array, second: Array) -> Array:
        vols = np.sqrt(date.weights[0] * first[..., :_POINTS] ** 2 + date.weights[1] * second[..., :_POINTS] ** 2)
        strikes = self.moneyness * date.slice.forward_strike()
        gains = date.slice.forward_value(strikes)
        time_values = self.model(
            date.slice, Terms(np.where(gains > 0, -1.0, 1.0), strikes), np.minimum(vols, self.model.max_vol)
        )
        flies = butterflies(-gains, time_values + np.maximum(gains, 0.0))
        gaps = np.abs(np.gradient(gains))
        # A time value that falls away like a normal tail has a butterfly of about its size times (gap / width)².
        usual = time_values * (gaps / time_values.max(axis=-1, keepdims=True) / 2.5) ** 2
        return (
            np.minimum(flies - _LEAST_DENSITY * np.minimum(usual, time_values), 0.0)
            / (usual + 1e-10)
            * _BUTTERFLY_FORCE
            / 100
        )

    def _calendar(self, i: int, first: Array, second: Array) -> Array:
        growth = 2 * np.log(second[..., :_POINTS] / first[..., :_POINTS]) + np.log(self.times[i + 1] / self.times[i])
        least = 0.02 * np.log(self.times[i + 1] / self.times[i])
        likeness = np.log(second[..., :_POINTS:10] / first[..., :_POINTS:10]) / _TERM_WIGGLE
        return np.concatenate([_CALENDAR_FORCE * np.minimum(growth - least, 0.0) / 10, likeness], -1)

    def terms(self) -> list[tuple[tuple[int, int], Callable[[Array, Array], Array]]]:
        """List each group of residuals, with the two expiries whose vols it takes."""
        count = len(self.expiries)
        return [
            *(((i, i), lambda vols, _, i=i: self._quotes(i, vols)) for i in range(count)),
            *((x.rows, lambda *vols, x=x: self._butterflies(x, *vols)) for x in self.dates),
            *(((i, i + 1), lambda *vols, i=i: self._calendar(i, *vols)) for i in range(count - 1)),
        ]


def _softened(residuals: Array, scale: float) -> Array:
    """Make a residual's square grow only linearly beyond `scale`."""
    return residuals * np.sqrt(2 / (1 + np.sqrt(1 + (residuals / scale) ** 2)))


def smooth_vols(expiries: list[StrippedExpiry], market: FrozenMarket) -> list[tuple[Array, Array]]:
    """Return the strikes and vols of each expiry's nodes."""
    from scipy.optimize import least_squares

    fit = _Fit(expiries, market)
    count = len(expiries)
    terms = fit.terms()
    unit = np.eye(_NODES)
    wiggles = np.kron(np.eye(count), np.vstack([np.diff(unit, 3, axis=0), np.diff(unit, 2, axis=0) / 10]) / _WIGGLE)

    def residuals(point: Array, force: float) -> Array:
        vols = [fit.vols(i, logs) for i, logs in enumerate(point.reshape(count, -1))]
        parts = [
            function(vols[a], vols[b]) * (force if n >= count else 1.0) for n, ((a, b), function) in enumerate(terms)
        ]
        return np.concatenate([wiggles @ point, *parts])

    def slopes(point: Array, force: float) -> Array:
        bumps = _STEP * np.vstack([np.zeros(_NODES), unit])
        vols = [
            np.array([fit.vols(i, logs + bump) for bump in bumps]) for i, logs in enumerate(point.reshape(count, -1))
        ]
        blocks = [wiggles]
        for n, ((a, b), function) in enumerate(terms):
            block = np.zeros((function(vols[a][0], vols[b][0]).size, point.size))
            for i in {a, b}:
                first, second = (vols[j] if j == i else vols[j][[0] * len(bumps)] for j in (a, b))
                moved = _by_row(function, first, second, fit.model.broadcasts)
                block[:, i * _NODES : (i + 1) * _NODES] = (moved[1:] - moved[0]).T / _STEP
            blocks.append(block * (force if n >= count else 1.0))
        return np.vstack(blocks)

    point = fit.start().ravel()
    for force in (1e-3, 0.03, 1.0):  # the hard rules are brought in by stages, or the search would stall at their edges
        point = least_squares(residuals, point, slopes, args=(force,), ftol=1e-4, xtol=1e-7, max_nfev=60).x
    return [
        (nodes, np.minimum(np.exp(logs), fit.model.max_vol)) for nodes, logs in zip(fit.nodes, point.reshape(count, -1))
    ]


def _by_row(function: Callable[[Array, Array], Array], first: Array, second: Array, broadcasts: bool) -> Array:
    return function(first, second) if broadcasts else np.array(list(map(function, first, second)))

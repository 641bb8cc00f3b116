"""One smooth surface inside the bids and asks, free of arbitrage.

Each expiry's log vol is a smile through evenly spaced nodes that reach past the quotes. A Gauss-Newton search makes it
as little wiggly as it can be, near the mids, subject to three rules in rising order of force: each premium lies inside
its bid and ask; total variance rises with time at every moneyness; and butterflies are positive on a fine grid, at the
expiries and at dates before and between them.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from cdsql.calibration.expiry import StrippedExpiry
from cdsql.formulas.numerics.arrays import Array
from cdsql.formulas.numerics.least_squares import Linearised, least_squares
from cdsql.formulas.numerics.memo import Memo
from cdsql.formulas.slices.base import Model, OptionSlice, Terms
from cdsql.formulas.volatility.convexity import butterflies
from cdsql.formulas.volatility.smile import Smile, coordinate, strike_at, variance_weights
from cdsql.market.frozen.market import FrozenMarket

_NODES = 15  # in each smile
_POINTS = 141  # at which it is checked
# How far the nodes and the checks reach past the quotes, as shares of their range.
_NODE_MARGIN = 0.3
_CHECK_MARGIN = 0.9
_SHARES = (0.35, 0.7)  # of the time from one expiry to the next, where the dates between are checked
_WIGGLE = 0.004  # a third difference of log vol that costs as much as a premium at the edge of its band
_TERM_WIGGLE = 0.3  # likewise, a difference in log vol from one expiry to the next
_LEAST_BAND = 1e-5  # the half-width given to a mid, as a decimal of notional
_INSET = 0.9
_BAND_FORCE = 30.0
_CALENDAR_FORCE = 3e3
_BUTTERFLY_FORCE = 300.0
_LEAST_DENSITY = 0.02  # as a share of that at a flat vol
_STAGES = (1e-3, 0.03, 1.0)  # the hard rules are brought in by stages, or the search would stall at their edges
_STEP = 1e-6


class _Rule(NamedTuple):
    """A group of residuals, as a function of the vols of two expiries, which may be one and the same.

    Each array of vols has the checked moneyness and then the quotes along its last axis.
    """

    earlier: int
    later: int
    residuals: Callable[[Array, Array], Array]
    is_hard: bool = True


class _Butterflies:
    """The rule of one date. Its variance mixes those of two expiries, by these weights."""

    def __init__(
        self, slice: OptionSlice, model: Model[OptionSlice], moneyness: Array, weights: tuple[float, float]
    ) -> None:
        strikes = moneyness * slice.forward_strike()
        self._gains = slice.forward_value(strikes)
        self._gaps = np.abs(np.gradient(self._gains))
        self._premium = partial(model.__call__, slice, Terms(np.where(self._gains > 0, -1.0, 1.0), strikes))
        self._max_vol = model.max_vol
        self._weights = weights

    def __call__(self, earlier: Array, later: Array) -> Array:
        early_weight, late_weight = self._weights
        vols = np.sqrt(early_weight * earlier[..., :_POINTS] ** 2 + late_weight * later[..., :_POINTS] ** 2)
        time_values = self._premium(np.minimum(vols, self._max_vol))
        flies = butterflies(-self._gains, time_values + np.maximum(self._gains, 0.0))
        # A time value that falls away like a normal tail has a butterfly of about its size times (gap / width)².
        usual = time_values * (self._gaps / time_values.max(axis=-1, keepdims=True) / 2.5) ** 2
        breaches = np.minimum(flies - _LEAST_DENSITY * np.minimum(usual, time_values), 0.0)
        return _BUTTERFLY_FORCE * breaches / (usual + 1e-10)


def _near_quotes(expiry: StrippedExpiry, vols: Array, _: Array) -> Array:
    low, high = (end[expiry.usable] for end in expiry.band)
    premiums = expiry.trades.values_at(vols[..., _POINTS:])[..., expiry.usable]
    half_width = (high - low) / 2
    outside = np.where(half_width > 0, np.maximum(np.abs(premiums - low - half_width) - _INSET * half_width, 0.0), 0.0)
    scale = np.maximum(half_width, _LEAST_BAND)
    # A quote far outside its band pulls with a bounded force, so that a misprint does not drag its neighbours out.
    off_mid = _softened((premiums - expiry.wanted[expiry.usable]) / scale, 1.0)
    return np.concatenate([off_mid, _softened(_BAND_FORCE * outside / scale, 3.0)], axis=-1)


def _softened(residuals: Array, scale: float) -> Array:
    """Make a residual's square grow only linearly beyond `scale`."""
    return residuals * np.sqrt(2 / (1 + np.sqrt(1 + (residuals / scale) ** 2)))


def _calendar(log_time_ratio: float, earlier: Array, later: Array) -> Array:
    log_vol_ratios = np.log(later[..., :_POINTS] / earlier[..., :_POINTS])
    shortfall = np.minimum(2 * log_vol_ratios + 0.98 * log_time_ratio, 0.0)
    return np.concatenate([_CALENDAR_FORCE * shortfall, log_vol_ratios[..., ::10] / _TERM_WIGGLE], axis=-1)


class _Evaluation(NamedTuple):
    """The fit at one point: each expiry's smile and vols, and each rule's residuals at full force."""

    smiles: list[Smile]
    vols: list[Array]
    residuals: list[Array]


class _Fit:
    """The unknowns are the log vols of each expiry's nodes, end to end."""

    def __init__(self, expiries: list[StrippedExpiry], market: FrozenMarket) -> None:
        first = expiries[0]
        self._expiries = expiries
        self.model = first.trades.model
        self._is_price = first.trades.slice().price_struck
        self.nodes = [self._around(expiry.strikes[expiry.usable], _NODE_MARGIN, _NODES) for expiry in expiries]
        quoted = np.concatenate([expiry.strikes[expiry.usable] / expiry.forward for expiry in expiries])
        moneyness = self._around(quoted * first.forward, _CHECK_MARGIN, _POINTS) / first.forward
        self._places = [
            coordinate(np.append(moneyness * expiry.forward, expiry.strikes), self._is_price) for expiry in expiries
        ]
        self._rules = list(self._every_rule(market, moneyness))
        each_node = np.eye(_NODES)
        wiggles = np.vstack([np.diff(each_node, 3, axis=0), np.diff(each_node, 2, axis=0) / 10]) / _WIGGLE
        self._wiggliness = np.kron(np.eye(len(expiries)), wiggles.T @ wiggles)
        self._evaluations = Memo(2)

    def _around(self, strikes: Array, margin: float, count: int) -> Array:
        places = coordinate(strikes, self._is_price)
        reach = margin * max(float(np.ptp(places)), 0.02 if self._is_price else 0.3)
        top = places.max() + reach
        if not self._is_price:  # the coordinate of spreads has an end
            top = min(top, (places.max() + coordinate(np.inf, False)) / 2)
        return strike_at(np.linspace(places.min() - reach, top, count), self._is_price)

    def _every_rule(self, market: FrozenMarket, moneyness: Array) -> Iterator[_Rule]:
        start = market.day
        start_time = 0.0
        for place, expiry in enumerate(self._expiries):
            own = expiry.trades.slice()
            before = max(place - 1, 0)
            yield _Rule(place, place, partial(_near_quotes, expiry), is_hard=False)
            yield _Rule(place, place, _Butterflies(own, self.model, moneyness, (1.0, 0.0)))
            for day in sorted({round(start + share * (expiry.day - start)) for share in _SHARES} - {start, expiry.day}):
                between = replace(expiry.trades.contract, expiry=day).slice(market)  # type: ignore[type-var]
                weights = variance_weights(between.time, start_time, own.time)
                yield _Rule(before, place, _Butterflies(between, self.model, moneyness, weights))
            if place:
                yield _Rule(before, place, partial(_calendar, math.log(own.time / start_time)))
            start = expiry.day
            start_time = own.time

    def start(self) -> Array:
        """Return the point that the smiles through the quotes give."""
        return np.log([expiry.smile(nodes) for expiry, nodes in zip(self._expiries, self.nodes)]).ravel()

    def _evaluate(self, point: Array) -> _Evaluation:
        by_expiry = point.reshape(-1, _NODES)
        smiles = [Smile(nodes, np.exp(logs), self._is_price) for nodes, logs in zip(self.nodes, by_expiry)]
        vols = [np.exp(smile.log_vols(places)) for smile, places in zip(smiles, self._places)]
        return _Evaluation(smiles, vols, [rule.residuals(vols[rule.earlier], vols[rule.later]) for rule in self._rules])

    def _at(self, point: Array) -> _Evaluation:
        return self._evaluations.of(point.tobytes(), self._evaluate, point)

    def cost(self, force: float, point: Array) -> float:
        """Return the sum of the squared residuals, with the hard rules at a share of their force."""
        cost = point @ self._wiggliness @ point
        for rule, residuals in zip(self._rules, self._at(point).residuals):
            cost += (force if rule.is_hard else 1.0) ** 2 * (residuals @ residuals)
        return float(cost)

    def linearised(self, force: float, point: Array) -> Linearised:
        """Return the normal equations. A rule that is kept has no residuals, and adds nothing to them."""
        smiles, vols, every_residual = self._at(point)
        bumped = [
            own * np.exp(_STEP * smile.sensitivities(places)) for smile, own, places in zip(smiles, vols, self._places)
        ]
        curvature = self._wiggliness.copy()
        gradient = self._wiggliness @ point
        for rule, residuals in zip(self._rules, every_residual):
            if not residuals.any():
                continue
            moved = []
            for place in range(rule.earlier, rule.later + 1):
                earlier, later = (bumped[own] if own == place else vols[own] for own in (rule.earlier, rule.later))
                moved.append(self._by_row(rule, earlier, later))
            slopes = (np.vstack(moved) - residuals) / _STEP
            weight = (force if rule.is_hard else 1.0) ** 2
            unknowns = slice(rule.earlier * _NODES, (rule.later + 1) * _NODES)
            curvature[unknowns, unknowns] += weight * (slopes @ slopes.T)
            gradient[unknowns] += weight * (slopes @ residuals)
        return Linearised(curvature, gradient)

    def _by_row(self, rule: _Rule, earlier: Array, later: Array) -> Array:
        if self.model.broadcasts:
            return rule.residuals(earlier, later)
        rows = zip(*(np.broadcast_to(vols, (_NODES, vols.shape[-1])) for vols in (earlier, later)))
        return np.array([rule.residuals(*row) for row in rows])


def smooth_vols(expiries: list[StrippedExpiry], market: FrozenMarket) -> list[tuple[Array, Array]]:
    """Return the strikes and vols of each expiry's nodes."""
    fit = _Fit(expiries, market)
    point = fit.start()
    for force in _STAGES:
        point = least_squares(partial(fit.cost, force), partial(fit.linearised, force), point)
    vols = np.minimum(np.exp(point.reshape(-1, _NODES)), fit.model.max_vol)
    return list(zip(fit.nodes, vols))

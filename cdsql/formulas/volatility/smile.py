"""A smile through one expiry's quotes. It knows no market: `convexity.py` makes the one change that a market can need.

Log vol is a cubic spline in the strike's coordinate, with two continuous derivatives, so the density is continuous.
Where it would swing outside the range of the two quotes around it, it is pulled tighter (Delbourgo and Gregory's
rational spline). Beyond the last quote on each side it carries on at its slope and levels off.
"""

from functools import cached_property, lru_cache

import numpy as np

from cdsql.formulas.numerics.arrays import Array, Floats
from cdsql.formulas.numerics.memo import Memo

_SATURATING_SPREAD = 0.1
_MOST_SWING = 0.006  # in vol, outside the range of two neighbouring quotes
_TIGHTENINGS = 12
_SLOPE_STEP = 1e-6
_PROBES = np.linspace(0, 1, 25)[1:-1, None]
_MOST_RISE, _MOST_FALL = 0.45, 0.15  # of log vol, over a whole wing
_WIDEST_WING = {False: 1.0, True: 0.15}  # in the coordinate, for spread strikes and for prices


def coordinate(strike: Floats, price_struck: bool) -> Floats:
    """Map strikes to a scale along which payers get cheaper. That of spreads levels off, as their upfronts do."""
    return -np.log(strike) if price_struck else -np.log(1 / strike + 1 / _SATURATING_SPREAD)


def strike_at(y: Floats, price_struck: bool) -> Floats:
    """Return the strike at a coordinate."""
    return np.exp(-y) if price_struck else 1 / (np.exp(-y) - 1 / _SATURATING_SPREAD)


def cubic(start: Floats, step: Floats, first: Floats, last: Floats, t: Floats, tension: Floats = 0.0) -> Floats:
    """Rise by `step` as t goes from 0 to 1, with these slopes at the ends. Tension pulls it towards the chord."""
    bump = t * (1 - t)
    return start + t * step + bump * ((first - step) * (1 - t) - (last - step) * t) / (1 + tension * bump)


def variance_weights(time: float, early: float, late: float) -> tuple[float, float]:
    """Return what the squared vols of two expiries count for at a time between them: total variance is linear."""
    weight = (time - early) / (late - early)
    return (1 - weight) * early / time, weight * late / time


def _along_wings(end_slopes: Array, lengths: Array, beyond: Floats) -> Floats:
    """Return what log vol has gained at some distance below the first quote or above the last."""
    side = (beyond > 0).astype(np.intp)
    return end_slopes[side] * lengths[side] * np.tanh(beyond / lengths[side])


class Smile:
    """The vol at any strike, through some quotes. `knots` are their coordinates, in order."""

    def __init__(self, strikes: Floats, vols: Floats, price_struck: bool) -> None:
        places = coordinate(np.asarray(strikes, dtype=float), price_struck)
        self.price_struck = price_struck
        self.knots = np.sort(places)
        self.vols: Array = np.asarray(vols, dtype=float)[np.argsort(places)]
        self._read = Memo(16)
        self.memo = Memo(2)  # for what others derive from it
        self.is_flat = bool(np.ptp(self.vols) == 0)
        if self.knots.size > 1 and self.vols.any():
            self._logs = np.log(self.vols)
            self._widths = np.diff(self.knots)
            self._fit()

    def _fit(self) -> None:
        """Tighten by a rule that is continuous in the quotes."""
        tension = np.full(self._widths.size, 3.0)
        each = np.arange(self._widths.size)
        middle = (self.vols[1:] + self.vols[:-1]) / 2
        half_range = np.abs(np.diff(self.vols)) / 2
        for _ in range(_TIGHTENINGS):
            self._tension = tension
            self._slopes = self._continuous_slopes(self._logs)
            self._pieces = np.array([*self._cubic_terms(self._logs, self._slopes), tension - 3])
            swing = np.abs(np.exp(self._between(each, _PROBES)) - middle).max(axis=0) - half_range
            if swing.max() <= _MOST_SWING:
                break
            tension = 1 + (tension - 1) * np.clip(swing / _MOST_SWING, 1.0, 4.0)

    def _continuous_slopes(self, logs: Array) -> Array:
        """Return the slopes at which the second derivative is continuous, and zero at both ends.

        The knots run along the last axis of `logs`, and of the result.
        """
        count = self.knots.size
        left = np.arange(count - 1)  # the knot at the left of each interval
        own = (self._tension - 1) / self._widths
        matrix = np.zeros((count, count))
        matrix[left, left] = own
        matrix[left + 1, left + 1] += own
        matrix[left, left + 1] = matrix[left + 1, left] = 1 / self._widths
        pulls = self._tension * np.diff(logs) / self._widths**2
        on_knots = np.zeros(logs.shape)
        on_knots[..., :-1] = pulls
        on_knots[..., 1:] += pulls
        return np.linalg.solve(matrix, on_knots.T).T.astype(float, copy=False)

    def _cubic_terms(self, logs: Array, slopes: Array) -> tuple[Array, Array, Array, Array]:
        """Return each interval's start, its step, and the slopes at its two ends, as `cubic` takes them."""
        return logs[..., :-1], np.diff(logs), self._widths * slopes[..., :-1], self._widths * slopes[..., 1:]

    def _between(self, interval: Floats, t: Floats) -> Floats:
        start, step, first, last, extra = self._pieces[:, interval]
        return cubic(start, step, first, last, t, extra)

    @cached_property
    def wings(self) -> Array:
        """How far each wing runs before it is mostly level."""
        return self._wing_lengths(self._slopes[[0, -1]])

    def _wing_lengths(self, end_slopes: Array) -> Array:
        outwards = end_slopes * [-1, 1]
        most_change = np.where(outwards > 0, _MOST_RISE, _MOST_FALL)
        return 1 / np.hypot(outwards / most_change, 1 / _WIDEST_WING[self.price_struck])

    def _locate(self, place: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the interval of a coordinate, its share of the way along that, and how far it is beyond the quotes."""
        inside = np.minimum(np.maximum(place, self.knots[0]), self.knots[-1])
        interval = np.searchsorted(self.knots[1:-1], inside)
        return interval, (inside - self.knots[interval]) / self._widths[interval], place - inside

    def log_vols(self, place: Floats) -> Floats:
        """Return log vol at a coordinate."""
        if self.is_flat:
            return np.log(self.vols[0]) + 0.0 * place
        interval, share, beyond = self._locate(place)
        logs = self._between(interval, share)
        if np.any(beyond):
            logs = logs + _along_wings(self._slopes[[0, -1]], self.wings, beyond)
        return logs

    def sensitivities(self, places: Array) -> Array:
        """Return the derivative of log vol in each quote's, by quote and then by coordinate, at this tension."""
        interval, share, beyond = self._locate(places)
        each_alone = np.eye(self.knots.size)
        slopes = self._continuous_slopes(each_alone)
        start, step, first, last = (term[:, interval] for term in self._cubic_terms(each_alone, slopes))
        inside = cubic(start, step, first, last, share, self._tension[interval] - 3)
        end_slopes = self._slopes[[0, -1]]
        steeper = end_slopes + _SLOPE_STEP
        rise = _along_wings(steeper, self._wing_lengths(steeper), beyond) - _along_wings(end_slopes, self.wings, beyond)
        return inside + slopes[:, np.where(beyond > 0, -1, 0)] * rise / _SLOPE_STEP

    def __call__(self, strike: Floats) -> Floats:
        return self._read.along(strike, self._vols_at)

    def _vols_at(self, strike: Floats) -> Floats:
        return np.exp(self.log_vols(coordinate(strike, self.price_struck)))


@lru_cache(maxsize=32)
def smile_of(strikes: tuple[float, ...], vols: tuple[float, ...], price_struck: bool) -> Smile:
    """Return a smile. The last few are kept, for a surface that has been rebuilt or sent to a worker."""
    return Smile(strikes, vols, price_struck)

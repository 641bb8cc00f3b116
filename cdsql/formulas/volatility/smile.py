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
_PROBES = np.linspace(0, 1, 25)[1:-1, None]
_MOST_RISE, _MOST_FALL = 0.45, 0.15  # of log vol, over a whole wing
_WIDEST_WING = {False: 1.0, True: 0.15}  # in the coordinate, for spread strikes and for prices


def coordinate(strike: Floats, price_struck: bool) -> Floats:
    """Map strikes to a scale along which payers get cheaper. That of spreads levels off, as their upfronts do."""
    return -np.log(strike) if price_struck else -np.log(1 / strike + 1 / _SATURATING_SPREAD)


def strike_at(y: Floats, price_struck: bool) -> Floats:
    return np.exp(-y) if price_struck else 1 / (np.exp(-y) - 1 / _SATURATING_SPREAD)


def cubic(start: Floats, step: Floats, first: Floats, last: Floats, t: Floats, tension: Floats = 0.0) -> Floats:
    """Rise by `step` as t goes from 0 to 1, with these slopes at the ends. Tension pulls it towards the chord."""
    bump = t * (1 - t)
    return start + t * step + bump * ((first - step) * (1 - t) - (last - step) * t) / (1 + tension * bump)


def variance_weights(time: float, early: float, late: float) -> tuple[float, float]:
    """Return what the squared vols of two expiries count for at a time between them: total variance is linear."""
    weight = (time - early) / (late - early)
    return (1 - weight) * early / time, weight * late / time


class Smile:
    def __init__(self, strikes: Floats, vols: Floats, price_struck: bool) -> None:
        y = coordinate(np.asarray(strikes, dtype=float), price_struck)
        self.price_struck = price_struck
        self.knots = np.sort(y)
        self.vols: Array = np.asarray(vols, dtype=float)[np.argsort(y)]
        self._read = Memo(16)
        self.is_flat = bool(np.ptp(self.vols) == 0)
        if not self.is_flat:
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
            self._slopes = self._continuous_slopes(tension)
            steps, first, last = np.diff(self._logs), *(self._widths * d for d in (self._slopes[:-1], self._slopes[1:]))
            self._pieces = np.array([self._logs[:-1], steps, first, last, tension - 3])
            swing = np.abs(np.exp(self._between(each, _PROBES)) - middle).max(axis=0) - half_range
            if swing.max() <= _MOST_SWING:
                break
            tension = 1 + (tension - 1) * np.clip(swing / _MOST_SWING, 1.0, 4.0)

    def _continuous_slopes(self, tension: Array) -> Array:
        """Return the slopes at which the second derivative is continuous, and zero at both ends."""
        own = (tension - 1) / self._widths
        other = 1 / self._widths
        pulls = tension * np.diff(self._logs) / self._widths**2
        matrix = np.diag(np.append(own, 0) + np.append(0, own)) + np.diag(other, 1) + np.diag(other, -1)
        return np.linalg.solve(matrix, np.append(pulls, 0) + np.append(0, pulls))

    def _between(self, interval: Floats, t: Floats) -> Floats:
        start, step, first, last, extra = self._pieces[:, interval]
        return cubic(start, step, first, last, t, extra)

    @cached_property
    def wings(self) -> Array:
        """How far each wing runs before it is mostly level."""
        outwards = self._slopes[[0, -1]] * [-1, 1]
        return 1 / np.hypot(
            outwards / np.where(outwards > 0, _MOST_RISE, _MOST_FALL), 1 / _WIDEST_WING[self.price_struck]
        )

    def log_vols(self, y: Floats) -> Floats:
        """Return log vol at a coordinate."""
        if self.is_flat:
            return np.log(self.vols[0]) + 0.0 * y
        inside = np.minimum(np.maximum(y, self.knots[0]), self.knots[-1])
        interval = np.searchsorted(self.knots[1:-1], inside)
        logs = self._between(interval, (inside - self.knots[interval]) / self._widths[interval])
        beyond = y - inside
        if np.any(beyond):
            side = (beyond > 0).astype(np.intp)
            logs = logs + self._slopes[-side] * self.wings[side] * np.tanh(beyond / self.wings[side])
        return logs

    def __call__(self, strike: Floats) -> Floats:
        return self._read.along(strike, self._vols_at)

    def _vols_at(self, strike: Floats) -> Floats:
        return np.exp(self.log_vols(coordinate(strike, self.price_struck)))


@lru_cache(maxsize=512)
def smile_of(strikes: tuple[float, ...], vols: tuple[float, ...], price_struck: bool) -> Smile:
    return Smile(strikes, vols, price_struck)

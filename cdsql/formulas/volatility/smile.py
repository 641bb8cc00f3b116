"""A smile through one expiry's quotes that is free of arbitrage wherever they are.

Between quotes, log vol is a natural cubic spline in log moneyness. A payer's premium must be convex in the value of the
strike, so the spline's slopes are kept between those of the neighbouring chords, and an interval that is still not
convex is blended with a rational interpolant that always is. Beyond the last quote on each side, the premium is a
multiple of the model's premium at one vol, matched in level and slope.
"""

from typing import NamedTuple

import numpy as np

from cdsql.formulas.numerics.arrays import Array, Floats
from cdsql.formulas.numerics.roots import solve_increasing
from cdsql.formulas.slices.base import Model, OptionSlice, Terms
from cdsql.formulas.volatility.implied_vol import matching_vol

_STEP = 1e-5
_MARGIN = 0.01  # how far inside the chords' slopes a slope stays, as a share of the gap between them
_NO_TIME_VALUE = 1e-10
_PROBES = (1 - np.cos(np.linspace(0, np.pi, 49)))[:, None] / 2  # crowded at both ends of an interval


def moneyness(slice: OptionSlice, strike: Floats, forward: float) -> Floats:
    """Return the log of strike over forward, signed so that it is positive where payers are out of the money."""
    return np.log(strike / forward) * (-1 if slice.price_struck else 1)


class _Wing(NamedTuple):
    scale: float
    vol: float


class Smile:
    def __init__(self, slice: OptionSlice, model: Model, strikes: Array, vols: Array) -> None:
        from scipy.interpolate import CubicHermiteSpline, CubicSpline

        self._slice, self._model, self.forward = slice, model, slice.forward_strike()
        x = moneyness(slice, strikes, self.forward)
        self._x, self._vols = x[np.argsort(x)], vols[np.argsort(x)]
        self._flat = bool(np.ptp(vols) == 0)
        if self._flat:
            return
        x, vols = self._x, self._vols
        self._cash, self._at_forward = self._strike_value(x), slice.strike_value(self.forward)
        self._premiums = self._premium(_out_of_the_money(x), x, vols)
        self._payers = self._premiums + np.maximum(self._at_forward - self._cash, 0.0)
        self._chords = np.diff(self._payers) / np.diff(self._cash)
        self._slopes, log_vol_slopes = self._convex_slopes(CubicSpline(x, np.log(vols), bc_type="natural")(x, 1))
        self._spline = CubicHermiteSpline(x, np.log(vols), log_vol_slopes)
        self._blends = self._least_blends()
        self._wings: dict[float, _Wing] = {}

    def __call__(self, x: Array) -> Array:
        """Return the vols at log moneyness `x`."""
        if self._flat:
            return np.full(x.shape, self._vols[0])
        knots = self._x
        vols = np.exp(self._spline(np.clip(x, knots[0], knots[-1])))
        interval = np.clip(np.searchsorted(knots, x) - 1, 0, knots.size - 2)
        left, right = x < knots[0] - 1e-12, x > knots[-1] + 1e-12
        blended = (self._blends[interval] > 0) & ~left & ~right
        if blended.any():
            at, interval = x[blended], interval[blended]
            spline, weight = self._premium(1.0, at, vols[blended]), self._blends[interval]
            payers = spline + weight * (self._rational(interval, self._strike_value(at)) - spline)
            vols[blended] = self._implied(1.0, at, payers, vols[blended])
        for sign, beyond in ((-1.0, left), (1.0, right)):
            if beyond.any():
                scale, vol = self._wing(sign)
                vols[beyond] = self._implied(sign, x[beyond], scale * self._premium(sign, x[beyond], vol), vol)
        return vols

    def _strike(self, x: Floats) -> Floats:
        return self.forward * np.exp(-x if self._slice.price_struck else x)

    def _strike_value(self, x: Floats) -> Floats:
        return self._slice.strike_value(self._strike(x))

    def _premium(self, sign: Floats, x: Floats, vol: Floats) -> Floats:
        return self._model(self._slice, Terms(sign, self._strike(x)), vol)

    def _implied(self, sign: float, x: Array, premium: Array, negligible_vol: Floats) -> Array:
        time_value = premium - np.maximum(sign * (self._at_forward - self._strike_value(x)), 0.0)
        terms = Terms(_out_of_the_money(x), self._strike(x))
        return matching_vol(self._slice, self._model, terms, time_value, negligible_vol)

    def _flat_slope(self, sign: Floats, x: Floats, vol: Floats) -> Floats:
        """Return the slope of the premium in the value of the strike, at constant vol."""
        step = _STEP * np.ptp(self._x)
        rise = self._premium(sign, x + step, vol) - self._premium(sign, x - step, vol)
        return rise / (self._strike_value(x + step) - self._strike_value(x - step))

    def _convex_slopes(self, log_vol_slopes: Array) -> tuple[Array, Array]:
        """Return the slopes at the quotes, of the payer premium and of log vol, moved to where convexity allows."""
        x, vols, sign = self._x, self._vols, _out_of_the_money(self._x)
        vega = (self._premium(sign, x, vols * (1 + _STEP)) - self._premium(sign, x, vols * (1 - _STEP))) / (2 * _STEP)
        per_log_vol_slope = vega * 2 * _STEP / (self._strike_value(x + _STEP) - self._strike_value(x - _STEP))
        slopes = self._flat_slope(sign, x, vols) - (sign < 0) + per_log_vol_slope * log_vol_slopes
        bounds = np.concatenate([[self._flattest_wing(-1.0) - 1], self._chords, [self._flattest_wing(1.0)]])
        room = np.diff(bounds)
        movable = (room > 0) & (self._premiums > _NO_TIME_VALUE) & (per_log_vol_slope > 0)
        allowed = np.clip(slopes, bounds[:-1] + _MARGIN * room, bounds[1:] - _MARGIN * room)
        move = np.where(movable, allowed - slopes, 0.0)
        return slopes + move, log_vol_slopes + move / np.where(movable, per_log_vol_slope, 1.0)

    def _rational(self, interval: Floats, cash: Array) -> Array:
        """Return the convex rational quadratic with the quotes' premiums and slopes."""
        width, chord = np.diff(self._cash)[interval], self._chords[interval]
        t = (cash - self._cash[interval]) / width
        before, after = chord - self._slopes[interval], self._slopes[interval + 1] - chord
        return self._payers[interval] + width * t * (chord - (1 - t) * before * after / (before * t + after * (1 - t)))

    def _least_blends(self) -> Array:
        """Return, for each interval, the least weight on the rational interpolant that makes the premium convex."""
        blends = np.zeros(self._chords.size)
        priced = np.maximum(self._premiums[:-1], self._premiums[1:]) > _NO_TIME_VALUE
        interval = np.flatnonzero(priced & (self._slopes[:-1] < self._chords) & (self._chords < self._slopes[1:]))
        if interval.size:
            x = self._x[interval] + _PROBES * np.diff(self._x)[interval]
            cash = self._strike_value(x)
            spline = _curvature(cash, self._premium(1.0, x, np.exp(self._spline(x))))
            rational = _curvature(cash, self._rational(interval, cash))
            least = 0.1 * rational.min(axis=0)
            short = (spline < least) & (spline < rational)
            needed = np.where(short, (least - spline) / np.where(short, rational - spline, 1.0), 0.0)
            blends[interval] = np.minimum(needed.max(axis=0), 1.0)
        return blends

    def _edge(self, sign: float) -> tuple[float, float, float]:
        """Return the moneyness, vol and premium of the last quote on the side where `sign` is cheap."""
        i = -1 if sign > 0 else 0
        intrinsic = max(sign * (self._at_forward - self._cash[i]), 0.0)
        return float(self._x[i]), float(self._vols[i]), float(self._premiums[i] + intrinsic)

    def _wing_slope(self, sign: float, vol: float) -> float:
        x, _, premium = self._edge(sign)
        return float(premium * self._flat_slope(sign, x, vol) / max(self._premium(sign, x, vol), 1e-300))

    def _flattest_wing(self, sign: float) -> float:
        return self._wing_slope(sign, self._model.max_vol)

    def _wing(self, sign: float) -> _Wing:
        if sign not in self._wings:
            x, vol, premium = self._edge(sign)
            wing = _Wing(1.0, vol)
            if self._premiums[-1 if sign > 0 else 0] > _NO_TIME_VALUE:
                target = self._slopes[-1] if sign > 0 else self._slopes[0] + 1
                log_vol = solve_increasing(
                    lambda v: sign * (self._wing_slope(sign, np.exp(v)) - target),
                    low=np.log(vol / 3),
                    high=np.log(self._model.max_vol),
                    guess=np.log(vol),
                    slope=abs(self._wing_slope(sign, vol)),
                    tolerance=1e-8,
                )
                wing = _Wing(premium / self._premium(sign, x, np.exp(log_vol)), float(np.exp(log_vol)))
            self._wings[sign] = wing
        return self._wings[sign]


def _out_of_the_money(x: Array) -> Array:
    return np.where(x > 0, 1.0, -1.0)


def _curvature(x: Array, y: Array) -> Array:
    return 2 * np.diff(np.diff(y, axis=0) / np.diff(x, axis=0), axis=0) / (x[2:] - x[:-2])

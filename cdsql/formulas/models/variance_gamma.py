"""The variance gamma model for the ratio X̃ / Ỹ: a Brownian motion with drift, run on a gamma clock."""

import math

import numpy as np
from scipy.special import gammainc, gammaincc, gammainccinv, gammaincinv, gammaln

from cdsql.errors import InputError
from cdsql.formulas.models.black import black
from cdsql.formulas.models.lognormal_pv import lognormal_pv
from cdsql.formulas.numerics.arrays import BLOCK, Array, Floats, first_where, in_blocks
from cdsql.formulas.slices.base import Terms
from cdsql.formulas.slices.index import IndexSlice

# The tanh-sinh rule on [0, 1], which crowds its nodes at both ends.
_STEPS = np.linspace(-3.0, 3.0, 151)[:, None]
_NODES = (1 + np.tanh(np.pi / 2 * np.sinh(_STEPS))) / 2
_WEIGHTS = (_STEPS[1] - _STEPS[0]) * np.pi * np.cosh(_STEPS) * _NODES * (1 - _NODES)


def variance_gamma(slice: IndexSlice, terms: Terms, vol: Floats, *, variance_rate: float, drift: float) -> Floats:
    """Average Black values over the clock, whose mean is the time to expiry.

    The intrinsic part is a closed form. The time value peaks where the forward crosses the strike, so it is integrated
    in the log of the clock on each side of that point.
    """
    if variance_rate <= 1e-12 * slice.time or slice.time == 0:
        return lognormal_pv(slice, terms, vol)
    shape = slice.time / variance_rate
    tilt = variance_rate * (drift + vol * vol / 2)
    if np.any(tilt >= 1):
        raise InputError(
            f"variance_rate * (drift + vol² / 2) is {first_where(tilt >= 1, tilt):.6g}. It must be below 1, or the "
            "protection leg has no finite mean: lower one of the three."
        )
    first = math.log(max(gammaincinv(shape, 1e-15) / shape, 1e-26))
    last = math.log(gammainccinv(shape, 1e-15) / shape)

    def block(sign: Floats, protection: Floats, strike_leg: Floats, stdev: Floats, tilt: Floats) -> Floats:
        # Given a clock of g times its mean, the forward is protection * exp(level + tilt * shape * g).
        level = shape * np.log1p(-tilt)
        moneyness = np.log(protection / np.maximum(strike_leg, 1e-200)) + level
        rising = tilt >= 0
        crossing = np.maximum(-moneyness / np.where(np.abs(tilt) < 1e-100, 1e-100, tilt), 0.0)
        above = (sign > 0) == rising
        share, probability = (
            np.where(above, gammaincc(shape, x), gammainc(shape, x)) for x in (crossing * (1 - tilt), crossing)
        )
        value = sign * (protection * share - strike_leg * probability)
        split = np.clip(np.log(np.maximum(crossing / shape, 1e-300)), first, last)
        for end in (first, last):
            log_clock = split + (end - split) * _NODES
            clock = np.exp(log_clock)
            ratio = np.exp(np.clip(moneyness + tilt * shape * clock, -200.0, 200.0))
            time_value = black(np.where(ratio < 1, 1.0, -1.0), ratio, 1.0, stdev * np.sqrt(clock))
            mean = (_WEIGHTS * _log_clock_density(shape, log_clock) * time_value).sum(axis=0).reshape(np.shape(sign))
            value = value + np.maximum(strike_leg, 0.0) * np.abs(end - split) * mean
        return np.maximum(value, 0.0)[()]

    return in_blocks(block, terms.sign, *slice.legs(terms.strike), slice.stdev(vol), tilt, size=BLOCK // _NODES.size)


def _log_clock_density(shape: float, log_clock: Array) -> Array:
    """Return the density of the log of a gamma variable with mean 1. Stirling's series avoids cancellation."""
    if shape > 1e3:
        constant = math.log(shape / (2 * math.pi)) / 2 - 1 / (12 * shape) + 1 / (360 * shape**3)
    else:
        constant = shape * math.log(shape) - shape - gammaln(shape)
    return np.exp(constant + shape * (log_clock - np.expm1(log_clock)))

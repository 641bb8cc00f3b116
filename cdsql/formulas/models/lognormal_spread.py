"""Pedersen's index model: the quoted spread at expiry, losses included, is lognormal (§3.7)."""

import math
from functools import partial

import numpy as np

from cdsql.errors import InputError
from cdsql.formulas.isda.quoting import Quoting
from cdsql.formulas.numerics.arrays import Array, Floats
from cdsql.formulas.numerics.interpolant import Interpolant
from cdsql.formulas.numerics.quadrature import lognormal_option, normal_rule
from cdsql.formulas.numerics.roots import solve_increasing
from cdsql.formulas.slices.base import Terms
from cdsql.formulas.slices.index import IndexSlice


def lognormal_spread(slice: IndexSlice, terms: Terms, vol: Floats) -> Floats:
    stdev = slice.stdev(vol)
    exercise_upfront = slice.exercise_upfront(terms.strike)
    mean_payoff = lognormal_option(
        lambda spread, strike: slice.quoting.upfront(spread) - strike,
        terms.sign,
        slice.forward_upfront - exercise_upfront,
        slice.cached(_log_medians)(stdev),
        stdev,
        slice.exercise_spread(terms.strike),
        exercise_upfront,
    )
    return slice.discount * slice.factor * mean_payoff


def mean_spread(slice: IndexSlice, vol: float) -> float:
    """Return the mean of the spread at expiry, which is solved so that the model reprices the forward."""
    stdev = slice.stdev(vol)
    return math.exp(slice.cached(_log_medians)(stdev) + stdev**2 / 2)


def _log_medians(slice: IndexSlice) -> Interpolant:
    """Tabulate the calibration against stdev, so that strikes with different vols share it."""
    quoting, target = slice.quoting, slice.forward_upfront
    if not quoting.lowest < target < quoting.highest:
        raise InputError(
            f"The forward upfront of {target:.6g} is outside the range from {quoting.lowest:.6g} to "
            f"{quoting.highest:.6g} that spreads at expiry can give, so no lognormal spread has it as its mean. "
            "Check the index quote and the forward, or use LognormalPvIndexOptionEngine."
        )
    return Interpolant(partial(_solve_log_median, quoting, target))


def _solve_log_median(quoting: Quoting, target: float, stdev: Array) -> Array:
    z, weights = normal_rule(float(stdev.max()))
    growth = np.exp(np.multiply.outer(z, stdev))

    def log_odds(upfront: Floats) -> Floats:
        """Straighten the S-shaped upfront, so that a secant step lands close."""
        return np.log(np.maximum(upfront - quoting.lowest, 1e-300) / np.maximum(quoting.highest - upfront, 1e-300))

    def gap(log_median: Array) -> Array:
        return log_odds(weights @ quoting.upfront(growth * np.exp(log_median))) - log_odds(target)

    level = log_odds(target) + math.log((1 - quoting.recovery) / quoting.legs.riskless_pv01)
    reach = 10 + stdev * (stdev + 8)
    return solve_increasing(gap, level - reach, level + reach, level - stdev**2 / 2, 1.0, tolerance=1e-10)

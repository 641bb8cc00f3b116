"""Pedersen's index model: the quoted spread at expiry, losses included, is lognormal (§3.7)."""

from functools import partial

import numpy as np

from cdsql.errors import InputError
from cdsql.formulas.isda.quoting import Quoting
from cdsql.formulas.numerics.arrays import Array, Floats, everywhere, fingerprint, first_where, shape_of
from cdsql.formulas.numerics.interpolant import SharedSolution
from cdsql.formulas.numerics.memo import scratch
from cdsql.formulas.numerics.quadrature import lognormal_mean, lognormal_option, mean_and_slopes
from cdsql.formulas.numerics.roots import solve_increasing
from cdsql.formulas.slices.base import Terms
from cdsql.formulas.slices.index import IndexSlice

_HALLEY_STEPS = 5
_LAST_STEP = 4e-4  # after which the error is below its cube
_LEAST_STDEV = 1e-6  # at which slopes can be taken; the median moves by its square


def lognormal_spread(slice: IndexSlice, terms: Terms, vol: Floats) -> Floats:
    """Return the mean payoff over a lognormal spread at expiry that reprices the forward."""
    stdev = slice.stdev(vol)
    exercise_upfront = slice.exercise_upfront(terms.strike)
    mean_payoff = lognormal_option(
        lambda spread: slice.quoting.upfront(spread) - exercise_upfront,
        terms.sign,
        slice.forward_upfront - exercise_upfront,
        slice.cached(_log_medians)(stdev),
        stdev,
        slice.exercise_spread(terms.strike),
    )
    return slice.discount * slice.factor * mean_payoff


def mean_spread(slice: IndexSlice, vol: float) -> float:
    """Return the mean of the spread at expiry, which is solved so that the model reprices the forward."""
    stdev = slice.stdev(vol)
    return float(np.exp(slice.cached(_log_medians)(stdev) + stdev**2 / 2))


def _log_medians(slice: IndexSlice) -> SharedSolution:
    """Calibrate against stdev, so that strikes with different vols, and slices with one forward, share the work."""
    quoting = slice.quoting
    target = slice.forward_upfront
    inside = (quoting.lowest < target) & (target < quoting.highest)
    if not everywhere(inside):
        bad, low, high = (first_where(np.logical_not(inside), x) for x in (target, quoting.lowest, quoting.highest))
        raise InputError(
            f"The forward upfront of {bad:.6g} is outside the range from {low:.6g} to {high:.6g} that spreads at "
            "expiry can give, so no lognormal spread has it as its mean. "
            "Check the index quote and the forward, or use LognormalPvIndexOptionEngine."
        )
    solve = partial(_solve_log_median, quoting, target)
    return scratch().of((SharedSolution, quoting, fingerprint(target)), SharedSolution, solve, np.shape(inside))


def _solve_log_median(quoting: Quoting, target: Floats, stdev: Array) -> Array:
    def log_odds(upfront: Floats) -> Floats:
        """Straighten the S-shaped upfront, so that a step lands close."""
        return np.log(np.maximum(upfront - quoting.lowest, 1e-300) / np.maximum(quoting.highest - upfront, 1e-300))

    def halley_step(log_median: Array, rough: bool) -> Array:
        moments = mean_and_slopes(lambda x: quoting.upfront(x) - target, np.exp(log_median), width, shape, rough)
        mean, slope, bend = moments
        below = mean + (target - quoting.lowest)
        above = (quoting.highest - target) - mean
        step = (odds - np.log(below / above)) / (slope * (1 / below + 1 / above))
        return width * step / (1 + step / 2 * (bend / slope + slope * (1 / above - 1 / below)))

    def gap(log_median: Array) -> Array:
        return log_odds(lognormal_mean(quoting.upfront, np.exp(log_median), stdev, shape)) - odds

    odds = log_odds(target)
    width = np.maximum(stdev, _LEAST_STDEV)
    level = odds + np.log((1 - quoting.recovery) / quoting.legs.riskless_pv01)
    shape = shape_of(odds, stdev)
    found = level - stdev**2 / 2
    with np.errstate(all="ignore"):  # a step that is wild or not a number hands over to the search, which is sure
        for count in range(_HALLEY_STEPS):
            step = halley_step(found, rough=not count)
            found = found + step
            size = np.abs(step).max(initial=0.0)
            if count and size < _LAST_STEP:
                return found
            if not size < 2:
                break
    reach = 10 + stdev * (stdev + 8)
    return solve_increasing(gap, level - reach, level + reach, level - stdev**2 / 2, 1.0, tolerance=1e-10)

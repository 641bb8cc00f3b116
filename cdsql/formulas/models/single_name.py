"""The two models of a knockout option on a single name (§2.1, §2.3, §2.4)."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from cdsql.errors import InputError
from cdsql.formulas.isda.quoting import flat_annuity
from cdsql.formulas.models.black import black
from cdsql.formulas.numerics.arrays import Array, Floats, at_least, at_most, choose, everywhere, shape_of
from cdsql.formulas.numerics.interpolant import SharedSolution
from cdsql.formulas.numerics.quadrature import lognormal_mean, lognormal_option
from cdsql.formulas.numerics.roots import solve_increasing
from cdsql.formulas.slices.base import Terms
from cdsql.formulas.slices.name import NameSlice

_NEVER, _ALWAYS = 40.0, -40.0  # the logs of boundaries that no spread crosses


def lognormal_legs(slice: NameSlice, terms: Terms, vol: Floats) -> Floats:
    """Take the ratio of the default leg to the whole strike as lognormal. With no upfront this is Black'76."""
    return black(terms.sign, slice.default_leg, slice.strike_leg(terms), slice.stdev(vol))


def lognormal_par_spread(slice: NameSlice, terms: Terms, vol: Floats) -> Floats:
    """Take the par spread as lognormal in the survival measure, whose numeraire is the risky annuity.

    A strike that moves with that annuity, being all running or having its RPV01 taken on the day, gives Black'76.
    """
    all_running = not slice.standard and everywhere(terms.upfront == 0)
    if all_running or slice.strike_at_spot or everywhere(slice.default_leg == 0):
        return lognormal_legs(slice, terms, vol)
    link = slice.cached(_link)
    stdev = slice.stdev(vol)
    scale = link.hazard_per_spread(stdev)
    running, upfront = slice.strike_parts(terms)

    def payoff(spread: Floats) -> Floats:
        return spread - running - upfront / link.annuity(scale * spread)

    forward = (slice.default_leg - slice.strike_leg(terms)) / slice.annuity
    log_median = np.log(slice.par_forward) - stdev * stdev / 2
    boundary = _exercise_spread(link, running, upfront, scale)
    return slice.annuity * lognormal_option(payoff, terms.sign, forward, log_median, stdev, boundary)


def epsilon(slice: NameSlice, vol: float) -> float:
    """Return the paper's ε: the scaling of the hazard rate at which the linking annuity reprices survival."""
    return float(slice.cached(_link).hazard_per_spread(slice.stdev(vol))) * (1 - slice.recovery) - 1


class _Link(NamedTuple):
    """The annuity at expiry as a function of the par spread: flat curves, on the contract's accrual basis."""

    term: float
    rate: Floats
    log_scales: Callable[[Floats], Floats]

    def annuity(self, hazard_rate: Floats) -> Floats:
        return flat_annuity(self.term, self.rate + hazard_rate)

    def hazard_per_spread(self, stdev: Floats) -> Floats:
        """Return (1 + ε) / (1 - R)."""
        return np.exp(self.log_scales(stdev))


def _link(slice: NameSlice) -> _Link:
    """Choose the flat rate that gives the contract's riskless PV01.

    Then ε = -1 is no default risk whatever the shape of the yield curve, so a solution above it exists.
    """
    term = slice.quoting.legs.term
    riskless = _flat_decay(term, slice.settlement_discount * slice.quoting.legs.riskless_pv01)
    hazard_rate = _flat_decay(term, slice.annuity / slice.risky_discount) - riskless
    if not everywhere(hazard_rate > 0):
        raise InputError("The risky annuity is no smaller than the riskless one, so no ε links it to the spread.")
    solve = partial(_solve_log_scale, term, riskless, hazard_rate, slice.par_forward)
    return _Link(term, riskless, SharedSolution(solve, shape_of(hazard_rate, slice.par_forward)))


def _flat_decay(term: float, annuity: Floats) -> Floats:
    def gap(decay: Floats) -> Floats:
        return np.log(annuity / flat_annuity(term, decay))

    guess = at_most(at_least(2 * np.log(term / annuity) / term, -1.0), 1e3)
    return solve_increasing(gap, -2.0, 1e4, guess, term / 2, tolerance=1e-13)


def _solve_log_scale(term: float, rate: Floats, hazard_rate: Floats, forward: Floats, stdev: Array) -> Array:
    median = forward * np.exp(-(stdev**2) / 2)
    riskless = 1 / flat_annuity(term, rate)
    excess = 1 / flat_annuity(term, rate + hazard_rate) - riskless
    shape = shape_of(median, excess)

    def over_riskless(hazard_rate: Array) -> Array:
        return 1 / flat_annuity(term, rate + hazard_rate) - riskless

    def gap(log_scale: Array) -> Array:
        return lognormal_mean(over_riskless, np.exp(log_scale) * median, stdev, shape) / excess - 1

    guess = np.broadcast_to(np.log(hazard_rate / forward), shape)
    return solve_increasing(gap, guess - 5, guess + 5, guess, 1.0, tolerance=1e-10)


def _exercise_spread(link: _Link, running: Floats, upfront: Floats, scale: Floats) -> Floats:
    """Find the par spread at which the contract is worth the upfront. An error here enters the premium squared."""
    lowest = -running * link.annuity(0.0)
    highest = 1 / scale
    always = upfront <= lowest
    never = upfront >= highest
    share = at_most(at_least((upfront - lowest) / (highest - lowest), 1e-12), 1 - 1e-12)
    target = lowest + share * (highest - lowest)

    def gap(log_spread: Floats) -> Floats:
        spread = np.exp(log_spread)
        return (spread - running) * link.annuity(scale * spread) - target

    guess = np.log(-np.log1p(-share) * (2 - share / 2) / (scale * link.term))
    root = solve_increasing(gap, _ALWAYS, _NEVER, guess, share * (1 - share) * (highest - lowest), tolerance=1e-6)
    return choose(always, 0.0, choose(never, math.inf, np.exp(root)))

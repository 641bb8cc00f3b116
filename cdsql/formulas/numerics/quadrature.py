"""Expectations of smooth functions of a lognormal spread."""

import math
from collections.abc import Callable
from functools import cache

import numpy as np
from scipy.special import roots_hermitenorm, roots_legendre

from cdsql.formulas.numerics.arrays import Array, Floats, Shape, at_least, at_most, choose, shape_of, weighted_sum

_REACH = 7.5  # standard deviations: the normal tail beyond holds 3e-14
_WIDTHS = 20  # rules for each unit of stdev
_ROUGH_NODES = 9
_LEAST_NODES, _NODES_PER_STDEV = 12, 26  # of the rule for a stdev below 1; its error is below 1e-12 of notional
_NODES_PER_PANEL = 24  # of the rule for wider ones
_STDEV_PER_PANEL = 0.7
_ROOT_TWO_PI = float(np.sqrt(2 * np.pi))


def normal_density(z: Floats) -> Floats:
    """Return the density of the standard normal law."""
    return np.exp(-0.5 * z * z) / _ROOT_TWO_PI


def lognormal_mean(function: Callable[[Array], Array], median: Floats, stdev: Array, shape: Shape) -> Array:
    """Return the mean of a function of a lognormal variable. The function grows at most linearly."""
    z, weights = _rule_for(stdev)
    return _integral(function, median, stdev, shape, z, weights[0])


def mean_and_slopes(
    function: Callable[[Array], Array], median: Floats, stdev: Array, shape: Shape, rough: bool = False
) -> Array:
    """Return three rows: that mean, and its first two derivatives in log(median) / stdev, by Stein's lemma.

    `rough` gives about four digits for a stdev up to 1, which is enough for a solver's first step.
    """
    return _integral(function, median, stdev, shape, *(_rough_rule() if rough else _rule_for(stdev)))


def _integral(
    function: Callable[[Array], Array], median: Floats, stdev: Array, shape: Shape, z: Array, weights: Array
) -> Array:
    return weighted_sum(lambda z: function(median * np.exp(z * stdev)), z, weights, shape)


def _rule_for(stdev: Array) -> tuple[Array, Array]:
    return _trapezoid_rule(math.ceil(_WIDTHS * float(stdev.max(initial=0.5))))


def _with_slopes(z: Array, weights: Array) -> tuple[Array, Array]:
    return z, weights * np.array([z**0, z, z * z - 1])


@cache
def _rough_rule() -> tuple[Array, Array]:
    z, weights = roots_hermitenorm(_ROUGH_NODES)
    return _with_slopes(z, weights / _ROOT_TWO_PI)


@cache
def _trapezoid_rule(width: int) -> tuple[Array, Array]:
    """The rule converges geometrically here. Its step shrinks as the function's features narrow in z."""
    stdev = width / _WIDTHS
    step = 0.35 / stdev
    z = np.arange(-_REACH, _REACH + stdev + step, step)
    return _with_slopes(z, step * normal_density(z))


def lognormal_option(
    payoff: Callable[[Array], Array],
    sign: Floats,
    mean_payoff: Floats,
    log_median: Floats,
    stdev: Floats,
    boundary: Floats,
) -> Floats:
    """Return the mean of max(sign * payoff(S), 0), where the payoff turns positive at S = `boundary`.

    The less likely side is integrated outwards from the boundary, so no rule straddles the kink and small premiums keep
    their relative accuracy. The other side follows from `mean_payoff` by parity.
    """
    z = (np.log(at_least(boundary, 1e-300)) - log_median) / at_least(stdev, 1e-100)
    side = choose(z > 0, 1.0, -1.0)
    start = at_most(side * z, 40.0)
    slope = side * stdev
    peak = at_least(slope, 0.0)  # a payoff that grows with S moves the mass out to here
    length = peak - start + np.sqrt(at_least(start - peak, 0.0) ** 2 + _REACH**2)

    def integrand(nodes: Array) -> Array:
        distance = start + nodes * length
        spread = np.exp(np.minimum(log_median + slope * distance, 200.0))
        return payoff(spread) * np.exp(-0.5 * distance * distance)

    widest = stdev if isinstance(stdev, float) else stdev.max(initial=0.0)
    if widest < 1:
        rule = _half_normal_rule(max(math.ceil(_NODES_PER_STDEV * widest), _LEAST_NODES))
    else:
        rule = _legendre_rule(1 + int(widest / _STDEV_PER_PANEL))
    tail = side * length * weighted_sum(integrand, *rule, shape_of(z, mean_payoff))
    return at_least(tail + (sign - side) / 2 * mean_payoff, 0.0)


@cache
def _legendre_rule(panels: int) -> tuple[Array, Array]:
    """Return a rule on [0, 1] whose weights hold the normal density's constant."""
    nodes, weights = roots_legendre(_NODES_PER_PANEL)
    nodes = (np.arange(panels)[:, None] + (nodes + 1) / 2).ravel() / panels
    return nodes, np.tile(weights / 2, panels) / (panels * _ROOT_TWO_PI)


@cache
def _half_normal_rule(count: int) -> tuple[Array, Array]:
    """Return such a rule for functions that fall off like the density over its reach. It needs half the nodes.

    It is Gauss's rule for that weight, whose polynomials are built on a fine rule by Stieltjes's recurrence.
    """
    x, fine = _legendre_rule(8)
    fine = fine * normal_density(_REACH * x)
    last = 0 * x
    this = np.ones_like(x) / math.sqrt(fine.sum())
    centres = []
    norms = [0.0]
    for _ in range(count):
        centres.append(fine @ (x * this**2))
        following = (x - centres[-1]) * this - norms[-1] * last
        norms.append(math.sqrt(fine @ following**2))
        last = this
        this = following / norms[-1]
    nodes, vectors = np.linalg.eigh(np.diag(centres) + np.diag(norms[1:-1], -1))
    return nodes, fine.sum() * vectors[0] ** 2 / normal_density(_REACH * nodes)

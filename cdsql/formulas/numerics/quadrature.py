"""Expectations of smooth functions of a lognormal spread."""

import math
from collections.abc import Callable
from functools import cache

import numpy as np
from scipy.special import roots_legendre

from cdsql.formulas.numerics.arrays import Array, Floats, Shape, at_least, at_most, choose, shape_of, weighted_sum

_REACH = 7.5  # standard deviations: the normal tail beyond holds 3e-14
_WIDTHS = 20  # rules for each unit of stdev
_NODES_PER_PANEL = 24
_STDEV_PER_PANEL = 0.7
_ROOT_TWO_PI = float(np.sqrt(2 * np.pi))


def normal_density(z: Floats) -> Floats:
    return np.exp(-0.5 * z * z) / _ROOT_TWO_PI


def lognormal_mean(
    function: Callable[[Array], Array], median: Floats, stdev: Array, shape: Shape, with_slopes: bool = False
) -> Array:
    """Return the mean of a function of a lognormal variable. The function grows at most linearly.

    `with_slopes` gives three rows: the mean, and its first two derivatives in log(median) / stdev, by Stein's lemma.
    """
    z, weights = _trapezoid_rule(math.ceil(_WIDTHS * max(float(stdev.max(initial=0.0)), 0.5)))
    return weighted_sum(
        lambda z: function(median * np.exp(z * stdev)), z, weights if with_slopes else weights[0], shape
    )


@cache
def _trapezoid_rule(width: int) -> tuple[Array, Array]:
    """The rule converges geometrically here. Its step shrinks as the function's features narrow in z."""
    stdev = width / _WIDTHS
    step = 0.35 / stdev
    z = np.arange(-_REACH, _REACH + stdev + step, step)
    return z, step * normal_density(z) * np.array([z**0, z, z * z - 1])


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
    start, slope = at_most(side * z, 40.0), side * stdev
    peak = at_least(slope, 0.0)  # a payoff that grows with S moves the mass out to here
    length = peak - start + np.sqrt(at_least(start - peak, 0.0) ** 2 + _REACH**2)

    def integrand(nodes: Array) -> Array:
        distance = start + nodes * length
        spread = np.exp(np.minimum(log_median + slope * distance, 200.0))
        return payoff(spread) * np.exp(-0.5 * distance * distance)

    widest = stdev if isinstance(stdev, float) else stdev.max(initial=0.0)
    rule = _legendre_rule(1 + int(widest / _STDEV_PER_PANEL))
    tail = side * length * weighted_sum(integrand, *rule, shape_of(z, mean_payoff))
    return at_least(tail + (sign - side) / 2 * mean_payoff, 0.0)


@cache
def _legendre_rule(panels: int) -> tuple[Array, Array]:
    """Return a rule on [0, 1] whose weights hold the normal density's constant."""
    nodes, weights = roots_legendre(_NODES_PER_PANEL)
    nodes = (np.arange(panels)[:, None] + (nodes + 1) / 2).ravel() / panels
    return nodes, np.tile(weights / 2, panels) / (panels * _ROOT_TWO_PI)

"""Expectations of smooth functions of a lognormal spread."""

from collections.abc import Callable
from functools import cache, partial

import numpy as np
from scipy.special import roots_legendre

from cdsql.formulas.models.black import normal_density
from cdsql.formulas.numerics.arrays import BLOCK, Array, Floats, at_least, at_most, choose, in_blocks, pick

_REACH = 7.5  # standard deviations: the normal tail beyond holds 3e-14
_NODES_PER_PANEL = 24
_STDEV_PER_PANEL = 0.7


def normal_rule(stdev: float) -> tuple[Array, Array]:
    """Return nodes and weights for the mean of f(exp(stdev z)), where f grows at most linearly.

    The trapezoid rule converges geometrically here; the step shrinks as f's features narrow in z.
    """
    step = 0.35 / max(stdev, 0.5)
    z = np.arange(-_REACH, _REACH + stdev + step, step)
    return z, step * normal_density(z)


def lognormal_option(
    payoff: Callable[..., Array],
    sign: Floats,
    mean_payoff: Floats,
    log_median: Floats,
    stdev: Floats,
    boundary: Floats,
    *columns: Floats,
) -> Floats:
    """Return the mean of max(sign * payoff(S, *columns), 0), where the payoff turns positive at S = `boundary`.

    The less likely side is integrated outwards from the boundary, so no rule straddles the kink and small premiums keep
    their relative accuracy. The other side follows from `mean_payoff` by parity.
    """
    z = (np.log(at_least(boundary, 1e-300)) - log_median) / at_least(stdev, 1e-100)
    side = choose(z > 0, 1.0, -1.0)
    arguments = (side, at_most(side * z, 40.0), log_median, stdev, *columns)
    panels = 1 + stdev // _STDEV_PER_PANEL
    if isinstance(panels, float):
        tail = _tail_in_blocks(payoff, int(panels), arguments)
    else:
        panels = np.broadcast_to(panels, z.shape)
        tail = np.empty(z.shape)
        for count in np.unique(panels):
            these = panels == count
            tail[these] = _tail_in_blocks(payoff, int(count), tuple(pick(column, these) for column in arguments))
    return at_least(tail + (sign - side) / 2 * mean_payoff, 0.0)


def _tail_in_blocks(payoff: Callable[..., Array], panels: int, arguments: tuple[Floats, ...]) -> Floats:
    return in_blocks(partial(_tail, payoff, panels), *arguments, size=1 + BLOCK // (2 * panels * _NODES_PER_PANEL))


def _tail(
    payoff: Callable[..., Array],
    panels: int,
    side: Floats,
    start: Floats,
    log_median: Floats,
    stdev: Floats,
    *columns: Floats,
) -> Floats:
    nodes, weights = _legendre_rule(panels)
    peak = at_least(side * stdev, 0.0)  # a payoff that grows with S moves the mass out to here
    length = peak - start + np.sqrt(at_least(start - peak, 0.0) ** 2 + _REACH**2)
    distance = start + np.multiply.outer(nodes, length)
    spread = np.exp(at_most(log_median + side * stdev * distance, 200.0))
    return side * length * (weights @ (payoff(spread, *columns) * normal_density(distance)))


@cache
def _legendre_rule(panels: int) -> tuple[Array, Array]:
    nodes, weights = roots_legendre(_NODES_PER_PANEL)
    return (np.arange(panels)[:, None] + (nodes + 1) / 2).ravel() / panels, np.tile(weights / 2, panels) / panels

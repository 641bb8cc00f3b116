"""Least squares in a few dozen unknowns, by Levenberg and Marquardt's damped Gauss-Newton steps."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cdsql.formulas.numerics.arrays import Array

_FIRST_DAMPING = 1e-4
_MOST_EVALUATIONS = 80
_ENOUGH_GAIN = 1e-4  # as a share of the cost
_SHORTEST_STEP = 1e-8


class Linearised(NamedTuple):
    """The normal equations at a point: with residuals r and their derivatives J, these are JᵀJ and Jᵀr."""

    curvature: Array
    gradient: Array


def least_squares(cost: Callable[[Array], float], linearise: Callable[[Array], Linearised], start: Array) -> Array:
    """Return a point near `start` at which `cost`, the sum of the squared residuals, stops falling."""
    point = start
    least_cost = cost(point)
    curvature, gradient = linearise(point)
    damping = _FIRST_DAMPING * float(np.median(np.diag(curvature)))
    for _ in range(_MOST_EVALUATIONS):
        step = np.linalg.solve(curvature + damping * np.eye(point.size), -gradient)
        expected_gain = -float(step @ (2 * gradient + curvature @ step))
        if expected_gain < _ENOUGH_GAIN * least_cost or np.abs(step).max() < _SHORTEST_STEP:
            break
        tried_cost = cost(point + step)
        if not tried_cost < least_cost:
            damping *= 8
            continue
        damping *= 0.2 if least_cost - tried_cost > expected_gain / 2 else 1.5
        point = point + step
        least_cost = tried_cost
        curvature, gradient = linearise(point)
    return point

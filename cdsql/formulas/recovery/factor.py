"""Recoveries that depend on the factor which drives defaults (the paper's appendix)."""

import math
from collections.abc import Callable

import numpy as np
from scipy.special import ndtr, ndtri

from cdsql.formulas.numerics.arrays import Floats, in_blocks
from cdsql.formulas.numerics.quadrature import normal_density

_FACTOR_GRID = np.linspace(-8.0, 8.0, 801)


def conditional_default_probability(probability: Floats, correlation: float, factor: Floats) -> Floats:
    """Return p(A) in the one-factor Gaussian copula: a low factor is a bad year."""
    return ndtr((ndtri(probability) - math.sqrt(correlation) * factor) / math.sqrt(1 - correlation))


def sharp_cdf(
    cdf: Callable[[Floats], Floats], probability: float, correlation: float, loading: float, w: Floats
) -> Floats:
    """Return the paper's F♯: the distribution, given default, of loading * A plus noise with the distribution `cdf`."""
    weights = normal_density(_FACTOR_GRID) * conditional_default_probability(probability, correlation, _FACTOR_GRID)
    weights /= weights.sum()
    mixture = in_blocks(lambda block: cdf(np.subtract.outer(block, loading * _FACTOR_GRID)) @ weights, w, size=256)
    return np.clip(mixture, 0.0, 1.0)  # the sum of the weights is 1 only to rounding

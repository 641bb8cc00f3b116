"""The Vasicek law of recovery, R = Φ((a + b Z) / √(1 - b²)), with mean Φ(a) and width b (§2.6)."""

import math

import numpy as np
from scipy.special import ndtr, ndtri

from cdsql.formulas.numerics.arrays import Floats, everywhere
from cdsql.formulas.numerics.bivariate_normal import bivariate_normal


def is_fixed(mean: Floats, width: Floats) -> Floats:
    return (width == 0) | (mean == 0) | (mean == 1)


def recovery_at(mean: float, width: float, z: Floats) -> Floats:
    """Return the recovery at which the standard normal factor has this value."""
    if is_fixed(mean, width):
        return np.full(np.shape(z), mean)[()]
    return ndtr((ndtri(mean) + width * z) / math.sqrt(1 - width**2))


def score_of(mean: Floats, width: Floats, recovery: Floats) -> Floats:
    """Invert `recovery_at`. Recoveries of 0 and 1, and beyond, have infinite scores."""
    return (ndtri(np.clip(recovery, 0.0, 1.0)) * np.sqrt(1 - width**2) - ndtri(mean)) / width


def density(mean: float, width: float, recovery: Floats) -> Floats:
    inside = (recovery > 0) & (recovery < 1)
    recovery = np.where(inside, recovery, 0.5)
    exponent = (ndtri(recovery) ** 2 - score_of(mean, width, recovery) ** 2) / 2
    return inside * math.sqrt(1 - width**2) / width * np.exp(exponent)


def variance(mean: float, width: float) -> float:
    if is_fixed(mean, width):
        return 0.0
    return max(float(bivariate_normal(ndtri(mean), ndtri(mean), width**2)) - mean**2, 0.0)


def recovery_option(sign: Floats, mean: Floats, width: Floats, strike: Floats) -> Floats:
    """Return the mean payoff given default of a call (`sign` +1) or a put (-1) on the recovery."""
    fixed = is_fixed(mean, width)
    intrinsic = np.maximum(sign * (mean - strike), 0.0)
    if everywhere(fixed):
        return intrinsic
    mean = np.where(fixed, 0.5, mean)
    width = np.where(fixed, 0.5, width)
    c = -sign * score_of(mean, width, strike)
    value = np.maximum(sign * (bivariate_normal(ndtri(mean), c, sign * width) - strike * ndtr(c)), 0.0)
    return np.where(fixed, intrinsic, value)[()]

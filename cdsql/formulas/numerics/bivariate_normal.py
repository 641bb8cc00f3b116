"""The bivariate normal distribution function."""

import numpy as np
from scipy.special import ndtr, owens_t

from cdsql.formulas.numerics.arrays import Floats


def bivariate_normal(x: Floats, y: Floats, correlation: Floats) -> Floats:
    """Return P[X < x, Y < y] for a correlation strictly between -1 and 1, by Owen's T function.

    SciPy's multivariate normal takes one correlation at a time and may integrate by random sampling.
    """
    # Owen's formula divides by x and y, and is continuous through zero.
    x, y = (np.where(np.abs(v) < 1e-100, 1e-100, np.clip(v, -40.0, 40.0)) for v in (x, y))
    residual = np.sqrt((1 - correlation) * (1 + correlation))
    wedges = owens_t(x, (y / x - correlation) / residual) + owens_t(y, (x / y - correlation) / residual)
    return np.clip((ndtr(x) + ndtr(y) - (x * y < 0)) / 2 - wedges, 0.0, 1.0)

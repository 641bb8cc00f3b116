"""The Black-Scholes-Margrabe formula."""

import numpy as np
from scipy.special import ndtr

from cdsql.formulas.numerics.arrays import Floats, at_least


def d_plus(forward: Floats, strike: Floats, stdev: Floats) -> Floats:
    """Return d+. The floors give its limits: +infinity for a strike of zero or less, either infinity at zero stdev."""
    return np.log(at_least(forward, 1e-100) / at_least(strike, 1e-200)) / at_least(stdev, 1e-100) + 0.5 * stdev


def black(sign: Floats, forward: Floats, strike: Floats, stdev: Floats) -> Floats:
    """Value the right to receive (`sign` +1) or deliver (-1) `forward` for `strike`, whose ratio is lognormal."""
    d = d_plus(forward, strike, stdev)
    return sign * (forward * ndtr(sign * d) - strike * ndtr(sign * (d - stdev)))

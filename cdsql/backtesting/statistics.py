"""The statistics of a run: drawdown, realised vol, and Kupiec's test of VaR."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import chdtrc, xlogy

from cdsql.formulas.numerics.arrays import Array


def drawdowns(pnl: Array) -> Array:
    """Return how far the cumulative P&L is below its highest so far, which is at least the zero that it starts from."""
    cumulative = np.cumsum(pnl)
    return np.maximum.accumulate(np.maximum(cumulative, 0.0)) - cumulative


def realised_vol(log_returns: Sequence[float | None], days: Sequence[int]) -> float | None:
    """Return the vol of the returns that are known, each over its number of calendar days, with no mean taken out."""
    known = [(change, length) for change, length in zip(log_returns, days) if change is not None]
    if not known:
        return None
    years = sum(length for _, length in known) / 365
    return math.sqrt(sum(change * change for change, _ in known) / years)


def kupiec_p_value(days: int, breaches: int, confidence: float) -> float:
    """Return the chance of a count of breaches at least this far from the expected one, if the VaR were right.

    This is Kupiec's proportion-of-failures test (1995), whose likelihood ratio is chi-squared with one degree.
    """

    def log_likelihood(chance: float) -> float:
        return float(xlogy(breaches, chance) + xlogy(days - breaches, 1 - chance))

    ratio = 2 * (log_likelihood(breaches / days) - log_likelihood(1 - confidence))
    return float(chdtrc(1, max(ratio, 0.0)))

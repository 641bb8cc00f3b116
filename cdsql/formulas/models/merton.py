"""Merton's jump-diffusion for the ratio X̃ / Ỹ."""

import math

import numpy as np
from scipy.special import gammaln, xlogy

from cdsql.errors import InputError
from cdsql.formulas.models.black import black
from cdsql.formulas.numerics.arrays import BLOCK, Floats, in_blocks
from cdsql.formulas.slices.base import Terms
from cdsql.formulas.slices.index import IndexSlice

_MOST_JUMPS = 2000


def merton(
    slice: IndexSlice, terms: Terms, vol: Floats, *, jump_intensity: float, jump_mean: float, jump_vol: float
) -> Floats:
    """Sum Black values over the number of jumps. The log of a jump is normal, and the drift keeps X̃ the mean."""
    expected = jump_intensity * slice.time
    weighted = expected * math.exp(jump_mean + jump_vol**2 / 2)  # the expected count with X̃ as numeraire
    most = max(expected, weighted)
    if most > _MOST_JUMPS:
        raise InputError(f"These jump parameters need a sum over {most:,.0f} jumps; the limit is {_MOST_JUMPS:,}.")
    count = np.arange(int(most + 9 * math.sqrt(most) + 12), dtype=float)[:, None]
    strike_weight, protection_weight = (np.exp(xlogy(count, m) - m - gammaln(count + 1)) for m in (expected, weighted))

    def block(sign: Floats, protection: Floats, strike_leg: Floats, stdev: Floats) -> Floats:
        total = np.sqrt(stdev**2 + count * jump_vol**2)
        values = black(sign, protection_weight * protection, strike_weight * strike_leg, total)
        return values.sum(axis=0).reshape(np.shape(sign))[()]

    return in_blocks(block, terms.sign, *slice.legs(terms.strike), slice.stdev(vol), size=1 + BLOCK // count.size)

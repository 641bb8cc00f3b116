"""The paper's index model: the ratio of the two legs is lognormal (§3.3)."""

from cdsql.formulas.models.black import black
from cdsql.formulas.numerics.arrays import Floats
from cdsql.formulas.slices.base import Terms
from cdsql.formulas.slices.index import IndexSlice


def lognormal_pv(slice: IndexSlice, terms: Terms, vol: Floats) -> Floats:
    """Return Black's value of exchanging the strike leg for the protection leg, whose ratio is lognormal."""
    protection, strike_leg = slice.legs(terms.strike)
    return black(terms.sign, protection, strike_leg, slice.stdev(vol))

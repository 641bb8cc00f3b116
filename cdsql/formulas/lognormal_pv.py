"""The paper's index model: the ratio of the two legs is lognormal (§3.3)."""

from cdsql.formulas.arrays import Floats
from cdsql.formulas.black import black
from cdsql.formulas.index_slice import IndexSlice
from cdsql.formulas.slice import Terms


def lognormal_pv(slice: IndexSlice, terms: Terms, vol: Floats) -> Floats:
    protection, strike_leg = slice.legs(terms.strike)
    return black(terms.sign, protection, strike_leg, slice.stdev(vol))

"""The index model of CDX.HY dealers: the price at expiry is lognormal."""

from cdsql.formulas.models.black import black
from cdsql.formulas.numerics.arrays import Floats
from cdsql.formulas.slices.base import Terms
from cdsql.formulas.slices.index import IndexSlice


def lognormal_price(slice: IndexSlice, terms: Terms, vol: Floats) -> Floats:
    """Value a payer as a put on the price. The forward price is net of the losses expected before expiry."""
    forward = 1 - slice.forward_upfront
    strike = 1 - slice.exercise_upfront(terms.strike)
    return slice.discount * slice.factor * black(-terms.sign, forward, strike, slice.stdev(vol))

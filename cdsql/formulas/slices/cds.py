"""A position in a standard CDS or index."""

from dataclasses import dataclass

from cdsql.formulas.numerics.arrays import Floats
from cdsql.formulas.slices.base import Slice, Terms


@dataclass(frozen=True, eq=False)
class CdsSlice(Slice):
    """Amounts are the protection buyer's. Upfront, annuity and accrued are per unit of surviving notional."""

    discount: Floats  # to cash settlement
    factor: Floats
    spread: Floats  # quoted, or the par spread on a credit curve
    coupon: Floats
    annuity: Floats
    accrued: Floats = 0.0
    claims: Floats = 0.0  # what defaults whose auctions are pending will pay, less their accrued coupon

    @property
    def upfront(self) -> Floats:
        return (self.spread - self.coupon) * self.annuity

    @property
    def clean_value(self) -> Floats:
        return self.discount * self.factor * self.upfront


def dirty_value(slice: CdsSlice, terms: Terms, vol: Floats) -> Floats:
    """Return a swap's value with its accrued coupon. It takes no account of the vol."""
    return terms.sign * (slice.clean_value - slice.discount * slice.factor * slice.accrued + slice.claims)

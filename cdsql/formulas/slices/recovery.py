"""Claims on the recovery of a single name (§2.6)."""

from dataclasses import dataclass

from cdsql.formulas.numerics.arrays import Floats
from cdsql.formulas.recovery.vasicek import recovery_option
from cdsql.formulas.slices.base import Slice, Terms


@dataclass(frozen=True, eq=False)
class RecoverySlice(Slice):
    """After a default the law of recovery is fixed at the realised value."""

    is_lock: bool
    default_claim: Floats  # today's value of 1 paid if the name defaults before maturity
    mean: Floats
    width: Floats

    def payoff(self, terms: Terms) -> Floats:
        """Return the mean payoff given default."""
        if self.is_lock:
            return self.mean - terms.strike
        return recovery_option(terms.sign, self.mean, self.width, terms.strike)


def vasicek_claim(slice: RecoverySlice, terms: Terms, vol: Floats) -> Floats:
    """Return the value of a claim on recovery: its mean payoff, times that of 1 paid on default."""
    return slice.default_claim * slice.payoff(terms)

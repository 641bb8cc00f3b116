"""The one quote that gives the level of an index or a swap."""

from __future__ import annotations

from dataclasses import dataclass

from cdsql.conventions.domains import QUOTED_SPREAD
from cdsql.conventions.underlying import QuoteKind
from cdsql.formulas.isda.quoting import Quoting
from cdsql.formulas.numerics.arrays import Floats
from cdsql.formulas.slices.index import upfront_of_price
from cdsql.market.frozen.inputs import FrozenInput, RiskFactor, ShiftSetting
from cdsql.market.frozen.shock import STILL, MarketShock, QuoteShift


@dataclass(frozen=True)
class IndexQuote(FrozenInput):
    """A spread, a price or an upfront.

    A shift is always one of the spread. Only a contract can turn a price into a spread, so the shift is kept beside
    the quote, and made when the quote is read.
    """

    kind: QuoteKind
    value: float
    shift: QuoteShift = STILL

    def spread(self, quoting: Quoting) -> Floats:
        """Return the quoted spread that this comes to."""
        spread = self.value
        if self.kind is not QuoteKind.SPREAD:
            spread = quoting.spread(self._unshifted_upfront(), f"The upfront of {self.kind.value}={self.value:g}")
        if self.shift.is_still:
            return spread
        return QUOTED_SPREAD.check_all("the moved spread", spread * self.shift.factor + self.shift.shift)

    def upfront(self, quoting: Quoting) -> Floats:
        """Return the clean upfront that this comes to."""
        if self.kind is QuoteKind.SPREAD or not self.shift.is_still:
            return quoting.upfront(self.spread(quoting))
        return self._unshifted_upfront()

    def _unshifted_upfront(self) -> float:
        return upfront_of_price(self.value) if self.kind is QuoteKind.PRICE else self.value

    def shifted(self, shock: MarketShock, setting: ShiftSetting) -> IndexQuote:
        if shock.spread.is_still:
            return self
        shift = shock.spread.at_maturity(setting.start_day, setting.periods.maturity, setting.roll)
        return IndexQuote(self.kind, self.value, self.shift.then(shift))

    def with_part_of(self, other: IndexQuote, factor: RiskFactor) -> IndexQuote:
        return other if factor is RiskFactor.SPREAD else self

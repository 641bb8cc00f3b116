"""What the trades on one slice have in common."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Generic

from cdsql.conventions.reference import Reference
from cdsql.conventions.schedule import Periods, Roll
from cdsql.errors import warn
from cdsql.formulas.numerics.arrays import Floats, everywhere
from cdsql.formulas.slices.base import OptionS, S, Terms
from cdsql.formulas.slices.cds import CdsSlice
from cdsql.market.snapshot import AS_QUOTED, Market
from cdsql.market.surface import Standard

VOL_BASIS = 365.0


class Contract(ABC, Generic[S]):
    """An underlying and a last day, as plain numbers. Subclasses are frozen dataclasses."""

    reference: Reference

    @property
    def last_day(self) -> int:
        return self.reference.maturity

    @property
    def periods(self) -> Periods:
        return self.reference.periods

    @property
    def maturity(self) -> int:
        return self.reference.periods.maturity

    @property
    def currency(self) -> str:
        return self.reference.periods.currency

    @property
    def name(self) -> str | None:
        return self.reference.name

    @property
    def roll(self) -> Roll:
        return self.reference.roll

    @abstractmethod
    def assumed_recovery(self, market: Market) -> Floats: ...

    @abstractmethod
    def cut(self, market: Market) -> S:
        """Make the slice."""

    @abstractmethod
    def hedge(self, market: Market, terms: Terms) -> CdsSlice:
        """Return the spot contract that hedges these trades."""

    def can_default(self, market: Market) -> bool:
        """Say whether a name is left to default."""
        events = [*market.recorded(self.reference.defaults), *market.supposed(self.reference)]
        return not events or not everywhere(self.reference.factor(events) == 0)

    def slice(self, market: Market) -> S:
        """Return the slice, which all trades on this contract share."""
        found: S | None = market.memo.get(self)
        if found is None:
            if market.moves is AS_QUOTED:
                self.check(market)
            found = market.memo.keep(self, self.cut(market))
        return found

    def check(self, market: Market) -> None:
        """Object to a market, as the user gave it, that does not suit this contract."""
        if market.quotes.rates.currency not in ("", self.currency):
            warn(f"A {self.currency} contract is being discounted on a {market.quotes.rates.currency} curve.")

    def paid(self, before: Market, after: Market, terms: Terms) -> Floats:
        """Return the cash that one unit receives between two markets, and that has left its value by the second."""
        return 0.0


class OptionContract(Contract[OptionS]):
    """A contract with an expiry, which is its last day."""

    expiry: int

    @property
    def last_day(self) -> int:
        return self.expiry

    @abstractmethod
    def plain(
        self, market: Market, expiry: int, price_struck: bool, standard: Standard | None
    ) -> OptionContract[OptionS]:
        """Return the option on the same underlying that a volatility surface quotes."""

    def vol_time(self, market: Market) -> float:
        """Return the years over which volatility runs. None is left on the day of expiry, whatever is counted."""
        days = self.expiry - market.day
        return (
            max(days + market.conventions.count_expiry_day + market.moves.vol_days, 0) / VOL_BASIS if days > 0 else 0.0
        )

"""What the trades on one slice have in common: their underlying, their last day and their conventions."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import replace
from typing import ClassVar, Generic, Self

from cdsql.conventions.default import CreditEvent
from cdsql.conventions.schedule import Periods, Roll
from cdsql.conventions.underlying import UnderlyingTerms
from cdsql.errors import warn
from cdsql.formulas.numerics.arrays import Floats, everywhere
from cdsql.formulas.slices.base import Model, OptionS, S, Terms
from cdsql.formulas.slices.cds import CdsSlice
from cdsql.market.frozen.inputs import RiskFactor
from cdsql.market.frozen.market import FrozenMarket
from cdsql.market.surface import QuotedContract

VOL_BASIS = 365.0


class Contract(ABC, Generic[S]):
    """An underlying and a last day, as plain numbers. Subclasses are frozen dataclasses."""

    reference: UnderlyingTerms
    is_replicated: ClassVar[bool] = False  # whether a trade is valued as a portfolio of options at other strikes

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
    def assumed_recovery(self, market: FrozenMarket) -> Floats:
        """Return the recovery that this contract is valued at, before any shift."""

    @abstractmethod
    def build_slice(self, market: FrozenMarket) -> S:
        """Work out from the market what the formula reads."""

    @abstractmethod
    def hedge(self, market: FrozenMarket, terms: Terms) -> CdsSlice:
        """Return the spot contract that hedges these trades."""

    def value(self, slice: S, model: Model[S], terms: Terms, vol: Floats) -> Floats:
        """Value trades on this contract, per unit of notional."""
        return slice.value(model, terms, vol)

    def option_terms(self, terms: Terms) -> Terms:
        """Return the options whose vols these trades need.

        Unless they are replicated, those are the trades themselves.
        """
        return terms

    def typical_vol(self, slice: S, vols: Floats) -> Floats:
        """Return the one vol that stands for each trade, given the vols of `option_terms`."""
        return vols

    def on_underlying(self, reference: UnderlyingTerms) -> Self:
        """Return the same contract on other terms of its underlying."""
        return replace(self, reference=reference)  # type: ignore[type-var]

    def with_part_of(self, other: Contract[S], factor: RiskFactor) -> Self:
        """Return this contract with what a later market file says of one risk factor: its defaults or its recovery."""
        if factor is RiskFactor.DEFAULT and self.reference.defaults != other.reference.defaults:
            return self.on_underlying(self.reference._replace(defaults=other.reference.defaults))
        if factor is RiskFactor.RECOVERY and self.reference.recovery != other.reference.recovery:
            return self.on_underlying(self.reference._replace(recovery=other.reference.recovery))
        return self

    def defaults(self, market: FrozenMarket) -> list[CreditEvent]:
        """List the defaults that count in this market: those that have happened, and then any that a shock supposes."""
        return market.recorded_defaults(self.reference) + market.hypothetical_defaults(self.reference)

    def can_default(self, market: FrozenMarket) -> bool:
        """Say whether a name is left to default."""
        events = self.defaults(market)
        return not events or not everywhere(self.reference.factor(events) == 0)

    def slice(self, market: FrozenMarket) -> S:
        """Return the slice, which all trades on this contract share."""
        found: S | None = market.memo.get(self)
        if found is None:
            if market.is_as_given:
                self.check(market)
            found = market.memo.keep(self, self.build_slice(market))
        return found

    def check(self, market: FrozenMarket) -> None:
        """Object to a market, as the user gave it, that does not suit this contract."""
        if market.quotes.rates.currency not in ("", self.currency):
            warn(f"A {self.currency} contract is being discounted on a {market.quotes.rates.currency} curve.")

    def paid(self, before: FrozenMarket, after: FrozenMarket, terms: Terms) -> Floats:
        """Return the cash that one unit receives between two markets, and that has left its value by the second."""
        return 0.0


class OptionContract(Contract[OptionS]):
    """A contract with an expiry, which is its last day."""

    expiry: int

    @property
    def last_day(self) -> int:
        return self.expiry

    @abstractmethod
    def vanilla(
        self, market: FrozenMarket, expiry: int, price_struck: bool, standard: QuotedContract | None
    ) -> OptionContract[OptionS]:
        """Return the option on the same underlying that a volatility surface quotes."""

    def vol_time(self, market: FrozenMarket) -> float:
        """Return the years over which volatility runs. On the day of expiry, only a part of a day counts."""
        days = self.expiry - market.day
        if days < 0 or (days == 0 and not market.conventions.is_morning):
            return 0.0
        return max(days + market.conventions.extra_vol_days, 0) / VOL_BASIS

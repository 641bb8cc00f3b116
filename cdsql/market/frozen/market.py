"""One underlying's market on one day, frozen into plain numbers."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Protocol

from cdsql.conventions.dates import days_to_tenor
from cdsql.conventions.default import CreditEvent
from cdsql.conventions.schedule import Periods, Roll, standard_tenors
from cdsql.conventions.underlying import QuoteKind, UnderlyingTerms
from cdsql.formulas.isda.quoting import IsdaQuoting, Quoting
from cdsql.formulas.numerics.arrays import Floats, at_most, everywhere, fingerprint
from cdsql.formulas.numerics.memo import Memo, scratch
from cdsql.market.frozen.basket import EACH_NAME, FrozenBasket
from cdsql.market.frozen.credit_curve import FrozenCreditCurve
from cdsql.market.frozen.defaults import FrozenDefaults, FrozenRecovery
from cdsql.market.frozen.index_quote import IndexQuote
from cdsql.market.frozen.inputs import FrozenInput, RiskFactor, ShiftSetting
from cdsql.market.frozen.rates import FrozenRates
from cdsql.market.frozen.shock import NO_SHOCK, MarketShock

EVERY_EXPIRY = 0  # in place of the expiry of a forward that was given without one


@dataclass(frozen=True)
class DealerForwards(FrozenInput):
    """A dealer's forwards. They stand for a basis to the model's, which is measured on one market and then kept."""

    kind: QuoteKind
    quotes: tuple[tuple[int, float], ...]  # each with its expiry, or with EVERY_EXPIRY
    reference: IndexQuote | None = None  # the index when they were quoted, if not as it is in that market
    origin: FrozenMarket | None = None  # that market, if it is not the one that holds these

    def with_part_of(self, other: DealerForwards, factor: RiskFactor) -> DealerForwards:
        return other if factor is RiskFactor.SPREAD else self


class MarketQuotes(NamedTuple):
    """The inputs of a market. Each is a `FrozenInput`, or None if this market has no such thing."""

    rates: FrozenRates
    defaults: FrozenDefaults
    recovery: FrozenRecovery
    credit: FrozenCreditCurve | None = None
    level: IndexQuote | None = None
    basket: FrozenBasket | None = None
    forwards: DealerForwards | None = None

    @property
    def last_day(self) -> float:
        """The last day that all the curves cover."""
        last_day = self.rates.curve.last_day
        if self.credit:
            last_day = min(last_day, self.credit.last_day)
        if self.basket:
            last_day = min(last_day, self.basket.last_day)
        return last_day

    def aged(self, day: int) -> MarketQuotes:
        """Age every input."""
        return _quotes_of(each and each.aged(day) for each in self)

    def shifted(self, shock: MarketShock, setting: ShiftSetting) -> MarketQuotes:
        """Shift every input."""
        return _quotes_of(each and each.shifted(shock, setting) for each in self)

    def with_part_of(self, other: MarketQuotes, factor: RiskFactor) -> MarketQuotes:
        """Bring one risk factor of every input up to date."""
        return _quotes_of(_with_part_of(ours, theirs, factor) for ours, theirs in zip(self, other))


def _quotes_of(inputs: Iterable[Any]) -> MarketQuotes:
    return MarketQuotes(*inputs)


def _with_part_of(ours: FrozenInput | None, theirs: FrozenInput | None, factor: RiskFactor) -> FrozenInput | None:
    if ours is not None and theirs is not None:
        return ours.with_part_of(theirs, factor)
    # The inputs that a market may lack are all ways of giving the spread.
    return theirs if factor is RiskFactor.SPREAD else ours


class Conventions(NamedTuple):
    """How the quotes are to be read."""

    rpv01: type[Quoting] = IsdaQuoting
    extra_vol_days: float = 0.0  # the part of the expiry day that counts, and any days that a shock adds
    discount_price_strike: bool = True
    includes_pending: bool | None = None  # whether an index's quote holds the names that await their auctions
    is_morning: bool = False  # whether the day of expiry itself has time left, as it does if a part of a day is counted


class ShiftedContract(Protocol):
    """What a market needs to know of a contract in order to shift its quotes."""

    @property
    def periods(self) -> Periods: ...

    @property
    def roll(self) -> Roll: ...

    def assumed_recovery(self, market: FrozenMarket) -> Floats: ...


class FrozenMarket:
    """One underlying's inputs and conventions on one day. It holds no QuantLib object, and so it pickles.

    It never changes. A shock makes a new market, which may hold many markets as rows. `memo` keeps its slices.
    Only a market that `is_as_given` by the user is worth a warning.
    """

    def __init__(self, day: int, quotes: MarketQuotes, conventions: Conventions, is_as_given: bool = False) -> None:
        self.day = day
        self.quotes = quotes
        self.conventions = conventions
        self.is_as_given = is_as_given
        self.discount = quotes.rates.curve
        self.known_day = quotes.defaults.known_day
        self.memo = Memo()

    def with_inputs(self, **inputs: FrozenInput | None) -> FrozenMarket:
        """Return this market with other inputs, which are named as the fields of `MarketQuotes`."""
        return FrozenMarket(self.day, self.quotes._replace(**inputs), self.conventions)  # type: ignore[arg-type]

    def knowing_up_to(self, day: int) -> FrozenMarket:
        """Return this market with the defaults and auctions up to `day`, and no others."""
        return self.with_inputs(defaults=replace(self.quotes.defaults, known_day=day))

    def with_part_of(self, other: FrozenMarket, factor: RiskFactor) -> FrozenMarket:
        """Return this market with one risk factor as it is in `other`. If that changes nothing, it is this market."""
        quotes = self.quotes.with_part_of(other.quotes, factor)
        if quotes == self.quotes:
            return self
        if quotes == other.quotes and self.conventions == other.conventions:
            return other
        return FrozenMarket(self.day, quotes, self.conventions)

    def kept_forwards(self) -> DealerForwards | None:
        """Return a dealer's forwards such that another market keeps the basis that they have in this one."""
        forwards = self.quotes.forwards
        if forwards is None or forwards.origin:
            return forwards
        return replace(forwards, origin=self)

    def shift_setting(self, contract: ShiftedContract, day: int) -> ShiftSetting:
        """Return what the inputs need to know in order to be shifted for a contract, once they are aged to `day`."""
        recovery = contract.assumed_recovery(self)
        return ShiftSetting(contract.periods, contract.roll, recovery, self.day, self.quotes.rates.aged(day))

    def shocked(self, shock: MarketShock, contract: ShiftedContract) -> FrozenMarket:
        """Return the market after a shock: it is aged first, and then shifted."""
        if shock.key == NO_SHOCK.key:
            return self
        key = self, shock.key, contract.periods, contract.roll, fingerprint(contract.assumed_recovery(self))
        return scratch().of(key, self._shocked, shock, contract)

    def _shocked(self, shock: MarketShock, contract: ShiftedContract) -> FrozenMarket:
        day = self.day + shock.days
        quotes = self.quotes._replace(forwards=self.kept_forwards())
        quotes = quotes.aged(day).shifted(shock, self.shift_setting(contract, day))
        conventions = self.conventions._replace(extra_vol_days=self.conventions.extra_vol_days + shock.vol_days)
        return FrozenMarket(day, quotes, conventions)

    def recorded_defaults(self, underlying: UnderlyingTerms) -> list[CreditEvent]:
        """List the defaults that have happened: those of an index's names, or a single name's own."""
        events = list(underlying.defaults)
        if self.quotes.defaults.own:
            events.append(self.quotes.defaults.own)
        return [event for event in events if event.day <= self.known_day]

    def hypothetical_defaults(self, underlying: UnderlyingTerms) -> list[CreditEvent]:
        """List a shock's defaults, whose auctions are still to come. They end when no name is left."""
        events: list[CreditEvent] = []
        basket = self.quotes.basket
        for default in self.quotes.defaults.hypothetical:
            earlier = self.recorded_defaults(underlying) + events
            remaining = underlying.factor(earlier)
            has_defaulted = default.name and any(event.name == default.name for event in earlier)
            if has_defaulted or everywhere(remaining == 0):
                continue
            weight: Floats = 1 / underlying.names
            if basket and default.name == EACH_NAME:
                weight = basket.weights[:, None]
            elif basket and default.name:
                weight = float(basket.weights[basket.names.index(default.name)])
            weight = at_most(weight, remaining)
            events.append(
                CreditEvent(
                    self.day,
                    recovery=None,
                    weight=weight,
                    auction_day=None,
                    estimate=default.recovery,
                    name=default.name,
                )
            )
        return events

    def spread_tenors(self, contract: ShiftedContract) -> list[str]:
        """Return the buckets of CS01. A single quote falls in the first standard tenor that reaches its maturity."""
        quotes = self.quotes
        maturity = contract.periods.maturity
        tenors: set[str] = set()
        if quotes.credit:
            tenors.update(quotes.credit.tenors(maturity, contract.roll))
        if quotes.basket:
            tenors.update(quotes.basket.tenors(maturity))
        if quotes.level:
            tenors.add(standard_tenors(self.day, maturity, contract.roll)[-1])
        return sorted(tenors, key=lambda tenor: days_to_tenor(tenor, self.day))

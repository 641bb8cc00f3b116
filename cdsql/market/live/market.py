"""The market that an engine follows, and how it is frozen."""

from __future__ import annotations

from typing import NamedTuple, TypeAlias

from cdsql.conventions.dates import Date, Keyed, by_day, is_mapping
from cdsql.conventions.default import CreditEvent
from cdsql.conventions.schedule import PAYMENT_SLACK
from cdsql.conventions.underlying import QuoteKind
from cdsql.formulas.numerics.memo import shared
from cdsql.market.basket import LiveBasket
from cdsql.market.frozen.credit_curve import FrozenCreditCurve
from cdsql.market.frozen.defaults import FrozenDefaults, FrozenRecovery, RecoveryLaw
from cdsql.market.frozen.index_quote import IndexQuote
from cdsql.market.frozen.market import EVERY_EXPIRY, Conventions, DealerForwards, FrozenMarket, MarketQuotes
from cdsql.market.frozen.rates import FrozenRates
from cdsql.market.live.source import Live, Number, Source, number, read, today
from cdsql.market.live.term_structure import LiveCurve

Forward: TypeAlias = Number | Keyed[Date, Number]


class LiveLevel(NamedTuple):
    """An index's spread, price or upfront, which may be a quote."""

    kind: QuoteKind
    quote: Live

    @staticmethod
    def of(kind: str, quote: Number, name: str = "") -> LiveLevel:
        return LiveLevel(QuoteKind(kind), number(name or kind, quote, QuoteKind(kind).domain))

    def read(self) -> IndexQuote:
        return IndexQuote(self.kind, read(self.quote))


class LiveForwards(NamedTuple):
    """A dealer's forwards by expiry and their reference, any of which may be a quote."""

    kind: QuoteKind
    quotes: tuple[tuple[int, Live], ...]
    reference: LiveLevel | None = None
    origin: FrozenMarket | None = None

    @staticmethod
    def of(name: str, forwards: Forward) -> LiveForwards:
        kind = QuoteKind(name.removeprefix("forward_"))
        quotes = by_day(name, forwards) if is_mapping(forwards) else {EVERY_EXPIRY: forwards}  # type: ignore[arg-type]
        return LiveForwards(kind, tuple((day, number(name, quote, kind.domain)) for day, quote in quotes.items()))

    def read(self) -> DealerForwards:
        quotes = tuple((expiry, read(quote)) for expiry, quote in self.quotes)
        return DealerForwards(self.kind, quotes, self.reference.read() if self.reference else None, self.origin)


class LiveInputs(NamedTuple):
    """The quotes and curves that an engine follows, which are frozen as `MarketQuotes`."""

    rates: LiveCurve[FrozenRates]
    credit: LiveCurve[FrozenCreditCurve] | None = None
    level: LiveLevel | None = None
    basket: LiveBasket | None = None
    forwards: LiveForwards | None = None
    recovery: Live | None = None
    recovery_model: tuple[Live, float] | None = None
    default: CreditEvent | None = None

    def on(self, day: int, maturity: int, rolled: bool = False) -> MarketQuotes:
        """Read the quotes for `day`, with curves that reach the last payment of a contract with this maturity.

        If `rolled`, a curve that starts after `day` is moved back to it.
        """
        horizon = maturity + PAYMENT_SLACK
        curve_on = LiveCurve.rolled if rolled else LiveCurve.on
        return MarketQuotes(
            rates=curve_on(self.rates, day, horizon),
            defaults=FrozenDefaults(day, self.default),
            recovery=self._recovery(),
            credit=curve_on(self.credit, day, horizon) if self.credit else None,
            level=self.level.read() if self.level else None,
            basket=self.basket.on(day, horizon) if self.basket else None,
            forwards=self.forwards.read() if self.forwards else None,
        )

    def _recovery(self) -> FrozenRecovery:
        assumed = None if self.recovery is None else read(self.recovery)
        if self.recovery_model is None:
            return FrozenRecovery(assumed)
        mean, width = self.recovery_model
        return FrozenRecovery(assumed, RecoveryLaw(read(mean), width))


class LiveMarket(Source):
    """An engine's live inputs. It keeps their frozen market until one of them changes."""

    def __init__(self, inputs: LiveInputs, conventions: Conventions) -> None:
        self.inputs = inputs
        self.conventions = conventions
        self._snapshots: dict[int, FrozenMarket] = {}
        forwards = inputs.forwards
        levels = [level.quote for level in (inputs.level, forwards and forwards.reference) if level]
        self.follow(*inputs.recovery_model or ())
        self.follow(today, *inputs, *levels, *(quote for _, quote in (forwards.quotes if forwards else ())))

    @staticmethod
    def of(inputs: LiveInputs, conventions: Conventions | None = None) -> LiveMarket:
        conventions = conventions or Conventions()
        return shared((inputs, conventions), lambda: LiveMarket(inputs, conventions))

    def snapshot(self, maturity: int) -> FrozenMarket:
        """Freeze today's market. Equal markets are one object, and so share their slices."""
        market = self._snapshots.get(maturity)
        if market is None:
            day = today.day()
            quotes = self.inputs.on(day, maturity)
            market = shared(
                (day, quotes, self.conventions), lambda: FrozenMarket(day, quotes, self.conventions, is_as_given=True)
            )
            # A curve that is too short sends no notification when it is told to extrapolate, so it is read again.
            if quotes.last_day >= maturity + PAYMENT_SLACK:
                self._snapshots[maturity] = market
        return market

    def forget(self) -> None:
        self._snapshots = {}

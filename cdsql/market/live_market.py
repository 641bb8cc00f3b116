"""The market that an engine follows, and how it is frozen."""

from __future__ import annotations

from typing import NamedTuple, TypeAlias

from cdsql.conventions.dates import Date, Keyed, by_day, is_mapping
from cdsql.conventions.default import Event
from cdsql.conventions.reference import Level, QuoteKind
from cdsql.conventions.schedule import PAYMENT_SLACK
from cdsql.market.basket import LiveBasket
from cdsql.market.credit import Credit
from cdsql.market.live import Live, Number, Source, number, read, shared, today
from cdsql.market.rates import Rates
from cdsql.market.snapshot import EVERY_EXPIRY, Conventions, Forwards, Market, Quotes
from cdsql.market.term_structure import LiveCurve

Forward: TypeAlias = Number | Keyed[Date, Number]


class LiveLevel(NamedTuple):
    kind: QuoteKind
    quote: Live

    @staticmethod
    def of(kind: str, quote: Number, name: str = "") -> LiveLevel:
        return LiveLevel(QuoteKind(kind), number(name or kind, quote, QuoteKind(kind).domain))

    def read(self) -> Level:
        return Level(self.kind, read(self.quote))


class LiveForwards(NamedTuple):
    kind: QuoteKind
    quotes: tuple[tuple[int, Live], ...]
    reference: LiveLevel | None = None
    origin: Market | None = None

    @staticmethod
    def of(name: str, forwards: Forward) -> LiveForwards:
        kind = QuoteKind(name.removeprefix("forward_"))
        quotes = by_day(name, forwards) if is_mapping(forwards) else {EVERY_EXPIRY: forwards}  # type: ignore[arg-type]
        return LiveForwards(kind, tuple((day, number(name, quote, kind.domain)) for day, quote in quotes.items()))

    def read(self) -> Forwards:
        quotes = tuple((expiry, read(quote)) for expiry, quote in self.quotes)
        return Forwards(self.kind, quotes, self.reference.read() if self.reference else None, self.origin)


class Inputs(NamedTuple):
    """The live form of each field of `Quotes`."""

    rates: LiveCurve[Rates]
    credit: LiveCurve[Credit] | None = None
    level: LiveLevel | None = None
    basket: LiveBasket | None = None
    forwards: LiveForwards | None = None
    recovery: Live | None = None
    recovery_model: tuple[Live, float] | None = None
    default: Event | None = None

    def on(self, day: int, maturity: int, rolled: bool = False) -> Quotes:
        """Read the quotes for `day`, with curves that reach the last payment of a contract with this maturity."""
        rates, credit, level, basket, forwards, recovery, law, default = self
        horizon, curve_on = maturity + PAYMENT_SLACK, LiveCurve.rolled if rolled else LiveCurve.on
        return Quotes(
            curve_on(rates, day, horizon),
            curve_on(credit, day, horizon) if credit else None,
            level.read() if level else None,
            basket.on(day, horizon) if basket else None,
            forwards.read() if forwards else None,
            None if recovery is None else read(recovery),
            law and (read(law[0]), law[1]),
            default,
        )


class LiveMarket(Source):
    def __init__(self, inputs: Inputs, conventions: Conventions) -> None:
        self.inputs, self.conventions = inputs, conventions
        self._snapshots: dict[int, Market] = {}
        forwards = inputs.forwards
        levels = [level.quote for level in (inputs.level, forwards and forwards.reference) if level]
        self.follow(*inputs.recovery_model or ())
        self.follow(today, *inputs, *levels, *(quote for _, quote in (forwards.quotes if forwards else ())))

    @staticmethod
    def of(inputs: Inputs, conventions: Conventions | None = None) -> LiveMarket:
        conventions = conventions or Conventions()
        return shared((inputs, conventions), lambda: LiveMarket(inputs, conventions))

    def snapshot(self, maturity: int) -> Market:
        """Freeze today's market. Equal markets are one object, and so share their slices."""
        market = self._snapshots.get(maturity)
        if market is None:
            day = today.day()
            quotes = self.inputs.on(day, maturity)
            market = shared((day, quotes, self.conventions), lambda: Market(day, day, quotes, self.conventions))
            # A curve that is too short sends no notification when it is told to extrapolate, so it is read again.
            if quotes.last_day >= maturity + PAYMENT_SLACK:
                self._snapshots[maturity] = market
        return market

    def forget(self) -> None:
        self._snapshots = {}

"""The market that an engine sees: live, and frozen into plain numbers."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

from cdsql.conventions.default import Event
from cdsql.conventions.schedule import PAYMENT_SLACK
from cdsql.conventions.units import PRICE, QUOTED_SPREAD, RECOVERY, UPFRONT
from cdsql.formulas.isda.quoting import IsdaQuoting, Quoting
from cdsql.formulas.numerics.arrays import Floats
from cdsql.formulas.slices.index import upfront_of_price
from cdsql.market.credit import Credit, months_of, standard_tenors
from cdsql.market.live import LiveNumber, Number, Source, number, read, shared, today
from cdsql.market.rates import Rates
from cdsql.market.shock import Shock
from cdsql.market.term_structure import LiveCurve

EVERY_EXPIRY = 0


class Scope(Protocol):
    """What a market needs to know of a contract in order to move its quotes."""

    @property
    def maturity(self) -> int: ...
    @property
    def currency(self) -> str: ...
    def assumed_recovery(self, market: Market) -> float: ...


class Market(NamedTuple):
    """One underlying's market on one day. It hashes and pickles, and a shock makes a new one."""

    day: int
    known_day: int  # defaults and auctions count up to this day
    rates: Rates
    credit: Credit | None = None
    quote_kind: str = ""  # "spread", "price" or "upfront"
    quote: float | None = None
    forward_kind: str = ""  # "forward_spread" or "forward_price"
    forwards: tuple[tuple[int, float], ...] = ()  # by expiry, or for EVERY_EXPIRY
    recovery: float | None = None
    recovery_model: tuple[float, float] | None = None  # mean and width
    default: Event | None = None  # of a single name
    rpv01: type[Quoting] = IsdaQuoting
    vol_days: int = 0
    discount_price_strike: bool = True
    # What shocks have done that the fields above cannot hold.
    spread_factor: Floats = 1.0
    spread_shift: Floats = 0.0
    recovery_shift: float = 0.0
    new_defaults: tuple[float, ...] = ()

    def quoted_spread(self, quoting: Quoting) -> float:
        """Return the quote as a spread, before any shock to it."""
        assert self.quote is not None
        if self.quote_kind == "spread":
            return self.quote
        upfront = upfront_of_price(self.quote) if self.quote_kind == "price" else self.quote
        return float(quoting.spread(upfront, f"The upfront of {self.quote_kind}={self.quote:g}"))

    def moved_spread(self, spread: float) -> Floats:
        moved = spread * self.spread_factor + self.spread_shift
        return (
            moved
            if isinstance(moved, float) and moved == spread
            else QUOTED_SPREAD.check_all("the moved spread", moved)
        )

    def moved_recovery(self, recovery: float) -> float:
        return RECOVERY.check("the moved recovery", recovery + self.recovery_shift)

    def events(self, defaults: tuple[Event, ...] = ()) -> tuple[Event, ...]:
        """List the defaults that have happened, then those of a shock, whose auctions are still to come."""
        known = (*defaults, self.default) if self.default else defaults
        supposed = (Event(self.day, None, None, None, recovery) for recovery in self.new_defaults)
        return (*(event for event in known if event.day <= self.known_day), *supposed)

    def spread_tenors(self, maturity: int) -> list[str]:
        """Return the buckets of CS01. A single quote falls in the first standard tenor that reaches its maturity."""
        tenors = {*self.credit.tenors(maturity)} if self.credit else set()
        if self.quote is not None:
            tenors.add(standard_tenors(self.day, maturity)[-1])
        return sorted(tenors, key=months_of)

    def shocked(self, shock: Shock, scope: Scope) -> Market:
        day = self.day + shock.days
        rates = self.rates.moved(day, shock.rates, shock.first_rate_bucket)
        credit = self.credit and self.credit.moved(
            day, shock, scope.maturity, scope.currency, scope.assumed_recovery(self), rates.curve
        )
        factor, shift = shock.spread_move(months_of(standard_tenors(self.day, scope.maturity)[-1]))
        return self._replace(
            day=day,
            rates=rates,
            credit=credit,
            vol_days=self.vol_days + shock.vol_days,
            spread_factor=self.spread_factor * factor,
            spread_shift=self.spread_shift * factor + shift,  # a column if either move is
            recovery_shift=self.recovery_shift + shock.recovery,
            new_defaults=self.new_defaults + shock.defaults,
        )


def live_quote(kind: str, level: Number) -> dict[str, Any]:
    """Return the inputs of a market that is quoted as a "spread", a "price" or an "upfront"."""
    domain = {"spread": QUOTED_SPREAD, "price": PRICE, "upfront": UPFRONT}[kind]
    return {"quote_kind": kind, "quote": number(kind, level, domain)}


class LiveMarket(Source):
    """The live inputs of a `Market`, by the names of its fields."""

    def __init__(self, inputs: dict[str, Any]) -> None:
        self.inputs = inputs
        self._snapshots: dict[int, Market] = {}
        for source in (today, *inputs.values(), *(quote for _, quote in inputs.get("forwards", ()))):
            self.follow(source)

    @staticmethod
    def of(**inputs: Any) -> LiveMarket:
        return shared(tuple(sorted(inputs.items())), lambda: LiveMarket(inputs))

    def snapshot(self, maturity: int) -> Market:
        """Freeze today's market, with curves that reach the last payment of a contract with this maturity."""
        market = self._snapshots.get(maturity)
        if market is None:
            market = self._snapshots[maturity] = _freeze(self.inputs, today.day(), maturity, LiveCurve.on)
        return market

    def on(self, day: int, maturity: int, **inputs: Any) -> Market:
        """Freeze the market of any day, from these inputs and for the rest from today's quotes."""
        return _freeze(self.inputs | inputs, day, maturity, LiveCurve.rolled)

    def forget(self) -> None:
        self._snapshots = {}


def _freeze(
    inputs: dict[str, Any], day: int, maturity: int, read_curve: Callable[[LiveCurve, int, int], Any]
) -> Market:
    fields = dict(inputs)
    fields["forwards"] = tuple((expiry, read(quote)) for expiry, quote in inputs.get("forwards", ()))
    for name, source in inputs.items():
        if isinstance(source, LiveCurve):
            fields[name] = read_curve(source, day, maturity + PAYMENT_SLACK)
        elif isinstance(source, LiveNumber):
            fields[name] = source.value()
    return Market(day, day, **fields)

"""One underlying's market, frozen into plain numbers: what is quoted, what is convention, and what a shock has done."""

from __future__ import annotations

from typing import NamedTuple, Protocol

from cdsql.conventions.dates import reach_of
from cdsql.conventions.default import Event
from cdsql.conventions.reference import Level, QuoteKind, Reference
from cdsql.conventions.schedule import Periods, Roll, standard_tenors
from cdsql.conventions.units import RECOVERY
from cdsql.formulas.isda.quoting import IsdaQuoting, Quoting
from cdsql.formulas.numerics.arrays import Floats, at_most, everywhere, fingerprint
from cdsql.formulas.numerics.memo import Memo, scratch
from cdsql.market.credit import Credit
from cdsql.market.names import EACH, Names
from cdsql.market.rates import Rates
from cdsql.market.shock import STILL, UNMOVED, Move, Shock, Supposed

EVERY_EXPIRY = 0


class Forwards(NamedTuple):
    """A dealer's forwards. They stand for a basis to the model's, which is measured on one market and then kept."""

    kind: QuoteKind
    quotes: tuple[tuple[int, float], ...]  # by expiry, or for EVERY_EXPIRY
    reference: Level | None = None  # the index when they were quoted, if not as it is in that market
    origin: Market | None = None  # that market, if it is not the one that holds these


class Quotes(NamedTuple):
    """What is quoted."""

    rates: Rates
    credit: Credit | None = None
    level: Level | None = None
    basket: Names | None = None
    forwards: Forwards | None = None
    recovery: Floats | None = None
    recovery_model: tuple[Floats, Floats] | None = None  # mean and width
    default: Event | None = None  # of a single name

    @property
    def last_day(self) -> float:
        """The last day that all the curves cover."""
        last = self.rates.curve.last_day
        if self.credit:
            last = min(last, self.credit.last_day)
        return min(last, self.basket.last_day) if self.basket else last


class Conventions(NamedTuple):
    """How the quotes are to be read."""

    rpv01: type[Quoting] = IsdaQuoting
    count_expiry_day: bool = False
    discount_price_strike: bool = True
    includes_pending: bool | None = None


class Moves(NamedTuple):
    """What shocks have done that the quotes cannot hold, because it depends on the contract."""

    spread: Move = STILL  # of the spread that the level converts to
    recovery: Floats = 0.0
    vol_days: int = 0
    defaults: tuple[Supposed, ...] = ()


AS_QUOTED = Moves()  # this very object marks a market as the user gave it, about which it is worth warning


class Scope(Protocol):
    """What a market needs to know of a contract in order to move its quotes."""

    @property
    def periods(self) -> Periods: ...
    @property
    def roll(self) -> Roll: ...
    def assumed_recovery(self, market: Market) -> Floats: ...


class Market:
    """It pickles, and a shock makes a new one, which may hold many markets as rows. `memo` keeps its slices."""

    def __init__(
        self, day: int, known_day: int, quotes: Quotes, conventions: Conventions, moves: Moves = AS_QUOTED
    ) -> None:
        self.day, self.known_day = day, known_day  # defaults and auctions count up to the second
        self.quotes, self.conventions, self.moves, self.memo = quotes, conventions, moves, Memo()
        self.discount = quotes.rates.curve

    def requoted(self, quotes: Quotes, known_day: int | None = None) -> Market:
        return Market(self.day, known_day or self.known_day, quotes, self.conventions, Moves(*self.moves))

    def kept_forwards(self) -> Forwards | None:
        """Return a dealer's forwards such that another market keeps the basis that they have in this one."""
        forwards = self.quotes.forwards
        return forwards and forwards._replace(origin=forwards.origin or self)

    def quoted_spread(self, quoting: Quoting) -> Floats | None:
        """Return the level as a spread, after any shock to it."""
        return self.quotes.level and self.moves.spread.of_level(self.quotes.level, quoting)

    def moved_recovery(self, recovery: Floats) -> Floats:
        return RECOVERY.check_all("the moved recovery", recovery + self.moves.recovery)

    def recorded(self, defaults: tuple[Event, ...] = ()) -> list[Event]:
        """List the defaults that have happened, of these and of the market's own."""
        known = (*defaults, self.quotes.default) if self.quotes.default else defaults
        return [event for event in known if event.day <= self.known_day]

    def supposed(self, reference: Reference) -> list[Event]:
        """List a shock's defaults, whose auctions are still to come. They end when no name is left."""
        events: list[Event] = []
        for recovery, name in self.moves.defaults:
            earlier, basket = [*self.recorded(reference.defaults), *events], self.quotes.basket
            left, weight = reference.factor(earlier), reference.weight(Event(self.day, None, None, None, recovery))
            if everywhere(left == 0) or (name and name in (event.name for event in earlier)):
                continue
            if basket and name:
                weight = basket.weights[:, None] if name == EACH else float(basket.weights[basket.names.index(name)])
            events.append(Event(self.day, None, at_most(weight, left), None, recovery, name))
        return events

    def spread_tenors(self, scope: Scope) -> list[str]:
        """Return the buckets of CS01. A single quote falls in the first standard tenor that reaches its maturity."""
        _, credit, level, basket, *_ = self.quotes
        maturity = scope.periods.maturity
        tenors = {
            *(credit.tenors(maturity, scope.roll) if credit else ()),
            *(basket.tenors(maturity) if basket else ()),
        }
        if level:
            tenors.add(standard_tenors(self.day, maturity, scope.roll)[-1])
        return sorted(tenors, key=lambda tenor: reach_of(tenor, self.day))

    def shocked(self, shock: Shock, scope: Scope) -> Market:
        if (move := shock.key) == UNMOVED:
            return self
        key = self, move, scope.periods, scope.roll, fingerprint(scope.assumed_recovery(self))
        return scratch().of(key, self._shocked, shock, scope)

    def _shocked(self, shock: Shock, scope: Scope) -> Market:
        day, quotes, moves, periods = self.day + shock.days, self.quotes, self.moves, scope.periods
        rates, credit = quotes.rates.moved(day, shock.rates), quotes.credit
        quotes = quotes._replace(
            rates=rates,
            credit=credit and credit.moved(day, shock, periods, scope.roll, scope.assumed_recovery(self), rates.curve),
            basket=quotes.basket and quotes.basket.moved(day, shock, periods),
            forwards=self.kept_forwards(),
        )
        moves = Moves(
            moves.spread.then(shock.spread.at_maturity(self.day, periods.maturity, scope.roll)),
            moves.recovery + shock.recovery,
            moves.vol_days + shock.vol_days,
            moves.defaults + shock.defaults,
        )
        return Market(day, self.known_day, quotes, self.conventions, moves)

"""The book of a backtest and its cash: each thing that can happen to them, and the entry that it leaves."""

import itertools
import math
from collections import defaultdict
from collections.abc import Hashable
from dataclasses import replace
from typing import cast

from cdsql.backtesting.costs import TradingCosts
from cdsql.backtesting.holdings import AnyUnderlying, DayEngines, Holding, book_from
from cdsql.backtesting.records import CAUSES, DAILY_GREEKS, CashEntry, DayEntry, TradeEntry
from cdsql.backtesting.settlement import settlement_of
from cdsql.conventions.dates import date_of
from cdsql.conventions.text import listing, numbered
from cdsql.conventions.underlying import QuoteKind
from cdsql.errors import InputError, warn
from cdsql.files.exercise import spot_of
from cdsql.files.market.market_file import MarketFile
from cdsql.files.trades.structures import STRUCTURE
from cdsql.formulas.slices.index import price_of_upfront
from cdsql.instruments.index_option import PriceQuotedIndexOption
from cdsql.instruments.option import Option
from cdsql.instruments.outright import AnyOutright, scaled_outright
from cdsql.instruments.position import CdsPosition
from cdsql.instruments.sides import Payer
from cdsql.market.cds import CreditIndex, StandardCds
from cdsql.market.frozen.index_quote import IndexQuote
from cdsql.market.live.source import today
from cdsql.risk.books.book import Book
from cdsql.risk.books.contents import trade_id
from cdsql.risk.books.inception import cost_at_level, traded_level
from cdsql.risk.books.labels import PREMIUM, SETTLEMENT, TERMS, TRADE_DATE, TRADED_LEVELS, as_labels, labels
from cdsql.risk.pnl.expiries import ExpiryLevels
from cdsql.risk.pnl.explain import Explainer
from cdsql.risk.pnl.matching import matches
from cdsql.risk.pnl.snapshot import FrozenLegs
from cdsql.valuation.contracts.base import OptionContract
from cdsql.valuation.contracts.position import CdsContract

_SMALLEST_NOTIONAL = 1e-9  # as a share of the trade that leaves it, below which a hedge is flat
_OF_THE_OPTION_ALONE = (SETTLEMENT, STRUCTURE, *TRADED_LEVELS)  # tags that a delivered position does not inherit


class Account:
    """Holds trades from day to day. `open_day` and `close_day` enclose each day's trading."""

    def __init__(self, costs: TradingCosts | None) -> None:
        self._costs = costs
        self.holdings: dict[Hashable, Holding] = {}
        self.trades: list[TradeEntry] = []
        self.cashflows: list[CashEntry] = []
        self.used_ids: set[Hashable] = set()
        self._book: Book | None = None
        self._last_close: FrozenLegs | None = None
        self._last_values: dict[str, float] = {}
        self.is_open = False

    @property
    def book(self) -> Book:
        """What is held now, on today's market."""
        if self._book is None:
            self._book = book_from(self.holdings)
        return self._book

    def _hold(self, leg_id: Hashable, holding: Holding | None) -> None:
        self._book = None
        if holding is None:
            del self.holdings[leg_id]
        else:
            self.holdings[leg_id] = holding
            self.used_ids.add(trade_id(leg_id))

    def entry(self, currency: str) -> DayEntry:
        """Return today's results in a currency, as far as they have been booked."""
        if currency not in self._entries:
            self._entries[currency] = DayEntry(self.date, currency)
        return self._entries[currency]

    def _receive(self, leg_id: Hashable, currency: str, kind: str, amount: float, day: int | None = None) -> None:
        if amount:
            self.cashflows.append(CashEntry(date_of(day or today.day()), trade_id(leg_id), currency, kind, amount))
            self.entry(currency).cash += amount

    def open_day(self, market: MarketFile) -> None:
        """Put the book on a new day's market, book what it has made overnight, and settle what expires."""
        self.date = date_of(today.day())
        self.is_open = True
        self.engines = DayEngines(market)
        self._entries: dict[str, DayEntry] = {}
        for leg_id, holding in self.holdings.items():
            self._require_level(leg_id, holding)
            self._hold(leg_id, replace(holding, outright=self.engines.on_market(holding.outright)))
        self._book = None
        if self._last_close and self.holdings:
            self._book_overnight(self._last_close, self.book.snapshot().legs)
        self.settle_expiries()

    def _require_level(self, leg_id: Hashable, holding: Holding) -> None:
        contract = holding.outright.trade.contract
        is_stale = self.engines.underlying(holding.name).name in self.engines.market.stale
        is_due = isinstance(contract, OptionContract) and contract.last_day <= today.day()
        if is_due and (is_stale or contract.last_day < today.day()):
            raise InputError(
                f"trade {trade_id(leg_id)} expires on {date_of(contract.last_day)}, and {holding.name} has no level on "
                "that day: add one to the history."
            )
        if is_stale:
            warn(f"On {self.date} {holding.name} has no level, so its last one is carried forward.")

    def _book_overnight(self, before: FrozenLegs, after: FrozenLegs) -> None:
        """Book the P&L by cause, and the payments, of the trades that were held overnight."""
        explanation = Explainer(before, after, ExpiryLevels(None), predicts=False).explanation()
        by_cause = explanation.byCause()
        for row, currency in enumerate(by_cause["currency"]):
            entry = self.entry(currency)
            for cause in CAUSES:
                setattr(entry, cause, float(by_cause[cause][row]))
            entry.carry_pnl += float(by_cause["ended_pnl"][row])  # a swap that has run to its maturity
        itemised: dict[Hashable, float] = defaultdict(float)
        for match in matches(before, after):
            contract = match.later.contract
            if isinstance(contract, CdsContract) and match.earlier.trades and match.later.trades:
                for payment in contract.payments(match.earlier.trades.market, match.later.trades.market):
                    for place in match.later_places.tolist():
                        position = match.later.positions[place]
                        amount = float(payment.amount * match.later.terms.sign[place] * after.notionals[position])
                        self._receive(after.ids[position], contract.currency, payment.kind, amount, payment.day)
                        itemised[trade_id(after.ids[position])] += amount
        by_trade = explanation.columns()
        for trade, currency, cash in zip(by_trade["id"], by_trade["currency"], by_trade["cash"].tolist()):
            if not math.isclose(cash, itemised[trade], rel_tol=1e-12):  # such as the payoff of a recovery lock
                self._receive(trade, currency, "settlement", cash - itemised[trade])
        for leg_id, holding in list(self.holdings.items()):
            if holding.outright.isExpired():
                self._hold(leg_id, None)

    def settle_expiries(self) -> None:
        """Exercise each option that expires today, or let it lapse."""
        for leg_id, holding in list(self.holdings.items()):
            contract = holding.outright.trade.contract
            if isinstance(contract, OptionContract) and contract.last_day == today.day():
                self._settle(leg_id, holding)

    def _settle(self, leg_id: Hashable, holding: Holding) -> None:
        option = holding.outright
        settlement = settlement_of(option, self.engines, is_in_cash=holding.tags.get(SETTLEMENT) == "cash")
        self._hold(leg_id, None)
        self._receive(leg_id, option.currency, "exercise", settlement.cash)
        closing = scaled_outright(option, -1.0)
        position = settlement.position
        action = "exercise" if settlement.is_exercised else "lapse"
        self._record(leg_id, action, closing, 0.0 if position else -settlement.cash, 0.0)
        self.entry(option.currency).exercise_pnl += settlement.cash - option.NPV()
        if position and isinstance(option, Option):
            strike = IndexQuote(
                QuoteKind.PRICE if isinstance(option, PriceQuotedIndexOption) else QuoteKind.SPREAD, option.strike
            )
            tags = {name: tag for name, tag in holding.tags.items() if name not in _OF_THE_OPTION_ALONE}
            tags |= {TRADE_DATE: self.date, PREMIUM: -settlement.cash, f"traded_{strike.kind.value}": strike.value}
            position_id = self.free_id(f"{trade_id(leg_id)} delivered")
            self._hold(position_id, Holding(position, tags))
            self._record(position_id, "deliver", position, -settlement.cash, 0.0, strike)
            self.entry(option.currency).exercise_pnl += position.NPV()

    def free_id(self, wanted: str) -> str:
        """Return this id, or else the first numbered one that has never been used."""
        return next(name for count in itertools.count(1) if (name := numbered(wanted, count)) not in self.used_ids)

    def _deal(self, leg_id: Hashable, action: str, trade: AnyOutright, at_mid: bool = False) -> float:
        """Pay the market's price for a trade, and return that."""
        underlying = self.engines.underlying(trade.trade.contract.name)
        level = None
        cost = 0.0
        if self._costs and not at_mid:
            cost = self._costs.of(trade, underlying)
            if isinstance(trade, CdsPosition):
                level = _quote_paid(trade, underlying, self._costs.half_width(underlying))
        self.entry(trade.currency).cost_pnl -= cost
        return self._pay(leg_id, action, trade, trade.NPV() + cost, cost, level)

    def _pay(
        self, leg_id: Hashable, action: str, trade: AnyOutright, paid: float, cost: float, level: IndexQuote | None
    ) -> float:
        self._receive(leg_id, trade.currency, "upfront" if isinstance(trade, CdsPosition) else "premium", -paid)
        self._record(leg_id, action, trade, paid, cost, level)
        return paid

    def _record(
        self,
        leg_id: Hashable,
        action: str,
        trade: AnyOutright,
        paid: float,
        cost: float,
        level: IndexQuote | None = None,
    ) -> None:
        book = Book([trade])
        terms = {name: labels(book.contents, name)[0] for name in TERMS if name != "maturity"}
        level = level or _mid(trade, self.engines.underlying(terms["underlying"]))
        has_vol = isinstance(trade, Option) and trade.trade.contract.last_day > today.day()
        self.trades.append(
            TradeEntry(
                self.date,
                trade_id(leg_id),
                action,
                **terms,
                notional=trade.notional,
                level=float(level.value),
                level_type=level.kind.value,
                premium=paid / trade.notional + 0.0 if trade.notional else 0.0,
                vol=float(book.contents.values("vol")["vol"][0]) if has_vol else None,
                paid=paid + 0.0,
                cost=cost,
            )
        )

    def open(self, leg_id: Hashable, holding: Holding, was_held: bool = False) -> None:
        """Take on a leg, at the premium or the level in its tags, or else at the market.

        One that `was_held` before the run began starts from today's mid.
        """
        trade = self.engines.on_market(holding.outright)
        if trade.isExpired():
            raise InputError(f"trade {trade_id(leg_id)} expired on {date_of(trade.trade.contract.last_day)}.")
        tags = {TRADE_DATE: self.date, **holding.tags}
        level = traded_level({name: as_labels([tag]) for name, tag in tags.items()}, 0)
        level = level if isinstance(trade, CdsPosition) else None
        if was_held:
            self._deal(leg_id, "open", trade, at_mid=True)
        elif PREMIUM in tags or level:
            paid = cast(float, tags[PREMIUM]) if PREMIUM in tags else _cost_at(trade, cast(IndexQuote, level))
            recorded_level = level if level and level.kind is not QuoteKind.UPFRONT else None
            self._pay(leg_id, "open", trade, paid, 0.0, recorded_level)
            self.entry(trade.currency).new_pnl += trade.NPV() - paid
        else:
            tags[PREMIUM] = self._deal(leg_id, "open", trade)
        self._hold(leg_id, Holding(trade, tags))

    def close(self, trade: Hashable, into_hedge: bool) -> None:
        """Trade out of every leg of a trade. With `into_hedge`, a swap moves into the hedge at no cost."""
        leg_ids = [leg_id for leg_id in self.holdings if trade_id(leg_id) == trade]
        if not leg_ids:
            raise InputError(f"the book has no trade {trade!r} to close, only: {listing(self.book) or 'none'}.")
        for leg_id in leg_ids:
            outright = self.holdings[leg_id].outright
            is_moved = into_hedge and isinstance(outright, CdsPosition)
            self._deal(leg_id, "close", self.engines.on_market(outright, -outright.notional), at_mid=is_moved)
            self._hold(leg_id, None)
            if is_moved and isinstance(outright, CdsPosition):
                self.add_to_hedge(outright.underlying, outright.trade.terms.sign * outright.notional, at_mid=True)

    def add_to_hedge(self, contract: StandardCds, bought: float, at_mid: bool = False) -> None:
        """Buy protection, or sell it if the notional is negative. All hedges in one contract are one position."""
        hedge_id = f"{contract.name} hedge"
        if not isinstance(contract, CreditIndex):
            hedge_id += f" {contract.maturity.ISO()} {1e4 * contract.coupon:g}"
        change = self.engines.on_market(CdsPosition(Payer, contract, bought))
        self._deal(hedge_id, "hedge", change, at_mid)
        held = self.holdings[hedge_id].outright.trade if hedge_id in self.holdings else None
        total = bought + (held.terms.sign * held.notional if held else 0.0)
        is_flat = abs(total) <= _SMALLEST_NOTIONAL * abs(bought)
        self._hold(hedge_id, None if is_flat else Holding(self.engines.on_market(change, total)))

    def close_day(self) -> dict[str, DayEntry]:
        """Value the book at the close, and return the day's results by currency."""
        totals = self.book.totals(DAILY_GREEKS) if self.holdings else {"currency": []}
        for row, currency in enumerate(totals["currency"]):
            entry = self.entry(currency)
            entry.value += float(totals["npv"][row])
            for greek in ("delta_notional", "gamma_notional", "cs01", "vega", "theta"):
                setattr(entry, greek, getattr(entry, greek) + float(totals[greek][row]))
        for currency in {*self._last_values, *self._entries}:
            entry = self.entry(currency)
            entry.pnl = entry.value - self._last_values.get(currency, 0.0) + entry.cash
            self._last_values[currency] = entry.value
        self._last_close = self.book.snapshot().legs if self.holdings else None
        self.is_open = False
        return self._entries


def _cost_at(position: AnyOutright, level: IndexQuote) -> float:
    (group,) = Book([position]).contents.groups()
    return position.notional * cost_at_level(group.freeze().take(0), level, None)


def _mid(trade: AnyOutright, underlying: AnyUnderlying) -> IndexQuote:
    """Return the level of a trade's underlying, in the kind of quote that the underlying trades in."""
    contract = trade.underlying if isinstance(trade, CdsPosition) else None
    spot = spot_of(underlying, contract)
    if underlying.strike_type == "price":
        return IndexQuote(QuoteKind.PRICE, price_of_upfront(spot.upfront))
    return IndexQuote(QuoteKind.SPREAD, spot.spread)


def _quote_paid(position: CdsPosition, underlying: AnyUnderlying, half_width: float) -> IndexQuote:
    """Protection is bought at a wider spread than the mid, which is a lower price."""
    mid = _mid(position, underlying)
    shift = math.copysign(half_width, position.trade.terms.sign * position.notional)
    return IndexQuote(mid.kind, mid.value - shift if mid.kind is QuoteKind.PRICE else mid.value + shift)

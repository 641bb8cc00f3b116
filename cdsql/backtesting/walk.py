"""Walking a book and a strategy through the days."""

import datetime
from collections.abc import Callable, Hashable, Mapping, Sequence
from contextlib import ExitStack
from functools import partial
from typing import TypeAlias

from cdsql.backtesting.account import Account
from cdsql.backtesting.costs import TradingCosts
from cdsql.backtesting.day import Day
from cdsql.backtesting.holdings import Holding, holdings_of
from cdsql.backtesting.ledger import Ledger
from cdsql.backtesting.observer import MarketObserver
from cdsql.backtesting.records import DayEntry
from cdsql.conventions.dates import date_of, day_of
from cdsql.conventions.domains import Domain
from cdsql.conventions.text import listing
from cdsql.errors import InputError, warn
from cdsql.files.daily.markets import naming_the_day
from cdsql.files.market.market_file import MarketFile
from cdsql.market.live.source import evaluation_date, today, valuing_on_the_last_day
from cdsql.risk.books.book import Book
from cdsql.risk.books.contents import trade_id
from cdsql.risk.books.labels import TRADE_DATE
from cdsql.risk.scenarios.executors import progress_bar

Strategy: TypeAlias = Callable[[Day], object]
_CONFIDENCE = Domain(0.5, 0.9999, "a confidence is a decimal from 0.5 to 0.9999, such as 0.99")


def backtest(
    markets: Mapping[datetime.date, MarketFile],
    strategy: Strategy | None = None,
    *,
    book: Book | None = None,
    hedge: bool = False,
    mid: bool = False,
    confidence: float = 0.99,
    progress: bool | Callable[[int, int], None] = False,
) -> Ledger:
    """Carry a book from day to day, and return the `Ledger` of its P&L, its trades and its cash.

    On each day the book is revalued, its coupons and defaults are paid, and what expires is exercised or lapses. Then
    the day's trades of `book` enter, the strategy trades, and any hedge is done. Cash earns nothing.

    Parameters
    ----------
    markets : mapping from date to market
        From `cdsql.files.read_markets`.
    strategy : function, optional
        It is called on each day with `day.date`, `day.market` and `day.book`, and may call `day.trade(instrument)`,
        `day.close(id)` and `day.hedge()`. QuantLib's evaluation date is that day while it runs.
    book : Book, optional
        Trades that enter on their trade dates, at their own premiums or levels, or else at that day's market. Their
        underlyings are found by name, and their engines are not used.
    hedge : bool, default False
        Whether to trade away the delta of each underlying at every close.
    mid : bool, default False
        Whether to trade at the mid, with no costs.
    confidence : float, default 0.99
        That of the VaR which is checked, once the history is long enough for it.
    progress : bool or function, default False
        True shows a bar. A function is called with the days done and their number.
    """
    if not isinstance(markets, Mapping) or not markets:
        raise InputError("markets must map each date to its market, as cdsql.files.read_markets does.")
    if strategy is not None and not callable(strategy):
        raise InputError(f"strategy={strategy!r} must be a function of the day. Give a book as book=.")
    if not (strategy or isinstance(book, Book)):
        raise InputError("There is nothing to run: give a strategy, or a Book as book=.")
    dates = sorted(markets, key=partial(day_of, "markets"))
    account = Account(None if mid else TradingCosts())
    observer = MarketObserver(getattr(markets, "history", {}), _CONFIDENCE.check("confidence", confidence))
    waiting = _WaitingTrades(book, day_of("markets", dates[0]))
    days: list[DayEntry] = []
    with ExitStack() as stack:
        stack.enter_context(valuing_on_the_last_day())
        show = progress_bar(stack, len(dates), "days") if progress is True else progress
        for done, date in enumerate(dates, start=1):
            day = day_of("markets", date)
            with evaluation_date(day), naming_the_day(date_of(day)):
                account.open_day(_market_of(markets, date))
                waiting.enter(account)
                if strategy:
                    with evaluation_date(day):  # the strategy may move it
                        strategy(Day(account, waiting.ids()))
                account.settle_expiries()
                if hedge:
                    Day(account, ()).hedge()
                entries = account.close_day()
                observer.observe(account, entries)
            days += entries.values()
            if show:
                show(done, len(dates))
        with evaluation_date(day):
            final_book = account.book
    if left := waiting.ids():
        warn(f"These are traded after the last day, and are not in the ledger or its book: {listing(left)}.")
    return Ledger(_from_the_first_day(days, dates, account), account.trades, account.cashflows, final_book, confidence)


def _market_of(markets: Mapping[datetime.date, MarketFile], date: datetime.date) -> MarketFile:
    market = markets[date]
    if not isinstance(market, MarketFile) or market.date.serialNumber() != today.day():
        raise InputError(f"markets has {market!r}, which is not a market of that day.")
    return market


class _WaitingTrades:
    """The trades of a given book that have yet to enter."""

    def __init__(self, book: Book | None, first_day: int) -> None:
        self._first_day = first_day
        self._holdings = holdings_of(book) if book else {}
        if book and any(group.own_vols is not None for group in book.contents.column_groups):
            warn("The trades' own vols are not used: in a backtest each day's market gives the vols.")
        ended = [leg for leg, held in self._holdings.items() if held.outright.trade.contract.last_day < first_day]
        for leg_id in ended:
            del self._holdings[leg_id]
        if ended:
            warn(
                "These expired before the first day, and are left out: "
                f"{listing(dict.fromkeys(map(trade_id, ended)))}. "
                "An option that was exercised may have left a position to book."
            )
        if earlier := [trade_id(leg_id) for leg_id, held in self._holdings.items() if self._day(held) < first_day]:
            warn(f"These were traded before the first day, and start from its mid: {listing(dict.fromkeys(earlier))}.")

    def _day(self, holding: Holding) -> int:
        return day_of(TRADE_DATE, holding.tags[TRADE_DATE]) if TRADE_DATE in holding.tags else self._first_day

    def ids(self) -> dict[Hashable, None]:
        return dict.fromkeys(map(trade_id, self._holdings))

    def enter(self, account: Account) -> None:
        for leg_id, holding in list(self._holdings.items()):
            if self._day(holding) <= today.day():
                del self._holdings[leg_id]
                account.open(leg_id, holding, was_held=self._day(holding) < self._first_day)


def _from_the_first_day(days: list[DayEntry], dates: Sequence[datetime.date], account: Account) -> list[DayEntry]:
    """Give each currency a row of zeros on each day before its first trade."""
    first_dates = {entry.currency: entry.date for entry in reversed(days)}
    if not first_dates:
        warn("Nothing was traded.")
        first_dates = dict.fromkeys(account.engines.market.rates, datetime.date.max)
    plain_dates = [date_of(day_of("markets", date)) for date in dates]
    idle = [DayEntry(date, currency) for currency, first in first_dates.items() for date in plain_dates if date < first]
    return idle + days

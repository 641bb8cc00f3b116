"""What a strategy sees of one day, and what it can do on it."""

import itertools
from collections.abc import Collection, Hashable

from cdsql.backtesting.account import Account
from cdsql.backtesting.holdings import holdings_of
from cdsql.conventions.dates import date_of
from cdsql.conventions.domains import NON_NEGATIVE
from cdsql.conventions.families import family_of
from cdsql.conventions.index_names import IndexName
from cdsql.errors import InputError
from cdsql.files.history.subjects import same_family
from cdsql.files.market.underlyings import IndexMarket
from cdsql.instruments.instrument import Instrument
from cdsql.market.live.source import today
from cdsql.risk.books.book import Book
from cdsql.valuation.contracts.base import OptionContract


class Day:
    """One day of a backtest, which is given to the strategy. It can trade only until the strategy returns.

    `date` is the day, `market` its market, and `book` what is held now, after today's expiries. `delivered` has
    the ids of the positions that those expiries have just delivered.
    """

    def __init__(self, account: Account, reserved_ids: Collection[Hashable]) -> None:
        self.date = account.date
        self.market = account.engines.market
        self._account = account
        self._reserved_ids = reserved_ids
        self.delivered: list[Hashable] = [
            entry.id
            for entry in itertools.takewhile(lambda entry: entry.date == self.date, reversed(account.trades))
            if entry.action == "deliver"
        ]

    def __repr__(self) -> str:
        return f"<Day {self.date}>"

    @property
    def _open_account(self) -> Account:
        is_running = self._account.is_open and self._account.date == self.date
        if not is_running or date_of(today.day()) != self.date:
            raise InputError(f"The day {self.date} is over, or the evaluation date has been moved from it.")
        return self._account

    @property
    def book(self) -> Book:
        """The trades that are held, on this day's engines."""
        return self._open_account.book

    def trade(self, instrument: Instrument, id: Hashable | None = None, **tags: object) -> Hashable:
        """Buy an instrument, or sell one whose notional is negative, and return its id.

        It is valued on the day's own market, whatever engine it has. `tags` label it, and a `premium` among them is
        the amount that is paid in place of the market's price.
        """
        account = self._open_account
        if id is None:
            numbers = (f"T{number}" for number in itertools.count(len(account.used_ids) + 1))
            id = next(name for name in numbers if name not in account.used_ids and name not in self._reserved_ids)
        elif id in account.book or id in self._reserved_ids:
            raise InputError(f"the book has a trade {id!r} already.")
        holdings = holdings_of(Book({id: instrument}, {name: [tag] for name, tag in tags.items()}))
        for holding in holdings.values():  # a structure is traded whole or not at all
            account.engines.on_market(holding.outright).NPV()
        for leg_id, holding in holdings.items():
            account.open(leg_id, holding)
        return id

    def close(self, id: Hashable, *, into_hedge: bool = False) -> None:
        """Trade out of the trade with this `id`, at the market.

        With `into_hedge`, a swap is netted against the delta hedge instead, so that only what is left of the two is
        traded.
        """
        self._open_account.close(id, into_hedge)

    def hedge(self, band: float = 0.0) -> None:
        """Trade each underlying so that the book has no delta to it.

        With a `band`, a delta is left while it is within that share of the largest option's notional: 0.1.
        """
        account = self._open_account
        NON_NEGATIVE.check("band", band)
        hedges = account.book.hedges()
        rows = zip(hedges["underlying"], hedges["maturity"], hedges["coupon"], hedges["notional"])
        for name, maturity, coupon, bought in rows:
            own = [holding.outright for holding in account.holdings.values() if holding.name == name]
            options = [abs(trade.notional) for trade in own if isinstance(trade.trade.contract, OptionContract)]
            rounding = 1e-9 * max(abs(trade.notional) for trade in own)
            if abs(bought) > max(band * max(options, default=0.0), rounding):
                underlying = self.market[name]
                contract = underlying.index if isinstance(underlying, IndexMarket) else underlying.cds(maturity, coupon)
                account.add_to_hedge(contract, bought)

    def on_the_run(self, family: str) -> IndexMarket:
        """Return the market of the latest series of a `family`, such as "IG", that has a level and a vol today."""
        wanted = IndexName(family_of(family), years=5)
        series = {
            index.standard.series or 0: index
            for index in same_family(self.market, wanted)
            if index.standard and index.vol is not None
        }
        if not series:
            raise InputError(f"no series of {wanted.family} has both a level and a vol.")
        return series[max(series)]

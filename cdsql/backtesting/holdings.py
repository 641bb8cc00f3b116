"""The trades that a backtest holds, and how they are put on each day's market."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from typing import TypeAlias

import numpy as np

from cdsql.conventions.dates import date_of
from cdsql.conventions.text import listing
from cdsql.conventions.value import terms_of
from cdsql.errors import InputError
from cdsql.files.market.market_file import MarketFile
from cdsql.files.market.underlyings import IndexMarket, NameMarket
from cdsql.instruments.instrument import Leg
from cdsql.instruments.outright import AnyOutright, Trade, require_fit, scaled_outright, with_contract
from cdsql.instruments.position import CdsPosition
from cdsql.instruments.recovery import RecoveryOption, RecoveryProduct
from cdsql.market.live.source import today
from cdsql.risk.books.book import Book, book_of
from cdsql.risk.books.contents import BookContents
from cdsql.risk.books.labels import TRADE_DATE, as_labels
from cdsql.valuation.contracts.index_option import IndexContract
from cdsql.valuation.engine import AnyEngine

AnyUnderlying: TypeAlias = IndexMarket | NameMarket


@dataclass(frozen=True)
class Holding:
    """One leg that is held. Its `outright` has the whole of its notional."""

    outright: AnyOutright
    tags: Mapping[str, object] = field(default_factory=dict)

    @property
    def name(self) -> str:
        """The underlying's key in the market."""
        return str(self.outright.trade.contract.name)


class DayEngines:
    """One day's market, with one engine for each kind of trade on each underlying."""

    def __init__(self, market: MarketFile) -> None:
        self.market = market
        self._engines: dict[tuple[str, type, float | None], AnyEngine] = {}

    def underlying(self, name: str | None) -> AnyUnderlying:
        """Return the day's market of an underlying, which must have a level."""
        if name is None:
            raise InputError("a trade's underlying has no name, so the market cannot be searched for it.")
        key = name if name in self.market.underlyings else self.market.find(name)
        if key is None:
            raise InputError(f"{name} has no level. Those that have one are: {listing(self.market.underlyings)}.")
        return self.market.underlyings[key]

    def _engine(self, underlying: AnyUnderlying, outright: AnyOutright) -> AnyEngine:
        # An option needs no vol on its last day, by when the dealer may have stopped quoting any.
        vol = 0.0 if underlying.vol is None and outright.trade.contract.last_day <= today.day() else None
        key = underlying.name, type(outright), vol
        if key not in self._engines:
            if isinstance(outright, CdsPosition):
                self._engines[key] = underlying.cds_engine()
            elif isinstance(outright, RecoveryProduct) and isinstance(underlying, NameMarket):
                self._engines[key] = underlying.recovery_engine(needs_width=isinstance(outright, RecoveryOption))
            else:
                self._engines[key] = underlying.option_engine(vol)
            require_fit(outright, self._engines[key])
        return self._engines[key]

    def on_market(self, outright: AnyOutright, notional: float | None = None) -> AnyOutright:
        """Return a trade with this day's engine, and with the defaults that this day knows."""
        trade = outright.trade
        contract = trade.contract
        underlying = self.underlying(contract.name)
        index = underlying.index if isinstance(underlying, IndexMarket) else None
        own = contract.reference
        reference = terms_of(index) if index else own._replace(name=underlying.name)
        if (reference.maturity, reference.coupon, underlying.currency) != (own.maturity, own.coupon, own.currency):
            raise InputError(f"a trade on {own.name} has another maturity, coupon or currency than {underlying.name}.")
        if isinstance(contract, IndexContract) and not isinstance(contract.struck, int):
            contract = replace(contract, struck=today.day())
        moved = Trade(
            contract.on_underlying(reference),
            trade.terms,
            trade.notional if notional is None else notional,
            self._engine(underlying, outright),
        )
        return with_contract(outright, moved, index)


def book_from(holdings: Mapping[Hashable, Holding]) -> Book:
    """Return holdings, which are keyed by the ids of their legs, as a book of today."""
    names = dict.fromkeys(name for holding in holdings.values() for name in holding.tags)
    contents = BookContents(
        list(holdings),
        legs={position: Leg(1.0, holding.outright) for position, holding in enumerate(holdings.values())},
        tags={name: as_labels([holding.tags.get(name) for holding in holdings.values()]) for name in names},
        days=frozenset([today.day()]),
    )
    return book_of(contents)


def holdings_of(book: Book) -> dict[Hashable, Holding]:
    """Return a book's legs by their ids, each with its tags."""
    contents = book.contents
    holdings = {}
    for position, (weight, outright) in contents.outrights(np.ones(len(contents.ids), dtype=bool)).items():
        tags = {name: column[position] for name, column in contents.tags.items() if column[position] is not None}
        contract = outright.trade.contract
        if isinstance(contract, IndexContract) and isinstance(contract.struck, int):
            tags.setdefault(TRADE_DATE, date_of(contract.struck))
        whole = scaled_outright(outright, weight)
        holdings[contents.ids[position]] = Holding(whole, tags)
    return holdings

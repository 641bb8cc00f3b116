"""Reading a trade file into a book."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from cdsql.conventions.text import listing
from cdsql.errors import InputError
from cdsql.files.columns import DETAIL_FALLBACKS, DETAILS, EXPIRY, UNDERLYING
from cdsql.files.imports.trades import imported_if_xml
from cdsql.files.market.market_file import MarketFile
from cdsql.files.tables.dates import read_days
from cdsql.files.tables.dialect import DETECT, Dialect
from cdsql.files.tables.header import Layout
from cdsql.files.tables.sources import Source
from cdsql.files.tables.table import Table
from cdsql.files.trades.contracts import SharedCells, recipe
from cdsql.files.trades.extras import account_for_others
from cdsql.files.trades.identity import check_factors
from cdsql.files.trades.sizes import split_straddles
from cdsql.files.trades.structures import STRUCTURE, leg_ids
from cdsql.files.trades.tags import ALSO_TAGS, read_tags
from cdsql.files.trades.terms import RowTerms, read_terms
from cdsql.formulas.numerics.arrays import Floats, Positions
from cdsql.formulas.numerics.groups import factorise, grouped
from cdsql.risk.books.book import Book, book_of
from cdsql.risk.books.contents import BookContents, trade_id
from cdsql.risk.books.group import TradeGroup
from cdsql.risk.books.grouping import groups_of_rows
from cdsql.risk.books.labels import SETTLEMENT

_TRADED = ("traded", "trade", "execution", "executed", "exec", "entry", "deal", "dealt", "fill", "cost")
_LEVEL_SPELLINGS = {
    "spread": ("spread", "sprd"),
    "price": ("price", "px"),
    "upfront": ("upfront", "points upfront", "points"),
    "level": ("level",),
}
LAYOUT = Layout(
    {
        "id": ("trade id", "trade", "deal id", "deal", "ref", "trade ref"),
        "underlying": UNDERLYING,
        "product": ("product type",),
        "type": ("option type", "payer/receiver", "pay/rec", "put/call", "call/put"),
        "expiry": EXPIRY,
        "strike": (),
        "strike_type": (),
        "notional": ("nominal", "size", "amount"),
        "side": ("buy/sell", "buy or sell", "b/s", "direction", "long/short", "position"),
        "vol": ("volatility", "implied vol", "implied volatility"),
        "trade_date": (),
        "maturity": ("maturity date",),
        "currency": ("ccy",),
        "upfront": ("strike upfront",),
        **dict.fromkeys(("coupon", "strike_rpv01", "pay_at", "premium", "start", "effective", "schedule"), ()),
        **dict.fromkeys(("knockout", "underlying_type"), ()),
        **dict.fromkeys((*ALSO_TAGS, STRUCTURE), ()),
        **DETAILS,
    },
    required=("underlying", "notional"),
    key="underlying",
    fallbacks={
        **DETAIL_FALLBACKS,
        "id": ("trade no", "trade number", "trade reference", "deal no", "deal number", "ticket", "position id"),
        "type": ("p/r", "pay/receive", "payer or receiver", "opt type", "receiver/payer", "rec/pay"),
        "notional": ("notional amount", "original notional", "face", "face amount", "quantity", "qty", "ntl"),
        "trade_date": ("trade dt", "deal date", "traded", "traded on", "execution date"),
        "maturity": (
            "scheduled termination date",
            "index maturity",
            "underlying maturity",
            "swap maturity",
            "cds maturity",
            "mat date",
        ),
        "currency": ("notional ccy", "notional currency", "trade currency", "trade ccy", "curr", "crncy"),
        "coupon": ("fixed coupon", "running coupon", "index coupon", "cpn"),
        "premium": ("premium paid", "premium amount", "option premium", "prem", "upfront amount"),
        "effective": ("effective date", "start date", "protection start", "forward start"),
        "knockout": ("ko", "knocks out"),
        **{
            f"traded_{level}": tuple(f"{word} {spelling}" for word in _TRADED for spelling in spellings)
            for level, spellings in _LEVEL_SPELLINGS.items()
        },
        "tier": ("seniority", "debt tier", "seniority tier", "reference obligation seniority"),
        "doc_clause": ("restructuring", "restructuring clause", "restructuring type", "docs", "document clause"),
        "factor": ("index factor", "current factor"),
        "fep_start": ("front end protection start date", "front end protection start", "fep start date", "fep date"),
        SETTLEMENT: ("settlement type", "settlement method", "settle type", "delivery", "option settlement"),
        "settlement_currency": ("settlement ccy", "settle ccy", "settle currency"),
        STRUCTURE: ("structure id",),
    },
)


def read_trades(
    path: Source, market: MarketFile, dialect: Dialect = DETECT, *, skip: Callable[[str], None] | None = None
) -> Book:
    """Read trades into a `Book`. A `FileError` lists every row that cannot be read or valued.

    Parameters
    ----------
    path : path, open file or DataFrame
        A table (CSV, TSV or xlsx), FpML or ORE XML, or a folder of XML files.
    market : MarketFile
        From `read_market`. The book's engines are on it.
    dialect : Dialect, optional
        What the file does not say itself.
    skip : function, optional
        It is called with the message of each bad row, and the book holds the others.
    """
    return checked_trades(path, market, dialect, skip)


def checked_trades(
    source: Source,
    market: MarketFile,
    dialect: Dialect,
    skip: Callable[[str], None] | None,
    figures: Sequence[str] = (),
    progress: Callable[[int, int], None] | None = None,
    failed: list[str] | None = None,
    as_held: bool = False,
    is_valued: bool = True,
) -> Book:
    """Read trades, counting as bad any row that has no value or lacks one of these Greeks.

    `failed` is given the ids of the rows that are skipped. `as_held` leaves out those traded after the market's date.
    Without `is_valued`, the market gives only the terms of the underlyings.
    """
    source, dialect = imported_if_xml(source, market.dialect(dialect), skip)
    table = Table(source, LAYOUT, dialect)
    if "id" not in table.cells:
        table.put("id", [f"row {row}" for row in table.rows])
    structure_column = None
    if any(table.distinct(STRUCTURE)[1]):
        table.release(STRUCTURE)  # it is checked as any other column is, and stays as a tag
        structure_column = table.others[-1]
    checked = [*account_for_others(table), structure_column]
    if as_held:
        traded = read_days(table, "trade_date", ~table.everywhere)
        table.keep(np.flatnonzero(traded <= market.date.serialNumber()).tolist())
    if not len(table):
        return Book()
    legs = split_straddles(table)
    ids = _read_ids(table)
    terms = read_terms(table, market)
    if not as_held:  # a later day's file has that day's factors
        check_factors(table, market, terms.shared.underlying, terms.trade_days)
    groups = _groups(table, terms, market)
    contents = BookContents(
        ids, groups, {}, read_tags(table, market, terms, legs), frozenset([market.date.serialNumber()])
    )
    table.note_others(
        [other for other in table.others if other not in checked], "did not affect the value, and are kept as tags"
    )
    outcomes = contents.figures("npv", *figures, "vol", progress=progress) if is_valued else {}
    for figure, outcome in outcomes.items():
        for row, cause in outcome.failures.items():
            table.fault(row, cause if figure == "npv" else f"it has no {figure}: {cause}")
    if structure_column:
        contents = replace(contents, ids=leg_ids(table, structure_column, ids, market, terms.shared.underlying))
    table.finish(skip)
    if failed is not None:
        failed += (str(trade_id(contents.ids[i])) for i in np.flatnonzero(~table.sound()).tolist())
    return book_of(contents if table.sound().all() else contents.only(table.sound()))


def _groups(table: Table, terms: RowTerms, market: MarketFile) -> list[TradeGroup]:
    sound = np.flatnonzero(table.sound())
    groups: list[TradeGroup] = []
    for group in grouped([_codes(column)[sound] for column in terms.shared], sound.size):
        rows = sound[group]
        shared = SharedCells(*(column[rows[:1]].tolist()[0] for column in terms.shared))
        try:
            kind, arguments, used = recipe(shared, market.underlyings[shared.underlying])
        except InputError as error:
            table.fault(rows, str(error))
            continue
        found, failures = groups_of_rows(
            kind, arguments, rows, terms.signs[rows], {name: terms.amounts[name][rows] for name in used}
        )
        groups += found
        for row, cause in failures.items():
            table.fault(row, cause)
    return groups


def _codes(column: Floats) -> Positions:
    if (column == column[0]).all():
        return np.zeros(column.size, np.intp)
    return factorise(column)[0]


def _read_ids(table: Table) -> list[str]:
    ids = list(map(str.strip, table.cells["id"]))
    distinct = set(ids)
    if "" in distinct:
        table.require("id", np.array([not trade for trade in ids]), "an id")
    if len(distinct) < len(ids):
        counts = Counter(ids)
        rows: dict[str, list[int]] = {}
        for i, trade in enumerate(ids):
            if counts[trade] > 1:
                rows.setdefault(trade, []).append(i)
        for twins in rows.values():
            listed = listing((table.rows[i] for i in twins), 5)
            table.fault(twins, f"this id is a duplicate, in rows {listed}: give each trade its own.", "id")
    return ids

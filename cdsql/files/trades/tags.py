"""The tags of a trade file: what was paid for each trade, how it settles, and the columns that are the user's own."""

import numpy as np

from cdsql.conventions.dates import date_of
from cdsql.conventions.text import squeeze
from cdsql.errors import warn
from cdsql.files.columns import among, doubtful_levels
from cdsql.files.market.market_file import MarketFile
from cdsql.files.tables import measures
from cdsql.files.tables.numbers import Numbers
from cdsql.files.tables.table import Table
from cdsql.files.trades.sizes import premiums
from cdsql.files.trades.structures import STRUCTURE
from cdsql.files.trades.terms import RowTerms
from cdsql.formulas.numerics.arrays import Labels, Mask
from cdsql.formulas.numerics.groups import factorise
from cdsql.risk.books.labels import PREMIUM, RESERVED, SETTLEMENT, TRADE_DATE, TRADED_LEVELS, as_labels

# These columns have a meaning, and stay as tags under their own headings too.
ALSO_TAGS = (
    *TRADED_LEVELS,
    "traded_level",
    "tier",
    "doc_clause",
    "factor",
    "fep_start",
    SETTLEMENT,
    "settlement_currency",
)
TRADED_MEASURES = {
    "traded_spread": measures.QUOTED_SPREAD,
    "traded_price": measures.PRICE,
    "traded_upfront": measures.UPFRONT,
}
_SETTLEMENTS = {
    **dict.fromkeys(("cash", "cashsettled", "cashsettlement"), "cash"),
    **dict.fromkeys(("physical", "physicallysettled", "physicalsettlement"), "physical"),
}


def read_tags(table: Table, market: MarketFile, terms: RowTerms, straddle_legs: Mask) -> dict[str, Labels]:
    """Return each tag of each row. The user's own come first, in the file's order."""
    paid = premiums(table, terms.amounts["notional"], terms.is_cds, straddle_legs)
    known = _traded_levels(table, market, terms) | _settlement(table)
    tags = {}
    columns = [*table.others, *(name for name in ALSO_TAGS if any(table.distinct(name)[1]))]
    for column in sorted(columns, key=lambda column: table.headings[column].position):
        heading = table.headings[column].text
        name = heading if column in ALSO_TAGS or heading in (*ALSO_TAGS, STRUCTURE) else column
        if name in (*RESERVED, PREMIUM, TRADE_DATE) or (name in TRADED_LEVELS and name not in known):
            name = f"{name} (as written)"
        tags[name] = as_labels([cell.strip() or None for cell in table.cells[column]])
    if terms.trade_days.any():
        codes, days = factorise(terms.trade_days)
        tags[TRADE_DATE] = as_labels([date_of(day) if day else None for day in days])[codes]
    if paid is not None:
        tags[PREMIUM] = paid
    return tags | known


def _settlement(table: Table) -> dict[str, Labels]:
    codes, cells = table.distinct(SETTLEMENT)
    kinds = [_SETTLEMENTS.get(squeeze(cell), cell or None) for cell in cells]
    return {SETTLEMENT: as_labels(kinds)[codes]} if "cash" in kinds else {}


def _traded_levels(table: Table, market: MarketFile, terms: RowTerms) -> dict[str, Labels]:
    """Read the levels at which swaps were traded. No value depends on one, so a doubt is a note and not an error."""
    names = terms.shared.underlying
    is_priced = among(names, [index.name for index in market.indices(lambda index: index.strike_type == "price")])
    uses = [(name, name, table.everywhere) for name in TRADED_MEASURES]
    uses += [("traded_level", "traded_price", is_priced), ("traded_level", "traded_spread", ~is_priced)]
    numbers = Numbers(table, (*TRADED_MEASURES, "traded_level"), None if table.delimiter == ";" else "point")
    levels: dict[str, Labels] = {}
    for column, tag, where in uses:
        if column not in table.cells:
            continue
        heading = table.headings[column].text
        given = numbers.written(column).given & where
        if (given & ~terms.is_cds).any():
            warn(f"{table.path}: {heading!r} is not used for options. What was paid for one goes under premium.")
        rows = given & terms.is_cds
        if doubt := numbers.doubt(column, TRADED_MEASURES[tag], rows) or _doubt_of_kind(
            market, names, numbers, column, tag, rows
        ):
            warn(f"{table.path}: {heading!r} is not used as the traded level, because {doubt}")
        elif rows.any():
            values = numbers.read(column, TRADED_MEASURES[tag], rows)
            levels[tag] = np.where(rows, values, levels.get(tag, np.array(None)))
    return levels


def _doubt_of_kind(market: MarketFile, names: Labels, numbers: Numbers, column: str, tag: str, rows: Mask) -> str:
    values = numbers.read(column, TRADED_MEASURES[tag], rows)
    for index in market.indices():
        own = rows & (names == index.name)
        if own.any() and (doubt := doubtful_levels(index, tag.removeprefix("traded_"), values[own])):
            return doubt
    return ""

"""The underlying and strike columns, which trade, quote and history files share."""

import re
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from cdsql.conventions.curve_names import CurveTerms
from cdsql.conventions.index_names import index_name
from cdsql.errors import InputError
from cdsql.files.market.indices import doubtful_price
from cdsql.files.market.market_file import MarketFile
from cdsql.files.market.underlyings import IndexMarket
from cdsql.files.tables import measures
from cdsql.files.tables.header import Heading
from cdsql.files.tables.numbers import Numbers
from cdsql.files.tables.table import Table
from cdsql.formulas.numerics.arrays import Array, Labels, Mask, Positions
from cdsql.formulas.numerics.groups import factorise, grouped

UNDERLYING = ("index", "reference entity", "entity", "ticker", "underlier", "name")
EXPIRY = ("expiry date", "expiration", "expiration date", "option expiry")
DETAILS: dict[str, tuple[str, ...]] = {"series": (), "version": (), "tenor": (), "red": ()}
DETAIL_FALLBACKS = {
    "underlying": ("index name", "underlying index", "security", "instrument", "issuer", "ref entity", "curve"),
    "expiry": ("exp", "exp date", "exercise date", "expiry dt", "option maturity"),
    "strike": ("strike price", "strike spread", "strike level", "strike px", "stk", "k"),
    "series": ("index series", "ser", "series no", "series number", "ig#", "hy#"),
    "version": ("index version", "ver", "annex version"),
    "tenor": ("index tenor", "underlying tenor", "swap tenor", "cds tenor", "index term", "term"),
    "red": ("red code", "red id", "red pair", "clip"),
}
_DETAIL = {
    "series": re.compile(r"(?:s|series)? ?(\d{1,3})(?:\.0)?(?:\W?v\d+)?"),
    "version": re.compile(r"(?:v|version)? ?(\d{1,2})(?:\.0)?"),
    "tenor": re.compile(r"(?:\d+[mw] ?[x/] ?)?(\d{1,2})(?:\.0)? ?(?:y|yr|yrs|years?)?"),
}
_INDEX_TENORS = {"", "3", "5", "7", "10"}
_PLAUSIBLE_PRICES = 50, 130


class RowUnderlyings(NamedTuple):
    """The underlying of each row of a table."""

    names: Labels  # each row's key in the market file, or ""
    versions: Positions  # of an index, or 0


def among(values: Labels, choices: Collection[object]) -> Mask:
    """Say which of the values are among the choices."""
    return np.fromiter(map(frozenset(choices).__contains__, values.tolist()), bool, len(values))


def _is_months_to_expiry(heading: Heading, cells: Sequence[str]) -> bool:
    """Say whether a column headed Term counts the months to an option's expiry, which no index has as its tenor."""
    return heading.stem == "term" and all(cell.isdigit() for cell in cells if cell) and not set(cells) <= _INDEX_TENORS


def read_detail(table: Table, name: str) -> tuple[Positions, list[int | None]]:
    """Read a column of series, versions or tenors. One that holds something else is a tag."""
    codes, cells = table.distinct(name)
    matches = [_DETAIL[name].fullmatch(cell.casefold()) for cell in cells]
    is_to_expiry = name == "tenor" and table.headings.get(name) and _is_months_to_expiry(table.headings[name], cells)
    if is_to_expiry or (any(cells) and not any(matches)):
        matches = [None] * len(cells)
        table.release(name)
    else:
        causes = {code: f"it is not a {name}." for code, cell in enumerate(cells) if cell and not matches[code]}
        table.fault_cells(name, codes, causes, table.everywhere)
    return codes, [int(match[1]) if match else None for match in matches]


def read_underlyings(
    table: Table, market: MarketFile, unknown_is_fault: bool = True, curves: Labels | None = None
) -> RowUnderlyings:
    """Find each row's underlying, and check it against any series, version and tenor, wherever they are written.

    `curves` has the `CurveTerms` that each row asks of a single name.
    """
    codes, cells = table.distinct("underlying")
    red_codes, reds = table.distinct("red")
    details = [read_detail(table, name) for name in _DETAIL]
    curve_codes, wanted_curves = factorise(curves) if curves is not None else (0 * codes, [CurveTerms()])
    names = np.full(len(table), "", object)
    versions = np.zeros(len(table), np.intp)
    for rows in grouped([codes, red_codes, curve_codes, *(detail_codes for detail_codes, _ in details)], len(table)):
        first = rows[0]
        cell = cells[codes[first]]
        red = reds[red_codes[first]]
        series, version, years = (values[detail_codes[first]] for detail_codes, values in details)
        terms = wanted_curves[curve_codes[first]]
        try:
            key = market.find(cell, series, years, terms)
            if red and not key:
                key = market.find(red, terms=terms) or market.find(red[:6], terms=terms)
        except InputError as error:
            table.fault(rows, str(error), "underlying")
            continue
        if not cell and not key:
            table.fault(rows, "an index or name of the market file is needed here.", "underlying")
        elif not key and unknown_is_fault:
            table.fault(rows, market.lacks(cell), "underlying")
        if not key:
            continue
        names[rows] = key
        underlying = market.underlyings[key]
        if isinstance(underlying, IndexMarket):
            written = index_name(cell)
            versions[rows] = _checked_version(table, rows, underlying, version, written.version if written else None)
            standard = underlying.standard
            if standard and series not in (None, standard.series):
                table.fault(rows, f"{key} is of series {standard.series}, so this is another index.", "series")
            if standard and years not in (None, standard.years):
                table.fault(rows, f"{key} is of tenor {standard.years}Y, so this is another index.", "tenor")
    return RowUnderlyings(names, versions)


def _checked_version(table: Table, rows: Positions, found: IndexMarket, column: int | None, in_name: int | None) -> int:
    version = column or in_name or 0
    where = "version" if column else "underlying"
    count = len(found.index.defaults)
    if column and in_name and column != in_name:
        table.fault(rows, f"the underlying is written as version {in_name}.", "version")
    elif version > count + 1:
        cause = f"version {version} follows {version - 1} defaults, but the market file gives {found.name} {count}."
        table.fault(rows, cause, where)
    return version


def read_strikes(table: Table, numbers: Numbers, market: MarketFile, names: Labels, where: Mask) -> tuple[Array, Mask]:
    """Return option strikes, and which are prices. A strike is quoted as its index is, unless its row says not."""
    stated = table.words("strike_type", {"spread": "spread", "price": "price"}, where)
    written = numbers.written("strike")
    usually = among(names, [name for name, each in market.underlyings.items() if each.strike_type == "price"])
    priced = np.where(stated == "", usually & (written.units != "bp"), stated == "price")
    heading = table.headings.get("strike")
    if heading and (heading.unit == "bp" or heading.stem == "strikespread"):
        bare = np.array([not cell.rstrip()[-1:].isalpha() for cell in table.cells["strike"]])
        plausible = (written.values > _PLAUSIBLE_PRICES[0]) & (written.values < _PLAUSIBLE_PRICES[1])
        cause = (
            "this index is struck in price, and so this looks to be, but the heading says a spread: give a strike_type."
        )
        table.fault(where & usually & (stated == "") & bare & plausible, cause, "strike")
        priced &= (stated != "") | (heading.stem != "strikespread")
        if heading.unit == "bp":  # a heading's unit is for the rows that it can apply to
            written.units[priced & bare] = ""
    spreads = numbers.read("strike", measures.SPREAD, where & ~priced, required=True)
    prices = numbers.read("strike", measures.PRICE, where & priced, required=True)
    for i in np.flatnonzero(where & priced & ~usually).tolist():
        found = market.underlyings.get(names[i])
        if isinstance(found, IndexMarket) and (doubt := doubtful_price(found.index, found.strike_type, prices[i])):
            table.fault(i, doubt, "strike")
    return spreads + prices, priced


def doubtful_levels(index: IndexMarket, kind: str, levels: Array) -> str:
    """Object to prices that are more likely to be spreads, and to spreads that are more likely to be prices."""
    if kind == "price":
        return doubtful_price(index.index, index.strike_type, float(np.sort(levels)[levels.size // 2]))
    price = index.quotes.get("price")
    is_wide = price is not None and index.index.coupon > 0.01
    if kind == "spread" and price and is_wide and np.all(np.abs(1e4 * levels / price.value() - 1) < 0.1):
        return f"{index.name} is quoted in price, and this looks like one: head its column price."
    return ""

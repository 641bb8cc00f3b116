"""The underlying and strike columns, which trade, quote and history files share."""

import re
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from cdsql.conventions.index_names import index_name
from cdsql.conventions.text import listing
from cdsql.errors import warn
from cdsql.files.market.indices import doubtful_price
from cdsql.files.market.underlyings import IndexMarket, MarketFile
from cdsql.files.tables import measures
from cdsql.files.tables.numbers import Numbers
from cdsql.files.tables.table import Table
from cdsql.formulas.numerics.arrays import Array, Labels, Mask, Positions
from cdsql.formulas.numerics.groups import grouped

UNDERLYING = ("index", "reference entity", "entity", "ticker", "underlier", "name")
EXPIRY = ("expiry date", "expiration", "expiration date", "option expiry")
DETAILS: dict[str, tuple[str, ...]] = {"series": (), "version": (), "tenor": (), "red": ()}
DETAIL_FALLBACKS = {
    "underlying": ("index name", "underlying index", "security", "instrument", "issuer", "ref entity", "curve"),
    "expiry": ("exp", "exp date", "exercise date", "expiry dt", "option maturity"),
    "strike": ("strike price", "strike spread", "strike level", "strike px", "stk", "k"),
    "series": ("index series", "ser", "series no", "series number"),
    "version": ("index version", "ver", "annex version"),
    "tenor": ("index tenor", "underlying tenor", "swap tenor", "cds tenor", "index term", "term"),
    "red": ("red code", "red id", "red pair", "clip"),
}
_DETAIL = {
    "series": re.compile(r"(?:s|series)? ?(\d{1,3})(?:\.0)?(?:\W?v\d+)?"),
    "version": re.compile(r"(?:v|version)? ?(\d{1,2})(?:\.0)?"),
    "tenor": re.compile(r"(?:\d+[mw] ?[x/] ?)?(\d{1,2})(?:\.0)? ?(?:y|yr|yrs|years?)?"),
}
_PLAUSIBLE_PRICES = 50, 130


class Found(NamedTuple):
    names: Labels  # each row's key in the market file, or ""
    versions: Positions  # of an index, or 0


def among(values: Labels, choices: Collection[object]) -> Mask:
    return np.fromiter(map(frozenset(choices).__contains__, values.tolist()), bool, len(values))


def _detail(table: Table, name: str) -> tuple[Positions, list[int | None]]:
    """Read a column of series, versions or tenors. One that holds something else is a tag."""
    codes, cells = table.distinct(name)
    matches = [_DETAIL[name].fullmatch(cell.casefold()) for cell in cells]
    if any(cells) and not any(matches):
        table.release(name)
    else:
        causes = {code: f"it is not a {name}." for code, cell in enumerate(cells) if cell and not matches[code]}
        table.fault_cells(name, codes, causes, table.everywhere)
    return codes, [int(match[1]) if match else None for match in matches]


def read_underlyings(table: Table, market: MarketFile, unknown_is_fault: bool = True) -> Found:
    """Find each row's underlying, and check it against any series, version and tenor, wherever they are written."""
    (codes, cells) = table.distinct("underlying")
    (red_codes, reds) = table.distinct("red")
    details = [_detail(table, name) for name in _DETAIL]
    names = np.full(len(table), "", object)
    versions = np.zeros(len(table), np.intp)
    for rows in grouped([codes, red_codes, *(each for each, _ in details)], len(table)):
        cell = cells[codes[rows[0]]]
        red = reds[red_codes[rows[0]]]
        series, version, years = (values[each[rows[0]]] for each, values in details)
        key = market.find(cell, series, years) or (red and (market.find(red) or market.find(red[:6])))
        if not key:
            if unknown_is_fault or not cell:
                table.fault(
                    rows,
                    market.lacks(cell) if cell else "an index or name of the market file is needed here.",
                    "underlying",
                )
            continue
        names[rows] = key
        found = market.underlyings[key]
        written = index_name(cell)
        if isinstance(found, IndexMarket):
            versions[rows] = _checked_version(table, rows, found, version, written.version if written else None)
            for name, given, own in zip(
                ("series", "tenor"), (series, years), found.standard[1::2] if found.standard else ()
            ):
                if given not in (None, own):
                    table.fault(
                        rows, f"{key} is of {name} {own}{'Y' * (name == 'tenor')}, so this is another index.", name
                    )
    return Found(names, versions)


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


def note_unknown(table: Table, names: Labels) -> Mask:
    """Leave out, with a note, the rows of underlyings that the market lacks."""
    unknown = (names == "") & table.sound()
    if unknown.any():
        cells = dict.fromkeys(table.cells["underlying"][i].strip() for i in np.flatnonzero(unknown))
        warn(f"{table.path}: left out, because the market file lacks them: {listing(cells)}.")
    return unknown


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

"""The shapes of a quote file, each brought to one: a row for each strike, with a column for each figure."""

import re
from collections.abc import Callable
from functools import partial

from cdsql.errors import FileError, InputError
from cdsql.files.columns import DETAIL_FALLBACKS, DETAILS, EXPIRY, UNDERLYING
from cdsql.files.imports.mail import lines_of
from cdsql.files.imports.runs import import_runs, is_run
from cdsql.files.tables.dialect import Dialect
from cdsql.files.tables.header import Layout
from cdsql.files.tables.sources import ZIP, Loaded, Source, load, rows_of
from cdsql.files.tables.spellings import IN_32NDS, THIRTY_SECONDS, count_32nds, read_date, read_month
from cdsql.files.tables.table import Table

_WORDS = {"payer": ("pay", "put", "payer"), "receiver": ("rec", "rcv", "call", "receiver")}
_ENDS = {"": ("", " mid"), "_bid": (" bid",), "_ask": (" ask", " offer")}
PREMIUMS = {
    side + end: tuple(word + spelling for word in words for spelling in spellings)
    for side, words in _WORDS.items()
    for end, spellings in _ENDS.items()
}
_KEYS = {"underlying": UNDERLYING, "expiry": EXPIRY, "strike": (), "strike_type": (), **DETAILS}
_LEVELS = {
    "date": ("quote date", "as of", "as of date", "run date", "cob", "cob date", "business date", "timestamp"),
    "dealer": ("source", "broker", "firm", "contributor"),
    "ref": ("reference", "ref level", "ref spread", "ref price", "ref px", "spot", "spot ref", "index level", "atm"),
    "fwd": ("forward", "fwd spread", "fwd price", "fwd px", "forward spread", "forward price", "atm fwd", "atmf"),
    "vol": ("volatility", "implied vol", "implied volatility", "mid vol", "iv"),
    "type": ("option type", "side", "payer/receiver", "pay/rec", "put/call", "call/put"),
    "bid": ("bid price",),
    "ask": ("offer", "ask price"),
    "mid": ("premium", "price", "mid price"),
}
# Each of these goes by several headings, of which a file may have more than one.
_LAYOUT = Layout(
    {**_KEYS, **PREMIUMS, **dict.fromkeys(_LEVELS, ())},
    required=("expiry", "strike"),
    key="strike",
    fallbacks={**DETAIL_FALLBACKS, **_LEVELS, "payer": ("payers", "puts"), "receiver": ("receivers", "calls")},
)
_PAIR = re.compile(r"(?i)\s*([^/]*?)\s*/\s*([^/]*?)\s*|\s*([\d.,]+)\s*[-–]\s*([\d.,]+\w*)\s*")


def _is_expiry(text: str) -> bool:
    try:
        return bool(read_month(text, "expiry") or read_date(text))
    except InputError:
        return False


def _is_strike(text: str) -> bool:
    return bool(re.fullmatch(r"(?i)\d{1,4}(?:[.,]\d+)? ?(?:bps?)?", text))


def quote_table(source: Source, dialect: Dialect, skip: Callable[[str], None] | None) -> Table:
    """Read a table, a grid or a dealer's run as a table with a row for each strike."""
    found = load(source)
    has_header = rows_of(found, _LAYOUT, dialect).header.is_complete(_LAYOUT)
    if not has_header and _is_dealers_run(found, dialect):
        columns = import_runs([found], dialect, skip)
        return Table(Loaded(f"{found.path} as imported", columns), _LAYOUT, Dialect(premium_unit="bp"))
    table = None if has_header else _grid(found, dialect)
    table = table or Table(found, _LAYOUT, dialect)
    if "underlying" not in table.cells:
        if not dialect.underlying:
            raise FileError(
                f"{table.path}, row {table.header_row}: the header has no column underlying. Add it, "
                "or pass --underlying."
            )
        table.put("underlying", [dialect.underlying] * len(table))
    if table.dialect.premium_unit == "32nds":
        for name in table.cells.keys() & {"mid", "bid", "ask", *PREMIUMS}:
            table.headings[name] = table.headings[name]._replace(unit=table.headings[name].unit or THIRTY_SECONDS)
    for mid, bid, ask in (("mid", "bid", "ask"), *((side, f"{side}_bid", f"{side}_ask") for side in _WORDS)):
        _split_pairs(table, mid, bid, ask)
    return table


def _is_dealers_run(source: Loaded, dialect: Dialect) -> bool:
    path, content = source
    if not isinstance(content, bytes) or content.startswith(ZIP) or len(content) > 4 << 20:
        return False
    return is_run(lines_of(path, content, dialect.encoding)[:2000])


def _grid(source: Loaded, dialect: Dialect) -> Table | None:
    """Read vols with expiries down and strikes across, or the other way round. The corner may name the index."""
    for across, down, test in (("expiry", "strike", _is_expiry), ("strike", "expiry", _is_strike)):
        known = {
            name: words
            for name, words in _LAYOUT.columns.items()
            if name in (down, "underlying", "date", "dealer", "ref", "fwd", *DETAILS)
        }
        layout = Layout(
            known, (), fallbacks={x: y for x, y in _LAYOUT.fallbacks.items() if x in known}, recognises=test
        )
        header = rows_of(source, layout, dialect).header
        if sum(map(test, map(str.strip, header.cells))) < 2 or (
            across == "strike" and any(map(_is_expiry, header.cells))
        ):
            continue
        table = Table(source, layout, dialect)
        labels = [other for other in table.others if not test(other)]
        if down not in table.cells and labels:
            corner = table.headings[labels[0]].text
            table.adopt(labels[0], down)
            if (
                corner
                and "underlying" not in table.cells
                and not (dialect.underlying and re.search(r"(?i)strike|expir|vol", corner))
            ):
                table.put("underlying", [corner] * len(table))
        if down in table.cells:
            table.melt([other for other in table.others if test(other)], across, "vol")
            return table
    return None


def _as_points(unit: str, figure: re.Match[str]) -> str:
    """Rewrite a figure in 32nds as a decimal. Outside a column of 32nds, "24-26" is a bid and an ask."""
    if unit != THIRTY_SECONDS and "/" not in figure[0]:
        return figure[0]
    return f"{count_32nds(figure) / 32:.6f}pt"


def _split_pairs(table: Table, mid: str, bid: str, ask: str) -> None:
    """Move each "24/26" into the columns of bids and asks."""
    for i, cell in enumerate(table.cells.get(mid, ())):
        if table.headings[mid].unit == THIRTY_SECONDS or "/32" in cell:  # its dash or its slash parts no pair
            table.cells[mid][i] = IN_32NDS.sub(partial(_as_points, table.headings[mid].unit), cell)
    pairs = {
        i: match
        for i, cell in enumerate(table.cells.get(mid, ()))
        if cell.strip().casefold() != "n/a" and not cell.startswith("#") and (match := _PAIR.fullmatch(cell))
    }
    if pairs:
        for name in (bid, ask):
            if name not in table.cells:
                table.put(name, [""] * len(table), table.headings[mid])
    for i, match in pairs.items():
        if table.cells[bid][i].strip() or table.cells[ask][i].strip():
            table.fault(i, "the row has a bid and an ask here and in their own columns: keep one.", mid)
        else:
            table.cells[mid][i] = ""
            (table.cells[bid][i], table.cells[ask][i]) = (end for end in match.groups() if end is not None)

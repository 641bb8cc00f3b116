"""Markit's composites of single names and of indices, and the table of rates that often goes with them.

A file may hold tens of thousands of curves, so a row's figures are read only when a trade needs that curve.
"""

from __future__ import annotations

import csv
import io
import re
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from itertools import islice
from typing import NamedTuple, TypeAlias

from cdsql.conventions.curve_names import CurveTerms
from cdsql.conventions.dates import day_of, tenor_of
from cdsql.conventions.schedule import currency_of
from cdsql.conventions.text import squeeze
from cdsql.errors import FileError, InputError
from cdsql.files.imports.deal import in_points
from cdsql.files.market.names import NAME_CURVE_KEYS
from cdsql.files.sources.records import (
    CurveSubject,
    IndexSubject,
    MarketRecord,
    RatesSubject,
    SourceEntry,
    Subject,
    finite_number,
    rate_record,
)
from cdsql.files.tables import measures
from cdsql.files.tables.collector import collector_paused
from cdsql.files.tables.dates import one_date
from cdsql.files.tables.spellings import BLANKS

_DELIMITERS = ",;\t|"
_MOST_TITLE_ROWS = 20
_TENOR_COLUMN = re.compile(r"(spread|parspread|convspread|upfront)(\d{1,2}[my])")
_CURVE_KINDS = {"convspread": "spreads", "upfront": "upfronts", "spread": "par_spreads", "parspread": "par_spreads"}
_SYNONYMS = {"currency": "ccy", "red": "redcode", "valuationdate": "date", "indexname": "name"}
# The headings that mark each kind of file.
_MARKS = {
    "names": {"date", "tier", "ccy", "docclause"},
    "indices": {"date", "name", "series", "term"},
    "rates": {"date", "tenor", "instrumenttype", "rate", "curveconvention"},
}


class MarkitLayout(NamedTuple):
    """Where a file's header is, what kind of file it is, and the place of each column by its squeezed heading."""

    kind: str
    header_line: int
    delimiter: str
    columns: dict[str, int]


def markit_layout(head: str) -> MarkitLayout | None:
    """Find the header of a composite in the start of a file."""
    for number, line in enumerate(head.splitlines()[:_MOST_TITLE_ROWS]):
        for delimiter in _DELIMITERS:
            headings = [squeeze(cell) for cell in line[:20_000].split(delimiter)]
            columns = {_SYNONYMS.get(heading, heading): place for place, heading in enumerate(headings)}
            for kind, marks in _MARKS.items():
                if marks <= columns.keys():
                    return MarkitLayout(kind, number, delimiter, columns)
    return None


class _MarkitRow(NamedTuple):
    path: str
    number: int
    cells: list[str]
    columns: dict[str, int]

    def text(self, *headings: str) -> str:
        """Return the first of these cells that is filled."""
        for heading in headings:
            if heading in self.columns and (cell := self.cells[self.columns[heading]].strip()) not in BLANKS:
                return cell
        return ""

    def fraction(self, *headings: str) -> float | None:
        """Read a figure in per cent if it has that sign, and otherwise as a decimal."""
        cell = self.text(*headings)
        if not cell:
            return None
        digits = cell.removesuffix("%").strip()
        if digits.count(",") == 1 and "." not in digits:
            digits = digits.replace(",", ".")
        try:
            value = finite_number(digits, headings[0])
        except InputError as error:
            raise self.error(str(error)) from None
        return value / 100 if cell.endswith("%") else value

    def error(self, cause: str) -> FileError:
        return FileError(f"{self.path}, row {self.number}: {cause}")


def markit_entries(path: str, content: str, layout: MarkitLayout) -> list[SourceEntry]:
    """Read one entry for each row."""
    lines = islice(io.StringIO(content, newline=""), layout.header_line + 1, None)
    width = max(layout.columns.values()) + 1
    days: dict[str, int] = {}
    entries = []
    with collector_paused():
        try:
            rows = list(csv.reader(lines, delimiter=layout.delimiter, skipinitialspace=True))
        except csv.Error as error:
            raise FileError(f"{path} cannot be read as a table: {error}.") from None
        for number, cells in enumerate(rows, start=layout.header_line + 2):
            if sum(map(bool, cells[:8])) < 2:  # a blank line, or a remark
                continue
            row = _MarkitRow(path, number, cells + [""] * (width - len(cells)), layout.columns)
            if "".join(cells[width:]).strip():
                raise row.error(f"it has {len(cells)} cells, but the header has {width}.")
            date = row.text("date")
            if squeeze(date) == "date":  # the header again, where two downloads were joined
                continue
            try:
                if date not in days:
                    days[date] = day_of("Date", one_date(date))
                subject, records = _READERS[layout.kind](row)
            except FileError:
                raise
            except InputError as error:
                raise row.error(f"with the date {date[:40]!r}, {error}") from None
            if row.text("primarycoupon").upper() != "N":
                entries.append(SourceEntry(subject, days[date], path, partial(records, row)))
    return entries


RowReader: TypeAlias = Callable[[_MarkitRow], list[MarketRecord]]


def _name_subject(row: _MarkitRow) -> tuple[Subject, RowReader]:
    names = tuple(filter(None, (row.text("ticker"), row.text("shortname"), row.text("redcode"))))
    if not names:
        raise row.error("it has no Ticker, ShortName or RedCode.")
    terms = CurveTerms(row.text("tier").upper(), row.text("ccy").upper(), row.text("docclause").upper())
    return CurveSubject(names, terms), _name_records


def _name_records(row: _MarkitRow) -> list[MarketRecord]:
    """With a fixed coupon, take the conventional spreads, or else the upfronts. Without one, take the par spreads."""
    quotes: dict[str, dict[str, float]] = defaultdict(dict)
    for heading in row.columns:
        if (match := _TENOR_COLUMN.fullmatch(heading)) and (quote := row.fraction(heading)) is not None:
            quotes[_CURVE_KINDS[match[1]]][tenor_of(match[2])] = quote
    coupon = row.fraction("runningcoupon")
    kinds = ("par_spreads",) if coupon is None else NAME_CURVE_KEYS
    kind = next((kind for kind in kinds if kind in quotes), None)
    if kind is None:
        raise row.error("it has no quote.")
    measure = measures.UPFRONT if kind == "upfronts" else measures.SPREAD
    records = [MarketRecord((kind, tenor), measure.written(quote)) for tenor, quote in quotes[kind].items()]
    if coupon is not None:
        records.append(MarketRecord(("coupon",), measures.COUPON.written(coupon) if coupon < 1 else coupon))
    recoveries = {"recovery": row.fraction("recovery", "realrecovery", "cdsrealrecovery")}
    recoveries["quote_recovery"] = row.fraction("assumedrecovery", "cdsassumedrecovery", "recovery")
    if recoveries["recovery"] is None and recoveries["quote_recovery"] is None:
        raise row.error("it has no recovery.")
    return records + [
        MarketRecord((key,), measures.RECOVERY.written(value)) for key, value in recoveries.items() if value is not None
    ]


def _index_subject(row: _MarkitRow) -> tuple[Subject, RowReader]:
    numbers = [re.fullmatch(r"(?i)(\d+)(?:\.0)? ?y?", row.text(heading)) for heading in ("term", "series", "version")]
    years, series, version = (int(match[1]) if match else None for match in numbers)
    if years is None or series is None:
        raise row.error("its Term or its Series is not a whole number.")
    names = tuple(filter(None, (row.text("name"), row.text("redcode"), row.text("indexid"))))
    maturity = one_date(row.text("maturity")) if row.text("maturity") else None
    return IndexSubject(names, years, series, version, maturity), _index_records


def _index_records(row: _MarkitRow) -> list[MarketRecord]:
    records = []
    if (spread := row.fraction("compositespread")) is not None:
        records.append(MarketRecord(("spread",), measures.SPREAD.written(spread)))
    if (price := row.fraction("compositeprice")) is not None:
        records.append(MarketRecord(("price",), round(in_points(price), 10)))
    return records


def _rates_subject(row: _MarkitRow) -> tuple[Subject, RowReader]:
    currency, _, convention = row.text("curveconvention").partition("-")
    if convention.upper() != "ISDA":
        raise row.error("its Curve Convention is not a currency's ISDA one, such as USD-ISDA.")
    return RatesSubject(currency_of(currency)), _rate_records


def _rate_records(row: _MarkitRow) -> list[MarketRecord]:
    kind = {"M": "deposits", "S": "swaps"}.get(row.text("instrumenttype").upper())
    rate = row.fraction("rate")
    if kind is None or rate is None:
        raise row.error("it needs a Rate, and an Instrument Type of M for a deposit or S for a swap.")
    try:
        return [rate_record(kind, row.text("tenor"), rate)]
    except InputError as error:
        raise row.error(str(error)) from None


_READERS = {"names": _name_subject, "indices": _index_subject, "rates": _rates_subject}

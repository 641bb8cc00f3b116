"""The shapes of a history: long, wide, or one series alone. Each is brought to a list of the series that it holds."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import PurePath
from typing import NamedTuple

import numpy as np

from cdsql.conventions.curve_names import curve_name
from cdsql.conventions.dates import tenor_of
from cdsql.conventions.index_names import index_name
from cdsql.conventions.text import listing, squeeze
from cdsql.errors import FileError, warn
from cdsql.files.columns import DETAIL_FALLBACKS, DETAILS, UNDERLYING, read_detail
from cdsql.files.history.subjects import HistorySubject, Meaning, kind_in_ticker, meaning_of, subject_of
from cdsql.files.market.market_file import MarketFile
from cdsql.files.market.underlyings import IndexMarket
from cdsql.files.tables.dialect import Dialect
from cdsql.files.tables.header import Layout
from cdsql.files.tables.sources import Source
from cdsql.files.tables.table import Table
from cdsql.formulas.numerics.arrays import Mask, Positions
from cdsql.formulas.numerics.groups import group_by, grouped

KINDS = ("spread", "price", "vol", "rate")
_LAYOUT = Layout(
    {
        "date": ("as of", "as of date"),
        "underlying": UNDERLYING,
        "spread": (),
        "price": (),
        "vol": ("volatility",),
        "rate": (),
        **DETAILS,
    },
    required=("date",),
    key="date",
    fallbacks={
        **{name: DETAIL_FALLBACKS[name] for name in ("underlying", *DETAILS)},
        "date": ("dates", "day", "cob", "cob date", "business date"),
    },
)
# Headings of a level that do not say whose it is, nor whether it is a spread or a price.
_CLOSES = ("pxlast", "lastprice", "last", "pxmid", "mid", "close", "level")
_HOLIDAY = re.compile(r"(?i)\s*(?:#N/?A(?: N/?A)?|NaN|\.)\s*")


class SeriesSpan(NamedTuple):
    """The part of a column that is one series."""

    subject: HistorySubject
    kind: str
    tenor: str
    column: str
    rows: Mask


def history_table(source: Source, market: MarketFile, dialect: Dialect) -> tuple[Table, list[SeriesSpan]]:
    """Read a history's cells, and say which series each belongs to. A mark for a holiday becomes a blank."""

    def is_level(heading: str) -> bool:
        return squeeze(heading) in _CLOSES or meaning_of(heading, market).subject is not None

    table = Table(source, _LAYOUT._replace(recognises=is_level), market.dialect(dialect))
    spans = list(_long(table, market) if "underlying" in table.cells else _wide(table, market))
    for column in {span.column for span in spans}:
        if holidays := set(filter(_HOLIDAY.fullmatch, set(table.cells[column]))):
            table.cells[column] = ["" if cell in holidays else cell for cell in table.cells[column]]
    return table, spans


def _meanings(table: Table, market: MarketFile) -> dict[str, Meaning]:
    meanings = {kind: Meaning(kind=kind) for kind in KINDS if kind in table.cells}
    return meanings | {other: meaning_of(other, market) for other in table.others}


def _closes(table: Table) -> list[str]:
    """List the columns of closing levels. Of several kinds, such as the last and the mid, the first kind is taken."""
    stems = {other: table.headings[other].stem for other in table.others}
    stem = next((stem for stem in _CLOSES if stem in stems.values()), None)
    return [other for other in stems if stems[other] == stem]


def _row_subjects(
    table: Table, market: MarketFile, names: Sequence[str], codes: Positions
) -> list[HistorySubject | None]:
    """Return the subject of each row, from its name and any RED code, series and tenor."""
    red_codes, reds = table.distinct("red")
    series_codes, series = read_detail(table, "series")
    tenor_codes, years = read_detail(table, "tenor")
    subjects: list[HistorySubject | None] = [None] * len(table)
    for rows in grouped([codes, red_codes, series_codes, tenor_codes], len(table)):
        first = rows[0]
        red = reds[red_codes[first]]
        if not names[codes[first]]:
            table.fault(rows, "an index or name of the market file is needed here.", "underlying")
        candidates = (
            subject_of(text, market, series[series_codes[first]], years[tenor_codes[first]])
            for text in (names[codes[first]], red, red[:6])
            if text
        )
        subject = next(filter(None, candidates), None)
        for row in rows.tolist():
            subjects[row] = subject
    return subjects


def _long(table: Table, market: MarketFile) -> Iterator[SeriesSpan]:
    codes, names = table.distinct("underlying")
    subjects = _row_subjects(table, market, names, codes)
    is_known = np.array([subject is not None for subject in subjects])
    if not is_known.any() and table.sound().all():
        raise FileError(f"{table.path} is a history of {names[0][:60]}: {market.lacks(names[0])}")
    is_unknown = ~is_known & table.sound()
    if is_unknown.any():
        unknown = dict.fromkeys(names[code] for code in codes[is_unknown].tolist())
        warn(f"{table.path}: left out, because the market file lacks them: {listing(unknown)}.")
    kept = np.flatnonzero(~is_unknown).tolist()
    table.keep(kept)
    meanings = {column: meaning for column, meaning in _meanings(table, market).items() if not meaning.subject}
    has_level = any(meaning.kind in ("spread", "price") for meaning in meanings.values())
    closes = [] if has_level else _closes(table)[:1]
    tenor_codes, tenors = table.distinct("tenor")
    for subject, rows in group_by(range(len(kept)), lambda row: subjects[kept[row]]).items():
        if subject is None or subject.like is None:
            continue
        by_label: dict[tuple[str, str], list[int]] = defaultdict(list)
        for (code, tenor_code), own in group_by(rows, lambda row: (codes[kept[row]], tenor_codes[row])).items():
            is_index = isinstance(subject.like, IndexMarket)  # an index's tenor is part of its name
            tenor = "" if is_index else tenors[tenor_code] or curve_name(names[code]).tenor
            by_label[kind_in_ticker(names[code]), tenor] += own
        has_tenors = len({tenor for _, tenor in by_label}) > 1
        for place, ((ticker_kind, tenor), own) in enumerate(by_label.items()):
            mask = np.isin(np.arange(len(table)), own)
            row_tenor = _tenor(tenor) if has_tenors else ""
            for column in closes:
                yield SeriesSpan(subject, ticker_kind or subject.like.strike_type, row_tenor, column, mask)
            for column, meaning in meanings.items():
                if meaning.kind == "spread":
                    yield SeriesSpan(subject, "spread", meaning.tenor or row_tenor, column, mask)
                elif meaning.kind and (place == 0 or not has_tenors):
                    yield SeriesSpan(subject, meaning.kind, meaning.tenor, column, mask)


def _tenor(written: str) -> str:
    """Read a cell such as "5", "5 yr" or "6M"."""
    years = re.fullmatch(r"(?i)(\d+) ?(y.*)?", written)
    return tenor_of(f"{years[1]}Y" if years else written.upper()) if written else ""


def _named_elsewhere(table: Table, market: MarketFile, column: str) -> Meaning:
    """Find whose levels a column holds: above it, in a terminal's block of settings, or in the name of the file."""
    position = table.headings[column].position
    above = [row[position] for row in reversed(table.titles) if len(row) > position]
    anywhere = [cell for row in table.titles for cell in row] if len(_closes(table)) < 2 else []
    stem = PurePath(table.path).stem
    for text in (*above, *anywhere, stem, stem.replace("_", " ")):
        if text.strip() and (meaning := meaning_of(text.strip()[:100], market)).subject:
            return meaning
        if text in above and (index_name(text) or curve_name(text).tenor):  # it is a ticker, but not of this market
            break
    return Meaning()


def _wide(table: Table, market: MarketFile) -> Iterator[SeriesSpan]:
    meanings = _meanings(table, market)
    if not any(meaning.subject and meaning.subject.like for meaning in meanings.values()):
        levels = [column for column, meaning in meanings.items() if meaning.kind in ("spread", "price")]
        for column in levels or _closes(table):
            named = _named_elsewhere(table, market, column)
            own = meanings[column]
            meanings[column] = Meaning(named.subject, own.kind or named.kind, own.tenor or named.tenor)
    subjects = list(dict.fromkeys(meaning.subject for meaning in meanings.values() if meaning.subject))
    if not subjects:
        raise FileError(
            f"{table.path}, row {table.header_row}: the header has no column underlying, "
            "and names none of the market's."
        )
    underlyings = [subject for subject in subjects if subject.like]
    for column, (owner, kind, tenor) in meanings.items():
        if tenor:  # "6 M" is no scale
            table.headings[column] = table.headings[column]._replace(unit=table.headings[column].unit.replace("mm", ""))
        if owner:
            owners = [owner]
        elif kind == "rate" or (kind and len(underlyings) == 1):
            owners = underlyings
        else:
            owners = []
        for subject in owners:
            usual_kind = subject.like.strike_type if subject.like else ""
            for part, rows in _by_series(table, market, subject, len(underlyings)):
                yield SeriesSpan(part, kind or usual_kind, tenor, column, rows)


def _by_series(
    table: Table, market: MarketFile, subject: HistorySubject, count: int
) -> list[tuple[HistorySubject, Mask]]:
    """Split the column of a file's only index by its column of series, if it has one."""
    if not subject.standard or count > 1 or "series" not in table.cells:
        return [(subject, table.everywhere)]
    codes, numbers = read_detail(table, "series")
    parts = [subject_of(subject.name, market, number, subject.standard.years) for number in numbers]
    return [(part or subject, codes == code) for code, part in enumerate(parts)]

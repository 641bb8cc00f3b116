"""Reading dated levels from one file or several."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import cast

import numpy as np

from cdsql.conventions.dates import date_of
from cdsql.errors import FileError, warn
from cdsql.files.columns import doubtful_levels
from cdsql.files.history.levels import DatedSeries, LevelsByUnderlying, SeriesKind
from cdsql.files.history.pooling import SeriesBySubject, levels_by_underlying
from cdsql.files.history.shapes import SeriesSpan, history_table
from cdsql.files.history.ticks import bad_ticks
from cdsql.files.imports.trades import is_folder
from cdsql.files.market.market_file import MarketFile
from cdsql.files.market.underlyings import IndexMarket
from cdsql.files.tables import measures
from cdsql.files.tables.dates import read_days
from cdsql.files.tables.dialect import DETECT, Dialect
from cdsql.files.tables.numbers import Numbers
from cdsql.files.tables.sources import Source
from cdsql.files.tables.table import Table
from cdsql.formulas.numerics.arrays import Array, Positions
from cdsql.formulas.numerics.groups import group_by

_MEASURES = {"spread": measures.QUOTED_SPREAD, "price": measures.PRICE, "vol": measures.VOL, "rate": measures.RATE}
_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx")


def read_history(
    path: Source | Sequence[Source],
    market: MarketFile,
    dialect: Dialect = DETECT,
    *,
    skip: Callable[[str], None] | None = None,
) -> LevelsByUnderlying:
    """Read dated spreads or prices, with any vols and rates, by underlying. A blank is a holiday.

    Parameters
    ----------
    path : path, open file or DataFrame, a list of those, or a folder
        A table with a row for each date and underlying, with a column for each underlying, or of one series.
    market : MarketFile
        From `read_market`. Underlyings that it lacks are left out, with a warning.
    dialect : Dialect, optional
        What the file does not say itself.
    skip : function, optional
        It is called with the message of each bad row, and the others are kept.
    """
    return levels_by_underlying(read_series(path, market, dialect, skip), market)


def read_series(
    path: Source | Sequence[Source], market: MarketFile, dialect: Dialect, skip: Callable[[str], None] | None
) -> SeriesBySubject:
    """Read every series of some files, by what it is of."""
    every_series: SeriesBySubject = defaultdict(dict)
    for source in history_sources(path):
        table, spans = history_table(source, market, dialect)
        for span, series in _series_of(table, spans, skip):
            known = every_series[span.subject].setdefault(SeriesKind(span.kind, span.tenor), {})
            if clashes := [date for date, level in series.items() if known.setdefault(date, level) != level]:
                raise FileError(
                    f"{table.path} gives {span.subject.name} another {span.kind} on {clashes[0]} than an earlier file."
                )
    return every_series


def history_sources(path: Source | Sequence[Source]) -> list[Source]:
    """List the tables that are meant by one path, a list of them or a folder."""
    sources: list[Source] = []
    for source in cast(Sequence[Source], path if type(path) in (list, tuple) else [path]):
        if not is_folder(source):
            sources.append(source)
            continue
        files = sorted(Path(str(source)).glob("[!.~]*"))
        tables = [file for file in files if file.suffix.lower() in _TABLE_SUFFIXES]
        if not tables:
            raise FileError(f"{source} is a folder with no table in it.")
        sources += tables
    return sources


def _series_of(
    table: Table, spans: list[SeriesSpan], skip: Callable[[str], None] | None
) -> list[tuple[SeriesSpan, DatedSeries]]:
    """Check the cells of one file, and return each series that it has."""
    numbers = Numbers(table, dict.fromkeys(span.column for span in spans))
    days = read_days(table, "date")
    table.require("date", days == 0, "a date")
    filled = [span._replace(rows=span.rows & numbers.written(span.column).given) for span in spans]
    by_subject = group_by((span for span in filled if span.rows.any()), lambda span: span.subject)
    chosen = [span for own in by_subject.values() for span in _one_kind_of_level(table, own)]
    if not chosen:
        table.require("spread", table.everywhere, "a spread, a price, a vol or a rate")
    values = _values(table, numbers, chosen)
    is_readable = table.sound()
    orders = []
    for span in chosen:
        dated = np.flatnonzero(span.rows & (days > 0))
        orders.append(dated[np.argsort(days[dated], kind="stable")])
        _check_order(table, span, orders[-1][is_readable[orders[-1]]], days, values[span.column])
    table.finish(skip)
    used = {span.column for span in spans}
    table.note_others([other for other in table.others if other not in used], "were not used")
    sound = table.sound()
    dates = {day: date_of(day) for day in np.unique(days[days > 0]).tolist()}
    every_series = []
    for span, order in zip(chosen, orders):
        rows = order[sound[order]]
        every_series.append(
            (span, dict(zip(map(dates.__getitem__, days[rows].tolist()), values[span.column][rows].tolist())))
        )
    return every_series


def _check_order(table: Table, span: SeriesSpan, order: Positions, days: Positions, levels: Array) -> None:
    """Refuse a date that is there twice, and a move that cannot be real. `order` has the span's rows by date."""
    for place in np.flatnonzero(np.diff(days[order]) == 0).tolist():
        first, second = order[place : place + 2].tolist()
        cause = f"rows {table.rows[first]} and {table.rows[second]} have the same date: keep one."
        table.fault([first, second], cause, "date")
    is_index = isinstance(span.subject.like, IndexMarket)
    for bad, sound in bad_ticks(days[order], levels[order], span.kind, is_index).items():
        neighbour = _MEASURES[span.kind].shown(levels[order[sound]])
        cause = (
            f"the {span.kind} of {span.subject.name} cannot be this on {date_of(days[order[bad]])} and "
            f"{neighbour:g} on {date_of(days[order[sound]])}. Mend it, or leave the cell blank."
        )
        table.fault(int(order[bad]), cause, span.column)


def _one_kind_of_level(table: Table, spans: list[SeriesSpan]) -> list[SeriesSpan]:
    """Of one subject's spreads and prices, keep the fuller series, or else the one in which the index is quoted."""
    subject = spans[0].subject
    for (kind, tenor), twins in group_by(spans, lambda span: (span.kind, span.tenor)).items():
        if others := [twin for twin in twins if twin.column != twins[0].column]:
            raise FileError(
                f"{table.path}: {twins[0].column!r} and {others[0].column!r} are both the {tenor} {kind} of "
                f"{subject.name}."
            )
    counts = {span.kind: span.rows.sum() for span in spans if span.kind in ("spread", "price")}
    if len(counts) < 2 or not subject.like:
        return spans
    quoted = subject.like.strike_type
    unused = min(counts, key=lambda kind: (counts[kind], kind == quoted))
    warn(f"{table.path} has both spreads and prices of {subject.name}: the {unused}s are not used.")
    return [span for span in spans if span.kind != unused]


def _values(table: Table, numbers: Numbers, spans: list[SeriesSpan]) -> dict[str, Array]:
    """Read each column where it is used, and refuse levels that look to be of another kind."""
    values: dict[str, Array] = defaultdict(lambda: np.zeros(len(table)))
    for (column, kind), own in group_by(spans, lambda span: (span.column, span.kind)).items():
        values[column] += numbers.read(column, _MEASURES[kind], np.any([span.rows for span in own], axis=0))
    for own in group_by((span for span in spans if span.kind == "rate"), lambda span: span.subject).values():
        if max(np.abs(values[span.column][span.rows]).max() for span in own) < measures.LOWEST_CURVE:
            for span in own:
                numbers.read(span.column, measures.DOUBTFUL_RATE, span.rows)
    for span in spans:
        index = span.subject.like
        if isinstance(index, IndexMarket) and (
            doubt := doubtful_levels(index, span.kind, values[span.column][span.rows])
        ):
            table.fault(span.rows, doubt, span.column)
    return values

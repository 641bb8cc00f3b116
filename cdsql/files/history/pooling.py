"""Giving the series of a history to a market's underlyings.

The levels of one series of an index are never those of another. For VaR, though, the moves of any series will do.
"""

import datetime
from collections import defaultdict
from collections.abc import Mapping
from itertools import pairwise
from typing import cast

from cdsql.conventions.dates import date_of, day_of
from cdsql.conventions.families import possible_roll_days, roll_day, series_on
from cdsql.conventions.index_names import IndexName
from cdsql.conventions.text import counted
from cdsql.errors import warn
from cdsql.files.history.levels import DatedSeries, Levels, LevelsByUnderlying, SeriesKind
from cdsql.files.history.subjects import HistorySubject, same_family
from cdsql.files.market.market_file import MarketFile
from cdsql.files.market.underlyings import IndexMarket, NameMarket

SubjectSeries = dict[SeriesKind, DatedSeries]
SeriesBySubject = dict[HistorySubject, SubjectSeries]


def levels_by_underlying(every_series: SeriesBySubject, market: MarketFile) -> LevelsByUnderlying:
    """Return each underlying's own levels, with those that are pooled for its VaR, and its currency's rates."""
    rates = {subject.name: series for subject, series in every_series.items() if not subject.like}
    history = LevelsByUnderlying()
    history.rates = {currency: Levels.of(series) for currency, series in rates.items()}
    for subject, series in every_series.items():
        if subject.like and not subject.standard:
            history[subject.name] = Levels.of(rates.get(subject.like.currency, {}) | series)
    for index in market.indices(lambda index: index.standard):
        relatives = {
            subject: series
            for subject, series in every_series.items()
            if subject.standard and index in same_family(market, subject.standard)
        }
        if relatives:
            history[index.name] = _index_levels(index, relatives, rates.get(index.currency, {}))
    return history


def _level_dates(series: SubjectSeries) -> set[datetime.date]:
    return {date for (kind, _), levels in series.items() if kind in ("spread", "price") for date in levels}


def _on_dates(chosen: Mapping[datetime.date, HistorySubject], relatives: SeriesBySubject) -> SubjectSeries:
    """Take every kind of series on each date from the subject that is chosen for that date."""
    taken: SubjectSeries = defaultdict(dict)
    for subject, own in relatives.items():
        for kind, levels in own.items():
            taken[kind].update({date: level for date, level in levels.items() if chosen.get(date) is subject})
    return taken


def _index_levels(index: IndexMarket, relatives: SeriesBySubject, rates: SubjectSeries) -> Levels:
    standard = cast(IndexName, index.standard)
    wanted = standard.series or 0

    def stated_series(subject: HistorySubject) -> int | None:
        return subject.standard and subject.standard.series

    def distance(subject: HistorySubject) -> tuple[bool, bool, int]:
        """Prefer the index itself, then the one on the run, then the nearest earlier series, then the nearest later."""
        gap = wanted - (stated_series(subject) or wanted)
        is_later = gap < 0
        return subject.name != index.name, is_later, abs(gap)

    chosen: dict[datetime.date, HistorySubject] = {}
    for subject in sorted(relatives, key=distance, reverse=True):
        chosen |= dict.fromkeys(_level_dates(relatives[subject]), subject)
    numbers: dict[datetime.date, int] = {}
    is_by_calendar: dict[datetime.date, bool] = {}
    for date, subject in sorted(chosen.items()):
        on_the_run = series_on(standard.family, day_of("date", date))
        stated = stated_series(subject)
        numbers[date] = min(stated or on_the_run, on_the_run)
        is_by_calendar[date] = numbers[date] != stated
    rolls = _rolls(standard.family, numbers, is_by_calendar)

    own: SubjectSeries = defaultdict(dict)
    on_the_run_dates = {
        date: subject
        for subject, series in relatives.items()
        if not stated_series(subject)
        for date in _level_dates(series)
        if series_on(standard.family, day_of("date", date)) == wanted and not is_roll_day(standard.family, date)
    }
    own |= _on_dates(on_the_run_dates, relatives)
    for subject, series in relatives.items():
        if subject.name == index.name:
            for kind, dated in series.items():
                own[kind] |= dated
    levels = Levels.of(rates | own)
    beside_levels = {kind: dated for kind, dated in own.items() if kind.kind in ("vol", "rate")}
    pooled = _on_dates(chosen, relatives)
    levels.pooled = Levels.of(rates | {kind: dated | beside_levels.get(kind, {}) for kind, dated in pooled.items()})
    levels.pooled.series_numbers = numbers
    levels.rolls = levels.pooled.rolls = rolls
    return levels


def is_roll_day(family: str, date: datetime.date) -> bool:
    """Say whether a new series starts on this date, on which a source may show either it or the old one."""
    return date.month in (3, 9) and day_of("date", date) == roll_day(family, date.year, date.month)


def _rolls(
    family: str, numbers: Mapping[datetime.date, int], is_by_calendar: Mapping[datetime.date, bool]
) -> list[datetime.date]:
    """List each date on which the series changes. Where only the calendar says so, the source may be a day late."""
    rolls = set()
    for before, date in pairwise(numbers):
        if numbers[date] != numbers[before]:
            rolls.add(date)
            if is_by_calendar[before]:
                days = possible_roll_days(family, day_of("date", before), day_of("date", date))
                rolls.update(day for day in map(date_of, days) if before < day <= date + datetime.timedelta(5))
    return sorted(rolls)


def since_issue(underlying: IndexMarket | NameMarket, levels: Levels) -> DatedSeries:
    """Return an underlying's spreads or prices, less any from before its series existed, which are an earlier one's."""
    dated = levels.prices | levels.spreads
    standard = underlying.standard if isinstance(underlying, IndexMarket) else None
    if not standard or not standard.series:
        return dated
    own = {
        date: level
        for date, level in dated.items()
        if series_on(standard.family, day_of("date", date)) >= standard.series
    }
    if len(own) < len(dated):
        warn(
            f"Left out {counted(len(dated) - len(own), 'level')} of {underlying.name} up to "
            f"{max(dated.keys() - own.keys())}, before that series was issued."
        )
    return own

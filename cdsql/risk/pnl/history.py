"""A position run through dated quotes and curves, with its P&L explained."""

from __future__ import annotations

import datetime
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, fields
from typing import Any, NamedTuple, TypedDict, Unpack, overload

import numpy as np

from cdsql.conventions.dates import Date, Keyed, by_day, date_of, day_of, items_of
from cdsql.conventions.display import Columns, Tabular
from cdsql.conventions.domains import exactly_one, flag
from cdsql.errors import InputError, warn
from cdsql.formulas.numerics.arrays import Array, Labels, Positions
from cdsql.formulas.numerics.memo import workspace
from cdsql.instruments.instrument import Instrument
from cdsql.instruments.position import CdsPosition
from cdsql.risk.books.book import Book
from cdsql.risk.books.contents import BookContents
from cdsql.risk.books.group import TradeGroup
from cdsql.risk.books.inception import cost_at_level, income_since, trade_day, traded_level
from cdsql.risk.books.labels import PREMIUM, TRADE_DATE, as_labels, labels
from cdsql.risk.books.totals import added_up
from cdsql.risk.pnl.replay import DatedLevels, DayFigures, Replay
from cdsql.valuation.contracts.base import OptionContract

Dated = Keyed[Any, Any]  # levels by date, or for a book such mappings by underlying


@dataclass(frozen=True, eq=False, repr=False)
class History(Tabular):
    """One element a date. Each P&L is that since the date before, so the first is zero."""

    date: list[datetime.date]
    spread: Array  # of the underlying: quoted, or the par spread on a curve
    rpv01: Array
    upfront: Array
    value: Array
    cash: Array  # coupons and default payments received since the date before
    pnl: Array  # the change in value, plus cash; the six below add up to it
    carry_pnl: Array  # the passage of time at unchanged quotes, with coupons and volatility decay
    spread_pnl: Array
    vol_pnl: Array
    rates_pnl: Array
    default_pnl: Array
    residual: Array  # the effect of moves together, beyond the sum of each alone

    def __repr__(self) -> str:
        return f"<History of {len(self.date):,} dates, from {self.date[0]} to {self.date[-1]}>"

    def columns(self) -> Columns:
        """Return a mapping of columns that pandas or polars takes as it is."""
        return {field.name: getattr(self, field.name) for field in fields(self)}


_FIGURES = (*DayFigures._fields, "new_pnl")
_LEVELS = _FIGURES.index("value")  # the leading figures, which are not amounts


class BookHistory(Tabular):
    """The `History` of each trade of a book, from its trade date to its last day.

    On a trade's first date, `new_pnl` is its value less what it cost, if it was traded during the history.
    """

    def __init__(self, keys: dict[str, Labels], figures: Array) -> None:
        self._keys = keys
        self._figures = dict(zip(_FIGURES, figures))

    def __repr__(self) -> str:
        return f"<History of {len(set(self._keys['id'])):,} trades on {len(set(self._keys['date'])):,} dates>"

    def columns(self) -> Columns:
        """Return a mapping of columns, with a row for each trade and date."""
        return {name: column.tolist() for name, column in self._keys.items()} | self._figures

    def totals(self) -> Columns:
        """Return a mapping of columns, with a row for each currency and date."""
        keys = {name: self._keys[name] for name in ("currency", "date")}
        return added_up(keys, {name: self._figures[name] for name in _FIGURES[_LEVELS:]})


class _HistoryKeywords(TypedDict, total=False):
    spreads: Dated | None
    prices: Dated | None
    upfronts: Dated | None
    credit_curves: Dated | None
    rates: Dated | None
    vols: Dated | None
    anchored: bool


@overload
def history(instrument: Book, **series: Unpack[_HistoryKeywords]) -> BookHistory: ...
@overload
def history(instrument: Instrument, **series: Unpack[_HistoryKeywords]) -> History: ...
def history(
    instrument: Instrument | Book,
    *,
    spreads: Dated | None = None,
    prices: Dated | None = None,
    upfronts: Dated | None = None,
    credit_curves: Dated | None = None,
    rates: Dated | None = None,
    vols: Dated | None = None,
    anchored: bool = False,
) -> History | BookHistory:
    """Value a trade or a book under its engines on past dates, and explain its P&L. The evaluation date is not touched.

    Parameters
    ----------
    instrument : instrument or Book
        For a book, each argument below maps an underlying's name (for `rates`, that or a currency) to its series. Each
        trade then runs from its "trade_date" tag, if it has one, to its last day.
    spreads, prices, upfronts, credit_curves : mapping from date
        One of these for each underlying: decimals, points, decimals, or QuantLib curves.
    rates : mapping from date, optional
        Discount curves, or if `anchored` the levels of any one rate as decimals. By default the engine's own.
    vols : mapping from date, optional
        Anything that an engine takes as a vol, or if `anchored` decimals. By default the engine's own.
    anchored : bool, default False
        False puts each date's quotes in place of the engine's, so one vol replaces a surface and a name's curve goes
        flat. True keeps the engine's surface, curves and trade vols, and moves them as the levels have moved from
        today's: spreads and vols by their ratio, and rates by their difference.
    """
    given = {"spreads": spreads, "prices": prices, "upfronts": upfronts, "credit_curves": credit_curves}
    anchored = flag("anchored", anchored)
    if isinstance(instrument, Book):
        return book_history(instrument.contents, _by_underlying(instrument, given, rates, vols, anchored))
    if not isinstance(instrument, Instrument):
        raise InputError(f"history takes a cdsql instrument or a Book, not {instrument!r}.")
    series = dated_levels(given, rates, vols, anchored)
    groups = Book([instrument]).contents.groups()
    last_day = min(group.contract.last_day for group in groups)
    if max(series.levels) > last_day:
        raise InputError(f"{series.kind}s runs past {date_of(last_day)}, the trade's last day: end it there.")
    if vols is not None and not any(isinstance(group.contract, OptionContract) for group in groups):
        raise InputError(f"{type(instrument).__name__} has no volatility, so it takes no vols.")
    if len({group.contract.name for group in groups}) > 1:
        raise InputError(
            "The legs are on different underlyings: put the structure in a Book, and give each its levels."
        )

    replays = [Replay(group, series) for group in groups]
    rows = []
    for day in series.levels:
        with workspace():
            figures = [replay.step(day) for replay in replays]
        amounts = sum(own[_LEVELS:] @ group.notionals for own, group in zip(figures, groups))
        rows.append(np.append(figures[0][:_LEVELS, 0], amounts + 0.0))
    return History([date_of(day) for day in series.levels], *np.transpose(rows))


def dated_levels(
    given: Mapping[str, Dated | None], rates: Dated | None, vols: Dated | None, anchored: bool
) -> DatedLevels:
    """Check one underlying's series. Exactly one of those that are `given` must hold its levels."""
    kind, dated = exactly_one(**given)
    levels = by_day(kind, dated)
    return DatedLevels(kind[:-1], levels, _aligned("rates", rates, levels), _aligned("vols", vols, levels), anchored)


def _aligned(name: str, series: Keyed[Date, object] | None, days: Mapping[int, object]) -> dict[int, object]:
    if series is None:
        return {}
    dated = by_day(name, series)
    if missing := [day for day in days if dated.get(day) is None]:
        raise InputError(f"{name} has nothing for {date_of(missing[0])}, one of {len(missing)} such dates.")
    return dated


def _by_underlying(
    book: Book, given: Mapping[str, Dated | None], rates: Dated | None, vols: Dated | None, anchored: bool
) -> dict[str | None, DatedLevels]:
    held = {group.contract.name: group.contract.currency for group in book.contents.groups()}
    keyed: dict[str, dict[Hashable, Dated]] = {}
    for kind, mapping in {**given, "rates": rates, "vols": vols}.items():
        keyed[kind] = {} if mapping is None else dict(items_of(kind, mapping, "map an underlying to its series"))
        if unknown := keyed[kind].keys() - {*held, *(held.values() if kind == "rates" else ())}:
            raise InputError(
                f"{kind} has a series for {unknown.pop()!r}, but the book holds only {', '.join(map(repr, held))}."
            )
    found = {}
    for name, currency in held.items():
        if any(name in keyed[kind] for kind in given):
            own_rates = keyed["rates"].get(name, keyed["rates"].get(currency))
            found[name] = dated_levels(
                {kind: keyed[kind].get(name) for kind in given}, own_rates, keyed["vols"].get(name), anchored
            )
    return found


def book_history(
    contents: BookContents, series: Mapping[str | None, DatedLevels], progress: Callable[[int, int], None] | None = None
) -> BookHistory:
    """Run every group through its underlying's series. All take each day together, so that they share its market."""
    failures: dict[int, str] = {}
    runs = []
    for group in contents.groups():
        try:
            runs.append(_GroupRun(group, series, contents))
        except InputError as error:
            failures |= dict.fromkeys(group.positions.tolist(), str(error))
    days = sorted({day for run in runs for day in run.days})
    for done, day in enumerate(days, start=1):
        with workspace():
            for run in list(runs):
                try:
                    run.step(day)
                except InputError as error:
                    failures |= dict.fromkeys(run.group.positions.tolist(), str(error))
                    runs.remove(run)
        if progress:
            progress(done, len(days))
    contents.refuse(failures)
    return _by_trade_and_date(contents, [row for run in runs for row in run.rows])


class _DayRows(NamedTuple):
    """The figures of some legs on one day, with a column for each leg."""

    day: int
    positions: Positions
    figures: Array


class _GroupRun:
    """One group of a book's history. Each of its trades joins on its own trade date."""

    def __init__(self, group: TradeGroup, series: Mapping[str | None, DatedLevels], contents: BookContents) -> None:
        name = group.contract.name
        last_day = group.contract.last_day
        if name not in series:
            raise InputError(f"the history has no levels of {name}.")
        levels = series[name].levels
        if min(levels) > last_day:
            raise InputError(f"the history of {name} starts after the trade's last day, {date_of(last_day)}.")
        if isinstance(group.contract, OptionContract) and last_day < max(levels) and last_day not in levels:
            warn(
                f"The history of {name} lacks {date_of(last_day)}, when options expire, so their exercise is left out."
            )
        self.group = group
        self.rows: list[_DayRows] = []
        self._tags = contents.tags
        self._replay = Replay(group, series[name])
        own_date = getattr(group.sample, TRADE_DATE, None)
        self._starts = np.full(group.positions.size, day_of(TRADE_DATE, own_date) if own_date else 0)
        if TRADE_DATE in contents.tags:
            self._starts = np.maximum(
                self._starts, [trade_day(contents.tags, position) or 0 for position in group.positions]
            )
        self._first_day = min(levels)
        self._was_held = np.zeros(group.positions.size, dtype=bool)
        self.days = {day for day in levels if self._starts.min() <= day <= last_day}

    def step(self, day: int) -> None:
        if day not in self.days:
            return
        figures = np.vstack([self._replay.step(day), np.zeros(self._starts.size)])
        figures[_LEVELS:] *= self.group.notionals
        is_held = self._starts <= day
        is_first_day = is_held & ~self._was_held
        figures[_LEVELS + 1 :, is_first_day] = 0.0  # a trade's P&L starts from its first value
        for place in np.flatnonzero(is_first_day & (self._starts >= self._first_day)).tolist():
            self._open(place, day, figures[:, place])
        self._was_held = is_held
        self.rows.append(_DayRows(day, self.group.positions[is_held], figures[:, is_held] + 0.0))

    def _open(self, place: int, day: int, figures: Array) -> None:
        """Charge a trade that was done during the history its premium or its traded level, if it gives one."""
        position = int(self.group.positions[place])
        notional = self.group.notionals[place]
        start = int(self._starts[place])
        cost = self._tags[PREMIUM][position] if PREMIUM in self._tags else None
        level = traded_level(self._tags, position) if isinstance(self.group.sample, CdsPosition) else None
        if cost is None and level is None:
            return
        trade = self._replay.on(day).take(int(self.group.distinct.places[place]))
        if cost is None and level is not None:
            cost = notional * cost_at_level(trade, level, start)
        cash = notional * income_since(trade, start) - cost
        figures[_FIGURES.index("cash")] = cash
        figures[[_FIGURES.index("pnl"), _FIGURES.index("new_pnl")]] = figures[_LEVELS] + cash


def _by_trade_and_date(contents: BookContents, rows: list[_DayRows]) -> BookHistory:
    """Sort the rows by trade and date, and add up the legs of each structure. It shows its first leg's underlying."""
    layout = contents.layout
    legs = np.concatenate([np.empty(0, np.intp), *(row.positions for row in rows)])
    days = np.repeat(np.array([row.day for row in rows], np.intp), [row.positions.size for row in rows])
    figures = np.hstack([np.empty((len(_FIGURES), 0)), *(row.figures for row in rows)])
    order = np.lexsort([legs, days, layout.owners[legs]])
    legs = legs[order]
    days = days[order]
    figures = figures[:, order]
    if layout.has_structures and legs.size:
        firsts = np.flatnonzero(np.append(True, (np.diff(days) != 0) | (np.diff(layout.owners[legs]) != 0)))
        figures = np.vstack([figures[:_LEVELS, firsts], np.add.reduceat(figures[_LEVELS:], firsts, axis=1)])
        legs = legs[firsts]
        days = days[firsts]
    distinct_days, day_codes = np.unique(days, return_inverse=True)
    keys = {name: labels(contents, name)[legs] for name in ("id", "currency")}
    keys["date"] = as_labels([date_of(day) for day in distinct_days.tolist()])[day_codes]
    return BookHistory(keys, figures)

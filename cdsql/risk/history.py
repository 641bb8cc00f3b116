"""A position run through dated quotes and curves, with its P&L explained."""

from __future__ import annotations

import datetime
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, fields
from typing import Any, TypedDict, Unpack, overload

import numpy as np

from cdsql.conventions.dates import Date, Keyed, by_day, date_of, day_of, items_of
from cdsql.conventions.display import Columns, Tabular
from cdsql.conventions.units import exactly_one, flag
from cdsql.errors import InputError
from cdsql.formulas.numerics.arrays import Array, Labels
from cdsql.instruments.instrument import AnyInstrument, Instrument
from cdsql.instruments.option import Option
from cdsql.risk.block import Block
from cdsql.risk.book import Book, holdings_of
from cdsql.risk.columns import blocks_of_instruments
from cdsql.risk.holdings import Holdings
from cdsql.risk.replay import Series, check_anchor, replay
from cdsql.risk.terms import TRADE_DATE, as_labels, labels
from cdsql.risk.totals import added_up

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


_FIGURES = [field.name for field in fields(History)[1:]]
_LEVELS = 3  # the leading figures, which are not amounts


class BookHistory(Tabular):
    """The `History` of each trade of a book, from its trade date to its last day."""

    def __init__(self, keys: dict[str, Labels], figures: Array) -> None:
        self._keys, self._figures = keys, dict(zip(_FIGURES, figures))

    def __repr__(self) -> str:
        return f"<History of {len(set(self._keys['id'])):,} trades on {len(set(self._keys['date'])):,} dates>"

    def columns(self) -> Columns:
        """Return a mapping of columns, with a row for each trade and date."""
        return {name: column.tolist() for name, column in self._keys.items()} | self._figures

    def totals(self) -> Columns:
        """Return a mapping of columns, with a row for each currency and date."""
        keys = {name: self._keys[name] for name in ("currency", "date")}
        return added_up(keys, {name: self._figures[name] for name in _FIGURES[_LEVELS:]})


class _Series(TypedDict, total=False):
    spreads: Dated | None
    prices: Dated | None
    upfronts: Dated | None
    credit_curves: Dated | None
    rates: Dated | None
    vols: Dated | None
    anchored: bool


@overload
def history(instrument: Book, **series: Unpack[_Series]) -> BookHistory: ...
@overload
def history(instrument: AnyInstrument, **series: Unpack[_Series]) -> History: ...
def history(
    instrument: AnyInstrument | Book,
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
    given, anchored = (
        {"spreads": spreads, "prices": prices, "upfronts": upfronts, "credit_curves": credit_curves},
        flag("anchored", anchored),
    )
    if isinstance(instrument, Book):
        return book_history(holdings_of(instrument), _by_underlying(instrument, given, rates, vols, anchored))
    if not isinstance(instrument, Instrument):
        raise InputError(f"history takes a cdsql instrument or a Book, not {instrument!r}.")
    series, (block,) = series_of(given, rates, vols, anchored), blocks_of_instruments([instrument])
    if max(series.levels) > block.contract.last_day:
        last = date_of(block.contract.last_day)
        raise InputError(f"{series.kind}s runs past {last}, the trade's last day: end it there.")
    if vols is not None and not isinstance(instrument, Option):
        raise InputError(f"{type(instrument).__name__} has no volatility, so it takes no vols.")
    return History([date_of(day) for day in series.levels], *_figures(block, series, list(series.levels))[..., 0])


def series_of(given: Mapping[str, Dated | None], rates: Dated | None, vols: Dated | None, anchored: bool) -> Series:
    kind, dated = exactly_one(**given)
    levels = by_day(kind, dated)
    return Series(kind[:-1], levels, _aligned("rates", rates, levels), _aligned("vols", vols, levels), anchored)


def _aligned(name: str, series: Keyed[Date, object] | None, days: Mapping[int, object]) -> dict[int, object]:
    if series is None:
        return {}
    dated = by_day(name, series)
    if missing := [day for day in days if dated.get(day) is None]:
        raise InputError(f"{name} has nothing for {date_of(missing[0])}, one of {len(missing)} such dates.")
    return dated


def _by_underlying(
    book: Book, given: Mapping[str, Dated | None], rates: Dated | None, vols: Dated | None, anchored: bool
) -> dict[str | None, Series]:
    held = {block.contract.name: block.contract.currency for block in holdings_of(book).blocks()}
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
            found[name] = series_of(
                {kind: keyed[kind].get(name) for kind in given}, own_rates, keyed["vols"].get(name), anchored
            )
    return found


def _figures(block: Block, series: Series, days: list[int]) -> Array:
    if series.anchored:
        check_anchor(block, series)
    figures = replay(block, series, days)
    figures[_LEVELS:] = figures[_LEVELS:] * block.notionals + 0.0
    return figures


def book_history(
    holdings: Holdings, found: Mapping[str | None, Series], progress: Callable[[int, int], None] | None = None
) -> BookHistory:
    traded = np.array(
        [day_of(TRADE_DATE, x) if x else 0 for x in holdings.tags.get(TRADE_DATE, [None] * len(holdings.ids))]
    )
    positions, dates, figures = [np.empty(0, np.intp)], [np.empty(0, np.intp)], [np.empty((len(_FIGURES), 0))]
    failures: dict[int, str] = {}
    for done, block in enumerate(holdings.blocks(), start=1):
        name, last = block.contract.name, block.contract.last_day
        own = getattr(block.sample, TRADE_DATE, None)
        starts = np.maximum(traded[block.positions], day_of(TRADE_DATE, own) if own else 0)
        try:
            if name not in found:
                raise InputError(f"the history has no levels of {name}.")
            if min(found[name].levels) > last:
                raise InputError(f"the history of {name} starts after the trade's last day, {date_of(last)}.")
            if days := [day for day in found[name].levels if starts.min() <= day <= last]:
                run, held = _figures(block, found[name], days), np.array(days)[:, None] >= starts
                run[_LEVELS + 1 :, 1:] *= held[:-1]  # a trade's P&L starts from its first value
                row, trade = np.nonzero(held)
                positions.append(block.positions[trade])
                dates.append(np.array(days)[row])
                figures.append(run[:, row, trade] + 0.0)
        except InputError as error:
            failures |= dict.fromkeys(block.positions.tolist(), str(error))
        if progress:
            progress(done, len(holdings.blocks()))
    holdings.refuse(failures)
    at, on = np.concatenate(positions), np.concatenate(dates)
    order = np.lexsort([on, at])
    keys = {name: labels(holdings, name)[at[order]] for name in ("id", "currency")}
    return BookHistory(
        keys | {"date": as_labels([date_of(day) for day in on[order].tolist()])}, np.hstack(figures)[:, order]
    )

"""Reading QuantLib term structures into `Curve`s, and showing our own curves to QuantLib."""

from __future__ import annotations

import itertools
import weakref
from abc import abstractmethod
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, ClassVar

import numpy as np
import QuantLib as ql

from cdsql.conventions.dates import date_of, tenor_of
from cdsql.conventions.units import Domain
from cdsql.errors import InputError
from cdsql.formulas.isda.curve import Curve
from cdsql.formulas.numerics.arrays import Array
from cdsql.market.live import LiveNumber, Source, Trigger, number, today

LONGEST_SPOT_LAG = 10  # days by which a curve's reference date may follow the day it is read for
_STRIDE = 32
_LINEAR_DAY_COUNTERS = ("Actual/365 (Fixed)", "Actual/360")


def sample(name: str, structure: Any, reader: Callable[[ql.Date], float], day: int, horizon: int) -> Curve:
    """Read a term structure from `day` to `horizon`, exactly on every day.

    A curve behind a handle hides its nodes, so they are found: a stride that has the slope of a neighbour is straight,
    and any other is read day by day.
    """
    try:
        start = max(day, structure.referenceDate().serialNumber())
        last_day = np.inf if structure.allowsExtrapolation() else structure.maxDate().serialNumber()
        end = int(min(max(horizon, start + 1), last_day))
        if start > day + LONGEST_SPOT_LAG or end <= start:
            raise InputError(
                f"{name} runs from {structure.referenceDate().ISO()} to {structure.maxDate().ISO()}, "
                f"so it cannot value anything on {date_of(day)}."
            )
        days = np.append(np.arange(start, end, _STRIDE), end)
        logs = _read_logs(name, reader, days)
        straight = np.zeros(days.size - 1, dtype=bool)
        if structure.dayCounter().name() in _LINEAR_DAY_COUNTERS:
            joined = ~_bends(days, logs)
            straight[1:] |= joined
            straight[:-1] |= joined
        between = np.array([d for i in np.flatnonzero(~straight) for d in range(days[i] + 1, days[i + 1])], dtype=int)
        days, logs = np.append(days, between), np.append(logs, _read_logs(name, reader, between))
    except RuntimeError as error:
        raise InputError(f"{name} cannot be read: {error}") from None
    order = np.argsort(days)
    days, logs = days[order], logs[order]
    nodes = np.concatenate([[True], _bends(days, logs), [True]])
    days, logs = days[nodes], logs[nodes]
    # A curve that starts on a spot date is carried back to today at its first forward rate.
    logs[0] -= (days[0] - day) * (logs[1] - logs[0]) / (days[1] - days[0])
    days[0] = day
    return Curve(days, logs - logs[0], last_day)


def _read_logs(name: str, reader: Callable[[ql.Date], float], days: Any) -> Array:
    values = np.array([reader(ql.Date(day)) for day in days.tolist()])
    bad = ~((values > 0) & np.isfinite(values))
    if bad.any():
        raise InputError(f"{name} gives {values[bad][0]} on {date_of(days[bad][0])}: check the units of its quotes.")
    return np.log(values)


def _bends(days: Any, logs: Array) -> Any:
    return np.abs(np.diff(np.diff(logs) / np.diff(days))) > 2e-15 * (1 + np.abs(logs[1:-1]))


def tenor_quotes(name: str, quotes: Any, domain: Domain) -> dict[str, float | LiveNumber]:
    """Check a mapping from tenor to quote, and put it in order of tenor."""
    if not isinstance(quotes, Mapping) or not quotes:
        raise InputError(f"{name} must map at least one tenor, such as '5Y', to a quote.")
    found: dict[str, float | LiveNumber] = {}
    for given, quote in quotes.items():
        tenor = tenor_of(given)
        if tenor in found:
            raise InputError(f"{name} has the tenor {tenor} twice.")
        found[tenor] = number(f"{name}[{tenor}]", quote, domain)
    return dict(sorted(found.items(), key=lambda item: ql.Date(1, 1, 2001) + ql.Period(item[0])))


class QuotedCurve(Source):
    """A curve that cdsql strips from live quotes, and that can therefore be bumped and rolled in those quotes.

    QuantLib cannot be given a curve written in Python. It sees this one as a bootstrap over *carrier* quotes, one for
    each node, derived from our curve. The name of the bootstrap's calendar identifies it behind a handle.
    """

    _living: ClassVar[weakref.WeakValueDictionary[str, QuotedCurve]] = weakref.WeakValueDictionary()
    _serial_numbers = itertools.count()

    def __init__(self, *inputs: Any) -> None:
        self._inputs = inputs
        self._trigger = Trigger()
        self._trigger.follow(self)
        self.calendar = ql.BespokeCalendar(f"cdsql curve {next(self._serial_numbers)}")
        self._living[self.calendar.name()] = self
        for source in (today, *inputs):
            self.follow(source)

    @abstractmethod
    def on(self, day: int) -> Any:
        """Strip the curve as of `day` from the quotes as they stand."""

    def check_now(self) -> None:
        """Strip at once, to report bad quotes where they were given, unless one has no value yet."""
        if all(source.is_set() for source in self._inputs if isinstance(source, LiveNumber)):
            self.on(today.day())

    def carrier(self, tenor: str, quote_of: Callable[[Curve, str], float]) -> ql.QuoteHandle:
        function = partial(self._carry, tenor, quote_of)
        return ql.QuoteHandle(ql.DerivedQuote(self._trigger.handle, function))

    def _carry(self, tenor: str, quote_of: Callable[[Curve, str], float], _: float) -> float:
        return quote_of(self.on(today.day()).curve, tenor)

    @classmethod
    def behind(cls, structure: Any, reader: Callable[[ql.Date], float]) -> QuotedCurve | None:
        """Return our curve if `structure` is one, or a handle to one."""
        try:
            source = cls._living.get(structure.calendar().name())
        except RuntimeError:  # it has no calendar, or is an empty handle
            return None
        if source is None:
            return None
        # A curve built on top of ours, such as a spreaded one, passes on the calendar but not the values.
        curve = source.on(today.day()).curve
        try:
            values = [reader(ql.Date(int(day))) for day in curve.days]
        except RuntimeError:
            return None
        return source if np.allclose(values, np.exp(curve.logs), rtol=0, atol=1e-10) else None


class LiveCurve(Source):
    """Any QuantLib term structure or handle. `wrap(day, curve)` makes the snapshot of one that is not ours."""

    def __init__(
        self, name: str, structure: Any, reader: Callable[[ql.Date], float], wrap: Callable[[int, Curve], Any]
    ) -> None:
        self._name, self._structure, self._reader, self._wrap = name, structure, reader, wrap
        self._source: QuotedCurve | None = getattr(structure, "_source", None)
        self._snapshots: dict[tuple[int, int], Any] = {}
        self.follow(self._source or structure)
        self.follow(today)

    def on(self, day: int, horizon: int) -> Any:
        """Return the curve from `day` to `horizon` at least."""
        snapshot = self._snapshots.get((day, horizon))
        if snapshot is None:
            if source := self._source or QuotedCurve.behind(self._structure, self._reader):
                snapshot = source.on(day)
            else:
                snapshot = self._wrap(day, sample(self._name, self._structure, self._reader, day, horizon))
            if day == today.day():
                self._snapshots[day, horizon] = snapshot
        return snapshot

    def rolled(self, day: int, horizon: int) -> Any:
        """Like `on`, for any day: a curve that starts later is moved back to `day` with its shape by tenor."""
        try:
            start = self._structure.referenceDate().serialNumber()
        except RuntimeError:
            start = day  # `on` reports the empty handle
        if start <= day + LONGEST_SPOT_LAG or self._source or QuotedCurve.behind(self._structure, self._reader):
            return self.on(day, horizon)
        return self._wrap(day, self.on(start, horizon + start - day).curve.delayed(day - start))

    def forget(self) -> None:
        self._snapshots = {}

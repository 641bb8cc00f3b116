"""Reading QuantLib term structures into `Curve`s, and showing our own curves to QuantLib."""

from __future__ import annotations

import weakref
from abc import abstractmethod
from collections import deque
from collections.abc import Callable
from functools import partial
from typing import ClassVar, Generic, Protocol, TypeVar

import numpy as np
import QuantLib as ql

from cdsql.conventions.dates import Keyed, date_of, days_to_tenor, items_of, tenor_of
from cdsql.conventions.domains import Domain
from cdsql.errors import InputError
from cdsql.formulas.isda.curve import Curve
from cdsql.formulas.numerics.arrays import Array, Mask, Positions
from cdsql.formulas.numerics.memo import Memo, shared
from cdsql.market.live.identity import address_of
from cdsql.market.live.source import Live, LiveNumber, Number, Source, Trigger, number, today

LONGEST_SPOT_LAG = 10  # days by which a curve's reference date may follow the day it is read for
_STRIDE = 32
_PROBES = 16
_LINEAR_DAY_COUNTERS = ("Actual/365 (Fixed)", "Actual/360")


def sample(name: str, structure: ql.TermStructure, reader: Callable[[ql.Date], float], day: int, horizon: int) -> Curve:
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
        days = np.append(days, between)
        logs = np.append(logs, _read_logs(name, reader, between))
    except RuntimeError as error:
        raise InputError(f"{name} cannot be read: {error}") from None
    order = np.argsort(days)
    days = days[order]
    logs = logs[order]
    nodes = np.concatenate([[True], _bends(days, logs), [True]])
    days = days[nodes]
    logs = logs[nodes]
    # A curve that starts on a spot date is carried back to today at its first forward rate.
    logs[0] -= (days[0] - day) * (logs[1] - logs[0]) / (days[1] - days[0])
    days[0] = day
    return Curve(days, logs - logs[0], last_day)


def _read_logs(name: str, reader: Callable[[ql.Date], float], days: Positions) -> Array:
    values = np.array([reader(ql.Date(day)) for day in days.tolist()])
    bad = ~((values > 0) & np.isfinite(values))
    if bad.any():
        raise InputError(f"{name} gives {values[bad][0]} on {date_of(days[bad][0])}: check the units of its quotes.")
    return np.log(values)


def _bends(days: Positions, logs: Array) -> Mask:
    return np.abs(np.diff(np.diff(logs) / np.diff(days))) > 2e-15 * (1 + np.abs(logs[1:-1]))


def tenor_quotes(name: str, quotes: Keyed[object, Number], domain: Domain, or_date: bool = False) -> dict[str, Live]:
    """Check a mapping from tenor to quote, and put it in order of tenor."""
    found: dict[str, Live] = {}
    for given, quote in items_of(name, quotes, "map at least one tenor, such as '5Y', to a quote"):
        tenor = tenor_of(given, or_date=or_date)
        if tenor in found:
            raise InputError(f"{name} has the tenor {tenor} twice.")
        found[tenor] = number(f"{name}[{tenor}]", quote, domain)
    return dict(sorted(found.items(), key=lambda item: days_to_tenor(item[0], today.day())))


class Frozen(Protocol):
    @property
    def curve(self) -> Curve: ...


F = TypeVar("F", bound=Frozen)


class QuotedCurve(Source, Generic[F]):
    """A curve that cdsql strips from live quotes, and that can therefore be bumped and rolled in those quotes.

    QuantLib cannot be given a curve written in Python. It sees this one as a bootstrap over *carrier* quotes, one for
    each node, derived from our curve. The carriers keep this object alive for as long as that bootstrap lives.
    """

    _living: ClassVar[weakref.WeakValueDictionary[int | None, QuotedCurve]] = weakref.WeakValueDictionary()

    def __init__(self, *inputs: object) -> None:
        self._trigger = Trigger()
        self._recent = Memo(4)
        self.tell(self._trigger)
        self.follow(today, *inputs)

    @abstractmethod
    def on(self, day: int) -> F:
        """Return the curve as of `day` from the quotes as they stand."""

    def check_now(self) -> None:
        """Strip at once, to report bad quotes where they were given, unless one has no value yet."""
        if all(source.is_set() for source in self._inputs if isinstance(source, LiveNumber)):
            self.on(today.day()).curve  # noqa: B018

    def carrier(self, tenor: str, quote_of: Callable[[Curve, str], float]) -> ql.QuoteHandle:
        function = partial(self._carry, tenor, quote_of)
        return ql.QuoteHandle(ql.DerivedQuote(self._trigger.handle, function))

    def _carry(self, tenor: str, quote_of: Callable[[Curve, str], float], _: float) -> float:
        return quote_of(self.on(today.day()).curve, tenor)

    def shown_as(self, structure: ql.TermStructure) -> None:
        self._living[address_of(structure)] = self
        self._calendar = structure.calendar().name()

    @classmethod
    def behind(cls, structure: ql.TermStructure) -> QuotedCurve | None:
        """Return our curve if `structure` is one, or a handle to one."""
        source = cls._living.get(address_of(structure))
        try:  # a dead curve's address may have been used again
            return source if source and structure.calendar().name() == source._calendar else None
        except RuntimeError:
            return None


OUR_CALENDAR = ql.BespokeCalendar("cdsql: every day")


_recently_read: deque[Frozen] = deque(maxlen=2)  # so that a loop of short-lived engines on one curve shares its work


class LiveCurve(Source, Generic[F]):
    """Any QuantLib term structure or handle. `wrap(day, curve)` freezes one that is not ours."""

    def __init__(
        self,
        name: str,
        structure: ql.TermStructure,
        reader: Callable[[ql.Date], float],
        wrap: Callable[[int, Curve], F],
    ) -> None:
        self._name = name
        self._structure = structure
        self._reader = reader
        self._wrap = wrap
        self._is_handle = not isinstance(structure, ql.TermStructure)
        self._ours: QuotedCurve[F] | None = QuotedCurve.behind(structure)
        self._samples: dict[int, F] = {}  # today's, by horizon
        self.follow(today, structure if self._is_handle else self._ours or structure)
        if self._is_handle and self._ours:
            self._ours.tell(self)

    def ours(self) -> QuotedCurve[F] | None:
        """Return our curve behind this one. It is heard directly, as QuantLib passes on only its first change."""
        if self._is_handle and (found := QuotedCurve.behind(self._structure)) is not self._ours:
            self._ours = found
            if found:
                found.tell(self)
        return self._ours

    def on(self, day: int, horizon: int) -> F:
        """Return the curve from `day` to `horizon` at least."""
        if source := self.ours():
            return source.on(day)
        if day != today.day():
            return self._sample(day, horizon)
        frozen = self._samples.get(horizon)
        if frozen is None or frozen.curve.last_day < horizon:  # it may have been told to extrapolate since
            frozen = self._samples[horizon] = self._sample(day, horizon)
        return frozen

    def _sample(self, day: int, horizon: int) -> F:
        curve = sample(self._name, self._structure, self._reader, day, horizon)
        key = self._wrap, curve.days.tobytes(), curve.logs.tobytes(), curve.last_day
        frozen = shared(key, lambda: self._wrap(day, curve))
        _recently_read.append(frozen)
        return frozen

    def rolled(self, day: int, horizon: int) -> F:
        """Like `on`, for any day: a curve that starts later is moved back to `day` with its shape by tenor."""
        try:
            start = self._structure.referenceDate().serialNumber()
        except RuntimeError:
            start = day  # `on` reports the empty handle
        if start <= day + LONGEST_SPOT_LAG or self.ours():
            return self.on(day, horizon)
        return self._wrap(day, self.on(start, horizon + start - day).curve.delayed(day - start))

    def catch_up(self, since: int, thorough: bool = False) -> None:
        if self._checked < since and self._is_handle:
            before = self._ours
            if source := self.ours():
                source.catch_up(since, thorough)
            if source is not before:
                self.notify()
        super().catch_up(since, thorough)

    def has_drifted(self, thorough: bool) -> bool:
        """Compare on every day, or else on a few: each new engine asks, and some curves take milliseconds to read."""
        if not self._samples:
            return False
        horizon = max(self._samples)
        frozen = self._samples[horizon]
        try:
            if thorough or (frozen.curve.last_day == np.inf) != self._structure.allowsExtrapolation():
                return self._sample(today.day(), horizon) is not frozen
            first, last = frozen.curve.days[[0, -1]]
            days = np.linspace(min(first + LONGEST_SPOT_LAG, last), last, _PROBES).astype(np.intp)
            return bool(np.ptp(_read_logs(self._name, self._reader, days) - frozen.curve.log(days)) > 1e-10)
        except (InputError, RuntimeError):
            return True

    def forget(self) -> None:
        self._samples = {}

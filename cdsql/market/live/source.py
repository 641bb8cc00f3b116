"""Following QuantLib's observables from Python.

A notification only stamps the source it reaches with the time on a shared clock. Instruments compare stamps when they
are asked for a value, so moving a quote costs the same with one instrument or a million.
"""

from __future__ import annotations

import itertools
import time
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeAlias

import QuantLib as ql

from cdsql.conventions.dates import Date, day_of
from cdsql.conventions.domains import Domain
from cdsql.errors import InputError
from cdsql.formulas.numerics.memo import shared

Number: TypeAlias = float | ql.Quote | ql.QuoteHandle


class _Clock:
    now = 0


clock = _Clock()
moments = itertools.count(1)  # orders the building of engines and the checking of sources


class Source:
    """Something that changes. It holds what it follows strongly and what follows it weakly."""

    changed = 0
    _checked = 0
    _inputs: tuple[Source, ...] = ()
    _listeners: set[weakref.ref[Source]] | None = None  # a WeakSet takes longer to go through than a tick may
    _observer: ql.Observer | None = None

    def follow(self, *others: object) -> None:
        """Be notified with other sources or QuantLib observables. A constant never notifies."""
        self._inputs += tuple(other for other in others if isinstance(other, Source))
        for other in others:
            if isinstance(other, Source):
                other.tell(self)
            elif hasattr(other, "asObservable") or isinstance(other, ql.Observable):
                if self._observer is None:
                    self._observer = ql.Observer(_weak_callback(self))
                self._observer.registerWith(other)

    def tell(self, listener: Source) -> None:
        if self._listeners is None:
            self._listeners = set()
        self._listeners.add(weakref.ref(listener, self._listeners.discard))

    def unfollow(self) -> None:
        for other in self._inputs:
            if other._listeners is not None:
                other._listeners.discard(weakref.ref(self))
        self._inputs = ()

    def notify(self) -> None:
        clock.now += 1
        self.changed = clock.now
        self.forget()
        if self._listeners:
            for reference in self._listeners.copy():
                if (listener := reference()) is not None:
                    listener.notify()

    def forget(self) -> None:
        """Drop whatever was read before the change."""

    def catch_up(self, since: int, thorough: bool = False) -> None:
        """Look for changes that sent no notification, unless that has been done after the moment `since`."""
        if self._checked < since:
            self._checked = next(moments)
            for source in self._inputs:
                source.catch_up(since, thorough)
            if self.has_drifted(thorough):
                self.notify()

    def has_drifted(self, thorough: bool) -> bool:
        """Say whether what was read from QuantLib is no longer so."""
        return False


def _weak_callback(source: Source) -> Callable[[], None]:
    """QuantLib holds a callback where the garbage collector cannot see it, so it must not own the source."""
    reference = weakref.ref(source)

    def callback() -> None:
        if (alive := reference()) is not None:
            alive.notify()

    return callback


class Trigger(Source):
    """Passes notifications on to QuantLib, through a quote whose value counts them."""

    def __init__(self) -> None:
        self._quote = ql.SimpleQuote(0.0)
        self.handle = ql.QuoteHandle(self._quote)

    def forget(self) -> None:
        self._quote.setValue(float(self.changed))


class _EvaluationDate(Source):
    """QuantLib does not show whether its date is set, so one that is the clock's is watched for midnight."""

    def __init__(self) -> None:
        self._day = 0
        self.clock_day = 0  # the clock's day of the year, if the evaluation date may be following it
        # The evaluation date is not observable from Python, but a curve that moves with it is.
        self._witness = ql.FlatForward(0, ql.NullCalendar(), 0.0, ql.Actual365Fixed())
        self.follow(self._witness)

    def day(self) -> int:
        if self.clock_day:
            self.watch_clock()
        if not self._day:
            clock_day = time.localtime().tm_yday
            date = ql.Settings.instance().evaluationDate
            self._day = day_of("evaluationDate", date)
            self.clock_day = clock_day if date == ql.Date.todaysDate() else 0
        return self._day

    def watch_clock(self) -> None:
        if self.clock_day and self.clock_day != time.localtime().tm_yday:
            self.clock_day = 0
            if self.has_drifted(True):
                self.notify()

    def has_drifted(self, thorough: bool) -> bool:
        return self._day not in (0, ql.Settings.instance().evaluationDate.serialNumber())

    def forget(self) -> None:
        self._day = self.clock_day = 0


today = _EvaluationDate()


def day_or_today(name: str, date: Date | None) -> int:
    """Return a date as a serial day, or the evaluation date if there is none."""
    return today.day() if date is None else day_of(name, date)


class LiveNumber(Source):
    """A QuantLib quote, checked against its domain whenever it has moved."""

    def __init__(self, name: str, quote: ql.Quote | ql.QuoteHandle, domain: Domain) -> None:
        self._name = name
        self._quote = quote
        self._domain = domain
        self._value: float | None = None
        self.follow(quote)

    def __repr__(self) -> str:
        return f"{self._quote.value():g}" if self.is_set() else "unset"

    def is_set(self) -> bool:
        return bool(self._quote) and bool(self._quote.isValid())

    def value(self) -> float:
        if self._value is None:
            try:
                value = self._quote.value()
            except RuntimeError as error:
                raise InputError(f"The quote for {self._name} has no value: {error}") from None
            self._value = self._domain.check(self._name, value)
        return self._value

    def has_drifted(self, thorough: bool) -> bool:
        return self._value is not None and not (self.is_set() and self._quote.value() == self._value)

    def forget(self) -> None:
        self._value = None


Live: TypeAlias = float | LiveNumber


def number(name: str, value: Number, domain: Domain) -> Live:
    """Take a market number: a constant is checked now, a quote whenever it is read."""
    if isinstance(value, ql.Quote | ql.QuoteHandle):
        return shared((id(value), name, domain), lambda: LiveNumber(name, value, domain))
    return domain.check(name, value)


def read(value: Live) -> float:
    """Return a number, or the value that a quote has now."""
    return value.value() if isinstance(value, LiveNumber) else value


@contextmanager
def evaluation_date(day: int) -> Iterator[None]:
    """Move QuantLib's evaluation date to a day, and put it back afterwards, even after an error."""
    settings = ql.Settings.instance()
    before = settings.evaluationDate
    if before.serialNumber() != day:
        settings.evaluationDate = ql.Date(day)
    try:
        yield
    finally:
        if settings.evaluationDate != before:
            settings.evaluationDate = before


@contextmanager
def valuing_on_the_last_day() -> Iterator[None]:
    """Value a trade on its last day at its payoff, and leave QuantLib's settings as they were found."""
    settings = ql.Settings.instance()
    date = settings.evaluationDate
    includes_last_day = settings.includeReferenceDateEvents
    settings.includeReferenceDateEvents = True
    try:
        yield
    finally:
        settings.includeReferenceDateEvents = includes_last_day
        settings.evaluationDate = date

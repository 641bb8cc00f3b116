"""Following QuantLib's observables from Python.

A notification only stamps the source it reaches with the time on a shared clock. Instruments compare stamps when they
are asked for a value, so moving a quote costs the same with one instrument or a million.
"""

from __future__ import annotations

import weakref
from collections.abc import Callable, Hashable
from typing import Any, TypeAlias, TypeVar

import QuantLib as ql

from cdsql.conventions.dates import day_of
from cdsql.conventions.units import Domain
from cdsql.errors import InputError

Number: TypeAlias = float | ql.Quote | ql.QuoteHandle


class _Clock:
    now = 0


clock = _Clock()


class Source:
    """Something that changes. It holds what it follows strongly and what follows it weakly."""

    changed = 0
    _listeners: weakref.WeakSet[Source] | None = None
    _observer: ql.Observer | None = None

    def follow(self, other: Any) -> None:
        """Be notified with another source or a QuantLib observable. A constant never notifies."""
        if isinstance(other, Source):
            if other._listeners is None:
                other._listeners = weakref.WeakSet()
            other._listeners.add(self)
        elif hasattr(other, "asObservable") or isinstance(other, ql.Observable):
            if self._observer is None:
                self._observer = ql.Observer(_weak_callback(self))
            self._observer.registerWith(other)

    def unfollow(self, other: Source) -> None:
        if other._listeners is not None:
            other._listeners.discard(self)

    def notify(self) -> None:
        clock.now += 1
        self.changed = clock.now
        self.forget()
        if self._listeners:
            for listener in list(self._listeners):
                listener.notify()

    def forget(self) -> None:
        """Drop whatever was read before the change."""


def _weak_callback(source: Source) -> Callable[[], None]:
    """QuantLib holds a callback where the garbage collector cannot see it, so it must not own the source."""
    reference = weakref.ref(source)

    def callback() -> None:
        if (alive := reference()) is not None:
            alive.notify()

    return callback


S = TypeVar("S", bound=Source)
_shared: weakref.WeakValueDictionary[Hashable, Any] = weakref.WeakValueDictionary()


def shared(key: Hashable, make: Callable[[], S]) -> S:
    """Return the one living source for `key`, so that engines built on the same objects read them once."""
    source = _shared.get(key)
    if source is None:
        source = _shared[key] = make()
    return source


class Trigger(Source):
    """Passes notifications on to QuantLib, through a quote whose value counts them."""

    def __init__(self) -> None:
        self._quote = ql.SimpleQuote(0.0)
        self.handle = ql.QuoteHandle(self._quote)

    def forget(self) -> None:
        self._quote.setValue(float(self.changed))


class _EvaluationDate(Source):
    def __init__(self) -> None:
        self._day = 0
        # The evaluation date is not observable from Python, but a curve that moves with it is.
        self._witness = ql.FlatForward(0, ql.NullCalendar(), 0.0, ql.Actual365Fixed())
        self.follow(self._witness)

    def day(self) -> int:
        if not self._day:
            self._day = day_of("evaluationDate", ql.Settings.instance().evaluationDate)
        return self._day

    def forget(self) -> None:
        self._day = 0


today = _EvaluationDate()


class LiveNumber(Source):
    """A QuantLib quote, checked against its domain whenever it has moved."""

    def __init__(self, name: str, quote: Any, domain: Domain) -> None:
        self._name, self._quote, self._domain = name, quote, domain
        self._value: float | None = None
        self.follow(quote)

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

    def forget(self) -> None:
        self._value = None


def number(name: str, value: Number, domain: Domain) -> float | LiveNumber:
    """Take a market number: a constant is checked now, a quote whenever it is read."""
    if isinstance(value, ql.Quote | ql.QuoteHandle):
        return shared((id(value), name, domain), lambda: LiveNumber(name, value, domain))
    return domain.check(name, value)


def read(value: float | LiveNumber) -> float:
    return value if isinstance(value, float) else value.value()

"""Keeping what has been computed, in bounded space.

What one curve or market gives is kept on that object, and goes when it goes. What many markets give at once is large,
and is kept only while a `workspace` is open.
"""

import weakref
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

import numpy as np

from cdsql.formulas.numerics.arrays import Floats

T = TypeVar("T")
_MOST_STRIKES = 256


class Memo(dict[Hashable, Any]):
    """A cache that starts afresh when it is full, and that pickles empty."""

    def __init__(self, limit: int = 512) -> None:
        self.limit = limit

    def __reduce__(self) -> tuple[type, tuple[int]]:
        return Memo, (self.limit,)

    def of(self, key: Hashable, make: Callable[..., T], *arguments: object) -> T:
        value: T | None = self.get(key)
        return self.keep(key, make(*arguments)) if value is None else value

    def keep(self, key: Hashable, value: T) -> T:
        if len(self) >= self.limit:
            self.clear()
        self[key] = value
        return value

    def along(self, strikes: Floats, function: Callable[[Floats], Floats]) -> Floats:
        """Apply a function, keeping its result for one strike or a short row: those recur from one tick to the next."""
        if isinstance(strikes, float):
            return self.of(strikes, function, strikes)
        if not isinstance(strikes, np.ndarray) or strikes.ndim != 1 or strikes.size > _MOST_STRIKES:
            return function(strikes)
        return self.of(strikes.tobytes(), function, strikes).copy()


_WORKSPACE_ENTRIES = 20_000
_open: ContextVar[Memo | None] = ContextVar("workspace", default=None)


@contextmanager
def workspace() -> Iterator[None]:
    """Share shocked markets and stripped curves among the valuations inside."""
    token = _open.set(scratch())
    try:
        yield
    finally:
        _open.reset(token)


def scratch() -> Memo:
    """Return the open workspace, or a cache that nothing else sees."""
    memo = _open.get()
    return Memo(_WORKSPACE_ENTRIES) if memo is None else memo


_shared: weakref.WeakValueDictionary[Hashable, Any] = weakref.WeakValueDictionary()


def shared(key: Hashable, make: Callable[[], T]) -> T:
    """Return the one living object for `key`, so that engines built on the same inputs share all that they give."""
    found: T | None = _shared.get(key)
    if found is None:
        found = _shared[key] = make()
    return found

"""Sorting rows into groups."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from typing import Any, TypeVar

import numpy as np

from cdsql.formulas.numerics.arrays import Positions

T = TypeVar("T")
K = TypeVar("K", bound=Hashable)


def group_by(items: Iterable[T], key: Callable[[T], K]) -> dict[K, list[T]]:
    """Return the items by their keys, in the order in which they come."""
    groups: dict[K, list[T]] = {}
    for item in items:
        groups.setdefault(key(item), []).append(item)
    return groups


def factorise(column: Any) -> tuple[Positions, list[Any]]:
    """Return the distinct values of a column, and the index of each row's value among them."""
    if getattr(getattr(column, "dtype", None), "kind", "") == "M":
        days, codes = np.unique(np.asarray(column).astype("datetime64[D]"), return_inverse=True)
        return codes, days.tolist()
    rows = column.tolist() if hasattr(column, "tolist") else list(column)
    index = {value: code for code, value in enumerate(dict.fromkeys(rows))}
    return np.fromiter(map(index.__getitem__, rows), np.intp, len(rows)), list(index)


def grouped(codes: Sequence[Positions], count: int) -> Iterator[Positions]:
    """Yield the rows that agree in every column of codes."""
    key = np.zeros(count, np.intp)
    size = 1
    for column in codes:
        width = int(column.max(initial=0)) + 1
        if size * width > 2**62:
            key = np.unique(key, return_inverse=True)[1]
            size = count
        key = key * width + column
        size = size * width
    order = np.argsort(key.astype(np.uint16) if size <= 2**16 else key, kind="stable")  # a radix sort, if it can be
    if count:
        yield from np.split(order, np.flatnonzero(np.diff(key[order])) + 1)

"""Branches that take a float or an array, so that one formula serves a single trade and a whole book.

NumPy's own `where` and `maximum` cost a microsecond on a float, which is a tenth of a valuation.
"""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]
Mask: TypeAlias = NDArray[np.bool_]
Positions: TypeAlias = NDArray[np.intp]
# A float or an array of floats. NumPy's stubs cannot say that the result has the kind of its arguments.
Floats: TypeAlias = Any

# Temporaries of this many elements stay in the processor's cache.
BLOCK = 12_000


def at_least(x: Floats, floor: float) -> Floats:
    if isinstance(x, float):
        return floor if x < floor else x
    return np.maximum(x, floor)


def at_most(x: Floats, cap: float) -> Floats:
    if isinstance(x, float):
        return cap if x > cap else x
    return np.minimum(x, cap)


def choose(condition: Any, if_true: Floats, if_false: Floats) -> Floats:
    if isinstance(condition, np.ndarray):
        return np.where(condition, if_true, if_false)
    return if_true if condition else if_false


def everywhere(condition: Any) -> bool:
    return bool(condition.all() if isinstance(condition, np.ndarray) else condition)


def pick(x: Floats, where: Any) -> Floats:
    """Index an array; a float stands for a whole column and passes through."""
    return x[where] if isinstance(x, np.ndarray) and x.ndim else x


def first_where(condition: Any, x: Floats) -> float:
    """Return the first `x` at which the condition holds, for an error message."""
    condition, x = np.broadcast_arrays(condition, x)
    return float(x[condition][0])


def in_blocks(function: Callable[..., Floats], *columns: Floats, size: int = BLOCK) -> Floats:
    """Apply an elementwise function to one block of the broadcast columns at a time."""
    if all(isinstance(column, float) for column in columns):
        return function(*columns)
    shaped = np.broadcast_arrays(*columns)
    flat = [column.ravel() for column in shaped]
    out = np.empty(flat[0].size)
    for start in range(0, out.size, size):
        out[start : start + size] = function(*(column[start : start + size] for column in flat))
    return out.reshape(shaped[0].shape)[()]

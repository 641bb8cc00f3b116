"""Branches that take a float or an array, so that one formula serves a single trade and a whole book.

Trades run along an array's last axis and markets along the one before it, so a level that differs by market is a
column. NumPy's own `where` and `maximum` cost a microsecond on a float, which is a tenth of a valuation.
"""

import math
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]
Mask: TypeAlias = NDArray[np.bool_]
Positions: TypeAlias = NDArray[np.intp]
Labels: TypeAlias = NDArray[np.object_]
Where: TypeAlias = int | slice | Mask | Positions
Shape: TypeAlias = tuple[int, ...]
# A float or an array of floats, or of their comparisons. NumPy's stubs cannot say that a result has the kind of its
# arguments, so a union would need a cast wherever a formula is called on one trade.
Floats: TypeAlias = Any

# Temporaries of this many elements stay in the processor's cache.
BLOCK = 12_000
ALL = slice(None)
_MOST_PRODUCTS = 250_000  # that BLAS works out on one thread


def at_least(x: Floats, floor: Floats) -> Floats:
    """Return the larger of two numbers or arrays, quickly if both are numbers."""
    if isinstance(x, float) and isinstance(floor, float):
        return floor if x < floor else x
    return np.maximum(x, floor)


def at_most(x: Floats, cap: Floats) -> Floats:
    """Return the smaller of two numbers or arrays, quickly if both are numbers."""
    if isinstance(x, float) and isinstance(cap, float):
        return cap if x > cap else x
    return np.minimum(x, cap)


def choose(condition: Floats, if_true: Floats, if_false: Floats) -> Floats:
    """Return one value or the other, element by element if the condition is an array."""
    if isinstance(condition, np.ndarray):
        return np.where(condition, if_true, if_false)
    return if_true if condition else if_false


def everywhere(condition: Floats) -> bool:
    """Say whether a condition holds in every element."""
    return bool(condition.all() if isinstance(condition, np.ndarray) else condition)


def is_many(x: object) -> bool:
    """Say whether a value is an array, and not one number."""
    return isinstance(x, np.ndarray) and x.ndim > 0


def is_zero(amount: Floats) -> bool:
    """Say whether an amount is the single number zero. An array never is, because it brings axes of its own."""
    return not is_many(amount) and bool(amount == 0)


def shape_of(*values: Floats) -> Shape:
    """Return the shape to which floats and arrays broadcast."""
    shapes = {x.shape for x in values if isinstance(x, np.ndarray)}
    return np.broadcast_shapes(*shapes) if len(shapes) > 1 else next(iter(shapes), ())


def trailing(x: Floats) -> Floats:
    """Give an array a last axis of length one, to meet an axis of tenors or days."""
    return x[..., None] if is_many(x) else x


def leading(nodes: Array, shape: Shape) -> Array:
    """Lay nodes along a new axis, ahead of those of `shape`."""
    return nodes.reshape(-1, *[1] * len(shape))


def pick(x: Floats, where: Where) -> Floats:
    """Index an array; a float stands for a whole column and passes through."""
    return x[where] if is_many(x) else x


def first_where(condition: Floats, x: Floats) -> float:
    """Return the first `x` at which the condition holds, for an error message."""
    condition, x = np.broadcast_arrays(condition, x)
    return float(x[condition][0])


def fingerprint(x: Floats) -> object:
    """Return a key that is equal for equal floats or arrays."""
    return (x.shape, x.tobytes()) if isinstance(x, np.ndarray) else x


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


def product(left: Array, right: Array) -> Array:
    """Multiply by a matrix, in pieces too small to wake BLAS's threads, which spin for longer than they work."""
    rows = _MOST_PRODUCTS // (right.size + 1) + 1
    if left.ndim < 2 or left.shape[-2] <= rows:
        return left @ right
    return np.concatenate([left[..., i : i + rows, :] @ right for i in range(0, left.shape[-2], rows)], axis=-2)


def weighted_sum(function: Callable[[Array], Array], nodes: Array, weights: Array, shape: Shape) -> Floats:
    """Sum a function, whose values have this shape at each node, over as many nodes at a time as fit the cache.

    Weights with rows give a sum for each.
    """
    if not shape:
        return weights @ function(nodes)
    size = math.prod(shape)
    step = max(BLOCK // max(size, 1), 1)
    nodes = leading(nodes, shape)
    total: Floats = 0.0
    for start in range(0, len(nodes), step):
        these = weights[..., start : start + step]
        values = function(nodes[start : start + step]).reshape(these.shape[-1], size)
        total += these @ values if len(values) > 1 else these * values[0]
    return total.reshape(*weights.shape[:-1], *shape)

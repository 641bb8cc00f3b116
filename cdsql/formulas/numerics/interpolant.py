"""A table that stands in for a slow, smooth function of one variable, in each of many markets."""

import math
from collections.abc import Callable

import numpy as np
from numpy.polynomial.chebyshev import chebpts1, chebvander

from cdsql.errors import InputError
from cdsql.formulas.numerics.arrays import Array, Floats, Shape, leading, product

_SAMPLES = 18  # of the function, in each unit of x
_PANELS, _ORDER = 16, 7  # of the short polynomials that are read in its place
_MOST_UNITS = 100
_NODES = (1 + chebpts1(_SAMPLES)) / 2
_TO_SERIES: Array = np.linalg.inv(chebvander(chebpts1(_SAMPLES), _SAMPLES - 1)).astype(float)


def _series_to_panels() -> Array:
    offsets = (1 + chebpts1(_ORDER)) / 2
    values = chebvander(2 * (offsets[:, None] + np.arange(_PANELS)) / _PANELS - 1, _SAMPLES - 1)
    return np.linalg.solve(np.vander(offsets), values.reshape(_ORDER, -1)).reshape(-1, _SAMPLES).astype(float)


_TO_PANELS = _series_to_panels()


def _at_nodes(points: Array, values: Array) -> Array:
    """Carry each column of values from points near the nodes to the nodes, by the barycentric formula."""
    weights = 1 / (points - points[:, None] + np.eye(_SAMPLES)[..., None]).prod(axis=0)
    shares = weights / (_NODES[:, None, None] - points + 1e-100)  # the nudge gives the limit at a point on its node
    return np.einsum("npm,pm->nm", shares, values) / shares.sum(axis=1)


class Interpolant:
    """Interpolate on x >= 0, to about 13 digits for a function that varies on a scale of 1.

    `function` takes nodes along an axis ahead of `shape`, that of the markets. It returns its values, or, if it can
    only come near the nodes, the points that it reached and its values there. Each unit of x is sampled when it is
    first read, so that a value never depends on what was read before it.
    """

    def __init__(self, function: Callable[[Array], Array | tuple[Array, Array]], shape: Shape = ()) -> None:
        self._function = function
        self._shape = shape
        self._markets = math.prod(shape)
        self._offsets = np.arange(self._markets).reshape(shape)
        self._tables: tuple[Array, list[list[float]]] = (np.empty((_ORDER, 0)), [])

    def __call__(self, x: Floats) -> Floats:
        position = x * _PANELS
        if isinstance(position, float) and not self._shape:
            if not 0 <= position < len(self._tables[1]):
                self._reach(position, position)
            offset = position % 1.0
            value = 0.0
            for coefficient in self._tables[1][int(position)]:
                value = value * offset + coefficient
            return value
        position = np.asarray(position)
        self._reach(position.min(initial=0.0), position.max(initial=0.0))
        whole = np.floor(position)
        panel = whole.astype(np.intp)
        offsets = position - whole
        table = self._tables[0]
        coefficients = table.take(panel * self._markets + self._offsets if self._shape else panel, axis=1)
        values = coefficients[0] * offsets
        for row in coefficients[1:-1]:
            values += row
            values *= offsets
        return values + coefficients[-1]

    def _reach(self, lowest: float, highest: float) -> None:
        if not (lowest >= 0 and highest < _MOST_UNITS * _PANELS):
            bad = (highest if lowest >= 0 else lowest) / _PANELS
            raise InputError(f"A table was read at {bad}: a spread or a vol is negative, huge or not a finite number.")
        table = self._tables[0]
        if table.shape[1] <= int(highest) * self._markets:
            units = range(table.shape[1] // (_PANELS * self._markets), int(highest) // _PANELS + 1)
            table = np.hstack([table, *map(self._unit, units)])
            self._tables = (table, [] if self._shape else table.T.tolist())

    def _unit(self, start: int) -> Array:
        sampled = self._function(leading(start + _NODES, self._shape))
        if isinstance(sampled, tuple):
            points, values = (each.reshape(_SAMPLES, -1) for each in sampled)
            sampled = _at_nodes(points - start, values)
        series = product(_TO_SERIES, sampled.reshape(_SAMPLES, -1))
        if not np.isfinite(series).all():
            raise InputError("A table cannot be made of a function whose value is not a finite number.")
        return product(_TO_PANELS, series).reshape(_ORDER, -1)


class SharedSolution:
    """The solution of an equation at any x: tabulated if many trades will read it, and otherwise solved for each."""

    def __init__(self, solve: Callable[[Array], Array], shape: Shape) -> None:
        self._solve = solve
        self._shape = shape
        self._table = Interpolant(solve, shape)

    def __call__(self, x: Floats) -> Floats:
        if self._shape and np.shape(x)[-1:] < (self._shape[-1] * _SAMPLES // 2,):
            return self._solve(np.asarray(x))
        return self._table(x)

"""A table that stands in for a slow, smooth function of one variable."""

from collections.abc import Callable

import numpy as np

from cdsql.formulas.numerics.arrays import Array, Floats

_ORDER = 10
_PANELS_PER_BLOCK = 4
_NODES = np.polynomial.chebyshev.chebpts1(_ORDER) / 2
_VANDERMONDE = np.vander(_NODES)


class Interpolant:
    """Interpolate `function` on x >= 0 at the Chebyshev points of equal panels.

    For the functions here, which vary on a scale of 1, a panel width of 1/4 gives about 13 digits. Panels are built
    when first read, in fixed blocks, so that a value never depends on what was read before it.
    """

    def __init__(self, function: Callable[[Array], Array], block_width: float = 1.0) -> None:
        self._function = function
        self._width = block_width / _PANELS_PER_BLOCK
        self._tables: tuple[Array, list[list[float]]] = (np.empty((_ORDER, 0)), [])

    def __call__(self, x: Floats) -> Floats:
        position = x / self._width
        panel: Floats
        coefficients: Floats
        try:
            if isinstance(position, float):
                panel = int(position)
                coefficients = self._tables[1][panel]
            else:
                panel = position.astype(np.intp)
                coefficients = self._tables[0].take(panel, axis=1)
        except IndexError:
            self._extend(int(np.max(panel)))
            return self(x)
        offset = position - panel - 0.5
        value = coefficients[0] * offset
        for coefficient in coefficients[1:-1]:
            value += coefficient
            value *= offset
        return value + coefficients[-1]

    def _extend(self, last_panel: int) -> None:
        table = self._tables[0]
        while table.shape[1] <= last_panel:
            centres = table.shape[1] + np.arange(_PANELS_PER_BLOCK) + 0.5
            x = (centres + _NODES[:, None]) * self._width
            values = self._function(x.ravel()).reshape(x.shape)
            table = np.hstack([table, np.linalg.solve(_VANDERMONDE, values)])
        self._tables = (table, table.T.tolist())

"""An empty figure. matplotlib is imported only when one is asked for."""

from __future__ import annotations

from typing import TYPE_CHECKING

from cdsql.errors import Error

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def new_figure(width: float, height: float) -> Figure:
    """Return a figure of this size in inches, which belongs to no window."""
    try:
        from matplotlib.figure import Figure
    except ImportError:
        raise Error('Pictures need the plot extra: in the cdsql folder, run pip install ".[plot]".') from None
    return Figure(figsize=(width, height), layout="constrained")

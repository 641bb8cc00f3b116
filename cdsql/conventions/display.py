"""Showing figures as tables, in a terminal and in a notebook. Users' text always stays text."""

import html
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from itertools import islice
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

Columns: TypeAlias = Mapping[str, Any]  # lists, arrays or pandas columns, by heading

_MOST_NOTEBOOK_ROWS = 60
_IN_CURRENCY = (
    "npv",
    "vega",
    "theta",
    "volatility_decay",
    "carry",
    "cs01",
    "ir01",
    "recovery01",
    "jump_to_default",
    "cash",
    "residual",
)


def columns_of(names: str, rows: Iterable[Sequence[object]]) -> dict[str, list[object]]:
    """Turn rows into columns, with the headings in `names` even if there are no rows."""
    listed = list(rows)
    return {name: [row[i] for row in listed] for i, name in enumerate(names.split())}


def printable(text: str) -> str:
    """Spell out control characters, which a terminal would obey."""
    return text if text.isprintable() else "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def places_for(name: str, values: Iterable[object]) -> int:
    """Return the decimal places with which a column is shown."""
    largest = max((abs(value) for value in values if isinstance(value, float)), default=0.0)
    if name.endswith("notional") and largest >= 1000:
        return 0
    return 2 if largest >= 100 or name.endswith(("_bp", "vol_pct", "pnl")) or name in _IN_CURRENCY else 4


def scale_for(largest: float) -> tuple[float, str]:
    """Choose the unit in which a picture shows amounts up to this size."""
    return next(
        ((unit, word) for unit, word in ((1e9, "bn"), (1e6, "m"), (1e3, "k")) if largest >= 5 * unit), (1.0, "")
    )


def money_unit(currency: str, amounts: ArrayLike) -> tuple[float, str]:
    """Return the unit in which to draw some amounts, and its name, such as "USD m"."""
    size, suffix = scale_for(float(np.abs(amounts).max()))
    return size, f"{currency} {suffix}".strip()


def cell(value: object, places: int) -> str:
    """Return one value as a table shows it."""
    if isinstance(value, float):
        return f"{value:z,.{places}f}"
    return "" if value is None else printable(str(value))


def text_table(columns: Columns) -> str:
    """Lay out columns for the screen, with numbers to the right."""
    if not any(map(len, columns.values())):
        return "none"
    shown = []
    for name, column in columns.items():
        values = list(column)
        places = places_for(name, values)
        numeric = any(isinstance(value, float) for value in values)
        cells = [printable(name), *(cell(value, places) for value in values)]
        width = min(max(map(len, cells)), 200)
        shown.append([cell.rjust(width) if numeric else cell.ljust(width) for cell in cells])
    return "\n".join("  ".join(cells).rstrip() for cells in zip(*shown))


def html_table(columns: Columns, most: int = _MOST_NOTEBOOK_ROWS, places: Mapping[str, int] | None = None) -> str:
    """Lay out the first rows of some columns for a notebook."""
    shown = []
    count = max(map(len, columns.values()), default=0)
    for name, column in columns.items():
        values = list(islice(column, most))
        digits = (places or {}).get(name, places_for(name, values))
        side = ' class="n" style="text-align:right"' if any(isinstance(value, float) for value in values) else ""
        cells = (f"<td{side}>{html.escape(cell(value, digits))}</td>" for value in values)
        shown.append([f"<th{side}>{html.escape(printable(name))}</th>", *cells])
    head, *rows = [f"<tr>{''.join(cells)}</tr>" for cells in zip(*shown)] or [""]
    rest = f"<p>and {count - most:,} more rows</p>" if count > most else ""
    return f"<table><thead>{head}</thead><tbody>{''.join(rows)}</tbody></table>{rest}"


class Tabular:
    """An object whose `columns()` are what it shows of itself."""

    def columns(self) -> Columns:
        raise NotImplementedError

    def __str__(self) -> str:
        return text_table(self.columns())

    def _repr_html_(self) -> str:
        return html_table(self.columns())


@dataclass(frozen=True)
class Record:
    """A titled list of figures."""

    def _rows(self) -> tuple[str, Sequence[tuple[str, str]]]:
        return type(self).__name__, [(field.name, _shown(getattr(self, field.name))) for field in fields(self)]

    def __str__(self) -> str:
        return two_columns(*self._rows())

    def _repr_html_(self) -> str:
        title, rows = self._rows()
        return html_table({title: [name for name, _ in rows], "": [value for _, value in rows]})


def two_columns(title: str, rows: Sequence[tuple[str, str]]) -> str:
    """Lay out labels and their values under a title."""
    left, right = (max(len(row[i]) for row in rows) for i in (0, 1))
    return "\n".join([title, *(f"  {name:<{left}}  {value:>{right}}" for name, value in rows)])


def _shown(value: object) -> str:
    if isinstance(value, float):
        return f"{value:,.2f}" if abs(value) >= 1000 else f"{value + 0.0:.8g}"
    return "n/a" if value is None else str(value)

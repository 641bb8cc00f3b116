"""Tables for the screen."""

from collections.abc import Mapping
from typing import Any

from cdsql.files.output import Columns
from cdsql.valuation.greeks import AMOUNTS

_IN_CURRENCY = ("npv", *AMOUNTS)


def as_text(tables: Mapping[str, Columns]) -> str:
    titled = len(tables) > 1
    return "\n\n".join(f"{name.capitalize()}\n" * titled + _table(columns) for name, columns in tables.items())


def _table(columns: Columns) -> str:
    if not any(map(len, columns.values())):
        return "none"
    shown = [_column(name, list(column)) for name, column in columns.items()]
    return "\n".join("  ".join(cells).rstrip() for cells in zip(*shown))


def _column(name: str, values: list[Any]) -> list[str]:
    numbers = [abs(value) for value in values if isinstance(value, float)]
    largest = max(numbers, default=0.0)
    places = 2 if largest >= 100 or name.endswith(("_bp", "vol_pct")) or name in _IN_CURRENCY else 4
    places = 0 if name.endswith("notional") and largest >= 1000 else places
    cells = [name, *(_cell(value, places) for value in values)]
    width = max(map(len, cells))
    return [cell.rjust(width) if numbers else cell.ljust(width) for cell in cells]


def _cell(value: Any, places: int) -> str:
    if isinstance(value, float):
        return f"{value:z,.{places}f}"
    text = "" if value is None else str(value)
    return text if text.isprintable() else repr(text)[1:-1]

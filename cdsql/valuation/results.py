"""The base of every record that prints as a table."""

from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any, Self


@dataclass(frozen=True)
class Record:
    def __str__(self) -> str:
        rows = [(field.name, _shown(getattr(self, field.name))) for field in fields(self)]
        return two_columns(type(self).__name__, rows)


@dataclass(frozen=True)
class Results(Record):
    """What every valuation reports. An expired instrument reports nothing more."""

    npv: float

    if TYPE_CHECKING:  # the other fields depend on the engine, which a type checker cannot know

        def __getattr__(self, name: str) -> Any: ...

    @classmethod
    def _of(cls, **figures: Any) -> Self:
        """Build results from NumPy scalars, as plain floats."""
        plain = {name: x if x is None or isinstance(x, bool) else float(x) + 0.0 for name, x in figures.items()}
        return cls(**plain)  # type: ignore[arg-type]


def two_columns(title: str, rows: list[tuple[str, str]]) -> str:
    left, right = (max(len(row[i]) for row in rows) for i in (0, 1))
    return "\n".join([title, *(f"  {name:<{left}}  {value:>{right}}" for name, value in rows)])


def _shown(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:,.2f}" if abs(value) >= 1000 else f"{value + 0.0:.8g}"
    return "n/a" if value is None else str(value)

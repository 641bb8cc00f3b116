"""Columns of numbers. A table's other numbers settle its decimal mark; nothing is guessed."""

import re
from collections.abc import Collection, Iterable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cdsql.errors import InputError
from cdsql.files.tables.header import unit_of
from cdsql.files.tables.measures import Measure
from cdsql.files.tables.spellings import BLANKS, THIRTY_SECONDS, WrittenNumber, read_number
from cdsql.files.tables.table import Table
from cdsql.files.tables.workbook import Scaled, Stored
from cdsql.formulas.numerics.arrays import Array, Mask

_CURRENCY = re.compile("[$€£¥]|[UEGJCAuegjca](?i:sd|ur|bp|py|hf|ud)")
_TWO_WAYS = re.compile(r"(?<![0-9.])[1-9][0-9]{0,2}\.[0-9]{3}(?![0-9])")  # such as 1.250


class Column(NamedTuple):
    """Numbers as written, before their units are applied."""

    values: Array
    units: NDArray[np.str_]  # of each cell; "" for a bare number
    given: Mask


class Numbers:
    """The numeric columns of a table."""

    def __init__(self, table: Table, names: Iterable[str], usual_mark: str | None = None) -> None:
        self._usual_mark = usual_mark  # for a file that shows none
        self._table = table
        self._names = [name for name in names if name in table.cells]
        self._columns: dict[str, tuple[Column, dict[int, str]]] = {}

    def written(self, name: str) -> Column:
        return self._column(name)[0]

    def read(self, name: str, measure: Measure, where: Mask | None = None, *, required: bool = False) -> Array:
        """Return a column in Python's units in the rows `where` it matters, and zero where it is blank."""
        table = self._table
        where = table.everywhere if where is None else where
        column, unreadable = self._column(name)
        for i, cause in unreadable.items():
            if where[i]:
                table.fault(i, cause, name)
        if required:
            table.require(name, where & ~column.given, "a number")
        values = np.zeros(len(table))
        taken = where & column.given
        for unit in np.unique(column.units[taken]).tolist():
            rows = np.flatnonzero(taken & (column.units == unit))
            values[rows] = measure.convert(column.values[rows], unit)
            for i, cause in measure.faults(column.values[rows], unit):
                table.fault(rows[i], cause, name)
        return values

    def doubt(self, name: str, measure: Measure, where: Mask) -> str:
        """Say why the first of these cells that cannot be read fails, without recording a fault."""
        column, unreadable = self._column(name)
        causes = {i: cause for i, cause in unreadable.items() if where[i]}
        for unit in np.unique(column.units[where]).tolist():
            rows = np.flatnonzero(where & column.given & (column.units == unit))
            causes = {int(rows[i]): cause for i, cause in measure.faults(column.values[rows], unit)} | causes
        return f"in row {self._table.rows[min(causes)]} {causes[min(causes)]}" if causes else ""

    @staticmethod
    def currencies(cells: list[str]) -> list[str]:
        """Return the currency that is written beside each figure, or nothing if none is."""
        if not _CURRENCY.search(" ".join(cells)):
            return []
        return [(unit_of(match[0]) or ("", ""))[1] if (match := _CURRENCY.search(cell)) else "" for cell in cells]

    def is_readable(self, name: str) -> bool:
        return not self._column(name)[1]

    def _column(self, name: str) -> tuple[Column, dict[int, str]]:
        if name not in self._columns:
            column, unreadable = self._parse(name)
            in_32nds = column.units == THIRTY_SECONDS
            column.values[in_32nds] /= 32
            column.units[in_32nds] = "pt"
            self._columns[name] = column, unreadable
        return self._columns[name]

    def _parse(self, name: str) -> tuple[Column, dict[int, str]]:
        table = self._table
        count = len(table)
        cells = table.cells.get(name)
        units = np.full(count, table.headings[name].unit if cells else "", dtype="U2")
        if cells is None:
            return Column(np.zeros(count), units, ~table.everywhere), {}
        if table.headings[name].unit in ("k", "mm", "bn") and Scaled in set(map(type, cells)):
            cause = "both its heading and its number format scale it: remove the scale from one of them."
            return Column(np.zeros(count), units, table.everywhere), dict.fromkeys(range(count), cause)
        if (values := self._plain(cells)) is not None:
            return Column(values, units, table.everywhere), {}
        values = np.zeros(count)
        given = np.zeros(count, dtype=bool)
        unreadable = {}
        seen: dict[tuple[type, str], tuple[float, str] | str] = {}
        for i, cell in enumerate(cells):
            if cell.strip() in BLANKS:
                continue
            key = type(cell), cell
            if key not in seen:
                seen[key] = self._cell(cell)
            given[i] = True
            outcome = seen[key]
            if isinstance(outcome, str):
                unreadable[i] = outcome
            else:
                values[i] = outcome[0]
                if outcome[1]:
                    units[i] = outcome[1]
        return Column(values, units, given), unreadable

    def _plain(self, cells: list[str]) -> Array | None:
        """Convert at once a column that holds nothing but ordinary decimals."""
        try:
            values = np.fromiter(map(float, cells), float, len(cells))
        except ValueError:
            return None
        joined = " ".join(cells)
        if "_" in joined or not np.isfinite(values).all():
            return None
        if self._table.dialect.decimal == "comma" and "." in joined:
            return None
        return None if _TWO_WAYS.search(joined) and self._mark_of_doubtful_points != "point" else values

    def _cell(self, cell: str) -> tuple[float, str] | str:
        try:
            written = read_number(cell)
        except InputError as error:
            return str(error)
        readings = written.readings
        stated = self._table.dialect.decimal
        if isinstance(cell, Stored):
            return readings["point"], written.unit
        if stated and stated not in readings:
            return f"it is not a number with a decimal {stated}."
        if stated or len(set(readings.values())) == 1:
            return readings[stated or next(iter(readings))], written.unit
        if mark := self._mark_of_doubtful_points if "." in cell else self._mark:
            return readings[mark], written.unit
        return (
            f"it is {readings['point']:.10g} with a decimal point and {readings['comma']:.10g} with a decimal comma, "
            "and the file does not settle which: pass --decimal point or --decimal comma."
        )

    @cached_property
    def _marks_shown(self) -> set[str]:
        """Return the decimal marks shown by numbers that can be read only one way."""
        marks: set[str] = set()
        for name in self._names:
            cells = self._table.cells[name]
            joined = " ".join(cells)
            if "," not in joined and (
                "." not in joined or ("point" in marks and not re.search(r"\.[0-9]{3}\.", joined))
            ):
                continue
            for cell in dict.fromkeys(cells):
                if not isinstance(cell, Stored) and len(readings := _readings(cell)) == 1:
                    marks |= readings.keys()
                    if "," not in joined or len(marks) == 2:
                        break
        return marks

    @property
    def _mark(self) -> str | None:
        shown: Collection[str | None] = self._marks_shown or [self._usual_mark]
        return self._table.dialect.decimal or (next(iter(shown)) if len(shown) == 1 else None)

    @property
    def _mark_of_doubtful_points(self) -> str | None:
        """In a comma-separated file, 107.125 is a decimal unless the file shows decimal commas."""
        return self._mark or ("point" if self._table.delimiter == "," and not self._marks_shown else None)


def _readings(cell: str) -> dict[str, float]:
    try:
        written: WrittenNumber = read_number(cell)
    except InputError:
        return {}
    return written.readings


def one_number(text: object, measure: Measure) -> float:
    """Read a number given in the market file or on the command line, where the decimal mark is a point."""
    if isinstance(text, bool) or not isinstance(text, str | int | float):
        raise InputError("it is not a number.")
    readings, unit = read_number(str(text))
    if "point" not in readings or ("," in str(text) and len(readings) > 1):
        raise InputError("write it with a decimal point and no thousands separator.")
    written = np.array([readings["point"]])
    for _, cause in measure.faults(written, unit):
        raise InputError(cause)
    return float(measure.convert(written, unit)[0])

"""A table as columns of text, and the faults found in it."""

from __future__ import annotations

import gc
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property
from itertools import chain, islice
from typing import Any

import numpy as np

from cdsql.errors import FileError
from cdsql.files.tables import text
from cdsql.files.tables.delimited import delimited_rows
from cdsql.files.tables.dialect import Dialect
from cdsql.files.tables.header import Header, Layout, headings, refuse_strays
from cdsql.files.tables.spellings import BLANKS, nearest, squeeze
from cdsql.files.tables.workbook import workbook_rows
from cdsql.formulas.numerics.arrays import Mask, Positions
from cdsql.formulas.numerics.groups import factorise

_CHUNK = 2_000
_SAMPLE = 100
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


class Table:
    """The known columns of a CSV, TSV or xlsx file. Readers record faults here, so that all are reported together."""

    def __init__(self, path: text.FilePath, layout: Layout, dialect: Dialect) -> None:
        self.path, self.dialect = path, dialect
        self._faults: dict[int, dict[str, str]] = {}
        data = text.read_bytes(path)
        if data.startswith(_OLD_EXCEL):
            raise FileError(f"{path} is an old or password-protected Excel file: save it as plain xlsx or as CSV.")
        if data.startswith(b"PK\x03\x04"):
            (header, rows), self.delimiter = workbook_rows(path, data, layout, dialect.sheet), ""
        else:
            header, rows, self.delimiter = delimited_rows(path, text.decode(path, data, dialect.encoding), layout)
        self.headings = headings(path, header, layout)
        self.cells: dict[str, list[str]] = {name: [] for name in self.headings}
        self.rows: list[int] = []  # the number of each row, as a spreadsheet shows it
        first_rows = list(islice(rows, _SAMPLE))
        refuse_strays(path, header, layout, first_rows)
        with _collector_paused():
            self._fill(header, chain(first_rows, rows))
        if not self.rows:
            raise FileError(f"{path} has a header but no rows.")

    def _fill(self, header: Header, rows: Iterator[list[str]]) -> None:
        width, start = len(header.cells), header.row + 2
        first, key = next((h.position, header.cells[h.position]) for h in self.headings.values())
        while chunk := list(islice(rows, _CHUNK)):
            numbers: Any = range(start, start + len(chunk))
            start += len(chunk)
            if start > text.MAX_ROWS + header.row + 2:
                raise text.too_many_rows(self.path)
            columns = list(zip(*chunk)) if set(map(len, chunk)) == {width} else []
            if not columns or key in columns[first] or not all(map(str.strip, columns[first])):
                numbers, chunk = self._tidied(header, numbers, chunk)
                columns = list(zip(*chunk)) or [()] * width
            self.rows += numbers
            for name, heading in self.headings.items():
                self.cells[name] += columns[heading.position]

    def _tidied(self, header: Header, numbers: range, chunk: list[list[str]]) -> tuple[list[int], list[list[str]]]:
        """Drop blank rows and repeats of the header, and make the rest as wide as it."""
        kept_numbers: list[int] = []
        kept: list[list[str]] = []
        width = len(header.cells)
        for number, cells in zip(numbers, chunk):
            fitted = [*cells[:width], *[""] * (width - len(cells))]
            if not "".join(cells).strip() or fitted == header.cells:
                continue
            if self.delimiter and "".join(cells[width:]).strip():
                self.fault(
                    len(self.rows) + len(kept),
                    f"it has {len(cells)} cells, but the header has {width}. "
                    f"Put quotation marks round any value that contains {self.delimiter!r}.",
                )
            kept_numbers.append(number)
            kept.append(fitted)
        return kept_numbers, kept

    def __len__(self) -> int:
        return len(self.rows)

    @cached_property
    def everywhere(self) -> Mask:
        return np.ones(len(self), dtype=bool)

    def fault(self, where: Any, cause: str, column: str = "") -> None:
        """Record a fault in one row, a list of them or a mask. Only the first in each cell is kept."""
        where = np.asarray(where)
        for i in (np.flatnonzero(where) if where.dtype == bool else np.ravel(where)).tolist():
            self._faults.setdefault(i, {}).setdefault(column, cause)

    def sound(self) -> Mask:
        """Say which rows have no fault so far."""
        mask = self.everywhere.copy()
        mask[list(self._faults)] = False
        return mask

    def problems(self) -> list[str]:
        return [
            self._message(i, column, cause)
            for i, faults in sorted(self._faults.items())
            for column, cause in (faults.items() if "" not in faults else [("", faults[""])])
        ]

    def _message(self, i: int, column: str, cause: str) -> str:
        trade = self.cells["id"][i].strip() if "id" in self.cells else ""
        where = f"{self.path}, row {self.rows[i]}" + f" ({trade[:40]})" * bool(trade)
        if column in self.cells:
            where += f", column {self.headings[column].text}, value {self.cells[column][i].strip()[:60]!r}"
        elif column:
            where += f", missing column {column}"
        return f"{where}: {cause}"

    def finish(self, skip: Callable[[str], None] | None) -> None:
        """Raise the faults together, or hand each to `skip`."""
        if self._faults and skip is None:
            raise FileError(*self.problems())
        for problem in self.problems():
            assert skip is not None
            skip(problem)

    def distinct(self, column: str) -> tuple[Positions, list[str]]:
        """Return each row's index among the column's distinct cells. Blanks, and an absent column, are ""."""
        if column not in self.cells:
            return np.zeros(len(self), np.intp), [""]
        codes, cells = factorise(self.cells[column])
        return codes, ["" if cell.strip() in BLANKS else cell.strip() for cell in cells]

    def fault_cells(self, column: str, codes: Positions, causes: Mapping[int, str], where: Mask) -> None:
        """Record a fault for each distinct cell in `causes`, in the rows where the column matters."""
        if causes:
            for i in np.flatnonzero(np.isin(codes, list(causes)) & where).tolist():
                self.fault(i, causes[codes[i]], column)

    def words(self, column: str, meanings: Mapping[str, str], where: Mask | None = None) -> Any:
        """Return what each cell of a column of words means, or "" where it is blank."""
        codes, cells = self.distinct(column)
        known = {squeeze(word): meaning for word, meaning in meanings.items()} | {"": ""}
        choices = list(dict.fromkeys(meanings.values()))
        causes = {
            code: f"it is not one of {', '.join(choices[:12])}{', …' * (len(choices) > 12)}. "
            + (f"The nearest is {meanings[nearest(cell, meanings)]}." if code < 1000 and meanings else "")
            for code, cell in enumerate(cells)
            if cell and not known.get(squeeze(cell))
        }
        self.fault_cells(column, codes, causes, self.everywhere if where is None else where)
        return np.array([known.get(squeeze(cell), "") for cell in cells], dtype=object)[codes]

    def require(self, column: str, missing: Mask, what: str = "") -> None:
        self.fault(missing, f"{what or 'a value'} is needed here.", column)


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Reading makes no cycles, and each collection would walk every cell read so far."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()

"""A table as columns of text, and the faults found in it."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import chain, islice

import numpy as np

from cdsql.conventions.text import listing, squeeze
from cdsql.errors import FileError, warn
from cdsql.files.tables import text
from cdsql.files.tables.collector import collector_paused
from cdsql.files.tables.dialect import Dialect
from cdsql.files.tables.footers import totals_and_footers
from cdsql.files.tables.header import IGNORE, TAG, Header, Heading, Layout, heading_of, headings, unit_of
from cdsql.files.tables.sources import Source, load, rows_of
from cdsql.files.tables.spellings import BLANKS, hint, nearest
from cdsql.files.tables.workbook import Uncalculated
from cdsql.formulas.numerics.arrays import Labels, Mask, Positions
from cdsql.formulas.numerics.groups import factorise

_CHUNK = 2_000


class Table:
    """The columns of a file, as text. Readers record faults here, so that all are reported together.

    `cells` and `headings` hold the known columns by name, and the `others` by their own headings.
    """

    def __init__(self, source: Source, layout: Layout, dialect: Dialect) -> None:
        source = load(source)
        self.dialect = dialect
        self.layout = layout = layout._replace(mapped={squeeze(k): v for k, v in (dialect.headings or {}).items()})
        self.path = source.path
        (header, rows, self.delimiter, self.epoch) = rows_of(source, layout, dialect)
        self._faults: dict[int, dict[str, str]] = {}
        self.header_row = header.row + 1
        self.titles = header.titles
        self.headings = headings(self.path, header, layout)
        self.others = self._name_others(header)
        self.cells: dict[str, list[str]] = {name: [] for name in self.headings}
        self.rows: list[int] = []  # the number of each row, as a spreadsheet shows it
        self._take_units(header.above, header)
        first = list(islice(rows, 1))
        if first and self._take_units(first[0], header):
            first = [[]]
        with collector_paused():
            self._fill(header, chain(first, rows))
        self._drop_totals_and_footers()
        if not self.rows:
            raise FileError(f"{self.path} has a header but no rows.")
        self._check_cells(isinstance(source.content, bytes) and not self.delimiter)

    def _name_others(self, header: Header) -> list[str]:
        used = {heading.position for heading in self.headings.values()}
        others = []
        for position, cell in enumerate(header.cells):
            heading = heading_of(position, cell)
            if (mapped := self._mapping(heading)) not in (None, TAG, IGNORE, *self.layout.columns):
                known = ", ".join((*self.layout.columns, TAG, IGNORE))
                raise FileError(f"{self.path}: {heading.text!r} is mapped to {mapped!r}, which is not one of {known}.")
            if position not in used and mapped != IGNORE:
                name = heading.text[:100] or f"column {position + 1}"
                others.append(
                    f"{name} ({position + 1})" if name in self.headings or name in self.layout.columns else name
                )
                self.headings[others[-1]] = heading
        return others

    def _mapping(self, heading: Heading) -> str | None:
        return self.layout.mapped.get(squeeze(heading.text)) or self.layout.mapped.get(heading.stem)

    def _take_units(self, row: Sequence[str], header: Header) -> bool:
        """Read a row that holds nothing but units and dashes as part of the header, and say whether it was one."""
        cells = {
            i: cell.strip()
            for i, cell in enumerate(row[: len(header.cells)])
            if cell.strip("-–— ") and cell != header.cells[i]
        }
        if not cells and row is not header.above:
            return True
        units = {i: found for i, cell in cells.items() if (found := unit_of(cell)) and any(found)}
        by_position = {heading.position: name for name, heading in self.headings.items()}
        if not units or len(units) < sum(
            not re.search("yy|^units?$|^date$", cell, re.IGNORECASE) for cell in cells.values()
        ):
            return False
        if row is header.above and set(units) == {0}:  # a title such as "USD mm" is no unit of the first column
            warn(f"{self.path} has {cells[0]!r} above its header, which scales nothing: put it in a column's heading.")
            return False
        for position, (unit, currency) in units.items():
            if name := by_position.get(position):
                heading = self.headings[name]
                if heading.unit and unit and heading.unit != unit:
                    raise FileError(
                        f"{self.path}: the column {heading.text!r} is also said to be in {cells[position]}."
                    )
                self.headings[name] = heading._replace(unit=unit or heading.unit, currency=currency or heading.currency)
        return True

    def _fill(self, header: Header, rows: Iterator[list[str]]) -> None:
        width = len(header.cells)
        start = header.row + 2
        first, key = next((h.position, header.cells[h.position]) for h in self.headings.values())
        while chunk := list(islice(rows, _CHUNK)):
            numbers: Sequence[int] = range(start, start + len(chunk))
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

    def _drop_totals_and_footers(self) -> None:
        if dropped := totals_and_footers(self.cells, self.layout.key):
            listed = listing(self.rows[i] for i in sorted(dropped))
            noun = "rows" if len(dropped) > 1 else "row"
            warn(f"{self.path}: left out as totals or remarks: {noun} {listed}.")
            self.keep([i for i in range(len(self)) if i not in dropped])

    def _check_cells(self, is_workbook: bool) -> None:
        for name in [name for name in self.others if not any(map(str.strip, self.cells[name]))]:
            self.others.remove(name)
        for name, cells in self.cells.items():
            if name not in self.others and max(map(len, cells)) > text.MAX_CELL:
                row = self.rows[max(range(len(cells)), key=lambda i: len(cells[i]))]
                raise FileError(
                    f"{self.path}, row {row}: {name} is longer than the limit of {text.MAX_CELL:,} characters."
                )
            if is_workbook and name not in self.others:
                stale = [i for i, cell in enumerate(cells) if isinstance(cell, Uncalculated)]
                self.fault(
                    stale, "this formula was never calculated: open the workbook, recalculate and save it.", name
                )

    def keep(self, places: Sequence[int]) -> None:
        """Keep these rows, in this order. One may be kept twice."""
        self.rows = [self.rows[i] for i in places]
        self.cells = {name: [cells[i] for i in places] for name, cells in self.cells.items()}
        self._faults = {new: dict(self._faults[old]) for new, old in enumerate(places) if old in self._faults}

    def adopt(self, other: str, name: str) -> None:
        """Take one of the other columns as a known one."""
        self.others.remove(other)
        self.headings[name] = self.headings.pop(other)
        self.cells[name] = self.cells.pop(other)

    def put(self, name: str, cells: list[str], like: Heading | None = None) -> None:
        """Add a known column that the file does not have as such."""
        self.headings[name] = like or Heading(-1, name, name)
        self.cells[name] = cells

    def melt(self, others: Sequence[str], key: str, value: str) -> None:
        """Make a row of each filled cell of these columns, with its heading under `key` and itself under `value`."""
        cells = {other: self.cells.pop(other) for other in others}
        filled = [(i, other) for i in range(len(self)) for other in others if cells[other][i].strip() not in BLANKS]
        self.others = [other for other in self.others if other not in cells]
        self.keep([i for i, _ in filled])
        self.put(key, [other for _, other in filled])
        self.put(value, [cells[other][i] for i, other in filled])

    def release(self, name: str) -> None:
        """Take a known column as one of the others."""
        heading = self.headings.pop(name)
        self.others.append(heading.text if heading.text not in self.layout.columns else f"{heading.text} (as written)")
        self.headings[self.others[-1]] = heading
        self.cells[self.others[-1]] = self.cells.pop(name)

    def is_tag(self, other: str) -> bool:
        """Say whether the user has said that a column changes nothing."""
        return self._mapping(self.headings[other]) == TAG

    def note_others(self, others: Sequence[str], fate: str) -> None:
        """List the columns that went unused, each with the one that it may have been meant for."""
        absent = {
            word: name
            for name, words in self.layout.columns.items()
            if name not in self.cells
            for word in (name, *words)
        }
        labels = []
        for other in (other for other in others if not self.is_tag(other)):
            words = re.findall("[a-z]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", other).casefold())
            meant = nearest(other, absent, 0.8) or next((word for word in words if absent.get(word) == word), None)
            labels.append(
                repr(other)
                + (f" (if it is meant for {absent[meant]}, say --heading '{other}={absent[meant]}')" if meant else "")
            )
        if labels:
            shown = listing(labels, 40)
            warn(f"{self.path}: these columns {fate}: {shown}. --heading 'NAME=tag' silences this.")

    def _tidied(
        self, header: Header, numbers: Sequence[int], chunk: list[list[str]]
    ) -> tuple[list[int], list[list[str]]]:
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

    @property
    def everywhere(self) -> Mask:
        return np.ones(len(self), dtype=bool)

    def fault(self, where: Mask | Positions | Sequence[int] | int, cause: str, column: str = "") -> None:
        """Record a fault in one row, a list of them or a mask. Only the first in each cell is kept."""
        rows = np.asarray(where)
        for i in (np.flatnonzero(rows) if rows.dtype == bool else np.ravel(rows)).tolist():
            self._faults.setdefault(i, {}).setdefault(column, cause)

    def sound(self) -> Mask:
        """Say which rows have no fault so far."""
        mask = self.everywhere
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
        where = f"{self.path}, row {self.rows[i]}"
        if trade:
            where += f" ({trade[:40]})"
        if column in self.cells:
            where += f", column {self.headings[column].text}, value {self.cells[column][i].strip()[:60]!r}"
        elif column:
            where += f", missing column {column}"
        return f"{where}: {cause}"

    def finish(self, skip: Callable[[str], None] | None) -> None:
        """Raise the faults together, or hand each to `skip`."""
        refuse_or_skip(self.problems(), skip)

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

    def words(self, column: str, meanings: Mapping[str, str], where: Mask | None = None) -> Labels:
        """Return what each cell of a column of words means, or "" where it is blank."""
        codes, cells = self.distinct(column)
        known = {squeeze(word): meaning for word, meaning in meanings.items()} | {"": ""}
        choices = list(dict.fromkeys(meanings.values()))
        causes = {
            code: f"it is not one of {listing(choices, 12)}." + (hint(cell, choices, 0.8) if code < 1000 else "")
            for code, cell in enumerate(cells)
            if cell and not known.get(squeeze(cell))
        }
        self.fault_cells(column, codes, causes, self.everywhere if where is None else where)
        return np.array([known.get(squeeze(cell), "") for cell in cells], dtype=object)[codes]

    def require(self, column: str, missing: Mask, what: str = "") -> None:
        self.fault(missing, f"{what or 'a value'} is needed here.", column)


def refuse_or_skip(problems: Sequence[str], skip: Callable[[str], None] | None) -> None:
    """Raise the problems together, or hand each to `skip`."""
    for problem in problems:
        if skip is None:
            raise FileError(*problems)
        skip(problem)

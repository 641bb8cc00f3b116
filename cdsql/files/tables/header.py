"""Finding the header row, and the column that each heading names."""

import difflib
import re
import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from cdsql.errors import FileError
from cdsql.files.tables.spellings import UNITS, squeeze

MAX_TITLE_ROWS = 100
_CURRENCY = "usd|eur|gbp|jpy|chf|[$€£¥]"
_UNIT = re.compile(rf"(.*?)(?:[\s_(\[]+|(?=%))(%|pct|bps?|k|mm?|mn|mio|bn|{_CURRENCY})[\s)\]]*", re.IGNORECASE)


class Layout(NamedTuple):
    """The columns of one kind of file: each with the other headings it goes by, in order of preference."""

    columns: Mapping[str, tuple[str, ...]]
    required: tuple[str, ...]
    telltales: Mapping[str, frozenset[str]] = {}  # words that give away an optional column under an unknown heading


class Heading(NamedTuple):
    position: int
    text: str
    unit: str  # as in "Notional (mm)"
    rank: int


class Header(NamedTuple):
    row: int
    cells: Sequence[Any]
    found: dict[str, list[Heading]]

    def is_complete(self, layout: Layout) -> bool:
        return all(name in self.found for name in layout.required)


def find_header(rows: Iterable[Sequence[Any]], layout: Layout) -> Header:
    """Return the row that names the most columns."""
    known = {
        squeeze(alias): (name, rank)
        for name, aliases in layout.columns.items()
        for rank, alias in reversed(list(enumerate((name, *aliases))))
    }
    best = Header(0, (), {})
    for number, cells in enumerate(rows):
        found: dict[str, list[Heading]] = {}
        for position, cell in enumerate(cells):
            text = cell.strip() if isinstance(cell, str) and len(cell) < 100 else ""
            match = _UNIT.fullmatch(text)
            stem, unit = (match[1], UNITS.get(match[2].casefold(), "")) if match else (text, "")
            if squeeze(stem) in known:
                name, rank = known[squeeze(stem)]
                found.setdefault(name, []).append(Heading(position, text, unit, rank))
        if len(found) > len(best.found):
            best = Header(number, cells, found)
    return best


def headings(path: object, header: Header, layout: Layout) -> dict[str, Heading]:
    """Settle which heading is which column, refusing a header that lacks one or has it twice."""
    used = {heading.position for found in header.found.values() for heading in found}
    others = {squeeze(str(cell)): cell for i, cell in enumerate(header.cells) if i not in used and cell}
    if not header.found:
        raise FileError(
            f"{path} has no header in its first {MAX_TITLE_ROWS} rows: it needs {', '.join(layout.required)}."
        )
    where = f"{path}, row {header.row + 1}"
    problems, chosen = [], {}
    for name in layout.columns:
        found = sorted(header.found.get(name, ()), key=lambda heading: heading.rank)
        near = [] if found else difflib.get_close_matches(squeeze(name), others, 1, 0.8)
        hint = f" If {others[near[0]]!r} is meant, rename it." if near else ""
        if len(found) > 1 and (found[0].rank or not found[1].rank):
            problems.append(f"{where}: {found[0].text!r} and {found[1].text!r} both name the column {name}: keep one.")
        elif found:
            chosen[name] = found[0]
        elif name in layout.required:
            problems.append(f"{where}: the header has no column {name}.{hint}")
        elif near:
            warnings.warn(f"{where}: there is no column {name}.{hint}", stacklevel=2)
    if problems:
        raise FileError(*problems)
    return chosen


def refuse_strays(path: object, header: Header, layout: Layout, rows: Sequence[Sequence[str]]) -> None:
    """Refuse to ignore an unknown column whose first rows show it to be one that changes values."""
    used = {heading.position for found in header.found.values() for heading in found}
    for name in layout.telltales.keys() - header.found.keys():
        for position, heading in enumerate(header.cells):
            words = set(map(squeeze, {row[position] for row in rows if position < len(row)} - {heading})) - {""}
            if position not in used and words and words <= layout.telltales[name]:
                raise FileError(
                    f"{path}, row {header.row + 1}: the column {heading!r} holds {' and '.join(sorted(words))}, but "
                    f"its heading is not known. Rename it {name}, or remove it."
                )

"""Rows of an Excel workbook."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from decimal import Decimal
from functools import lru_cache
from itertools import islice, repeat
from types import ModuleType
from typing import Any, NamedTuple

from cdsql.conventions.text import listing
from cdsql.errors import Error, FileError, warn
from cdsql.files.tables import text
from cdsql.files.tables.header import MAX_TITLE_ROWS, Header, Layout, find_header
from cdsql.files.tables.spellings import UNITS

_LITERALS = re.compile(r'"[^"]*"|\\.|\[[^\]]*\]|[_*].')
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")
_LAYOUT = re.compile(rb'<(?:\w+:)?(?:mergeCell [^>]*|(?:row|col) [^>]*hidden="(?:1|true)"[^>]*)>')
_ATTRIBUTE = re.compile(r'(\w+)="([^"]*)"')
_DAYS_FROM_1900_TO_1904 = 1462


class Stored(str):
    """A number that a cell held as a number, so its point is certainly a decimal point."""


class Scaled(Stored):
    """One that its format shows in thousands or millions."""


class Uncalculated(str):
    """A formula that has no result."""


class _SheetLayout(NamedTuple):
    """What openpyxl does not tell of a sheet that it streams."""

    has_formulas: bool
    merged: list[str]
    hidden_rows: list[int]
    hidden_columns: list[int]


def require_openpyxl() -> ModuleType:
    """Import openpyxl, or say how to install it."""
    try:
        import openpyxl
    except ImportError:
        raise FileError('Excel files need the excel extra: in the cdsql folder, run pip install ".[excel]".') from None
    return openpyxl


def workbook_rows(path: str, data: bytes, layout: Layout, sheet: str | None) -> tuple[Header, Iterator[list[str]], int]:
    """Return the header, the rows below it and the days that serial dates lack, from the sheet that has the columns."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(member.file_size for member in archive.infolist()) > text.MAX_UNPACKED_BYTES:
                raise FileError(
                    f"{path} unpacks to more than the limit of {text.MAX_UNPACKED_BYTES >> 20:,} MiB: split it."
                )
            book = _load(data, True)
            name = _choose(path, book, layout, sheet)
            facts = _inspect(archive, book[name]._worksheet_path)
            # A program that cannot calculate stores 0 for each formula, and asks Excel to calculate on opening.
            is_stale = any(
                b'fullCalcOnLoad="1"' in archive.read(member)
                for member in archive.namelist()
                if member.endswith("workbook.xml")
            )
        formulas = _load(data, False)[name] if facts.has_formulas else None
        header = find_header(islice(_rows(path, book[name], None, facts.merged, False), MAX_TITLE_ROWS), layout)
    except Error:
        raise
    except Exception as error:  # openpyxl raises whatever its parsers do
        raise _damaged(path, error) from None
    if rows := [row for row in facts.hidden_rows if row > header.row + 1]:
        warn(f"{path} has hidden rows, which were read like the others: {listing(rows)}.")
    if columns := [header.cells[i - 1] for i in facts.hidden_columns if i <= len(header.cells) and header.cells[i - 1]]:
        warn(f"{path} has hidden columns, which were read like the others: {listing(columns)}.")
    below = islice(_rows(path, book[name], formulas, facts.merged, is_stale), header.row + 1, None)
    return header, below, _DAYS_FROM_1900_TO_1904 * (book.epoch.year == 1904)


def _load(data: bytes, values: bool) -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which do not matter here
        return require_openpyxl().load_workbook(io.BytesIO(data), read_only=True, data_only=values)


def _choose(path: str, book: Any, layout: Layout, sheet: str | None) -> str:
    """Take a hidden sheet only by its name."""
    names = [worksheet.title for worksheet in book.worksheets]
    if sheet is not None:
        if sheet not in names:
            raise FileError(f"{path} has no sheet {sheet!r}, only {', '.join(map(repr, names))}.")
        return sheet
    tops = {name: list(islice(_rows(path, book[name], None, [], False), MAX_TITLE_ROWS)) for name in names}
    headers = {name: find_header(tops[name], layout) for name in names if book[name].sheet_state == "visible"}
    complete = [name for name, header in headers.items() if header.is_complete(layout)]
    if len(complete) > 1:
        raise FileError(f"{path} has such a table on sheets {', '.join(map(repr, complete))}: choose with --sheet.")
    chosen = complete[0] if complete else max(headers, key=lambda each: headers[each].score)
    if complete and (unread := [name for name in names if name != chosen and any(map(any, tops[name]))]):
        labels = (repr(name) if name in headers else f"{name!r} (hidden)" for name in unread)
        warn(f"Only the sheet {chosen!r} of {path} was read, and not {listing(labels)}. --sheet names another.")
    return chosen


def _damaged(path: str, error: Exception) -> FileError:
    return FileError(f"{path} is not a readable xlsx workbook ({error}): save it again from Excel, or as CSV.")


def _inspect(archive: zipfile.ZipFile, member: str) -> _SheetLayout:
    has_formulas = False
    tags = []
    rest = b""
    with archive.open(member) as file:
        while chunk := file.read(1 << 20):
            whole, bracket, rest = (rest[-4096:] + chunk).rpartition(b">")
            has_formulas = has_formulas or bool(_FORMULA.search(whole + bracket))
            if b"hidden=" in whole or b"mergeCell" in whole:
                tags += [dict(_ATTRIBUTE.findall(tag.decode())) for tag in _LAYOUT.findall(whole + bracket)]
    columns = [i for tag in tags if "min" in tag for i in range(int(tag["min"]), min(int(tag["max"]), 2000) + 1)]
    return _SheetLayout(
        has_formulas,
        [tag["ref"] for tag in tags if "ref" in tag],
        [int(tag["r"]) for tag in tags if "r" in tag],
        columns,
    )


def _rows(path: str, sheet: Any, formulas: Any, merged: list[str], is_stale: bool) -> Iterator[list[str]]:
    """Yield the text of each row. A cell that is merged down a column stands in each of its rows."""
    starts: dict[int, list[tuple[int, int]]] = {}
    for column, first, _, last in map(require_openpyxl().utils.range_boundaries, merged):
        starts.setdefault(first, []).append((column - 1, last))
    for each in filter(None, (sheet, formulas)):
        each.reset_dimensions()  # some programs record a size that leaves rows out
    running: dict[int, tuple[int, str]] = {}
    try:
        pairs = zip(sheet.iter_rows(), formulas.iter_rows() if formulas else repeat(repeat(None)))
        for number, (cells, written) in enumerate(pairs, start=1):
            row = [_cell_text(cell, formula, is_stale) for cell, formula in zip(cells, written)]
            running = {column: span for column, span in running.items() if span[0] >= number}
            for column, (_, value) in running.items():
                row += [""] * (column + 1 - len(row))
                row[column] = value
            running |= {column: (last, row[column]) for column, last in starts.get(number, ()) if column < len(row)}
            yield row
    except Exception as error:
        raise _damaged(path, error) from None


def _cell_text(cell: Any, written: Any, is_stale: bool) -> str:
    value = cell.value
    # A formula that gave "" is typed as text, so it is told from one that was never calculated.
    if (
        written is not None
        and written.data_type == "f"
        and cell.data_type == "n"
        and (value is None or (is_stale and not value))
    ):
        return Uncalculated(written.value)
    if isinstance(value, datetime.date):
        is_month = value.day == 1 and "d" not in _LITERALS.sub("", cell.number_format).lower()
        return value.isoformat()[: 7 if is_month else 10]
    if isinstance(value, bool) or not isinstance(value, int | float):
        return "" if value is None else str(value)
    power, unit = _shown_as(cell.number_format)
    if unit:
        return Stored(f"{Decimal(repr(value)).scaleb(power):f}{unit}")
    return (Scaled if power else Stored)(repr(value).removesuffix(".0"))


@lru_cache(maxsize=256)
def _shown_as(number_format: str) -> tuple[int, str]:
    """Return the power of ten by which a format scales a number, and any unit that it writes after it."""
    positive = number_format.split(";")[0]
    bare = _LITERALS.sub("", positive)
    if "%" in bare:
        return 2, "%"
    commas = re.search(r"[0#?](,+)(?![0#?,])", bare)
    words = re.sub(r"\[[^\]]*\]|[_*].|[^a-z%]", "", re.split(r"[0#?](?!.*[0#?])", positive.lower())[-1])
    return -3 * len(commas[1]) if commas else 0, words if words in UNITS else ""

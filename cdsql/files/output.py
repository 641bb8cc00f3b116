"""Writing tables as CSV, JSON or xlsx."""

import datetime
import json
import os
import re
import secrets
import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType
from typing import IO, Any

from cdsql.conventions.display import Columns, places_for
from cdsql.errors import FileError, InputError
from cdsql.files.tables.sources import columns_of_frame
from cdsql.files.tables.text import MAX_CELL, DataFrame, FilePath
from cdsql.files.tables.workbook import require_openpyxl

FORMATS = ("csv", "json", "xlsx")
_SHEET_ROWS = 1_048_576
_CHUNK = 10_000
_FORMULA = re.compile(r"\s*[=+@-]|[\t\r]")
_MAY_HOLD_FORMULA = re.compile(r"\0[\s=+@-]")
_NUMBER = re.compile(r"[+-]?[0-9]+\.?[0-9]*")


def write_table(columns: Columns | DataFrame, path: FilePath, *, inputs: Iterable[FilePath] = ()) -> None:
    """Write a table, whole or not at all.

    Parameters
    ----------
    columns : mapping of columns, or DataFrame
        Such as `book.columns()`.
    path : path
        Its suffix sets the format: .csv, .json or .xlsx.
    inputs : list of path, optional
        Files that must not be overwritten.
    """
    columns = columns if isinstance(columns, Mapping) else columns_of_frame(columns)
    if len({len(column) for column in columns.values()}) > 1:
        raise InputError("The columns are not all of one length.")
    with replacing(path, inputs) as file:
        write_tables({"table": columns}, format_of(path), file)


def suffix_of(path: FilePath) -> str:
    """Return the ending of a file's name, in small letters and without its dot."""
    return Path(path).suffix.lower().removeprefix(".")


def format_of(path: FilePath) -> str:
    """Return the format of table that a file's name asks for."""
    suffix = suffix_of(path)
    if suffix not in FORMATS:
        raise FileError(f"{path} does not end in .csv, .json or .xlsx, so its format is not known.")
    return suffix


def check_destination(path: FilePath, inputs: Iterable[FilePath]) -> Path:
    target = Path(os.path.realpath(path))
    if os.path.exists(target):
        if not target.is_file():
            raise FileError(f"{path} is not a regular file, so it is not replaced.")
        if any(os.path.exists(each) and target.samefile(each) for each in inputs):
            raise FileError(f"{path} is one of the inputs, so it is not overwritten: name another file.")
    elif not os.path.isdir(target.parent):
        raise FileError(f"{path} cannot be written: there is no folder {target.parent}.")
    return target


@contextmanager
def replacing(path: FilePath, inputs: Iterable[FilePath] = ()) -> Iterator[IO[bytes]]:
    """Write beside the file, and take its place only once everything is on disk."""
    target = check_destination(path, inputs)
    draft = target.with_name(f".cdsql-{secrets.token_hex(6)}.tmp")
    try:
        with open(draft, "xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        os.replace(draft, target)
    except OSError as error:
        raise FileError(f"{path} cannot be written: {error.strerror}.") from None
    finally:
        if os.path.lexists(draft):
            draft.unlink()


def write_tables(tables: Mapping[str, Columns], format: str, file: IO[bytes]) -> None:
    """Write every table, or as CSV the first. In JSON one table is a list of rows, and several are keyed by name."""
    if format == "xlsx":
        _write_workbook(tables, file)
    elif format == "json":
        lists = {name: [dict(zip(columns, row)) for row in rows_of(columns)] for name, columns in tables.items()}
        document = lists if len(lists) > 1 else next(iter(lists.values()))
        try:
            file.write(json.dumps(document, default=str, ensure_ascii=False, allow_nan=False).encode() + b"\n")
        except ValueError:
            raise InputError("JSON cannot hold a number that is not finite.") from None
    else:
        _write_csv(next(iter(tables.values())), file)


def _listed(column: Any) -> list[object]:
    return column.tolist() if hasattr(column, "tolist") else list(column)


def rows_of(columns: Columns) -> Iterator[tuple[object, ...]]:
    return zip(*map(_listed, columns.values()))


def _write_csv(columns: Columns, file: IO[bytes]) -> None:
    """Format a column at a time, which takes a third less time than `csv.writer` does."""
    count = max(map(len, columns.values()), default=0)
    _write_rows([map(_field, columns)], file)
    for start in range(0, count, _CHUNK):
        chunk = [
            (column.iloc if hasattr(column, "iloc") else column)[start : start + _CHUNK] for column in columns.values()
        ]
        _write_rows(zip(*map(_fields, chunk)), file)


def _write_rows(rows: Iterable[Iterable[str]], file: IO[bytes]) -> None:
    lines = [line or '""' for line in map(",".join, rows)]  # a lone empty cell is not a blank line
    file.write("\r\n".join([*lines, ""]).encode())


def _fields(column: Any) -> Iterable[str]:
    cells: list[Any] = _listed(column)
    if getattr(getattr(column, "dtype", None), "kind", "O") in "fiub":
        return map(str, cells)
    if set(map(type, cells)) == {str}:
        joined = "\0".join(["", *cells])
        if not _needs_quotes(joined) and not _MAY_HOLD_FORMULA.search(joined):
            return cells
    places = list(map(id, cells))  # a date or a label is one object in many rows
    fields = {place: _field(cell) for place, cell in dict(zip(places, cells)).items()}
    return map(fields.__getitem__, places)


def _field(cell: object) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    if isinstance(cell, str):
        text = "'" + cell if _FORMULA.match(cell) and not _NUMBER.fullmatch(cell) else cell
    else:
        text = "" if cell is None else str(cell)
    return '"' + text.replace('"', '""') + '"' if _needs_quotes(text) else text


def _needs_quotes(text: str) -> bool:
    return "," in text or '"' in text or "\n" in text or "\r" in text


def _write_workbook(tables: Mapping[str, Columns], file: IO[bytes]) -> None:
    openpyxl = require_openpyxl()
    for columns in tables.values():
        if any(len(column) >= _SHEET_ROWS for column in columns.values()):
            raise FileError(f"A sheet holds at most {_SHEET_ROWS:,} rows: write this table as CSV.")
        texts = (
            cell for column in (list(columns), *columns.values()) for cell in _listed(column) if isinstance(cell, str)
        )
        for cell in texts:
            if len(cell) > MAX_CELL:
                raise FileError(
                    f"A workbook's cell holds at most {MAX_CELL:,} characters, and {cell[:40]!r}… is longer."
                )
            if openpyxl.cell.cell.ILLEGAL_CHARACTERS_RE.search(cell):
                raise FileError(f"A workbook cannot hold the control characters in {cell[:80]!r}: write CSV or JSON.")
    book = openpyxl.Workbook(write_only=True)
    bold = openpyxl.styles.Font(bold=True)
    for name, columns in tables.items():
        sheet = book.create_sheet(name)
        sheet.freeze_panes = "A2"
        for position, heading in enumerate(columns, start=1):
            sheet.column_dimensions[openpyxl.utils.get_column_letter(position)].width = min(
                max(len(heading) + 2, 16), 60
            )
        formats = [f"#,##0.{'0' * places_for(heading, _listed(x))}".rstrip(".") for heading, x in columns.items()]
        headings = [_cell(openpyxl, sheet, heading, "") for heading in columns]
        for heading in headings:
            heading.font = bold
        sheet.append(headings)
        for row in rows_of(columns):
            sheet.append([_cell(openpyxl, sheet, value, shown) for value, shown in zip(row, formats)])
    book.save(file)


def _cell(openpyxl: ModuleType, sheet: object, value: object, number_format: str) -> Any:
    if value is None or isinstance(value, int | datetime.date):
        return value
    cell = openpyxl.cell.WriteOnlyCell(sheet, value if isinstance(value, float) else str(value))
    if isinstance(value, float):
        cell.number_format = number_format
    else:
        cell.data_type = "s"  # openpyxl would take a leading "=" for a formula
    return cell

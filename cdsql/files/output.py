"""Writing tables as CSV, JSON or xlsx."""

import csv
import datetime
import io
import json
import os
import re
import secrets
import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any, TypeAlias

from cdsql.errors import FileError, InputError
from cdsql.files.tables.text import FilePath
from cdsql.files.tables.workbook import require_openpyxl

Columns: TypeAlias = Mapping[str, Any]

FORMATS = ("csv", "json", "xlsx")
_SHEET_ROWS = 1_048_576
_CHUNK = 10_000
_FORMULA = re.compile(r"\s*[=+@-]|[\t\r]")
_MAY_HOLD_FORMULA = re.compile(r"\0[\s=+@-]")
_NUMBER = re.compile(r"[+-]?[0-9]+\.?[0-9]*")


def write_table(columns: Columns, path: FilePath, *, inputs: Iterable[FilePath] = ()) -> None:
    """Write a mapping of columns, such as `book.columns()`, as the path's suffix says: .csv, .json or .xlsx.

    The file is replaced whole or not at all, and never if it is one of `inputs`.
    """
    if len({len(column) for column in columns.values()}) > 1:
        raise InputError("The columns are not all of one length.")
    with replacing(path, inputs) as file:
        write_tables({"table": columns}, format_of(path), file)


def suffix_of(path: FilePath) -> str:
    return Path(path).suffix.lower().removeprefix(".")


def format_of(path: FilePath) -> str:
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


def _listed(column: Any) -> list[Any]:
    return column.tolist() if hasattr(column, "tolist") else list(column)


def rows_of(columns: Columns) -> Iterator[tuple[Any, ...]]:
    return zip(*map(_listed, columns.values()))


def _write_csv(columns: Columns, file: IO[bytes]) -> None:
    count = max(map(len, columns.values()), default=0)
    _write_rows([_as_text(list(columns))], file)
    for start in range(0, count, _CHUNK):
        chunk = [column[start : start + _CHUNK] for column in columns.values()]
        numeric = (getattr(getattr(part, "dtype", None), "kind", "O") in "fiub" for part in chunk)
        _write_rows(zip(*(_listed(p) if plain else _as_text(_listed(p)) for p, plain in zip(chunk, numeric))), file)


def _write_rows(rows: Iterable[Iterable[Any]], file: IO[bytes]) -> None:
    buffer = io.StringIO()
    csv.writer(buffer).writerows(rows)
    file.write(buffer.getvalue().encode())


def _as_text(cells: list[Any]) -> list[Any]:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    if not _MAY_HOLD_FORMULA.search("\0" + "\0".join(map(str, cells))):
        return cells
    return [f"'{c}" if isinstance(c, str) and _FORMULA.match(c) and not _NUMBER.fullmatch(c) else c for c in cells]


def _write_workbook(tables: Mapping[str, Columns], file: IO[bytes]) -> None:
    openpyxl = require_openpyxl()
    for columns in tables.values():
        if any(len(column) >= _SHEET_ROWS for column in columns.values()):
            raise FileError(f"A sheet holds at most {_SHEET_ROWS:,} rows: write this table as CSV.")
        for cell in (cell for column in columns.values() for cell in _listed(column) if isinstance(cell, str)):
            if openpyxl.cell.cell.ILLEGAL_CHARACTERS_RE.search(cell):
                raise FileError(f"A workbook cannot hold the control characters in {cell!r}: write CSV or JSON.")
    book = openpyxl.Workbook(write_only=True)
    for name, columns in tables.items():
        sheet = book.create_sheet(name)
        sheet.freeze_panes = "A2"
        for position, heading in enumerate(columns, start=1):
            sheet.column_dimensions[openpyxl.utils.get_column_letter(position)].width = max(len(heading) + 2, 14)
        for row in (tuple(columns), *rows_of(columns)):
            sheet.append([_cell(openpyxl, sheet, value) for value in row])
    book.save(file)


def _cell(openpyxl: Any, sheet: Any, value: Any) -> Any:
    if value is None or isinstance(value, int | float | datetime.date):
        return value
    cell = openpyxl.cell.WriteOnlyCell(sheet, str(value))
    cell.data_type = "s"  # openpyxl would take a leading "=" for a formula
    return cell

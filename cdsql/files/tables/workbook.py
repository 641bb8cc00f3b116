"""Rows of an Excel workbook."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from decimal import Decimal
from itertools import islice, repeat
from typing import Any

from cdsql.errors import Error, FileError
from cdsql.files.tables import text
from cdsql.files.tables.header import MAX_TITLE_ROWS, Header, Layout, find_header

_LITERALS = re.compile(r'"[^"]*"|\\.')
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")


class Stored(str):
    """A number that a cell held as a number, so its point is certainly a decimal point."""


def require_openpyxl() -> Any:
    try:
        import openpyxl
    except ImportError:
        raise FileError('Excel files need the excel extra: in the cdsql folder, run pip install ".[excel]".') from None
    return openpyxl


def workbook_rows(
    path: text.FilePath, data: bytes, layout: Layout, sheet: str | None
) -> tuple[Header, Iterator[list[str]]]:
    """Return the header and the rows below it, from the named sheet or the only one that has the columns."""
    openpyxl = require_openpyxl()
    try:
        has_formulas = _inspect(path, data)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which do not matter here
            books = [
                openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=values)
                for values in ((True, False) if has_formulas else (True,))
            ]
        names = [each.title for each in books[0].worksheets]
        if sheet is not None and sheet not in names:
            raise FileError(f"{path} has no sheet {sheet!r}, only {', '.join(map(repr, names))}.")
        headers = {
            name: find_header(islice(_rows(path, books, name), MAX_TITLE_ROWS), layout)
            for name in (names if sheet is None else [sheet])
        }
        complete = [name for name, header in headers.items() if header.is_complete(layout)]
        if len(complete) > 1:
            raise FileError(f"{path} has such a table on sheets {', '.join(map(repr, complete))}: choose with --sheet.")
        name = complete[0] if complete else max(headers, key=lambda each: len(headers[each].found))
    except Error:
        raise
    except Exception as error:  # openpyxl raises whatever its parsers do
        raise _damaged(path, error) from None
    return headers[name], islice(_rows(path, books, name), headers[name].row + 1, None)


def _damaged(path: text.FilePath, error: Exception) -> FileError:
    return FileError(f"{path} is not a readable xlsx workbook ({error}): save it again from Excel, or as CSV.")


def _inspect(path: text.FilePath, data: bytes) -> bool:
    """Check the unpacked size before anything is unpacked, and say whether any sheet has formulas."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(member.file_size for member in archive.infolist()) > text.MAX_UNPACKED_BYTES:
            raise FileError(
                f"{path} unpacks to more than the limit of {text.MAX_UNPACKED_BYTES >> 20:,} MiB: split it."
            )
        for name in archive.namelist():
            if "worksheets/" in name:
                with archive.open(name) as member:
                    tail = b""
                    while chunk := member.read(1 << 20):
                        if _FORMULA.search(tail + chunk):
                            return True
                        tail = chunk[-16:]
    return False


def _rows(path: text.FilePath, books: list[Any], name: str) -> Iterator[list[str]]:
    sheets = [book[name] for book in books]
    for sheet in sheets:
        sheet.reset_dimensions()  # some programs record a size that leaves rows out
    formulas = sheets[1].iter_rows() if len(sheets) > 1 else repeat(repeat(None))
    try:
        for cells, written in zip(sheets[0].iter_rows(), formulas):
            yield [_cell_text(cell, formula) for cell, formula in zip(cells, written)]
    except Exception as error:
        raise _damaged(path, error) from None


def _cell_text(cell: Any, written: Any) -> str:
    value = cell.value
    if value is None:
        # A formula that was never calculated must not pass for an empty cell. One that gave "" is typed as text.
        uncalculated = written is not None and written.data_type == "f" and cell.data_type == "n"
        return str(written.value) if uncalculated else ""
    if isinstance(value, datetime.date):
        return value.isoformat()[:10]
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value)
    if "%" in cell.number_format and "%" in _LITERALS.sub("", cell.number_format):
        return Stored(f"{Decimal(repr(value)).scaleb(2):f}%")
    return Stored(repr(value).removesuffix(".0"))

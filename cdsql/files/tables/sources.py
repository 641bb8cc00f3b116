"""The rows of whatever holds a table: a text file, a workbook, a DataFrame, or columns that cdsql has made."""

import datetime
from collections.abc import Iterator
from typing import Any, NamedTuple, TypeAlias

from cdsql.conventions.display import Columns
from cdsql.errors import FileError
from cdsql.files.tables import text
from cdsql.files.tables.delimited import delimited_rows
from cdsql.files.tables.dialect import Dialect
from cdsql.files.tables.header import Header, Layout, find_header
from cdsql.files.tables.workbook import Stored, workbook_rows

_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
ZIP = b"PK\x03\x04"


class Loaded(NamedTuple):
    """A source that has been read once, so that it can be looked at more than once."""

    path: str
    content: bytes | Columns


Source: TypeAlias = text.Readable | text.DataFrame | Loaded


class Rows(NamedTuple):
    header: Header
    rows: Iterator[list[str]]
    delimiter: str = ""
    epoch: int = 0


def load(source: Any) -> Loaded:
    """Read a path, an open file or a DataFrame into memory."""
    if isinstance(source, Loaded):
        return source
    if hasattr(source, "columns") and not hasattr(source, "read"):
        return Loaded(text.name_of(source), columns_of_frame(source))
    return Loaded(text.name_of(source), text.read_bytes(source))


def columns_of_frame(frame: Any) -> Columns:
    """A pandas index is a column if it has a name, or holds anything but row numbers."""
    index = getattr(frame, "index", None)
    if index is not None and (any(index.names) or index.dtype.kind not in "iu"):
        unnamed = "date" if index.dtype.kind == "M" else "id"
        frame = frame.reset_index(names=[name or unnamed for name in index.names], allow_duplicates=True)
    names = [str(name) for name in frame.columns]
    if len(set(names)) < len(names):
        raise FileError(f"The DataFrame has the column {max(names, key=names.count)!r} twice.")
    return {
        name: [None if _is_missing(value) else value for value in frame[key].to_list()]
        for name, key in zip(names, frame.columns)
    }


def _is_missing(value: object) -> bool:
    return type(value).__name__ == "NAType" or value != value


def _cell_text(value: object) -> str:
    if isinstance(value, float | int) and not isinstance(value, bool):
        return Stored(str(value).removesuffix(".0"))
    if isinstance(value, datetime.date):
        return value.isoformat()[:10]
    if isinstance(value, str):
        return value
    return "" if value is None else str(value)


def rows_of(source: Loaded, layout: Layout, dialect: Dialect) -> Rows:
    """Find a table's header, and return it with the rows below it."""
    path, content = source
    if not isinstance(content, bytes):
        return Rows(
            find_header([list(content)], layout), (list(map(_cell_text, row)) for row in zip(*content.values()))
        )
    if content.startswith(_OLD_EXCEL):
        raise FileError(f"{path} is an old or password-protected Excel file: save it as plain xlsx or as CSV.")
    if content.startswith(ZIP):
        header, rows, epoch = workbook_rows(path, content, layout, dialect.sheet)
        return Rows(header, rows, epoch=epoch)
    return Rows(*delimited_rows(path, text.decode(path, content, dialect.encoding), layout))

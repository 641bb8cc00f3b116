"""The one way in: limits on size, and bytes to text."""

import codecs
import os
from typing import IO, Protocol, TypeAlias

from cdsql.errors import FileError, warn

FilePath: TypeAlias = str | os.PathLike[str]


class DataFrame(Protocol):
    """A pandas or polars DataFrame."""

    @property
    def columns(self) -> object: ...


Readable: TypeAlias = FilePath | IO[str] | IO[bytes]

MAX_CELL = 32_767  # characters, as in Excel
MAX_BYTES = 1 << 30
MAX_UNPACKED_BYTES = 2 << 30
MAX_ROWS = 5_000_000

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def name_of(source: object) -> str:
    """Return what messages call a file."""
    if isinstance(source, str | os.PathLike):
        return os.fspath(source)
    if hasattr(source, "read"):
        return name if isinstance(name := getattr(source, "name", None), str) else "the open file"
    return f"the {type(source).__name__}"


def read_bytes(source: Readable, limit: int | None = None) -> bytes:
    """Return the content of a file, unless it is larger than the limit."""
    limit = limit or MAX_BYTES
    path = name_of(source)
    if not isinstance(source, str | os.PathLike) and not hasattr(source, "read"):
        raise FileError(f"{source!r:.80} is not a path, an open file or a DataFrame.")
    try:
        if isinstance(source, str | os.PathLike):
            with open(source, "rb") as file:
                size = os.fstat(file.fileno()).st_size  # zero for a pipe
                data = b""
                if size <= limit:
                    data = file.read(size + 1) if size else _at_most(file, limit)
        else:
            size = 0
            data = _at_most(source, limit)
    except UnicodeDecodeError as error:
        raise FileError(f"{path} cannot be read as {error.encoding} text: open it as bytes.") from None
    except OSError as error:
        raise FileError(f"{path} cannot be read: {error.strerror}.") from None
    if max(size, len(data)) > limit:
        raise FileError(f"{path} is larger than the limit of {limit / 2**20:,.0f} MiB: split it.")
    return data


def _at_most(file: IO[str] | IO[bytes], limit: int) -> bytes:
    """Read a stream until it ends or is past the limit. Text comes back marked as UTF-8."""
    parts = list[bytes]()
    size = 0
    while size <= limit and (part := file.read(1 << 20)):
        parts.append(part if isinstance(part, bytes) else part.encode("utf-8" if parts else "utf-8-sig"))
        size += len(part)
    return b"".join(parts)


def too_many_rows(path: FilePath) -> FileError:
    return FileError(f"{path} has more rows than the limit of {MAX_ROWS:,}: split it.")


def decode(path: FilePath, data: bytes, encoding: str | None = None) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), encoding) or _unmarked_utf16(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise FileError(
                f"{path} is not {encoding} text at byte {error.start:,}: name another --encoding."
            ) from None
        text = decode(path, data, "cp1252")
        warn(f"{path} is not UTF-8, so it was read as Windows-1252. --encoding names another.")
    if "\0" in text:
        raise FileError(f"{path} is not a text file: save it as CSV or xlsx.")
    return text.lstrip("\ufeff").rstrip("\x1a")


def _unmarked_utf16(data: bytes) -> str | None:
    head = data[:400]
    for half, name in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if half and half.count(0) > len(half) / 2 and head.count(0) < 1.2 * half.count(0):
            return name
    return None

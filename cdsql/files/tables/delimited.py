"""Rows of a CSV or TSV file."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice

from cdsql.errors import FileError
from cdsql.files.tables import text
from cdsql.files.tables.header import MAX_TITLE_ROWS, Header, Layout, find_header

_DELIMITERS = ",;\t|"
_LONGEST_HEADER = 100_000
_HEAD = 200_000  # characters searched for the header


def delimited_rows(path: str, content: str, layout: Layout) -> tuple[Header, Iterator[list[str]], str]:
    """Return the header, the rows below it, and the delimiter under which the header names the most columns."""
    if max(content.count("\n"), content.count("\r")) > text.MAX_ROWS + MAX_TITLE_ROWS:
        raise text.too_many_rows(path)
    # Lines are tried one by one, so that a stray quote in a title cannot swallow the header.
    lines = re.findall(r"[^\r\n]*(?:\r\n|\r|\n|$)", content[:_HEAD])[:MAX_TITLE_ROWS]
    headers = {
        delimiter: find_header((next(_reader([line[:_LONGEST_HEADER]], delimiter), []) for line in lines), layout)
        for delimiter in _DELIMITERS
    }
    delimiter = max(headers, key=lambda each: headers[each].score)
    header = headers[delimiter]
    if header.score and len(lines[header.row]) > _LONGEST_HEADER:
        raise FileError(
            f"{path}, row {header.row + 1}: the header is longer than the limit of {_LONGEST_HEADER:,} characters."
        )
    return (
        header,
        _rows(path, islice(io.StringIO(content, newline=""), header.row + 1, None), delimiter, header),
        delimiter,
    )


def _reader(lines: Iterator[str] | list[str], delimiter: str) -> Iterator[list[str]]:
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _rows(path: str, lines: Iterator[str], delimiter: str, header: Header) -> Iterator[list[str]]:
    """Yield the rows, refusing a quote that is never closed: it would swallow every row after it."""
    ended = False

    def watched() -> Iterator[str]:
        nonlocal ended
        yield from lines
        ended = True

    row = header.row + 1
    try:
        for row, cells in enumerate(_reader(watched(), delimiter), start=header.row + 2):
            if ended:
                raise FileError(f'{path}, row {row}: a quotation mark (") opens here and is never closed.')
            yield cells
    except csv.Error as error:
        raise FileError(
            f'{path}, row {row + 1}: {error}. Look for a quotation mark (") that is not closed, '
            "or a cell that is too long."
        ) from None

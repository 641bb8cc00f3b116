"""XML, read a piece at a time and within limits."""

import datetime
import math
import re
from collections.abc import Callable, Collection, Iterator
from typing import NamedTuple, TypeGuard
from xml.etree.ElementTree import Element, SubElement
from xml.parsers import expat

from cdsql.errors import FileError, InputError
from cdsql.files.tables import text

MAX_DEPTH = 100
MAX_ELEMENTS = 100_000  # in one trade
_CHUNK = 1 << 20
_START = re.compile(r"\s*<[?!A-Za-z]")
_HTML = re.compile(r"(?i)\s*<(?:!doctype html|html|head|meta|body|table|pre|div|p)\b(?![:.-])")
_DECLARED = re.compile(rb"""\s*<\?xml[^>]*encoding=["']([\w.-]+)""")
_DATE = re.compile(r"(\d{4})[-/.]?(\d\d)[-/.]?(\d\d)(?:T[\d:.]+)?(?:Z|[+-]\d\d:\d\d)?")


class Piece(NamedTuple):
    """An element that was asked for, with the name and the number of each element around it."""

    element: Element
    ancestors: tuple[tuple[str, int], ...]  # each one's name, and a number that tells it from others of that name


def is_xml(content: object) -> TypeGuard[bytes]:
    """An e-mail that was saved as a web page is not."""
    if not isinstance(content, bytes):
        return False
    head = content[:2000].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe").decode("latin-1")
    return bool(_START.match(head)) and not _HTML.match(head)


def pieces(
    path: str, content: bytes, wanted: Callable[[str], Collection[str]], encoding: str | None
) -> Iterator[Piece]:
    """Yield the outermost elements that are `wanted` under a root of some name. Names lose their prefixes."""
    declared = _DECLARED.match(content[:200])
    if declared and not encoding and not declared[1].lower().startswith(b"utf"):
        encoding = declared[1].decode()
    try:
        document = text.decode(path, content, encoding).lstrip()
    except LookupError:
        raise FileError(
            f"{path} declares the encoding {encoding}, which is not known: name another --encoding."
        ) from None
    reader = _Reader(path, wanted)
    parser = expat.ParserCreate("utf-8")
    parser.buffer_text = True
    parser.StartDoctypeDeclHandler = reader.refuse_doctype
    parser.StartElementHandler = reader.start
    parser.EndElementHandler = reader.end
    parser.CharacterDataHandler = reader.data
    try:
        for start in range(0, len(document) + 1, _CHUNK):
            parser.Parse(document[start : start + _CHUNK], start + _CHUNK > len(document))
            if start + _CHUNK - parser.CurrentByteIndex > 8 * _CHUNK:
                raise FileError(f"{path} has a tag or a comment of more than the limit of {8 * _CHUNK:,} characters.")
            yield from reader.done
            reader.done.clear()
    except expat.ExpatError as error:
        raise FileError(f"{path} is not well-formed XML: {error}.") from None


class _Reader:
    def __init__(self, path: str, wanted: Callable[[str], Collection[str]]) -> None:
        self._path = path
        self._wanted_under = wanted
        self._wanted: Collection[str] = ()
        self._ancestors: list[tuple[str, int]] = []
        self._open: list[Element] = []
        self._count = self._first = 0
        self.done: list[Piece] = []

    def refuse_doctype(self, *_: object) -> None:
        raise FileError(f"{self._path} has a DOCTYPE, which can name other files or expand without limit: remove it.")

    def start(self, name: str, attributes: dict[str, str]) -> None:
        name = name.rpartition(":")[2]
        self._count += 1
        if len(self._ancestors) + len(self._open) >= MAX_DEPTH:
            raise FileError(f"{self._path} nests its elements deeper than the limit of {MAX_DEPTH}.")
        if self._open:
            if self._count - self._first > MAX_ELEMENTS:
                raise FileError(f"{self._path} has a trade of more elements than the limit of {MAX_ELEMENTS:,}.")
            self._open.append(SubElement(self._open[-1], name, attributes))
            return
        if not self._ancestors:
            self._wanted = self._wanted_under(name)
        if name in self._wanted:
            self._open = [Element(name, attributes)]
            self._first = self._count
        else:
            self._ancestors.append((name, self._count))

    def end(self, _: str) -> None:
        if not self._open:
            self._ancestors.pop()
        elif len(self._open) > 1:
            self._open.pop()
        else:
            self.done.append(Piece(self._open.pop(), tuple(self._ancestors)))

    def data(self, part: str) -> None:
        if self._open and not part.isspace():
            element = self._open[-1]
            element.text = (element.text or "") + part
            if len(element.text) > text.MAX_CELL:
                raise FileError(
                    f"{self._path}: a {element.tag} is longer than the limit of {text.MAX_CELL:,} characters."
                )


def text_at(element: Element, *paths: str) -> str:
    """Return the first text at any of these paths, or ""."""
    for path in paths:
        if found := (element.findtext(path) or "").strip():
            return found
    return ""


def child(element: Element, path: str) -> Element:
    """Return the element at a path, which must be there."""
    found = element.find(path)
    if found is None:
        raise InputError(f"it has no {path}.")
    return found


def number_at(element: Element, *paths: str) -> float | None:
    """Return the number at the first of these paths that has one, or None."""
    if not (written := text_at(element, *paths)):
        return None
    try:
        if math.isfinite(value := float(written)):
            return value
    except ValueError:
        pass
    raise InputError(f"its {paths[0].rpartition('/')[2]}, {written[:40]!r}, is not a number.")


def date_at(element: Element, *paths: str) -> datetime.date | None:
    """Return the date at the first of these paths that has one, or None."""
    if not (written := text_at(element, *paths)):
        return None
    try:
        if (match := _DATE.fullmatch(written)) and 1900 < int(match[1]) < 2200:
            return datetime.date(*map(int, match.groups()))
    except ValueError:
        pass
    raise InputError(f"{written[:40]!r}, at {paths[0]}, is not a date.")

"""Recognising a file of market data by its content."""

import io
import re
import zipfile
import zlib

from cdsql.errors import FileError
from cdsql.files.imports.xml import is_xml, pieces
from cdsql.files.sources.isda import isda_entries
from cdsql.files.sources.markit import markit_entries, markit_layout
from cdsql.files.sources.ore import is_ore_market, ore_entries, reference_entries
from cdsql.files.sources.records import SourceEntry
from cdsql.files.tables import text
from cdsql.files.tables.sources import ZIP
from cdsql.files.tables.text import Readable
from cdsql.formulas.numerics.groups import group_by

MAX_ZIP_MEMBERS = 100
MAX_ZIP_BYTES = 64 << 20  # unpacked; a curve is a few kilobytes
_HEAD = 50_000  # characters in which a format must show itself
_XML_MARKS = re.compile(r"<(?:\w+:)?(?:interestRateCurve|ReferenceDatum)\b")


def is_market_data(content: object) -> bool:
    """Say whether a file is of a kind that `read_source` reads."""
    if not isinstance(content, bytes):
        return False
    if content.startswith(ZIP):
        return b"[Content_Types].xml" not in content  # a workbook is a zip too
    head = content[:_HEAD].replace(b"\0", b"").decode("latin-1")
    return bool(_XML_MARKS.search(head) or markit_layout(head) or is_ore_market(head))


def read_source(source: Readable, encoding: str | None = None) -> list[SourceEntry]:
    """Read a file of market data, whichever kind it is."""
    path = text.name_of(source)
    return entries_of(path, text.read_bytes(source), encoding)


def entries_of(path: str, content: bytes, encoding: str | None) -> list[SourceEntry]:
    """Read the content of a file of market data."""
    if content.startswith(ZIP):
        entries = [entry for name, member in _unzipped(path, content) for entry in _xml_entries(name, member, encoding)]
    elif is_xml(content):
        entries = _xml_entries(path, content, encoding)
    else:
        decoded = text.decode(path, content, encoding)
        entries = []
        if layout := markit_layout(decoded[:_HEAD]):
            entries = markit_entries(path, decoded, layout)
        elif is_ore_market(decoded[:_HEAD]):
            entries = list(ore_entries(path, decoded))
    if not entries:
        raise FileError(
            f"{path} holds no market data that cdsql reads: an ISDA curve as XML or its zip, "
            "ORE's market or reference data, or a Markit composite as CSV."
        )
    return entries


def _xml_entries(path: str, content: bytes, encoding: str | None) -> list[SourceEntry]:
    found = pieces(path, content, lambda root: ("interestRateCurve", "ReferenceDatum"), encoding)
    by_tag = group_by((piece.element for piece in found), lambda element: element.tag)
    return [
        *isda_entries(path, by_tag.get("interestRateCurve", [])),
        *reference_entries(path, by_tag.get("ReferenceDatum", [])),
    ]


def _unzipped(path: str, content: bytes) -> list[tuple[str, bytes]]:
    """Return the XML files in a zip, which is held to the limits before any of it is unpacked."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            members = archive.infolist()
            if len(members) > MAX_ZIP_MEMBERS:
                raise FileError(f"{path} holds more files than the limit of {MAX_ZIP_MEMBERS}.")
            if sum(member.file_size for member in members) > MAX_ZIP_BYTES:
                raise FileError(f"{path} would unpack to more than the limit of {MAX_ZIP_BYTES >> 20} MiB.")
            files = []
            for member in members:
                if member.filename.lower().endswith(".xml") and not member.filename.startswith("__MACOSX"):
                    with archive.open(member) as file:
                        files.append((f"{path}, {member.filename}", file.read(member.file_size + 1)))
            return files
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, NotImplementedError) as error:
        raise FileError(f"{path} is a damaged or encrypted zip: {error}") from None

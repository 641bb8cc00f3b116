"""A market file as plain tables, before anything is built from it."""

from __future__ import annotations

import copy
import re
import tomllib
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path

from cdsql.conventions.dates import day_of
from cdsql.conventions.rate_swaps import RateConventions
from cdsql.conventions.text import squeeze
from cdsql.errors import FileError
from cdsql.files.market.indices import INDEX_KEYS
from cdsql.files.market.names import NAME_KEYS
from cdsql.files.market.section import Section
from cdsql.files.market.surface import SURFACE_KEYS
from cdsql.files.sources.merging import TomlTable
from cdsql.files.sources.reader import read_source
from cdsql.files.sources.records import SourceEntry
from cdsql.files.tables import text
from cdsql.files.tables.text import Readable

FORMAT_VERSION = 1
MAX_MARKET_BYTES = 16 << 20
MAX_KEY_PARTS = 32
_LONG_KEY = re.compile(
    rf"""(?:\.[ \t]*(?:[\w-]+|"(?:[^"\\\n]|\\.){{0,1000}}"|'[^'\n]{{0,1000}}')[ \t]*){{{MAX_KEY_PARTS}}}"""
)
TOP_KEYS = ("version", "date", "sources", "rates", "index", "name", "constituents", "fx", "headings")
RATES_KEYS = ("ois", "flat", "deposits", "swaps", *RateConventions._fields)


@dataclass
class MarketDocument:
    """The tables of a market file.

    A command's flags, or one day of a history, may change them before they are built.
    """

    path: str
    tables: TomlTable
    encoding: str | None = None
    sources: dict[str, list[SourceEntry]] = field(default_factory=dict)  # by file, for every day that each holds

    @property
    def top(self) -> Section:
        return Section(self.path, "", self.tables, TOP_KEYS)

    @property
    def day(self) -> int:
        self.top.require("date")
        return day_of("date", self.top.date("date"))

    def copy(self) -> MarketDocument:
        """Return a document whose tables can be changed without changing these."""
        return replace(self, tables=copy.deepcopy(self.tables), sources=dict(self.sources))

    def table(self, *place: str) -> TomlTable:
        """Return the table at a place, which is made if there is none."""
        table = self.tables
        for key in place:
            table = table.setdefault(key, {})
        return table


def toml_tables(source: Readable, encoding: str | None, most_bytes: int) -> TomlTable:
    """Read a TOML file, in any encoding and with any line ends."""
    path = text.name_of(source)
    content = text.decode(path, text.read_bytes(source, most_bytes), encoding)
    if _LONG_KEY.search(content):
        raise FileError(f"{path} has a dotted key of more parts than the limit of {MAX_KEY_PARTS}.")
    try:
        return tomllib.loads(re.sub(r"\r\n?", "\n", content).replace("\N{NO-BREAK SPACE}", " "))
    except (ValueError, RecursionError) as error:
        raise FileError(f"{path} is not valid TOML: {error}.") from None


def load_document(source: Readable, encoding: str | None) -> MarketDocument:
    """Read a market file, and the sources that it lists."""
    path = text.name_of(source)
    top = Section(path, "", toml_tables(source, encoding, MAX_MARKET_BYTES), TOP_KEYS)
    if top.count("version", FORMAT_VERSION) != FORMAT_VERSION:
        raise top.error(f"this release reads format version {FORMAT_VERSION} only: upgrade cdsql.", "version")
    document = MarketDocument(path, top.content, encoding)
    for group, keys in (("rates", RATES_KEYS), ("index", INDEX_KEYS), ("name", NAME_KEYS)):
        for table in top.table(group).content.values():
            _respell(table, keys)
            if isinstance(table, dict):
                _respell(table.get("surface"), SURFACE_KEYS)
    _respell(document.tables.get("fx"), ["currency"])
    for name in top.texts("sources"):
        file = str(Path(path).parent / name)
        document.sources[file] = read_source(file, encoding)
    return document


def _respell(table: object, keys: Iterable[str]) -> None:
    """Give keys their own spelling, so that tables can be merged. One that is unknown or doubled is refused later."""
    if isinstance(table, dict):
        spellings = {squeeze(key): key for key in keys}
        for written in list(table):
            if (key := spellings.get(squeeze(written), written)) not in table:
                table[key] = table.pop(written)

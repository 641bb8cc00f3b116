"""The part of a market file that holds on every day, and the defaults that were known on one."""

import datetime
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from cdsql.conventions.dates import date_of
from cdsql.conventions.default import Default
from cdsql.conventions.value import terms_of
from cdsql.errors import InputError, RepeatedNotes
from cdsql.files.market.context import DEFAULT_KEYS, read_default
from cdsql.files.market.document import MarketDocument
from cdsql.files.market.indices import INDEX_KEYS, index_terms
from cdsql.files.market.market_file import MarketFile
from cdsql.files.market.names import NAME_CURVE_KEYS, NAME_KEYS
from cdsql.files.market.reader import build_market
from cdsql.files.market.section import Section
from cdsql.files.market.surface import SURFACE_KEYS
from cdsql.files.market.underlyings import FORWARD_KEYS, INDEX_ENGINES, Models
from cdsql.files.sources.filling import with_sources
from cdsql.files.sources.merging import TomlTable
from cdsql.files.tables import measures
from cdsql.market.live.source import evaluation_date

# These are of the file's own day, so no other day's market may use them.
_LEVEL_KEYS = ("spread", "price", "curve", *FORWARD_KEYS)
_ANY_LEVEL = 100  # in bp, and in per cent for a vol: it stands in where only terms are wanted


class StandingTerms:
    """A market file without the levels of its own day. It need give no date, level or rate.

    `surfaces` has each index's way of stripping quotes, and `quote_files` the files that any of those name.
    """

    def __init__(self, original: MarketDocument, models: Models) -> None:
        self._models = models
        self.document = document = _with_sources_filled_in(original)
        self.surfaces: dict[str, Section] = {}
        self.quote_files: dict[str, Path] = {}
        self.currencies: dict[str, str] = {}
        self._defaults: dict[str, list[Default]] = {}
        self._assumed_recoveries: dict[str, float] = {}
        self.notes = RepeatedNotes()
        indices = document.top.table("index")
        for name in indices:
            section = indices.table(name, INDEX_KEYS)
            with section.blamed():
                self._take_index(name, section, document.table("index", name))
        names = document.top.table("name")
        for name in names:
            section = names.table(name, NAME_KEYS)
            self.currencies[name] = str(section.content.get("currency", "USD")).upper()
            self._assumed_recoveries[name] = section.number("recovery", measures.RECOVERY, 0.4)
            if "default" in section:
                self._defaults[name] = [read_default(section.table("default", DEFAULT_KEYS))]

    def _take_index(self, name: str, section: Section, table: TomlTable) -> None:
        terms = index_terms(name, section)
        self.currencies[name] = terms.index.currency
        self._defaults[name] = list(terms.index.defaults)
        self._assumed_recoveries[name] = terms.index.recovery
        surface = section.table("surface", SURFACE_KEYS)
        model = next(key for key, engine in INDEX_ENGINES.items() if engine is self._models.on_index)
        self.surfaces[name] = Section(self.document.path, surface.place, {"model": model} | surface.content)
        if "file" in surface:
            self.quote_files[name] = surface.path("file")
        if "smiles" not in surface:
            table.pop("surface", None)
        table["quoted"] = terms.quoted
        for key in _LEVEL_KEYS:
            table.pop(key, None)

    def on(self, date: datetime.date) -> MarketDocument:
        """Return the file as of a day, with the defaults and auctions up to that day, and with no index's level."""
        document = self.document.copy()
        document.tables["date"] = date
        for name, defaults in self._defaults.items():
            known = [self._as_known(name, default, date) for default in defaults if default.date.to_date() <= date]
            if name in self.surfaces:
                document.table("index", name)["defaults"] = known
            elif known:
                document.table("name", name)["default"] = known[0]
            else:
                del document.table("name", name)["default"]
        return document

    def _as_known(self, name: str, default: Default, date: datetime.date) -> TomlTable:
        table: TomlTable = {"date": default.date.to_date()}
        if default.name:
            table["name"] = default.name
        if default.weight is not None:
            table["weight"] = measures.WEIGHT.written(default.weight)
        estimate = default.estimate
        auction_day = terms_of(default).auction_day
        if auction_day and date_of(auction_day) <= date:
            table["auction_date"] = date_of(auction_day)
            if default.recovery is not None:
                table["recovery"] = measures.RECOVERY.written(default.recovery)
        elif estimate is None:
            estimate = self._assumed_recoveries[name]
            self.notes.warn_once(
                f"The default of {table['date']} in {name} has no estimate, so until its auction it is taken to "
                f"recover {estimate:.0%}."
            )
        if estimate is not None:
            table["estimate"] = measures.RECOVERY.written(estimate)
        return table

    def market(self, date: datetime.date) -> MarketFile:
        """Return a market that is good only for its names and terms: any level that it lacks is made up."""
        document = self.document.copy()
        document.tables["date"] = date
        stated = set(map(str.upper, document.table("rates")))
        for currency in set(self.currencies.values()) - stated:
            document.table("rates")[currency] = {"flat": "0%"}
        for table in document.table("index").values():
            table["spread"] = _ANY_LEVEL
        for table in document.table("name").values():
            if not table.keys() & set(NAME_CURVE_KEYS):
                table["par_spreads"] = {"5Y": _ANY_LEVEL}
        for table in (*document.table("index").values(), *document.table("name").values()):
            table.pop("surface", None)
            table["vol"] = _ANY_LEVEL
        with evaluation_date(document.day):
            return build_market(document, self._models)


def _with_sources_filled_in(original: MarketDocument) -> MarketDocument:
    if not original.sources:
        return original.copy()
    sourced = with_sources(original)
    document = sourced.document
    for currency, rates in sourced.spare_rates.items():
        with suppress(InputError):  # a currency that is needed is asked for later
            document.table("rates")[currency] = rates()
    document.tables.pop("sources", None)
    return replace(document, sources={})

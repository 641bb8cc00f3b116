"""Filling a market file's tables from its sources, for its own day."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

from cdsql.conventions.curve_names import curve_name
from cdsql.conventions.index_names import index_name
from cdsql.conventions.text import squeeze
from cdsql.conventions.value import terms_of
from cdsql.errors import warn
from cdsql.files.market.document import MarketDocument
from cdsql.files.market.indices import INDEX_KEYS, IndexTerms, index_terms
from cdsql.files.market.market_file import alias_key
from cdsql.files.market.names import NAME_CURVE_KEYS, NAME_KEYS, stated_terms
from cdsql.files.sources.catalogue import Catalogue
from cdsql.files.sources.merging import TomlTable, merged, on_day
from cdsql.files.sources.records import CurveSubject, FxSubject, IndexSubject, MarketRecord, RatesSubject, SourceEntry
from cdsql.formulas.numerics.groups import group_by


class SourcedMarket(NamedTuple):
    """A document that its sources have filled, and what they hold besides."""

    document: MarketDocument
    catalogue: Catalogue
    spare_rates: dict[str, Callable[[], TomlTable]]  # of the currencies that the file does not name
    other_levels: dict[str, MarketRecord]  # an index's price where its spread is used, or the other way round
    spare_indices: list[SourceEntry]  # of the indices that the file does not name


def with_sources(original: MarketDocument) -> SourcedMarket:
    """Fill in the rates, exchange rates, indices and names that a market file names but does not quote."""
    if not original.sources:
        return SourcedMarket(original, Catalogue(), {}, {}, [])
    document = original.copy()
    entries = [entry for own in document.sources.values() for entry in on_day(own, document.day)]
    by_kind: dict[type, list[SourceEntry]] = defaultdict(list)
    for entry in entries:
        by_kind[type(entry.subject)].append(entry)
    catalogue = Catalogue(by_kind.get(CurveSubject, []))
    spare_rates = _fill_rates(document, by_kind.get(RatesSubject, []))
    _fill_fx(document, by_kind.get(FxSubject, []))
    _fill_names(document, catalogue)
    sourced = SourcedMarket(document, catalogue, spare_rates, {}, by_kind.get(IndexSubject, []))
    every_index = list(sourced.spare_indices)
    for name in list(document.top.table("index")):
        _fill_index(sourced, name, every_index)
    return sourced


def _fill_rates(document: MarketDocument, entries: list[SourceEntry]) -> dict[str, Callable[[], TomlTable]]:
    stated = {currency.upper(): currency for currency in document.top.table("rates")}
    spare: dict[str, Callable[[], TomlTable]] = {}
    for (currency,), own in group_by(entries, lambda entry: entry.subject).items():  # type: ignore[misc]
        if currency in stated:
            table = document.top.table("rates").table(stated[currency]).content
            document.table("rates")[stated[currency]] = merged(table, own, f"the {currency} rates")
        else:
            spare[currency] = partial(merged, {}, own, f"the {currency} rates")
    return spare


def _fill_fx(document: MarketDocument, entries: list[SourceEntry]) -> None:
    """Take the rates into the reporting currency, if the file names one."""
    table = document.top.table("fx").content
    currency = str(table.get("currency", "")).upper()
    stated = {squeeze(key).upper().replace(currency, "") for key in table}
    for subject, own in group_by(entries, lambda entry: entry.subject).items():
        if isinstance(subject, FxSubject) and currency in (subject.pair[:3], subject.pair[3:]):
            other = subject.pair.replace(currency, "")
            if other not in stated:
                document.table("fx")[subject.pair] = merged({}, own, subject.pair)["rate"]
                stated.add(other)


def _fill_names(document: MarketDocument, catalogue: Catalogue) -> None:
    names = document.top.table("name")
    for name in names:
        section = names.table(name, NAME_KEYS)
        with section.blamed():
            wanted = stated_terms(section).completed_by(curve_name(name).terms)
            entities = [name, curve_name(name).entity, *section.texts("aliases")]
            entity = next((each for each in entities if catalogue.curves_of(each)), "")
            is_quoted = section.content.keys() & set(NAME_CURVE_KEYS)
            if is_quoted and not any(wanted.allows(curve.terms) for curve in catalogue.curves_of(entity)):
                continue
            if curve := catalogue.choose(entity, wanted):
                document.table("name")[name] = catalogue.table(curve, section.content)


def _fill_index(sourced: SourcedMarket, name: str, entries: list[SourceEntry]) -> None:
    document = sourced.document
    section = document.top.table("index").table(name, INDEX_KEYS)
    with section.blamed():
        terms = index_terms(name, section)
    stated = section.content
    own = _entries_of_index(terms, [name, *section.texts("aliases")], entries)
    needs_level = not stated.keys() & {"spread", "price", "constituents", "weights"}
    if not own and needs_level and len(document.table("index")) == 1:
        own = _entries_of_the_only_index(terms, name, entries)
    if not own:
        return
    sourced.spare_indices[:] = [entry for entry in sourced.spare_indices if entry.subject.names != own[0].subject.names]  # type: ignore[union-attr]
    table = merged(stated, _of_one_version(terms, own, document.day), name)
    table.setdefault("quoted", terms.quoted)
    if {"spread", "price"} <= table.keys() - stated.keys():
        unused = "spread" if terms.quoted == "price" else "price"
        sourced.other_levels[name] = MarketRecord((unused,), table.pop(unused))
    if "smiles" in table.get("surface", ()):  # ORE's Black engine is one of these two models
        table["surface"].setdefault("model", "lognormal-price" if terms.quoted == "price" else "lognormal-pv")
    document.table("index")[name] = table


def _entries_of_index(terms: IndexTerms, aliases: Sequence[str], entries: list[SourceEntry]) -> list[SourceEntry]:
    """Find an index by its name or RED code, or as a standard series, at its own tenor."""
    keys = set(map(alias_key, aliases))
    standard = terms.standard
    years = (standard and standard.years) or 5

    def is_this_index(subject: IndexSubject) -> bool:
        written = index_name(subject.names[0])
        is_this_series = standard and written and (written.family, subject.series) == (standard.family, standard.series)
        if not (is_this_series or keys & set(map(alias_key, subject.names))):
            return False
        if subject.maturity:
            return subject.maturity == terms.index.maturity.to_date() and (
                not standard or subject.series == standard.series
            )
        return subject.years in (None, years)

    return [entry for entry in entries if isinstance(entry.subject, IndexSubject) and is_this_index(entry.subject)]


def _entries_of_the_only_index(terms: IndexTerms, name: str, entries: list[SourceEntry]) -> list[SourceEntry]:
    """A RED code does not say which index it is. If there is just one, and one index that needs it, they are paired."""
    subjects = [entry.subject for entry in entries if isinstance(entry.subject, IndexSubject)]
    codes = {subject.names[0] for subject in subjects}
    if len(codes) != 1 or any(subject.series for subject in subjects):
        return []
    warn(
        f"{name} is taken as {min(codes)}, the one index in the sources. Put that code in its aliases to confirm this."
    )
    return _entries_of_index(terms, list(codes), entries)


def _of_one_version(terms: IndexTerms, entries: list[SourceEntry], day: int) -> list[SourceEntry]:
    """Take the version that follows the index's auctions so far."""
    versions = {getattr(entry.subject, "version", None) for entry in entries} - {None}
    current = 1 + sum(event.is_settled(day) for event in terms_of(terms.index).defaults)
    chosen = current if current in versions else max(versions, default=current)  # type: ignore[type-var]
    if chosen != current:
        warn(
            f"{entries[0].source} quotes version {chosen} of {terms.index.name}, "
            f"but the market file's defaults make it "
            f"version {current}. Its index factor comes from those defaults."
        )
    return [entry for entry in entries if getattr(entry.subject, "version", None) in (None, chosen)]

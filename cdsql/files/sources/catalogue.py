"""The single names that a market's sources quote. There may be thousands, so each is built when it is first needed."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable

from cdsql.conventions.curve_names import CurveTerms, preference
from cdsql.conventions.text import listing, squeeze
from cdsql.errors import InputError, warn
from cdsql.files.sources.merging import TomlTable, merged
from cdsql.files.sources.records import CurveSubject, SourceEntry


class Catalogue:
    """The sources' curves, by every name of their entity."""

    def __init__(self, entries: Iterable[SourceEntry] = ()) -> None:
        self._by_alias: dict[str, list[tuple[CurveSubject, SourceEntry]]] = defaultdict(list)
        self.subjects: dict[CurveSubject, None] = {}
        for entry in entries:
            if isinstance(entry.subject, CurveSubject):
                self.subjects[entry.subject] = None
                for alias in set(map(squeeze, entry.subject.names)):
                    self._by_alias[alias].append((entry.subject, entry))

    def curves_of(self, entity: str) -> list[CurveSubject]:
        """List the curves of the entity that goes by this name, one for each set of terms."""
        found = self._by_alias.get(squeeze(entity), [])
        return list({subject.terms: subject for subject, _ in reversed(found)}.values())

    def choose(self, entity: str, wanted: CurveTerms) -> CurveSubject | None:
        """Return the curve that these terms allow. If they allow several, take the usual one and say so."""
        curves = self.curves_of(entity)
        allowed = [curve for curve in curves if wanted.allows(curve.terms)]
        if curves and not allowed:
            raise InputError(no_such_curve(entity, wanted, [curve.terms for curve in curves]))
        chosen = min(allowed, key=lambda curve: preference(curve.terms, wanted), default=None)
        if chosen and len(allowed) > 1 and chosen.terms != wanted:
            warn(f"{entity} has {len(allowed)} curves that fit, and the usual one is taken: {chosen.terms}.")
        return chosen

    def key(self, curve: CurveSubject) -> str:
        """Name a curve: by its entity alone if it is the entity's usual one, and otherwise with its terms."""
        entity = curve.names[0]
        usual = min(self.curves_of(entity), key=lambda other: preference(other.terms, CurveTerms()))
        return entity if usual.terms == curve.terms else f"{entity} {curve.terms}"

    def table(self, curve: CurveSubject, stated: TomlTable) -> TomlTable:
        """Return the [name.X] table of a curve, with what the market file states of it."""
        entries = {
            id(entry): entry
            for alias in curve.names
            for subject, entry in self._by_alias[squeeze(alias)]
            if subject.terms == curve.terms and _is_one_entity(subject, curve)
        }
        table = merged(stated, entries.values(), self.key(curve))
        for key, term in zip(curve.terms._fields, curve.terms):
            if term:
                table.setdefault(key, term)
        aliases = table.get("aliases", [])
        table["aliases"] = [*([aliases] if isinstance(aliases, str) else aliases), *curve.names]
        return table


def _is_one_entity(first: CurveSubject, second: CurveSubject) -> bool:
    """Two entities can share a short name, but not a RED code, which comes last."""
    return first.names[-1] == second.names[-1] or first.names[0] == second.names[0]


def no_such_curve(entity: str, wanted: CurveTerms, held: Iterable[CurveTerms]) -> str:
    """Say that no curve of an entity has the terms of a trade."""
    return (
        f"{entity} has no curve for {wanted}, only for {listing(held)}. "
        "Each tier, currency and doc clause needs its own curve."
    )

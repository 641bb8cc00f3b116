"""Which of a reference entity's curves is meant: its tier, its currency and its restructuring clause."""

from __future__ import annotations

import re
from typing import NamedTuple

from cdsql.conventions.text import squeeze

_TIERS = {
    "SNRFOR": ("senior", "snr", "sr", "senior unsecured", "sen", "senior preferred"),
    "SUBLT2": ("subordinated", "sub", "subordinate", "lt2", "lower tier 2", "tier 2"),
    "SNRLAC": ("senior non-preferred", "snp", "sla", "senior loss absorbing capacity"),
    "SECDOM": ("secured", "senior secured"),
    "JRSUBUT2": ("junior subordinated", "jr sub", "ut2"),
    "PREFT1": ("preferred", "at1"),
}
_CLAUSES = {
    "XR": ("nr", "no restructuring", "nor"),
    "MR": ("modr", "modified restructuring"),
    "MM": ("mmr", "modmodr", "modified modified restructuring"),
    "CR": ("r", "fr", "oldr", "full restructuring"),
}
TIERS = {squeeze(word): tier for tier, words in _TIERS.items() for word in (tier, *words)}
DOC_CLAUSES = {
    squeeze(word) + year: clause + year
    for clause, words in _CLAUSES.items()
    for word in (clause, *words)
    for year in ("", "14")
}
_USUAL_TIER = "SNRFOR"
_USUAL_CLAUSES = {"USD": "XR", "CAD": "XR", "EUR": "MM", "GBP": "MM", "CHF": "MM", "JPY": "CR", "AUD": "MR"}
_CURRENCIES = tuple(_USUAL_CLAUSES)  # in the order in which they are preferred
_TICKER = re.compile(r"(?i)(.+?) CDS ([A-Z]{3}) (SR|SUB|SLA) (\d{1,2}[MY])(?: D\d\d)?(?: Corp)?")


class CurveTerms(NamedTuple):
    """The terms that tell one entity's curves apart. A term that is not known, or is left open, is empty."""

    tier: str = ""
    currency: str = ""
    doc_clause: str = ""

    def __str__(self) -> str:
        return " ".join(filter(None, self))

    def allows(self, other: CurveTerms) -> bool:
        """Say whether no term that both state differs. A clause without a year is that clause of either year."""
        pairs = (self.tier, other.tier), (self.currency, other.currency), (self.doc_clause[:2], other.doc_clause[:2])
        return all(ours == theirs or not ours or not theirs for ours, theirs in pairs)

    def completed_by(self, other: CurveTerms) -> CurveTerms:
        """Fill in the terms that are left open."""
        return CurveTerms(*(ours or theirs for ours, theirs in zip(self, other)))


def preference(curve: CurveTerms, wanted: CurveTerms) -> tuple[object, ...]:
    """Rank a curve among those that a trade allows, with the market's usual one lowest.

    That is senior unsecured, on the currency's usual clause, under the 2014 definitions.
    """
    return (
        curve.tier != (wanted.tier or _USUAL_TIER),
        bool(wanted.doc_clause) and curve.doc_clause != wanted.doc_clause,
        curve.doc_clause[:2] != _USUAL_CLAUSES.get(curve.currency),
        _CURRENCIES.index(curve.currency) if curve.currency in _CURRENCIES else len(_CURRENCIES),
        not curve.doc_clause.endswith("14"),
        curve,
    )


class CurveName(NamedTuple):
    """A single name as it is written, with any terms of its curve and any tenor that are written beside it."""

    entity: str
    terms: CurveTerms
    tenor: str = ""


def curve_name(text: str) -> CurveName:
    """Read "ACME", "ACME SUBLT2 EUR MM14", ORE's "RED:008CA0|SNRFOR|USD|XR14" or "ACME CDS USD SR 5Y D14 Corp"."""
    text = " ".join(text[:300].split())
    if ticker := _TICKER.fullmatch(text):
        entity, currency, tier, tenor = ticker.groups()
        return CurveName(entity, CurveTerms(TIERS[tier.lower()], currency.upper()), tenor.upper())
    words = re.split(r"[| ]", re.sub(r"(?i)^red:", "", text))
    terms = CurveTerms()
    while len(words) > 1:
        word = squeeze(words[-1])
        if word.upper() in _CURRENCIES and not terms.currency:
            terms = terms._replace(currency=word.upper())
        elif word in TIERS and not terms.tier:
            terms = terms._replace(tier=TIERS[word])
        elif word.upper()[:2] in _CLAUSES and word in DOC_CLAUSES and not terms.doc_clause:
            terms = terms._replace(doc_clause=DOC_CLAUSES[word])
        else:
            break
        words.pop()
    return CurveName(" ".join(words), terms)

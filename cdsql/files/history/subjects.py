"""Whose levels a heading or a cell of a history names: an underlying, another series of an index, or a currency."""

import re
from dataclasses import dataclass
from typing import NamedTuple

from cdsql.conventions.curve_names import curve_name
from cdsql.conventions.dates import tenor_of
from cdsql.conventions.index_names import IndexName, index_name
from cdsql.errors import InputError
from cdsql.files.market.market_file import MarketFile
from cdsql.files.market.underlyings import IndexMarket, NameMarket

_KIND = r"(?:(spread|price|vol|rate)(?:s|atility)?)"
_TENOR = r"(\d{1,2}[dwmy])"
_SUFFIX = re.compile(
    rf"(?i)(.*?)[ _.]*(?:{_KIND}[ _.]*{_TENOR}?|(?<![^ _.]){_TENOR}[ _.]*{_KIND}?)(?: ?\((?:bps?|%)\))?"
)
_GENERIC = re.compile(r"(?i)\bgen(?:eric)?\b")
_TICKER_KINDS = {"prc": "price", "sprd": "spread"}


@dataclass(frozen=True)
class HistorySubject:
    """What a series of levels is of.

    `name` is its key in the market, a currency, or else the usual name of a standard index that the market lacks. A
    `standard` index with no series is whichever was on the run. `like` is the market's underlying of that kind.
    """

    name: str
    standard: IndexName | None = None
    like: IndexMarket | NameMarket | None = None


class Meaning(NamedTuple):
    """What a heading says. Any part of it may be empty."""

    subject: HistorySubject | None = None
    kind: str = ""
    tenor: str = ""


def same_family(market: MarketFile, standard: IndexName) -> list[IndexMarket]:
    """List the market's indices that are of this one's family and tenor."""
    return [
        index
        for index in market.indices()
        if index.standard and (index.standard.family, index.standard.years) == (standard.family, standard.years)
    ]


def subject_of(
    text: str, market: MarketFile, series: int | None = None, years: int | None = None
) -> HistorySubject | None:
    """Find what a name means, given any series and tenor that stand beside it."""
    try:
        key = market.find(text, series, years)
    except InputError:  # the market has the entity, but not this curve of it
        return None
    underlying = market.underlyings[key] if key else None
    written = index_name(text)
    if isinstance(underlying, IndexMarket) and underlying.standard:
        own = underlying.standard._replace(version=None)
        is_generic = _GENERIC.search(text) and not (written and written.series)
        standard = own._replace(series=series or (None if is_generic else own.series), years=years or own.years)
        if standard == own:
            return HistorySubject(underlying.name, own, underlying)
    elif underlying:
        return HistorySubject(underlying.name, None, underlying)
    elif written:
        standard = IndexName(written.family, series or written.series, None, written.years or years or 5)
    else:
        return None
    relatives = same_family(market, standard)
    for index in relatives:
        if index.standard and index.standard.series == standard.series:
            return HistorySubject(index.name, standard, index)
    return HistorySubject(str(standard), standard, relatives[0]) if relatives else None


def kind_in_ticker(text: str) -> str:
    """Return "price" or "spread" if a terminal's ticker says which it is."""
    return next((_TICKER_KINDS[word] for word in text.casefold().split() if word in _TICKER_KINDS), "")


def meaning_of(heading: str, market: MarketFile) -> Meaning:
    """Read a heading such as "IG45", "IG45 vol 3M", "USD 5Y", "rate_2Y" or a terminal's ticker."""
    name = re.sub(r"(?i) ?\(bps?\)$", "", heading)
    if subject := subject_of(name, market):
        return Meaning(subject, "spread" if name != heading else kind_in_ticker(name), curve_name(name).tenor)
    if heading.upper() in market.rates:
        return Meaning(HistorySubject(heading.upper()), "rate")
    match = _SUFFIX.fullmatch(heading)
    if not match:
        return Meaning()
    owner, kind_first, tenor_last, tenor_first, kind_last = match.groups("")
    kind = (kind_first or kind_last).lower() or "spread"
    tenor = tenor_of((tenor_last or tenor_first).upper()) if tenor_last or tenor_first else ""
    if owner.upper() in market.rates:
        return Meaning(HistorySubject(owner.upper()), "rate", tenor)
    subject = subject_of(owner, market) if owner else None
    if (owner and not subject) or (kind == "price" and tenor):
        return Meaning()
    return Meaning(subject, kind, tenor)

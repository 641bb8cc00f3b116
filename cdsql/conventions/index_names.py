"""How Bloomberg, Markit, ICE and dealers write the name of a standard index."""

import re
import unicodedata
from typing import NamedTuple

from cdsql.conventions.families import FAMILIES, SPELLINGS
from cdsql.conventions.text import squeeze

_VERSION = re.compile(r"(?<![a-z])v(?:er|ersion)?[ .]?(\d{1,2})(?!\d)")
_TENOR = re.compile(r"(?<![\d])(\d{1,2}) ?(?:y|yr|yrs|years?)(?![a-z])")
_NOISE = re.compile(r"\b(?:cdsi|gen|generic|dow jones|dj|markit|ihs|index|corp|prc|sprd|cds|swaptions?|options?)\b")
_SERIES = re.compile(r"(.*?)(\d{1,3})?")
_WORDS = sorted(
    {word for name, family in FAMILIES.items() for word in (name, *family.nicknames)}, key=len, reverse=True
)
_FAMILY = "|".join(
    r"[\W_]?".join(re.findall("[A-Z]+(?![a-z])|[A-Z]?[a-z]+", word.replace("iT", "it"))) for word in _WORDS
)
_MONTHS = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
_IN_TEXT = re.compile(
    rf"(?<![a-z])({_FAMILY})(?:\W{{0,3}}(?:cdsi|\d{{1,2}}y))?\W{{0,3}}(?:s(?:eries)?\W?)?(\d{{1,2}})(?![\d%y]|\.\d(?!y)|[-/]?(?:{_MONTHS})\W?\d\d)",
    re.IGNORECASE,
)


class IndexName(NamedTuple):
    """A standard index as it was written. What was left out is None."""

    family: str
    series: int | None = None
    version: int | None = None
    years: int | None = None

    def __str__(self) -> str:
        text = self.family
        if self.series:
            text += f".{self.series}"
        if self.years not in (None, 5):
            text += f".{self.years}Y"
        return f"{text} V{self.version}" if self.version else text


def _taken(pattern: re.Pattern[str], text: str) -> tuple[int | None, str]:
    match = pattern.search(text)
    return (int(match[1]), f"{text[: match.start()]} {text[match.end() :]}") if match else (None, text)


def index_name(text: str) -> IndexName | None:
    """Read a cell that holds a name and nothing else, such as "CDX-NAIGS45V1-5Y"."""
    version, rest = _taken(_VERSION, unicodedata.normalize("NFKC", text[:200]).casefold().replace("_", " "))
    years, rest = _taken(_TENOR, rest)
    match = _SERIES.fullmatch(squeeze(_NOISE.sub(" ", rest)))
    stem, series = (match[1], match[2] and int(match[2])) if match else ("", None)
    for spelling in (stem, stem.removesuffix("s"), stem.removesuffix("series"), stem.removeprefix("itraxx")):
        if spelling in SPELLINGS:
            return IndexName(SPELLINGS[spelling], series or None, version, years)
    return None


def index_in(line: str) -> IndexName | None:
    """Find a series of an index in a line of prose."""
    match = _IN_TEXT.search(line)
    if not match:
        return None
    version = _taken(_VERSION, line[match.end() : match.end() + 12].casefold())[0]
    years = _taken(_TENOR, line.casefold())[0]
    return IndexName(SPELLINGS[squeeze(match[1])], int(match[2]), version, years)

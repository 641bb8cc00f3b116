"""How desks write one number, date or word."""

import datetime
import re
import unicodedata
from collections.abc import Iterable
from difflib import get_close_matches
from typing import NamedTuple

from cdsql.conventions.dates import date_of, day_of, third_wednesday
from cdsql.conventions.text import squeeze
from cdsql.errors import InputError

UNITS = {"%": "%", "pct": "%", "bp": "bp", "bps": "bp", "k": "k", "b": "bn", "bn": "bn"}
UNITS |= dict.fromkeys(("m", "mm", "mn", "mio", "mln", "mil", "mill", "million", "millions"), "mm")
UNITS |= dict.fromkeys(("pt", "pts", "points"), "pt") | dict.fromkeys(("c", "cts", "cents"), "c")
THIRTY_SECONDS = "32"  # the unit of a column in 32nds of a point
BLANKS = frozenset(("", "-", "--", "–", "—", "n/a", "N/A", "na", "NA", "null", "NULL"))

_MONEY = r"(?:usd|eur|gbp|jpy|chf|aud|us\$|[$€£¥])?"
_NUMBER = re.compile(
    rf"([+-]?) ?{_MONEY} ?(\(?)([+-]?) ?{_MONEY} ?([0-9.,](?:[0-9.,' ]*[0-9.])?)(?:e([+-]?[0-9]{{1,3}}))? ?"
    rf"({'|'.join(UNITS)})? ?{_MONEY} ?(\)?)(-?)"
)
# Points and 32nds, as in 107-16, 1-16+ and 1 17/32.
IN_32NDS = re.compile(r"(?<![\d.,])(\d{1,3})(?:[-':]([0-2]\d|3[01])(\+?)| ([0-2]?\d|3[01])/32)(?![\d.,])")
_DIGITS = {
    mark: re.compile(rf"([0-9]*|[1-9][0-9]{{0,2}}([{group}' ])[0-9]{{3}}(?:\2[0-9]{{3}})*)(?:[{point}]([0-9]*))?")
    for mark, point, group in (("point", ".", ","), ("comma", ",", "."))
}
_MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
_TIME = re.compile(r"(?:t| +)\d{1,2}:\d\d(?::\d\d(?:\.\d+)?)? ?(?:[ap]m|z|[+-]\d\d:?\d\d)?$")
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? ")
_DAY_FIRST = re.compile(r"(?P<day>\d{1,2})(?:st|nd|rd|th)?[-/. ]*(?P<month>[a-z]{3,})[-/., ]*(?P<year>\d{4}|\d\d)")
_MONTH_FIRST = re.compile(r"(?P<month>[a-z]{3,})[-/. ]*(?P<day>\d{1,2})(?:st|nd|rd|th)?[-/., ]+(?P<year>\d{4}|\d\d)")
_YEAR_FIRST = re.compile(r"(?P<year>\d{4})[-/. ](?P<month>\d{1,2}|[a-z]{3,})[-/. ](?P<day>\d{1,2})")
_COMPACT = re.compile(r"(?P<year>(?:19|20|21)\d\d)(?P<month>\d\d)(?P<day>\d\d)(?:\.0+)?")
_NUMERIC = re.compile(r"(\d{1,2})([-/.])(\d{1,2})\2(\d{4}|\d\d)")
_MONTH = re.compile(r"(?P<month>[a-z]{3,})[-/. ']*(?P<year>\d{4}|\d\d)")
_ISO_MONTH = re.compile(r"(?P<year>\d{4})-(?P<month>\d\d)")
_SERIAL = re.compile(r"([3-7]\d{4})(?:[.,]\d+)?")  # Excel's days from 1982 to 2119


def nearest(text: str, known: Iterable[str], cutoff: float = 0.75) -> str | None:
    """Return the known name that `text` is a slip of the keys for. Another number is no slip, but another thing."""
    by_squeezed = {squeeze(name): name for name in known}
    written = squeeze(text[:200])
    digits = sorted(filter(str.isdigit, written))
    alike = [name for name in by_squeezed if sorted(filter(str.isdigit, name)) == digits]
    found = get_close_matches(written, alike, 1, cutoff)
    return by_squeezed[found[0]] if found else None


def hint(text: str, known: Iterable[str], cutoff: float = 0.75) -> str:
    """Return a sentence that names the nearest known word, or nothing if none is near."""
    found = nearest(text, known, cutoff)
    return f" The nearest is {found}." if found else ""


def _plain(text: str) -> str:
    text = unicodedata.normalize("NFKC", text).casefold().replace("−", "-").replace("–", "-").replace("’", "'")
    return " ".join(text.split()).lstrip("'")


class WrittenNumber(NamedTuple):
    """A number as written: its value under each decimal mark that can read it, and its unit."""

    readings: dict[str, float]
    unit: str


def count_32nds(match: re.Match[str]) -> float:
    """Return the 32nds of a point in a match of `IN_32NDS`. A plus is half of one."""
    points, after_dash, plus, over_32 = match.groups()
    return 32 * int(points) + int(after_dash or over_32) + (0.5 if plus else 0.0)


def read_number(text: str) -> WrittenNumber:
    """Read a number in any of the ways that a desk writes one."""
    if in_32nds := IN_32NDS.fullmatch(text.strip()):
        return WrittenNumber(dict.fromkeys(_DIGITS, count_32nds(in_32nds) / 32), "pt")
    match = _NUMBER.fullmatch(_plain(text)) if len(text) < 100 else None
    if match:
        outer_sign, opened, sign, digits, exponent, unit, closed, trailing = match.groups("")
        negatives = [outer_sign, opened and "-", sign, trailing].count("-")
        readings = {}
        for mark, pattern in _DIGITS.items():
            parts = pattern.fullmatch(digits)
            if parts and (parts[1] or parts[3]):
                whole = "".join(filter(str.isdigit, parts[1]))
                size = float(f"0{whole}.{parts[3] or 0}e{exponent or 0}")
                readings[mark] = -size if negatives else size
        if readings and negatives <= 1 and bool(opened) == bool(closed):
            return WrittenNumber(readings, UNITS.get(unit, ""))
    raise InputError("it is not a number.")


def read_month(text: str, column: str) -> int | None:
    """Read "Mar26" as that month's listed expiry, or its standard maturity, if the column is one of those."""
    match = _MONTH.fullmatch(_plain(text)) or _ISO_MONTH.fullmatch(_plain(text))
    if not match or not (first := _day(**match.groupdict(), day="1")):
        return None
    date = date_of(first)
    if column == "maturity" and date.month % 3 == 0:
        return first + 19
    return third_wednesday(date.year, date.month) if column == "expiry" else None


def read_date(text: str, epoch: int = 0) -> dict[str, int]:
    """Return the day under each order that can read it, or under "" alone if the spelling fixes the order."""
    text = _WEEKDAY.sub("", _TIME.sub("", _plain(text)))
    readings = {}
    if match := _SERIAL.fullmatch(text):
        readings[""] = day_of("date", date_of(int(match[1]) + epoch))
    elif match := _NUMERIC.fullmatch(text):
        first, second, last = match.group(1, 3, 4)
        orders = {"dmy": (last, second, first), "mdy": (last, first, second), "ymd": (first, second, last)}
        days = {order: _day(*parts) for order, parts in orders.items() if order != "ymd" or len(first) == len(last)}
        readings = {order: day for order, day in days.items() if day}
    else:
        matches = (pattern.fullmatch(text) for pattern in (_YEAR_FIRST, _COMPACT, _DAY_FIRST, _MONTH_FIRST))
        if (match := next(filter(None, matches), None)) and (day := _day(**match.groupdict())):
            readings[""] = day
    if not readings:
        raise InputError("it is not a date. Write it as 2026-03-18 or 18-Mar-26.")
    return readings


def _day(year: str, month: str, day: str) -> int | None:
    named = (number for number, name in enumerate(_MONTHS, start=1) if name.startswith(month))
    century = 0
    if len(year) < 4:
        century = 2000 if int(year) < 80 else 1900
    try:
        return day_of(
            "date", datetime.date(century + int(year), int(month) if month.isdigit() else next(named, 0), int(day))
        )
    except ValueError:
        return None

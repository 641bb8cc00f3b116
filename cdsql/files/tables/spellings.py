"""How desks write one number, date or word."""

import datetime
import re
import unicodedata
from collections.abc import Iterable
from difflib import get_close_matches
from typing import NamedTuple

from cdsql.conventions.dates import date_of, day_of
from cdsql.errors import InputError

UNITS = {"%": "%", "pct": "%", "bp": "bp", "bps": "bp", "k": "k", "b": "bn", "bn": "bn"} | dict.fromkeys(
    ("m", "mm", "mn", "mio", "mln"), "mm"
)
BLANKS = frozenset(("", "-", "--", "–", "—", "n/a", "N/A", "na", "NA", "null", "NULL"))

_MONEY = r"(?:usd|eur|gbp|jpy|chf|us\$|[$€£¥])?"
_NUMBER = re.compile(
    rf"([+-]?) ?{_MONEY} ?(\(?)([+-]?) ?{_MONEY} ?([0-9.,](?:[0-9.,' ]*[0-9.])?)(?:e([+-]?[0-9]{{1,3}}))? ?"
    rf"({'|'.join(UNITS)})? ?{_MONEY} ?(\)?)(-?)"
)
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
_SERIAL = re.compile(r"([3-7]\d{4})(?:[.,]\d+)?")  # Excel's days from 1982 to 2119


def squeeze(text: str) -> str:
    """Drop case, spaces and punctuation, so that "Trade Date" is "trade_date"."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", text).casefold()))


def nearest(text: str, known: Iterable[str]) -> str:
    """Return the known name most like `text`."""
    by_squeezed = {squeeze(name): name for name in known}
    return by_squeezed[get_close_matches(squeeze(text), by_squeezed, 1, 0.0)[0]]


def _plain(text: str) -> str:
    text = unicodedata.normalize("NFKC", text).casefold().replace("−", "-").replace("–", "-").replace("’", "'")
    return " ".join(text.split()).lstrip("'")


class Written(NamedTuple):
    """A number as written: its value under each decimal mark that can read it, and its unit."""

    readings: dict[str, float]
    unit: str


def read_number(text: str) -> Written:
    match = _NUMBER.fullmatch(_plain(text)) if len(text) < 100 else None
    if match:
        outer_sign, opened, sign, digits, exponent, unit, closed, trailing = match.groups("")
        negatives = [outer_sign, opened and "-", sign, trailing].count("-")
        readings = {}
        for mark, pattern in _DIGITS.items():
            parts = pattern.fullmatch(digits)
            if parts and (parts[1] or parts[3]):
                whole = "".join(filter(str.isdigit, parts[1]))
                readings[mark] = float(f"{'-' * (negatives > 0)}0{whole}.{parts[3] or 0}e{exponent or 0}")
        if readings and negatives <= 1 and bool(opened) == bool(closed):
            return Written(readings, UNITS.get(unit, ""))
    raise InputError("it is not a number.")


def read_date(text: str) -> dict[str, int]:
    """Return the day under each order that can read it, or under "" alone if the spelling fixes the order."""
    text = _WEEKDAY.sub("", _TIME.sub("", _plain(text)))
    readings = {}
    if match := _SERIAL.fullmatch(text):
        readings[""] = day_of("date", date_of(int(match[1])))
    elif match := _NUMERIC.fullmatch(text):
        first, _, second, last = match.groups()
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
    century = 0 if len(year) == 4 else 2000 if int(year) < 80 else 1900
    try:
        return day_of(
            "date", datetime.date(century + int(year), int(month) if month.isdigit() else next(named, 0), int(day))
        )
    except ValueError:
        return None

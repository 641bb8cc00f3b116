"""The standard indices: their terms by series, and when they roll.

The coupons and maturities of early series, and the terms of the smaller families, are from the reference data of the
DRIP library (lakshmiDRIP/DRIP) and S&P's index pages. A term that is not known for a series is never guessed.
"""

from collections.abc import Mapping
from typing import NamedTuple

import QuantLib as ql

from cdsql.conventions.dates import day_of
from cdsql.conventions.schedule import contract_calendar
from cdsql.errors import InputError

_FIXED_FROM = 12  # the first series on a fixed coupon, whatever its tenor
_LAST = 10_000


def _early(first: int, *coupons: float | None) -> dict[int, float]:
    return {series: coupon / 1e4 for series, coupon in enumerate(coupons, start=first) if coupon}


class Family(NamedTuple):
    currency: str
    recovery: float
    coupon: float
    coupon_series: range  # those that are known to have that coupon
    names: tuple[tuple[int, range], ...]  # each count, with the series that are known to have it
    nicknames: tuple[str, ...]
    series_of_2030: int = 44  # the series whose five-year contract matures on 20 December 2030
    early_coupons: Mapping[int, float] = {}  # of the five-year contract
    early_maturities: Mapping[int, str | None] = {}  # likewise; None where it is not known
    price_quoted: bool = False
    roll_day: int = 20


_EVERY = range(1, _LAST)
_FIXED = range(_FIXED_FROM, _LAST)
_NONE = range(0)
_FIRST_TWO = {1: None, 2: "2010-03-20"}

FAMILIES = {
    "CDX.NA.IG": Family(
        *("USD", 0.40, 0.01, _FIXED, ((125, _EVERY),), ("IG", "CDX IG", "CDXIG", "NAIG"), 45),
        _early(1, 60, 60, 50, 40, 45, 40, 40, 35, 60, 155, 150),
        {1: "2009-03-20", 2: "2009-09-20", 3: "2010-03-20"},
    ),
    "CDX.NA.HY": Family(
        *("USD", 0.30, 0.05, _FIXED, ((100, _EVERY),), ("HY", "CDX HY", "NAHY", "HYCDX"), 45),
        _early(4, 360, 395, 345, 325, 275, 375, 500, 500),
        price_quoted=True,
        roll_day=27,
    ),
    "iTraxx.Europe": Family(
        *("EUR", 0.40, 0.01, _FIXED, ((125, _EVERY),)),
        ("MA", "Main", "iTraxx Main", "iTraxx Europe Main", "ITRX EUR", "ITRX Main", "iTraxx EUR", "ITXEB"),
        early_coupons=_early(2, 35, 35, 35, 40, 30, 30, 45, 165, 120, 185),
        early_maturities=_FIRST_TWO,
    ),
    "iTraxx.Crossover": Family(
        *("EUR", 0.40, 0.05, _FIXED, ((75, range(22, _LAST)),)),
        ("XO", "Xover", "Crossover", "iTraxx Xover", "ITRX XOVER", "iTraxx Europe Crossover", "iTraxx XO", "ITXEX"),
        early_coupons=_early(2, 275, None, 295, 290, 280, 230, 375, 650, 560, 975),
        early_maturities=_FIRST_TWO,
    ),
    "iTraxx.SeniorFinancials": Family(
        *("EUR", 0.40, 0.01, _FIXED, ((25, range(17, 18)), (30, range(44, _LAST)))),
        ("SnrFin", "SenFin", "Senior Financials", "iTraxx Europe Senior Financials", "ITRX SNRFIN", "ITRX EUR SNR FIN"),
    ),
    "iTraxx.SubFinancials": Family(
        *("EUR", 0.20, 0.0, _NONE, ((25, range(17, 18)),)),
        ("SubFin", "Sub Financials", "iTraxx Europe Sub Financials", "ITRX SUBFIN", "ITRX EUR SUB FIN"),
    ),
    "iTraxx.AsiaExJapan": Family(
        *("USD", 0.40, 0.01, _FIXED, ((40, range(16, _LAST)),)),
        ("iTraxx Asia ex-Japan IG", "iTraxx Asia", "ITRX AXJ IG"),
    ),
    "iTraxx.Australia": Family("USD", 0.40, 0.01, _FIXED, ((25, _EVERY),), ("ITRX AUS", "iTraxx Aus")),
    "iTraxx.Japan": Family("JPY", 0.35, 0.01, _FIXED, ((50, range(17, 18)),), ("ITRX JAPAN",)),
    "CDX.EM": Family("USD", 0.25, 0.05, range(_FIXED_FROM, 18), (), ("EM",), price_quoted=True),
}


def _letters(text: str) -> str:
    return "".join(filter(str.isalnum, text.casefold()))


SPELLINGS = {_letters(word): name for name, family in FAMILIES.items() for word in (name, *family.nicknames)}


def family_of(family: object) -> str:
    """Return the full name of a family of indices, from any of its usual spellings."""
    if isinstance(family, str) and _letters(family) in SPELLINGS:
        return SPELLINGS[_letters(family)]
    raise InputError(
        f"family={family!r} is not one of {', '.join(FAMILIES)}. "
        "Give any other index its terms: cdsql.CreditIndex(maturity, coupon, recovery, names, currency)."
    )


def coupon_of(name: str, series: int, years: int) -> float:
    family = FAMILIES[name]
    if series in family.coupon_series:
        return family.coupon
    if years == 5 and series in family.early_coupons:
        return family.early_coupons[series]
    raise InputError(f"The coupon of {name} series {series} at {years} years is not known: give coupon=.")


def names_of(name: str, series: int) -> int:
    for count, known in FAMILIES[name].names:
        if series in known:
            return count
    raise InputError(f"The number of names in {name} has changed: give names for series {series}.")


def maturity_of(name: str, series: int, years: int) -> ql.Date:
    """Return the maturity of one series and tenor of a family."""
    family = FAMILIES[name]
    start = "2030-12-20"
    months = 12 * (years - 5)
    if series not in family.early_maturities:
        months += 6 * (series - family.series_of_2030)
    elif not (start := family.early_maturities[series] or ""):
        raise InputError(f"The maturity of {name} series {series} is not known: build it with cdsql.CreditIndex(...).")
    if months > 1200:
        raise InputError(f"{name} series {series} at {years} years would mature more than a century from now.")
    return ql.Date(day_of("maturity", start)) + ql.Period(months, ql.Months)


def roll_day(name: str, year: int, month: int) -> int:
    """Return the day in March or September on which a family's new series starts to trade."""
    family = FAMILIES[name]
    return int(contract_calendar(family.currency).adjust(ql.Date(family.roll_day, month, year)).serialNumber())


def series_on(name: str, day: int) -> int:
    """Return the series that was last issued by this day."""
    year = int(ql.Date(day).year())
    rolls_this_year = sum(roll_day(name, year, month) <= day for month in (3, 9))
    series = FAMILIES[name].series_of_2030 + 2 * (year - 2026) + rolls_this_year
    if series < 1:
        raise InputError(f"{name} had no series by {ql.Date(day).ISO()}.")
    return series


def possible_roll_days(name: str, first_day: int, last_day: int, last_series: int | None = None) -> list[int]:
    """List the days in these years on which a source may move on to a new series: each roll, and the day after it.

    A history that is named for its `last_series` does not roll out of that one.
    """
    calendar = contract_calendar(FAMILIES[name].currency)
    days = []
    for year in range(ql.Date(first_day).year(), ql.Date(last_day).year() + 1):
        for month in (3, 9):
            roll = roll_day(name, year, month)
            if last_series is None or FAMILIES[name].series_of_2030 + 2 * (year - 2026) + month // 6 < last_series:
                days += [roll, calendar.advance(ql.Date(roll), 1, ql.Days).serialNumber()]
    return days

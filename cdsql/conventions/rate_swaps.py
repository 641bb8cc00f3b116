"""The deposits and swaps from which ISDA's standard discount curves are stripped."""

from __future__ import annotations

from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import QuantLib as ql

from cdsql.errors import InputError
from cdsql.formulas.isda.bootstrap import Swaps

DAY_COUNTS = {
    "ACT/360": ql.Actual360(),
    "ACT/365": ql.Actual365Fixed(),
    "30/360": ql.Thirty360(ql.Thirty360.BondBasis),
}


class RateConventions(NamedTuple):
    """How one currency's rates are quoted. ISDA's curves have no holidays but weekends."""

    swap_day_count: str
    swap_period: str = "1Y"  # between the payments of a swap's fixed leg
    deposit_day_count: str = "ACT/360"
    spot_lag: int = 2  # business days


OIS_CONVENTIONS = {
    "USD": RateConventions("ACT/360"),
    "EUR": RateConventions("ACT/360"),
    "GBP": RateConventions("ACT/365"),
    "JPY": RateConventions("ACT/365"),
    "CHF": RateConventions("ACT/360"),
    "AUD": RateConventions("ACT/365"),
}

# The curves of deposits and swaps, which the standard model used until 2022.
LIBOR_CONVENTIONS = {
    "USD": RateConventions("30/360", "6M"),
    "EUR": RateConventions("30/360", "1Y"),
    "GBP": RateConventions("ACT/365", "6M", "ACT/365", 0),
    "JPY": RateConventions("ACT/365", "6M"),
    "CHF": RateConventions("30/360", "1Y"),
    "CAD": RateConventions("ACT/365", "6M", "ACT/365", 0),
}


class RateInstruments(NamedTuple):
    """The instruments of one curve, in order of maturity. The first `deposits` of them pay only once."""

    currency: str
    conventions: RateConventions
    tenors: tuple[str, ...]
    deposits: int = 0


@lru_cache(maxsize=512)
def swaps_on(day: int, instruments: RateInstruments) -> Swaps:
    """Return the cash flows of a curve's instruments, as they are traded on `day`."""
    conventions = instruments.conventions
    schedules: list[tuple[int, ...]] = []
    accruals = []
    for place, tenor in enumerate(instruments.tenors):
        is_deposit = place < instruments.deposits
        period = tenor if is_deposit else conventions.swap_period
        day_count = conventions.deposit_day_count if is_deposit else conventions.swap_day_count
        days = swap_days(day, tenor, period, conventions.spot_lag)
        if schedules and days[-1] <= schedules[-1][-1]:
            shorter = instruments.tenors[place - 1]
            raise InputError(f"The {shorter} and {tenor} rates mature on the same day: keep one of them.")
        schedules.append(days)
        accruals.append([_year_fraction(day_count, start, end) for start, end in pairwise(days)])
    return Swaps.of(day, instruments.tenors, schedules, accruals)


def swap_days(day: int, tenor: str, period: str, spot_lag: int) -> tuple[int, ...]:
    """List a swap's start and payments. A tenor in days counts business days, from spot like any other."""
    calendar = ql.WeekendsOnly()
    start = calendar.advance(ql.Date(day), spot_lag, ql.Days)
    length = ql.Period(tenor)
    if length.units() == ql.Days:
        return start.serialNumber(), calendar.advance(start, length).serialNumber()
    return _payment_days(start.serialNumber(), (start + length).serialNumber(), period)


@lru_cache(maxsize=4096)
def _payment_days(start: int, end: int, period: str) -> tuple[int, ...]:
    rule = ql.ModifiedFollowing, ql.ModifiedFollowing, ql.DateGeneration.Backward, False
    schedule = ql.Schedule(ql.Date(start), ql.Date(end), ql.Period(period), ql.WeekendsOnly(), *rule)
    return tuple(date.serialNumber() for date in schedule.dates())


def _year_fraction(day_count: str, start: int, end: int) -> float:
    if day_count.startswith("ACT/"):
        return (end - start) / int(day_count.removeprefix("ACT/"))
    return float(DAY_COUNTS[day_count].yearFraction(ql.Date(start), ql.Date(end)))

"""CDS calendars, maturities and coupon schedules."""

from __future__ import annotations

from bisect import bisect_right
from enum import Enum
from functools import cache, lru_cache
from typing import NamedTuple

import QuantLib as ql

from cdsql.conventions.dates import Date, date_of, day_of, is_dated
from cdsql.conventions.domains import one_of
from cdsql.errors import InputError
from cdsql.formulas.isda.curve import Curve
from cdsql.formulas.isda.legs import Legs, Schedule, lay_out
from cdsql.formulas.numerics.arrays import Floats

_SETTLEMENT_LAG = 3
PAYMENT_SLACK = 14  # no cash flow of a contract falls more days than this after its maturity
_HALF_YEARLY_FROM = ql.Date(20, 12, 2015).serialNumber()
_STANDARD_TENORS = ("6M", "1Y", "2Y", "3Y", "4Y", "5Y", "7Y", "10Y", "15Y", "20Y", "30Y", "50Y", "100Y")


def currency_of(code: object) -> str:
    """Check a currency's three-letter code, and return it in capitals."""
    if not (isinstance(code, str) and len(code) == 3 and code.isalpha()):
        raise InputError(f"currency={code!r} is not a three-letter code such as 'USD'.")
    return code.upper()


@cache
def contract_calendar(currency: str) -> ql.Calendar:
    """Return ISDA's calendar: weekends only, except for Tokyo holidays in JPY and Juneteenth in USD."""
    if currency == "JPY":
        return ql.Japan()
    if currency != "USD":
        return ql.WeekendsOnly()
    calendar = ql.BespokeCalendar("weekends and Juneteenth")
    calendar.addWeekend(ql.Saturday)
    calendar.addWeekend(ql.Sunday)
    for year in range(2022, 2200):
        juneteenth = ql.Date(19, 6, year)
        calendar.addHoliday(juneteenth + {ql.Saturday: -1, ql.Sunday: 1}.get(juneteenth.weekday(), 0))
    return calendar


@lru_cache(maxsize=4096)
def settlement_day(trade_day: int, currency: str) -> int:
    """Return the day on which a trade's cash changes hands."""
    return int(contract_calendar(currency).advance(ql.Date(trade_day), _SETTLEMENT_LAG, ql.Days).serialNumber())


class Roll(Enum):
    """When a tenor moves on to a later maturity. Single names went from the first to the second in December 2015."""

    QUARTERLY = "quarterly"
    HALF_YEARLY = "half-yearly"
    OF_THE_DATE = None

    @staticmethod
    def of(roll: object) -> Roll:
        return Roll(None if roll is None else one_of("roll", roll, ("quarterly", "half-yearly")))


@lru_cache(maxsize=4096)
def standard_maturity(trade_day: int, tenor: str, roll: Roll = Roll.OF_THE_DATE) -> int:
    """Return the maturity of the contract of this tenor, or the day that a date in its place names."""
    if is_dated(tenor):
        return day_of("maturity", tenor)
    quarterly = roll is Roll.QUARTERLY or (roll is Roll.OF_THE_DATE and trade_day < _HALF_YEARLY_FROM)
    rule = ql.DateGeneration.CDS if quarterly else ql.DateGeneration.CDS2015
    try:
        maturity = ql.cdsMaturity(ql.Date(trade_day), ql.Period(tenor), rule)
    except RuntimeError:
        raise InputError(f"The CDS tenor {tenor} is not a whole number of quarters.") from None
    return int(maturity.serialNumber()) or trade_day  # for half of the year, the 0M contract has matured


@lru_cache(maxsize=1024)
def standard_tenors(day: int, maturity: int, roll: Roll = Roll.OF_THE_DATE) -> tuple[str, ...]:
    """List the standard tenors up to the first whose contract runs to `maturity`."""
    for count, tenor in enumerate(_STANDARD_TENORS, start=1):
        if standard_maturity(day, tenor, roll) >= maturity:
            return _STANDARD_TENORS[:count]
    return _STANDARD_TENORS


class Periods(NamedTuple):
    """A contract's dates: the standard ones to `maturity`, from `start` if it has one, or else its own."""

    maturity: int
    currency: str
    start: int | None = None
    boundaries: tuple[int, ...] = ()
    payment_days: tuple[int, ...] = ()

    def schedule(self, trade_day: int) -> Schedule:
        return _schedule(self, trade_day)

    def legs(self, trade_day: int, discount: Curve, survival_nodes: Floats = ()) -> Legs:
        schedule = _schedule(self, trade_day)
        require_cover("discount", discount, max(schedule.payment_days[-1], schedule.settlement_day))
        return lay_out(schedule, discount, survival_nodes)

    def on_curve(self, trade_day: int, discount: Curve, survival: Curve) -> tuple[Floats, Floats]:
        """Return the value of 1 paid on default and the clean annuity, at settlement, given survival to `trade_day`."""
        require_cover("credit", survival, self.maturity)
        return self.legs(trade_day, discount, survival.days).on_curve(survival)


def periods_of(maturity: Date, currency: object, start: Date | None, schedule: ql.Schedule | None) -> Periods:
    """Check a contract's dates. As on a standard contract, the last period of a `schedule` includes its last day."""
    end = day_of("maturity", maturity)
    code = currency_of(currency)
    first = None if start is None else day_of("start", start)
    if first is not None and first >= end:
        raise InputError(f"start={date_of(first)} must be before the maturity on {date_of(end)}.")
    if schedule is None:
        return Periods(end, code, first)
    if not isinstance(schedule, ql.Schedule) or len(schedule) < 2:
        raise InputError(f"schedule={schedule!r} must be a ql.Schedule of at least two dates.")
    days = [day_of("schedule", date) for date in schedule]
    if days[-1] != end or first not in (None, days[0]) or sorted(set(days)) != days:
        raise InputError(
            f"The schedule runs from {date_of(days[0])} to {date_of(days[-1])}: its dates must increase, and it must "
            f"end on the maturity, {date_of(end)}, and begin on any start that is given."
        )
    calendar = contract_calendar(code) if schedule.calendar().empty() else schedule.calendar()
    payments = tuple(calendar.adjust(ql.Date(day)).serialNumber() for day in days[1:])
    return Periods(end, code, days[0], (*days[:-1], end + 1), payments)


@lru_cache(maxsize=4096)
def _schedule(periods: Periods, trade_day: int) -> Schedule:
    """Return the coupons that a contract traded on `trade_day` still pays."""
    maturity, currency, start, boundaries, payments = periods
    if trade_day >= maturity:
        raise InputError(f"The contract matures on {date_of(maturity)}, which is not after {date_of(trade_day)}.")
    if not boundaries:
        *starts, last_payment = _coupon_days(date_of(trade_day).year, maturity, currency)
        if start is not None and start > starts[0]:
            starts = [start, *starts[bisect_right(starts, start) :]]
        boundaries = (*starts, maturity + 1)
        payments = (*starts[1:], last_payment)
    paid = max(bisect_right(boundaries[:-1], trade_day + 1) - 1, 0)
    return Schedule(trade_day, settlement_day(trade_day, currency), boundaries[paid:], payments[paid:], maturity)


@lru_cache(maxsize=1024)
def _coupon_days(year: int, maturity: int, currency: str) -> tuple[int, ...]:
    """List the adjusted quarterly 20ths, then the last payment day. Any other maturity gets a short last period."""
    calendar = contract_calendar(currency)
    end = ql.Date(maturity)
    rule = ql.Following, ql.Unadjusted, ql.DateGeneration.Forward, False
    dates = ql.Schedule(ql.Date(20, 12, year - 1), end, ql.Period(ql.Quarterly), calendar, *rule).dates()
    return tuple(date.serialNumber() for date in (*dates[:-1], calendar.adjust(end)))


def require_cover(kind: str, curve: Curve, day: int) -> None:
    """Refuse a curve that ends before this day."""
    if day > curve.last_day:
        raise InputError(
            f"The {kind} curve ends on {date_of(curve.last_day)} but is needed until {date_of(day)}: "
            "add a longer quote, or call its enableExtrapolation()."
        )

"""Standard CDS calendars and coupon schedules."""

from bisect import bisect_right
from functools import cache, lru_cache
from typing import Any

import QuantLib as ql

from cdsql.conventions.dates import date_of
from cdsql.errors import InputError
from cdsql.formulas.isda.curve import Curve
from cdsql.formulas.isda.legs import Legs, Schedule, lay_out

_SETTLEMENT_LAG = 3
PAYMENT_SLACK = 14  # no cash flow of a contract falls more days than this after its maturity


def currency_of(code: Any) -> str:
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
    return int(contract_calendar(currency).advance(ql.Date(trade_day), _SETTLEMENT_LAG, ql.Days).serialNumber())


@lru_cache(maxsize=4096)
def standard_maturity(trade_day: int, tenor: str) -> int:
    """Return the maturity of the on-the-run contract, which rolls on 20 March and 20 September."""
    try:
        return int(ql.cdsMaturity(ql.Date(trade_day), ql.Period(tenor), ql.DateGeneration.CDS2015).serialNumber())
    except RuntimeError:
        raise InputError(f"The CDS tenor {tenor} is not a whole number of quarters.") from None


@lru_cache(maxsize=4096)
def coupon_schedule(trade_day: int, maturity: int, currency: str) -> Schedule:
    """Return the coupons that a contract traded on `trade_day` still pays. The last one includes the maturity date."""
    if trade_day >= maturity:
        raise InputError(f"The contract matures on {date_of(maturity)}, which is not after {date_of(trade_day)}.")
    *starts, last_payment = _coupon_days(date_of(trade_day).year, maturity, currency)
    starts = starts[bisect_right(starts, trade_day + 1) - 1 :]
    return Schedule(
        trade_day, settlement_day(trade_day, currency), (*starts, maturity + 1), (*starts[1:], last_payment)
    )


@lru_cache(maxsize=1024)
def _coupon_days(year: int, maturity: int, currency: str) -> tuple[int, ...]:
    """List the adjusted quarterly 20ths, then the last payment day. Any other maturity gets a short last period."""
    calendar, end = contract_calendar(currency), ql.Date(maturity)
    rule = ql.Following, ql.Unadjusted, ql.DateGeneration.Forward, False
    dates = ql.Schedule(ql.Date(20, 12, year - 1), end, ql.Period(ql.Quarterly), calendar, *rule).dates()
    return tuple(date.serialNumber() for date in (*dates[:-1], calendar.adjust(end)))


@lru_cache(maxsize=512)
def contract_legs(
    trade_day: int, maturity: int, currency: str, discount: Curve, survival_nodes: tuple[float, ...] = ()
) -> Legs:
    schedule = coupon_schedule(trade_day, maturity, currency)
    require_cover("discount", discount, max(schedule.payment_days[-1], schedule.settlement_day))
    return lay_out(schedule, discount, survival_nodes)


def legs_on_curve(
    trade_day: int, maturity: int, currency: str, discount: Curve, survival: Curve
) -> tuple[float, float]:
    """Return the value of 1 paid on default and the clean annuity, at settlement, given survival to `trade_day`."""
    require_cover("credit", survival, maturity)
    return contract_legs(trade_day, maturity, currency, discount, tuple(survival.days)).on_curve(survival)


def require_cover(kind: str, curve: Curve, day: int) -> None:
    if day > curve.last_day:
        raise InputError(
            f"The {kind} curve ends on {date_of(curve.last_day)} but is needed until {date_of(day)}: "
            "add a longer quote, or call its enableExtrapolation()."
        )

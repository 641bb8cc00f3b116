"""Dates. Inside the package a date is QuantLib's serial number, a *day*, because that hashes and pickles."""

import datetime
from collections.abc import Mapping
from typing import Any, TypeAlias

import QuantLib as ql

from cdsql.errors import InputError

Date: TypeAlias = ql.Date | datetime.date

_ORDINAL_OF_DAY_ZERO = datetime.date(1899, 12, 30).toordinal()
_FIRST_YEAR, _LAST_YEAR = 1902, 2190  # inside QuantLib's range, with room for a schedule on either side
_FIRST_DAY = datetime.date(_FIRST_YEAR, 1, 1).toordinal() - _ORDINAL_OF_DAY_ZERO
_LAST_DAY = datetime.date(_LAST_YEAR, 12, 31).toordinal() - _ORDINAL_OF_DAY_ZERO


def day_of(name: str, date: Any) -> int:
    if isinstance(date, ql.Date):
        day = int(date.serialNumber())
    elif isinstance(date, datetime.date):
        day = date.toordinal() - _ORDINAL_OF_DAY_ZERO
    else:
        raise InputError(f"{name}={date!r} is not a date: give a ql.Date or a datetime.date.")
    if not _FIRST_DAY <= day <= _LAST_DAY:
        raise InputError(f"{name}={date} is outside the years {_FIRST_YEAR} to {_LAST_YEAR}.")
    return day


def date_of(day: float) -> datetime.date:
    return datetime.date.fromordinal(int(day) + _ORDINAL_OF_DAY_ZERO)


def tenor_of(tenor: Any) -> str:
    """Spell a tenor such as "18m" or `ql.Period(1, ql.Years)` in one way."""
    try:
        period = tenor if isinstance(tenor, ql.Period) else ql.Period(tenor.strip())
    except (AttributeError, RuntimeError, IndexError, ValueError, TypeError):
        raise InputError(f"{tenor!r} is not a tenor: write one such as '6M' or '5Y'.") from None
    if not ql.Period(1, ql.Weeks) <= period <= ql.Period(100, ql.Years):
        raise InputError(f"The tenor {tenor!r} must lie from one week to 100 years.")
    return str(period.normalized())


def by_day(name: str, mapping: Any) -> dict[int, Any]:
    """Check a mapping from dates, and key it by day, in order."""
    if not isinstance(mapping, Mapping) or not mapping:
        raise InputError(f"{name} must be a mapping from dates, with at least one entry.")
    days = {day_of(name, date): value for date, value in mapping.items()}
    if len(days) < len(mapping):
        raise InputError(f"{name} has the same date twice.")
    return dict(sorted(days.items()))

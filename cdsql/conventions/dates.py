"""Dates and tenors. Inside the package a date is QuantLib's serial number, a *day*, because that hashes and pickles."""

import datetime
import re
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Any, Protocol, TypeAlias, TypeVar

import numpy as np
import QuantLib as ql

from cdsql.errors import InputError

Date: TypeAlias = ql.Date | datetime.date | str
T = TypeVar("T")
K_co = TypeVar("K_co", covariant=True)
V_co = TypeVar("V_co", covariant=True)


class Keyed(Protocol[K_co, V_co]):
    """A mapping or a pandas Series. Unlike a `Mapping`, one keyed by any one kind of date is one keyed by `Date`."""

    def items(self) -> Iterable[tuple[K_co, V_co]]: ...


_ORDINAL_OF_DAY_ZERO = datetime.date(1899, 12, 30).toordinal()
_FIRST_YEAR, _LAST_YEAR = 1902, 2190  # inside QuantLib's range, with room for a schedule on either side
_FIRST_DAY = datetime.date(_FIRST_YEAR, 1, 1).toordinal() - _ORDINAL_OF_DAY_ZERO
_LAST_DAY = datetime.date(_LAST_YEAR, 12, 31).toordinal() - _ORDINAL_OF_DAY_ZERO
_ISO = re.compile(r"\d{4}-\d\d-\d\d")
_DAYS_IN = {ql.Days: 1.0, ql.Weeks: 7.0, ql.Months: 365.25 / 12, ql.Years: 365.25}


def is_dated(key: object) -> bool:
    """Say whether a key is a date, and not a tenor."""
    return (
        bool(_ISO.fullmatch(key)) if isinstance(key, str) else isinstance(key, ql.Date | datetime.date | np.datetime64)
    )


def day_of(name: str, date: object) -> int:
    """Return any kind of date as QuantLib's serial number. `name` is the argument to blame."""
    if isinstance(date, ql.Date):
        day = int(date.serialNumber())
    else:
        try:
            text = str(date)[:10] if is_dated(date) else ""
            day = datetime.date.fromisoformat(text).toordinal() - _ORDINAL_OF_DAY_ZERO
        except ValueError:
            raise InputError(
                f"{name}={date!r} is not a date: give a ql.Date, a datetime.date, or text such as '2026-03-18'."
            ) from None
    if not _FIRST_DAY <= day <= _LAST_DAY:
        raise InputError(f"{name}={date} is outside the years {_FIRST_YEAR} to {_LAST_YEAR}.")
    return day


def date_of(day: float) -> datetime.date:
    """Return a serial number as a date."""
    return datetime.date.fromordinal(int(day) + _ORDINAL_OF_DAY_ZERO)


def third_wednesday(year: int, month: int) -> int:
    """Return the day on which that month's listed options expire."""
    return int(ql.Date.nthWeekday(3, ql.Wednesday, month, year).serialNumber())


def tenor_of(tenor: object, *, or_date: bool = False) -> str:
    """Spell a tenor such as "18m" or `ql.Period(1, ql.Years)` in one way. A date in its place is spelled as ISO's."""
    if or_date and is_dated(tenor):
        return str(date_of(day_of("maturity", tenor)))
    try:
        period = tenor if isinstance(tenor, ql.Period) else ql.Period(tenor.strip() if isinstance(tenor, str) else "")
    except (RuntimeError, IndexError, ValueError):
        raise InputError(f"{tenor!r} is not a tenor: write one such as '6M' or '5Y'.") from None
    if not 0 <= period.length() * _DAYS_IN[period.units()] <= 36525:
        raise InputError(f"The tenor {tenor!r} must lie from nothing to 100 years.")
    return str(period.normalized()) if period.length() else "0M"


@lru_cache(maxsize=4096)
def days_to_tenor(tenor: str, day: int) -> float:
    """Return the nominal days in a tenor, or those from `day` to a date. Moves by tenor are laid along this scale."""
    if is_dated(tenor):
        return float(day_of("maturity", tenor) - day)
    period = ql.Period(tenor)
    return float(period.length() * _DAYS_IN[period.units()])


def is_mapping(value: object) -> bool:
    """Accept a pandas Series too, without importing pandas."""
    return isinstance(value, Mapping) or (hasattr(value, "items") and hasattr(value, "index"))


def items_of(name: str, mapping: Any, what: str) -> list[tuple[Any, Any]]:
    """Return the pairs of a mapping or a pandas series. `what` says what the argument must do."""
    items = list(mapping.items()) if is_mapping(mapping) else []
    if not items:
        raise InputError(f"{name} must {what}.")
    return items


def by_day(name: str, mapping: Keyed[Date, T]) -> dict[int, T]:
    """Check a mapping from dates, and key it by day, in order."""
    items = items_of(name, mapping, "be a mapping from dates, with at least one entry")
    days = {day_of(name, date): value for date, value in items}
    if len(days) < len(items):
        raise InputError(f"{name} has the same date twice.")
    return dict(sorted(days.items()))

"""The range of each kind of number, and the message for a slip of units."""

import math
from collections.abc import Collection
from dataclasses import dataclass, replace
from numbers import Real
from typing import TypeVar

import numpy as np

from cdsql.errors import InputError
from cdsql.formulas.numerics.arrays import Floats, first_where
from cdsql.formulas.slices.base import MAX_VOL

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Domain:
    """The closed range in which a kind of number lies."""

    low: float
    high: float
    rule: str  # the range in words
    unit: str = ""  # how such numbers are written
    slips: tuple[float, ...] = ()  # factors that mend the usual slips
    reading: str = ""  # what a slipped value would mean, to be formatted with it in `bp`, `percent` or `points`

    def holds(self, value: Floats) -> Floats:
        return (value >= self.low) & (value <= self.high)

    def check(self, name: str, value: object) -> float:
        if type(value) is not float:
            if isinstance(value, bool) or not isinstance(value, Real):
                raise InputError(f"{name}={value!r} is not a number.")
            return self.check(name, float(value))
        if not self.low <= value <= self.high:
            raise InputError(self.complaint(name, value))
        return value

    def check_all(self, name: str, values: Floats) -> Floats:
        """Check a number, or an array of any shape."""
        if type(values) is float or (np.ndim(values) == 0 and not isinstance(values, np.ndarray)):
            return self.check(name, values)
        array = as_array(name, values)
        outside = ~self.holds(array)
        if outside.any():
            raise InputError(self.complaint(name, first_where(outside, array)))
        return array if array.ndim else float(array)

    def complaint(self, name: str, value: float) -> str:
        if not math.isfinite(value):
            return f"{name}={value} is not a finite number."
        for factor in self.slips:
            if value != 0 and self.holds(value * factor):
                reading = self.reading.format(bp=1e4 * value, percent=100 * value, points=value)
                return f"{name}={value:.10g} would be {reading}. {self.unit}: did you mean {value * factor:.10g}?"
        return f"{name}={value:.10g} is out of range: {self.rule}."


def as_array(name: str, values: object) -> Floats:
    """Return numbers as an array of floats, and refuse anything else."""
    array = np.asarray(values)
    if array.dtype.kind not in "fiu":
        raise InputError(f"{name} must hold numbers only, not values of type {array.dtype}.")
    return array.astype(float)


def _decimal(low: float, high: float, noun: str, plural: str, rule: str) -> Domain:
    return Domain(low, high, rule, f"{plural} are decimals", (1e-2,), noun + " of {percent:,.6g}%")


_BELOW_ONE = math.nextafter(1.0, 0.0)
_HUGE = 1e300

SPREAD = Domain(
    0.0, 10.0, "a spread lies from 0 to 100,000 bp", "Spreads are decimals", (1e-4,), "a spread of {bp:,.0f} bp"
)
QUOTED_SPREAD = replace(SPREAD, low=1e-10, rule="a quoted spread is above 0 and at most 100,000 bp")
COUPON = Domain(
    0.0, 0.5, "a coupon lies from 0 to 5,000 bp", "Coupons are decimals", (1e-4,), "a coupon of {bp:,.0f} bp"
)
PRICE = Domain(
    2.0, 200.0, "a price lies from 2 to 200", "Prices are in points", (100.0,), "a price of {points:.6g} per 100"
)
VOL = _decimal(0.0, MAX_VOL, "a volatility", "Volatilities", "a volatility lies from 0 to 500%")
RATE = _decimal(-0.1, 0.3, "a rate", "Rates", "an interest rate lies from -10% to 30%")
UPFRONT = _decimal(-1.0, 1.0, "an upfront", "Upfronts", "an upfront lies from -100% to 100%")
PREMIUM = Domain(
    0.0, 1.0, "a premium lies from 0 to 100% of notional", "Premiums are decimals", (1e-4,), "a premium of {bp:,.0f} bp"
)
RECOVERY = _decimal(0.0, _BELOW_ONE, "a recovery", "Recoveries", "an assumed recovery is at least 0 and below 100%")
REALISED_RECOVERY = replace(RECOVERY, high=1.0, rule="a recovery lies from 0 to 100%")
RECOVERY_STRIKE = replace(RECOVERY, high=2.0, rule="a recovery strike lies from 0 to 200%")
WIDTH = Domain(0.0, _BELOW_ONE, "a width is at least 0 and below 1")
WEIGHT = Domain(1e-12, 1.0, "a weight is a fraction of the original index, above 0 and at most 1")
PROBABILITY = Domain(0.0, 1.0, "a probability lies from 0 to 1")
NUMBER = Domain(-_HUGE, _HUGE, "it must be a finite number")
NON_NEGATIVE = Domain(0.0, _HUGE, "it cannot be negative")


def one_of(name: str, value: object, choices: Collection[str]) -> str:
    """Return a value that is among the choices, and refuse any other."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name}={value!r} is not one of {', '.join(map(repr, choices))}.")
    return value


def flag(name: str, value: object) -> bool:
    """Return True or False, and refuse anything else."""
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name}={value!r} must be True or False.")
    return bool(value)


def part_of_day(name: str, value: object) -> float:
    """Check a number from 0 to 1. True is a whole day, and False none of it."""
    if isinstance(value, bool | np.bool_):
        return float(value)
    return Domain(0.0, 1.0, "it is True, False, or a part of a day from 0 to 1").check(name, value)


def whole_number(name: str, value: object, least: int) -> int:
    """Return an integer that is not below `least`, and refuse anything else."""
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < least:
        raise InputError(f"{name}={value!r} must be a whole number, {least} or more.")
    return int(value)


def at_most_one(**arguments: T | None) -> tuple[str, T] | None:
    """Return the name and value of the argument that was given, if any was."""
    given = [(name, value) for name, value in arguments.items() if value is not None]
    if len(given) > 1:
        raise InputError(f"Give only one of {' and '.join(name for name, _ in given)}.")
    return given[0] if given else None


def exactly_one(**arguments: T | None) -> tuple[str, T]:
    """Return the name and the value of the one argument that was given."""
    given = at_most_one(**arguments)
    if given is None:
        raise InputError(f"Give {' or '.join(arguments)}.")
    return given


def name_of(name: object) -> str | None:
    """Check the name of an underlying, which is text or None."""
    if name is not None and not isinstance(name, str):
        raise InputError(f"name={name!r} must be text.")
    return name

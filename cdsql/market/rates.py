"""Discount curves: the ISDA standard OIS curve, and any other that QuantLib can make."""

from __future__ import annotations

from collections.abc import Mapping
from functools import lru_cache
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import QuantLib as ql

from cdsql.conventions.schedule import currency_of
from cdsql.conventions.units import RATE, one_of
from cdsql.errors import InputError
from cdsql.formulas.isda.bootstrap import Swap, strip_discount
from cdsql.formulas.isda.curve import Curve
from cdsql.formulas.isda.legs import HAZARD_BASIS
from cdsql.market.live import Number, read, shared
from cdsql.market.term_structure import LiveCurve, QuotedCurve, tenor_quotes

YieldCurve: TypeAlias = ql.YieldTermStructure | ql.YieldTermStructureHandle

_DAYS_IN_YEAR = {"USD": 360.0, "EUR": 360.0, "GBP": 365.0, "JPY": 365.0, "CHF": 360.0}
_SPOT_LAG = 2
_ZERO_RATE_TENORS = ("1M", "3M", "6M", "1Y", "2Y", "3Y", "4Y", "5Y", "7Y", "10Y", "15Y", "20Y", "30Y")


class Rates(NamedTuple):
    """A discount curve on one day, with the par rates behind it if it is an `ois_curve`."""

    day: int
    curve: Curve
    currency: str = ""
    quotes: tuple[tuple[str, float], ...] = ()

    def tenors(self, horizon: int) -> tuple[str, ...]:
        """Return the buckets of IR01, up to the first that reaches `horizon`."""
        if self.quotes:
            return tuple(tenor for tenor, _ in self.quotes)
        short = sum(_day_after(self.day, tenor) < horizon for tenor in _ZERO_RATE_TENORS)
        return _ZERO_RATE_TENORS[: short + 1]

    def moved(self, day: int, shift: float = 0.0, first_bucket: int = 0) -> Rates:
        """Return the curve on `day` at unchanged quotes, with `shift` added to those from `first_bucket` on.

        A curve without quotes keeps its zero rates by tenor, and those are what is shifted.
        """
        if day == self.day and shift == 0:
            return self
        if self.quotes:
            quotes = tuple((t, rate + shift * (i >= first_bucket)) for i, (t, rate) in enumerate(self.quotes))
            return ois_rates(day, self.currency, quotes)
        curve = self.curve.delayed(day - self.day)
        return Rates(day, curve.times(_zero_rate_shift(day, shift, first_bucket)) if shift else curve)


def _zero_rate_shift(day: int, shift: float, first_bucket: int) -> Curve:
    ramp = [_day_after(day, tenor) for tenor in _ZERO_RATE_TENORS[first_bucket - 1 : first_bucket + 1]]
    days = np.array([day, *ramp, ramp[-1] + 1] if first_bucket else [day, day + 1])
    logs = -shift * (days - day) / HAZARD_BASIS
    logs[1] *= first_bucket == 0
    return Curve(days, logs)


def _day_after(day: int, tenor: str) -> int:
    return int((ql.Date(day) + ql.Period(tenor)).serialNumber())


@lru_cache(maxsize=256)
def ois_rates(day: int, currency: str, quotes: tuple[tuple[str, float], ...]) -> Rates:
    swaps: list[Swap] = []
    for tenor, rate in quotes:
        days = np.array(_swap_days(day, tenor), dtype=float)
        if swaps and days[-1] <= swaps[-1].days[-1]:
            raise InputError(f"The {swaps[-1].tenor} and {tenor} rates mature on the same day: keep one of them.")
        swaps.append(Swap(tenor, days, np.diff(days) / _DAYS_IN_YEAR[currency], rate))
    return Rates(day, strip_discount(day, swaps), currency, quotes)


@lru_cache(maxsize=1024)
def _swap_days(day: int, tenor: str) -> tuple[int, ...]:
    start = ql.WeekendsOnly().advance(ql.Date(day), _SPOT_LAG, ql.Days)
    rule = ql.ModifiedFollowing, ql.ModifiedFollowing, ql.DateGeneration.Backward, False
    schedule = ql.Schedule(start, start + ql.Period(tenor), ql.Period(ql.Annual), ql.WeekendsOnly(), *rule)
    return tuple(date.serialNumber() for date in schedule)


class _QuotedRates(QuotedCurve):
    def __init__(self, currency: str, quotes: Mapping[Any, Number]) -> None:
        self.currency = one_of("currency", currency_of(currency), _DAYS_IN_YEAR)
        self.quotes = tenor_quotes("quotes", quotes, RATE)
        super().__init__(*self.quotes.values())

    def on(self, day: int) -> Rates:
        return ois_rates(day, self.currency, tuple((tenor, read(quote)) for tenor, quote in self.quotes.items()))


def _simple_rate(curve: Curve, tenor: str) -> float:
    spot, *_, maturity = _swap_days(int(curve.days[0]), tenor)
    return float((1 / curve.ratio(spot, maturity) - 1) * 360 / (maturity - spot))


class _OisCurve(ql.PiecewiseLogLinearDiscount):
    """Each carrier is a swap with a single payment, whose rate fixes one discount factor."""

    def __init__(self, source: _QuotedRates) -> None:
        index = ql.OvernightIndex("cdsql", 0, ql.USDCurrency(), ql.WeekendsOnly(), ql.Actual360())
        terms = {"paymentFrequency": ql.Once, "telescopicValueDates": True, "endOfMonth": False}
        helpers = [
            ql.OISRateHelper(_SPOT_LAG, ql.Period(tenor), source.carrier(tenor, _simple_rate), index, **terms)
            for tenor in source.quotes
        ]
        super().__init__(0, source.calendar, helpers, ql.Actual365Fixed(), ql.IterativeBootstrap(1e-15))
        self.enableExtrapolation()
        self._source = source


def ois_curve(currency: str, quotes: Mapping[Any, Number]) -> ql.YieldTermStructure:
    """Build the ISDA standard discount curve from par OIS rates by tenor, such as `{"1M": 0.0373, "5Y": 0.0345}`.

    The result is a QuantLib curve that follows its quotes and the evaluation date.
    """
    source = _QuotedRates(currency, quotes)
    source.check_now()
    return _OisCurve(source)


def live_rates(rates: YieldCurve) -> LiveCurve:
    if not isinstance(rates, ql.YieldTermStructure | ql.YieldTermStructureHandle):
        raise InputError(
            f"rates={rates!r} is not a QuantLib yield curve or a handle to one: "
            "build one with cdsql.ois_curve or ql.FlatForward."
        )
    return shared((id(rates), "rates"), lambda: LiveCurve("rates", rates, rates.discount, _sampled_rates))


def _sampled_rates(day: int, curve: Curve) -> Rates:
    """Take a curve that is not ours, unless its mean rate shows that it was given per cent for decimals."""
    mean = float(curve.logs[0] - curve.logs[-1]) * HAZARD_BASIS / float(curve.days[-1] - curve.days[0])
    if not RATE.holds(mean):
        raise InputError(f"rates has a mean rate of {100 * mean:.4g}%, but {RATE.rule}. Its quotes must be decimals.")
    return Rates(day, curve)

"""Discount curves: the ISDA standard OIS curve, and any other that QuantLib can make."""

from __future__ import annotations

from functools import lru_cache
from typing import TypeAlias

import numpy as np
import QuantLib as ql

from cdsql.conventions.dates import Keyed, reach_of
from cdsql.conventions.schedule import currency_of
from cdsql.conventions.units import RATE, one_of
from cdsql.errors import InputError
from cdsql.formulas.isda.bootstrap import Swaps, strip_discount
from cdsql.formulas.isda.curve import Curve
from cdsql.formulas.isda.legs import HAZARD_BASIS
from cdsql.formulas.numerics.arrays import Array, is_many
from cdsql.formulas.numerics.memo import Memo, scratch
from cdsql.market.live import Number, moments, read, shared
from cdsql.market.shock import STILL, Move
from cdsql.market.term_structure import OUR_CALENDAR, LiveCurve, QuotedCurve, tenor_quotes

YieldCurve: TypeAlias = ql.YieldTermStructure | ql.YieldTermStructureHandle

_DAYS_IN_YEAR = {"USD": 360.0, "EUR": 360.0, "GBP": 365.0, "JPY": 365.0, "CHF": 360.0, "AUD": 365.0}
_SPOT_LAG = 2
_ZERO_RATE_TENORS = ("1M", "3M", "6M", "1Y", "2Y", "3Y", "4Y", "5Y", "7Y", "10Y", "15Y", "20Y", "30Y")


class Rates:
    """A discount curve on one day. One that is not an `ois_curve` keeps its zero rates by tenor, and moves in them."""

    currency = ""

    def __init__(self, day: int, curve: Curve) -> None:
        self.day, self.curve, self._moves = day, curve, Memo(8)

    def tenors(self, horizon: int) -> tuple[str, ...]:
        """Return the buckets of IR01, up to the first that reaches `horizon`."""
        short = sum(_day_after(self.day, tenor) < horizon for tenor in _ZERO_RATE_TENORS)
        return _ZERO_RATE_TENORS[: short + 1]

    def moved(self, day: int, move: Move = STILL) -> Rates:
        """Return the curve on `day`, after a move of its quotes."""
        if day == self.day and move.is_still:
            return self
        if is_many(move.shift):
            return scratch().of((self, day, move.key), self._moved, day, move)
        return self._moves.of((day, move.key), self._moved, day, move)

    def _moved(self, day: int, move: Move) -> Rates:
        curve = self.curve.delayed(day - self.day)
        return Rates(day, curve if move.is_still else curve.times(_zero_rate_shift(day, move)))


def _zero_rate_shift(day: int, move: Move) -> Curve:
    """Shift the zero rates at the standard tenors and at the move's own, with flat forward rates between."""
    reaches = [reach_of(tenor, day) for tenor in _ZERO_RATE_TENORS]
    standard = dict(zip(reaches, (_day_after(day, tenor) for tenor in _ZERO_RATE_TENORS)))
    nodes = {day + round(knot): knot for knot in move.knots if knot >= 1 and knot not in standard}
    nodes |= {standard[reach]: reach for reach in reaches if move.knots}
    nodes |= {day: 0.0, max(nodes, default=day) + 1: max(nodes.values(), default=0.0)}
    days = np.array(sorted(nodes))
    return Curve(days, -move.along([nodes[each] for each in days])[0] * (days - day) / HAZARD_BASIS)


@lru_cache(maxsize=1024)
def _day_after(day: int, tenor: str) -> int:
    return int((ql.Date(day) + ql.Period(tenor)).serialNumber())


class OisRates(Rates):
    """An `ois_curve` on one day, with the par rates behind it."""

    def __init__(self, day: int, currency: str, tenors: tuple[str, ...], par_rates: Array) -> None:
        super().__init__(day, strip_discount(_swaps(day, currency, tenors), par_rates))
        self.currency, self._tenors, self._par_rates = currency, tenors, par_rates

    def tenors(self, horizon: int) -> tuple[str, ...]:
        return self._tenors

    def _moved(self, day: int, move: Move) -> Rates:
        par_rates = move.applied(self._par_rates, [reach_of(tenor, day) for tenor in self._tenors])
        return OisRates(day, self.currency, self._tenors, par_rates)


@lru_cache(maxsize=64)
def _swaps(day: int, currency: str, tenors: tuple[str, ...]) -> Swaps:
    schedules = [_swap_days(day, tenor) for tenor in tenors]
    for i in range(1, len(tenors)):
        if schedules[i][-1] <= schedules[i - 1][-1]:
            raise InputError(f"The {tenors[i - 1]} and {tenors[i]} rates mature on the same day: keep one of them.")
    return Swaps.of(day, tenors, schedules, _DAYS_IN_YEAR[currency])


@lru_cache(maxsize=1024)
def _swap_days(day: int, tenor: str) -> tuple[int, ...]:
    """List a swap's start and payments. A tenor in days counts business days, from spot like any other."""
    calendar, period = ql.WeekendsOnly(), ql.Period(tenor)
    start = calendar.advance(ql.Date(day), _SPOT_LAG, ql.Days)
    if period.units() == ql.Days:
        return start.serialNumber(), calendar.advance(start, period).serialNumber()
    rule = ql.ModifiedFollowing, ql.ModifiedFollowing, ql.DateGeneration.Backward, False
    return tuple(date.serialNumber() for date in ql.Schedule(start, start + period, ql.Period("1Y"), calendar, *rule))


class _QuotedRates(QuotedCurve[Rates]):
    def __init__(self, currency: str, quotes: Keyed[object, Number]) -> None:
        self.currency = one_of("currency", currency_of(currency), _DAYS_IN_YEAR)
        self.quotes = tenor_quotes("quotes", quotes, RATE)
        if "0M" in self.quotes:
            raise InputError("quotes has a tenor of nothing: the shortest OIS rate is '1D'.")
        self._levels: tuple[float, ...] = ()
        self.held: tuple[float, ...] = ()  # the par rates of a frozen curve
        super().__init__(*self.quotes.values())

    def levels(self) -> tuple[float, ...]:
        if not self._levels:
            self._levels = tuple(map(read, self.quotes.values()))
        return self._levels

    def on(self, day: int) -> Rates:
        levels = self.held or self.levels()
        return self._recent.of((day, levels), lambda: OisRates(day, self.currency, (*self.quotes,), np.array(levels)))

    def forget(self) -> None:
        self._levels = ()


def _simple_rate(curve: Curve, tenor: str) -> float:
    spot, *_, maturity = _swap_days(int(curve.days[0]), tenor)
    return float((1 / curve.ratio(spot, maturity) - 1) * 360 / (maturity - spot))


class _OisCurve(ql.PiecewiseLogLinearDiscount):
    """Each carrier is a swap with a single payment, whose rate fixes one discount factor."""

    def __init__(self, source: _QuotedRates) -> None:
        index = ql.OvernightIndex("cdsql", 0, ql.USDCurrency(), ql.WeekendsOnly(), ql.Actual360())
        terms = {"paymentFrequency": ql.Once, "telescopicValueDates": True, "endOfMonth": False}
        deposit = _SPOT_LAG, ql.WeekendsOnly(), ql.Following, False, ql.Actual360()
        helpers = [
            ql.OISRateHelper(_SPOT_LAG, ql.Period(tenor), source.carrier(tenor, _simple_rate), index, **terms)
            if ql.Period(tenor).units() != ql.Days
            else ql.DepositRateHelper(source.carrier(tenor, _simple_rate), ql.Period(tenor), *deposit)
            for tenor in source.quotes
        ]
        super().__init__(0, OUR_CALENDAR, helpers, ql.Actual365Fixed(), ql.IterativeBootstrap(1e-15))
        self.enableExtrapolation()
        self._source = source
        source.shown_as(self)

    def __repr__(self) -> str:
        return f"ois_curve({self._source.currency!r}, {self._source.quotes})"

    def freeze(self) -> None:
        """Hold the par rates. QuantLib's side follows them, so the two agree on any date."""
        self._source.held = self._source.held or self._source.levels()

    def unfreeze(self) -> None:
        self._source.held = ()
        self._source.notify()

    def recalculate(self) -> None:
        self._source.catch_up(next(moments), thorough=True)
        self._source.held = self._source.held and self._source.levels()
        self._source.notify()
        super().recalculate()


def ois_curve(currency: str, quotes: Keyed[str | ql.Period, Number]) -> ql.YieldTermStructure:
    """Build the ISDA standard discount curve, as a QuantLib curve that follows its quotes and the evaluation date.

    Parameters
    ----------
    currency : str
        "USD", "EUR", "GBP", "JPY", "CHF" or "AUD".
    quotes : mapping
        Par OIS rates by tenor, from "1D" on. Each is a decimal, or a QuantLib quote of one.

    Examples
    --------
    >>> rates = cdsql.ois_curve("USD", {"1M": 0.0373, "1Y": 0.0346, "5Y": 0.0345})
    >>> round(rates.discount(ql.Date(22, 12, 2026)), 4)
    0.9661
    """
    source = _QuotedRates(currency, quotes)
    source.check_now()
    return _OisCurve(source)


def flat_curve(rate: float | ql.Quote) -> ql.YieldTermStructure:
    """Build a curve at one continuous Act/365 rate, which follows the evaluation date."""
    quote = rate if isinstance(rate, ql.Quote) else ql.SimpleQuote(rate)
    return ql.FlatForward(0, ql.NullCalendar(), ql.QuoteHandle(quote), ql.Actual365Fixed())


def live_rates(rates: YieldCurve) -> LiveCurve[Rates]:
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

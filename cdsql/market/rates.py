"""Discount curves: ISDA's standard curves, and any other that QuantLib can make."""

from __future__ import annotations

from functools import partial
from typing import TypeAlias

import numpy as np
import QuantLib as ql

from cdsql.conventions.dates import Keyed
from cdsql.conventions.domains import RATE, one_of
from cdsql.conventions.rate_swaps import LIBOR_CONVENTIONS, OIS_CONVENTIONS, RateConventions, RateInstruments, swap_days
from cdsql.conventions.schedule import currency_of
from cdsql.errors import InputError
from cdsql.formulas.isda.curve import Curve
from cdsql.formulas.isda.legs import HAZARD_BASIS
from cdsql.formulas.numerics.memo import shared
from cdsql.market.frozen.rates import FrozenRates, StrippedRates
from cdsql.market.live.source import Live, Number, moments, read
from cdsql.market.live.term_structure import OUR_CALENDAR, LiveCurve, QuotedCurve, tenor_quotes

YieldCurve: TypeAlias = ql.YieldTermStructure | ql.YieldTermStructureHandle


class _QuotedRates(QuotedCurve[FrozenRates]):
    """The live par rates of a standard curve."""

    def __init__(
        self, currency: str, conventions: RateConventions, deposits: dict[str, Live], swaps: dict[str, Live]
    ) -> None:
        self.quotes = deposits | swaps
        if "0M" in self.quotes:
            raise InputError("quotes has a tenor of nothing: the shortest rate is '1D'.")
        if both := deposits.keys() & swaps.keys():
            raise InputError(f"The tenor {min(both)} is among both the deposits and the swaps: keep one.")
        self.instruments = RateInstruments(currency, conventions, tuple(self.quotes), len(deposits))
        self._levels: tuple[float, ...] = ()
        self.held: tuple[float, ...] = ()  # the par rates, while the curve is told to freeze
        super().__init__(*self.quotes.values())

    def levels(self) -> tuple[float, ...]:
        if not self._levels:
            self._levels = tuple(map(read, self.quotes.values()))
        return self._levels

    def on(self, day: int) -> FrozenRates:
        levels = self.held or self.levels()
        return self._recent.of((day, levels), lambda: StrippedRates.of(day, self.instruments, np.array(levels)))

    def forget(self) -> None:
        self._levels = ()


def _simple_rate(spot_lag: int, curve: Curve, tenor: str) -> float:
    """Return the Act/360 rate of one payment at this tenor."""
    days = swap_days(int(curve.days[0]), tenor, "1Y", spot_lag)
    spot = days[0]
    maturity = days[-1]
    return float((1 / curve.ratio(spot, maturity) - 1) * 360 / (maturity - spot))


def _carrying_helper(source: _QuotedRates, tenor: str) -> ql.RateHelper:
    """Return the instrument by which QuantLib learns our discount factor at one tenor."""
    spot_lag = source.instruments.conventions.spot_lag
    carrier = source.carrier(tenor, partial(_simple_rate, spot_lag))
    period = ql.Period(tenor)
    if period.units() == ql.Days:
        return ql.DepositRateHelper(carrier, period, spot_lag, ql.WeekendsOnly(), ql.Following, False, ql.Actual360())
    index = ql.OvernightIndex("cdsql", 0, ql.USDCurrency(), ql.WeekendsOnly(), ql.Actual360())
    return ql.OISRateHelper(
        spot_lag, period, carrier, index, paymentFrequency=ql.Once, telescopicValueDates=True, endOfMonth=False
    )


class _StandardCurve(ql.PiecewiseLogLinearDiscount):
    """Each carrier is a swap with a single payment, whose rate fixes one discount factor."""

    def __init__(self, source: _QuotedRates) -> None:
        helpers = [_carrying_helper(source, tenor) for tenor in source.quotes]
        super().__init__(0, OUR_CALENDAR, helpers, ql.Actual365Fixed(), ql.IterativeBootstrap(1e-15))
        self.enableExtrapolation()
        self._source = source
        source.shown_as(self)

    def __repr__(self) -> str:
        instruments = self._source.instruments
        function = "isda_curve" if instruments.deposits else "ois_curve"
        return f"{function}({instruments.currency!r}, {self._source.quotes})"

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
    code = one_of("currency", currency_of(currency), OIS_CONVENTIONS)
    return standard_curve(code, OIS_CONVENTIONS[code], {}, tenor_quotes("quotes", quotes, RATE))


def isda_curve(
    currency: str, deposits: Keyed[str | ql.Period, Number], swaps: Keyed[str | ql.Period, Number]
) -> ql.YieldTermStructure:
    """Build the curve of deposits and swaps that the ISDA standard model used before 2022. It is as live as
    `ois_curve`.

    Parameters
    ----------
    currency : str
        "USD", "EUR", "GBP", "JPY", "CHF" or "CAD". It sets the day counts and how often swaps pay.
    deposits, swaps : mapping
        Par rates by tenor. Each is a decimal, or a QuantLib quote of one.

    Examples
    --------
    >>> libor = cdsql.isda_curve("USD", {"3M": 0.0066, "1Y": 0.0155}, {"2Y": 0.0122, "5Y": 0.0244})
    >>> round(libor.discount(ql.Date(22, 12, 2026)), 4)
    0.9846
    """
    code = one_of("currency", currency_of(currency), LIBOR_CONVENTIONS)
    live_deposits = tenor_quotes("deposits", deposits, RATE)
    return standard_curve(code, LIBOR_CONVENTIONS[code], live_deposits, tenor_quotes("swaps", swaps, RATE))


def standard_curve(
    currency: str, conventions: RateConventions, deposits: dict[str, Live], swaps: dict[str, Live]
) -> ql.YieldTermStructure:
    """Build a standard curve on any conventions, from quotes that are in order of tenor."""
    source = _QuotedRates(currency, conventions, deposits, swaps)
    source.check_now()
    return _StandardCurve(source)


def flat_curve(rate: float | ql.Quote) -> ql.YieldTermStructure:
    """Build a curve at one continuous Act/365 rate, which follows the evaluation date."""
    quote = rate if isinstance(rate, ql.Quote) else ql.SimpleQuote(rate)
    return ql.FlatForward(0, ql.NullCalendar(), ql.QuoteHandle(quote), ql.Actual365Fixed())


def live_rates(rates: YieldCurve) -> LiveCurve[FrozenRates]:
    """Return the one watcher of a user's discount curve."""
    if not isinstance(rates, ql.YieldTermStructure | ql.YieldTermStructureHandle):
        raise InputError(
            f"rates={rates!r} is not a QuantLib yield curve or a handle to one: "
            "build one with cdsql.ois_curve or ql.FlatForward."
        )
    return shared((id(rates), "rates"), lambda: LiveCurve("rates", rates, rates.discount, _sampled_rates))


def _sampled_rates(day: int, curve: Curve) -> FrozenRates:
    """Take a curve that is not ours, unless its mean rate shows that it was given per cent for decimals."""
    mean = float(curve.logs[0] - curve.logs[-1]) * HAZARD_BASIS / float(curve.days[-1] - curve.days[0])
    if not RATE.holds(mean):
        raise InputError(f"rates has a mean rate of {100 * mean:.4g}%, but {RATE.rule}. Its quotes must be decimals.")
    return FrozenRates(day, curve)

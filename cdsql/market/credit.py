"""Default curves: one stripped as the paper's §1 prescribes, and any other that QuantLib can make."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cache, lru_cache
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import QuantLib as ql

from cdsql.conventions.rpv01 import quoting
from cdsql.conventions.schedule import PAYMENT_SLACK, contract_legs, coupon_schedule, currency_of, standard_maturity
from cdsql.conventions.units import COUPON, RECOVERY, SPREAD, UPFRONT, exactly_one
from cdsql.errors import InputError
from cdsql.formulas.isda.bootstrap import Pillar, strip_survival
from cdsql.formulas.isda.curve import Curve
from cdsql.formulas.isda.legs import lay_out
from cdsql.formulas.isda.quoting import IsdaQuoting, Quoting
from cdsql.market.live import Number, number, read, shared, today
from cdsql.market.rates import Rates, YieldCurve, live_rates
from cdsql.market.shock import Shock
from cdsql.market.term_structure import LiveCurve, QuotedCurve, tenor_quotes

DefaultCurve: TypeAlias = ql.DefaultProbabilityTermStructure | ql.DefaultProbabilityTermStructureHandle

_STANDARD_TENORS = ("6M", "1Y", "2Y", "3Y", "4Y", "5Y", "7Y", "10Y", "15Y", "20Y", "30Y", "50Y", "100Y")


@cache
def months_of(tenor: str) -> int:
    period = ql.Period(tenor)
    return int(period.length()) * (12 if period.units() == ql.Years else 1)


@lru_cache(maxsize=1024)
def standard_tenors(day: int, maturity: int) -> tuple[str, ...]:
    """List the standard tenors up to the first whose contract runs to `maturity`."""
    for count, tenor in enumerate(_STANDARD_TENORS, start=1):
        if standard_maturity(day, tenor) >= maturity:
            return _STANDARD_TENORS[:count]
    return _STANDARD_TENORS


class CreditQuotes(NamedTuple):
    """Everything that `credit_curve` strips a curve from."""

    kind: str  # "spreads", "upfronts" or "par_spreads"
    quotes: tuple[tuple[str, float], ...]
    coupon: float
    recovery: float
    quote_recovery: float
    currency: str
    rates: Rates

    def quoting(self, tenor: str) -> Quoting:
        day, discount = self.rates.day, self.rates.curve
        maturity = standard_maturity(day, tenor)
        return quoting(IsdaQuoting, day, maturity, self.currency, discount, self.coupon, self.quote_recovery)

    def moved(self, day: int, shock: Shock) -> CreditQuotes:
        """Move the quotes. An upfront moves by what the move of its quoted spread is worth."""
        rolled = self._replace(
            rates=self.rates.moved(day, shock.rates, shock.first_rate_bucket),
            recovery=RECOVERY.check("recovery", self.recovery + shock.recovery),
        )
        return rolled._replace(quotes=tuple((t, rolled._moved_quote(t, quote, shock)) for t, quote in self.quotes))

    def _moved_quote(self, tenor: str, quote: float, shock: Shock) -> float:
        if shock.spread_move(months_of(tenor)) == (1.0, 0.0):
            return quote
        if self.kind != "upfronts":
            return _moved_spread(tenor, quote, shock)
        return float(self.quoting(tenor).upfront(_moved_spread(tenor, self.quoting(tenor).spread(quote), shock)))


def _moved_spread(tenor: str, spread: float, shock: Shock) -> float:
    factor, shift = shock.spread_move(months_of(tenor))
    return SPREAD.check(f"the moved {tenor} spread", spread * factor + shift)


class Credit(NamedTuple):
    """A survival curve on one day, with the quotes behind it if it is a `credit_curve`."""

    day: int
    curve: Curve
    quotes: CreditQuotes | None = None

    def tenors(self, maturity: int) -> tuple[str, ...]:
        """Return the buckets of CS01."""
        return tuple(tenor for tenor, _ in self.quotes.quotes) if self.quotes else standard_tenors(self.day, maturity)

    def moved(self, day: int, shock: Shock, maturity: int, currency: str, recovery: float, discount: Curve) -> Credit:
        """Return the curve on `day` after a shock to its quotes.

        A curve without quotes keeps its hazard rates by date. A spread move is made in the par spreads that it implies
        at the standard tenors, for which the other arguments are needed.
        """
        if self.quotes:
            return stripped_credit(self.quotes.moved(day, shock))
        curve = self.curve.delayed(min(day - self.day, 0))
        if (shock.spread_factor, shock.spread) == (1.0, 0.0):
            return Credit(day, curve)
        pillars: list[Pillar] = []
        for tenor in standard_tenors(day, maturity):
            # The last pillar stops at the trade's maturity, because the curves may stop there too.
            schedule = coupon_schedule(day, min(standard_maturity(day, tenor), maturity), currency)
            legs = lay_out(schedule, discount, _with_pillars(curve, pillars))
            default_leg, annuity = legs.on_curve(curve)
            pillars.append(
                Pillar(tenor, legs, _moved_spread(tenor, (1 - recovery) * default_leg / annuity, shock), 0.0)
            )
        return Credit(day, strip_survival(day, pillars, recovery, curve))


def _with_pillars(curve: Curve, pillars: list[Pillar]) -> Any:
    return np.append(curve.days, [pillar.legs.days[-1] for pillar in pillars])


@lru_cache(maxsize=256)
def stripped_credit(quotes: CreditQuotes) -> Credit:
    day = quotes.rates.day
    maturities = tuple(standard_maturity(day, tenor) for tenor, _ in quotes.quotes)
    pillars = []
    for (tenor, quote), maturity in zip(quotes.quotes, maturities):
        legs = contract_legs(day, maturity, quotes.currency, quotes.rates.curve, maturities)
        if quotes.kind == "par_spreads":
            pillars.append(Pillar(tenor, legs, quote, 0.0))
        else:
            upfront = quote if quotes.kind == "upfronts" else float(quotes.quoting(tenor).upfront(quote))
            pillars.append(Pillar(tenor, legs, quotes.coupon, upfront))
    return Credit(day, strip_survival(day, pillars, quotes.recovery, Curve([day, maturities[0]], [0, 0])), quotes)


class _QuotedCredit(QuotedCurve):
    def __init__(
        self, rates: YieldCurve, kind: str, quotes: Any, coupon: float, recovery: Number, assumed: float, currency: str
    ) -> None:
        self.quotes = tenor_quotes(kind, quotes, UPFRONT if kind == "upfronts" else SPREAD)
        self._last_tenor = list(self.quotes)[-1]
        for tenor in self.quotes:
            standard_maturity(today.day(), tenor)
        self._rates, self._recovery = live_rates(rates), number("recovery", recovery, RECOVERY)
        self._kind, self._coupon, self._assumed, self._currency = kind, coupon, assumed, currency
        super().__init__(self._rates, self._recovery, *self.quotes.values())

    def on(self, day: int) -> Credit:
        rates = self._rates.rolled(day, standard_maturity(day, self._last_tenor) + PAYMENT_SLACK)
        quotes = tuple((tenor, read(quote)) for tenor, quote in self.quotes.items())
        return stripped_credit(
            CreditQuotes(self._kind, quotes, self._coupon, read(self._recovery), self._assumed, self._currency, rates)
        )


class _CreditCurve(ql.PiecewiseFlatHazardRate):
    """With no coupon, recovery or discounting, the upfront of each carrier is the probability of default."""

    def __init__(self, source: _QuotedCredit) -> None:
        basis = ql.Actual365Fixed()
        no_discount = ql.YieldTermStructureHandle(ql.FlatForward(0, ql.NullCalendar(), 0.0, basis))
        conventions = 0, ql.NullCalendar(), ql.Quarterly, ql.Unadjusted, ql.DateGeneration.CDS2015, basis
        helpers = [
            ql.UpfrontCdsHelper(
                source.carrier(tenor, _default_probability), 0.0, ql.Period(tenor), *conventions, 0.0, no_discount
            )
            for tenor in source.quotes
        ]
        bootstrap = ql.IterativeBootstrap(accuracy=1e-15, minValue=-1e-6, maxValue=250.0, maxEvaluations=500)
        super().__init__(0, source.calendar, helpers, basis, bootstrap)
        self.enableExtrapolation()
        self._source = source


def _default_probability(curve: Curve, tenor: str) -> float:
    day = int(curve.days[0])
    return 1 - curve.ratio(day, standard_maturity(day, tenor))


def credit_curve(
    rates: YieldCurve,
    *,
    spreads: Mapping[Any, Number] | None = None,
    upfronts: Mapping[Any, Number] | None = None,
    par_spreads: Mapping[Any, Number] | None = None,
    coupon: float | None = None,
    recovery: Number = 0.40,
    quote_recovery: float = 0.40,
    currency: str = "USD",
) -> ql.DefaultProbabilityTermStructure:
    """Strip a default curve from quoted `spreads`, `upfronts` or `par_spreads` by tenor.

    Quoted spreads first become upfronts on the standard `coupon`, at the conventional `quote_recovery`. The upfronts
    are then bootstrapped at `recovery`, your own view. The result is a QuantLib curve that follows its inputs.
    """
    kind, quotes = exactly_one(spreads=spreads, upfronts=upfronts, par_spreads=par_spreads)
    if coupon is None and kind != "par_spreads":
        raise InputError(f"{kind} are quoted on a standard contract: give its coupon, such as 0.01 or 0.05.")
    coupon = COUPON.check("coupon", 0.0 if coupon is None else coupon)
    assumed = RECOVERY.check("quote_recovery", quote_recovery)
    source = _QuotedCredit(rates, kind, quotes, coupon, recovery, assumed, currency_of(currency))
    source.check_now()
    return _CreditCurve(source)


def live_credit(curve: DefaultCurve) -> LiveCurve:
    if not isinstance(curve, ql.DefaultProbabilityTermStructure | ql.DefaultProbabilityTermStructureHandle):
        raise InputError(
            f"credit_curve={curve!r} is not a QuantLib default-probability curve or a handle to one: "
            "build one with cdsql.credit_curve or ql.FlatHazardRate."
        )
    return shared((id(curve), "credit"), lambda: LiveCurve("credit_curve", curve, curve.survivalProbability, Credit))

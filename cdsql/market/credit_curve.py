"""Live default curves: one that cdsql strips, and any other that QuantLib can make."""

from typing import TypeAlias

import numpy as np
import QuantLib as ql

from cdsql.conventions.dates import Date, Keyed, is_dated
from cdsql.conventions.domains import COUPON, RECOVERY, SPREAD, UPFRONT, exactly_one
from cdsql.conventions.schedule import PAYMENT_SLACK, Roll, currency_of, standard_maturity
from cdsql.errors import InputError, warn
from cdsql.formulas.isda.curve import Curve
from cdsql.formulas.numerics.memo import shared
from cdsql.market.frozen.credit_curve import CreditQuotes, CurveContracts, CurveKind, FrozenCreditCurve, live_pillars
from cdsql.market.frozen.rates import FrozenRates
from cdsql.market.live.source import Live, Number, number, read, today
from cdsql.market.live.term_structure import OUR_CALENDAR, LiveCurve, QuotedCurve, tenor_quotes
from cdsql.market.rates import YieldCurve, live_rates

DefaultCurve: TypeAlias = ql.DefaultProbabilityTermStructure | ql.DefaultProbabilityTermStructureHandle
ByTenor: TypeAlias = Keyed[str | ql.Period | Date, Number]

_SPARE_QUARTERS = 8


class _QuotedCredit(QuotedCurve[FrozenCreditCurve]):
    def __init__(
        self,
        rates: LiveCurve[FrozenRates],
        contracts: CurveContracts,
        quotes: list[Live],
        coupon: float,
        recovery: Live,
        assumed: float,
    ) -> None:
        self.contracts = contracts
        self.quotes = quotes
        self._rates = rates
        self._coupon = coupon
        self._recovery = recovery
        self._assumed = assumed
        super().__init__(rates, recovery, *quotes)

    def on(self, day: int) -> FrozenCreditCurve:
        rates = self._rates.rolled(day, live_pillars(self.contracts, day)[-1].periods.maturity + PAYMENT_SLACK)
        levels = tuple(map(read, self.quotes))
        recovery = read(self._recovery)
        return self._recent.of((rates, levels, recovery), self._credit, rates, levels, recovery)

    def _credit(self, rates: FrozenRates, levels: tuple[float, ...], recovery: float) -> FrozenCreditCurve:
        quotes = CreditQuotes(self.contracts, rates, np.array(levels), self._coupon, recovery, self._assumed)
        return FrozenCreditCurve(rates.day, quotes)


class _CreditCurve(ql.PiecewiseFlatHazardRate):
    """With no coupon, recovery or discounting, the upfront of each carrier is the probability of default."""

    def __init__(self, source: _QuotedCredit) -> None:
        basis = ql.Actual365Fixed()
        no_discount = ql.YieldTermStructureHandle(ql.FlatForward(0, ql.NullCalendar(), 0.0, basis))
        conventions = 0, ql.NullCalendar(), ql.Quarterly, ql.Unadjusted, ql.DateGeneration.CDS, basis
        helpers = [
            ql.UpfrontCdsHelper(
                source.carrier(tenor, _default_probability), 0.0, ql.Period(tenor), *conventions, 0.0, no_discount
            )
            for tenor in _carried_tenors(source.contracts)
        ]
        bootstrap = ql.IterativeBootstrap(accuracy=1e-15, minValue=-1e-6, maxValue=250.0, maxEvaluations=500)
        super().__init__(0, OUR_CALENDAR, helpers, basis, bootstrap)
        self.enableExtrapolation()
        self._source = source
        source.shown_as(self)

    def __repr__(self) -> str:
        contracts = self._source.contracts
        return f"credit_curve({contracts.kind.value}={dict(zip(contracts.tenors, self._source.quotes))})"


def _carried_tenors(contracts: CurveContracts) -> list[str]:
    """List quarterly-rolling tenors that fall on every node of the curve, whatever the evaluation date.

    A tenor that rolls half-yearly matures with the quarterly one, or a quarter before it.
    """
    quarters: set[int] = set()
    for tenor in contracts.tenors:
        if is_dated(tenor):
            quarters.update(range(max(standard_maturity(0, tenor) - today.day(), 0) // 91 + _SPARE_QUARTERS))
        else:
            period = ql.Period(tenor)
            count = period.length() * 4 if period.units() == ql.Years else period.length() // 3
            quarters.update({count, max(count - (contracts.roll is not Roll.QUARTERLY), 0)})
    return [f"{3 * count}M" for count in sorted(quarters)]


def _default_probability(curve: Curve, tenor: str) -> float:
    day = int(curve.days[0])
    return float(1 - curve.ratio(day, standard_maturity(day, tenor, Roll.QUARTERLY)))


def credit_curve(
    rates: YieldCurve,
    *,
    spreads: ByTenor | None = None,
    upfronts: ByTenor | None = None,
    par_spreads: ByTenor | None = None,
    coupon: float | None = None,
    recovery: Number = 0.40,
    quote_recovery: float = 0.40,
    currency: str = "USD",
    roll: str | None = None,
) -> ql.DefaultProbabilityTermStructure:
    """Strip a default curve, as a QuantLib curve that follows its inputs.

    Parameters
    ----------
    rates : QuantLib yield curve or handle
        The discount curve.
    spreads, upfronts, par_spreads : mapping
        One of these: decimals or QuantLib quotes, by tenor ("0M", "6M", "5Y") or by maturity date. Quoted spreads first
        become upfronts, each on its own flat curve.
    coupon : float
        The standard contract's, as a decimal: 0.01 or 0.05. Par spreads need none.
    recovery : float or quote, default 0.40
        Your own view, at which the hazard rates are stripped.
    quote_recovery : float, default 0.40
        The convention at which spreads become upfronts.
    currency : str, default "USD"
        It sets the calendar.
    roll : {"quarterly", "half-yearly"}, optional
        When tenors move on. By default as single names' did on the evaluation date: quarterly before 20 December 2015.
        An index's are half-yearly on any date.

    Examples
    --------
    >>> curve = cdsql.credit_curve(rates, spreads={"1Y": 0.031, "5Y": 0.0505}, coupon=0.05)
    >>> round(curve.survivalProbability(ql.Date(20, 12, 2030)), 3)
    0.647
    """
    kind, quotes = exactly_one(spreads=spreads, upfronts=upfronts, par_spreads=par_spreads)
    if coupon is None and kind != "par_spreads":
        raise InputError(f"{kind} are quoted on a standard contract: give its coupon, such as 0.01 or 0.05.")
    live = tenor_quotes(kind, quotes, UPFRONT if kind == "upfronts" else SPREAD, or_date=True)
    contracts = CurveContracts(CurveKind(kind), tuple(live), currency_of(currency), Roll.of(roll))
    places = {place for place, _ in live_pillars(contracts, today.day())}
    if matured := [tenor for place, tenor in enumerate(live) if place not in places]:
        warn(f"The {' and '.join(matured)} contract has matured, so its quote is not used.")
    source = _QuotedCredit(
        live_rates(rates),
        contracts,
        list(live.values()),
        COUPON.check("coupon", 0.0 if coupon is None else coupon),
        number("recovery", recovery, RECOVERY),
        RECOVERY.check("quote_recovery", quote_recovery),
    )
    source.check_now()
    return _CreditCurve(source)


def live_credit(curve: DefaultCurve) -> LiveCurve[FrozenCreditCurve]:
    """Return the one watcher of a user's credit curve."""
    if not isinstance(curve, ql.DefaultProbabilityTermStructure | ql.DefaultProbabilityTermStructureHandle):
        raise InputError(
            f"credit_curve={curve!r} is not a QuantLib default-probability curve or a handle to one: "
            "build one with cdsql.credit_curve or ql.FlatHazardRate."
        )
    return shared(
        (id(curve), "credit"), lambda: LiveCurve("credit_curve", curve, curve.survivalProbability, FrozenCreditCurve)
    )

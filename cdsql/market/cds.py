"""Contracts: a single-name CDS and a credit index."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import ClassVar

import QuantLib as ql

from cdsql.conventions import families
from cdsql.conventions.dates import Date
from cdsql.conventions.default import Default, event_of
from cdsql.conventions.domains import COUPON, NUMBER, RECOVERY, SPREAD, name_of, whole_number
from cdsql.conventions.rpv01 import ISDA, Rpv01, rpv01_of
from cdsql.conventions.schedule import PAYMENT_SLACK, contract_calendar, periods_of
from cdsql.conventions.underlying import UnderlyingTerms
from cdsql.conventions.value import Value, terms_of
from cdsql.errors import InputError
from cdsql.formulas.isda.quoting import Quoting
from cdsql.formulas.numerics.arrays import Floats, in_blocks
from cdsql.market.live.source import day_or_today, today
from cdsql.market.rates import YieldCurve, live_rates


class StandardCds(Value[UnderlyingTerms]):
    """A CDS with a fixed coupon, traded for an upfront.

    Parameters
    ----------
    maturity : date
        The last day of protection. It is never adjusted.
    coupon : float
        A decimal: 0.01 or 0.05 on a standard contract.
    recovery : float, default 0.40
        The recovery that convention assumes in turning a quoted spread into an upfront.
    currency : str, default "USD"
        It sets the calendar.
    name : str, optional
        What books and scenarios call the underlying.
    start : date, optional
        The first day of protection and of accrual. By default the contract is already running.
    schedule : ql.Schedule, optional
        Accrual dates in place of the quarterly 20ths. It ends on `maturity`, and accrues Act/360.

    Examples
    --------
    >>> cds = cdsql.StandardCds("2030-12-20", coupon=0.05)
    >>> round(cds.upfront(0.03, rates), 5)
    -0.08225
    """

    _shown: ClassVar[tuple[str, ...]] = ("maturity", "coupon", "recovery", "currency", "name", "start")

    def __init__(
        self,
        maturity: Date,
        coupon: float,
        recovery: float = 0.40,
        currency: str = "USD",
        name: str | None = None,
        *,
        start: Date | None = None,
        schedule: ql.Schedule | None = None,
    ) -> None:
        self._terms = UnderlyingTerms(
            periods_of(maturity, currency, start, schedule),
            COUPON.check("coupon", coupon),
            RECOVERY.check("recovery", recovery),
            name_of(name),
        )

    @property
    def maturity(self) -> ql.Date:
        return ql.Date(self._terms.maturity)

    @property
    def start(self) -> ql.Date | None:
        return None if self._terms.periods.start is None else ql.Date(self._terms.periods.start)

    @property
    def coupon(self) -> float:
        return self._terms.coupon

    @property
    def recovery(self) -> float:
        return self._terms.recovery

    @property
    def currency(self) -> str:
        return self._terms.currency

    @property
    def name(self) -> str | None:
        return self._terms.name

    def upfront(self, spread: Floats, rates: YieldCurve, trade_date: Date | None = None, rpv01: Rpv01 = ISDA) -> Floats:
        """Return the clean upfront that the protection buyer pays at cash settlement, as a decimal.

        `spread` is a decimal or an array of them, `rates` the discount curve and `rpv01` the method. A `trade_date`
        after the evaluation date uses the forward discount curve from that date.
        """
        return _apply(self._quoting(rates, trade_date, rpv01).upfront, SPREAD.check_all("spread", spread))

    def quotedSpread(
        self, upfront: Floats, rates: YieldCurve, trade_date: Date | None = None, rpv01: Rpv01 = ISDA
    ) -> Floats:
        """Return the spread that has this `upfront`. `rates`, `trade_date` and `rpv01` are as in `upfront()`."""
        return _apply(self._quoting(rates, trade_date, rpv01).spread, NUMBER.check_all("upfront", upfront))

    def rpv01(self, spread: Floats, rates: YieldCurve, trade_date: Date | None = None, rpv01: Rpv01 = ISDA) -> Floats:
        """Return the clean annuity of 1 a year at cash settlement: the upfront is `spread` less the coupon, times this.

        `rates`, `trade_date` and `rpv01` are as in `upfront()`.
        """
        return _apply(self._quoting(rates, trade_date, rpv01).annuity, SPREAD.check_all("spread", spread))

    def accrued(self, trade_date: Date | None = None) -> float:
        """Return the coupon per unit of notional that a seller on `trade_date`, or today, rebates at settlement."""
        return self._terms.accrued(day_or_today("trade_date", trade_date))

    def schedule(self, trade_date: Date | None = None) -> ql.Schedule:
        """Return the accrual dates of the coupons that a buyer on `trade_date`, or today, pays, and the maturity."""
        boundaries = self._terms.periods.schedule(day_or_today("trade_date", trade_date)).boundaries
        dates = [*map(ql.Date, boundaries[:-1]), self.maturity]
        return ql.Schedule(dates, contract_calendar(self.currency), ql.Following, ql.Unadjusted)

    def _quoting(self, rates: YieldCurve, trade_date: Date | None, rpv01: Rpv01) -> Quoting:
        day = day_or_today("trade_date", trade_date)
        discount = live_rates(rates).rolled(min(day, today.day()), self._terms.maturity + PAYMENT_SLACK).curve
        return self._terms.quoting(rpv01_of(rpv01), day, discount)


def _apply(function: Callable[[Floats], Floats], values: Floats) -> Floats:
    return float(function(values)) if isinstance(values, float) else in_blocks(function, values)


class CreditIndex(StandardCds):
    """A credit index, with the defaults that it has had.

    Parameters
    ----------
    maturity : date
        The last day of protection.
    coupon : float
        A decimal: 0.01.
    recovery : float, default 0.40
        The recovery that convention assumes in quoting it.
    names : int, default 125
        How many names it had when it was issued.
    currency : str, default "USD"
        It sets the calendar.
    defaults : list of Default, optional
        Its credit events, past or pending.
    name : str, optional
        What books and scenarios call it.

    Examples
    --------
    >>> cdsql.CreditIndex.standard("CDX.NA.IG", 45)
    CreditIndex(maturity='2030-12-20', coupon=0.01, recovery=0.4, names=125, currency='USD', name='CDX.NA.IG.45')
    """

    _shown = ("maturity", "coupon", "recovery", "names", "currency", "defaults", "name")

    def __init__(
        self,
        maturity: Date,
        coupon: float,
        recovery: float = 0.40,
        names: int = 125,
        currency: str = "USD",
        defaults: Iterable[Default] = (),
        name: str | None = None,
    ) -> None:
        super().__init__(maturity, coupon, recovery, currency, name)
        if not isinstance(defaults, Iterable):
            raise InputError(f"defaults={defaults!r} must be a list of cdsql.Default.")
        self._defaults = tuple(sorted(defaults, key=lambda default: event_of("defaults", default).day))
        events = tuple(map(terms_of, self._defaults))
        named = [event.name for event in events if event.name]
        if len(set(named)) < len(named):
            raise InputError(f"defaults has {max(named, key=named.count)} twice, but a name defaults once.")
        self._terms = self._terms._replace(names=whole_number("names", names, 1), defaults=events)
        self._terms.factor(events)

    @classmethod
    def standard(
        cls,
        family: str,
        series: int,
        *,
        years: int = 5,
        names: int | None = None,
        defaults: Iterable[Default] = (),
        coupon: float | None = None,
    ) -> CreditIndex:
        """Return a `series` of a `family` such as "CDX.NA.IG", "CDX.NA.HY", "iTraxx.Europe" or "iTraxx.Crossover".

        `years` is its tenor, and `defaults` its credit events. Give `names` or `coupon`, a decimal, where the series'
        own is not known: an error asks for it.
        """
        family = families.family_of(family)
        series = whole_number("series", series, 1)
        terms = families.FAMILIES[family]
        years = whole_number("years", years, 1)
        maturity = families.maturity_of(family, series, years)
        names = families.names_of(family, series) if names is None else names
        coupon = families.coupon_of(family, series, years) if coupon is None else coupon
        name = f"{family}.{series}" if years == 5 else f"{family}.{series}.{years}Y"
        return cls(maturity, coupon, terms.recovery, names, terms.currency, defaults, name)

    @classmethod
    def onTheRun(
        cls, family: str, date: Date | None = None, *, names: int | None = None, coupon: float | None = None
    ) -> CreditIndex:
        """Return the five-year index of the `family`'s latest series on `date`, or today, without its defaults.

        `names` and `coupon` are as in `standard()`.
        """
        series = families.series_on(families.family_of(family), day_or_today("date", date))
        return cls.standard(family, series, names=names, coupon=coupon)

    @property
    def names(self) -> int:
        return self._terms.names

    @property
    def defaults(self) -> tuple[Default, ...]:
        return self._defaults

    def factor(self, date: Date | None = None) -> float:
        """Return the share of the original notional that has not defaulted by `date`, or by today."""
        day = day_or_today("date", date)
        return float(self._terms.factor(event for event in self._terms.defaults if event.day <= day))


def underlying_terms(name: str, underlying: object, kind: type[StandardCds] = StandardCds) -> UnderlyingTerms:
    """Check that an argument is a contract of this kind, and return its plain terms."""
    if not isinstance(underlying, kind):
        kinds = "cdsql.CreditIndex or cdsql.StandardCds" if kind is StandardCds else "cdsql.CreditIndex"
        raise InputError(f"{name}={underlying!r} must be a {kinds}.")
    return terms_of(underlying)


def cds_of(reference: UnderlyingTerms) -> StandardCds:
    """Return the public contract that has these terms."""
    cds = StandardCds.__new__(StandardCds)
    cds._terms = reference
    return cds

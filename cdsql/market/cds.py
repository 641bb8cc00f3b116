"""Standard contracts: a single-name CDS and a credit index."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, ClassVar, NamedTuple

import QuantLib as ql

from cdsql.conventions.dates import Date, day_of
from cdsql.conventions.default import Default, Event, event_of
from cdsql.conventions.rpv01 import ISDA, Rpv01, quoting, rpv01_of
from cdsql.conventions.schedule import PAYMENT_SLACK, coupon_schedule, currency_of
from cdsql.conventions.units import COUPON, NUMBER, RECOVERY, SPREAD, whole_number
from cdsql.conventions.value import Value
from cdsql.errors import InputError
from cdsql.formulas.isda.curve import Curve
from cdsql.formulas.isda.legs import ACCRUAL_BASIS
from cdsql.formulas.isda.quoting import Quoting
from cdsql.formulas.numerics.arrays import Floats, in_blocks
from cdsql.market.live import today
from cdsql.market.rates import YieldCurve, live_rates

_ROUNDING = 1e-9


class Reference(NamedTuple):
    """A standard contract as plain numbers. A single name is an index of one."""

    maturity: int
    coupon: float
    recovery: float
    currency: str
    name: str | None = None
    names: int = 1
    defaults: tuple[Event, ...] = ()

    def weight(self, event: Event) -> float:
        return 1 / self.names if event.weight is None else event.weight

    def factor(self, events: Iterable[Event]) -> float:
        """Return the share of the original notional that outlives `events`."""
        remaining = 1 - sum(map(self.weight, events), 0.0)
        if remaining < -_ROUNDING:
            raise InputError(f"The defaults weigh {1 - remaining:.6g} in all, which is more than the whole index.")
        return remaining if remaining > _ROUNDING else 0.0

    def accrued(self, day: int) -> float:
        return self.coupon * coupon_schedule(day, self.maturity, self.currency).accrued_days / ACCRUAL_BASIS

    def quoting(self, kind: type[Quoting], day: int, discount: Curve, recovery_shift: float = 0.0) -> Quoting:
        recovery = RECOVERY.check("recovery", self.recovery + recovery_shift)
        return quoting(kind, day, self.maturity, self.currency, discount, self.coupon, recovery)


class StandardCds(Value):
    """A standard CDS: a fixed coupon, an upfront, and the `recovery` that convention assumes in quoting it."""

    _shown: ClassVar[tuple[str, ...]] = ("maturity", "coupon", "recovery", "currency", "name")
    _terms: Reference

    def __init__(
        self, maturity: Date, coupon: float, recovery: float = 0.40, currency: str = "USD", name: str | None = None
    ) -> None:
        self._terms = Reference(
            day_of("maturity", maturity),
            COUPON.check("coupon", coupon),
            RECOVERY.check("recovery", recovery),
            currency_of(currency),
            name_of(name),
        )

    @property
    def maturity(self) -> ql.Date:
        return ql.Date(self._terms.maturity)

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
        """Return the clean upfront that the protection buyer pays at cash settlement, for a spread or an array.

        A `trade_date` after the evaluation date uses the forward discount curve from that date.
        """
        return _apply(self._quoting(rates, trade_date, rpv01).upfront, SPREAD.check_all("spread", spread))

    def quotedSpread(
        self, upfront: Floats, rates: YieldCurve, trade_date: Date | None = None, rpv01: Rpv01 = ISDA
    ) -> Floats:
        """Invert `upfront`."""
        return _apply(self._quoting(rates, trade_date, rpv01).spread, NUMBER.check_all("upfront", upfront))

    def rpv01(self, spread: Floats, rates: YieldCurve, trade_date: Date | None = None, rpv01: Rpv01 = ISDA) -> Floats:
        """Return the clean annuity of 1 a year at cash settlement: the upfront is `(spread - coupon)` times this."""
        return _apply(self._quoting(rates, trade_date, rpv01).annuity, SPREAD.check_all("spread", spread))

    def accrued(self, trade_date: Date | None = None) -> float:
        """Return the coupon accrued per unit of notional, which the seller rebates at cash settlement."""
        return self._terms.accrued(_day_or_today(trade_date))

    def _quoting(self, rates: YieldCurve, trade_date: Date | None, rpv01: Rpv01) -> Quoting:
        day = _day_or_today(trade_date)
        discount = live_rates(rates).rolled(min(day, today.day()), self._terms.maturity + PAYMENT_SLACK).curve
        return self._terms.quoting(rpv01_of(rpv01), day, discount)


def _apply(function: Any, values: Floats) -> Floats:
    return float(function(values)) if isinstance(values, float) else in_blocks(function, values)


def _day_or_today(trade_date: Date | None) -> int:
    return today.day() if trade_date is None else day_of("trade_date", trade_date)


def name_of(name: Any) -> str | None:
    if name is not None and not isinstance(name, str):
        raise InputError(f"name={name!r} must be text.")
    return name


class Family(NamedTuple):
    coupon: float
    recovery: float
    names: int
    currency: str
    series_of_2030: int  # the series whose five-year contract matures on 20 December 2030
    price_quoted: bool = False
    first_full_series: int = 1


FAMILIES = {
    "CDX.NA.IG": Family(0.01, 0.40, 125, "USD", 45),
    "CDX.NA.HY": Family(0.05, 0.30, 100, "USD", 45, price_quoted=True),
    "iTraxx.Europe": Family(0.01, 0.40, 125, "EUR", 44),
    "iTraxx.Crossover": Family(0.05, 0.40, 75, "EUR", 44, first_full_series=22),
}


def family_of(family: Any) -> str:
    for known in FAMILIES:
        if isinstance(family, str) and family.strip().casefold().replace(" ", ".") == known.casefold():
            return known
    raise InputError(f"family={family!r} is not one of {', '.join(FAMILIES)}.")


class CreditIndex(StandardCds):
    """A credit index of `names` original names, with the defaults it has had."""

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
        events = tuple(default._terms for default in self._defaults)
        self._terms = self._terms._replace(names=whole_number("names", names, 1), defaults=events)
        self._terms.factor(events)

    @classmethod
    def standard(
        cls, family: str, series: int, *, years: int = 5, names: int | None = None, defaults: Iterable[Default] = ()
    ) -> CreditIndex:
        """Return a series of CDX.NA.IG, CDX.NA.HY, iTraxx.Europe or iTraxx.Crossover, at a tenor of `years`."""
        family, series = family_of(family), whole_number("series", series, 1)
        terms = FAMILIES[family]
        if names is None and series < terms.first_full_series:
            raise InputError(
                f"{family} had fewer than {terms.names} names before series {terms.first_full_series}: "
                f"give names for series {series}."
            )
        months = 6 * (series - terms.series_of_2030) + 12 * (whole_number("years", years, 1) - 5)
        if months > 1200:
            raise InputError(f"{family} series {series} at {years} years would mature more than a century from now.")
        maturity = ql.Date(20, 12, 2030) + ql.Period(months, ql.Months)
        name = f"{family}.{series}" + f".{years}Y" * (years != 5)
        names = terms.names if names is None else names
        return cls(maturity, terms.coupon, terms.recovery, names, terms.currency, defaults, name)

    @property
    def names(self) -> int:
        return self._terms.names

    @property
    def defaults(self) -> tuple[Default, ...]:
        return self._defaults

    def factor(self, date: Date | None = None) -> float:
        """Return the share of the original notional that has not defaulted by `date`, or by today."""
        day = _day_or_today(date)
        return self._terms.factor(event for event in self._terms.defaults if event.day <= day)


def reference_of(name: str, underlying: Any, kind: type[StandardCds] = StandardCds) -> Reference:
    if not isinstance(underlying, kind):
        kinds = "cdsql.CreditIndex" + " or cdsql.StandardCds" * (kind is StandardCds)
        raise InputError(f"{name}={underlying!r} must be a {kinds}.")
    return underlying._terms

"""A survival curve on one day: how it is stripped from quotes, as the paper's §1 prescribes, and how it moves."""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from enum import Enum
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from cdsql.conventions.dates import days_to_tenor
from cdsql.conventions.domains import RECOVERY, SPREAD
from cdsql.conventions.schedule import Periods, Roll, require_cover, standard_maturity, standard_tenors
from cdsql.conventions.underlying import quoting_of
from cdsql.errors import InputError
from cdsql.formulas.isda.bootstrap import Pillars, strip_survival
from cdsql.formulas.isda.curve import Curve
from cdsql.formulas.isda.legs import HAZARD_BASIS, Legs, lay_out
from cdsql.formulas.isda.quoting import IsdaQuoting
from cdsql.formulas.numerics.arrays import Array, Floats, is_zero, shape_of, trailing
from cdsql.formulas.numerics.memo import scratch
from cdsql.market.frozen.inputs import FrozenInput, RiskFactor, ShiftSetting
from cdsql.market.frozen.rates import FrozenRates
from cdsql.market.frozen.shock import MarketShock, QuoteShift, join

_CURVES_AT_ONCE = 300  # whose flows fit the processor's cache


class CurveKind(Enum):
    """What the quotes of a credit curve are."""

    SPREADS = "spreads"
    UPFRONTS = "upfronts"
    PAR_SPREADS = "par_spreads"


class CurveContracts(NamedTuple):
    """The contracts that a curve is quoted in."""

    kind: CurveKind
    tenors: tuple[str, ...]  # or maturity dates
    currency: str
    roll: Roll


class Pillar(NamedTuple):
    """One contract of a curve, and the place of its quote among the curve's quotes."""

    place: int
    periods: Periods


@lru_cache(maxsize=1024)
def live_pillars(contracts: CurveContracts, day: int) -> tuple[Pillar, ...]:
    """List a curve's contracts in order of maturity. One that has matured says nothing, and is left out."""
    places: dict[int, int] = {}
    for place, tenor in enumerate(contracts.tenors):
        maturity = standard_maturity(day, tenor, contracts.roll)
        if maturity in places:
            twin = contracts.tenors[places[maturity]]
            raise InputError(f"The {twin} and {tenor} quotes are of one contract: keep one.")
        if maturity > day:
            places[maturity] = place
    if not places:
        raise InputError(f"Every contract that the credit curve is quoted in has matured, {contracts.tenors[-1]} last.")
    return tuple(Pillar(places[maturity], Periods(maturity, contracts.currency)) for maturity in sorted(places))


@dataclass(frozen=True, eq=False)
class CreditQuotes:
    """Everything that a curve is stripped from. The amounts may have axes of markets and of names."""

    contracts: CurveContracts
    rates: FrozenRates
    levels: Array  # with a last axis along the contracts
    coupon: Floats
    recovery: Floats  # at which hazard rates are stripped
    quote_recovery: Floats  # at which quoted spreads become upfronts

    def converted(self, levels: Array, to_upfronts: bool) -> Array:
        """Turn quoted spreads into upfronts, each on its own flat curve, or back."""
        day = self.rates.day
        discount = self.rates.curve
        shape = shape_of(levels[..., 0], discount.logs[..., 0], self.coupon, self.quote_recovery)
        converted = np.zeros((*shape, levels.shape[-1]))
        for place, periods in live_pillars(self.contracts, day):
            quoting = quoting_of(IsdaQuoting, periods, day, discount, self.coupon, self.quote_recovery)
            level = levels[..., place] if levels.ndim > 1 else float(levels[place])
            if to_upfronts:
                converted[..., place] = quoting.upfront(level)
            else:
                converted[..., place] = quoting.spread(level, f"The {self.contracts.tenors[place]} upfront")
        return converted

    def shifted(self, shock: MarketShock, start_day: int) -> CreditQuotes:
        """Shift the quotes. An upfront moves by what the shift of its quoted spread is worth."""
        recovery = RECOVERY.check_all("recovery", self.recovery + shock.recovery)
        quotes = replace(self, rates=self.rates.shifted(shock), recovery=recovery)
        if shock.spread.is_still:
            return quotes
        are_upfronts = self.contracts.kind is CurveKind.UPFRONTS
        spreads = quotes.converted(self.levels, to_upfronts=False) if are_upfronts else self.levels
        spreads = _shifted_spreads(self.contracts.tenors, spreads, shock.spread, start_day)
        return replace(quotes, levels=quotes.converted(spreads, to_upfronts=True) if are_upfronts else spreads)

    def stripped(self) -> Curve:
        """Return the survival curve that reprices every contract."""
        day = self.rates.day
        kind = self.contracts.kind
        pillars = live_pillars(self.contracts, day)
        places = [pillar.place for pillar in pillars]
        levels = self.converted(self.levels, to_upfronts=True) if kind is CurveKind.SPREADS else self.levels
        if kind is CurveKind.PAR_SPREADS:
            coupons = levels[..., places]
            upfronts: Floats = 0.0
        else:
            coupons = trailing(self.coupon)
            upfronts = levels[..., places]
        tenors = tuple(self.contracts.tenors[place] for place in places)
        nodes, legs = _laid_out(day, [pillar.periods for pillar in pillars], self.rates.curve)
        return strip_survival(Pillars(tenors, nodes, legs, coupons, upfronts, self.recovery))

    def stripped_once(self) -> Curve:
        """Strip names side by side, but none that is the twin of another here or in the open workspace."""
        amounts = [trailing(np.atleast_1d(amount)) for amount in (self.coupon, self.recovery, self.quote_recovery)]
        parts = [self.levels, *amounts]
        *markets, names = np.broadcast_shapes(*(part.shape[:-1] for part in parts))
        inputs = np.concatenate([np.broadcast_to(part, (*markets, names, part.shape[-1])) for part in parts], axis=-1)
        keys = [inputs[..., name, :].tobytes() for name in range(names)]

        known_logs = scratch().of((self.contracts, self.rates, tuple(markets)), dict[bytes, Array])
        missing = list({key: name for name, key in enumerate(keys) if key not in known_logs}.values())
        step = max(_CURVES_AT_ONCE // math.prod(markets), 1)
        for start in range(0, len(missing), step):
            chosen = missing[start : start + step]
            levels = inputs[..., chosen, : -len(amounts)]
            logs = self._of_names(chosen, names, levels).stripped().logs
            known_logs.update(zip((keys[name] for name in chosen), np.moveaxis(logs, -2, 0)))

        maturities = [pillar.periods.maturity for pillar in live_pillars(self.contracts, self.rates.day)]
        return Curve([self.rates.day, *maturities], np.stack([known_logs[key] for key in keys], axis=-2))

    def _of_names(self, chosen: list[int], names: int, levels: Array) -> CreditQuotes:
        def taken(amount: Floats) -> Floats:
            return amount[..., chosen] if np.shape(amount)[-1:] == (names,) else amount

        return replace(
            self,
            levels=levels,
            coupon=taken(self.coupon),
            recovery=taken(self.recovery),
            quote_recovery=taken(self.quote_recovery),
        )


def _laid_out(day: int, contracts: Sequence[Periods], discount: Curve, nodes: Floats = ()) -> tuple[Array, Legs]:
    schedules = tuple(periods.schedule(day) for periods in contracts)
    require_cover("discount", discount, schedules[-1].payment_days[-1])
    return np.array([day, *(contract.maturity for contract in contracts)], dtype=float), lay_out(
        schedules, discount, nodes
    )


def _shifted_spreads(tenors: Sequence[str], spreads: Array, shift: QuoteShift, day: int) -> Array:
    shifted = shift.applied(spreads, [days_to_tenor(tenor, day) for tenor in tenors])
    if not SPREAD.holds(shifted).all():
        for place, tenor in enumerate(tenors):
            SPREAD.check_all(f"the moved {tenor} spread", shifted[..., place])
    return shifted


class FrozenCreditCurve(FrozenInput):
    """A survival curve on one day, or the quotes from which it is stripped when it is first read."""

    def __init__(self, day: int, source: Curve | CreditQuotes) -> None:
        self.day = day
        self._source = source
        self.quotes = source if isinstance(source, CreditQuotes) else None

    @property
    def curve(self) -> Curve:
        source = self._source
        if isinstance(source, CreditQuotes):
            has_names = source.levels.ndim > 1 and source.levels.shape[-2] > 1
            source = self._source = source.stripped_once() if has_names else source.stripped()
        return source

    @property
    def last_day(self) -> float:
        """The last day covered by the QuantLib curve behind this one: itself, or the one that it is stripped on."""
        return (self.quotes.rates.curve if self.quotes else self.curve).last_day

    @property
    def family(self) -> Hashable:
        """Curves of one family can stand side by side."""
        if self.quotes:
            return self.quotes.contracts, self.quotes.rates
        return self.curve.days.tobytes(), self.curve.last_day

    @staticmethod
    def side_by_side(curves: Sequence[FrozenCreditCurve]) -> FrozenCreditCurve:
        """Join curves of one family along an axis of names."""
        first = curves[0]
        if not first.quotes:
            return FrozenCreditCurve(first.day, Curve.side_by_side([curve.curve for curve in curves]))
        quoted = [curve.quotes for curve in curves if curve.quotes]
        quotes = replace(
            first.quotes,
            levels=np.array([each.levels for each in quoted]),
            coupon=join([each.coupon for each in quoted], as_rows=False),
            recovery=join([each.recovery for each in quoted], as_rows=False),
            quote_recovery=join([each.quote_recovery for each in quoted], as_rows=False),
        )
        return FrozenCreditCurve(first.day, quotes)

    def tenors(self, maturity: int, roll: Roll) -> tuple[str, ...]:
        """Return the buckets of CS01."""
        return self.quotes.contracts.tenors if self.quotes else standard_tenors(self.day, maturity, roll)

    def largest_spread_fall(self, recovery: Floats) -> Floats:
        """Estimate how far spreads can fall before a hazard rate is negative, which is the least forward spread."""
        if self.quotes:
            recovery = self.quotes.recovery
        hazard_rates = -np.diff(self.curve.logs) / np.diff(self.curve.days) * HAZARD_BASIS
        return np.maximum(hazard_rates.min(axis=-1) * (1 - recovery), 0.0)[()]

    def on_rates(self, rates: FrozenRates) -> FrozenCreditCurve:
        """Strip the same quotes, if there are any, on another discount curve."""
        if not self.quotes or self.quotes.rates is rates:
            return self
        return FrozenCreditCurve(rates.day, replace(self.quotes, rates=rates))

    def aged(self, day: int) -> FrozenCreditCurve:
        """A curve without quotes keeps its hazard rates by date."""
        if day == self.day:
            return self
        if self.quotes:
            return self.on_rates(self.quotes.rates.aged(day))
        return FrozenCreditCurve(day, self.curve.delayed(min(day - self.day, 0)))

    def shifted(self, shock: MarketShock, setting: ShiftSetting) -> FrozenCreditCurve:
        if self.quotes:
            if shock.spread.is_still and shock.rates.is_still and is_zero(shock.recovery):
                return self
            return FrozenCreditCurve(self.day, self.quotes.shifted(shock, setting.start_day))
        if shock.spread.is_still or self.day >= setting.periods.maturity:
            return self
        return self._with_par_spreads_shifted(shock, setting)

    def _with_par_spreads_shifted(self, shock: MarketShock, setting: ShiftSetting) -> FrozenCreditCurve:
        """Shift a curve that has no quotes in the par spreads that it implies at the standard tenors."""
        maturity = setting.periods.maturity
        tenors = standard_tenors(self.day, maturity, setting.roll)
        # The last pillar stops at the trade's maturity, because the curves may stop there too.
        ends = [min(standard_maturity(self.day, tenor, setting.roll), maturity) for tenor in tenors]
        swaps = [Periods(end, setting.periods.currency) for end in ends]
        nodes, legs = _laid_out(self.day, swaps, setting.rates.shifted(shock).curve, self.curve.days)
        default_leg, annuity = legs.on_curve(self.curve)
        par_spreads = (1 - trailing(setting.recovery)) * default_leg / annuity
        par_spreads = _shifted_spreads(tenors, par_spreads, shock.spread, setting.start_day)
        pillars = Pillars(tenors, nodes, legs, par_spreads, 0.0, setting.recovery)
        return FrozenCreditCurve(self.day, strip_survival(pillars, self.curve))

    def with_part_of(self, other: FrozenCreditCurve, factor: RiskFactor) -> FrozenCreditCurve:
        """Without quotes on both sides, the whole difference between two curves counts as one of spreads."""
        if not (self.quotes and other.quotes):
            return other if factor is RiskFactor.SPREAD else self
        if factor is RiskFactor.SPREAD:
            return other.on_rates(self.quotes.rates)._at_recoveries_of(self.quotes)
        if factor is RiskFactor.RATES:
            return self.on_rates(other.quotes.rates)
        if factor is RiskFactor.RECOVERY:
            return self._at_recoveries_of(other.quotes)
        return self

    def _at_recoveries_of(self, other: CreditQuotes) -> FrozenCreditCurve:
        own = self.quotes
        if not own:
            return self
        if np.array_equal(own.recovery, other.recovery) and np.array_equal(own.quote_recovery, other.quote_recovery):
            return self
        return FrozenCreditCurve(self.day, replace(own, recovery=other.recovery, quote_recovery=other.quote_recovery))

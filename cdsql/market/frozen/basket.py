"""The names of an index on one day, and the averages over them that stand in for the index's own quote."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cdsql.conventions.dates import date_of
from cdsql.conventions.default import CreditEvent
from cdsql.conventions.domains import RECOVERY
from cdsql.conventions.schedule import Periods, Roll, require_cover, standard_tenors
from cdsql.conventions.underlying import UnderlyingTerms
from cdsql.formulas.isda.curve import Curve
from cdsql.formulas.isda.portfolio_swap import Target, adjustment, mean_of_names
from cdsql.formulas.isda.quoting import IsdaQuoting
from cdsql.formulas.numerics.arrays import Array, Floats
from cdsql.formulas.numerics.memo import Memo
from cdsql.market.frozen.credit_curve import FrozenCreditCurve
from cdsql.market.frozen.index_quote import IndexQuote
from cdsql.market.frozen.inputs import FrozenInput, RiskFactor, ShiftSetting
from cdsql.market.frozen.rates import FrozenRates
from cdsql.market.frozen.shock import STILL, MarketShock, QuoteShift

EACH_NAME = "\0each"  # in place of a name: every name in turn, one to a row

# A figure of each name, from the names' survival curves and recoveries. Names run along its last axis.
FigureByName = Callable[[Curve, Floats], Array]


class CurveFamily(NamedTuple):
    """The curves of some names that are quoted alike, side by side, and where those names stand in their basket."""

    names: slice
    credit: FrozenCreditCurve


@dataclass(frozen=True, eq=False)
class FrozenBasket(FrozenInput):
    """The survivors of a basket. Arrays run along `names`.

    The names' curves are adjusted so that together they reprice the index's own `quotes`, which are by maturity.
    """

    index: UnderlyingTerms
    names: tuple[str, ...]
    weights: Array
    recoveries: Floats
    families: tuple[CurveFamily, ...]
    rates: FrozenRates
    quotes: Mapping[int, IndexQuote]
    recovery_shift: Floats = 0.0  # of the recovery at which the index is quoted
    spread_shift: QuoteShift = STILL  # of the index's quotes
    held_adjustment: Curve | None = None  # one to use as it is, in place of adjusting again
    each_alone: FrozenBasket | None = None  # the names after a shift that each is given alone, one to a row

    @property
    def last_day(self) -> float:
        """The last day that all the curves cover."""
        return min(self.rates.curve.last_day, *(family.credit.last_day for family in self.families))

    def _unadjusted(self) -> Curve:
        return Curve.side_by_side([family.credit.curve for family in self.families])

    @property
    def adjustment(self) -> Curve | None:
        """What the index's quotes make of each name's survival, as a factor. It is None if there is no live quote."""
        return self.held_adjustment or self._memo.of("adjustment", self._adjusted_to_quotes)

    @cached_property
    def _memo(self) -> Memo:
        return Memo()

    def _adjusted_to_quotes(self) -> Curve | None:
        day = self.rates.day
        maturities = [maturity for maturity in self.quotes if maturity > day]
        if not maturities:
            return None
        survival = self._unadjusted()
        targets = [self._target(survival, maturity) for maturity in maturities]
        return adjustment(day, survival, self.weights, self.recoveries, self.index.coupon, targets)

    def _target(self, survival: Curve, maturity: int) -> Target:
        """Return the index contract of one maturity, with the upfront that the names must add up to."""
        require_cover("credit", survival, maturity)
        day = self.rates.day
        discount = self.rates.curve
        periods = Periods(maturity, self.index.currency)
        quoting = self.index._replace(periods=periods).quoting(IsdaQuoting, day, discount, self.recovery_shift)
        quote = replace(self.quotes[maturity], shift=self.spread_shift.at_maturity(day, maturity, self.index.roll))
        legs = periods.legs(day, discount, [*survival.days, *self.quotes])
        return Target(str(date_of(maturity)), legs, quote.upfront(quoting))

    @property
    def curve(self) -> Curve:
        """The names' survival curves, after the adjustment."""
        return self._memo.of("curve", self._adjusted)

    def _adjusted(self) -> Curve:
        factor = self.adjustment
        return self._unadjusted().times(factor) if factor else self._unadjusted()

    def mean(self, figure: FigureByName, events: Iterable[CreditEvent] = ()) -> Floats:
        """Average a figure by weight over the names that outlive `events`."""
        defaulted = {event.name for event in events}
        weights = self.weights
        if defaulted - {None}:
            weights = weights * [name not in defaulted for name in self.names]
        if not weights.any():
            weights = self.weights  # nothing is left for the average to apply to
        values = figure(self.curve, self.recoveries)
        mean = mean_of_names(values, weights)
        shares = weights / weights.sum()
        if self.each_alone:
            changes = figure(self.each_alone.curve, self.recoveries) - values
            return mean + (shares * changes)[:, None]
        if EACH_NAME in defaulted and weights.size > 1:
            mean_of_the_others = (mean - shares * values) / (1 - shares)
            return mean_of_the_others[:, None]
        return mean

    def legs(self, periods: Periods, events: Iterable[CreditEvent] = ()) -> tuple[Floats, Floats]:
        """Return the protection leg and the clean annuity of one unit of the survivors, at cash settlement."""
        events = tuple(events)

        def legs_by_name(curve: Curve) -> tuple[Array, Array]:
            return curve.memo.of(periods, periods.on_curve, self.rates.day, self.rates.curve, curve)

        def protection(curve: Curve, recoveries: Floats) -> Array:
            default_leg, _ = legs_by_name(curve)
            return (1 - recoveries) * default_leg

        def annuity(curve: Curve, recoveries: Floats) -> Array:
            _, clean_annuity = legs_by_name(curve)
            return clean_annuity

        return self.mean(protection, events), self.mean(annuity, events)

    def expected_loss(self, day: int, events: Iterable[CreditEvent] = ()) -> Floats:
        """Return the survivors' mean loss by `day`, undiscounted."""
        return self.mean(lambda curve, recoveries: (1 - recoveries) * (1 - curve.ratio(self.rates.day, day)), events)

    def tenors(self, maturity: int) -> Iterator[str]:
        """List the buckets of CS01: those of the names' curves, and those of the index's quotes."""
        for family in self.families:
            yield from family.credit.tenors(maturity, Roll.OF_THE_DATE)
        for quoted_maturity in self.quotes:
            yield standard_tenors(self.rates.day, quoted_maturity, self.index.roll)[-1]

    def largest_spread_fall(self) -> float:
        """Estimate how far all spreads can fall before some name's hazard rate is negative."""
        falls = (family.credit.largest_spread_fall(self.recoveries[family.names]) for family in self.families)
        return min(float(np.min(fall)) for fall in falls)

    def aged(self, day: int) -> FrozenBasket:
        if day == self.rates.day:
            return self
        families = tuple(CurveFamily(family.names, family.credit.aged(day)) for family in self.families)
        return replace(self, rates=self.rates.aged(day), families=families, held_adjustment=None)

    def shifted(self, shock: MarketShock, setting: ShiftSetting) -> FrozenBasket:
        """Shift the index's quotes and the names' together, and adjust again. Then shift any names on their own.

        The second step holds the adjustment as it stands. Were the index's quotes held instead, it would be undone.
        """
        basket = self._shifted_with_index(shock, setting)
        if shock.names_spread.is_still:
            return basket
        own_shock = MarketShock(spread=shock.names_spread)
        families = basket._shifted_families(own_shock, basket.recoveries, setting._replace(start_day=basket.rates.day))
        return replace(basket, families=families, held_adjustment=basket.adjustment)

    def _shifted_with_index(self, shock: MarketShock, setting: ShiftSetting) -> FrozenBasket:
        recovery_change = shock.recovery + shock.names_recovery
        if shock.rates.is_still and shock.spread.is_still and not np.any(recovery_change):
            return self
        recoveries = RECOVERY.check_all("the moved recovery", self.recoveries + recovery_change)
        names_shock = MarketShock(spread=shock.spread, rates=shock.rates, recovery=recovery_change)
        return replace(
            self,
            recoveries=recoveries,
            families=self._shifted_families(names_shock, recoveries, setting),
            rates=self.rates.shifted(shock),
            recovery_shift=self.recovery_shift + shock.recovery,
            spread_shift=self.spread_shift.then(shock.spread),
            held_adjustment=None,
        )

    def _shifted_families(
        self, shock: MarketShock, recoveries: Floats, setting: ShiftSetting
    ) -> tuple[CurveFamily, ...]:
        """Give each family of curves its own names' part of a shock."""
        families = []
        for names, credit in self.families:
            recovery_change = QuoteShift(shock.recovery).of_names(names).shift
            own_shock = replace(shock, spread=shock.spread.of_names(names), recovery=recovery_change)
            own_setting = setting._replace(roll=Roll.OF_THE_DATE, recovery=recoveries[..., names], rates=self.rates)
            families.append(CurveFamily(names, credit.shifted(own_shock, own_setting)))
        return tuple(families)

    def with_each_name_shifted(self, shift: QuoteShift, setting: ShiftSetting) -> FrozenBasket:
        """Return the basket as many markets, in each of which one name alone has its spreads shifted."""
        each_alone = self.shifted(MarketShock(names_spread=shift), setting)
        return replace(self, each_alone=each_alone, held_adjustment=self.adjustment)

    def with_part_of(self, other: FrozenBasket, factor: RiskFactor) -> FrozenBasket:
        if factor is RiskFactor.SPREAD:
            return other._at_recoveries_of(self)._on_rates(self.rates)
        if factor is RiskFactor.RATES:
            return self._on_rates(other.rates)
        if factor is RiskFactor.RECOVERY:
            return self._at_recoveries_of(other)
        return self

    def _on_rates(self, rates: FrozenRates) -> FrozenBasket:
        if rates is self.rates:
            return self
        families = tuple(CurveFamily(family.names, family.credit.on_rates(rates)) for family in self.families)
        return replace(self, rates=rates, families=families, held_adjustment=None)

    def _at_recoveries_of(self, other: FrozenBasket) -> FrozenBasket:
        """Take another basket's recoveries, if it has the same names in the same families."""
        if self.names != other.names or len(self.families) != len(other.families):
            return self
        families = tuple(
            CurveFamily(ours.names, ours.credit.with_part_of(theirs.credit, RiskFactor.RECOVERY))
            for ours, theirs in zip(self.families, other.families)
        )
        if families == self.families and np.array_equal(self.recoveries, other.recoveries):
            return self
        return replace(self, families=families, recoveries=other.recoveries, held_adjustment=None)

"""The names of an index on one day, and the averages over them that stand in for the index's own quote."""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from cdsql.conventions.dates import date_of
from cdsql.conventions.default import Event
from cdsql.conventions.reference import Level, Reference
from cdsql.conventions.schedule import Periods, Roll, require_cover
from cdsql.conventions.units import RECOVERY
from cdsql.formulas.isda.curve import Curve
from cdsql.formulas.isda.portfolio_swap import hazard_scales, mean_of_names, scaled
from cdsql.formulas.isda.quoting import IsdaQuoting
from cdsql.formulas.numerics.arrays import Array, Floats
from cdsql.market.credit import Credit
from cdsql.market.rates import Rates
from cdsql.market.shock import Move, Shock

EACH = "\0each"  # in place of a name: every name in turn, one to a row
Figure = Callable[[Curve, Floats], Array]  # of each name, from the survival curves and the recoveries


class Names:
    """The survivors of a basket. `credits` hold them side by side, a family at a time, in the order of `names`."""

    def __init__(
        self,
        index: Reference,
        names: tuple[str, ...],
        weights: Array,
        recoveries: Floats,
        credits: tuple[tuple[slice, Credit], ...],
        rates: Rates,
        quotes: tuple[tuple[int, Level], ...],
    ) -> None:
        self.index, self.names, self.weights, self.recoveries = index, names, weights, recoveries
        self.credits, self.rates, self.quotes = credits, rates, quotes
        self.recovery_shift: Floats = 0.0
        self.in_turn: Names | None = None  # the names after a move that each is given alone, one to a row
        self._scales: list[Floats] | None = None
        self._curve: Curve | None = None

    def replace(self, **fields: object) -> Names:
        """Return these names with other inputs, to be adjusted to the index again unless `_scales` are given."""
        twin = copy.copy(self)
        vars(twin).update({"_scales": None, "_curve": None} | fields)
        return twin

    def unadjusted(self) -> Curve:
        return Curve.side_by_side([credit.curve for _, credit in self.credits])

    def scales(self) -> list[Floats]:
        if self._scales is None:
            day, discount, survival, targets = self.rates.day, self.rates.curve, self.unadjusted(), []
            for maturity, level in self._live_quotes():
                require_cover("credit", survival, maturity)
                periods = Periods(maturity, self.index.currency)
                quoting = self.index._replace(periods=periods).quoting(IsdaQuoting, day, discount, self.recovery_shift)
                legs = periods.legs(day, discount, [*survival.days, *(each for each, _ in self.quotes)])
                targets.append((str(date_of(maturity)), legs, level.upfront(quoting)))
            self._scales = hazard_scales(survival, self.weights, self.recoveries, self.index.coupon, targets)
        return self._scales

    def _live_quotes(self) -> list[tuple[int, Level]]:
        return [(maturity, level) for maturity, level in self.quotes if maturity > self.rates.day]

    @property
    def curve(self) -> Curve:
        """The names' survival curves, after the adjustment."""
        if self._curve is None:
            self._curve = scaled(self.unadjusted(), [maturity for maturity, _ in self._live_quotes()], self.scales())
        return self._curve

    def mean(self, figure: Figure, events: Iterable[Event] = ()) -> Floats:
        """Average a figure by weight over the names that outlive `events`."""
        gone = {event.name for event in events}
        weights = self.weights * [name not in gone for name in self.names] if gone - {None} else self.weights
        if not weights.any():
            weights = self.weights  # nothing is left for the average to apply to
        values = figure(self.curve, self.recoveries)
        mean, shares = mean_of_names(values, weights), weights / weights.sum()
        if self.in_turn:
            return mean + (shares * (figure(self.in_turn.curve, self.recoveries) - values))[:, None]
        if EACH in gone and weights.size > 1:
            return ((mean - shares * values) / (1 - shares))[:, None]
        return mean

    def legs(self, periods: Periods, events: Iterable[Event] = ()) -> tuple[Floats, Floats]:
        """Return the protection leg and the clean annuity of one unit of the survivors, at cash settlement."""
        day, discount, events = self.rates.day, self.rates.curve, tuple(events)

        def both(curve: Curve) -> tuple[Array, Array]:
            return curve.memo.of(periods, periods.on_curve, day, discount, curve)

        protection = self.mean(lambda curve, recoveries: (1 - recoveries) * both(curve)[0], events)
        return protection, self.mean(lambda curve, _: both(curve)[1], events)

    def expected_loss(self, day: int, events: Iterable[Event] = ()) -> Floats:
        return self.mean(lambda curve, recoveries: (1 - recoveries) * (1 - curve.ratio(self.rates.day, day)), events)

    def tenors(self, maturity: int) -> Iterator[str]:
        return (tenor for _, credit in self.credits for tenor in credit.tenors(maturity, Roll.OF_THE_DATE))

    def room(self) -> float:
        return min(float(np.min(credit.room(self.recoveries[where]))) for where, credit in self.credits)

    def on_rates(self, rates: Rates) -> Names:
        return self.replace(rates=rates, credits=tuple((where, each.on_rates(rates)) for where, each in self.credits))

    def moved(self, day: int, shock: Shock, periods: Periods) -> Names:
        """Adjust again to the index's quotes after time, rates or recovery move; then move spreads, at those scales.

        Were the index's quotes held through a move of spreads too, the adjustment would undo it.
        """
        names, change = self, shock.recovery + shock.names_recovery
        if day != self.rates.day or not shock.rates.is_still or np.any(change):
            names = self.replace(
                rates=self.rates.moved(day, shock.rates),
                recoveries=RECOVERY.check_all("the moved recovery", self.recoveries + change),
                recovery_shift=self.recovery_shift + shock.recovery,
            )
            names.credits = names._moved(self, day, Shock(rates=shock.rates), Move(change), periods)
        if shock.spread.is_still and shock.names_spread.is_still:
            return names
        spread = Shock(spread=shock.spread.then(shock.names_spread))
        return names.replace(credits=names._moved(names, day, spread, Move(), periods), _scales=names.scales())

    def _moved(
        self, before: Names, day: int, shock: Shock, recovery: Move, periods: Periods
    ) -> tuple[tuple[slice, Credit], ...]:
        moved = []
        for where, credit in before.credits:
            own = shock._replace(spread=shock.spread.of_names(where), recovery=recovery.of_names(where).shift)
            terms = periods, Roll.OF_THE_DATE, self.recoveries[..., where], self.rates.curve
            moved.append((where, credit.moved(day, own, *terms)))
        return tuple(moved)

    def each_moved(self, shock: Shock, periods: Periods) -> Names:
        in_turn = self.moved(self.rates.day, shock, periods)
        return self.replace(in_turn=in_turn, _scales=self.scales(), _curve=self.curve)

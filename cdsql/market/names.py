"""The names of an index on one day, and the averages over them that stand in for the index's own quote."""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from cdsql.conventions.dates import date_of
from cdsql.conventions.default import Event
from cdsql.conventions.reference import Level, QuoteKind, Reference
from cdsql.conventions.schedule import Periods, Roll, require_cover, standard_tenors
from cdsql.conventions.units import RECOVERY
from cdsql.formulas.isda.curve import Curve
from cdsql.formulas.isda.portfolio_swap import Target, adjustment, mean_of_names
from cdsql.formulas.isda.quoting import IsdaQuoting
from cdsql.formulas.numerics.arrays import Array, Floats
from cdsql.market.credit import Credit
from cdsql.market.rates import Rates
from cdsql.market.shock import STILL, Move, Shock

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
        self.spread_move = STILL  # of the index's quotes
        self.in_turn: Names | None = None  # the names after a move that each is given alone, one to a row
        self._adjustment: Curve | None = None
        self._curve: Curve | None = None

    def replace(self, **fields: object) -> Names:
        """Return these names with other inputs, to be adjusted to the index again unless `_adjustment` is given."""
        twin = copy.copy(self)
        vars(twin).update({"_adjustment": None, "_curve": None} | fields)
        return twin

    @property
    def last_day(self) -> float:
        return min(self.rates.curve.last_day, *(credit.last_day for _, credit in self.credits))

    def unadjusted(self) -> Curve:
        return Curve.side_by_side([credit.curve for _, credit in self.credits])

    def adjustment(self) -> Curve | None:
        """Return what the index's quotes make of each name's survival, as a factor."""
        if self._adjustment is None and (live := [pair for pair in self.quotes if pair[0] > self.rates.day]):
            survival = self.unadjusted()
            targets = [self._target(survival, maturity, level) for maturity, level in live]
            self._adjustment = adjustment(
                self.rates.day, survival, self.weights, self.recoveries, self.index.coupon, targets
            )
        return self._adjustment

    def _target(self, survival: Curve, maturity: int, level: Level) -> Target:
        require_cover("credit", survival, maturity)
        day, discount, periods = self.rates.day, self.rates.curve, Periods(maturity, self.index.currency)
        quoting = self.index._replace(periods=periods).quoting(IsdaQuoting, day, discount, self.recovery_shift)
        if not self.spread_move.is_still:
            level = Level(
                QuoteKind.SPREAD, self.spread_move.at_maturity(day, maturity, self.index.roll).of_level(level, quoting)
            )
        legs = periods.legs(day, discount, [*survival.days, *(each for each, _ in self.quotes)])
        return Target(str(date_of(maturity)), legs, level.upfront(quoting))

    @property
    def curve(self) -> Curve:
        """The names' survival curves, after the adjustment."""
        if self._curve is None:
            factor = self.adjustment()
            self._curve = self.unadjusted().times(factor) if factor else self.unadjusted()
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
        yield from (tenor for _, credit in self.credits for tenor in credit.tenors(maturity, Roll.OF_THE_DATE))
        yield from (standard_tenors(self.rates.day, quoted, self.index.roll)[-1] for quoted, _ in self.quotes)

    def room(self) -> float:
        return min(float(np.min(credit.room(self.recoveries[where]))) for where, credit in self.credits)

    def on_rates(self, rates: Rates) -> Names:
        return self.replace(rates=rates, credits=tuple((where, each.on_rates(rates)) for where, each in self.credits))

    def moved(self, day: int, shock: Shock, periods: Periods) -> Names:
        """Move the index's quotes and the names' together, and adjust again. Then make any moves of single names.

        Those keep the adjustment as it stands: were the index's quotes held instead, it would undo them.
        """
        names, change = self, shock.recovery + shock.names_recovery
        if day != self.rates.day or not (shock.rates.is_still and shock.spread.is_still) or np.any(change):
            names = self.replace(
                rates=self.rates.moved(day, shock.rates),
                recoveries=RECOVERY.check_all("the moved recovery", self.recoveries + change),
                recovery_shift=self.recovery_shift + shock.recovery,
                spread_move=self.spread_move.then(shock.spread),
            )
            names.credits = names._moved(self, day, Shock(shock.spread, rates=shock.rates), Move(change), periods)
        if shock.names_spread.is_still:
            return names
        credits = names._moved(names, day, Shock(shock.names_spread), Move(), periods)
        return names.replace(credits=credits, _adjustment=names.adjustment())

    def _moved(
        self, before: Names, day: int, shock: Shock, recovery: Move, periods: Periods
    ) -> tuple[tuple[slice, Credit], ...]:
        moved = []
        for where, credit in before.credits:
            own = shock._replace(spread=shock.spread.of_names(where), recovery=recovery.of_names(where).shift)
            terms = periods, Roll.OF_THE_DATE, self.recoveries[..., where], self.rates.curve
            moved.append((where, credit.moved(day, own, *terms)))
        return tuple(moved)

    def each_moved(self, move: Move, periods: Periods) -> Names:
        in_turn = self.moved(self.rates.day, Shock(names_spread=move), periods)
        return self.replace(in_turn=in_turn, _adjustment=self.adjustment(), _curve=self.curve)

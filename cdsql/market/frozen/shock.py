"""A change of market. Greeks and scenarios are both made of these.

Any amount here is a float, or an array whose axes are markets, then names, then tenors. Axes that are not needed are
left out from the front.
"""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from cdsql.conventions.dates import days_to_tenor
from cdsql.conventions.schedule import Roll, standard_tenors
from cdsql.errors import InputError
from cdsql.formulas.numerics.arrays import Array, Floats, fingerprint, is_many, trailing
from cdsql.formulas.numerics.groups import group_by


@dataclass(frozen=True, eq=False)
class QuoteShift:
    """A change to some quotes: each becomes `quote * factor + shift`.

    With `knots`, which are days ahead, the change differs by tenor. Both amounts then have a last axis along the
    knots, and are linear between them and level beyond them.
    """

    shift: Floats = 0.0
    factor: Floats = 1.0
    knots: tuple[float, ...] = ()

    @cached_property
    def is_still(self) -> bool:
        """Whether it leaves every quote as it is."""
        if is_many(self.shift) or is_many(self.factor):
            return False
        return bool(self.shift == 0 and self.factor == 1)

    @cached_property
    def key(self) -> Hashable:
        """What equal shifts have in common, for a cache."""
        return fingerprint(self.shift), fingerprint(self.factor), self.knots

    def along(self, tenor_days: Sequence[float]) -> QuoteShift:
        """Return the shift of quotes with these tenors, which run along the last axis of its amounts."""
        if not self.knots:
            return QuoteShift(trailing(self.shift), trailing(self.factor))
        weights = _interpolation_weights(self.knots, tuple(tenor_days))

        def interpolated(amount: Floats) -> Floats:
            differs_by_knot = np.shape(amount)[-1:] == (len(self.knots),)
            return amount @ weights if differs_by_knot else amount

        return QuoteShift(interpolated(self.shift), interpolated(self.factor))

    def at(self, days: float) -> QuoteShift:
        """Return the shift of the one quote whose tenor is this many days."""
        if not self.knots:
            return self
        one_tenor = self.along([days])
        return QuoteShift(_without_last_axis(one_tenor.shift), _without_last_axis(one_tenor.factor))

    def at_maturity(self, day: int, maturity: int, roll: Roll) -> QuoteShift:
        """Return the shift of one contract's quote, which is that of the first standard tenor to reach it."""
        if not self.knots:
            return self
        tenor = standard_tenors(day, maturity, roll)[-1]
        return self.at(days_to_tenor(tenor, day))

    def applied(self, quotes: Array, tenor_days: Sequence[float]) -> Array:
        """Shift quotes whose last axis runs along these tenors."""
        by_tenor = self.along(tenor_days)
        return quotes * by_tenor.factor + by_tenor.shift

    def undone(self) -> QuoteShift:
        """Return the shift that brings the quotes back."""
        if not np.all(self.factor):
            raise InputError("An index whose spreads fall by 100% leaves nothing from which to move one of its names.")
        return QuoteShift(-self.shift / self.factor, 1 / self.factor, self.knots)

    def then(self, other: QuoteShift) -> QuoteShift:
        """Follow this shift with another. Two shifts by tenor are combined at their knots."""
        if self.is_still:
            return other
        knots = tuple(sorted({*self.knots, *other.knots}))
        first = self._on_knots(knots)
        second = other._on_knots(knots)
        return QuoteShift(first.shift * second.factor + second.shift, first.factor * second.factor, knots)

    def of_names(self, names: slice) -> QuoteShift:
        """Return the shift of some of the names that this one shifts side by side."""
        axis = -2 if self.knots else -1
        index = (..., names, slice(None)) if self.knots else (..., names)

        def taken(amount: Floats) -> Floats:
            differs_by_name = np.ndim(amount) >= -axis and amount.shape[axis] > 1
            return amount[index] if differs_by_name else amount

        return QuoteShift(taken(self.shift), taken(self.factor), self.knots)

    def _on_knots(self, knots: tuple[float, ...]) -> QuoteShift:
        return self if knots == self.knots else self.along(knots)

    @staticmethod
    def joined(shifts: Sequence[QuoteShift], as_rows: bool) -> QuoteShift:
        """Join shifts as the rows of many markets, or else as the names of one."""
        knots = tuple(sorted({knot for shift in shifts for knot in shift.knots}))
        aligned = [shift._on_knots(knots) for shift in shifts]
        shift = join([each.shift for each in aligned], as_rows, len(knots))
        factor = join([each.factor for each in aligned], as_rows, len(knots))
        return QuoteShift(shift, factor, knots)


STILL = QuoteShift()


def _without_last_axis(amount: Floats) -> Floats:
    return amount[..., 0][()] if is_many(amount) else amount


@lru_cache(maxsize=256)
def _interpolation_weights(knots: tuple[float, ...], tenor_days: tuple[float, ...]) -> Array:
    """Return, by knot and tenor, what each knot counts for at each tenor."""
    return np.array([np.interp(tenor_days, knots, unit) for unit in np.eye(len(knots))])


def join(values: Sequence[Floats], as_rows: bool, knots: int = 0) -> Floats:
    """Stack values as rows of markets, or else as names. Equal floats stay one float.

    If there are any `knots`, each value is given a last axis of that length.
    """
    if all(isinstance(value, float) for value in values):
        if len(set(values)) == 1:
            return values[0]
        if not knots:
            return np.array(values)[:, None] if as_rows else np.array(values)
    least_shape = []
    if as_rows:
        least_shape.append(1)  # the axis of names
    if knots:
        least_shape.append(knots)
    shape = np.broadcast_shapes(least_shape, *{np.shape(value) for value in values})
    joined = np.empty((len(values), *shape))
    for row, value in enumerate(values):
        joined[row] = value
    return joined


@dataclass(frozen=True, eq=False)
class HypotheticalDefault:
    """A default that a shock supposes: of the basket's name that it gives, or else of an average name."""

    recovery: Floats
    name: str | None = None


@dataclass(frozen=True, eq=False)
class MarketShock:
    """Everything that changes in one scenario, or in several that are joined as rows."""

    spread: QuoteShift = STILL
    vol: QuoteShift = STILL
    rates: QuoteShift = STILL
    names_spread: QuoteShift = STILL  # a further shift of the names of a basket, after `spread`
    recovery: Floats = 0.0
    names_recovery: Floats = 0.0  # likewise, after `recovery`
    days: int = 0  # calendar days that pass at unchanged quotes
    defaults: tuple[HypotheticalDefault, ...] = ()
    vol_days: int = 0  # days added to the time over which volatility runs, with the forward held

    @cached_property
    def key(self) -> Hashable:
        """What shocks that lead to the same market have in common. Vols are not part of a market."""
        shifts = self.spread.key, self.rates.key, self.names_spread.key
        recoveries = fingerprint(self.recovery), fingerprint(self.names_recovery)
        return shifts, recoveries, self.family

    @property
    def family(self) -> Hashable:
        """Shocks of one family lead to the same schedules and curve nodes, and so can be joined."""
        defaults = tuple((fingerprint(default.recovery), default.name) for default in self.defaults)
        return self.rates.is_still, self.rates.knots, self.days, defaults, self.vol_days

    @staticmethod
    def joined(shocks: Sequence[MarketShock]) -> MarketShock:
        """Join shocks of one family, one to a row."""
        if len(shocks) == 1:
            return shocks[0]
        return replace(
            shocks[0],
            spread=QuoteShift.joined([shock.spread for shock in shocks], as_rows=True),
            vol=QuoteShift.joined([shock.vol for shock in shocks], as_rows=True),
            rates=QuoteShift.joined([shock.rates for shock in shocks], as_rows=True),
            names_spread=QuoteShift.joined([shock.names_spread for shock in shocks], as_rows=True),
            recovery=join([shock.recovery for shock in shocks], as_rows=True),
            names_recovery=join([shock.names_recovery for shock in shocks], as_rows=True),
        )


NO_SHOCK = MarketShock()


class ShockList:
    """A list of market shocks to be valued together. Each shock is one row of the result."""

    def __init__(self, shocks: Sequence[MarketShock]) -> None:
        self.shocks = shocks

    @cached_property
    def families(self) -> list[tuple[list[int], MarketShock]]:
        """The rows of each family, and their shocks joined into one."""
        rows_by_family = group_by(range(len(self.shocks)), lambda row: self.shocks[row].family)
        return [(rows, MarketShock.joined([self.shocks[row] for row in rows])) for rows in rows_by_family.values()]

"""A move of a market. Greeks and scenarios are both made of these."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from cdsql.conventions.dates import reach_of
from cdsql.conventions.reference import Level
from cdsql.conventions.schedule import Roll, standard_tenors
from cdsql.conventions.units import QUOTED_SPREAD
from cdsql.errors import InputError
from cdsql.formulas.isda.quoting import Quoting
from cdsql.formulas.numerics.arrays import Array, Floats, fingerprint, is_many, trailing
from cdsql.formulas.numerics.groups import group_by


class Move(NamedTuple):
    """A quote becomes `quote * factor + shift`.

    With `knots`, which are days ahead, both have a last axis along them; they are linear between and level beyond.
    """

    shift: Floats = 0.0
    factor: Floats = 1.0
    knots: tuple[float, ...] = ()

    @property
    def is_still(self) -> bool:
        shift, factor, _ = self
        return self is STILL or (not is_many(shift) and not is_many(factor) and shift == 0 and factor == 1)

    @property
    def key(self) -> Hashable:
        return fingerprint(self.shift), fingerprint(self.factor), self.knots

    def along(self, reaches: Sequence[float]) -> tuple[Floats, Floats]:
        """Return the shifts and factors for quotes of these tenors, which run along the last axis."""
        if not self.knots:
            return trailing(self.shift), trailing(self.factor)
        weights = _weights(self.knots, tuple(reaches))
        shift, factor = (x @ weights if np.shape(x)[-1:] == weights.shape[:1] else x for x in self[:2])
        return shift, factor

    def at(self, reach: float) -> Move:
        """Return the move of a quote of one tenor."""
        return Move(*(x[..., 0][()] if is_many(x) else x for x in self.along([reach]))) if self.knots else self

    def at_maturity(self, day: int, maturity: int, roll: Roll) -> Move:
        """Return the move of one contract's quote, which is that of the first standard tenor to reach it."""
        return self.at(reach_of(standard_tenors(day, maturity, roll)[-1], day)) if self.knots else self

    def of_level(self, level: Level, quoting: Quoting) -> Floats:
        """Return the spread that a level converts to, after this move."""
        spread = level.spread(quoting)
        return (
            spread if self.is_still else QUOTED_SPREAD.check_all("the moved spread", spread * self.factor + self.shift)
        )

    def undone(self) -> Move:
        if not np.all(self.factor):
            raise InputError("An index whose spreads fall by 100% leaves nothing from which to move one of its names.")
        return Move(-self.shift / self.factor, 1 / self.factor, self.knots)

    def applied(self, quotes: Array, reaches: Sequence[float]) -> Array:
        shift, factor = self.along(reaches)
        return quotes * factor + shift

    def then(self, other: Move) -> Move:
        """Follow this move with another. Two moves by tenor are combined at their knots."""
        knots = tuple(sorted({*self.knots, *other.knots}))
        (shift, factor), (then_shift, then_factor) = (x.along(knots) if knots else x[:2] for x in (self, other))
        return Move(shift * then_factor + then_shift, factor * then_factor, knots)

    def of_names(self, where: slice) -> Move:
        """Take some of the names that this moves side by side."""
        axis = -1 - bool(self.knots)
        index = (..., where, slice(None)) if self.knots else (..., where)
        shift, factor = (x[index] if np.ndim(x) >= -axis and x.shape[axis] > 1 else x for x in self[:2])
        return Move(shift, factor, self.knots)

    @staticmethod
    def joined(moves: Sequence[Move], as_rows: bool) -> Move:
        """Join moves as the rows of many markets, or else as the names of one."""
        knots = tuple(sorted({knot for move in moves for knot in move.knots}))
        parts = [move[:2] if move.knots == knots else move.along(knots) for move in moves]
        shift, factor = (join([part[i] for part in parts], as_rows, len(knots)) for i in (0, 1))
        return Move(shift, factor, knots)


@lru_cache(maxsize=256)
def _weights(knots: tuple[float, ...], reaches: tuple[float, ...]) -> Array:
    return np.array([np.interp(reaches, knots, unit) for unit in np.eye(len(knots))])


def join(values: Sequence[Floats], as_rows: bool, knots: int = 0) -> Floats:
    """Stack values, each with a last axis of this many `knots` if there are any. Equal floats stay one float."""
    if all(isinstance(value, float) for value in values):
        if len(set(values)) == 1:
            return values[0]
        if not knots:
            return np.array(values)[:, None] if as_rows else np.array(values)
    least = (1,) * as_rows + (knots,) * bool(knots)
    shape = np.broadcast_shapes(least, *{np.shape(value) for value in values})
    joined = np.empty((len(values), *shape))
    for i, value in enumerate(values):
        joined[i] = value
    return joined


STILL = Move()


class Supposed(NamedTuple):
    """A default that a shock supposes: of the basket's name that it gives, or else of an average one."""

    recovery: Floats
    name: str | None = None


class Shock(NamedTuple):
    """The first six fields may hold many markets, one to a row, and many names, one to a column."""

    spread: Move = STILL
    vol: Move = STILL
    rates: Move = STILL
    names_spread: Move = STILL  # of the names of a basket, after `spread`
    recovery: Floats = 0.0
    names_recovery: Floats = 0.0
    days: int = 0
    defaults: tuple[Supposed, ...] = ()
    vol_days: int = 0  # days added to the time over which volatility runs, with the forward held

    @property
    def key(self) -> Hashable:
        """Tell apart the shocks that move a market differently. Its vols are not part of it."""
        return self.spread.key, self.rates.key, self.names_spread.key, *map(fingerprint, self[4:6]), self.family

    @property
    def family(self) -> Hashable:
        """Shocks of one family have the same schedules and curve nodes, and can be joined."""
        defaults = tuple((fingerprint(recovery), name) for recovery, name in self.defaults)
        return self.rates.is_still, self.rates.knots, self.days, defaults, self.vol_days

    @staticmethod
    def joined(shocks: Sequence[Shock]) -> Shock:
        """Join shocks of one family, one to a row."""
        if len(shocks) == 1:
            return shocks[0]
        columns = list(zip(*shocks))
        moves, amounts = [Move.joined(each, True) for each in columns[:4]], [join(each, True) for each in columns[4:6]]
        return Shock._make([*moves, *amounts, *shocks[0][6:]])


UNMOVED = Shock().key


class Shocks:
    """Shocks, one to a row, that any number of batches can be given."""

    def __init__(self, each: Sequence[Shock]) -> None:
        self.each = each

    @cached_property
    def families(self) -> list[tuple[list[int], Shock]]:
        """The rows of each family, and their shocks joined."""
        families = group_by(range(len(self.each)), lambda i: self.each[i].family).values()
        return [(rows, Shock.joined([self.each[i] for i in rows])) for rows in families]

"""Trades that share a slice and a model, frozen with their market."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, Generic, NamedTuple, TypeAlias

import numpy as np

from cdsql.conventions.units import NON_NEGATIVE
from cdsql.errors import InputError
from cdsql.formulas.numerics.arrays import Array, Floats, Where, at_least, choose, everywhere, pick
from cdsql.formulas.slices.base import Model, OptionSlice, S, Terms
from cdsql.formulas.volatility.implied_vol import implied_vol
from cdsql.market.shock import Move, Shock, Shocks
from cdsql.market.snapshot import Market
from cdsql.valuation.contract import Contract


class VolReader(ABC):
    """A frozen volatility that depends on the market, as a surface does."""

    @abstractmethod
    def read(self, batch: AnyBatch) -> Floats: ...


class Batch(NamedTuple, Generic[S]):
    """The unit of all valuation: one trade, a block of a book, or part of a task sent to a worker. It pickles.

    Values are per unit of notional. `vol` is None for a model that has none.
    """

    contract: Contract[S]
    market: Market
    model: Model[S]
    terms: Terms
    vol: Floats | VolReader | None

    def slice(self) -> S:
        return self.contract.slice(self.market)

    def vols(self) -> Floats:
        return self.vol.read(self) if isinstance(self.vol, VolReader) else self.vol

    def take(self, where: Where) -> Batch[S]:
        return self._replace(terms=self.terms.take(where), vol=pick(self.vol, where))

    def values(self) -> Floats:
        return self.values_at(self.vols())

    def values_at(self, vol: Floats) -> Floats:
        values = self.contract.slice(self.market).value(self.model, self.terms, vol)
        if not (math.isfinite(values) if isinstance(values, float) else everywhere(np.isfinite(values))):
            name = getattr(self.model.formula, "__qualname__", self.model.formula)
            raise InputError(f"The model {name} gave a value that is not a finite number.")
        return values

    def moved(self, shock: Shock) -> Batch[S]:
        """Return the batch in the shocked market. Time stops at the last day, where an option is worth its exercise."""
        if shock.days:
            shock = shock._replace(days=min(shock.days, self.contract.last_day - self.market.day))
        return self._replace(market=self.market.shocked(shock, self.contract))

    def shocked_values(self, shock: Shock) -> Floats:
        """Return values after a shock, with any cash paid in the meantime."""
        moved = self.moved(shock)
        values = moved.values_at(moved.moved_vols(shock.vol.at(self.contract.last_day - self.market.day)))
        return values + self.contract.paid(self.market, moved.market, self.terms) if shock.days else values

    def moved_vols(self, move: Move) -> Floats:
        """Move each option's vol. One on which its value no longer depends cannot be moved out of range."""
        vol, slice = self.vols(), self.slice()
        if vol is None or move.is_still:
            return vol
        moved = vol * move.factor + move.shift
        if not (isinstance(slice, OptionSlice) and slice.time > 0 and self.contract.can_default(self.market)):
            return at_least(moved, 0.0)
        if isinstance(self.vol, VolReader):  # it converts a premium of nothing to a vol of nothing
            moved = choose(vol > 0, moved, at_least(moved, 0.0))
        return moved if everywhere(moved >= 0) else NON_NEGATIVE.check_all("the moved vol", moved)

    def in_each(self, shocks: Shocks, figure: Callable[[Batch[S], Shock], Floats] | None = None) -> Array:
        """Return a figure, by default the values, with a row for each shock. Shocks ride together where they can."""
        figure, width = figure or Batch.shocked_values, np.size(self.terms.strike)
        rows = np.empty((len(shocks.each), width))
        together = self.model.broadcasts and getattr(self.vol, "broadcasts", True)
        for where, shock in shocks.families if together else enumerate(shocks.each):
            rows[where] = figure(self, shock)
        return rows if np.ndim(self.terms.strike) else rows[:, 0]

    def implied_vols(self, premium: Floats, notional: Floats = 1.0) -> Floats:
        return implied_vol(self.values_at, premium, notional, self.model.max_vol)


AnyBatch: TypeAlias = Batch[Any]  # a book holds batches of every kind of slice

"""Trades that share a contract and a model, frozen with their market."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Generic, NamedTuple, TypeAlias

import numpy as np

from cdsql.conventions.domains import NON_NEGATIVE
from cdsql.errors import InputError
from cdsql.formulas.numerics.arrays import Array, Floats, Where, at_least, choose, everywhere, pick
from cdsql.formulas.slices.base import Model, OptionSlice, S, Terms
from cdsql.formulas.slices.cds import CdsSlice
from cdsql.formulas.volatility.implied_vol import implied_vol
from cdsql.market.frozen.inputs import RiskFactor
from cdsql.market.frozen.market import FrozenMarket
from cdsql.market.frozen.shock import MarketShock, QuoteShift, ShockList
from cdsql.valuation.contracts.base import Contract


class VolReader(ABC):
    """A frozen volatility that depends on the market, as a surface does."""

    @abstractmethod
    def read(self, trades: AnyTrades) -> Floats:
        """Return the vol of each of these options, in their market."""

    @property
    def broadcasts(self) -> bool:
        """Whether it can be read in many markets at once."""
        return True


@dataclass(frozen=True, eq=False)
class ShiftedVol(VolReader):
    """Any vol after a shift. The vol is read first, so each option's own vol moves, and not a surface's quotes."""

    vol: Floats | VolReader
    shift: QuoteShift

    @property
    def broadcasts(self) -> bool:
        return self.vol.broadcasts if isinstance(self.vol, VolReader) else True

    def read(self, trades: AnyTrades) -> Floats:
        vol = self.vol.read(trades) if isinstance(self.vol, VolReader) else self.vol
        shifted = vol * self.shift.factor + self.shift.shift
        if everywhere(shifted >= 0):
            return shifted
        if not trades.has_time_value():  # the vol no longer matters, so no shift of it is an error
            return at_least(shifted, 0.0)
        if isinstance(self.vol, VolReader):  # it converts a premium of nothing to a vol of nothing
            shifted = choose(vol > 0, shifted, at_least(shifted, 0.0))
        return NON_NEGATIVE.check_all("the moved vol", shifted)


class FrozenTrades(NamedTuple, Generic[S]):
    """What is valued in one call: one trade, a group of a book's trades, or part of a task for a worker. It pickles.

    Values are per unit of notional. Trades run along their last axis, and any markets along the one before it.
    """

    contract: Contract[S]
    market: FrozenMarket
    model: Model[S]
    terms: Terms
    vol: Floats | VolReader | None  # None for a model that has no vol

    def slice(self) -> S:
        """Return what the formula reads of the market."""
        return self.contract.slice(self.market)

    def hedge(self) -> CdsSlice:
        """Return the spot contract that hedges these trades."""
        return self.contract.hedge(self.market, self.terms)

    def has_time_value(self) -> bool:
        """Say whether these are options whose value still depends on a vol."""
        slice = self.slice()
        return isinstance(slice, OptionSlice) and slice.time > 0 and self.contract.can_default(self.market)

    def take(self, where: Where) -> FrozenTrades[S]:
        """Return some of the trades."""
        vol = self.vol if self.contract.is_replicated else pick(self.vol, where)
        return self._replace(terms=self.terms.take(where), vol=vol)

    def vols(self) -> Floats:
        """Return the vols that the formula is given: of these options, or of those that replicate these trades."""
        if not isinstance(self.vol, VolReader):
            return self.vol
        if self.contract.is_replicated:
            return self.vol.read(self._replace(terms=self.contract.option_terms(self.terms)))
        return self.vol.read(self)

    def typical_vols(self) -> Floats:
        """Return one vol for each trade: an option's own, a replicated payoff's at the money, and otherwise zero."""
        return 0.0 if self.vol is None else self.contract.typical_vol(self.slice(), self.vols())

    def values(self) -> Floats:
        """Return each trade's value."""
        return self.values_at(self.vols())

    def values_at(self, vol: Floats) -> Floats:
        """Return each trade's value at these vols."""
        values = self.contract.value(self.contract.slice(self.market), self.model, self.terms, vol)
        is_finite = math.isfinite(values) if isinstance(values, float) else everywhere(np.isfinite(values))
        if not is_finite:
            name = getattr(self.model.formula, "__qualname__", self.model.formula)
            raise InputError(f"The model {name} gave a value that is not a finite number.")
        return values

    def implied_vols(self, premium: Floats, notional: Floats = 1.0) -> Floats:
        """Return the vols that give these premiums. `notional` only scales the figures in an error message."""
        return implied_vol(self.values_at, premium, notional, self.model.max_vol)

    def aged(self, day: int) -> FrozenTrades[S]:
        """Return the trades on another day, at unchanged quotes."""
        return self.shocked(MarketShock(days=day - self.market.day))

    def shocked(self, shock: MarketShock) -> FrozenTrades[S]:
        """Return the trades after a shock. Time stops at their last day, where an option is worth its exercise."""
        days_left = self.contract.last_day - self.market.day
        if shock.days and shock.days > days_left:
            shock = replace(shock, days=days_left, vol_days=-1)  # not even a part of that day is left
        vol = self.vol
        if vol is not None and not shock.vol.is_still:
            vol = ShiftedVol(vol, shock.vol.at(days_left))
        return FrozenTrades(self.contract, self.market.shocked(shock, self.contract), self.model, self.terms, vol)

    def without_time_value(self) -> FrozenTrades[S]:
        """Return options that are on their last day as they are at its end, when not even a part of it is left."""
        return self.shocked(MarketShock(vol_days=-1))._replace(vol=0.0)

    def with_part_of(self, other: FrozenTrades[S], factor: RiskFactor) -> FrozenTrades[S]:
        """Return the trades with one risk factor as it is in `other`, which are the same trades on the same day."""
        if factor is RiskFactor.VOL:
            return self._replace(vol=other.vol, model=other.model)
        contract = self.contract.with_part_of(other.contract, factor)
        market = self.market.with_part_of(other.market, factor)
        given_with = other if market is other.market else self
        if market is given_with.market and contract.reference != given_with.contract.reference:
            market = market.with_inputs()  # the user never gave this market for this contract
        return self._replace(contract=contract, market=market)

    def is_valued_as(self, other: FrozenTrades[S]) -> bool:
        """Say whether the same trades have the very same inputs here and in `other`."""
        if self.market is not other.market or self.contract != other.contract or self.model != other.model:
            return False
        if isinstance(self.vol, np.ndarray) or isinstance(other.vol, np.ndarray):
            return np.array_equal(np.asarray(self.vol), np.asarray(other.vol))
        return bool(self.vol == other.vol)

    def cash_since(self, earlier: FrozenMarket) -> Floats:
        """Return the coupons and default payments that each trade has received since an earlier market."""
        return self.contract.paid(earlier, self.market, self.terms)

    def shocked_values(self, shock: MarketShock) -> Floats:
        """Return the values after a shock, with any cash that is paid in the meantime."""
        shocked = self.shocked(shock)
        if shock.days:
            return shocked.values() + shocked.cash_since(self.market)
        return shocked.values()

    def in_each(
        self, shocks: ShockList, figure: Callable[[FrozenTrades[S], MarketShock], Floats] | None = None
    ) -> Array:
        """Return a figure, by default the values, with a row for each shock. Shocks are joined where they can be."""
        figure = figure or FrozenTrades.shocked_values
        figures = np.empty((len(shocks.shocks), np.size(self.terms.strike)))
        vol_broadcasts = self.vol.broadcasts if isinstance(self.vol, VolReader) else True
        if self.model.broadcasts and vol_broadcasts:
            for rows, joined in shocks.families:
                figures[rows] = figure(self, joined)
        else:
            for row, shock in enumerate(shocks.shocks):
                figures[row] = figure(self, shock)
        return figures if np.ndim(self.terms.strike) else figures[:, 0]


AnyTrades: TypeAlias = FrozenTrades[Any]  # a book holds trades on every kind of slice

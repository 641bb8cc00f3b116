"""Trades that share a slice and a model, frozen with their market."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from cdsql.conventions.units import NON_NEGATIVE
from cdsql.errors import InputError
from cdsql.formulas.numerics.arrays import Floats, everywhere, pick
from cdsql.formulas.slices.base import Model, Terms
from cdsql.formulas.volatility.implied_vol import implied_vol
from cdsql.market.shock import NO_SHOCK, Shock
from cdsql.market.snapshot import Market
from cdsql.valuation.contract import Contract


class VolReader(ABC):
    """A frozen volatility that depends on the market, as a surface does."""

    @abstractmethod
    def read(self, batch: Batch) -> Floats: ...


class Batch(NamedTuple):
    """The unit of all valuation: one trade, a block of a book, or a task sent to a worker. It pickles.

    Values are per unit of notional. `vol` is None for a model that has none.
    """

    contract: Contract
    market: Market
    model: Model
    terms: Terms
    vol: Floats | VolReader | None

    def slice(self) -> Any:
        return self.contract.slice(self.market)

    def vols(self) -> Floats:
        return self.vol.read(self) if isinstance(self.vol, VolReader) else self.vol

    def take(self, where: Any) -> Batch:
        return self._replace(terms=self.terms.take(where), vol=pick(self.vol, where))

    def values(self) -> Floats:
        return self._values_at(self.vols())

    def _values_at(self, vol: Floats) -> Floats:
        values = self.contract.slice(self.market).value(self.model, self.terms, vol)
        if not (math.isfinite(values) if isinstance(values, float) else everywhere(np.isfinite(values))):
            name = getattr(self.model.formula, "__qualname__", self.model.formula)
            raise InputError(f"The model {name} gave a value that is not a finite number.")
        return values

    def moved(self, shock: Shock) -> Batch:
        """Return the batch in the shocked market. Time stops at the last day, where an option is worth its exercise."""
        shock = shock._replace(days=min(shock.days, self.contract.last_day - self.market.day))
        return self._replace(market=self.market.shocked(shock, self.contract))

    def shocked_values(self, shock: Shock = NO_SHOCK) -> Floats:
        """Return values after a shock, with any cash paid in the meantime."""
        moved = self.moved(shock)
        vol = moved.vols()
        if vol is not None:
            vol = NON_NEGATIVE.check_all("the moved vol", vol * shock.vol_factor + shock.vol)
        values = moved._values_at(vol)
        return values + self.contract.paid(self.market, moved.market, self.terms) if shock.days else values

    def implied_vols(self, premium: Floats, notional: Floats = 1.0) -> Floats:
        return implied_vol(self._values_at, premium, notional, self.model.max_vol)

"""The contract of a payoff that is any function of the index at expiry."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from cdsql.formulas.models.replication import SampledPayoff, mean_by_replication
from cdsql.formulas.numerics.arrays import Floats, choose
from cdsql.formulas.slices.base import Model, Terms
from cdsql.formulas.slices.index import IndexSlice, price_of_upfront
from cdsql.valuation.contracts.index_option import IndexContract


@dataclass(frozen=True, kw_only=True)
class PayoffContract(IndexContract):
    """A payoff on an index, which is valued as a portfolio of the options that share its expiry and its cover."""

    is_replicated: ClassVar[bool] = True
    payoff: SampledPayoff

    def option_terms(self, terms: Terms) -> Terms:
        return Terms(1.0, self.payoff.strikes)

    def typical_vol(self, slice: IndexSlice, vols: Floats) -> Floats:
        if np.ndim(vols) == 0:
            return vols
        return np.interp(slice.underlying_value, slice.strike_value(self.payoff.strikes), vols)

    def value(self, slice: IndexSlice, model: Model[IndexSlice], terms: Terms, vol: Floats) -> Floats:
        strikes = self.payoff.strikes
        payers = slice.value(model, self.option_terms(terms), vol)
        mean_payoff = mean_by_replication(self.payoff, slice.strike_value(strikes), payers, slice.underlying_value)
        if slice.time == 0:
            mean_payoff = self._payoff_at_expiry(slice, mean_payoff)
        return terms.sign * slice.discount * slice.trade_factor * mean_payoff

    def _payoff_at_expiry(self, slice: IndexSlice, extended: Floats) -> Floats:
        """Read the payoff itself at the index's level. Where no spread gives that level, it is `extended`."""
        upfront = slice.underlying_value / (slice.trade_factor * slice.discount)
        if self.price_struck:
            return self.payoff.at(price_of_upfront(upfront))
        has_spread = slice.quoting.reaches(upfront)
        spread = choose(has_spread, slice.quoting.nearest_spread(upfront), self.payoff.strikes[0])
        return choose(has_spread, self.payoff.at(spread), extended)

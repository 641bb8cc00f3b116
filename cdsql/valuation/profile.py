"""The P&L of some trades on one underlying against its level, today or on a later day."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from cdsql.errors import InputError
from cdsql.formulas.numerics.arrays import Array, Floats
from cdsql.formulas.numerics.memo import workspace
from cdsql.formulas.numerics.roots import solve_increasing
from cdsql.formulas.slices.index import price_of_upfront
from cdsql.market.frozen.rates import FrozenRates
from cdsql.market.frozen.shock import MarketShock, QuoteShift, ShockList
from cdsql.valuation.contracts.base import OptionContract
from cdsql.valuation.frozen_trades import AnyTrades

_LOWEST_FACTOR = 0.02  # of today's spread, from which breakevens are sought
_HIGHEST_FACTOR = 30.0
_LEAST_HIGHEST_FACTOR = 1.1
_HIGHEST_QUOTE = 5.0  # a spread that one quote can be moved to
_HIGHEST_ON_A_CURVE = 0.25  # and one that a whole curve can
_SEARCH_POINTS = 600
_DAYS_WITHOUT_AN_EXPIRY = 90


class HeldTrades(NamedTuple):
    """Frozen trades, with the notional of each."""

    trades: AnyTrades
    notionals: Floats


class Profile:
    """Trades on one underlying, whose spreads are multiplied by factors while all else stays as it is.

    P&L is in today's money, on today's forward rates, so a premium is repaid with its interest. Levels are prices if
    the first option is struck in price, and otherwise spreads.
    """

    def __init__(self, held: Sequence[HeldTrades]) -> None:
        self._held = held
        options = [each.trades for each in held if isinstance(each.trades.contract, OptionContract)]
        first = min(options, key=lambda trades: trades.contract.last_day, default=held[0].trades)
        self._lead = first.take(slice(1)) if np.ndim(first.terms.strike) else first
        self.today = first.market.day
        self.has_expiry = bool(options)
        self.horizon = first.contract.last_day
        if not options:
            self.horizon = min(self.horizon, self.today + _DAYS_WITHOUT_AN_EXPIRY)
        self.is_in_price = bool(options) and first.slice().price_struck
        if not first.contract.can_default(first.market):
            raise InputError("Nothing is left to default, so the P&L depends on no level.")

    @property
    def forward(self) -> float | None:
        """The forward level at the first expiry, if there is one."""
        return float(self._lead.slice().forward_strike()) if self.has_expiry else None

    def pnl(self, factors: Array, day: int) -> Array:
        """Return the P&L by `day` at each factor."""
        shocks = _scaled_spreads(factors)
        total = np.zeros(factors.size)
        with workspace():
            for trades, notionals in self._held:
                later = _on_forward_rates(trades, day)
                values = later.in_each(shocks) + later.cash_since(trades.market)
                changes = values * trades.market.discount.ratio(self.today, day) - trades.values()
                total += np.reshape(changes * notionals, (factors.size, -1)).sum(axis=1)
        return total

    def levels(self, factors: Array, day: int) -> Array:
        """Return the underlying's level on `day` at each factor."""

        def level(trades: AnyTrades, shock: MarketShock) -> Floats:
            hedge = trades.shocked(shock).hedge()
            return price_of_upfront(hedge.upfront) if self.is_in_price else hedge.spread

        with workspace():
            return np.ravel(_on_forward_rates(self._lead, day).in_each(_scaled_spreads(factors), level))

    def _highest_factor(self) -> float:
        """Return the most by which spreads are multiplied. A steep curve cannot be stripped when it is very wide."""
        quotes = self._lead.market.quotes
        highest = _HIGHEST_ON_A_CURVE if quotes.credit or quotes.basket else _HIGHEST_QUOTE
        factor = float(np.clip(highest / np.max(self._lead.hedge().spread), 1.5, _HIGHEST_FACTOR))
        while factor > _LEAST_HIGHEST_FACTOR:
            with suppress(InputError):
                for day in (self.today, self.horizon):
                    self.levels(np.array([factor]), day)
                break
            factor *= 0.8
        return factor

    def factors_of_interest(self, count: int) -> Array:
        """Return evenly spaced factors that take in today's level and the strikes, with room on each side."""
        tried = np.geomspace(0.2, min(self._highest_factor(), 8.0), 40)
        levels = self.levels(tried, self.today)
        order = np.argsort(levels)
        marks = [1.0]
        for trades, _ in self._held:
            has_strikes = isinstance(trades.contract, OptionContract) and np.all(trades.terms.strike > 0)
            if has_strikes and trades.slice().price_struck == self.is_in_price:
                marks += np.interp(np.ravel(trades.terms.strike), levels[order], tried[order]).tolist()
        return np.linspace(0.68 * min(marks), min(1.4 * max(marks), self._highest_factor()), count)

    def breakeven_factors(self) -> Array:
        """Return every factor at which the P&L at the horizon changes its sign."""
        factors = np.geomspace(_LOWEST_FACTOR, self._highest_factor(), _SEARCH_POINTS)
        pnl = self.pnl(factors, self.horizon)
        nothing = 1e-9 * np.abs(pnl).max()
        lefts = []  # each breakeven lies between the factor at one of these places and the next
        targets = []
        for before, after in pairwise(np.flatnonzero(np.abs(pnl) > nothing).tolist()):
            if pnl[before] * pnl[after] > 0:
                continue
            if after - before <= 2:
                lefts.append(before if pnl[before] * pnl[before + 1] <= 0 else before + 1)
                targets.append(0.0)
            else:  # a structure that costs nothing is flat at zero between its strikes, and breaks even at both
                lefts += [before, after - 1]
                targets += [math.copysign(nothing, pnl[before]), math.copysign(nothing, pnl[after])]
        if not lefts:
            return np.empty(0)
        lows = factors[lefts]
        highs = factors[1:][lefts]
        slopes = np.diff(pnl)[lefts] / (highs - lows)

        def gap(tried: Array) -> Array:
            return (self.pnl(tried, self.horizon) - targets) / slopes

        return solve_increasing(gap, lows, highs, (lows + highs) / 2, 1.0)

    def breakevens(self) -> list[float]:
        """Return every level at the horizon at which the P&L is zero, in increasing order."""
        factors = self.breakeven_factors()
        return sorted(self.levels(factors, self.horizon).tolist()) if factors.size else []


def _scaled_spreads(factors: Array) -> ShockList:
    return ShockList([MarketShock(spread=QuoteShift(0.0, factor)) for factor in factors.tolist()])


def _on_forward_rates(trades: AnyTrades, day: int) -> AnyTrades:
    """Age the trades, and discount them on what today's curve implies for that day."""
    if day == trades.market.day:
        return trades
    aged = trades.aged(day)
    rates = FrozenRates(aged.market.day, trades.market.discount)
    return aged._replace(market=aged.market.with_inputs(rates=rates))

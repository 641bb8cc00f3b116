"""The Greeks, each by revaluation of a frozen market. The caller's quotes are never touched.

To add one, write its function under `@greek`, and its method in `HasGreeks`. Books, totals and `cdsql risk` then have
it.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np

from cdsql.formulas.numerics.arrays import Array, Floats, at_least, at_most, everywhere, fingerprint
from cdsql.formulas.numerics.memo import Memo, scratch, workspace
from cdsql.market.frozen.shock import HypotheticalDefault, MarketShock, QuoteShift, ShockList
from cdsql.valuation.frozen_trades import AnyTrades

BASIS_POINT = 1e-4
POINT = 0.01
GAMMA_SPAN = 10 * BASIS_POINT
_DELTA_STEP = 0.01 * BASIS_POINT

SPREAD_BUMP = MarketShock(spread=QuoteShift(BASIS_POINT))
RATES_BUMP = MarketShock(rates=QuoteShift(BASIS_POINT))
RECOVERY_BUMP = MarketShock(recovery=POINT)
ONE_DAY = MarketShock(days=1)

# The shocks that a Greek needs, given the lowest shift of spreads that the market can take.
ShocksOfGreek: TypeAlias = Callable[[Floats], list[MarketShock]]


@dataclass(frozen=True)
class Greek:
    """One figure of risk. A ratio is per unit of notional, and any other Greek is an amount of money."""

    figure: Callable[[Revaluation], Floats]
    shocks: ShocksOfGreek
    needs: tuple[str, ...]  # the other Greeks whose figures or shocks it uses
    is_ratio: bool


REGISTRY: dict[str, Greek] = {}


def greek(
    shocks: ShocksOfGreek = lambda lowest: [], needs: tuple[str, ...] = (), is_ratio: bool = False
) -> Callable[[Callable[[Revaluation], Floats]], Greek]:
    """Register a Greek under the name of its function. The order of registration is the order of a table's columns."""

    def register(figure: Callable[[Revaluation], Floats]) -> Greek:
        REGISTRY[figure.__name__] = Greek(figure, shocks, needs, is_ratio)
        return REGISTRY[figure.__name__]

    return register


def _around(shift: Floats, vol_shift: float = 0.0) -> list[MarketShock]:
    """Return the two shocks from which a delta is taken, at some shift of spreads."""
    vol = QuoteShift(vol_shift)
    return [MarketShock(spread=QuoteShift(shift + step), vol=vol) for step in (_DELTA_STEP, -_DELTA_STEP)]


def _gamma_shocks(lowest: Floats) -> list[MarketShock]:
    """On a curve too tight to fall that far, both ends slide up together, so that gamma still spans 10 bp."""
    lower = at_least(lowest, -GAMMA_SPAN / 2)
    return _around(lower + GAMMA_SPAN) + _around(lower)


@greek(shocks=lambda lowest: _around(at_least(lowest, 0.0)), is_ratio=True)
def delta(run: Revaluation) -> Floats:
    return run.deltas("delta")[0]


@greek(shocks=_gamma_shocks, is_ratio=True)
def gamma(run: Revaluation) -> Floats:
    upper, lower = run.deltas("gamma")
    return upper - lower


@greek()
def vega(run: Revaluation) -> Floats:
    return run.value_at_vols_plus(POINT) - run.value


@greek(shocks=lambda lowest: [ONE_DAY])
def theta(run: Revaluation) -> Floats:
    return run.change("theta")


@greek()
def volatility_decay(run: Revaluation) -> Floats:
    if run.trades.vol is None:
        return 0.0
    return run.at_held_vols.shocked_values(MarketShock(vol_days=-1)) - run.value


@greek(needs=("theta", "volatility_decay"))
def carry(run: Revaluation) -> Floats:
    return run.figure("theta") - run.figure("volatility_decay")


@greek(shocks=lambda lowest: [SPREAD_BUMP])
def cs01(run: Revaluation) -> Floats:
    return run.change("cs01")


@greek(shocks=lambda lowest: [RATES_BUMP])
def ir01(run: Revaluation) -> Floats:
    return run.change("ir01")


@greek(shocks=lambda lowest: [RECOVERY_BUMP])
def recovery01(run: Revaluation) -> Floats:
    return run.change("recovery01")


@greek()
def jump_to_default(run: Revaluation) -> Floats:
    return after_default(run.trades) - run.value


@greek(shocks=lambda lowest: _around(at_least(lowest, 0.0), POINT), needs=("delta",), is_ratio=True)
def vanna(run: Revaluation) -> Floats:
    return run.deltas("vanna")[0] - run.figure("delta")


@greek(needs=("vega",))
def volga(run: Revaluation) -> Floats:
    vega_a_point_higher = run.value_at_vols_plus(2 * POINT) - run.value_at_vols_plus(POINT)
    return vega_a_point_higher - run.figure("vega")


GREEKS = tuple(REGISTRY)
RATIOS = tuple(name for name in GREEKS if REGISTRY[name].is_ratio)
AMOUNTS = tuple(name for name in GREEKS if name not in RATIOS)
# Released tables keep their columns in order, so the Greeks that came later stand at the very end of each.
LATER_GREEKS = GREEKS[GREEKS.index("vanna") :]


# These are worked out beside the Greeks, and are shown as none.
@greek()
def npv(run: Revaluation) -> Floats:
    return run.value


@greek()
def vol(run: Revaluation) -> Floats:
    return run.at_held_vols.typical_vols()


@greek(needs=("delta",))
def hedge_slope(run: Revaluation) -> Floats:
    """The change in the value of one unit of the hedge, per unit of spread."""
    return run.hedge_changes("delta")[0] / (2 * _DELTA_STEP)


class HasGreeks(ABC):
    """The Greeks as methods of an instrument."""

    @abstractmethod
    def _greek(self, name: str) -> float: ...

    def delta(self) -> float:
        """Return the notional of bought protection that moves as one unit of this trade's notional does."""
        return self._greek("delta")

    def gamma(self) -> float:
        """Return delta with spreads 5 bp higher less delta with them 5 bp lower."""
        return self._greek("gamma")

    def vega(self) -> float:
        """Return the change in value for one more point of the engine's volatility."""
        return self._greek("vega")

    def theta(self) -> float:
        """Return the change in value over one calendar day at unchanged quotes."""
        return self._greek("theta")

    def cs01(self) -> float:
        """Return the change in value when quoted spreads rise by 1 bp."""
        return self._greek("cs01")

    def ir01(self) -> float:
        """Return the change in value when interest rates rise by 1 bp."""
        return self._greek("ir01")

    def recovery01(self) -> float:
        """Return the change in value when the assumed recovery rises by one point at unchanged quotes."""
        return self._greek("recovery01")

    def vanna(self) -> float:
        """Return the change in `delta()` for one more point of the engine's volatility."""
        return self._greek("vanna")

    def volga(self) -> float:
        """Return the change in `vega()` for one more point of the engine's volatility."""
        return self._greek("volga")


def greeks(trades: AnyTrades, names: Collection[str]) -> dict[str, Floats]:
    """Return these Greeks of each trade, per unit of notional."""
    with workspace():
        run = Revaluation(trades, names)
        return {name: run.figure(name) for name in names}


def after_default(trades: AnyTrades, recovery: float | None = None) -> Floats:
    """Return the values if one name defaults now, at `recovery` or else the assumed one."""
    assumed = trades.contract.assumed_recovery(trades.market) if recovery is None else recovery
    return trades.shocked_values(MarketShock(defaults=(HypotheticalDefault(assumed),)))


class Revaluation:
    """Some trades in all the markets that some Greeks need. Each market and each value is worked out once."""

    def __init__(self, trades: AnyTrades, names: Collection[str]) -> None:
        self.trades = trades
        self.at_held_vols = trades._replace(vol=trades.vols())  # no later shock reads the surface again
        self.value = self.at_held_vols.values()
        needed = {*names, *(other for name in names for other in REGISTRY[name].needs)}
        self._names = tuple(name for name in REGISTRY if name in needed)
        self._known = Memo()

    def figure(self, name: str) -> Floats:
        """Return one Greek."""
        return self._known.of(name, REGISTRY[name].figure, self)

    def change(self, name: str) -> Floats:
        """Return the change in value under a Greek's one shock."""
        return self._values[self._plan.rows[name]][0] - self.value

    def value_at_vols_plus(self, shift: float) -> Floats:
        """Return the values with each option's own vol raised."""
        if self.trades.vol is None:
            return self.value
        return self._known.of(shift, self.trades.values_at, self.at_held_vols.vols() + shift)

    def hedge_changes(self, name: str) -> Array:
        """Return the change in the hedge's value across each of a Greek's pairs of shocks."""
        return _across_pairs(self._hedge_values[self._plan.rows[name]])

    def deltas(self, name: str) -> Array:
        """Return the delta across each of a Greek's pairs of shocks."""
        changes = _across_pairs(self._values[self._plan.rows[name]])
        hedge_changes = self.hedge_changes(name)
        is_dead = hedge_changes == 0  # nothing is left to default, so nothing moves with the spread
        return np.where(is_dead, 0.0, changes / np.where(is_dead, 1.0, hedge_changes))

    @cached_property
    def _plan(self) -> _ShockPlan:
        """Trades that can take the same shocks share one plan, and with it their shocked markets."""
        lowest = -GAMMA_SPAN
        if any(REGISTRY[name].is_ratio for name in self._names):
            lowest = _DELTA_STEP - 0.9 * _largest_spread_fall(self.trades)
        if everywhere(lowest <= -GAMMA_SPAN / 2):
            lowest = -GAMMA_SPAN
        return scratch().of((_ShockPlan, self._names, fingerprint(lowest)), _ShockPlan, self._names, lowest)

    @cached_property
    def _values(self) -> Array:
        return self.trades.in_each(self._plan.shocks)

    @cached_property
    def _hedge_values(self) -> Array:
        return self.trades.in_each(self._plan.shocks, _hedge_value)


class _ShockPlan:
    """The shocks of several Greeks in one list, and the rows that belong to each."""

    def __init__(self, names: Sequence[str], lowest_shift: Floats) -> None:
        shocks: list[MarketShock] = []
        self.rows: dict[str, slice] = {}
        for name in names:
            own = REGISTRY[name].shocks(lowest_shift)
            self.rows[name] = slice(len(shocks), len(shocks) + len(own))
            shocks += own
        self.shocks = ShockList(shocks)


def _across_pairs(rows: Array) -> Array:
    return rows[0::2] - rows[1::2]


def _hedge_value(trades: AnyTrades, shock: MarketShock) -> Floats:
    """No delta is taken across time or rates, so the hedge is not valued in those markets."""
    if shock.days or not shock.rates.is_still:
        return 0.0
    return trades.shocked(shock).hedge().clean_value


def _largest_spread_fall(trades: AnyTrades) -> Floats:
    """Return how far all of a market's spreads can fall before one of them, or a hazard rate, is negative."""
    market = trades.market
    quotes = market.quotes
    fall: Floats = 1.0
    if quotes.credit:
        fall = quotes.credit.largest_spread_fall(trades.contract.assumed_recovery(market))
    elif quotes.basket:
        fall = quotes.basket.largest_spread_fall()
    if quotes.level and market.day < trades.contract.maturity:
        fall = at_most(fall, trades.hedge().spread or 1.0)
    return fall

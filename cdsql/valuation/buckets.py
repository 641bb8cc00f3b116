"""Risk in buckets: CS01 and IR01 by tenor, and CS01 and jump to default by name. Each is per unit of notional."""

import math
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from cdsql.conventions.dates import days_to_tenor
from cdsql.errors import InputError
from cdsql.formulas.numerics.arrays import Array, Floats
from cdsql.market.frozen.basket import EACH_NAME
from cdsql.market.frozen.market import FrozenMarket
from cdsql.market.frozen.shock import HypotheticalDefault, MarketShock, QuoteShift, ShockList
from cdsql.valuation.frozen_trades import AnyTrades
from cdsql.valuation.greeks import BASIS_POINT, SPREAD_BUMP, after_default

Buckets: TypeAlias = dict[str, Floats]


def bucketed_cs01(trades: AnyTrades) -> Buckets:
    """Return CS01 by tenor."""
    tenors = trades.market.spread_tenors(trades.contract)
    shocks = [MarketShock(spread=shift) for shift in _steps(trades.market, tenors)]
    return _by_tenor(trades, tenors, shocks)


def bucketed_ir01(trades: AnyTrades) -> Buckets:
    """Return IR01 by tenor."""
    tenors = trades.market.quotes.rates.tenors(trades.contract.maturity)
    shocks = [MarketShock(rates=shift) for shift in _steps(trades.market, tenors)]
    return _by_tenor(trades, tenors, shocks)


def _steps(market: FrozenMarket, tenors: Sequence[str]) -> list[QuoteShift]:
    """List bumps that each run from one tenor to the long end.

    Their differences sum to the parallel figure exactly, and no bump lowers a forward hazard rate.
    """
    knots = tuple(days_to_tenor(tenor, market.day) for tenor in tenors)
    bumps = np.triu(np.full((len(knots), len(knots)), BASIS_POINT))
    return [QuoteShift(bump, 1.0, knots) for bump in bumps]


def _by_tenor(trades: AnyTrades, tenors: Sequence[str], steps: list[MarketShock]) -> Buckets:
    values = [*trades.in_each(ShockList(steps)), trades.values()]
    return {tenor: values[step] - values[step + 1] for step, tenor in enumerate(tenors)}


def cs01_by_name(trades: AnyTrades) -> Buckets:
    """Return the change in value when each name's spreads alone rise by 1 bp."""
    market = trades.market
    basket = market.quotes.basket
    if not basket:
        return {_only_name(trades): trades.shocked_values(SPREAD_BUMP) - trades.values()}
    if trades.model.broadcasts:
        setting = market.shift_setting(trades.contract, market.day)
        key = EACH_NAME, trades.contract.periods
        each_name = market.memo.of(key, basket.with_each_name_shifted, SPREAD_BUMP.spread, setting)
        values = trades._replace(market=market.with_inputs(basket=each_name, forwards=market.kept_forwards())).values()
    else:
        bumps = BASIS_POINT * np.eye(len(basket.names))
        values = trades.in_each(ShockList([MarketShock(names_spread=QuoteShift(bump)) for bump in bumps]))
    return _by_name(trades, basket.names, values)


def jump_to_default_by_name(trades: AnyTrades) -> Buckets:
    """Return the change in value if each name alone defaults now, at its own recovery."""
    basket = trades.market.quotes.basket
    if not basket:
        return {_only_name(trades): after_default(trades) - trades.values()}
    if trades.model.broadcasts:
        each_name = HypotheticalDefault(basket.recoveries[:, None], EACH_NAME)
        values = trades.shocked_values(MarketShock(defaults=(each_name,)))
    else:
        defaults = map(HypotheticalDefault, basket.recoveries.tolist(), basket.names)
        values = trades.in_each(ShockList([MarketShock(defaults=(default,)) for default in defaults]))
    return _by_name(trades, basket.names, values)


def _by_name(trades: AnyTrades, names: Sequence[str], values: Array) -> Buckets:
    """Take values with a row for each name, or with one row if no name matters, to changes by name."""
    shape = len(names), np.size(trades.terms.strike)
    if np.size(values) == math.prod(shape):
        values = np.reshape(values, shape)
    changes = np.broadcast_to(values - trades.values(), shape)
    return dict(zip(names, changes if np.ndim(trades.terms.strike) else changes[:, 0]))


def _only_name(trades: AnyTrades) -> str:
    """An index that is valued from its own quote shows as one name, so that no risk is left out."""
    if trades.contract.name is None:
        raise InputError("Risk by name needs an engine with a basket, or an underlying that has a name.")
    return trades.contract.name

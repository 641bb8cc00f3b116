"""What a backtest notes of the market each day: the level, the vols, and the VaR for the next day."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import QuantLib as ql

from cdsql.backtesting.account import Account
from cdsql.backtesting.holdings import AnyUnderlying
from cdsql.backtesting.records import DayEntry
from cdsql.conventions.dates import date_of
from cdsql.conventions.text import listing
from cdsql.engines.lognormal_index import LognormalPriceIndexOptionEngine
from cdsql.errors import BookError, InputError, warn
from cdsql.files.exercise import spot_of
from cdsql.files.history.levels import Levels
from cdsql.files.history.past_moves import past_moves
from cdsql.files.market.market_file import MarketFile
from cdsql.files.market.underlyings import IndexMarket
from cdsql.files.quotes.sheet import forward_today
from cdsql.formulas.slices.index import price_of_upfront
from cdsql.market.live.source import today
from cdsql.risk.scenarios.run import run_scenarios
from cdsql.risk.scenarios.scenario import Scenario
from cdsql.valuation.contracts.base import OptionContract
from cdsql.valuation.engine import vols_today

_ONE_MONTH = 30
_VAR_WINDOW = 250  # the most past moves in a VaR


class _LevelAndVol(NamedTuple):
    """One underlying on one day."""

    spread: float
    price: float
    vol: float | None


class MarketObserver:
    """Fills in each day's entry. It remembers the day before, and each index's vols for VaR."""

    def __init__(self, history: Mapping[str, Levels], confidence: float) -> None:
        self._history = history
        self._confidence = confidence
        self._leads: dict[str, str] = {}
        self._readings: dict[str, _LevelAndVol] = {}
        self._vol_moves: dict[str, dict[str, float]] = {}  # by date, and then by underlying
        self._moves: dict[tuple[str, ...], list[Scenario]] = {}

    def observe(self, account: Account, entries: Mapping[str, DayEntry]) -> None:
        """Describe the market of each currency's leading underlying, and work out the book's VaR."""
        market = account.engines.market
        held = {holding.name for holding in account.holdings.values()}
        wanted = [name for name, own in market.underlyings.items() if isinstance(own, IndexMarket) or name in held]
        before = self._readings
        self._readings = {name: _level_and_vol(market[name]) for name in wanted}
        self._vol_moves[str(account.date)] = {
            name: reading.vol / earlier_vol - 1
            for name, reading in self._readings.items()
            if reading.vol and name in before and (earlier_vol := before[name].vol)
        }
        for currency, entry in entries.items():
            name = self._lead(account, currency)
            if name in self._readings:
                reading = self._readings[name]
                entry.underlying = name
                entry.spread, entry.price, entry.implied_vol = reading
                if name in before and reading.spread and before[name].spread:
                    is_of_price = market[name].model is LognormalPriceIndexOptionEngine
                    ratio = reading.price / before[name].price if is_of_price else reading.spread / before[name].spread
                    entry.log_return = math.log(ratio)
        self._add_value_at_risk(account, entries, tuple(sorted(held)))

    def _lead(self, account: Account, currency: str) -> str | None:
        """Return the underlying with the most options on it, or else the one that last had."""
        sizes: dict[str, float] = defaultdict(float)
        for holding in account.holdings.values():
            trade = holding.outright.trade
            if trade.contract.currency == currency:
                is_option = isinstance(trade.contract, OptionContract)
                sizes[holding.name] += abs(trade.notional) if is_option else 0.0
        if any(sizes.values()) or (sizes and self._leads.get(currency) not in sizes):
            self._leads[currency] = max(sizes, key=sizes.__getitem__)
        return self._leads.get(currency)

    def _add_value_at_risk(self, account: Account, entries: Mapping[str, DayEntry], names: tuple[str, ...]) -> None:
        needed = math.ceil(round(1 / (1 - self._confidence), 9))
        if not names or not all(name in self._history for name in names):
            return
        pooled = (self._history[name].pooled for name in names)
        if min(len(levels.spreads) + len(levels.prices) for levels in pooled) <= needed:
            return
        if names not in self._moves:
            self._moves[names] = self._past_moves(account.engines.market, names)
        known = [move for move in self._moves[names] if str(move.name) <= str(account.date)][-_VAR_WINDOW:]
        if len(known) < needed:
            return
        try:
            results = run_scenarios(account.book, [self._with_vol_move(move, names) for move in known], by_trade=False)
        except BookError as error:
            warn(f"On {account.date} there is no VaR: {error}")
            return
        for currency in results.currencies:
            entries[currency].value_at_risk = results.valueAtRisk(self._confidence, currency)

    def _past_moves(self, market: MarketFile, names: Sequence[str]) -> list[Scenario]:
        try:
            return past_moves("The history", self._history, market, names, horizon=1, relative=True)
        except InputError as error:
            warn(f"There is no VaR to check while the book is on {listing(names)}: {error}")
            return []

    def _with_vol_move(self, move: Scenario, names: Sequence[str]) -> Scenario:
        """Where the history has no vols, a past day's move takes that of the surfaces which the run has seen."""
        seen = self._vol_moves.get(str(move.name), {})
        vol_moves = {name: seen[name] for name in names if name in seen}
        return replace(move, relative_vol=vol_moves) if vol_moves and not move.relative_vol else move


def _level_and_vol(underlying: AnyUnderlying) -> _LevelAndVol:
    spot = spot_of(underlying)
    vol = None
    if isinstance(underlying, IndexMarket) and underlying.vol is not None and spot.spread:
        expiry = min(today.day() + _ONE_MONTH, underlying.index.maturity.serialNumber() - 1)
        forward = np.array([forward_today(underlying, "spread", date_of(expiry))])
        vol = float(vols_today(underlying.option_engine(), underlying.index, expiry, False, forward)[0])
    elif isinstance(underlying.vol, ql.Quote):
        vol = underlying.vol.value()
    return _LevelAndVol(float(spot.spread), float(price_of_upfront(spot.upfront)), vol)

"""One group of trades on each day of a history of levels."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cdsql.conventions.dates import date_of
from cdsql.conventions.domains import QUOTED_SPREAD, RATE, VOL, Domain
from cdsql.conventions.schedule import Roll, standard_tenors
from cdsql.conventions.underlying import QuoteKind
from cdsql.errors import InputError, warn
from cdsql.formulas.numerics.arrays import Array, Floats
from cdsql.formulas.numerics.memo import scratch
from cdsql.instruments.outright import missing_engine
from cdsql.market.credit_curve import live_credit
from cdsql.market.frozen.credit_curve import CreditQuotes, CurveContracts, CurveKind, FrozenCreditCurve
from cdsql.market.frozen.index_quote import IndexQuote
from cdsql.market.frozen.inputs import RiskFactor
from cdsql.market.frozen.market import FrozenMarket
from cdsql.market.frozen.shock import NO_SHOCK, MarketShock, QuoteShift
from cdsql.market.live.market import LiveInputs, LiveLevel
from cdsql.market.live.source import Number, number, read, today
from cdsql.market.rates import live_rates
from cdsql.risk.books.group import TradeGroup
from cdsql.risk.pnl.effects import Transition
from cdsql.valuation.contracts.position import ContractOnSwap
from cdsql.valuation.engine import OptionEngine, live_vol
from cdsql.valuation.frozen_trades import AnyTrades, FrozenTrades, ShiftedVol, VolReader
from cdsql.valuation.pricer import read_vol


class DatedLevels(NamedTuple):
    """One underlying's levels by day. `kind` is "spread", "price", "upfront" or "credit_curve"."""

    kind: str
    levels: Mapping[int, Number]
    rates: Mapping[int, Number]
    vols: Mapping[int, Number]
    anchored: bool  # whether they move the engine's own market, and do not replace it


class DayFigures(NamedTuple):
    """One day of a history. The first three describe the underlying, and the rest are per unit of notional."""

    spread: Floats
    rpv01: Floats
    upfront: Floats
    value: Floats
    cash: Floats = 0.0
    pnl: Floats = 0.0
    carry_pnl: Floats = 0.0
    spread_pnl: Floats = 0.0
    vol_pnl: Floats = 0.0
    rates_pnl: Floats = 0.0
    default_pnl: Floats = 0.0
    residual: Floats = 0.0


class Replay:
    """Steps one group through the days of a history, in order.

    Groups that are stepped through the same day in one workspace share its market, and so its curves.
    """

    def __init__(self, group: TradeGroup, series: DatedLevels) -> None:
        if group.pricer is None:
            raise missing_engine(group.sample)
        self.group = group
        self.series = series
        self._pricer = group.pricer
        self._pricer.catch_up()
        self._contract = group.contract
        self._distinct = group.distinct
        self._anchor = min(series.levels, key=lambda day: abs(day - today.day()))  # stands for the engine's market
        self._last: tuple[AnyTrades, Floats] | None = None
        if series.anchored:
            self._check_anchor()

    def step(self, day: int) -> Array:
        """Value the group on the next day.

        The result has a row for each of `DayFigures`, and a column for each trade.
        """
        try:
            figures = self._figures(self.on(day))
        except InputError as error:
            raise InputError(f"On {date_of(day)}: {error}") from None
        rows = np.empty((len(figures), self._distinct.terms.strike.size))
        for row, figure in enumerate(figures):
            rows[row] = figure
        return rows[:, self._distinct.places]

    def _figures(self, trades: AnyTrades) -> DayFigures:
        hedge = trades.hedge()
        value = trades.values()
        figures = DayFigures(hedge.spread, hedge.annuity, hedge.upfront, value)
        last = self._last
        self._last = trades, value
        if last is None:
            return figures
        before, value_before = last
        effects = Transition(before, trades).effects(value_before, value)
        cash = effects.coupons + effects.default_cash
        pnl = value - value_before + cash
        parts = {
            "carry_pnl": effects.carry + effects.coupons,
            "spread_pnl": effects.by_factor[RiskFactor.SPREAD],
            "vol_pnl": effects.by_factor[RiskFactor.VOL],
            "rates_pnl": effects.by_factor[RiskFactor.RATES],
            "default_pnl": effects.by_factor[RiskFactor.DEFAULT] + effects.default_cash,
        }
        return figures._replace(cash=cash, pnl=pnl, residual=pnl - sum(parts.values()), **parts)

    def on(self, day: int) -> AnyTrades:
        """Return the group's distinct trades on one day of the history."""
        contract = self._contract
        key = Replay, self._pricer.market, id(self.series), day, contract.reference, type(contract)
        make = self._anchored_market if self.series.anchored else self._replaced_market
        market = scratch().of(key, make, day)
        return FrozenTrades(contract, market, self._pricer.model(), self._distinct.terms, self._vol(day))

    def _engine_market(self, day: int, inputs: LiveInputs) -> FrozenMarket:
        """Freeze an engine's inputs for any day. A dealer's forward keeps the basis that it has today."""
        live = self._pricer.market
        quotes = inputs.on(day, self._contract.maturity, rolled=True)
        if quotes.forwards and not quotes.forwards.origin:
            quotes = quotes._replace(forwards=replace(quotes.forwards, origin=live.snapshot(self._contract.maturity)))
        return FrozenMarket(day, quotes, live.conventions, is_as_given=True)

    def _replaced_market(self, day: int) -> FrozenMarket:
        """Put the day's quotes in place of the engine's."""
        kind = self.series.kind
        level = self.series.levels[day]
        is_option = isinstance(self.group.engine, OptionEngine)
        inputs = self._pricer.market.inputs
        if self.series.rates:
            inputs = inputs._replace(rates=live_rates(self.series.rates[day]))
        if kind == "credit_curve":
            if is_option and isinstance(self._contract, ContractOnSwap):
                raise InputError("An index option's history is given as spreads or prices.")
            return self._engine_market(day, inputs._replace(credit=live_credit(level), level=None, basket=None))
        if isinstance(self._contract, ContractOnSwap):
            if not is_option:  # an option still takes its annuity until expiry from the curve
                inputs = inputs._replace(credit=None, basket=None)
            return self._engine_market(day, inputs._replace(level=LiveLevel.of(kind, level)))
        if kind != "spread":
            raise InputError("A single name's option or recovery history is given as spreads or credit_curves.")
        return self._on_flat_curve(self._engine_market(day, inputs._replace(credit=None)), level)

    def _on_flat_curve(self, market: FrozenMarket, par_spread: Number) -> FrozenMarket:
        contract = self._contract
        tenor = standard_tenors(market.day, contract.maturity)[-1]
        contracts = CurveContracts(CurveKind.PAR_SPREADS, (tenor,), contract.currency, Roll.OF_THE_DATE)
        spreads = np.array([read(number("spread", par_spread, QUOTED_SPREAD))])
        recovery = contract.assumed_recovery(market)
        quotes = CreditQuotes(contracts, market.quotes.rates, spreads, 0.0, recovery, recovery)
        return market.with_inputs(credit=FrozenCreditCurve(market.day, quotes))

    def _anchored_market(self, day: int) -> FrozenMarket:
        """Move the engine's own curves as the levels have moved from the anchor's. A single quote is replaced."""
        series = self.series
        inputs = self._pricer.market.inputs
        is_on_swap = isinstance(self._contract, ContractOnSwap)
        if series.kind == "credit_curve" or not (is_on_swap or series.kind == "spread"):
            raise InputError("An anchored history is given as spreads, or for an index as prices or upfronts.")
        if inputs.level:
            inputs = inputs._replace(level=LiveLevel.of(series.kind, series.levels[day]))
        market = self._engine_market(day, inputs)
        shock = NO_SHOCK
        if not inputs.level:
            ratio = self._spread_on(day, day, market) / self._spread_on(self._anchor, max(day, self._anchor), market)
            shock = MarketShock(spread=QuoteShift(0.0, ratio))
        if series.rates:
            change = _level("rate", series.rates[day], RATE) - _level("rate", series.rates[self._anchor], RATE)
            shock = replace(shock, rates=QuoteShift(change))
        if shock is NO_SHOCK:
            return market
        quotes = market.shocked(shock, self._contract).quotes._replace(forwards=market.quotes.forwards)
        return FrozenMarket(day, quotes, market.conventions, is_as_given=True)

    def _spread_on(self, day: int, quoting_day: int, market: FrozenMarket) -> Floats:
        kind = QuoteKind(self.series.kind)
        level = _level(kind.value, self.series.levels[day], kind.domain)
        if kind is QuoteKind.SPREAD:
            return level
        quoting = self._contract.reference.quoting(market.conventions.rpv01, quoting_day, market.discount)
        return IndexQuote(kind, level).spread(quoting)

    def _vol(self, day: int) -> Floats | VolReader | None:
        series = self.series
        engine = self.group.engine
        expiry = self._contract.last_day
        terms = self._contract.option_terms(self._distinct.terms)
        if series.vols and not series.anchored and isinstance(engine, OptionEngine):
            return read_vol(live_vol(engine, series.vols[day]), expiry, terms, day)
        own_vols = self.group.own_vols
        vol = read_vol(self._pricer.vol, expiry, terms, day) if own_vols is None else own_vols[self._distinct.chosen]
        if vol is None or not series.vols:
            return vol
        anchor_vol = _level("vol", series.vols[self._anchor], VOL)
        if not anchor_vol:
            raise InputError("The vol on the anchor's date is zero, from which no ratio can be taken.")
        return ShiftedVol(vol, QuoteShift(0.0, _level("vol", series.vols[day], VOL) / anchor_vol))

    def _check_anchor(self) -> None:
        """Warn if the history does not agree with the market on today's level, or lacks it."""
        series = self.series
        level = self._pricer.market.inputs.level
        name = self._contract.name or "the underlying"
        anchor = date_of(self._anchor)
        if self._anchor != today.day():
            if series.vols or series.rates or not level:
                warn(
                    f"The history of {name} lacks {date_of(today.day())}: "
                    f"its levels of {anchor} stand for the market's."
                )
        elif level and level.kind.value == series.kind:
            given = LiveLevel.of(series.kind, series.levels[self._anchor]).read().value
            own = level.read().value
            if abs(given / own - 1) > 1e-9:
                warn(f"On {anchor} the history of {name} has a {series.kind} of {given:g}, but the market has {own:g}.")


def _level(name: str, level: Number, domain: Domain) -> float:
    return read(number(name, level, domain))

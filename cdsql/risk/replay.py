"""One block of trades run through dated levels."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cdsql.conventions.dates import date_of
from cdsql.conventions.reference import Level, QuoteKind
from cdsql.conventions.schedule import Roll, standard_tenors
from cdsql.conventions.units import QUOTED_SPREAD, RATE, VOL, Domain
from cdsql.errors import InputError, warn
from cdsql.formulas.numerics.arrays import Array, Floats
from cdsql.formulas.numerics.memo import workspace
from cdsql.instruments.instrument import missing_engine
from cdsql.market.credit import Credit, CreditQuotes, CurveKind, Ladder
from cdsql.market.credit_curve import live_credit
from cdsql.market.live import Number, number, read, today
from cdsql.market.live_market import LiveLevel
from cdsql.market.rates import live_rates
from cdsql.market.shock import Move, Shock
from cdsql.market.snapshot import Market
from cdsql.risk.block import Block
from cdsql.risk.effects import effects, states
from cdsql.valuation.batch import AnyBatch, Batch, VolReader
from cdsql.valuation.cds_contract import OnReference
from cdsql.valuation.engine import OptionEngine, live_vol
from cdsql.valuation.pricer import Pricer, read_vol


class Series(NamedTuple):
    """One underlying's levels by day. `kind` is "spread", "price", "upfront" or "credit_curve"."""

    kind: str
    levels: Mapping[int, Number]
    rates: Mapping[int, Number]
    vols: Mapping[int, Number]
    anchored: bool


@dataclass(frozen=True)
class _Scaled(VolReader):
    surface: VolReader
    factor: float

    def read(self, batch: AnyBatch) -> Floats:
        return self.factor * self.surface.read(batch)


def replay(block: Block, series: Series, days: list[int]) -> Array:
    """Return, by field of `History` after the date, by day and by trade, the figures per unit of notional."""
    pricer, rows, before = block.pricer, [], None
    if pricer is None:
        raise missing_engine(block.sample)
    pricer.catch_up()
    for day in days:
        try:
            with workspace():
                batch = (
                    _anchored(block, pricer, series, day) if series.anchored else _replaced(block, pricer, series, day)
                )
                hedge, value, amounts = batch.contract.hedge(batch.market, batch.terms), batch.values(), [0.0] * 8
                if before:
                    found = effects(before, batch, states(before, batch))
                    pnl = value + found.cash - before.values()
                    parts = [found.carry, found.spread, found.vol, found.rates, found.default]
                    amounts = [found.cash, pnl, *parts, pnl - sum(parts)]
        except InputError as error:
            raise InputError(f"On {date_of(day)}: {error}") from None
        rows.append(np.broadcast_arrays(hedge.spread, hedge.annuity, hedge.upfront, value, *amounts))
        before = batch
    return np.array(rows, dtype=float).transpose(1, 0, 2)


def _market(block: Block, pricer: Pricer, day: int, **changes: object) -> Market:
    """Freeze the engine's market for any day. A dealer's forward keeps the basis that it has today."""
    maturity, live = block.contract.maturity, pricer.market
    quotes = live.inputs._replace(**changes).on(day, maturity, rolled=True)  # type: ignore[arg-type]
    if quotes.forwards and not quotes.forwards.origin:
        quotes = quotes._replace(forwards=quotes.forwards._replace(origin=live.snapshot(maturity)))
    return Market(day, day, quotes, live.conventions)


def _own_vol(block: Block, pricer: Pricer, day: int) -> Floats:
    own = block.own_vols
    return read_vol(pricer.vol, block.contract.last_day, block.terms, day) if own is None else own


def _replaced(block: Block, pricer: Pricer, series: Series, day: int) -> AnyBatch:
    """Put each day's quotes in place of the engine's."""
    contract, engine, kind, level = block.contract, block.engine, series.kind, series.levels[day]
    is_option = isinstance(engine, OptionEngine)
    changes: dict[str, object] = {"rates": live_rates(series.rates[day])} if series.rates else {}
    if kind == "credit_curve":
        if is_option and isinstance(contract, OnReference):
            raise InputError("An index option's history is given as spreads or prices.")
        market = _market(block, pricer, day, **changes, credit=live_credit(level), level=None, basket=None)
    elif isinstance(contract, OnReference):
        changes |= {} if is_option else {"credit": None, "basket": None}
        market = _market(block, pricer, day, **changes, level=LiveLevel.of(kind, level))
    elif kind == "spread":
        market = _market(block, pricer, day, **changes, credit=None)
        ladder = Ladder(
            CurveKind.PAR_SPREADS, standard_tenors(day, contract.maturity)[-1:], contract.currency, Roll.OF_THE_DATE
        )
        spreads, recovery = np.array([read(number("spread", level, QUOTED_SPREAD))]), contract.assumed_recovery(market)
        flat = Credit(day, CreditQuotes(ladder, market.quotes.rates, spreads, 0.0, recovery, recovery))
        market = market.requoted(market.quotes._replace(credit=flat))
    else:
        raise InputError("A single name's option or recovery history is given as spreads or credit_curves.")
    if series.vols and isinstance(engine, OptionEngine):
        vol = read_vol(live_vol(engine, series.vols[day]), contract.last_day, block.terms, day)
    else:
        vol = _own_vol(block, pricer, day)
    return Batch(contract, market, pricer.model(), block.terms, vol)


def _anchored(block: Block, pricer: Pricer, series: Series, day: int) -> AnyBatch:
    """Move the engine's own curves and vols as the levels have moved from today's. A quote is replaced by its level."""
    contract, inputs, anchor = block.contract, pricer.market.inputs, anchor_day(series)

    def both(name: str, levels: Mapping[int, Number], domain: Domain) -> list[float]:
        return [read(number(name, levels[each], domain)) for each in (day, anchor)]

    if series.kind == "credit_curve" or not (
        inputs.level or series.kind == "spread" or isinstance(contract, OnReference)
    ):
        raise InputError("An anchored history is given as spreads, or for an index as prices or upfronts.")
    shock, market = Shock(), _market(block, pricer, day)
    if inputs.level:
        market = market.requoted(market.quotes._replace(level=LiveLevel.of(series.kind, series.levels[day]).read()))
    else:
        kind = QuoteKind(series.kind)
        now, then = (
            Level(kind, level).spread(contract.reference.quoting(market.conventions.rpv01, each, market.discount))
            if kind is not QuoteKind.SPREAD
            else level
            for level, each in zip(both(series.kind, series.levels, kind.domain), (day, max(day, anchor)))
        )
        shock = Shock(spread=Move(0.0, now / then))
    if series.rates:
        now, then = both("rate", series.rates, RATE)
        shock = shock._replace(rates=Move(now - then))
    quotes = market.shocked(shock, contract).quotes._replace(forwards=market.quotes.forwards)
    vol = _own_vol(block, pricer, day)
    if series.vols and vol is not None:
        now, then = both("vol", series.vols, VOL)
        if not then:
            raise InputError("The vol on the anchor's date is zero, from which no ratio can be taken.")
        vol = _Scaled(vol, now / then) if isinstance(vol, VolReader) else vol * (now / then)
    return Batch(contract, Market(day, day, quotes, market.conventions), pricer.model(), block.terms, vol)


def anchor_day(series: Series) -> int:
    """Return the date whose levels stand for the engine's own: today, or else the nearest one."""
    return min(series.levels, key=lambda day: abs(day - today.day()))


def check_anchor(block: Block, series: Series) -> None:
    anchor, level = anchor_day(series), block.pricer and block.pricer.market.inputs.level
    name = block.contract.name or "the underlying"
    if anchor != today.day() and (series.vols or series.rates or not level):
        warn(
            f"The history of {name} lacks {date_of(today.day())}: "
            f"its levels of {date_of(anchor)} stand for the market's."
        )
    if anchor == today.day() and level and level.kind.value == series.kind:
        given, own = LiveLevel.of(series.kind, series.levels[anchor]).read().value, level.read().value
        if abs(given / own - 1) > 1e-9:
            warn(
                f"On {date_of(anchor)} the history of {name} has a {series.kind} of {given:g}, "
                f"but the market has {own:g}."
            )

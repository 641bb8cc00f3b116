"""A position run through dated quotes and curves, with its P&L explained."""

from __future__ import annotations

import datetime
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from cdsql.conventions.dates import Date, by_day, date_of
from cdsql.conventions.units import QUOTED_SPREAD, exactly_one
from cdsql.errors import InputError
from cdsql.formulas.numerics.arrays import Array
from cdsql.instruments.instrument import Instrument
from cdsql.instruments.option import Option
from cdsql.market.credit import Credit, CreditQuotes, DefaultCurve, live_credit, standard_tenors, stripped_credit
from cdsql.market.live import Number, number, read
from cdsql.market.rates import YieldCurve, live_rates
from cdsql.market.shock import Shock
from cdsql.market.snapshot import Market, live_quote
from cdsql.valuation.batch import Batch
from cdsql.valuation.cds_contract import OnReference
from cdsql.valuation.engine import read_vol


@dataclass(frozen=True, eq=False)
class History:
    """One element a date. Each P&L is that since the date before, so the first is zero."""

    date: list[datetime.date]
    spread: Array  # of the underlying: quoted, or the par spread on a curve
    rpv01: Array
    upfront: Array
    value: Array
    cash: Array  # coupons and default payments received since the date before
    pnl: Array  # the change in value, plus cash; the six below add up to it
    carry_pnl: Array  # the passage of time at unchanged quotes, with coupons and volatility decay
    spread_pnl: Array
    vol_pnl: Array
    rates_pnl: Array
    default_pnl: Array
    residual: Array  # the effect of moves together, beyond the sum of each alone

    def columns(self) -> dict[str, Any]:
        """Return a mapping of columns that pandas or polars takes as it is."""
        return {field.name: getattr(self, field.name) for field in fields(self)}


def history(
    instrument: Instrument,
    *,
    spreads: Mapping[Date, Number] | None = None,
    prices: Mapping[Date, Number] | None = None,
    upfronts: Mapping[Date, Number] | None = None,
    credit_curves: Mapping[Date, DefaultCurve] | None = None,
    rates: Mapping[Date, YieldCurve] | None = None,
    vols: Mapping[Date, Any] | None = None,
) -> History:
    """Value an instrument under its engine on each date of its `spreads`, `prices`, `upfronts` or `credit_curves`.

    `rates` and `vols` must cover the same dates; without them, the engine's own are used at today's quotes. The
    evaluation date is not touched.
    """
    if not isinstance(instrument, Instrument):
        raise InputError(f"history takes a cdsql instrument, not {instrument!r}.")
    kind, series = exactly_one(spreads=spreads, prices=prices, upfronts=upfronts, credit_curves=credit_curves)
    levels = by_day(kind, series)
    if max(levels) > instrument._last_day:
        raise InputError(f"{kind} runs past {date_of(instrument._last_day)}, the trade's last day: end it there.")
    if instrument._required_engine()._market.inputs.get("forward_kind"):
        raise InputError("A dealer's forward holds on one date only: give the history an engine without one.")
    if vols is not None and not isinstance(instrument, Option):
        raise InputError(f"{type(instrument).__name__} has no volatility, so it takes no vols.")
    curves, quoted_vols = _aligned("rates", rates, levels), _aligned("vols", vols, levels)
    rows, before = [], None
    for day, level in levels.items():
        try:
            batch = _batch_on(instrument, day, kind[:-1], level, curves.get(day), quoted_vols.get(day))
            hedge = batch.contract.hedge(batch.market, batch.terms)
            amounts = [batch.values(), *(_explain(before, batch) if before else [0.0] * 8)]
        except InputError as error:
            raise InputError(f"On {date_of(day)}: {error}") from None
        rows.append([hedge.spread, hedge.annuity, hedge.upfront, *(instrument.notional * x + 0.0 for x in amounts)])
        before = batch
    return History([date_of(day) for day in levels], *np.array(rows, dtype=float).T)


def _aligned(name: str, series: Mapping[Date, Any] | None, days: Mapping[int, Any]) -> dict[int, Any]:
    if series is None:
        return {}
    dated = by_day(name, series)
    if missing := [day for day in days if dated.get(day) is None]:
        raise InputError(f"{name} has nothing for {date_of(missing[0])}, one of {len(missing)} such dates.")
    return dated


def _batch_on(instrument: Instrument, day: int, kind: str, level: Any, rates: Any, vol: Any) -> Batch:
    engine: Any = instrument._required_engine()
    contract, own = instrument._contract, engine._market.inputs
    inputs = {} if rates is None else {"rates": live_rates(rates)}
    if kind == "credit_curve":
        if isinstance(instrument, Option) and own.get("quote_kind"):
            raise InputError("An index option's history is given as spreads or prices.")
        market = engine._market.on(day, contract.maturity, **inputs, credit=live_credit(level), quote=None)
    elif isinstance(contract, OnReference):
        carry_curve = own.get("credit") if isinstance(instrument, Option) else None
        market = engine._market.on(day, contract.maturity, **inputs, **live_quote(kind, level), credit=carry_curve)
    elif kind == "spread":
        market = engine._market.on(day, contract.maturity, **inputs, credit=None)
        quotes = ((standard_tenors(day, contract.maturity)[-1], read(number("spread", level, QUOTED_SPREAD))),)
        recovery = contract.assumed_recovery(market)
        flat = CreditQuotes("par_spreads", quotes, 0.0, recovery, recovery, contract.currency, market.rates)
        market = market._replace(credit=stripped_credit(flat))
    else:
        raise InputError("A single name's option or recovery history is given as spreads or credit_curves.")
    vol = read_vol(engine._vol if vol is None else engine._live_vol(vol), contract, instrument._terms)
    return Batch(contract, market, engine._model(), instrument._terms, vol)


def _explain(before: Batch, after: Batch) -> list[float]:
    """Let time pass at unchanged quotes, then move each input alone from there."""
    rolled = before.moved(Shock(days=after.market.day - before.market.day))
    old, new = rolled.market, after.market

    def worth(market: Market, vol: Any = before.vol) -> float:
        paid = before.contract.paid(before.market, market, before.terms)
        return float(before._replace(market=market, vol=vol).values() + paid)

    start, held, end = float(before.values()), worth(old), worth(new, after.vol)
    effects = [
        worth(old._replace(quote=new.quote, credit=_on_rates_of(new.credit, old.credit))) - held,
        worth(old, after.vol) - held,
        worth(old._replace(rates=new.rates, credit=_on_rates_of(old.credit, new.credit))) - held,
        worth(old._replace(known_day=new.known_day)) - held,
    ]
    return [end - after.values(), end - start, held - start, *effects, end - held - sum(effects)]


def _on_rates_of(credit: Credit | None, other: Credit | None) -> Credit | None:
    """Strip one curve's quotes on the other's discount curve, if both have quotes."""
    if credit and credit.quotes and other and other.quotes:
        return stripped_credit(credit.quotes._replace(rates=other.quotes.rates))
    return credit

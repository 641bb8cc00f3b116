"""Expiries and strikes by name."""

import numpy as np
import QuantLib as ql

from cdsql.conventions.dates import Date, date_of, third_wednesday
from cdsql.conventions.domains import NUMBER, one_of, whole_number
from cdsql.engines.index import IndexOptionEngine
from cdsql.engines.single_name import CdsOptionEngine
from cdsql.errors import EngineError, InputError
from cdsql.formulas.numerics.arrays import Floats
from cdsql.formulas.numerics.roots import solve_increasing
from cdsql.formulas.slices.base import Terms
from cdsql.instruments.option import expiry_before
from cdsql.instruments.sides import Side, sign_of
from cdsql.market.cds import StandardCds, underlying_terms
from cdsql.market.live.source import day_or_today, today
from cdsql.market.surface import STRIKE_DOMAINS
from cdsql.valuation.engine import AnyOptionEngine, struck_today
from cdsql.valuation.greeks import greeks

_MOST_EXPIRIES = 1200


def listed_expiries(count: int = 6, after: Date | None = None) -> list[ql.Date]:
    """Return the next monthly expiries of index options, which are third Wednesdays.

    Parameters
    ----------
    count : int, default 6
        How many.
    after : date, optional
        They are later than this; by default, than the evaluation date.

    Examples
    --------
    >>> [expiry.ISO() for expiry in cdsql.listed_expiries(2)]
    ['2026-01-21', '2026-02-18']
    """
    day = day_or_today("after", after)
    if whole_number("count", count, 0) > _MOST_EXPIRIES:
        raise InputError(f"count={count} is more than the limit of {_MOST_EXPIRIES:,}.")
    first = 12 * date_of(day).year + date_of(day).month - 1
    days = (third_wednesday(month // 12, month % 12 + 1) for month in range(first, first + count + 1))
    return [ql.Date(expiry) for expiry in days if expiry > day][:count]


def strike_for_delta(
    engine: AnyOptionEngine,
    type: Side | str,
    underlying: StandardCds,
    expiry: Date,
    delta: float,
    *,
    strike_type: str | None = None,
) -> float:
    """Return the strike at which an option struck today has this `delta()`.

    Parameters
    ----------
    engine : option engine
        Its model, market and vols.
    type : cdsql.Payer, cdsql.Receiver, "payer" or "receiver"
        The option's side.
    underlying : CreditIndex or StandardCds
        What it is on. A single name's option is a knockout into this contract's coupon.
    expiry : date
        Its expiry.
    delta : float
        A decimal: 0.25. A receiver's is negative, and may be given with either sign.
    strike_type : {"spread", "price"}, optional
        Whether to return a decimal or points. By default a price if the engine was given a price, and else a spread.
    """
    if not isinstance(engine, IndexOptionEngine | CdsOptionEngine):
        raise EngineError(f"A delta needs an index or single-name option engine, not {engine!r}.")
    given: AnyOptionEngine = engine
    sign = sign_of("type", type, Side)
    size = abs(NUMBER.check("delta", delta))
    pricer = given.pricer
    day = expiry_before(expiry, underlying_terms("underlying", underlying).maturity)
    level = pricer.market.inputs.level
    if day <= today.day() or not 0 < size < 1 or (sign > 0 > delta):
        raise InputError(
            f"A {Side(sign)} with delta={delta:g} needs an expiry after today, and a decimal within 0 to {sign:g}."
        )
    priced = one_of("strike_type", strike_type or (level.kind.value if level else "spread"), STRIKE_DOMAINS) == "price"
    contract = struck_today(given, underlying, day, priced)
    market = pricer.freeze(contract, Terms(sign, 0.0), 0.0).market
    spreads = struck_today(given, underlying, day, False).slice(market)
    slice = contract.slice(market)

    def strike(x: Floats) -> Floats:
        spread = spreads.forward_strike() * np.exp(x)
        return slice.strike_worth(spreads.strike_value(spread)) if priced else spread

    def gap(x: Floats) -> Floats:
        return sign * size - greeks(pricer.freeze(contract, Terms(sign, strike(x))), ["delta"])["delta"]

    grid = np.linspace(-2.0, 2.5, 46)
    gaps = gap(grid)
    crossings = np.flatnonzero((gaps[:-1] <= 0) & (gaps[1:] > 0))
    if not crossings.size:
        reached = sign * size - gaps
        raise InputError(
            f"No strike has a delta of {sign * size:g}: they run from {reached.min():.4g} to {reached.max():.4g}."
        )
    i = crossings[np.abs(grid[crossings]).argmin()]
    low, high = grid[i : i + 2].tolist()
    return float(
        strike(solve_increasing(gap, low, high, (low + high) / 2, (gaps[i + 1] - gaps[i]) / (high - low), 1e-8))
    )

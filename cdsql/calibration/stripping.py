"""From premiums to forwards and a volatility surface."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from cdsql.calibration.expiry import StrippedExpiry
from cdsql.calibration.smooth import smooth_vols
from cdsql.calibration.strip import OptionQuote, Strip, StrippedQuote, Violation
from cdsql.conventions.dates import date_of
from cdsql.conventions.domains import NON_NEGATIVE, flag, one_of
from cdsql.conventions.underlying import QuoteKind
from cdsql.engines.index import IndexOptionEngine
from cdsql.engines.single_name import CdsOptionEngine
from cdsql.errors import EngineError, InputError
from cdsql.formulas.slices.base import Terms
from cdsql.formulas.volatility.arbitrage import Breach
from cdsql.instruments.option import expiry_before
from cdsql.instruments.sides import Side
from cdsql.market.cds import StandardCds, underlying_terms
from cdsql.market.live.market import LiveForwards, LiveMarket
from cdsql.market.live.source import today
from cdsql.market.surface import STRIKE_DOMAINS, CreditVolSurface, QuotedContract, rows_of
from cdsql.valuation.engine import AnyOptionEngine, live_vol, struck_today, with_inputs


def strip_volatility(
    engine: AnyOptionEngine,
    underlying: StandardCds,
    quotes: Iterable[OptionQuote],
    *,
    strike_type: str = "spread",
    sticky: str = "strike",
    tolerance: float = 1e-6,
    smooth: bool = False,
) -> Strip:
    """Turn premiums into forwards and a surface. The result's `engine` is on both, and follows a live index.

    Parameters
    ----------
    engine : option engine
        Its model and market are used, but not its vol.
    underlying : CreditIndex or StandardCds
        What the options are on. A single name's strikes are quoted spreads on this contract's coupon.
    quotes : list of OptionQuote
        Premiums of options struck today, per unit of the notional that they are traded on.
    strike_type : {"spread", "price"}, default "spread"
        Whether the strikes are decimals or points.
    sticky : {"strike", "moneyness"}, default "strike"
        As in `CreditVolSurface`.
    tolerance : float, default 1e-6
        The least breach or miss to report, as a decimal of notional.
    smooth : bool, default False
        True fits one smooth surface, free of arbitrage, inside the bids and asks. False goes through each quote.

    Examples
    --------
    >>> quotes = [cdsql.OptionQuote("2026-03-18", k, payer=p) for k, p in ((0.0055, 0.00173), (0.007, 0.0008))]
    >>> engine = cdsql.LognormalPvIndexOptionEngine(rates, 0.0, spread=0.00505)
    >>> strip = cdsql.strip_volatility(engine, cdsql.CreditIndex.standard("CDX.NA.IG", 45), quotes)
    >>> [round(quote.vol, 2) for quote in strip.quotes]
    [0.46, 0.63]
    """
    if not isinstance(engine, IndexOptionEngine | CdsOptionEngine):
        raise EngineError(f"Stripping needs an index or single-name option engine, not {engine!r}.")
    priced = one_of("strike_type", strike_type, STRIKE_DOMAINS) == "price"
    tolerance = NON_NEGATIVE.check("tolerance", tolerance)
    given: AnyOptionEngine = engine
    expiries = []
    for day, row in sorted(_rows(quotes, strike_type, underlying_terms("underlying", underlying).maturity).items()):
        terms = Terms(1.0, np.array(sorted(row, reverse=priced)))
        expiries.append(
            StrippedExpiry(given.pricer.freeze(struck_today(given, underlying, day, priced), terms, 0.0), row)
        )
    stripped = _on_forwards(given, expiries, QuoteKind(strike_type))
    standard = QuotedContract(underlying.coupon, underlying.recovery) if isinstance(engine, CdsOptionEngine) else None
    nodes = [(expiry.strikes[expiry.nodes], expiry.node_vols) for expiry in expiries]
    if flag("smooth", smooth):
        nodes = smooth_vols(expiries, stripped.pricer.market.snapshot(expiries[0].trades.contract.maturity))
    vols = {}
    anchors = {}
    for expiry, (strikes, node_vols) in zip(expiries, nodes):
        # While a default is pending, the options cover it but the surface may be the survivors'.
        trades = expiry.trades
        market = expiry.trades.market
        vanilla = (
            struck_today(given, underlying, expiry.day, priced)
            .vanilla(market, expiry.day, priced, standard)
            .slice(market)
        )
        vols[expiry.date] = dict(
            zip(trades.slice().strike_on(vanilla, Terms(1.0, strikes)).tolist(), node_vols.tolist())
        )
        anchors[expiry.date] = float(vanilla.forward_strike())
    surface = CreditVolSurface(vols, engine, strike_type=strike_type, sticky=sticky, forwards=anchors)
    rows_of(surface).standard = standard
    stripped = with_inputs(stripped, vol=live_vol(given, surface))
    read = [stripped.pricer.freeze(expiry.trades.contract, expiry.trades.terms).vols() for expiry in expiries]
    return Strip(
        stripped,
        {expiry.day: (expiry.trades.take(expiry.nodes), expiry.node_premiums) for expiry in expiries},
        surface,
        {expiry.date: expiry.forward for expiry in expiries},
        {expiry.date: expiry.source for expiry in expiries},
        {expiry.date: expiry.parity_forward for expiry in expiries if expiry.parity_forward is not None},
        tuple(quote for expiry, vol in zip(expiries, read) for quote in _stripped_quotes(expiry, vol)),
        _worst_first(
            ((expiry, expiry.breaches(earlier)) for earlier, expiry in zip([None, *expiries], expiries)), tolerance
        ),
        _worst_first(((expiry, expiry.misses(vol)) for expiry, vol in zip(expiries, read)), tolerance),
    )


def _rows(quotes: Iterable[OptionQuote], strike_type: str, maturity: int) -> dict[int, dict[float, OptionQuote]]:
    rows: dict[int, dict[float, OptionQuote]] = {}
    for quote in quotes:
        if not isinstance(quote, OptionQuote):
            raise InputError(f"quotes must hold cdsql.OptionQuote objects, not {quote!r}.")
        row = rows.setdefault(expiry_before(quote.expiry, maturity), {})
        if STRIKE_DOMAINS[strike_type].check("strike", quote.strike) in row:
            raise InputError(f"{quote._label()} is there twice: put its payer and receiver in one quote.")
        row[float(quote.strike)] = quote
    if not rows or min(rows) <= today.day():
        raise InputError(f"Stripping needs quotes, all for expiries after today, {date_of(today.day())}.")
    return rows


def _on_forwards(engine: AnyOptionEngine, expiries: list[StrippedExpiry], kind: QuoteKind) -> AnyOptionEngine:
    """Give the engine the stripped forwards, with the market that they were measured on."""
    live = engine.pricer.market
    if not live.inputs.forwards and all(expiry.source == "model" for expiry in expiries):
        return engine
    forwards = LiveForwards(kind, tuple((expiry.day, expiry.forward) for expiry in expiries))
    market = expiries[0].trades.market
    origin = market.with_inputs(forwards=forwards.read())
    return with_inputs(
        engine, market=LiveMarket.of(live.inputs._replace(forwards=forwards._replace(origin=origin)), live.conventions)
    )


def _stripped_quotes(expiry: StrippedExpiry, vols: np.ndarray) -> Iterable[StrippedQuote]:
    payers, receivers = (expiry.premiums(sign, vols) / expiry.factor for sign in (1.0, -1.0))
    columns = (column.tolist() for column in (expiry.strikes, vols, payers, receivers, expiry.nodes))
    return (StrippedQuote(expiry.date, *row) for row in zip(*columns))


def _worst_first(found: Iterable[tuple[StrippedExpiry, Iterable[Breach]]], tolerance: float) -> tuple[Violation, ...]:
    violations = (
        Violation(expiry.date, float(expiry.strikes[position]), Side(sign), rule, float(size / expiry.factor))
        for expiry, breaches in found
        for position, sign, rule, size in breaches
        if size > tolerance * expiry.factor
    )
    return tuple(sorted(violations, key=lambda violation: -violation.size))

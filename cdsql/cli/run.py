"""Print a dealer-style ladder of index option premiums, like the paper's Table 1."""

import argparse
from collections.abc import Iterator
from typing import Any

import numpy as np

from cdsql.cli.job import Job, add_market, add_output, columns_of, typed
from cdsql.conventions.dates import date_of
from cdsql.errors import InputError
from cdsql.files.tables import measures
from cdsql.files.tables.dates import one_date
from cdsql.files.tables.numbers import one_number
from cdsql.files.underlyings import IndexMarket
from cdsql.instruments.index_option import IndexOption, PriceQuotedIndexOption
from cdsql.instruments.position import CdsPosition
from cdsql.instruments.sides import Payer, Receiver
from cdsql.market.live import today
from cdsql.market.surface import CreditVolSurface
from cdsql.plots import volatility_figure


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("underlying", metavar="INDEX", help="an index of the market file")
    parser.add_argument("--expiry", nargs="+", type=typed(one_date), help="default: those of its surface")
    parser.add_argument("--strikes", nargs="+", help="in bp or points, as it is quoted (default: around its level)")
    parser.add_argument("--vol", type=typed(one_number, measures.VOL), help="in per cent, in place of the market's")
    add_market(parser)
    add_output(parser, plot="the smiles, surface and densities")


def execute(job: Job) -> None:
    market = job.index(job.options.underlying)
    engine, ladder = market.option_engine(job.options.vol), _ladder(job, market)
    rows = [row for expiry, strikes in ladder.items() for row in _rows(market, engine, expiry, strikes)]
    if job.options.plot:
        job.save_figures({market.name: volatility_figure(engine, market.index, ladder, market.strike_type)})
    job.emit(run=columns_of("expiry forward strike payer_bp receiver_bp vol_pct delta gamma_pct", rows))


def _ladder(job: Job, market: IndexMarket) -> dict[Any, list[float]]:
    surface = market.vol if isinstance(market.vol, CreditVolSurface) else None
    quoted = {date_of(d.serialNumber()): list(row) for d, row in (surface.quotes() if surface else {}).items()}
    first = date_of(today.day())
    expiries = job.options.expiry or [expiry for expiry in quoted if expiry >= first]
    if not expiries or min(expiries) < first:
        raise InputError(f"Give --expiry, on or after {first}.")
    if surface and surface.strike_type != market.strike_type:
        quoted = {}
    try:
        given = [one_number(text, measures.STRIKES[market.strike_type]) for text in job.options.strikes or ()]
    except InputError as error:
        raise InputError(f"--strikes holds a bad {market.strike_type}: {error}") from None
    return {expiry: given or quoted.get(expiry) or _round_strikes(market) for expiry in expiries}


def _round_strikes(market: IndexMarket) -> list[float]:
    """Step by about a tenth of the spread, or half a point, from a little below the level to well above it."""
    position = CdsPosition(Payer, market.index)
    position.setPricingEngine(market.cds_engine())
    level: Any = position.results()
    spread, price = level.spread, level.price
    if market.strike_type == "price":
        return (np.round(2 * price) / 2 + np.arange(3, -10, -1) / 2).tolist()
    step = min((0.1, 0.5, 1, 2.5, 5, 10, 25, 50, 100, 250, 500), key=lambda bp: abs(np.log(bp / (1e3 * spread))))
    return (step * (np.round(1e4 * spread / step) + np.arange(-2, 11)) / 1e4).tolist()


def _rows(market: IndexMarket, engine: Any, expiry: Any, strikes: list[float]) -> Iterator[tuple[Any, ...]]:
    """Price options struck today, per unit of surviving notional."""
    kind = PriceQuotedIndexOption if market.strike_type == "price" else IndexOption
    shown, factor = measures.STRIKES[market.strike_type].shown, market.index.factor()
    if factor == 0:
        raise InputError(f"Every name of {market.name} has defaulted.")
    for strike in strikes:
        options = [
            kind(side, market.index, strike, expiry, 1e4 / factor, date_of(today.day())) for side in (Payer, Receiver)
        ]
        for option in options:
            option.setPricingEngine(engine)
        payer: Any = options[0].results()
        forward, gamma = getattr(payer, f"forward_{market.strike_type}"), payer.gamma and payer.gamma / 100
        yield (
            expiry,
            forward and shown(forward),
            shown(strike),
            payer.npv,
            options[1].NPV(),
            100 * payer.vol,
            payer.delta,
            gamma,
        )

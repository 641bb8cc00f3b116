"""Print a dealer-style ladder of index option premiums, like the paper's Table 1."""

import argparse
import datetime
from collections.abc import Iterator

import numpy as np

from cdsql.calibration.listed import listed_expiries
from cdsql.cli.flag_market import FlagMarket, add_level, add_rates_and_date
from cdsql.cli.flags import add_market, add_output, typed
from cdsql.cli.job import Job
from cdsql.conventions.dates import date_of
from cdsql.conventions.display import columns_of
from cdsql.engines.index import IndexOptionEngine
from cdsql.errors import InputError
from cdsql.files.market.underlyings import IndexMarket
from cdsql.files.tables import measures
from cdsql.files.tables.dates import one_date
from cdsql.files.tables.numbers import one_number
from cdsql.instruments.index_option import IndexOption, PriceQuotedIndexOption
from cdsql.instruments.position import CdsPosition
from cdsql.instruments.sides import Payer, Receiver
from cdsql.market.live.source import today
from cdsql.market.surface import CreditVolSurface
from cdsql.plots import volatility_figure

_USUAL_EXPIRIES = 3


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("index", metavar="INDEX", help="a standard index, or one of the market file")
    parser.add_argument(
        "--expiry",
        nargs="+",
        type=typed(one_date, "expiry"),
        help="dates, or months such as Mar26 (default: those of its surface, or else the next three listed)",
    )
    parser.add_argument("--strikes", nargs="+", help="in bp or points, as it is quoted (default: around its level)")
    parser.add_argument("--vol", type=typed(one_number, measures.VOL), help="in per cent, in place of the market's")
    add_level(parser)
    add_rates_and_date(parser)
    add_market(parser, required=False)
    add_output(parser, plot="the smiles, surface and densities")


def execute(job: Job) -> None:
    flags = FlagMarket(job)
    name = job.options.index
    if key := flags.index_key(name):
        whole, name = flags.underlying(key)
    elif job.options.market:
        whole = job.build_market(flags.document)
    else:
        raise InputError(f"{name} is no standard index: give its terms in a market file.")
    market = whole.index(name)
    if market.vol is None and job.options.vol is None:
        raise InputError(f"{market.name} has no vol or surface, so a vol is needed: give --vol, in per cent.")
    flags.note_assumptions()
    if market.index.factor() == 0:
        raise InputError(f"Every name of {market.name} has defaulted.")
    engine = market.option_engine(job.options.vol)
    ladder = _ladder(job, market)
    job.progress.stage("pricing")
    rows = [row for expiry, strikes in ladder.items() for row in _rows(market, engine, expiry, strikes)]
    if job.options.plot:
        job.save_figures({market.name: volatility_figure(engine, market.index, ladder, market.strike_type)})
    job.emit({"run": columns_of("expiry forward strike payer_bp receiver_bp vol_pct delta gamma_pct", rows)})


def _ladder(job: Job, market: IndexMarket) -> dict[datetime.date, list[float]]:
    surface = market.vol if isinstance(market.vol, CreditVolSurface) else None
    first = date_of(today.day())
    quoted = {date.to_date(): list(row) for date, row in (surface.quotes() if surface else {}).items()}
    listed = [date.to_date() for date in listed_expiries(_USUAL_EXPIRIES) if date < market.index.maturity]
    expiries = job.options.expiry or [expiry for expiry in quoted if expiry >= first] or listed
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
    spread = position.results().spread
    price = position.results().price
    if market.strike_type == "price":
        return (np.round(2 * price) / 2 + np.arange(3, -10, -1) / 2).tolist()
    step = min((0.1, 0.5, 1, 2.5, 5, 10, 25, 50, 100, 250, 500), key=lambda bp: abs(np.log(bp / (1e3 * spread))))
    return (step * (np.round(1e4 * spread / step) + np.arange(-2, 11)) / 1e4).tolist()


def _rows(
    market: IndexMarket, engine: IndexOptionEngine, expiry: datetime.date, strikes: list[float]
) -> Iterator[tuple[object, ...]]:
    """Price options struck today, per unit of the notional that they are traded on."""
    kind = PriceQuotedIndexOption if market.strike_type == "price" else IndexOption
    shown = measures.STRIKES[market.strike_type].shown
    for strike in strikes:
        options = [kind(side, market.index, strike, expiry, 1e4, date_of(today.day())) for side in (Payer, Receiver)]
        for option in options:
            option.setPricingEngine(engine)
        payer = options[0].results()
        forward = getattr(payer, f"forward_{market.strike_type}")
        gamma = payer.gamma and payer.gamma / 100
        premiums = (option.NPV() / payer.trade_factor for option in options)
        yield expiry, forward and shown(forward), shown(strike), *premiums, 100 * payer.vol, payer.delta, gamma

"""Price one trade from the command line, with no file: its premium, forward, breakevens, hedge and Greeks."""

import argparse
import re
from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise

import numpy as np
import QuantLib as ql
from scipy.optimize import brentq

from cdsql.cli.flag_market import FlagMarket, add_level, add_rates_and_date, add_terms
from cdsql.cli.flags import add_market, add_output, typed
from cdsql.cli.job import Job
from cdsql.cli.ticket import ticket
from cdsql.conventions.display import Columns, columns_of
from cdsql.conventions.domains import NUMBER
from cdsql.errors import InputError, warn
from cdsql.files.desk import in_desk_units
from cdsql.files.market.market_file import MarketFile
from cdsql.files.market.underlyings import INDEX_ENGINES, NAME_ENGINES, IndexMarket, NameMarket
from cdsql.files.tables import measures
from cdsql.files.tables.dates import one_date
from cdsql.files.tables.numbers import one_number
from cdsql.files.tables.sources import Loaded
from cdsql.files.trades.reader import read_trades
from cdsql.instruments.instrument import Instrument
from cdsql.instruments.option import Option
from cdsql.instruments.structure import Structure
from cdsql.plots.payoff import payoff_figure
from cdsql.risk.books.book import Book

_TOTAL = "total"
_ANY_VOL = 50.0  # in per cent; the legs are read at it before they are given their engine
_VOLS_TRIED = np.geomspace(0.005, 8.0, 60)
_LEG = re.compile(
    r"(?i)(?:(?P<side>buy|long|sell|short|[+-]) ?)?(?:(?P<count>\d+(?:\.\d+)?) ?x? ?)?"
    r"(?P<type>[a-z]+) ?@? ?(?P<strike>\d[^a-z]*(?:bps?)?)"
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "name", metavar="UNDERLYING", help="a standard index, a family for the series on the run, or a name"
    )
    parser.add_argument(
        "expiry", metavar="EXPIRY", type=typed(one_date, "expiry"), help="a date, or a month such as Mar26"
    )
    parser.add_argument(
        "legs", nargs="+", metavar="LEG", help='such as "payer 55", "sell 2 payer 70" or "straddle 52.5"'
    )
    parser.add_argument(
        "--notional",
        type=typed(one_number, measures.NOTIONAL),
        default=1e7,
        help="of one unit of a leg (default: 10mm)",
    )
    parser.add_argument(
        "--no-knockout", action="store_true", help="for a single name, whose option otherwise knocks out"
    )
    add_level(parser)
    price = parser.add_argument_group("the options' price").add_mutually_exclusive_group()
    price.add_argument("--vol", type=typed(one_number, measures.VOL), help="in per cent")
    price.add_argument(
        "--premium", type=typed(one_number, _NET_PREMIUM), help="of the whole trade in bp, to imply a vol"
    )
    add_terms(parser)
    add_rates_and_date(parser)
    add_market(parser, required=False)
    add_output(parser, "trades", "vols", plot="the P&L against the underlying's level")


_NET_PREMIUM = replace(measures.PREMIUM, domain=NUMBER)


def execute(job: Job) -> None:
    options = job.options
    flags = FlagMarket(job)
    market, name = flags.underlying(options.name)
    underlying = market[name]
    if options.vol is None and options.premium is None and underlying.vol is None:
        raise InputError("Give --vol in per cent, or --premium in bp to imply it.")
    if options.expiry < market.date.to_date():
        raise InputError(f"The expiry of {options.expiry} is before the date of {market.date.ISO()}: give --date.")
    if options.notional <= 0:
        raise InputError('--notional must be above zero. To sell, write a leg as "sell payer 55".')
    legs = dict(read_trades(Loaded("the legs", _leg_columns(job, market, underlying)), market).items())
    trade = Structure(legs.values())
    factor = underlying.index.factor() if isinstance(underlying, IndexMarket) else 1.0
    traded_notional = options.notional * factor
    tables: dict[str, Columns] = {}
    vol = options.vol
    if options.premium is not None:
        is_all_sold = all(leg.notional < 0 for leg in legs.values())
        premium = -abs(options.premium) if is_all_sold else options.premium
        vols = _implied_vols(trade, underlying, premium * traded_notional)
        vol = next(vol for model, vol in vols.items() if _models(underlying)[model] is underlying.model)
        tables["vols"] = columns_of("model vol_pct", ((model, 100 * vol) for model, vol in vols.items()))
    trade.setPricingEngine(underlying.option_engine(vol))
    book = Book(legs)
    rows = in_desk_units((book + Book({_TOTAL: trade})).columns(greeks=True))
    rows = {**rows, "premium_bp": 1e4 * np.asarray(rows["npv"]) / np.r_[_sizes(legs, factor), traded_notional]}
    if options.plot:
        job.save_figures({"": payoff_figure(book)})
    if job.is_for_reading and not options.table:
        assumptions = [*flags.assumptions, *_model_assumptions(job, underlying)]
        job.emit_text(ticket(underlying, options.expiry, book, rows, tables.get("vols"), assumptions))
    else:
        flags.note_assumptions()
        job.emit({"trades": rows, **tables})


def _sizes(legs: Mapping[str, Instrument], factor: float) -> list[float]:
    return [leg.notional * factor for leg in legs.values()]


def _leg_columns(job: Job, market: MarketFile, underlying: IndexMarket | NameMarket) -> Columns:
    """Write the legs as the rows of a trade file."""
    options = job.options
    shared: dict[str, object] = {
        "underlying": underlying.name,
        "expiry": options.expiry,
        "trade_date": market.date.to_date(),
        "vol": _ANY_VOL,
    }
    if isinstance(underlying, NameMarket):
        coupon = underlying.coupon if options.coupon is None else options.coupon
        shared["product"] = "no-knockout" if options.no_knockout else "knockout"
        shared["maturity"] = options.maturity
        shared["coupon"] = coupon and measures.COUPON.written(coupon)
    rows = []
    for number, text in enumerate(options.legs, start=1):
        leg = _LEG.fullmatch(" ".join(text.split()))
        if leg is None or not float(leg["count"] or 1):
            raise InputError(
                f"The leg {text!r} cannot be read: write it in quotation marks, as "
                '"payer 55", "sell 2 payer 70" or "straddle 52.5".'
            )
        sign = -1 if (leg["side"] or "").lower() in ("sell", "short", "-") else 1
        notional = sign * float(leg["count"] or 1) * options.notional
        rows.append(
            {"id": f"leg {number}", "type": leg["type"], "strike": leg["strike"], "notional": notional, **shared}
        )
    return {name: [row[name] for row in rows] for name in rows[0]}


def _models(underlying: IndexMarket | NameMarket) -> Mapping[str, type]:
    return INDEX_ENGINES if isinstance(underlying, IndexMarket) else NAME_ENGINES


def _implied_vols(trade: Structure, underlying: IndexMarket | NameMarket, value: float) -> dict[str, float]:
    """Return the flat vol at which the trade has this value, under each model that has one."""
    vols = {}
    for name, model in _models(underlying).items():
        try:
            vols[name] = _implied_vol(trade, replace(underlying, model=model), value)
        except InputError as error:
            if model is underlying.model:
                raise
            warn(f"There is no vol under {name}: {error}")
    return vols


def _implied_vol(trade: Structure, underlying: IndexMarket | NameMarket, value: float) -> float:
    vol = ql.SimpleQuote(_ANY_VOL / 100)
    trade.setPricingEngine(underlying.option_engine(vol))
    _, first = trade.legs[0]
    if len(trade.legs) == 1 and isinstance(first, Option):
        return first.impliedVolatility(value)

    def gap(tried: float) -> float:
        vol.setValue(tried)
        return trade.NPV() - value

    # A spread's value first rises with vol and then falls, so the lowest vol that fits is the one that is meant.
    lowest_sign = np.sign(gap(_VOLS_TRIED[0]))
    for low, high in pairwise(_VOLS_TRIED):
        if np.sign(gap(high)) != lowest_sign:
            return float(brentq(gap, low, high, xtol=1e-12))
    raise InputError(
        f"No one vol up to {_VOLS_TRIED[-1]:.0%} makes the legs worth {value:,.0f}. What is received is negative."
    )


def _model_assumptions(job: Job, underlying: IndexMarket | NameMarket) -> list[str]:
    options = job.options
    if isinstance(underlying, NameMarket):
        fate = "does not knock out" if options.no_knockout else "knocks out"
        return [f"The option {fate} on default, and the model is {options.name_engine}."]
    has_forwards = any(key.startswith("forward_") for key in underlying.options)
    forward = "the market file's" if has_forwards else "the model's, on a flat curve"
    if not has_forwards and (underlying.basket or "credit_curve" in underlying.options):
        forward = "the model's, on the market file's curve"
    return [f"The model is {options.engine}, and the forward is {forward}."]

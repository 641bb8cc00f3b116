"""Convert among quoted spread, upfront and price."""

import argparse

import numpy as np

from cdsql.cli.flags import add_market, add_output, typed
from cdsql.cli.job import Job
from cdsql.errors import InputError
from cdsql.files.market.underlyings import RPV01S, IndexMarket
from cdsql.files.tables import measures
from cdsql.files.tables.dates import one_date
from cdsql.files.tables.numbers import one_number
from cdsql.formulas.numerics.arrays import Floats
from cdsql.formulas.slices.index import price_of_upfront, upfront_of_price
from cdsql.market.cds import StandardCds


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("underlying", nargs="?", metavar="UNDERLYING", help="an index or a name of the market file")
    levels = parser.add_argument_group("levels (one kind)").add_mutually_exclusive_group(required=True)
    levels.add_argument("--spread", nargs="+", type=typed(one_number, measures.SPREAD), help="in bp")
    levels.add_argument("--upfront", nargs="+", type=typed(one_number, measures.UPFRONT), help="in per cent")
    levels.add_argument("--price", nargs="+", type=typed(one_number, measures.PRICE), help="in points")
    terms = parser.add_argument_group("terms, in place of the underlying's")
    terms.add_argument("--maturity", type=typed(one_date))
    terms.add_argument("--coupon", type=typed(one_number, measures.COUPON), help="in bp")
    terms.add_argument("--recovery", type=typed(one_number, measures.RECOVERY), help="in per cent (default: 40)")
    terms.add_argument("--currency", help="default: USD")
    add_market(parser, engines=False)
    add_output(parser)


def _contract(job: Job) -> StandardCds:
    names = ("maturity", "coupon", "recovery", "currency")
    terms: dict[str, Floats] = {}
    if job.options.underlying:
        market = job.market[job.options.underlying]
        if isinstance(market, IndexMarket):
            terms = {name: getattr(market.index, name) for name in names}
        else:
            terms = {"coupon": market.coupon, "recovery": market.quote_recovery, "currency": market.currency}
    terms |= {name: job.option(name) for name in names if job.option(name) is not None}
    if missing := [f"--{name}" for name in names[:2] if terms.get(name) is None]:
        raise InputError(f"Name an index of the market file, or give {' and '.join(missing)}.")
    return StandardCds(**terms)


def execute(job: Job) -> None:
    options = job.options
    cds = _contract(job)
    if cds.currency not in job.market.rates:
        raise InputError(f"{options.market} has no [rates.{cds.currency}].")
    rates = job.market.rates[cds.currency]
    rpv01 = RPV01S[options.rpv01]
    if options.spread:
        spreads = np.array(options.spread)
        upfronts = cds.upfront(spreads, rates, rpv01=rpv01)
    else:
        upfronts = np.array(options.upfront) if options.upfront else upfront_of_price(np.array(options.price))
        spreads = cds.quotedSpread(upfronts, rates, rpv01=rpv01)
    job.emit(
        {
            "levels": {
                "spread_bp": 1e4 * spreads,
                "upfront_pct": 100 * upfronts,
                "price": price_of_upfront(upfronts),
                "rpv01": cds.rpv01(spreads, rates, rpv01=rpv01),
                "accrued_pct": np.full(spreads.size, 100 * cds.accrued()),
                "cash_pct": 100 * (upfronts - cds.accrued()),
            }
        }
    )

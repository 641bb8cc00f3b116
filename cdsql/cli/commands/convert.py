"""Convert among quoted spread, upfront and price."""

import argparse

import numpy as np

from cdsql.cli.flag_market import FlagMarket, add_rates_and_date, add_terms
from cdsql.cli.flags import add_market, add_output, typed
from cdsql.cli.job import Job
from cdsql.errors import InputError
from cdsql.files.market.underlyings import RPV01S
from cdsql.files.tables import measures
from cdsql.files.tables.numbers import one_number
from cdsql.formulas.numerics.arrays import Floats
from cdsql.formulas.slices.index import price_of_upfront, upfront_of_price
from cdsql.market.cds import StandardCds


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "underlying", nargs="?", metavar="UNDERLYING", help="a standard index, or an underlying of the market file"
    )
    levels = parser.add_argument_group("levels (one kind)").add_mutually_exclusive_group(required=True)
    levels.add_argument("--spread", nargs="+", type=typed(one_number, measures.SPREAD), help="in bp")
    levels.add_argument("--upfront", nargs="+", type=typed(one_number, measures.UPFRONT), help="in per cent")
    levels.add_argument("--price", nargs="+", type=typed(one_number, measures.PRICE), help="in points")
    add_terms(parser)
    add_rates_and_date(parser)
    add_market(parser, engines=False, required=False)
    add_output(parser)


def _contract(job: Job, flags: FlagMarket) -> StandardCds:
    names = ("maturity", "coupon", "recovery", "currency")
    terms: dict[str, Floats] = {}
    text = job.options.underlying
    if text and (key := flags.index_key(text)):
        index = flags.index_terms(key)
        terms = {name: getattr(index, name) for name in names}
    elif text and job.options.market:
        name = job.build_market(flags.document).single_name(text)
        terms = {"coupon": name.coupon, "recovery": name.quote_recovery, "currency": name.currency}
    terms |= {name: job.option(name) for name in names if job.option(name) is not None}
    if missing := [f"--{name}" for name in ("maturity", "coupon") if terms.get(name) is None]:
        raise InputError(f"Name an index of the market file, or give {' and '.join(missing)}.")
    currencies = flags.source_currencies()
    if "currency" not in terms and len(currencies) == 1:
        terms["currency"] = currencies.pop()
    return StandardCds(**terms)


def execute(job: Job) -> None:
    options = job.options
    flags = FlagMarket(job)
    cds = _contract(job, flags)
    for table in ("index", "name", "constituents"):  # a conversion needs no level
        flags.document.tables.pop(table, None)
    market = flags.with_rates(cds.currency)
    if cds.currency not in market.rates:
        raise InputError(f"{options.market} has no [rates.{cds.currency}].")
    flags.note_assumptions()
    rates = market.rates[cds.currency]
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

"""Strip index option premiums to forwards and vols, and report arbitrage."""

import argparse
import sys
from functools import partial

from cdsql.calibration.strip import Strip
from cdsql.calibration.stripping import strip_volatility
from cdsql.cli.job import Job, add_dialect, add_market, add_output, columns_of, typed
from cdsql.files.quotes import Quotes, read_quotes
from cdsql.files.surface import surface_toml
from cdsql.files.tables import measures
from cdsql.files.tables.numbers import one_number
from cdsql.plots import volatility_figure


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("quotes", metavar="QUOTES", help="the file of premiums (CSV, TSV or xlsx)")
    parser.add_argument(
        "--tolerance",
        type=typed(one_number, measures.PREMIUM),
        default=1e-6,
        help="report breaches above this (default: 0.01 bp)",
    )
    parser.add_argument("--surface", metavar="FILE", help="write the forwards and surfaces as tables for a market file")
    add_market(parser)
    add_dialect(parser)
    add_output(parser, "vols", "forwards", "arbitrage", plot="each index's smiles, surface and densities")


def _strip(job: Job, name: str, quoted: Quotes) -> Strip:
    market = job.index(name)
    engine = market.option_engine(0.0)
    return strip_volatility(
        engine, market.index, quoted.quotes, strike_type=quoted.strike_type, tolerance=job.options.tolerance
    )


def execute(job: Job) -> None:
    quotes = read_quotes(job.options.quotes, job.market, job.dialect, skip=job.skip)
    strips: dict[str, Strip] = job.attempt({name: partial(_strip, job, name, each) for name, each in quotes.items()})
    vols, forwards, breaches = [], [], []
    for name, strip in strips.items():
        shown = measures.STRIKES[strip.surface.strike_type].shown
        vols += [
            (name, q.expiry, shown(q.strike), 100 * q.vol, 1e4 * q.payer, 1e4 * q.receiver, q.is_node)
            for q in strip.quotes
        ]
        for expiry, forward in strip.forwards.items():
            parity = strip.parity_forwards.get(expiry)
            forwards.append((name, expiry, shown(forward), strip.forward_sources[expiry], parity and shown(parity)))
        breaches += [(name, v.expiry, shown(v.strike), str(v.side), v.rule, 1e4 * v.size) for v in strip.violations]
    if job.options.plot:
        job.save_figures(
            {
                name: volatility_figure(s.engine, job.index(name).index, s.surface.quotes(), s.surface.strike_type)
                for name, s in strips.items()
            }
        )
    if job.options.surface:
        tables = (surface_toml(name, job.options.engine, s.surface, s.forwards) for name, s in strips.items())
        job.save_text(job.options.surface, "\n".join(tables))
    job.emit(
        vols=columns_of("underlying expiry strike vol_pct payer_bp receiver_bp is_node", vols),
        forwards=columns_of("underlying expiry forward source parity_forward", forwards),
        arbitrage=columns_of("underlying expiry strike side rule size_bp", sorted(breaches, key=lambda row: -row[-1])),
    )
    if breaches and not job.is_for_reading:
        print(f"cdsql: note: the arbitrage table lists {len(breaches):,} breaches.", file=sys.stderr)

"""Strip index option premiums to forwards and vols, report arbitrage, and compare dealers."""

import argparse
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import partial

from cdsql.calibration.strip import Strip
from cdsql.cli.flags import add_dialect, add_market, add_output, typed
from cdsql.cli.job import Job
from cdsql.conventions.display import Columns, columns_of
from cdsql.conventions.text import numbered
from cdsql.errors import InputError, warn
from cdsql.files.market.surface import surface_toml
from cdsql.files.quotes.dealers import side_by_side
from cdsql.files.quotes.reader import read_sheets
from cdsql.files.quotes.sheet import QuoteSheet
from cdsql.files.tables import measures
from cdsql.files.tables.numbers import one_number
from cdsql.plots import volatility_figure

Stripped = Sequence[tuple[QuoteSheet, Strip]]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("quotes", nargs="+", metavar="QUOTES", help="tables of premiums or vols, or dealers' runs")
    parser.add_argument("--smooth", action="store_true", help="fit one smooth surface inside the bids and asks")
    parser.add_argument(
        "--tolerance",
        type=typed(one_number, measures.PREMIUM),
        default=1e-6,
        help="report breaches and misses above this (default: 0.01 bp)",
    )
    parser.add_argument("--surface", metavar="FILE", help="write the forwards and surfaces as tables for a market file")
    add_market(parser)
    add_dialect(parser, quotes=True)
    add_output(parser, "vols", "forwards", "arbitrage", "misses", "dealers", plot="each index's smiles and densities")


def execute(job: Job) -> None:
    options = job.options
    market = job.market
    sheets = _sheets(job)
    counts = Counter(sheet.underlying for sheet in sheets)
    is_shared = max(counts.values(), default=0) > 1
    if is_shared and options.surface:
        raise InputError(f"{counts.most_common(1)[0][0]} has several dealers' quotes, and --surface takes one's.")
    labelled = {f"{sheet.underlying} from {sheet.dealer}" if is_shared else sheet.underlying: sheet for sheet in sheets}
    tasks = {
        k: partial(sheet.strip, market.index(sheet.underlying), options.smooth, options.tolerance)
        for k, sheet in labelled.items()
    }
    strips = job.attempt(tasks, "stripping")
    stripped = [(labelled[label], strip) for label, strip in strips.items()]
    if options.plot:
        job.save_figures(
            {
                label: volatility_figure(
                    strip.engine, market.index(sheet.underlying).index, _strikes(strip), sheet.strike_type
                )
                for label, (sheet, strip) in zip(strips, stripped)
            }
        )
    if options.surface:
        job.save_text(options.surface, "\n".join(_surface_tables(job, sheet, strip) for sheet, strip in stripped))
    tables = _tables(stripped, with_dealer=is_shared or not job.is_for_reading)
    if is_shared or options.table == "dealers":
        tables = {"dealers": side_by_side(market, stripped), **tables}
        if job.is_for_reading and not options.table:
            del tables["vols"]
    job.emit(tables)
    for name, what in (("arbitrage", "breaches"), ("misses", "bids and asks that the surface does not reprice")):
        if (count := len(tables[name]["rule"])) and not job.is_for_reading:
            warn(f"the {name} table lists {count:,} {what}.")


def _sheets(job: Job) -> list[QuoteSheet]:
    """Number a dealer's later files on one index, such as its runs of the morning and of the afternoon."""
    sheets = [sheet for path in job.options.quotes for sheet in read_sheets(path, job.market, job.dialect, job.skip)]
    seen: Counter[tuple[str, str]] = Counter()
    for sheet in sheets:
        seen[key := (sheet.dealer, sheet.underlying)] += 1
        sheet.dealer = numbered(sheet.dealer, seen[key])
    return sheets


def _surface_tables(job: Job, sheet: QuoteSheet, strip: Strip) -> str:
    index = job.market.index(sheet.underlying)
    forwards = sheet.carried_forwards(index, strip.forwards)
    return surface_toml(index.name, job.options.engine, strip.surface, forwards, index.shown_level(sheet.ref))


def _strikes(strip: Strip) -> dict[object, list[float]]:
    return {
        expiry: [quote.strike for quote in strip.quotes if quote.expiry == expiry and quote.is_node]
        for expiry in strip.forwards
    }


def _tables(stripped: Stripped, with_dealer: bool) -> dict[str, Columns]:
    headings = {
        "vols": "strike vol_pct payer_bp receiver_bp is_node",
        "forwards": "forward source parity_forward",
        **dict.fromkeys(("arbitrage", "misses"), "strike side rule size_bp"),
    }
    rows = [(name, (sheet.underlying, *row, sheet.dealer)) for sheet, strip in stripped for name, row in _rows(strip)]
    tables: dict[str, Columns] = {}
    for name, heading in headings.items():
        own = [row for table, row in rows if table == name]
        if heading.endswith("size_bp"):
            own.sort(key=lambda row: row[-2], reverse=True)  # type: ignore[arg-type, return-value]
        tables[name] = columns_of(f"underlying expiry {heading}{' dealer' * with_dealer}", own)
    return tables


def _rows(strip: Strip) -> Iterator[tuple[str, tuple[object, ...]]]:
    shown = measures.STRIKES[strip.surface.strike_type].shown
    for quote in strip.quotes:
        yield (
            "vols",
            (
                quote.expiry,
                shown(quote.strike),
                100 * quote.vol,
                1e4 * quote.payer,
                1e4 * quote.receiver,
                quote.is_node,
            ),
        )
    for expiry, forward in strip.forwards.items():
        parity = strip.parity_forwards.get(expiry)
        yield "forwards", (expiry, shown(forward), strip.forward_sources[expiry], parity and shown(parity))
    for name, found in (("arbitrage", strip.violations), ("misses", strip.misses)):
        yield from (
            (name, (breach.expiry, shown(breach.strike), str(breach.side), breach.rule, 1e4 * breach.size))
            for breach in found
        )

"""Run each trade through dated levels, which move the market's own curves and vols, and explain its P&L."""

import argparse

from cdsql.cli.flags import add_book, add_output
from cdsql.cli.job import Job
from cdsql.conventions.text import listing
from cdsql.errors import warn
from cdsql.risk.pnl.history import book_history, dated_levels
from cdsql.risk.pnl.replay import DatedLevels

_SHOWN = {"spread": ("spread_bp", 1e4), "upfront": ("upfront_pct", 100)}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_book(parser)
    parser.add_argument("--history", required=True, metavar="FILE", help="dated levels (CSV, TSV or xlsx)")
    add_output(parser, "history", "totals")


def execute(job: Job) -> None:
    book = job.book()
    found: dict[str | None, DatedLevels] = {
        name: dated_levels(
            {"spreads": x.spreads or None, "prices": x.prices or None}, x.rates or None, x.vols or None, True
        )
        for name, x in job.history.items()
    }
    if by_tenor := [name for name, levels in job.history.items() if levels.by_tenor]:
        warn(f"One tenor of each series moves the whole curve or surface, for {listing(by_tenor)}: 5Y, or 3M of vols.")
    steps = job.progress.stage("running the history")
    run = job.on_sound_trades(lambda sound: book_history(sound.contents, found, steps), book)
    columns = {
        _SHOWN[k][0] if k in _SHOWN else k: _SHOWN[k][1] * x if k in _SHOWN else x for k, x in run.columns().items()
    }
    job.emit({"history": columns}, {"totals": run.totals})

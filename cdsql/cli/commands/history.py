"""Run each trade through dated levels, which move the market's own curves and vols, and explain its P&L."""

import argparse

from cdsql.cli.flags import add_book, add_history, add_output
from cdsql.cli.job import Job
from cdsql.conventions.text import listing
from cdsql.errors import InputError, warn
from cdsql.files.history.levels import DatedSeries, Levels
from cdsql.files.history.pooling import since_issue
from cdsql.risk.pnl.history import book_history, dated_levels
from cdsql.risk.pnl.replay import DatedLevels

_SHOWN = {"spread": ("spread_bp", 1e4), "upfront": ("upfront_pct", 100)}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_book(parser)
    add_history(parser, "dated levels", required=True)
    add_output(parser, "history", "totals")


def execute(job: Job) -> None:
    book = job.book()
    held = set(book.totals()["underlying"])
    series: dict[str | None, DatedLevels] = {}
    for name, levels in job.history.items():
        if name in held and (own := since_issue(job.market[name], levels)):
            series[name] = _on_shared_dates(name, own, levels)
        elif name in held and levels.pooled is not levels:
            warn(f"The history has other series of {name}'s family, but their levels are not its own.")
    if by_tenor := [name for name, levels in job.history.items() if levels.by_tenor]:
        warn(f"One tenor of each series moves the whole curve or surface, for {listing(by_tenor)}: 5Y, or 3M of vols.")
    steps = job.progress.stage("running the history")
    run = job.on_sound_trades(lambda sound: book_history(sound.contents, series, steps), book)
    columns = {}
    for name, column in run.columns().items():
        heading, scale = _SHOWN.get(name, (name, None))
        columns[heading] = scale * column if scale else column
    job.emit({"history": columns}, {"totals": run.totals})


def _on_shared_dates(name: str, own: DatedSeries, levels: Levels) -> DatedLevels:
    """Take an underlying's levels on the dates that are no holiday of its vols or its rates."""
    others = [series for series in (levels.vols, levels.rates) if series]
    shared = {date: level for date, level in own.items() if all(date in series for series in others)}
    if not shared:
        raise InputError(f"The history has no date on which {name} has a level and also its vol and its rate.")
    if len(shared) < len(own):
        warn(
            f"{name} has no vol or no rate on these dates, which are left out: {listing(sorted(own.keys() - shared))}."
        )
    if levels.spreads and levels.prices:
        raise InputError(f"The history gives {name} both spreads and prices: give it one or the other.")
    kind = "spreads" if levels.spreads else "prices"
    return dated_levels({kind: shared}, levels.rates or None, levels.vols or None, anchored=True)

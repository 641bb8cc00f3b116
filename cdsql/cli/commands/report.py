"""Write one HTML page with a book's P&L, risk, smiles, VaR and expiries, for the morning meeting."""

import argparse
import datetime
import math
from functools import partial
from pathlib import Path

from cdsql.cli.commands.explain import earlier_fx, explained
from cdsql.cli.commands.scenarios import historical
from cdsql.cli.flags import add_book, add_past_moves, add_previous
from cdsql.cli.job import Job
from cdsql.errors import InputError
from cdsql.files.columns import among
from cdsql.files.exercise import Exerciser, live_options
from cdsql.files.output import suffix_of
from cdsql.report import sections
from cdsql.report.page import notes, page
from cdsql.report.positions import held_indices, ladders, near_the_money, vega_maps
from cdsql.report.smiles import smiles
from cdsql.report.tree import leg_columns
from cdsql.risk.books.book import Book, book_of
from cdsql.risk.books.labels import labels
from cdsql.risk.scenarios.results import ScenarioResults
from cdsql.risk.scenarios.run import run_scenarios
from cdsql.risk.scenarios.scenario import USUAL_GRID, scenario_grid
from cdsql.valuation.greeks import GREEKS

_SOON = 31  # days


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_book(parser)
    add_previous(parser, required=False)
    add_past_moves(parser, None)
    parser.add_argument("--output", required=True, metavar="FILE", help="the page to write, ending in .html")


def execute(job: Job) -> None:
    options = job.options
    if suffix_of(options.output) not in ("html", "htm"):
        raise InputError(f"--output {options.output} must end in .html.")
    if options.previous_trades and not options.previous:
        raise InputError("--previous-trades needs --previous, the market of that day.")
    book, grid, past = job.on_sound_trades(partial(_scenarios, job), job.book(*GREEKS))
    market = job.market
    day = previous = None
    if options.previous:
        explanation, previous = explained(job, book)
        day = sections.DayPnl(explanation, earlier_fx(market, previous) if market.currency else None)
    past_moves = None
    if past:
        highest_percent = math.floor(100 - 100 / len(past.scenarios))
        past_moves = sections.PastMoves(past, options.confidence or min(99, highest_percent))
    job.progress.stage("drawing")
    legs = leg_columns(book)
    indices = held_indices(legs, market)
    parts = {
        "Totals": sections.totals(book, market, day, past_moves),
        "Explained P&L": sections.waterfalls(market, day),
        "Against the index": ladders(book, indices),
        "Vega": vega_maps(legs, indices),
        "Smiles": smiles(book, market, previous),
        "About to expire": near_the_money(legs, indices) + _expiring(job, book),
        "Value at risk": sections.value_at_risk(market, past_moves),
        "Spread by vol": sections.heat_maps(grid),
        "Risk": sections.risk(legs),
    }
    if day:
        parts["P&L by trade"] = sections.explained(day)
    if messages := [*(f"Left out: {each}" for each in job.left_out), *job.progress.said]:
        parts["Notes"] = notes(messages)
    trades, levels = (Path(path).name for path in (options.trades, options.market))
    lead = f"{len(book):,} trades from {trades}, on {levels}, under {options.engine}."
    if job.left_out:
        lead += f" {len(set(job.left_out)):,} problems left trades or rows out: see the notes."
    job.save_text(options.output, page(f"Credit options, {market.date.ISO()}", lead, parts))
    job.progress.say(f"wrote {options.output}")


def _scenarios(job: Job, book: Book) -> tuple[Book, ScenarioResults, ScenarioResults | None]:
    moves = historical(job, book) if job.options.history else None
    run = partial(run_scenarios, book, by_trade=False, progress=job.progress.stage("running scenarios"))
    return book, run(scenario_grid(**USUAL_GRID)), run(moves) if moves else None


def _expiring(job: Job, book: Book) -> str:
    """Take the options that expire within a month, or else those of the next expiry."""
    today = job.market.date.to_date()
    live = sorted({expiry for expiry in book.totals(by="expiry")["expiry"] if expiry and expiry >= today})
    last = max([today + datetime.timedelta(_SOON), *live[:1]])
    soon = book_of(book.contents.only(among(labels(book.contents, "expiry"), [day for day in live if day <= last])))
    options = live_options(soon)
    exerciser = Exerciser(job.market)
    statements = job.attempt({trade: partial(exerciser, option) for trade, option in options.items()}, "exercising")
    return sections.expiring(
        Book(options), statements, f"Options that expire by {last}, and what they pay if today's levels hold."
    )

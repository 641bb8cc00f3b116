"""Revalue a book on a grid of moves, or under the moves of a history."""

import argparse
import multiprocessing
from collections.abc import Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from functools import partial

from cdsql.cli.flags import add_book, add_output, add_past_moves, typed
from cdsql.cli.job import Job
from cdsql.conventions.display import Columns
from cdsql.conventions.domains import whole_number
from cdsql.errors import Error, InputError
from cdsql.files.desk import tail
from cdsql.files.history.past_moves import past_moves
from cdsql.files.tables import measures
from cdsql.files.tables.numbers import one_number
from cdsql.plots import heat_map
from cdsql.risk.books.book import Book
from cdsql.risk.scenarios.results import ScenarioResults
from cdsql.risk.scenarios.run import run_scenarios
from cdsql.risk.scenarios.scenario import MAX_DEFAULTS, MOVES, USUAL_GRID, Scenario, scenario_grid

_MOST_PROCESSES = 256
_MOST_CELLS = 50_000_000  # of the table of trades


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_book(parser)
    grid = parser.add_argument_group("a grid of moves (default: relative spread by relative vol)")
    for name, (unit, _) in MOVES.items():
        option = f"--{name.replace('_', '-')}"
        kind = int if name == "days" else float
        grid.add_argument(option, nargs="+", type=kind, metavar="MOVE", help=f"in {unit}".replace("%", "per cent"))
    grid.add_argument("--defaults", nargs="+", type=int, metavar="COUNT", help="names that default in each underlying")
    recovery = typed(one_number, measures.REALISED_RECOVERY)
    grid.add_argument("--default-recovery", type=recovery, metavar="PCT", help="their recovery, in per cent")
    add_past_moves(parser, 99.0)
    where = parser.add_argument_group("where to run (default: on threads)").add_mutually_exclusive_group()
    where.add_argument("--processes", type=int, metavar="COUNT", help="in local processes")
    where.add_argument("--scheduler", metavar="ADDRESS", help="on a Dask cluster")
    add_output(parser, "scenarios", "tail", "trades", "converted", plot="a heat map of P&L, or its histogram")


def historical(job: Job, book: Book) -> list[Scenario]:
    """Return the past moves of the book's underlyings, from the command's history."""
    options = job.options
    names = book.totals()["underlying"]
    return past_moves(", ".join(options.history), job.history, job.market, names, options.horizon, not options.absolute)


def execute(job: Job) -> None:
    options = job.options
    axes = _axes(job.options)
    if options.history and axes:
        raise InputError("Give a grid of moves or --history, not both.")
    if options.table in ("tail", "converted") and not options.history:
        raise InputError("VaR and expected shortfall need --history: a grid has no probabilities.")
    if options.table == "converted" and not job.market.currency:
        raise InputError("The table converted needs a reporting currency: give the market file an [fx] table.")
    grid = [] if options.history else scenario_grid(**axes or USUAL_GRID)
    book = job.book()

    def run(book: Book) -> ScenarioResults:
        scenarios = grid or historical(job, book)
        if options.table == "trades" and len(book) * len(scenarios) > _MOST_CELLS:
            raise InputError(f"The table of trades would have more figures than the limit of {_MOST_CELLS:,}.")
        steps = job.progress.stage("running scenarios")
        return run_scenarios(book, scenarios, executor=executor, by_trade=options.table == "trades", progress=steps)

    with ExitStack() as stack:
        executor = _executor(stack, options)
        results = job.on_sound_trades(run, book)
    totals = dict(results.columns())
    if grid:
        totals = {**_moves(grid, axes or USUAL_GRID), **{name: totals[name] for name in list(totals)[1:]}}
    tables: dict[str, Columns] = {"scenarios": totals}
    if options.history and options.table in (None, "tail"):
        tables["tail"] = tail(results, options.confidence)
    needs_converting = list(results.currencies) != [job.market.currency]
    also = {}
    if options.history and job.market.currency and (options.table or needs_converting):
        also["converted"] = partial(tail, results, options.confidence, job.market)
    if options.table == "trades":
        by_trade = {
            f"{number}: {scenario}": pnl
            for number, (scenario, pnl) in enumerate(zip(results.scenarios, results.pnl), start=1)
        }
        currencies = dict(zip(book, book.columns()["currency"]))
        tables["trades"] = {"id": results.ids, "currency": [currencies[trade] for trade in results.ids], **by_trade}
    if options.plot:
        job.save_figures({"": heat_map(results, options.confidence / 100 if options.history else None)})
    job.emit(tables, also)


def _axes(options: argparse.Namespace) -> dict[str, Sequence[object]]:
    axes: dict[str, Sequence[object]] = {
        name: moves if name == "days" else [move / factor for move in moves]
        for name, (_, factor) in MOVES.items()
        if (moves := getattr(options, name))
    }
    if options.defaults:
        if max(options.defaults) > MAX_DEFAULTS:
            raise InputError(f"--defaults {max(options.defaults):,} is more than the limit of {MAX_DEFAULTS:,}.")
        if options.default_recovery is None:
            raise InputError("--defaults needs --default-recovery.")
        axes["defaults"] = [(options.default_recovery,) * whole_number("--defaults", n, 0) for n in options.defaults]
    return axes


def _moves(scenarios: list[Scenario], axes: Iterable[str]) -> Columns:
    columns = {}
    for name in axes:
        unit, factor = MOVES.get(name, ("", 1))
        heading = name + {"bp": "_bp", "%": "_pct", "points": "_points"}.get(unit, "")
        values = (getattr(scenario, name) for scenario in scenarios)
        columns[heading] = [len(value) if name == "defaults" else round(factor * value, 10) for value in values]
    return columns


def _executor(stack: ExitStack, options: argparse.Namespace) -> object:
    if options.processes is not None:
        if whole_number("--processes", options.processes, 1) > _MOST_PROCESSES:
            raise InputError(f"--processes {options.processes:,} is more than the limit of {_MOST_PROCESSES}.")
        return stack.enter_context(ProcessPoolExecutor(options.processes, multiprocessing.get_context("spawn")))
    if not options.scheduler:
        return None
    try:
        from distributed import Client
    except ImportError:
        raise Error('--scheduler needs the scale extra: in the cdsql folder, run pip install ".[scale]".') from None
    try:
        return stack.enter_context(Client(options.scheduler, timeout=10))
    except (OSError, ValueError) as error:
        raise Error(f"No Dask scheduler answers at {options.scheduler}: {error}") from None

"""Revalue a book on a grid of moves, or under the moves of a history."""

import argparse
import multiprocessing
import sys
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from typing import Any

from cdsql.cli.job import Job, add_book, add_output, columns_of, typed
from cdsql.conventions.units import whole_number
from cdsql.errors import BookError, Error, InputError
from cdsql.files.history import Levels, read_history
from cdsql.files.tables import measures
from cdsql.files.tables.numbers import one_number
from cdsql.formulas.slices.index import upfront_of_price
from cdsql.plots import heat_map
from cdsql.risk.book import Book
from cdsql.risk.scenario import MOVES, Scenario, historical_scenarios, scenario_grid
from cdsql.risk.scenario_results import ScenarioResults
from cdsql.risk.scenario_run import run_scenarios

_USUAL_GRID = {"relative_spread": [-0.3, -0.2, -0.1, 0, 0.1, 0.25, 0.5, 1], "relative_vol": [-0.25, -0.1, 0, 0.1, 0.25]}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_book(parser)
    grid = parser.add_argument_group("a grid of moves (default: relative spread by relative vol)")
    for name, (unit, _) in MOVES.items():
        option, kind = f"--{name.replace('_', '-')}", int if name == "days" else float
        grid.add_argument(option, nargs="+", type=kind, metavar="MOVE", help=f"in {unit}".replace("%", "per cent"))
    grid.add_argument("--defaults", nargs="+", type=int, metavar="COUNT", help="names that default in each underlying")
    recovery = typed(one_number, measures.REALISED_RECOVERY)
    grid.add_argument("--default-recovery", type=recovery, metavar="PCT", help="their recovery, in per cent")
    past = parser.add_argument_group("or historical moves")
    past.add_argument("--history", metavar="FILE", help="dated levels (CSV, TSV or xlsx)")
    past.add_argument("--horizon", type=int, default=1, help="observations in each move (default: 1)")
    past.add_argument("--absolute", action="store_true", help="move spreads and vols by differences, not ratios")
    past.add_argument("--confidence", type=float, default=99.0, help="of VaR and shortfall, in per cent (default: 99)")
    where = parser.add_argument_group("where to run (default: a thread for each core)").add_mutually_exclusive_group()
    where.add_argument("--processes", type=int, metavar="COUNT", help="in local processes")
    where.add_argument("--scheduler", metavar="ADDRESS", help="on a Dask cluster")
    add_output(parser, "scenarios", "tail", "trades", plot="a heat map of P&L")


def execute(job: Job) -> None:
    book, options = job.book(), job.options
    axes = _axes(options)
    if options.history and axes:
        raise InputError("Give a grid of moves or --history, not both.")
    if options.table == "tail" and not options.history:
        raise InputError("VaR and expected shortfall need --history: a grid has no probabilities.")
    axes = axes or _USUAL_GRID
    past = read_history(options.history, job.market, job.dialect, skip=job.skip) if options.history else {}
    with ExitStack() as stack:
        run = {
            "executor": _executor(stack, options),
            "by_trade": options.table == "trades",
            "progress": sys.stderr.isatty(),
        }
        while True:
            scenarios = _historical(job, book, past) if options.history else scenario_grid(**axes)
            try:
                results = run_scenarios(book, scenarios, **run)
                break
            except BookError as error:
                if job.skip is None:
                    raise
                job.left_out += [f"trade {trade}: {cause}" for trade, cause in error.failures.items()]
                book = book.without(error.failures)
    totals = results.columns()
    if not options.history:
        totals = _moves(scenarios, axes) | {name: totals[name] for name in list(totals)[1:]}
    tables = {"scenarios": totals}
    if options.history and options.table in (None, "tail"):
        tables["tail"] = _tail(results, options.confidence)
    if options.table == "trades":
        tables["trades"] = {"id": results.ids, "currency": book.columns()["currency"]} | {
            f"{i}: {scenario}": pnl for i, (scenario, pnl) in enumerate(zip(scenarios, results.pnl), start=1)
        }
    if options.plot:
        job.save_figures({"": heat_map(results)})
    job.emit(**tables)


def _axes(options: argparse.Namespace) -> dict[str, list[Any]]:
    axes = {
        name: moves if name == "days" else [move / factor for move in moves]
        for name, (_, factor) in MOVES.items()
        if (moves := getattr(options, name))
    }
    if options.defaults:
        if options.default_recovery is None:
            raise InputError("--defaults needs --default-recovery.")
        axes["defaults"] = [(options.default_recovery,) * whole_number("--defaults", n, 0) for n in options.defaults]
    return axes


def _moves(scenarios: list[Scenario], axes: Any) -> dict[str, list[Any]]:
    columns = {}
    for name in axes:
        unit, factor = MOVES.get(name, ("", 1))
        heading = name + {"bp": "_bp", "%": "_pct", "points": "_points"}.get(unit, "")
        values = (getattr(scenario, name) for scenario in scenarios)
        columns[heading] = [len(value) if name == "defaults" else round(factor * value, 10) for value in values]
    return columns


def _tail(results: ScenarioResults, percent: float) -> dict[str, list[Any]]:
    rows = (
        (
            currency,
            percent,
            results.valueAtRisk(percent / 100, currency),
            results.expectedShortfall(percent / 100, currency),
        )
        for currency in results.currencies
    )
    return columns_of("currency confidence_pct value_at_risk expected_shortfall", rows)


def _historical(job: Job, book: Book, found: dict[str, Levels]) -> list[Scenario]:
    path, names = job.options.history, book.totals()["underlying"]
    if missing := [name for name in names if name not in found]:
        raise InputError(f"{path} has no history of {', '.join(missing)}, whose risk would be left out.")
    spreads = {name: _spreads(job, name, found[name]) for name in names}
    dates = sorted({date for series in spreads.values() for date in series})
    rates: dict[str, list[float]] = {}
    for name in names:
        if gaps := [date for date in dates if date not in spreads[name]]:
            raise InputError(f"{path} has no level of {name} on {gaps[0]}: every underlying needs the same dates.")
        currency, series = job.market[name].currency, list(found[name].rates.values())
        if series and rates.setdefault(currency, series) != series:
            raise InputError(f"{path} gives {name} other {currency} rates than the underlyings before it.")
    return historical_scenarios(
        dates,
        spreads={name: list(series.values()) for name, series in spreads.items()},
        vols={name: list(found[name].vols.values()) for name in names if found[name].vols},
        rates=rates,
        horizon=job.options.horizon,
        relative=not job.options.absolute,
    )


def _spreads(job: Job, name: str, levels: Levels) -> dict[Any, float]:
    if levels.spreads:
        return levels.spreads
    market, curves = job.index(name), levels.curves() or {}
    return {
        date: market.index.quotedSpread(upfront_of_price(price), curves.get(date, market.rates), date, market.rpv01)
        for date, price in levels.prices.items()
    }


def _executor(stack: ExitStack, options: argparse.Namespace) -> Any:
    if options.processes is not None:
        count = whole_number("--processes", options.processes, 1)
        return stack.enter_context(ProcessPoolExecutor(count, multiprocessing.get_context("spawn")))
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

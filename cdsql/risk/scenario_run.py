"""Full revaluation of a book under scenarios, in chunks, on any executor."""

from __future__ import annotations

import asyncio
import os
import sys
from collections import deque
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import ExitStack, suppress
from itertools import islice
from typing import NamedTuple

import numpy as np

from cdsql.errors import Error, InputError
from cdsql.formulas.numerics.arrays import Array
from cdsql.formulas.numerics.groups import group_by
from cdsql.formulas.numerics.memo import workspace
from cdsql.market.live import today
from cdsql.market.shock import Shocks
from cdsql.risk.block import Block, isolate
from cdsql.risk.book import Book, holdings_of
from cdsql.risk.scenario import Reading, Scenario
from cdsql.risk.scenario_results import ScenarioResults
from cdsql.risk.units import Unit, units_of
from cdsql.valuation.batch import AnyBatch

_CELLS_PER_CALL = 50_000  # trades times scenarios in one call of a formula
_CELLS_FOR_THREADS = 20_000  # in a mean call: smaller ones spend their time in Python, and threads only queue
_CELLS_PER_CURVE = 16  # what a name's curve counts for, in trades
_MOST_ROWS = 250  # scenarios in one task, whose curves and slices are all held at once
_MOST_UNITS = 32
_TASKS_IN_FLIGHT = 16
_MOST_CELLS_KEPT = 50_000_000


class _Job(NamedTuple):
    """One unit's part of a task. Like the task, it holds no QuantLib object."""

    batch: AnyBatch
    today: Array
    weights: Array  # the notional of each of the batch's trades in each of the unit's blocks
    shocks: Shocks


class _Done(NamedTuple):
    totals: Array  # by scenario and block
    changes: Array | None  # by scenario and trade of the batch, per unit of notional


class _Chunk(NamedTuple):
    units: Sequence[Unit]
    rows: range


def run_scenarios(
    book: Book,
    scenarios: Iterable[Scenario],
    *,
    executor: object = None,
    by_trade: bool | None = None,
    progress: bool | Callable[[int, int], None] = False,
) -> ScenarioResults:
    """Revalue every trade in full in every scenario. The result has `total()`, `pnl`, `valueAtRisk()` and more.

    Parameters
    ----------
    book : Book
        The trades.
    scenarios : list of Scenario
        The moves.
    executor : concurrent.futures.Executor or dask.distributed.Client, optional
        Where to run. By default on a thread for each core, if the arrays are large enough to gain by it.
    by_trade : bool, optional
        Whether to keep each trade's P&L, at 8 bytes a trade a scenario. By default up to 50 million figures.
    progress : bool or function, default False
        True for a bar on standard error, or a function of the chunks done and their number.

    Examples
    --------
    >>> position = cdsql.CdsPosition("payer", cdsql.CreditIndex.standard("CDX.NA.IG", 45), 1e7)
    >>> position.setPricingEngine(cdsql.StandardCdsEngine(rates, spread=0.005))
    >>> cdsql.run_scenarios(cdsql.Book([position]), cdsql.scenario_grid(spread=[0.0001])).total().round()
    array([4632.])
    """
    listed: list[Scenario] = [scenarios] if isinstance(scenarios, Scenario) else list(scenarios)
    if not isinstance(book, Book) or not listed or not all(isinstance(each, Scenario) for each in listed):
        raise InputError("run_scenarios takes a cdsql.Book and at least one cdsql.Scenario.")
    run = _Run(book, listed, len(book) * len(listed) <= _MOST_CELLS_KEPT if by_trade is None else by_trade)
    chunks = list(run.chunks())
    done, count = 0, sum(len(chunk.units) for chunk in chunks)
    with ExitStack() as stack:
        report = _progress_bar(stack, count) if progress is True else progress
        for chunk, results in zip(
            chunks, _in_order(_executor(stack, executor, chunks), map(run.jobs, chunks), run.keep)
        ):
            for unit, result in zip(chunk.units, results):
                run.take(unit, chunk.rows, result)
                done += 1
                if report:
                    report(done, count)
    return run.results()


def _constituents(batch: AnyBatch) -> tuple[str, ...]:
    return batch.market.quotes.basket.names if batch.market.quotes.basket else ()


class _Run:
    def __init__(self, book: Book, scenarios: list[Scenario], keep: bool) -> None:
        self._holdings, self._scenarios, self.keep = holdings_of(book), scenarios, keep
        book.values()  # a trade that fails today is reported as such
        blocks = self._holdings.blocks()
        live, currencies = [block for block in blocks if not block.expired], {x.contract.currency for x in blocks}
        names = {x.contract.name for x in blocks} | {name for x in live for name in _constituents(x.batch(vol=0.0))}
        self._readings = [Reading(scenario, names, currencies, today.day()) for scenario in scenarios]
        # Names stand side by side only if they default together.
        by_name = [reading for reading, x in zip(self._readings, scenarios) if isinstance(x.defaults, dict)]
        fates = group_by(live, lambda block: tuple(reading.defaults(block.contract.name) for reading in by_name))
        self._units = [unit for together in fates.values() for unit in units_of(together)]
        self._totals = {(x.contract.currency, x.contract.name): np.zeros(len(scenarios)) for x in blocks}
        self._pnl = np.zeros((len(book), len(scenarios))) if keep else None
        self._failures: dict[int, str] = {}
        self._fixed = {id(unit): self._today_and_weights(unit) for unit in self._units}

    @staticmethod
    def _today_and_weights(unit: Unit) -> tuple[Array, Array]:
        size = unit.batch.terms.strike.size
        values, weights = np.empty(size), np.empty((size, len(unit.members)))
        for i, (block, places) in enumerate(unit.members):
            values[places] = block.figures["npv"]
            weights[:, i] = np.bincount(places, block.notionals, size)
        return values, weights

    def chunks(self) -> Iterator[_Chunk]:
        """Keep together the units that share curves, and give each task as many scenarios as fit the cache."""
        for units in group_by(self._units, lambda unit: (unit.batch.market.quotes.rates, _cells(unit) > 2000)).values():
            for start in range(0, len(units), _MOST_UNITS):
                together, count = units[start : start + _MOST_UNITS], len(self._scenarios)
                most = min(max(_CELLS_PER_CALL // max(map(_cells, together)), 1), _MOST_ROWS)
                step = -(-count // -(-count // most))
                yield from (_Chunk(together, range(row, min(row + step, count))) for row in range(0, count, step))

    def jobs(self, chunk: _Chunk) -> list[_Job]:
        readings = [self._readings[row] for row in chunk.rows]
        named, shocks, jobs = any(reading.names_any for reading in readings), dict[Hashable, Shocks](), []
        for unit in chunk.units:
            scope = unit.names if named else unit.names[:1], unit.batch.contract.currency, _constituents(unit.batch)
            key = scope if named else scope[1]
            if key not in shocks:
                shocks[key] = Shocks([reading.shock(*scope) for reading in readings])
            jobs.append(_Job(unit.batch, *self._fixed[id(unit)], shocks[key]))
        return jobs

    def take(self, unit: Unit, rows: range, done: _Done | None) -> None:
        """Results are taken in a fixed order, so that every executor gives the same sums."""
        span = slice(rows.start, rows.stop)
        for i, (block, places) in enumerate(unit.members):
            total = self._totals[block.contract.currency, block.contract.name]
            if done is None:
                pnl: Array | None = (found := self._one_by_one(block, rows))
                total[span] += found.sum(axis=1)
            else:
                pnl = None if done.changes is None else done.changes[:, places] * block.notionals
                total[span] += done.totals[:, i]
            if self._pnl is not None and pnl is not None:
                self._pnl[block.positions, span] = pnl.T

    def _one_by_one(self, block: Block, rows: range) -> Array:
        """Go through the scenarios of a call that failed, to name the first in which each trade does."""
        batch, pnl = block.batch(), np.zeros((len(rows), block.positions.size))
        for i, row in enumerate(rows):
            if all(position in self._failures for position in block.positions.tolist()):
                break
            shock = self._readings[row].shock([block.contract.name], block.contract.currency, _constituents(batch))
            values, failed = isolate(lambda where: batch.take(where).shocked_values(shock), pnl.shape[1])  # noqa: B023
            pnl[i] = (values - block.figures["npv"]) * block.notionals
            for place, cause in failed.items():
                self._failures.setdefault(int(block.positions[place]), f"in scenario '{self._scenarios[row]}': {cause}")
        return pnl

    def results(self) -> ScenarioResults:
        self._holdings.refuse(self._failures)
        pnl = None if self._pnl is None else self._pnl.T
        return ScenarioResults(self._scenarios, list(self._holdings.ids), self._totals, pnl)


def _cells(unit: Unit) -> int:
    curves = len(_constituents(unit.batch)) or len(unit.names) * bool(unit.batch.market.quotes.credit)
    return int(unit.batch.terms.strike.size + _CELLS_PER_CURVE * curves)


def _revalue(jobs: list[_Job], by_trade: bool) -> list[_Done | None]:
    results: list[_Done | None] = []
    with workspace():
        for batch, today_values, weights, shocks in jobs:
            try:
                changes = batch.in_each(shocks)
            except Exception:  # the caller goes through these scenarios one by one, and says which is at fault
                results.append(None)
                continue
            changes -= today_values
            results.append(_Done(np.einsum("st,tb->sb", changes, weights), changes if by_trade else None))
    return results


def _executor(stack: ExitStack, executor: object, chunks: list[_Chunk]) -> Executor:
    if executor is None:
        cells = [len(chunk.rows) * _cells(unit) for chunk in chunks for unit in chunk.units]
        shares_well = sum(cells) >= _CELLS_FOR_THREADS * len(cells)
        return stack.enter_context(ThreadPoolExecutor(usable_cores() if shares_well else 1))
    if hasattr(executor, "get_executor"):
        return executor.get_executor(pure=False)
    if not isinstance(executor, Executor):
        raise InputError(f"executor={executor!r} must be a concurrent.futures.Executor or a dask.distributed.Client.")
    return executor


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _in_order(executor: Executor, tasks: Iterator[list[_Job]], by_trade: bool) -> Iterator[list[_Done | None]]:
    """Yield each task's results in turn, with few enough tasks out that they never pile up."""
    running: deque[Future[list[_Done | None]]] = deque()
    try:
        while True:
            waiting = list(islice(tasks, _TASKS_IN_FLIGHT - len(running)))
            try:
                running.extend(executor.submit(_revalue, jobs, by_trade) for jobs in waiting)
                if not running:
                    return
                results = running.popleft().result()
            except (Exception, asyncio.CancelledError) as error:  # a valuation's own are caught in it
                raise Error(
                    "The scenarios did not finish: a worker or the cluster was lost, or could not be sent its work "
                    f"({type(error).__name__}{': ' * bool(str(error))}{error})."
                ) from error
            yield results
    finally:
        for future in running:
            with suppress(Exception):
                future.cancel()


def _progress_bar(stack: ExitStack, total: int) -> Callable[[int, int], None]:
    try:
        from tqdm import tqdm
    except ImportError:
        return lambda done, total: print(f"\r{done / total:4.0%}", end="\n" * (done == total), file=sys.stderr)
    bar = stack.enter_context(tqdm(total=total, unit="chunk", desc="scenarios"))
    return lambda done, total: bar.update()

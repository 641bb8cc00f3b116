"""Full revaluation of a book under scenarios, in chunks, on any executor."""

from __future__ import annotations

import os
import sys
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from cdsql.errors import InputError
from cdsql.formulas.numerics.arrays import Array
from cdsql.market.shock import Shock
from cdsql.risk.block import Block, isolate
from cdsql.risk.book import Book
from cdsql.risk.scenario import Scenario
from cdsql.risk.scenario_results import ScenarioResults
from cdsql.valuation.batch import Batch, VolReader

_CELLS_PER_CALL = 50_000  # trades times scenarios in one call of a formula that broadcasts
_CELLS_PER_TASK = 500_000
_MOST_CALLS_PER_TASK = 100
_TASKS_IN_FLIGHT = 64
_MOST_CELLS_KEPT = 50_000_000
_MOVES = 4  # the leading fields of a shock, which may be columns


class _Call(NamedTuple):
    """Scenarios that one call of the formula values."""

    rows: list[int]
    shock: Shock


class _Task(NamedTuple):
    """All that a worker needs. It holds no QuantLib object."""

    batch: Batch
    notionals: Array
    calls: list[_Call]
    by_trade: bool


class _Done(NamedTuple):
    totals: Array
    pnl: Array | None
    failures: dict[int, tuple[int, str]]  # the first scenario in which a trade fails, and why


def run_scenarios(
    book: Book,
    scenarios: Iterable[Scenario],
    *,
    executor: Any = None,
    by_trade: bool | None = None,
    progress: bool | Callable[[int, int], None] = False,
) -> ScenarioResults:
    """Revalue every trade in every scenario.

    `executor` is a `concurrent.futures.Executor` or a `dask.distributed.Client`; by default it is a thread for each
    core. P&L by trade is kept if `by_trade`, by default up to 50 million figures. `progress` is True for a bar on
    standard error, or a function of the chunks done and their number.
    """
    listed = _checked(book, scenarios)
    book.values()  # a trade that fails today is reported as such
    blocks = book._blocks()
    keep = len(book) * len(listed) <= _MOST_CELLS_KEPT if by_trade is None else by_trade
    pnl = np.zeros((len(book), len(listed))) if keep else None
    work = list(_plan(blocks, listed, keep))
    totals: dict[int, Array] = {}
    failures: dict[int, tuple[int, str]] = {}
    with ExitStack() as stack:
        report = _progress_bar(stack, len(work)) if progress is True else progress
        for number, done in _results(_executor(stack, executor), [task for _, task in work]):
            block, task = work[number]
            totals[number] = done.totals
            if pnl is not None:
                pnl[_cells(block, task)] = done.pnl
            for i, failure in done.failures.items():
                failures[block.positions[i]] = min(failure, failures.get(block.positions[i], failure))
            if report:
                report(len(totals), len(work))
    book._raise({position: f"in scenario '{listed[row]}': {cause}" for position, (row, cause) in failures.items()})
    grouped = {(block.contract.currency, block.contract.name): np.zeros(len(listed)) for block in blocks}
    for number, (block, task) in enumerate(work):  # in a fixed order, so that every executor gives the same sums
        grouped[block.contract.currency, block.contract.name][_rows(task)] += totals[number]
    return ScenarioResults(listed, book.ids, grouped, None if pnl is None else pnl.T)


def _checked(book: Book, scenarios: Iterable[Scenario]) -> list[Scenario]:
    listed: list[Scenario] = [scenarios] if isinstance(scenarios, Scenario) else list(scenarios)
    if not isinstance(book, Book) or not listed or not all(isinstance(each, Scenario) for each in listed):
        raise InputError("run_scenarios takes a cdsql.Book and at least one cdsql.Scenario.")
    names, currencies = ({getattr(block.contract, what) for block in book._blocks()} for what in ("name", "currency"))
    for field, key in {named for scenario in listed for named in scenario._named()}:
        known = currencies if field == "rates" else names
        if key not in known:
            raise InputError(
                f"A scenario's {field} names {key!r}, but the book holds only {', '.join(sorted(map(repr, known)))}."
            )
    return listed


def _plan(blocks: list[Block], scenarios: list[Scenario], by_trade: bool) -> Iterator[tuple[Block, _Task]]:
    shocks: dict[tuple[str | None, str], list[Shock]] = {}
    families: dict[tuple[str | None, str], list[tuple[list[int], Array]]] = {}
    for block in blocks:
        if block.expired:
            continue
        key, batch, size = (block.contract.name, block.contract.currency), block.batch(), block.positions.size
        if key not in shocks:
            shocks[key] = [scenario._shock(block.contract) for scenario in scenarios]
            families[key] = _families(shocks[key])
        assert block.engine is not None
        if block.engine.broadcasts and batch.market.credit is None and not isinstance(batch.vol, VolReader):
            step = max(_CELLS_PER_CALL // size, 1)
            calls = [
                _Call(rows[i : i + step], Shock(*moves[:, i : i + step, None], *shocks[key][rows[0]][_MOVES:]))
                for rows, moves in families[key]
                for i in range(0, len(rows), step)
            ]
        else:
            calls = [_Call([row], shock) for row, shock in enumerate(shocks[key])]
        per_task = min(max(_CELLS_PER_TASK // (size * max(len(call.rows) for call in calls)), 1), _MOST_CALLS_PER_TASK)
        for i in range(0, len(calls), per_task):
            yield block, _Task(batch, block.notionals, calls[i : i + per_task], by_trade)


def _families(shocks: list[Shock]) -> list[tuple[list[int], Array]]:
    """Group the scenarios that differ only in spread and vol, and so share their curves and schedules."""
    rows: dict[tuple[Any, ...], list[int]] = {}
    for row, shock in enumerate(shocks):
        rows.setdefault(shock[_MOVES:], []).append(row)
    return [(family, np.array([shocks[row][:_MOVES] for row in family]).T) for family in rows.values()]


def _rows(task: _Task) -> list[int]:
    return [row for call in task.calls for row in call.rows]


def _cells(block: Block, task: _Task) -> Any:
    rows = _rows(task)
    in_a_run = rows == list(range(rows[0], rows[0] + len(rows)))
    return (block.positions, slice(rows[0], rows[-1] + 1)) if in_a_run else (block.positions[:, None], rows)


def _revalue(task: _Task) -> _Done:
    base, size = task.batch.values(), task.notionals.size
    pnl, filled = np.empty((len(_rows(task)), size)), 0
    failures: dict[int, tuple[int, str]] = {}
    for call in task.calls:
        values, failed = isolate(partial(_shocked_values, task.batch, call.shock), (len(call.rows), size))
        if failed:
            failures = _first_failures(task.batch, call, size) | failures
        values -= base
        np.multiply(values, task.notionals, out=pnl[filled : filled + len(call.rows)])
        filled += len(call.rows)
    return _Done(pnl.sum(axis=1), pnl.T if task.by_trade else None, failures)


def _shocked_values(batch: Batch, shock: Shock, where: Any) -> Array:
    return batch.take(where).shocked_values(shock)


def _first_failures(batch: Batch, call: _Call, size: int) -> dict[int, tuple[int, str]]:
    """Go through a call's scenarios one by one, to name the first in which each trade fails."""
    found: dict[int, tuple[int, str]] = {}
    for i, row in enumerate(call.rows):
        shock = Shock._make([*(float(np.ravel(move)[i]) for move in call.shock[:_MOVES]), *call.shock[_MOVES:]])
        failed = isolate(partial(_shocked_values, batch, shock), (size,)).failures
        found = {position: (row, cause) for position, cause in failed.items()} | found
    return found


def _executor(stack: ExitStack, executor: Any) -> Executor:
    if executor is None:
        return stack.enter_context(ThreadPoolExecutor(usable_cores()))
    if hasattr(executor, "get_executor"):
        return executor.get_executor(pure=False)
    if not isinstance(executor, Executor):
        raise InputError(f"executor={executor!r} must be a concurrent.futures.Executor or a dask.distributed.Client.")
    return executor


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _results(executor: Executor, tasks: list[_Task]) -> Iterator[tuple[int, _Done]]:
    """Yield results as they come, with few enough tasks out that their results never pile up."""
    waiting = iter(enumerate(tasks))
    running: dict[Future[_Done], int] = {}
    try:
        while True:
            for _, (number, task) in zip(range(_TASKS_IN_FLIGHT - len(running)), waiting):
                running[executor.submit(_revalue, task)] = number
            if not running:
                return
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                yield running.pop(future), future.result()
    finally:
        for future in running:
            future.cancel()


def _progress_bar(stack: ExitStack, total: int) -> Callable[[int, int], None]:
    try:
        from tqdm import tqdm
    except ImportError:
        return lambda done, total: print(f"\r{done / total:4.0%}", end="\n" * (done == total), file=sys.stderr)
    bar = stack.enter_context(tqdm(total=total, unit="chunk", desc="scenarios"))
    return lambda done, total: bar.update()

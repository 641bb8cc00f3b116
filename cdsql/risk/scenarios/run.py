"""Full revaluation of a book under scenarios, in chunks, on any executor."""

from __future__ import annotations

import math
import pickle
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from functools import partial
from typing import NamedTuple

import numpy as np

from cdsql.errors import InputError
from cdsql.formulas.numerics.arrays import Array, Floats, Where
from cdsql.formulas.numerics.groups import group_by
from cdsql.formulas.numerics.memo import workspace
from cdsql.market.frozen.shock import MarketShock, ShockList
from cdsql.market.live.source import today
from cdsql.risk.books.book import Book
from cdsql.risk.books.contents import BookContents
from cdsql.risk.books.failures import isolate
from cdsql.risk.books.group import TradeGroup
from cdsql.risk.books.joint import JointGroups, joined
from cdsql.risk.scenarios.executors import executor_for, in_order, progress_bar
from cdsql.risk.scenarios.on_book import ScenarioOnBook
from cdsql.risk.scenarios.reserve import reserve_memory
from cdsql.risk.scenarios.results import ScenarioResults
from cdsql.risk.scenarios.scenario import Scenario
from cdsql.valuation.contracts.payoff import PayoffContract
from cdsql.valuation.frozen_trades import AnyTrades

_CELLS_PER_CALL = 200_000  # trades times scenarios in one call of a formula
_CELLS_FOR_THREADS = 20_000  # in a mean call: smaller ones spend their time in Python, and threads only queue
_CELLS_PER_CURVE = 16  # what a name's curve counts for, in trades
_MOST_ROWS = 250  # scenarios in one task, whose curves and slices are all held at once
_MOST_JOINTS = 32
_MOST_CELLS_KEPT = 50_000_000


class _Request(NamedTuple):
    """Some frozen trades to be valued under some shocks. It holds no QuantLib object, so it can go to any worker."""

    trades: AnyTrades
    values_today: Array
    notionals: Array  # by frozen trade and by group: how much of the one the other holds
    shocks: ShockList


class _Reply(NamedTuple):
    totals: Array  # by scenario and group
    changes: Array | None  # by scenario and frozen trade, per unit of notional


class _Chunk(NamedTuple):
    """The work of one task: some joint groups, under the scenarios in some rows."""

    joints: Sequence[JointGroups]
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
    if not isinstance(book, Book) or not listed or not all(isinstance(scenario, Scenario) for scenario in listed):
        raise InputError("run_scenarios takes a cdsql.Book and at least one cdsql.Scenario.")
    if by_trade is None:
        by_trade = len(book) * len(listed) <= _MOST_CELLS_KEPT
    run = _ScenarioRun(book.contents, listed, by_trade)
    if isinstance(executor, ProcessPoolExecutor):
        _require_picklable_payoffs(book.contents)
    chunks = list(run.chunks())
    cells_by_call = [len(chunk.rows) * _cells(joint) for chunk in chunks for joint in chunk.joints]
    threads_would_help = sum(cells_by_call) >= _CELLS_FOR_THREADS * len(cells_by_call)
    with ExitStack() as stack:
        report = progress_bar(stack, len(cells_by_call), "scenarios") if progress is True else progress
        pool = executor_for(stack, executor, threads_would_help)
        replies = in_order(pool, partial(_revalue, by_trade=by_trade), map(run.requests, chunks))
        done = 0
        for chunk, chunk_replies in zip(chunks, replies):
            for joint, reply in zip(chunk.joints, chunk_replies):
                run.record(joint, chunk.rows, reply)
                done += 1
                if report:
                    report(done, len(cells_by_call))
    return run.results()


def _require_picklable_payoffs(contents: BookContents) -> None:
    failures: dict[int, str] = {}
    for group in contents.groups():
        if isinstance(group.contract, PayoffContract) and not group.expired:
            try:
                pickle.dumps(group.contract)
            except (pickle.PicklingError, AttributeError, TypeError) as error:
                cause = (
                    f"its payoff cannot be pickled for a worker process ({error}). "
                    "Define the function at the top level of a module, or run on threads."
                )
                failures |= dict.fromkeys(group.positions.tolist(), cause)
    contents.refuse(failures)


def _constituents(trades: AnyTrades) -> tuple[str, ...]:
    return trades.market.quotes.basket.names if trades.market.quotes.basket else ()


class _ScenarioRun:
    """One book under one list of scenarios: it hands out the work, and adds up what comes back."""

    def __init__(self, contents: BookContents, scenarios: list[Scenario], by_trade: bool) -> None:
        contents.values("npv")  # a trade that fails today is reported as such
        self._contents = contents
        self._scenarios = scenarios
        groups = contents.groups()
        live = [group for group in groups if not group.expired]
        currencies = {group.contract.currency for group in groups}
        names = {group.contract.name for group in groups}
        for group in live:
            names.update(_constituents(group.freeze(vol=0.0)))
        self._on_book = [ScenarioOnBook(scenario, names, currencies, today.day()) for scenario in scenarios]
        self._joints = [joint for together in self._by_defaults(live) for joint in joined(together)]
        self._unshocked = {id(joint): _request_without_shocks(joint) for joint in self._joints}
        self._totals = {(group.contract.currency, group.contract.name): np.zeros(len(scenarios)) for group in groups}
        self._pnl_by_leg = np.zeros((len(contents.ids), len(scenarios))) if by_trade else None
        self._failures: dict[int, str] = {}

    def _by_defaults(self, groups: list[TradeGroup]) -> Iterable[list[TradeGroup]]:
        """Names can stand side by side only if they default in the same scenarios."""
        by_name = [
            on_book for on_book, scenario in zip(self._on_book, self._scenarios) if isinstance(scenario.defaults, dict)
        ]
        return group_by(
            groups, lambda group: tuple(on_book.defaults(group.contract.name) for on_book in by_name)
        ).values()

    def chunks(self) -> Iterator[_Chunk]:
        """Keep together the groups that share curves, and give each task as many scenarios as fit the cache."""
        count = len(self._scenarios)
        alike = group_by(self._joints, lambda joint: (joint.trades.market.quotes.rates, _cells(joint) > 2000))
        for joints in alike.values():
            for start in range(0, len(joints), _MOST_JOINTS):
                together = joints[start : start + _MOST_JOINTS]
                most_rows = min(max(_CELLS_PER_CALL // max(map(_cells, together)), 1), _MOST_ROWS)
                tasks = math.ceil(count / most_rows)
                step = math.ceil(count / tasks)
                for row in range(0, count, step):
                    yield _Chunk(together, range(row, min(row + step, count)))

    def requests(self, chunk: _Chunk) -> list[_Request]:
        """Return a task. Markets that are shocked alike are given one list of shocks, and so share their work."""
        scenarios = [self._on_book[row] for row in chunk.rows]
        names_matter = any(scenario.names_an_underlying for scenario in scenarios)
        shock_lists: dict[Hashable, ShockList] = {}
        requests = []
        for joint in chunk.joints:
            currency = joint.trades.contract.currency
            names = joint.names if names_matter else (None,)
            constituents = _constituents(joint.trades) if names_matter else ()
            key = names, currency, constituents
            if key not in shock_lists:
                shock_lists[key] = ShockList([scenario.shock(names, currency, constituents) for scenario in scenarios])
            requests.append(self._unshocked[id(joint)]._replace(shocks=shock_lists[key]))
        return requests

    def record(self, joint: JointGroups, rows: range, reply: _Reply | None) -> None:
        """Add a reply to the totals. Replies come in a fixed order, so that every executor gives the same sums."""
        span = slice(rows.start, rows.stop)
        for member, (group, places) in enumerate(joint.members):
            total = self._totals[group.contract.currency, group.contract.name]
            pnl = None
            if reply is None:
                pnl = self._one_by_one(group, rows)
                total[span] += pnl.sum(axis=1)
            else:
                total[span] += reply.totals[:, member]
                if reply.changes is not None:
                    pnl = reply.changes[:, places] * group.notionals
            if self._pnl_by_leg is not None and pnl is not None:
                self._pnl_by_leg[group.positions, span] = pnl.T

    def _one_by_one(self, group: TradeGroup, rows: range) -> Array:
        """Go through the scenarios of a call that failed, to name the first in which each trade does."""
        trades = group.freeze()
        positions = group.positions.tolist()
        pnl = np.zeros((len(rows), len(positions)))
        for step, row in enumerate(rows):
            if all(position in self._failures for position in positions):
                break
            shock = self._on_book[row].shock([group.contract.name], group.contract.currency, _constituents(trades))
            shocked = isolate(partial(_shocked_values, trades, shock), len(positions))
            pnl[step] = (shocked.values - group.figures["npv"]) * group.notionals
            for place, cause in shocked.failures.items():
                self._failures.setdefault(positions[place], f"in scenario '{self._scenarios[row]}': {cause}")
        return pnl

    def results(self) -> ScenarioResults:
        self._contents.refuse(self._failures)
        layout = self._contents.layout
        pnl = None if self._pnl_by_leg is None else layout.total(self._pnl_by_leg.T)
        return ScenarioResults(self._scenarios, list(layout.ids), self._totals, pnl)


def _shocked_values(trades: AnyTrades, shock: MarketShock, where: Where) -> Floats:
    return trades.take(where).shocked_values(shock)


def _request_without_shocks(joint: JointGroups) -> _Request:
    size = joint.trades.terms.strike.size
    values = np.empty(size)
    notionals = np.empty((size, len(joint.members)))
    for member, (group, places) in enumerate(joint.members):
        values[places] = group.figures["npv"]
        notionals[:, member] = np.bincount(places, group.notionals, size)
    return _Request(joint.trades, values, notionals, ShockList([]))


def _cells(joint: JointGroups) -> int:
    """Estimate the size of one scenario's arrays, in trades."""
    curves = len(_constituents(joint.trades))
    if joint.trades.market.quotes.credit:
        curves = len(joint.names)
    return int(np.size(joint.trades.contract.option_terms(joint.trades.terms).strike) + _CELLS_PER_CURVE * curves)


def _revalue(requests: list[_Request], by_trade: bool) -> list[_Reply | None]:
    """Do one task. A request that fails has no reply, and the caller then finds which scenario is at fault."""
    reserve_memory()
    replies: list[_Reply | None] = []
    with workspace():
        for request in requests:
            try:
                changes = request.trades.in_each(request.shocks)
            except InputError:
                replies.append(None)
                continue
            changes -= request.values_today
            totals = np.einsum("st,tg->sg", changes, request.notionals)
            replies.append(_Reply(totals, changes if by_trade else None))
    return replies

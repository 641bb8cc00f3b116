"""The trades of a book that share a slice and a model."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cdsql.errors import Error
from cdsql.formulas.numerics.arrays import ALL, BLOCK, Array, Floats, Positions, Where
from cdsql.formulas.slices.base import Terms
from cdsql.instruments.instrument import AnyInstrument, has_expired, like, missing_engine, trade_of
from cdsql.market.live import Live, LiveNumber, Source, today
from cdsql.valuation.batch import AnyBatch
from cdsql.valuation.engine import AnyEngine, pricer_of, with_inputs


class Outcome(NamedTuple):
    """A figure of each trade, and the cause of each failure by position. A failed figure is never handed out."""

    values: Array
    failures: dict[int, str]


def isolate(compute: Callable[[Where], Floats], count: int) -> Outcome:
    """Compute for all trades at once; if that fails, halve them until the trades at fault are found."""
    values, failures = np.zeros(count), {}
    pending: list[Where] = [ALL]
    while pending:
        where = pending.pop()
        try:
            values[where] = compute(where)
        except Exception as error:  # a user's own formula may raise anything
            cause = str(error) if isinstance(error, Error) else f"{type(error).__name__}: {error}"
            positions = np.arange(count)[where]
            if positions.size == 1 or (where is ALL and _fails_with_no_trades(compute)):
                failures.update(dict.fromkeys(positions.tolist(), cause))
            else:
                pending += np.array_split(positions, 2)
    return Outcome(values, failures)


def _fails_with_no_trades(compute: Callable[[Where], Floats]) -> bool:
    """Say whether the market itself is at fault, which spares a search through every trade."""
    try:
        compute(slice(0))
    except Exception as error:
        return isinstance(error, Error)
    return False


class _Vols(Source):
    """A column of vols, some of them live, that is read again only when one of those moves."""

    def __init__(self, vols: Sequence[Live] | Array) -> None:
        self.live: dict[int, LiveNumber] = {}
        if not isinstance(vols, np.ndarray):
            self.live = {i: vol for i, vol in enumerate(vols) if isinstance(vol, LiveNumber)}
            vols = np.array([vol if isinstance(vol, float) else 0.0 for vol in vols])
        self._values, self._stale = vols, bool(self.live)
        self.follow(*set(self.live.values()))

    def read(self, where: Where) -> Array:
        if self._stale:
            self._values = self._values.copy()
            for i in np.arange(self._values.size)[where].tolist():
                if i in self.live:
                    self._values[i] = self.live[i].value()
            self._stale = where is not ALL
        return self._values[where]

    def take(self, where: Where) -> Sequence[Live] | Array:
        if not self.live:
            return self._values[where]
        return [self.live.get(i, float(self._values[i])) for i in np.arange(self._values.size)[where].tolist()]

    def forget(self) -> None:
        self._stale = True


class Block(Source):
    """Columns of terms on the contract of one `sample` instrument. `figures` are kept until an input moves."""

    def __init__(
        self,
        sample: AnyInstrument,
        engine: AnyEngine | None,
        positions: Positions,
        terms: Terms,
        notionals: Array,
        vols: Sequence[Live] | Array | None,  # None to use the engine's
    ) -> None:
        self.sample, self.engine, self.contract = sample, engine, trade_of(sample).contract
        self.positions, self.terms, self.notionals = positions, terms, notionals
        self._vols = None if vols is None else _Vols(vols)
        self.figures: dict[str, Array] = {}  # per unit of notional; a failure is never kept
        self.pricer = pricer = pricer_of(engine) if engine else None
        sources = [x for x in pricer.sources if vols is None or x is not pricer.vol] if pricer else []
        self.follow(today, self._vols, *sources)

    def forget(self) -> None:
        self.figures = {}

    def take(self, where: Where, positions: Positions) -> Block:
        vols = None if self._vols is None else self._vols.take(where)
        return Block(self.sample, self.engine, positions, self.terms.take(where), self.notionals[where], vols)

    def pieces(self) -> Iterator[Block]:
        """Split into blocks whose temporaries fit the processor's cache."""
        if self.positions.size <= BLOCK:
            yield self
        else:
            for where in np.array_split(np.arange(self.positions.size), -(-self.positions.size // BLOCK)):
                yield self.take(where, self.positions[where])

    def instruments(self, where: Where = ALL) -> Iterator[AnyInstrument]:
        columns = (column[where].tolist() for column in (*self.terms, self.notionals))
        vols = self._vols.read(where).tolist() if self._vols else None
        for i, (*terms, notional) in enumerate(zip(*columns)):
            engine = with_inputs(self.engine, vol=vols[i]) if vols and self.engine else self.engine
            yield like(self.sample, Terms(*terms), notional, engine)

    @property
    def own_vols(self) -> Array | None:
        return self._vols.read(ALL) if self._vols else None

    @property
    def expired(self) -> bool:
        return has_expired(self.contract.last_day)

    def batch(self, where: Where = ALL, vol: float | None = None) -> AnyBatch:
        return self._batch(self.terms if where is ALL else self.terms.take(where), where, vol)

    def _batch(self, terms: Terms, where: Where, vol: float | None = None) -> AnyBatch:
        if self.pricer is None:
            raise missing_engine(self.sample)
        vols = self._vols.read(where) if vol is None and self._vols is not None else vol
        return self.pricer.batch(self.contract, terms, vols)

    def distinct_batch(self) -> tuple[AnyBatch, Positions]:
        """Return a batch with one trade of each distinct set of terms, and each trade's place in it."""
        terms, where, places = self._distinct
        return self._batch(terms, where), places

    @cached_property
    def _distinct(self) -> tuple[Terms, Where, Positions]:
        count = self.positions.size
        if (self._vols and self._vols.live) or count < 2 or np.unique(self.terms.strike).size > 0.75 * count:
            return self.terms, ALL, np.arange(count)
        columns = [*self.terms, *([self._vols.read(ALL)] if self._vols else [])]
        order = np.lexsort(columns)
        fresh = np.append(True, np.any([np.diff(column[order]) != 0 for column in columns], axis=0))
        places = np.empty(count, np.intp)
        places[order] = np.cumsum(fresh) - 1
        return self.terms.take(order[fresh]), order[fresh], places

"""The trades of a book that share a slice and a model."""

from __future__ import annotations

import copy
from collections.abc import Callable, Hashable, Iterator, Sequence
from itertools import repeat
from typing import Any, NamedTuple

import numpy as np

from cdsql.errors import Error
from cdsql.formulas.numerics.arrays import BLOCK, Array, Floats, Positions
from cdsql.formulas.slices.base import Terms
from cdsql.instruments.instrument import Instrument, has_expired
from cdsql.market.live import LiveNumber, Source, today
from cdsql.valuation.batch import Batch
from cdsql.valuation.engine import PricingEngine

ALL = slice(None)


class Outcome(NamedTuple):
    """Figures along the last axis, and the cause of each failure by position. A failed figure is never handed out."""

    values: Array
    failures: dict[int, str]


def isolate(compute: Callable[[Any], Floats], shape: tuple[int, ...]) -> Outcome:
    """Compute for all trades at once; if that fails, halve them until the trades at fault are found."""
    values, failures = np.zeros(shape), {}
    pending: list[Any] = [ALL]
    while pending:
        where = pending.pop()
        try:
            values[..., where] = compute(where)
        except Exception as error:  # a user's own formula may raise anything
            cause = str(error) if isinstance(error, Error) else f"{type(error).__name__}: {error}"
            positions = np.arange(shape[-1])[where]
            if positions.size == 1 or (where is ALL and _fails_with_no_trades(compute)):
                failures.update(dict.fromkeys(positions.tolist(), cause))
            else:
                pending += np.array_split(positions, 2)
    return Outcome(values, failures)


def _fails_with_no_trades(compute: Callable[[Any], Floats]) -> bool:
    """Say whether the market itself is at fault, which spares a search through every trade."""
    try:
        compute(slice(0))
    except Exception as error:
        return isinstance(error, Error)
    return False


class _Vols(Source):
    """A column of vols, some of them live, that is read again only when one of those moves."""

    def __init__(self, vols: Sequence[float | LiveNumber] | Array) -> None:
        self._live: dict[int, LiveNumber] = {}
        if not isinstance(vols, np.ndarray):
            self._live = {i: vol for i, vol in enumerate(vols) if isinstance(vol, LiveNumber)}
            vols = np.array([vol if isinstance(vol, float) else 0.0 for vol in vols])
        self._values, self._stale = vols, bool(self._live)
        for quote in set(self._live.values()):
            self.follow(quote)

    def read(self, where: Any) -> Array:
        if self._stale:
            self._values = self._values.copy()
            for i in np.arange(self._values.size)[where].tolist():
                if i in self._live:
                    self._values[i] = self._live[i].value()
            self._stale = where is not ALL
        return self._values[where]

    def take(self, where: Any) -> Sequence[float | LiveNumber] | Array:
        if not self._live:
            return self._values[where]
        return [self._live.get(i, float(self._values[i])) for i in np.arange(self._values.size)[where].tolist()]

    def forget(self) -> None:
        self._stale = True


class Block(Source):
    """Columns of terms on the contract of one `sample` instrument. Figures are kept until an input moves."""

    def __init__(
        self,
        sample: Instrument,
        engine: PricingEngine | None,
        positions: Positions,
        terms: Terms,
        notionals: Array,
        vols: Sequence[float | LiveNumber] | Array | None,  # None to use the engine's
    ) -> None:
        self.sample, self.engine, self.contract = sample, engine, sample._contract
        self.positions, self.terms, self.notionals = positions, terms, notionals
        self._vols = None if vols is None else _Vols(vols)
        self._outcomes: dict[Hashable, Outcome] = {}
        for source in (today, self._vols, *(engine._sources if engine else ())):
            if source is not None and (self._vols is None or engine is None or source is not engine._vol):
                self.follow(source)

    def forget(self) -> None:
        self._outcomes = {}

    def take(self, where: Any, positions: Positions) -> Block:
        vols = None if self._vols is None else self._vols.take(where)
        return Block(self.sample, self.engine, positions, self.terms.take(where), self.notionals[where], vols)

    def pieces(self) -> Iterator[Block]:
        """Split into blocks whose temporaries fit the processor's cache."""
        if self.positions.size <= BLOCK:
            yield self
        else:
            for where in np.array_split(np.arange(self.positions.size), -(-self.positions.size // BLOCK)):
                yield self.take(where, self.positions[where])

    def instruments(self) -> Iterator[Instrument]:
        assert self.engine is not None
        vols = self._vols.read(ALL).tolist() if self._vols else repeat(None)
        for *terms, notional, vol in zip(*(column.tolist() for column in (*self.terms, self.notionals)), vols):
            instrument = copy.copy(self.sample)
            instrument._terms, instrument._notional = Terms(*terms), notional
            instrument._engine = self.engine if vol is None else self.engine._replaced(vol=vol)
            yield instrument

    @property
    def expired(self) -> bool:
        return has_expired(self.contract.last_day)

    def batch(self, where: Any = ALL, vol: float | None = None) -> Batch:
        engine = self.engine or self.sample._required_engine()
        vols = self._vols.read(where) if vol is None and self._vols is not None else vol
        return engine._batch(self.contract, self.terms.take(where), vols)

    def outcome(self, figure: Callable[[Batch], Floats]) -> Outcome:
        """Return a figure per unit of notional. It is zero once the trades have expired."""
        if self.expired:
            return Outcome(np.zeros(self.positions.size), {})
        if figure not in self._outcomes:
            self._outcomes[figure] = isolate(lambda where: figure(self.batch(where)), self.positions.shape)
        return self._outcomes[figure]

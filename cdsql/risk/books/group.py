"""The trades of a book that share a slice and a model."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cdsql.formulas.numerics.arrays import ALL, BLOCK, Array, Positions, Where
from cdsql.formulas.slices.base import Terms
from cdsql.instruments.outright import AnyOutright, Trade, has_expired, missing_engine, underlying_key, with_trade
from cdsql.market.live.source import Live, LiveNumber, Source, today
from cdsql.valuation.engine import AnyEngine, with_inputs
from cdsql.valuation.frozen_trades import AnyTrades


class _Vols(Source):
    """A column of vols, some of them live, that is read again only when one of those moves."""

    def __init__(self, vols: Sequence[Live] | Array) -> None:
        self.live: dict[int, LiveNumber] = {}
        if not isinstance(vols, np.ndarray):
            self.live = {i: vol for i, vol in enumerate(vols) if isinstance(vol, LiveNumber)}
            vols = np.array([vol if isinstance(vol, float) else 0.0 for vol in vols])
        self._values = vols
        self._stale = bool(self.live)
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


class DistinctTrades(NamedTuple):
    """The `chosen` trades of a group, whose `terms` differ, and the place of every trade among them."""

    terms: Terms
    chosen: Where
    places: Positions


class TradeGroup(Source):
    """Live trades on the contract of one `sample` outright and under one engine, held as columns.

    `positions` are their places in the book. `figures` are kept, per unit of notional, until an input moves.
    """

    def __init__(
        self,
        sample: AnyOutright,
        engine: AnyEngine | None,
        positions: Positions,
        terms: Terms,
        notionals: Array,
        vols: Sequence[Live] | Array | None,  # None to use the engine's
    ) -> None:
        self.sample = sample
        self.engine = engine
        self.contract = sample.trade.contract
        self.positions = positions
        self.terms = terms
        self.notionals = notionals
        self.figures: dict[str, Array] = {}
        self.pricer = engine.pricer if engine else None
        self._vols = None if vols is None else _Vols(vols)
        self.follow(today, self._vols)
        if self.pricer:
            self.follow(*(source for source in self.pricer.sources if vols is None or source is not self.pricer.vol))

    def forget(self) -> None:
        self.figures = {}

    @property
    def expired(self) -> bool:
        return has_expired(self.contract.last_day)

    @property
    def underlying(self) -> Hashable:
        """What the groups on one underlying have in common."""
        return underlying_key(self.contract, self.engine)

    @property
    def own_vols(self) -> Array | None:
        """Each trade's flat vol, unless they all use the engine's."""
        return self._vols.read(ALL) if self._vols else None

    def take(self, where: Where, positions: Positions) -> TradeGroup:
        """Return some of the trades, at new places in a book."""
        vols = None if self._vols is None else self._vols.take(where)
        return TradeGroup(self.sample, self.engine, positions, self.terms.take(where), self.notionals[where], vols)

    def pieces(self) -> Iterator[TradeGroup]:
        """Split into groups whose temporaries fit the processor's cache."""
        count = self.positions.size
        if count <= BLOCK:
            yield self
            return
        for where in np.array_split(np.arange(count), math.ceil(count / BLOCK)):
            yield self.take(where, self.positions[where])

    def instruments(self, where: Where = ALL) -> Iterator[AnyOutright]:
        """Build an outright for each of these trades."""
        rows = zip(*(column[where].tolist() for column in self.terms))
        vols = self._vols.read(where).tolist() if self._vols else None
        for place, (row, notional) in enumerate(zip(rows, self.notionals[where].tolist())):
            engine = with_inputs(self.engine, vol=vols[place]) if vols and self.engine else self.engine
            yield with_trade(self.sample, Trade(self.contract, Terms(*row), notional, engine))

    def freeze(self, where: Where = ALL, vol: float | None = None) -> AnyTrades:
        """Freeze some of the trades with today's market. `vol` overrides their own."""
        return self._freeze(self.terms if where is ALL else self.terms.take(where), where, vol)

    def freeze_distinct(self) -> tuple[AnyTrades, Positions]:
        """Freeze one trade of each distinct set of terms, and give each trade's place among those."""
        distinct = self.distinct
        return self._freeze(distinct.terms, distinct.chosen), distinct.places

    def _freeze(self, terms: Terms, where: Where, vol: float | None = None) -> AnyTrades:
        if self.pricer is None:
            raise missing_engine(self.sample)
        vols = self._vols.read(where) if vol is None and self._vols is not None else vol
        return self.pricer.freeze(self.contract, terms, vols)

    @cached_property
    def distinct(self) -> DistinctTrades:
        """Sort out the trades that differ only in notional, unless too few do for that to pay."""
        count = self.positions.size
        has_live_vols = self._vols and self._vols.live
        if has_live_vols or count < 2 or np.unique(self.terms.strike).size > 0.75 * count:
            return DistinctTrades(self.terms, ALL, np.arange(count))
        columns = list(self.terms)
        if self._vols:
            columns.append(self._vols.read(ALL))
        order = np.lexsort(columns)
        differs = np.any([np.diff(column[order]) != 0 for column in columns], axis=0)
        is_first = np.append(True, differs)
        places = np.empty(count, np.intp)
        places[order] = np.cumsum(is_first) - 1
        chosen = order[is_first]
        return DistinctTrades(self.terms.take(chosen), chosen, places)

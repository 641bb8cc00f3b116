"""A book frozen with its market and its date."""

import datetime
from collections.abc import Hashable
from dataclasses import dataclass
from typing import NamedTuple

from cdsql.conventions.dates import date_of
from cdsql.errors import InputError
from cdsql.formulas.numerics.arrays import Array, Labels, Positions
from cdsql.formulas.slices.base import Terms
from cdsql.instruments.instrument import AnyContract
from cdsql.market.live import today
from cdsql.risk.block import Block
from cdsql.risk.holdings import Holdings
from cdsql.risk.terms import TERMS, labels
from cdsql.valuation.batch import AnyBatch


class Part(NamedTuple):
    """A block. One that has expired keeps its market, if it has one, to tell what it was exercised for."""

    positions: Positions
    contract: AnyContract
    terms: Terms
    batch: AnyBatch | None
    expired: bool


@dataclass(frozen=True, eq=False, repr=False)
class Snapshot:
    """A book's trades, market and values on one `date`. Nothing that moves later changes it."""

    date: datetime.date
    ids: list[Hashable]
    npv: Array
    _notionals: Array
    _labels: dict[str, Labels]
    _parts: list[Part]

    def __repr__(self) -> str:
        return f"<Snapshot of {len(self.ids):,} trades on {self.date}>"


def snapshot_of(holdings: Holdings) -> Snapshot:
    npv, notionals = holdings.values("npv")["npv"], holdings.spread_over(lambda block: block.notionals, float)
    parts = [Part(x.positions, x.contract, x.terms, _frozen(x), x.expired) for x in holdings.blocks()]
    known = {name: labels(holdings, name) for name in (*TERMS, *holdings.tags)}
    return Snapshot(date_of(today.day()), list(holdings.ids), npv, notionals, known, parts)


def _frozen(block: Block) -> AnyBatch | None:
    if not block.expired:
        return block.batch()
    try:
        return block.batch(vol=0.0)
    except InputError:
        return None

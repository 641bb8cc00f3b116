"""A book frozen with its market and its date."""

import datetime
from collections.abc import Hashable
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

from cdsql.conventions.dates import date_of
from cdsql.errors import InputError
from cdsql.formulas.numerics.arrays import Array, Labels, Positions
from cdsql.formulas.slices.base import Terms
from cdsql.instruments.outright import AnyContract
from cdsql.market.live.source import Source, today
from cdsql.risk.books.contents import BookContents
from cdsql.risk.books.group import TradeGroup
from cdsql.risk.books.labels import TERMS, labels
from cdsql.valuation.frozen_trades import AnyTrades


class FrozenGroup(NamedTuple):
    """One group of a snapshot. If it has expired it keeps its market, where it has one, to tell what it paid."""

    positions: Positions
    contract: AnyContract
    terms: Terms
    trades: AnyTrades | None
    expired: bool
    vol_source: int  # the same number on any day for options that read one live vol, and 0 if they have their own


class FrozenLegs(NamedTuple):
    """What explained P&L needs of a snapshot. Arrays run along the book's legs."""

    day: int
    ids: list[Hashable]
    npv: Array
    notionals: Array
    labels: dict[str, Labels]
    groups: list[FrozenGroup]


@dataclass(frozen=True, eq=False, repr=False)
class Snapshot:
    """A book's trades, market and values on one `date`. Nothing that moves later changes it."""

    date: datetime.date
    ids: list[Hashable]
    npv: Array
    legs: FrozenLegs

    def __repr__(self) -> str:
        return f"<Snapshot of {len(self.ids):,} trades on {self.date}>"


def snapshot_of(contents: BookContents) -> Snapshot:
    """Freeze a book with today's market."""
    legs = FrozenLegs(
        day=today.day(),
        ids=list(contents.ids),
        npv=contents.values("npv")["npv"],
        notionals=contents.notionals(),
        labels={name: labels(contents, name) for name in (*TERMS, *contents.tags)},
        groups=[_frozen(group) for group in contents.groups()],
    )
    return Snapshot(date_of(legs.day), list(contents.layout.ids), contents.layout.total(legs.npv), legs)


def _frozen(group: TradeGroup) -> FrozenGroup:
    trades = None
    if group.expired:
        with suppress(InputError):  # a trade that has expired needs no engine
            trades = group.freeze(vol=0.0)
    else:
        trades = group.freeze()
    vol = group.pricer.vol if group.pricer and group.own_vols is None else None
    vol_source = id(vol) if isinstance(vol, Source) else 0
    return FrozenGroup(group.positions, group.contract, group.terms, trades, group.expired, vol_source)

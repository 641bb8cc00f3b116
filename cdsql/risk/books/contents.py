"""What a book holds, as the rest of the package knows it.

A book is valued leg by leg. An outright is one leg, and a structure is several. Arrays here run along the legs, and
the `layout` adds them up for the user.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from cdsql.conventions.dates import date_of
from cdsql.errors import BookError, warn
from cdsql.formulas.numerics.arrays import ALL, Array, Floats, Labels, Mask
from cdsql.formulas.numerics.groups import factorise
from cdsql.instruments.instrument import Instrument, Leg, legs_of
from cdsql.instruments.outright import Outright, rewiring
from cdsql.market.live.source import clock, today
from cdsql.risk.books.failures import Outcome
from cdsql.risk.books.group import TradeGroup
from cdsql.risk.books.grouping import groups_of_legs
from cdsql.risk.books.joint import fill, outcome
from cdsql.valuation.greeks import AMOUNTS


class LegId(NamedTuple):
    """The id of one leg of a structure. An outright's one leg goes by the trade's own id."""

    trade: Hashable
    leg: Hashable


def trade_id(leg_id: Hashable) -> Hashable:
    """Return the id of the trade that a leg belongs to."""
    return leg_id.trade if isinstance(leg_id, LegId) else leg_id


class TradeLayout:
    """Which legs make up each trade. `owners` gives each leg's trade, and `first_legs` each trade's first leg."""

    def __init__(self, leg_ids: Sequence[Hashable]) -> None:
        self.has_structures = not isinstance(leg_ids, range) and LegId in set(map(type, leg_ids))
        self.ids = leg_ids
        self.owners = self.first_legs = np.arange(len(leg_ids))
        if self.has_structures:
            self.owners, self.ids = factorise([trade_id(leg_id) for leg_id in leg_ids])
            self.first_legs = np.unique(self.owners, return_index=True)[1]

    def total(self, amounts: Array) -> Array:
        """Add up amounts by trade. Legs run along their last axis."""
        if not self.has_structures:
            return amounts
        totals = np.zeros((*amounts.shape[:-1], len(self.ids)))
        np.add.at(totals.T, self.owners, amounts.T)
        return totals

    def common(self, labels: Labels) -> Labels:
        """Return each trade's label, or None where its legs differ."""
        if not self.has_structures:
            return labels
        first = labels[self.first_legs]
        first[self.owners[labels != first[self.owners]]] = None
        return first


@dataclass(eq=False)
class BookContents:
    """The legs of a book, with their ids and tags. Some are held as rows of columns, and the rest as instruments."""

    ids: Sequence[Hashable]
    column_groups: list[TradeGroup] = field(default_factory=list)
    legs: dict[int, Leg] = field(default_factory=dict)  # by position; a row of columns has none
    tags: dict[str, Labels] = field(default_factory=dict)
    days: frozenset[int] = frozenset()  # the dates of any market files that it was read on
    structures: dict[Hashable, Instrument] = field(default_factory=dict)  # by id, those that were given as objects

    def __post_init__(self) -> None:
        self._leg_groups: list[TradeGroup] = []
        self._engines: list[object] | None = None
        self._grouped_at = -1

    @staticmethod
    def of(instruments: Mapping[Hashable, Instrument]) -> BookContents:
        """Lay out instruments as legs."""
        ids: list[Hashable] = []
        legs: list[Leg] = []
        structures = {}
        for trade, instrument in instruments.items():
            own_legs = legs_of(instrument)
            legs += own_legs
            if isinstance(instrument, Outright):
                ids.append(trade)
            else:
                ids += [LegId(trade, number) for number in range(len(own_legs))]
                structures[trade] = instrument
        return BookContents(ids, legs=dict(enumerate(legs)), structures=structures)

    @cached_property
    def layout(self) -> TradeLayout:
        return TradeLayout(self.ids)

    def groups(self) -> list[TradeGroup]:
        """Return the legs in groups, which are sorted again if any instrument has been given another engine."""
        if rewiring.changed > self._grouped_at:
            for structure in self.structures.values():
                legs_of(structure)  # this lends its positions the market of any new engine
            engines: list[object] = [leg.outright.trade.engine for leg in self.legs.values()]
            if engines != self._engines:
                self._leg_groups = groups_of_legs(list(self.legs.values()), np.array(list(self.legs), dtype=np.intp))
            self._engines = engines
            self._grouped_at = clock.now
        return self.column_groups + self._leg_groups

    def only(self, kept: Mask) -> BookContents:
        """Return the legs that are marked."""
        new_positions = np.cumsum(kept) - 1
        groups = []
        for group in self.column_groups:
            own = kept[group.positions]
            if own.any():
                groups.append(group.take(own, new_positions[group.positions[own]]))
        ids = [leg_id for leg_id, is_kept in zip(self.ids, kept.tolist()) if is_kept]
        trades = set(map(trade_id, ids)) if self.structures else set()
        return replace(
            self,
            ids=ids,
            column_groups=groups,
            legs={int(new_positions[position]): leg for position, leg in self.legs.items() if kept[position]},
            tags={name: column[kept] for name, column in self.tags.items()},
            structures={trade: structure for trade, structure in self.structures.items() if trade in trades},
        )

    def followed_by(self, other: BookContents, renamed: Mapping[Hashable, Hashable]) -> BookContents:
        """Return these legs and then the other's, whose trades take any new ids that are given."""
        count = len(self.ids)

        def new_id(leg_id: Hashable) -> Hashable:
            if isinstance(leg_id, LegId):
                return leg_id._replace(trade=new_id(leg_id.trade))
            return renamed.get(leg_id, leg_id)

        return BookContents(
            ids=[*self.ids, *map(new_id, other.ids)],
            column_groups=self.column_groups
            + [group.take(ALL, group.positions + count) for group in other.column_groups],
            legs=self.legs | {count + position: leg for position, leg in other.legs.items()},
            tags={name: np.concatenate([self.tag(name), other.tag(name)]) for name in self.tags | other.tags},
            days=self.days | other.days,
            structures=self.structures | {new_id(trade): structure for trade, structure in other.structures.items()},
        )

    def tag(self, name: str) -> Labels:
        """Return a tag of each leg, which is None throughout if the book has no such tag."""
        return self.tags[name] if name in self.tags else np.full(len(self.ids), None)

    def outrights(self, wanted: Mask) -> dict[int, Leg]:
        """Return the legs that are marked, by position. One that was a row of columns is built now."""
        legs = {position: self.legs[position] for position in np.flatnonzero(wanted).tolist() if position in self.legs}
        for group in self.column_groups:
            own = wanted[group.positions]
            if own.any():
                built = (Leg(1.0, outright) for outright in group.instruments(own))
                legs.update(zip(group.positions[own].tolist(), built))
        return dict(sorted(legs.items()))

    def column_of(self, of_group: Callable[[TradeGroup], Floats], dtype: type = object) -> Floats:
        """Return a column with one entry for each leg, given what it is for each group."""
        column: Floats = np.empty(len(self.ids), dtype)
        for group in self.groups():
            column[group.positions] = of_group(group)
        return column

    def notionals(self) -> Array:
        """Return the notional that is held of each leg."""
        return self.column_of(lambda group: group.notionals, float)

    def gather(self, outcome_of: Callable[[TradeGroup], Outcome], in_currency: bool = False) -> Outcome:
        """Put the groups' outcomes together. If `in_currency`, each figure is multiplied by its notional."""
        groups = self.groups()
        values = np.zeros(len(self.ids))
        failures: dict[int, str] = {}
        if not groups:
            return Outcome(values, failures)
        outcomes = [outcome_of(group) for group in groups]
        figures = np.concatenate([own.values for own in outcomes])
        if in_currency:
            figures *= np.concatenate([group.notionals for group in groups])
        values[np.concatenate([group.positions for group in groups])] = figures
        for group, own in zip(groups, outcomes):
            for place, cause in own.failures.items():
                failures[int(group.positions[place])] = cause
        return Outcome(values + 0.0, failures)  # the addition turns minus zero into zero

    def figures(
        self, *names: str, per_unit: bool = False, progress: Callable[[int, int], None] | None = None
    ) -> dict[str, Outcome]:
        """Return values and Greeks by name, each with the legs that have none."""
        self._check_date()
        fill(self.groups(), names, progress)
        amounts = () if per_unit else ("npv", *AMOUNTS)
        return {name: self.gather(partial(outcome, name=name), name in amounts) for name in names}

    def values(self, *names: str, per_unit: bool = False) -> dict[str, Array]:
        """Return values and Greeks by name, and refuse a book in which any leg has none."""
        return {name: self.checked(result) for name, result in self.figures(*names, per_unit=per_unit).items()}

    def checked(self, result: Outcome) -> Array:
        """Return an outcome's figures, unless any failed."""
        self.refuse(result.failures)
        return result.values

    def refuse(self, failures: Mapping[int, str]) -> None:
        """Raise a `BookError` if there are any failures, which are by position."""
        if failures:
            raise BookError(self.by_id(failures))

    def by_id(self, failures: Mapping[int, str]) -> dict[Hashable, str]:
        """Key failures by the id of their trade, in the book's order."""
        return {trade_id(self.ids[position]): failures[position] for position in sorted(failures)}

    def _check_date(self) -> None:
        if stale := self.days - {today.day()}:
            warn(
                f"The book was read on a market of {date_of(min(stale))}, "
                f"but is being valued on {date_of(today.day())}. "
                "To keep a day's values, take book.snapshot() before the evaluation date moves."
            )

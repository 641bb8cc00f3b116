"""A book as the rest of the package knows it: ids, blocks and tags, and figures by position."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from cdsql.conventions.dates import date_of
from cdsql.errors import BookError, warn
from cdsql.formulas.numerics.arrays import Array, Floats, Labels, Mask
from cdsql.instruments.instrument import AnyInstrument, rewiring, trade_of
from cdsql.market.live import clock, today
from cdsql.risk.block import Block, Outcome
from cdsql.risk.columns import blocks_of_instruments
from cdsql.risk.units import fill, outcome
from cdsql.valuation.greeks import AMOUNTS


@dataclass(eq=False)
class Holdings:
    ids: Sequence[Hashable]
    column_blocks: list[Block] = field(default_factory=list)
    instruments: dict[int, AnyInstrument] = field(default_factory=dict)  # by position; rows of columns have none
    tags: dict[str, Labels] = field(default_factory=dict)
    days: frozenset[int] = frozenset()  # the dates of any market files that it was read on

    def __post_init__(self) -> None:
        self._instrument_blocks: list[Block] = []
        self._engines: list[object] | None = None
        self._sorted_at = -1

    def blocks(self) -> list[Block]:
        if rewiring.changed > self._sorted_at:
            engines: list[object] = [trade_of(member).engine for member in self.instruments.values()]
            if engines != self._engines:
                positions = np.array(list(self.instruments), dtype=np.intp)
                self._instrument_blocks = blocks_of_instruments(list(self.instruments.values()))
                for block in self._instrument_blocks:
                    block.positions = positions[block.positions]
            self._engines, self._sorted_at = engines, clock.now
        return self.column_blocks + self._instrument_blocks

    def only(self, kept: Mask) -> Holdings:
        moved = np.cumsum(kept) - 1
        masks = ((block, kept[block.positions]) for block in self.column_blocks)
        return replace(
            self,
            ids=[trade for trade, keep in zip(self.ids, kept.tolist()) if keep],
            column_blocks=[block.take(mask, moved[block.positions[mask]]) for block, mask in masks if mask.any()],
            instruments={int(moved[i]): member for i, member in self.instruments.items() if kept[i]},
            tags={name: column[kept] for name, column in self.tags.items()},
        )

    def check_date(self) -> None:
        if stale := self.days - {today.day()}:
            warn(
                f"The book was read on a market of {date_of(min(stale))}, "
                f"but is being valued on {date_of(today.day())}. "
                "To keep a day's values, take book.snapshot() before the evaluation date moves."
            )

    def gather(self, outcome_of: Callable[[Block], Outcome], scaled: bool = False) -> Outcome:
        values = np.zeros(len(self.ids))
        failures: dict[int, str] = {}
        for block in self.blocks():
            found, failed = outcome_of(block)
            values[block.positions] = found * block.notionals if scaled else found
            if failed:
                failures |= {int(block.positions[i]): cause for i, cause in failed.items()}
        values += 0.0  # no minus zero
        return Outcome(values, failures)

    def figures(
        self, *names: str, per_unit: bool = False, progress: Callable[[int, int], None] | None = None
    ) -> dict[str, Outcome]:
        self.check_date()
        fill(self.blocks(), names, progress)
        return {
            name: self.gather(lambda block: outcome(block, name), name in ("npv", *AMOUNTS) and not per_unit)  # noqa: B023
            for name in names
        }

    def values(self, *names: str, per_unit: bool = False) -> dict[str, Array]:
        return {name: self.checked(found) for name, found in self.figures(*names, per_unit=per_unit).items()}

    def by_id(self, failures: Mapping[int, str]) -> dict[Hashable, str]:
        return {self.ids[position]: failures[position] for position in sorted(failures)}

    def refuse(self, failures: Mapping[int, str]) -> None:
        if failures:
            raise BookError(self.by_id(failures))

    def checked(self, found: Outcome) -> Array:
        self.refuse(found.failures)
        return found.values

    def spread_over(self, of_block: Callable[[Block], Floats], dtype: type = object) -> Floats:
        column: Floats = np.empty(len(self.ids), dtype)
        for block in self.blocks():
            column[block.positions] = of_block(block)
        return column

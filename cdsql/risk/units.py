"""What is valued in one call: a block's distinct trades, or the small blocks of many names side by side."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cdsql.formulas.numerics.arrays import Array, Floats, Positions, is_many
from cdsql.formulas.numerics.groups import group_by
from cdsql.formulas.numerics.memo import collector_paused, workspace
from cdsql.formulas.slices.base import Terms
from cdsql.market.credit import Credit
from cdsql.market.shock import join
from cdsql.market.snapshot import Market
from cdsql.risk.block import Block, Outcome, isolate
from cdsql.valuation.batch import AnyBatch, Batch, VolReader
from cdsql.valuation.greeks import greeks

_MOST_TRADES_OF_A_NAME = 16  # a larger block gains more from sharing its own slice
_MOST_NAMES = 250


class Unit(NamedTuple):
    batch: AnyBatch
    names: tuple[str | None, ...]  # the underlying of each of the batch's trades, or the one of them all
    members: list[tuple[Block, Positions]]  # each block, and the place of each of its trades in the batch


def units_of(blocks: Sequence[Block]) -> list[Unit]:
    singles = []
    for block in blocks:
        batch, places = block.distinct_batch()
        singles.append(Unit(batch, (block.contract.name,), [(block, places)]))
    units: list[Unit] = []
    for family in group_by(singles, _family).values():
        parts = [family[i : i + _MOST_NAMES] for i in range(0, len(family), _MOST_NAMES)]
        units += [_side_by_side(part) if len(part) > 1 else part[0] for part in parts]
    return units


def _family(unit: Unit) -> Hashable:
    """Single names that are alive, on flat vols, can stand side by side if they share a schedule and a model."""
    contract, market, model, terms, vol = unit.batch
    rates, credit, level, _, _, recovery, law, default = market.quotes
    if not credit or level or default or contract.reference.defaults or isinstance(vol, VolReader):
        return id(unit)
    if not model.broadcasts or terms.strike.size > _MOST_TRADES_OF_A_NAME:
        return id(unit)
    own = tuple(value for name, value in vars(contract).items() if name != "reference")
    reference = contract.reference._replace(name=None)
    return (
        type(contract),
        reference,
        own,
        model,
        rates,
        credit.family,
        market.conventions,
        recovery is None,
        law is None,
    )


def _side_by_side(units: list[Unit]) -> Unit:
    """Make one batch in which each trade has its own name's market."""
    first, sizes = units[0].batch, [unit.batch.terms.strike.size for unit in units]
    each = [unit for unit, size in zip(units, sizes) for _ in range(size)]
    quotes, quoted = first.market.quotes, [unit.batch.market.quotes for unit in each]
    laws = [x.recovery_model for x in quoted if x.recovery_model]
    quotes = quotes._replace(
        credit=Credit.side_by_side([x.credit for x in quoted if x.credit]),
        recovery=None if quotes.recovery is None else join([x.recovery for x in quoted], False),
        recovery_model=(join([x[0] for x in laws], False), join([x[1] for x in laws], False)) if laws else None,
    )
    terms = Terms(*map(np.concatenate, zip(*(unit.batch.terms for unit in units))))
    vols = None
    if first.vol is not None:
        vols = np.concatenate(
            [x.batch.vol if is_many(x.batch.vol) else [x.batch.vol] * n for x, n in zip(units, sizes)]
        )
    contract = replace(first.contract, reference=first.contract.reference._replace(name=None))  # type: ignore[type-var]
    market = Market(first.market.day, first.market.known_day, quotes, first.market.conventions)
    members = [
        (block, start + places) for unit, start in zip(units, np.cumsum([0, *sizes])) for block, places in unit.members
    ]
    return Unit(Batch(contract, market, first.model, terms, vols), tuple(unit.names[0] for unit in each), members)


def _figures(batch: AnyBatch, names: Sequence[str]) -> dict[str, Floats]:
    return {"npv": batch.values()} if list(names) == ["npv"] else greeks(batch, names)


def fill(blocks: Sequence[Block], names: Sequence[str], progress: Callable[[int, int], None] | None = None) -> None:
    """Work out these figures for the live blocks that lack any. One that fails is left for `outcome` to explain."""
    stale = [block for block in blocks if not all(name in block.figures for name in names) and not block.expired]
    units = _sound_units(stale)
    for start in range(0, len(units), _MOST_NAMES):
        with collector_paused(), workspace():
            for done, unit in enumerate(units[start : start + _MOST_NAMES], start=start + 1):
                _fill(unit, names)
                if progress:
                    progress(done, len(units))


def _sound_units(blocks: Sequence[Block]) -> list[Unit]:
    try:
        return units_of(blocks)
    except Exception:  # `outcome` meets it again, and says which trades it fails
        return [*_sound_units(blocks[::2]), *_sound_units(blocks[1::2])] if len(blocks) > 1 else []


def _fill(unit: Unit, names: Sequence[str]) -> None:
    try:
        figures = _figures(unit.batch, names)
    except Exception:
        if len(unit.members) > 1:
            blocks = [block for block, _ in unit.members]
            for half in (*_sound_units(blocks[::2]), *_sound_units(blocks[1::2])):
                _fill(half, names)
        return
    width = unit.batch.terms.strike.shape
    for name, figure in figures.items():
        values: Array = figure if np.shape(figure) == width else np.broadcast_to(figure, width)
        for block, places in unit.members:
            block.figures[name] = values[places]


def outcome(block: Block, name: str) -> Outcome:
    """Return a figure per unit of notional. It is zero once the trades have expired."""
    if block.expired:
        return Outcome(np.zeros(block.positions.size), {})
    if name in block.figures:
        return Outcome(block.figures[name], {})
    found = isolate(lambda where: _figures(block.batch(where), [name])[name], block.positions.size)
    if not found.failures:
        block.figures[name] = found.values
    return found

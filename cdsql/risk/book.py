"""Many trades, valued together."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from cdsql.conventions.units import NUMBER, one_of
from cdsql.errors import BookError, InputError
from cdsql.formulas.numerics.arrays import Array, Floats
from cdsql.instruments.instrument import Instrument, rewiring
from cdsql.instruments.option import Option
from cdsql.market.live import clock
from cdsql.risk.block import Block, Outcome, isolate
from cdsql.risk.columns import blocks_of_columns, blocks_of_instruments, column_length
from cdsql.valuation.batch import Batch
from cdsql.valuation.greeks import AMOUNTS, RATIOS

GREEKS = (*RATIOS, *AMOUNTS)
_FIGURES: dict[str, Callable[[Batch], Floats]] = {"npv": Batch.values, **RATIOS, **AMOUNTS}


class Book:
    """Instruments that carry their engines: a list, or a mapping from id. Without ids, trades are numbered from 0.

    A book follows its quotes and engines, and recomputes only the slices that a change touches. If any trade cannot be
    valued, a `BookError` names it; `without(book.failures())` is the rest.
    """

    def __init__(self, instruments: Iterable[Instrument] | Mapping[Any, Instrument] = ()) -> None:
        members = list(instruments.values() if isinstance(instruments, Mapping) else instruments)
        self._ids: Sequence[Any] = (
            _checked_ids(instruments) if isinstance(instruments, Mapping) else range(len(members))
        )
        for trade, member in zip(self._ids, members):
            if not isinstance(member, Instrument):
                raise InputError(f"Trade {trade} is {member!r}, which is not a cdsql instrument.")
        self._instruments = dict(enumerate(members))  # by position; rows built from columns have none
        self._column_blocks: list[Block] = []
        self._instrument_blocks: list[Block] = []
        self._engines: list[Any] | None = None
        self._sorted_at = -1

    @classmethod
    def fromColumns(
        cls, kind: type[Instrument], engine: Any, *, ids: Iterable[Any] | None = None, **columns: Any
    ) -> Book:
        """Build a book of one `kind` of instrument without an object for each trade.

        `columns` are the instrument's arguments by name, and `vol`, which replaces the engine's. Each of them, and
        `engine`, is one value for all trades or a column with one for each.
        """
        if not (isinstance(kind, type) and issubclass(kind, Instrument)):
            raise InputError(f"kind={kind!r} must be an instrument class, such as cdsql.IndexOption.")
        names = None if ids is None else _checked_ids(ids)
        count = column_length({"ids": names, "engine": engine, **columns})
        blocks, failures = blocks_of_columns(kind, count, {"engine": engine, **columns})
        book = cls._of_blocks(range(count) if names is None else names, blocks)
        book._raise(failures)
        return book

    @classmethod
    def _of_blocks(
        cls, ids: Sequence[Any], blocks: list[Block], instruments: dict[int, Instrument] | None = None
    ) -> Book:
        book = cls()
        book._ids, book._column_blocks, book._instruments = ids, blocks, instruments or {}
        return book

    def __len__(self) -> int:
        return len(self._ids)

    def __repr__(self) -> str:
        return f"<Book of {len(self):,} trades>"

    def __add__(self, other: Book) -> Book:
        if not isinstance(other, Book):
            return NotImplemented
        numbered = isinstance(self._ids, range) and isinstance(other._ids, range)
        ids = range(len(self) + len(other)) if numbered else _checked_ids([*self._ids, *other._ids])
        shifted = [block.take(slice(None), block.positions + len(self)) for block in other._column_blocks]
        instruments = self._instruments | {len(self) + i: member for i, member in other._instruments.items()}
        return self._of_blocks(ids, self._column_blocks + shifted, instruments)

    @property
    def ids(self) -> list[Any]:
        return list(self._ids)

    def without(self, ids: Iterable[Any]) -> Book:
        """Return the book less these trades."""
        dropped = set(ids)
        if unknown := dropped.difference(self._ids):
            raise InputError(f"The book has no trade {unknown.pop()!r}.")
        return self._only(np.array([trade not in dropped for trade in self._ids], dtype=bool))

    def instruments(self) -> list[Instrument]:
        """Return an instrument for each trade. One that was a row of columns is built now, with an engine."""
        built = {
            int(at): each for block in self._column_blocks for at, each in zip(block.positions, block.instruments())
        }
        return [member for _, member in sorted((built | self._instruments).items())]

    def _only(self, kept: Any) -> Book:
        moved = np.cumsum(kept) - 1
        masks = ((block, kept[block.positions]) for block in self._column_blocks)
        blocks = [block.take(mask, moved[block.positions[mask]]) for block, mask in masks if mask.any()]
        instruments = {int(moved[i]): member for i, member in self._instruments.items() if kept[i]}
        return self._of_blocks([trade for trade, keep in zip(self._ids, kept.tolist()) if keep], blocks, instruments)

    def _blocks(self) -> list[Block]:
        if rewiring.changed > self._sorted_at:
            engines = [member._engine for member in self._instruments.values()]
            if engines != self._engines:
                positions = np.array(list(self._instruments), dtype=np.intp)
                self._instrument_blocks = blocks_of_instruments(list(self._instruments.values()))
                for block in self._instrument_blocks:
                    block.positions = positions[block.positions]
            self._engines, self._sorted_at = engines, clock.now
        return self._column_blocks + self._instrument_blocks

    def _gather(self, outcome_of: Callable[[Block], Outcome], scaled: bool = False) -> Outcome:
        values = np.zeros(len(self))
        failures: dict[int, str] = {}
        for block in self._blocks():
            outcome = outcome_of(block)
            values[block.positions] = outcome.values * block.notionals + 0.0 if scaled else outcome.values
            failures |= {int(block.positions[i]): cause for i, cause in outcome.failures.items()}
        return Outcome(values, failures)

    def _figure(self, name: str) -> Outcome:
        figure = _FIGURES[one_of("figure", name, _FIGURES)]
        return self._gather(lambda block: block.outcome(figure), scaled=name not in RATIOS)

    def _by_id(self, failures: Mapping[int, str]) -> dict[Any, str]:
        return {self._ids[position]: failures[position] for position in sorted(failures)}

    def _raise(self, failures: Mapping[int, str]) -> None:
        if failures:
            raise BookError(self._by_id(failures))

    def _checked(self, outcome: Outcome) -> Array:
        self._raise(outcome.failures)
        return outcome.values

    def failures(self, *figures: str) -> dict[Any, str]:
        """Return, by id, why each trade that has no value, or none of these Greeks, fails."""
        found: dict[int, str] = {}
        for name in ("npv", *figures):
            found = self._figure(name).failures | found
        return self._by_id(found)

    def expired(self) -> list[Any]:
        """Return the ids of the trades that have expired, and so are worth nothing."""
        positions = (i for block in self._blocks() if block.expired for i in block.positions.tolist())
        return [self._ids[i] for i in sorted(positions)]

    def values(self) -> Array:
        """Return each trade's NPV, in its own currency."""
        return self._checked(self._figure("npv"))

    def premiums(self) -> Array:
        """Return each trade's value per unit of its notional."""
        return self._checked(self._gather(lambda block: block.outcome(Batch.values))) + 0.0

    def NPV(self, currency: str | None = None) -> float:
        """Return the total value. A book of several currencies must be told which to add up."""
        currency = single_currency(currency, {block.contract.currency for block in self._blocks()})
        values = self.values()
        return float(
            sum(values[block.positions].sum() for block in self._blocks() if block.contract.currency == currency)
        )

    def greeks(self, *names: str) -> dict[str, Array]:
        """Return these Greeks of each trade, or all of them."""
        return {name: self._checked(self._figure(one_of("name", name, GREEKS))) for name in names or GREEKS}

    def impliedVolatilities(self, values: Any) -> Array:
        """Return the vol at which each option's engine gives its entry of `values`, in currency."""
        targets = NUMBER.check_all("values", values)
        if np.shape(targets) != (len(self),):
            raise InputError(f"values must hold one number for each of the {len(self):,} trades.")

        def implied(block: Block, where: Any) -> Array:
            notionals = block.notionals[where]
            if block.expired or not isinstance(block.sample, Option) or not notionals.all():
                raise InputError("Only a live option with a notional has an implied volatility.")
            return block.batch(where, 0.0).implied_vols(targets[block.positions[where]] / notionals, notionals)

        return self._checked(self._gather(lambda block: isolate(partial(implied, block), block.positions.shape)))

    def _spread_over(self, of_block: Callable[[Block], Any], dtype: Any) -> Any:
        column = np.empty(len(self), dtype)
        for block in self._blocks():
            column[block.positions] = of_block(block)
        return column

    def columns(self, greeks: bool = False) -> dict[str, Any]:
        """Return a mapping of columns, one row a trade, that a pandas or polars DataFrame takes as it is."""
        return {
            "id": self.ids,
            "underlying": self._spread_over(lambda block: block.contract.name, object).tolist(),
            "currency": self._spread_over(lambda block: block.contract.currency, object).tolist(),
            "notional": self._spread_over(lambda block: block.notionals, float),
            "npv": self.values(),
            **(self.greeks() if greeks else {}),
        }

    def totals(self, greeks: bool = False, by: str = "underlying") -> dict[str, Any]:
        """Return columns of totals by "underlying" or by "currency".

        Delta and gamma are added up as notionals of the hedge, which has a meaning only within one underlying.
        """
        split = one_of("by", by, ("underlying", "currency")) == "underlying"
        groups: dict[tuple[str, str], list[Block]] = {}
        for block in self._blocks():
            groups.setdefault((block.contract.currency, (block.contract.name or "") * split), []).append(block)
        keys = sorted(groups)
        totals: dict[str, Any] = {"currency": [currency for currency, _ in keys]}
        if split:
            totals["underlying"] = [name or None for _, name in keys]
        for name, column in {"npv": self.values(), **(self.greeks() if greeks else {})}.items():
            if name in RATIOS and not split:
                continue
            if name in RATIOS:
                name, column = f"{name}_notional", column * self._spread_over(lambda block: block.notionals, float)
            totals[name] = np.array([sum(column[block.positions].sum() for block in groups[key]) for key in keys])
        return totals


def single_currency(currency: str | None, held: Iterable[str]) -> str:
    held = sorted(held)
    if currency is None and len(held) > 1:
        raise InputError(f"The book holds {' and '.join(held)}, which do not add up: name a currency.")
    return one_of("currency", currency, held) if currency is not None else "".join(held)


def _checked_ids(ids: Iterable[Any]) -> list[Any]:
    listed = ids.tolist() if hasattr(ids, "tolist") else list(ids)
    if len(set(listed)) < len(listed):
        raise InputError(f"The id {Counter(listed).most_common(1)[0][0]!r} is in the book more than once.")
    return listed

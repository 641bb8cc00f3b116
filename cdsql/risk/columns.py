"""Sorting trades into blocks, from instruments or from columns."""

from __future__ import annotations

import inspect
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from cdsql.conventions.units import NUMBER, VOL, Domain, as_array
from cdsql.errors import InputError
from cdsql.formulas.numerics.arrays import Array, Positions
from cdsql.formulas.slices.base import Terms
from cdsql.instruments.instrument import Instrument
from cdsql.instruments.option import Option
from cdsql.instruments.sides import OptionKind, Side, sign_of
from cdsql.risk.block import Block
from cdsql.valuation.engine import LiveVol

_SIDES: dict[str, Any] = {"type": Side, "kind": OptionKind}
_AMOUNTS = ("strike", "upfront", "notional", "vol")


def blocks_of_instruments(instruments: Sequence[Instrument]) -> list[Block]:
    """Group instruments whose engines differ at most in a flat vol."""
    groups: dict[tuple[Any, ...], list[int]] = {}
    for position, instrument in enumerate(instruments):
        engine, model = instrument._engine, None
        if engine is not None:
            surface = engine._vol if isinstance(engine._vol, LiveVol) else None
            model = engine._market, engine.formula, tuple(engine._parameters.items()), surface
        groups.setdefault((type(instrument), instrument._contract, model), []).append(position)
    blocks: list[Block] = []
    for positions in groups.values():
        members = [instruments[position] for position in positions]
        engine = members[0]._engine
        flat = engine is not None and engine._vol is not None and not isinstance(engine._vol, LiveVol)
        vols: Any = [member._required_engine()._vol for member in members] if flat else None
        terms = Terms(*np.array([member._terms for member in members]).T.copy())
        notionals = np.array([member._notional for member in members])
        blocks += Block(members[0], engine, np.array(positions), terms, notionals, vols).pieces()
    return blocks


def is_column(value: Any) -> bool:
    return not isinstance(value, str) and hasattr(value, "__len__") and hasattr(value, "__getitem__")


def column_length(columns: Mapping[str, Any]) -> int:
    lengths = {name: len(column) for name, column in columns.items() if is_column(column)}
    if len(set(lengths.values())) != 1:
        listed = ", ".join(f"{name} has {length:,}" for name, length in lengths.items()) or "none is a column"
        raise InputError(f"A book needs at least one column, and columns of one length: {listed}.")
    return next(iter(lengths.values()))


def factorise(column: Any) -> tuple[Positions, list[Any]]:
    """Return the distinct values of a column, and the index of each row's value among them."""
    if getattr(getattr(column, "dtype", None), "kind", "") == "M":
        days, codes = np.unique(np.asarray(column).astype("datetime64[D]"), return_inverse=True)
        return codes, days.tolist()
    rows = column if isinstance(column, list) else column.tolist() if hasattr(column, "tolist") else list(column)
    index = {value: code for code, value in enumerate(dict.fromkeys(rows))}
    return np.fromiter(map(index.__getitem__, rows), np.intp, len(rows)), list(index)


def grouped(codes: Sequence[Positions], count: int) -> Iterator[Positions]:
    """Yield the rows that agree in every column of codes."""
    key, size = np.zeros(count, np.intp), 1
    for column in codes:
        width = int(column.max(initial=0)) + 1
        if size * width > 2**62:
            key, size = np.unique(key, return_inverse=True)[1], count
        key, size = key * width + column, size * width
    order = np.argsort(key.astype(np.uint16) if size <= 2**16 else key, kind="stable")  # a radix sort, if it can be
    if count:
        yield from np.split(order, np.flatnonzero(np.diff(key[order])) + 1)


def blocks_of_columns(
    kind: type[Instrument], count: int, columns: Mapping[str, Any]
) -> tuple[list[Block], dict[int, str]]:
    """Build one instrument for each distinct contract, and check the other rows against its rules."""
    accepted = [*inspect.signature(kind).parameters, "engine", *(["vol"] if issubclass(kind, Option) else [])]
    try:
        inspect.signature(kind).bind(**{name: None for name in columns if name not in ("engine", "vol")})
    except TypeError as error:
        raise InputError(f"The columns do not fit {kind.__name__}: {error}. It takes {', '.join(accepted)}.") from None
    if "vol" in columns and "vol" not in accepted:
        raise InputError(f"{kind.__name__} has no vol.")
    amounts = {name: np.broadcast_to(as_array(name, columns[name]), count) for name in _AMOUNTS if name in columns}
    signs, sides = np.ones(count), {}
    for name in _SIDES.keys() & columns.keys():
        codes, values = (
            factorise(columns[name]) if is_column(columns[name]) else (np.zeros(count, np.intp), [columns[name]])
        )
        signs, sides = (
            np.array([sign_of(name, value, _SIDES[name]) for value in values])[codes],
            {name: _SIDES[name](1.0)},
        )
    others = {name: value for name, value in columns.items() if name not in amounts and name not in sides}
    varying = {name: factorise(value) for name, value in others.items() if is_column(value)}
    blocks: list[Block] = []
    failures: dict[int, str] = {}
    for rows in grouped([codes for codes, _ in varying.values()], count):
        shared = others | {name: values[codes[rows[0]]] for name, (codes, values) in varying.items()}
        block, bad = block_of_rows(
            kind, shared | sides, rows, signs[rows], {name: a[rows] for name, a in amounts.items()}
        )
        blocks += block
        failures |= bad
    return blocks, failures


def block_of_rows(
    kind: type[Instrument], shared: Mapping[str, Any], rows: Positions, signs: Array, amounts: Mapping[str, Array]
) -> tuple[list[Block], dict[int, str]]:
    """Make the blocks of rows that share an engine and every argument but their `amounts`."""
    arguments = dict(shared)
    engine = arguments.pop("engine")
    try:
        strike: dict[str, Any] = {"strike": kind._domains["strike"].low} if "strike" in amounts else {}
        sample = kind(**arguments, **strike)
        sample._require_fit(engine)
    except InputError as error:
        return [], dict.fromkeys(rows.tolist(), str(error))
    domains: dict[str, Domain] = {**sample._domains, "notional": NUMBER, "vol": VOL}
    good = np.ones(rows.size, dtype=bool)
    failures: dict[int, str] = {}
    for name, column in amounts.items():
        bad = ~domains[name].holds(column)
        failures |= {row: domains[name].complaint(name, x) for row, x in zip(rows[bad].tolist(), column[bad].tolist())}
        good &= ~bad
    kept = {name: column[good] for name, column in amounts.items()}
    zeros = np.zeros(good.sum())
    terms = Terms(signs[good], kept.get("strike", zeros), kept.get("upfront", zeros))
    block = Block(sample, engine, rows[good], terms, kept.get("notional", zeros + 1), kept.get("vol"))
    return list(block.pieces()) if good.any() else [], failures

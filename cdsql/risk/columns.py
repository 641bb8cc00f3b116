"""Sorting trades into blocks, from instruments or from columns."""

from __future__ import annotations

import inspect
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import QuantLib as ql

from cdsql.conventions.units import NUMBER, VOL, Domain, as_array
from cdsql.errors import InputError
from cdsql.formulas.numerics.arrays import Array, Positions
from cdsql.formulas.numerics.groups import factorise, grouped
from cdsql.formulas.slices.base import Terms
from cdsql.instruments.instrument import AnyInstrument, domains_of, require_fit, trade_of
from cdsql.instruments.option import Option
from cdsql.instruments.sides import OptionKind, Side, sign_of
from cdsql.risk.block import Block
from cdsql.valuation.engine import pricer_of
from cdsql.valuation.pricer import LiveVol

_SIDES: dict[str, type[Side] | type[OptionKind]] = {"type": Side, "kind": OptionKind}
_AMOUNTS = ("strike", "upfront", "notional", "vol")


def blocks_of_instruments(instruments: Sequence[AnyInstrument]) -> list[Block]:
    """Group instruments whose engines differ at most in a flat vol."""
    trades = [trade_of(instrument) for instrument in instruments]
    groups: dict[object, list[int]] = {}
    for position, (contract, _, _, engine) in enumerate(trades):
        if engine is not None:
            pricer_of(engine).catch_up()
        groups.setdefault((type(instruments[position]), contract, engine and pricer_of(engine).kind), []).append(
            position
        )
    blocks: list[Block] = []
    for positions in groups.values():
        members = [trades[position] for position in positions]
        vols = [pricer_of(member.engine).vol for member in members if member.engine]
        flat = [vol for vol in vols if vol is not None and not isinstance(vol, LiveVol)] if len(set(vols)) > 1 else None
        terms = Terms(*np.array([member.terms for member in members]).T.copy())
        notionals = np.array([member.notional for member in members])
        blocks += Block(
            instruments[positions[0]], members[0].engine, np.array(positions), terms, notionals, flat
        ).pieces()
    return blocks


def is_column(value: object) -> bool:
    return not isinstance(value, str | ql.Schedule) and hasattr(value, "__len__") and hasattr(value, "__getitem__")


def column_length(columns: Mapping[str, Any]) -> int:
    lengths = {name: len(column) for name, column in columns.items() if is_column(column)}
    if len(set(lengths.values())) != 1:
        listed = ", ".join(f"{name} has {length:,}" for name, length in lengths.items()) or "none is a column"
        raise InputError(f"A book needs at least one column, and columns of one length: {listed}.")
    return next(iter(lengths.values()))


def blocks_of_columns(
    kind: type[AnyInstrument], count: int, columns: Mapping[str, Any]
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
    kind: type[AnyInstrument], shared: Mapping[str, Any], rows: Positions, signs: Array, amounts: Mapping[str, Array]
) -> tuple[list[Block], dict[int, str]]:
    """Make the blocks of rows that share an engine and every argument but their `amounts`."""
    arguments = dict(shared)
    engine = arguments.pop("engine")
    try:
        strike = {"strike": domains_of(kind)["strike"].low} if "strike" in amounts else {}
        arguments.update(strike)
        sample = kind(**arguments)
        require_fit(sample, engine)
    except InputError as error:
        return [], dict.fromkeys(rows.tolist(), str(error))
    domains: dict[str, Domain] = {**domains_of(sample), "notional": NUMBER, "vol": VOL}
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

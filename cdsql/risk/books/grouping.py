"""Sorting trades into groups, from instruments or from columns."""

from __future__ import annotations

import inspect
from collections.abc import Collection, Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import QuantLib as ql

from cdsql.conventions.domains import NUMBER, VOL, Domain, as_array
from cdsql.errors import InputError
from cdsql.formulas.numerics.arrays import Array, Positions
from cdsql.formulas.numerics.groups import factorise, group_by, grouped
from cdsql.formulas.slices.base import Terms
from cdsql.instruments.instrument import Leg
from cdsql.instruments.option import Option
from cdsql.instruments.outright import AnyOutright, domains_of, require_fit
from cdsql.instruments.sides import OptionKind, Side, sign_of
from cdsql.risk.books.group import TradeGroup
from cdsql.valuation.pricer import LiveVol

_SIDES: dict[str, type[Side] | type[OptionKind]] = {"type": Side, "kind": OptionKind}
_AMOUNTS = ("strike", "upfront", "notional", "vol")


def groups_of_legs(legs: Sequence[Leg], positions: Positions) -> list[TradeGroup]:
    """Group the legs at these places in a book. Those of one group have engines that differ at most in a flat vol."""
    for leg in legs:
        if engine := leg.outright.trade.engine:
            engine.pricer.catch_up()
    groups: list[TradeGroup] = []
    for rows in group_by(range(len(legs)), lambda row: _group_key(legs[row].outright)).values():
        sample = legs[rows[0]].outright
        trades = [legs[row].outright.trade for row in rows]
        vols = [trade.engine.pricer.vol for trade in trades if trade.engine]
        flat_vols = None
        if len(set(vols)) > 1:
            flat_vols = [vol for vol in vols if vol is not None and not isinstance(vol, LiveVol)]
        terms = Terms(*np.array([trade.terms for trade in trades]).T.copy())
        notionals = np.array([legs[row].weight * trade.notional for row, trade in zip(rows, trades)])
        groups += TradeGroup(sample, sample.trade.engine, positions[rows], terms, notionals, flat_vols).pieces()
    return groups


def _group_key(outright: AnyOutright) -> Hashable:
    trade = outright.trade
    if trade.engine is None:
        return type(outright), trade.contract
    pricer = trade.engine.pricer
    own_vol = pricer.vol if trade.contract.is_replicated else None  # its vols run along its strikes, not its trades
    return type(outright), trade.contract, pricer.kind, own_vol


def is_column(value: object) -> bool:
    """Say whether an argument has a value for each trade, and not one for all."""
    return not isinstance(value, str | ql.Schedule) and hasattr(value, "__len__") and hasattr(value, "__getitem__")


def column_length(columns: Mapping[str, Any]) -> int:
    """Return the number of trades, on which all the columns must agree."""
    lengths = {name: len(column) for name, column in columns.items() if is_column(column)}
    if len(set(lengths.values())) != 1:
        listed = ", ".join(f"{name} has {length:,}" for name, length in lengths.items()) or "none is a column"
        raise InputError(f"A book needs at least one column, and columns of one length: {listed}.")
    return next(iter(lengths.values()))


def groups_of_columns(
    kind: type[AnyOutright], count: int, columns: Mapping[str, Any]
) -> tuple[list[TradeGroup], dict[int, str]]:
    """Build one instrument for each distinct contract, and check the other rows against its rules."""
    _check_names(kind, columns)
    amounts = {name: np.broadcast_to(as_array(name, columns[name]), count) for name in _AMOUNTS if name in columns}
    others = {name: value for name, value in columns.items() if name not in amounts}
    signs = np.ones(count)
    for name in _SIDES.keys() & columns.keys():
        signs = _signs(name, columns[name], count)
        others[name] = _SIDES[name](1.0)  # the sample's own side does not matter
    varying = {name: factorise(value) for name, value in others.items() if is_column(value)}

    groups: list[TradeGroup] = []
    failures: dict[int, str] = {}
    for rows in grouped([codes for codes, _ in varying.values()], count):
        arguments = others | {name: values[codes[rows[0]]] for name, (codes, values) in varying.items()}
        own_amounts = {name: column[rows] for name, column in amounts.items()}
        own_groups, own_failures = groups_of_rows(kind, arguments, rows, signs[rows], own_amounts)
        groups += own_groups
        failures |= own_failures
    return groups, failures


def _check_names(kind: type[AnyOutright], columns: Collection[str]) -> None:
    accepted = [*inspect.signature(kind).parameters, "engine"]
    if issubclass(kind, Option):
        accepted.append("vol")
    try:
        inspect.signature(kind).bind(**{name: None for name in columns if name not in ("engine", "vol")})
    except TypeError as error:
        raise InputError(f"The columns do not fit {kind.__name__}: {error}. It takes {', '.join(accepted)}.") from None
    if "vol" in columns and "vol" not in accepted:
        raise InputError(f"{kind.__name__} has no vol.")


def _signs(name: str, sides: object, count: int) -> Array:
    if not is_column(sides):
        return np.full(count, sign_of(name, sides, _SIDES[name]))
    codes, distinct = factorise(sides)
    return np.array([sign_of(name, side, _SIDES[name]) for side in distinct])[codes]


def groups_of_rows(
    kind: type[AnyOutright], shared: Mapping[str, Any], rows: Positions, signs: Array, amounts: Mapping[str, Array]
) -> tuple[list[TradeGroup], dict[int, str]]:
    """Make the groups of rows that share an engine and every argument but their `amounts`."""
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
        failures |= {
            row: domains[name].complaint(name, value) for row, value in zip(rows[bad].tolist(), column[bad].tolist())
        }
        good &= ~bad
    kept = {name: column[good] for name, column in amounts.items()}
    zeros = np.zeros(good.sum())
    terms = Terms(signs[good], kept.get("strike", zeros), kept.get("upfront", zeros))
    group = TradeGroup(sample, engine, rows[good], terms, kept.get("notional", zeros + 1), kept.get("vol"))
    return list(group.pieces()) if good.any() else [], failures

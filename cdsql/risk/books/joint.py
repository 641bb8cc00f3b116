"""Valuing a book's groups in as few calls as can be: the small groups of many single names are joined."""

from collections.abc import Callable, Hashable, Sequence
from typing import NamedTuple

import numpy as np

from cdsql.errors import InputError
from cdsql.formulas.numerics.arrays import Array, Floats, Positions
from cdsql.formulas.numerics.groups import group_by
from cdsql.formulas.numerics.memo import workspace
from cdsql.formulas.slices.base import Terms
from cdsql.instruments.outright import AnyContract
from cdsql.market.frozen.credit_curve import FrozenCreditCurve
from cdsql.market.frozen.defaults import FrozenRecovery, RecoveryLaw
from cdsql.market.frozen.shock import join
from cdsql.risk.books.failures import Outcome, isolate
from cdsql.risk.books.group import TradeGroup
from cdsql.valuation.frozen_trades import AnyTrades, FrozenTrades, VolReader
from cdsql.valuation.greeks import greeks

_MOST_TRADES_OF_A_NAME = 16  # a larger group gains more from sharing its own slice
_MOST_NAMES = 250


class GroupPlaces(NamedTuple):
    """A group, and the place of each of its trades among some frozen trades."""

    group: TradeGroup
    places: Positions


class JointGroups(NamedTuple):
    """The distinct trades of one group, or of several groups side by side, frozen to be valued in one call."""

    trades: AnyTrades
    names: tuple[str | None, ...]  # the underlying of each of those trades, or the one of them all
    members: list[GroupPlaces]


def joined(groups: Sequence[TradeGroup]) -> list[JointGroups]:
    """Freeze groups, and join those that can be valued together."""
    alone = []
    for group in groups:
        trades, places = group.freeze_distinct()
        alone.append(JointGroups(trades, (group.contract.name,), [GroupPlaces(group, places)]))
    joints = []
    for family in group_by(alone, _family).values():
        for start in range(0, len(family), _MOST_NAMES):
            joints.append(_side_by_side(family[start : start + _MOST_NAMES]))
    return joints


def _family(joint: JointGroups) -> Hashable:
    """Single names that are alive, on flat vols, can stand side by side if they share a schedule and a model."""
    trades = joint.trades
    quotes = trades.market.quotes
    has_default = quotes.defaults.own or trades.contract.reference.defaults
    if not quotes.credit or quotes.level or has_default or isinstance(trades.vol, VolReader):
        return id(joint)
    if not trades.model.broadcasts or trades.terms.strike.size > _MOST_TRADES_OF_A_NAME:
        return id(joint)
    inputs = quotes.rates, quotes.credit.family, quotes.recovery.assumed is None, quotes.recovery.law is None
    return _nameless(trades.contract), trades.model, inputs, trades.market.conventions


def _nameless(contract: AnyContract) -> AnyContract:
    return contract.on_underlying(contract.reference._replace(name=None))


def _side_by_side(alone: list[JointGroups]) -> JointGroups:
    """Join groups so that each trade has its own name's market."""
    if len(alone) == 1:
        return alone[0]
    first = alone[0].trades
    owners: list[JointGroups] = []  # the group of each trade
    members = []
    vols = []
    for joint in alone:
        size = joint.trades.terms.strike.size
        members += [GroupPlaces(group, len(owners) + places) for group, places in joint.members]
        owners += [joint] * size
        if first.vol is not None:
            vols.append(np.full(size, joint.trades.vol))
    quotes = [joint.trades.market.quotes for joint in owners]
    market = first.market.with_inputs(
        credit=FrozenCreditCurve.side_by_side([quote.credit for quote in quotes if quote.credit]),
        recovery=_recoveries_side_by_side([quote.recovery for quote in quotes]),
    )
    market.is_as_given = True
    terms = Terms(*map(np.concatenate, zip(*(joint.trades.terms for joint in alone))))
    trades = FrozenTrades(_nameless(first.contract), market, first.model, terms, np.concatenate(vols) if vols else None)
    return JointGroups(trades, tuple(joint.names[0] for joint in owners), members)


def _recoveries_side_by_side(recoveries: Sequence[FrozenRecovery]) -> FrozenRecovery:
    assumed = None
    if recoveries[0].assumed is not None:
        assumed = join([each.assumed for each in recoveries], as_rows=False)
    laws = [each.law for each in recoveries if each.law]
    if not laws:
        return FrozenRecovery(assumed)
    means = join([law.mean for law in laws], as_rows=False)
    widths = join([law.width for law in laws], as_rows=False)
    return FrozenRecovery(assumed, RecoveryLaw(means, widths))


def _figures(trades: AnyTrades, names: Sequence[str]) -> dict[str, Floats]:
    return {"npv": trades.values()} if list(names) == ["npv"] else greeks(trades, names)


def fill(
    groups: Sequence[TradeGroup], names: Sequence[str], progress: Callable[[int, int], None] | None = None
) -> None:
    """Work out these figures for the live groups that lack any. One that fails is left for `outcome` to explain."""
    stale = [group for group in groups if not all(name in group.figures for name in names) and not group.expired]
    joints = _sound_joints(stale)
    for start in range(0, len(joints), _MOST_NAMES):
        with workspace():
            for done, joint in enumerate(joints[start : start + _MOST_NAMES], start=start + 1):
                _fill(joint, names)
                if progress:
                    progress(done, len(joints))


def _sound_joints(groups: Sequence[TradeGroup]) -> list[JointGroups]:
    """Join the groups whose markets can be frozen."""
    try:
        return joined(groups)
    except InputError:
        return _sound_halves(groups)


def _sound_halves(groups: Sequence[TradeGroup]) -> list[JointGroups]:
    return _sound_joints(groups[::2]) + _sound_joints(groups[1::2]) if len(groups) > 1 else []


def _fill(joint: JointGroups, names: Sequence[str]) -> None:
    try:
        figures = _figures(joint.trades, names)
    except InputError:
        for half in _sound_halves([member.group for member in joint.members]):
            _fill(half, names)
        return
    width = joint.trades.terms.strike.shape
    for name, figure in figures.items():
        values: Array = figure if np.shape(figure) == width else np.broadcast_to(figure, width)
        for group, places in joint.members:
            group.figures[name] = values[places]


def outcome(group: TradeGroup, name: str) -> Outcome:
    """Return a figure per unit of notional, or why some trades have none. It is zero once they have expired."""
    if group.expired:
        return Outcome(np.zeros(group.positions.size), {})
    if name in group.figures:
        return Outcome(group.figures[name], {})
    result = isolate(lambda where: _figures(group.freeze(where), [name])[name], group.positions.size)
    if not result.failures:
        group.figures[name] = result.values
    return result

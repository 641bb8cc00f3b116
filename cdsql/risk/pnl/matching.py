"""Finding the trades of one snapshot in a later one."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cdsql.formulas.numerics.arrays import Positions
from cdsql.formulas.numerics.groups import grouped
from cdsql.instruments.outright import AnyContract
from cdsql.market.frozen.inputs import RiskFactor
from cdsql.market.frozen.shock import MarketShock
from cdsql.risk.pnl.snapshot import FrozenGroup, FrozenLegs
from cdsql.valuation.contracts.index_option import IndexContract, UndatedCover
from cdsql.valuation.frozen_trades import AnyTrades, VolReader


class Match(NamedTuple):
    """Trades that are in both snapshots on the same terms, by their places in an earlier and a later group."""

    earlier: FrozenGroup
    later: FrozenGroup
    earlier_places: Positions
    later_places: Positions


def matches(before: FrozenLegs, after: FrozenLegs) -> Iterator[Match]:
    """Match live trades by id. One whose terms have changed is not matched: it has ended, and another is new."""
    later_position = {leg_id: position for position, leg_id in enumerate(after.ids)}
    absent = len(after.ids)
    group_at = np.full(absent + 1, len(after.groups))
    place_at = np.zeros(absent + 1, np.intp)
    for number, group in enumerate(after.groups):
        group_at[group.positions] = number
        place_at[group.positions] = np.arange(group.positions.size)

    for earlier in before.groups:
        if earlier.expired:
            continue
        positions = np.array([later_position.get(before.ids[own], absent) for own in earlier.positions.tolist()])
        for places in grouped([group_at[positions]], positions.size):
            if positions[places[0]] == absent:
                continue
            later = after.groups[group_at[positions[places[0]]]]
            later_places = place_at[positions[places]]
            columns = zip(earlier.terms.take(places), later.terms.take(later_places))
            is_same = np.all([old == new for old, new in columns], axis=0)
            if is_same.any() and later.trades and _is_same_contract(earlier.contract, later.contract):
                yield Match(earlier, later, places[is_same], later_places[is_same])


def _is_same_contract(earlier: AnyContract, later: AnyContract) -> bool:
    """Leave aside what the market says of a contract: its defaults and its assumed recovery."""
    return type(earlier) is type(later) and up_to_date(earlier, later) == later


def up_to_date(earlier: AnyContract, later: AnyContract) -> AnyContract:
    """Return a contract with the defaults and the recovery that a later one on its underlying has."""
    return earlier.with_part_of(later, RiskFactor.DEFAULT).with_part_of(later, RiskFactor.RECOVERY)


def on_later_market(group: FrozenGroup, after: FrozenLegs) -> AnyTrades | None:
    """Put trades that have left the book on the later market of another trade on their underlying, if there is one.

    An option takes that trade's vol if the two read the same one, and otherwise keeps its own.
    """
    trades = group.trades
    if trades is None:
        return None
    donors = [other for other in after.groups if other.trades and _shares_market(trades, other.trades)]
    donor = max(donors, key=lambda other: _likeness(group, other), default=None)
    if donor is None or donor.trades is None:
        return None
    later = aged_past_expiry(trades, after.day)
    for factor in (RiskFactor.SPREAD, RiskFactor.RATES, RiskFactor.DEFAULT):
        later = later._replace(market=later.market.with_part_of(donor.trades.market, factor))
    contract = trades.contract.on_underlying(
        trades.contract.reference._replace(defaults=donor.contract.reference.defaults)
    )
    if isinstance(contract, IndexContract) and contract.struck is UndatedCover.TODAY:
        contract = replace(contract, struck=trades.market.day)
    reads_same_quote = group.vol_source == donor.vol_source != 0 and isinstance(donor.trades.vol, float)
    both_read_surfaces = isinstance(trades.vol, VolReader) and isinstance(donor.trades.vol, VolReader)
    if (reads_same_quote or both_read_surfaces) and not donor.expired:
        later = later._replace(vol=donor.trades.vol)
    return later._replace(contract=contract)


def aged_past_expiry(trades: AnyTrades, day: int) -> AnyTrades:
    """Return trades with their market aged to a day, even one after their last."""
    return trades._replace(market=trades.market.shocked(MarketShock(days=day - trades.market.day), trades.contract))


def _shares_market(trades: AnyTrades, other: AnyTrades) -> bool:
    ours = trades.contract.reference
    theirs = other.contract.reference
    if ours.names > 1 or trades.market.quotes.level:  # one quote is of one contract
        return (ours.name, ours.periods, ours.coupon) == (theirs.name, theirs.periods, theirs.coupon)
    return ours.name is not None and ours.name == theirs.name and other.market.quotes.credit is not None


def _likeness(group: FrozenGroup, other: FrozenGroup) -> tuple[bool, bool, bool]:
    has_surface = bool(other.trades and isinstance(other.trades.vol, VolReader))
    return group.vol_source == other.vol_source, type(group.contract) is type(other.contract), has_surface

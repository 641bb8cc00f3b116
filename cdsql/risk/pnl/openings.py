"""What was paid for a trade that is new in a snapshot, or whose notional has changed."""

from __future__ import annotations

import math
from typing import NamedTuple

from cdsql.conventions.schedule import settlement_day
from cdsql.market.frozen.index_quote import IndexQuote
from cdsql.risk.books.inception import cost_at_level, income_since, trade_day, traded_level
from cdsql.risk.books.labels import PREMIUM
from cdsql.risk.pnl.expiries import Delivery
from cdsql.risk.pnl.snapshot import FrozenLegs
from cdsql.valuation.contracts.position import CdsContract
from cdsql.valuation.frozen_trades import AnyTrades


class Opening(NamedTuple):
    """What a new trade cost and what it has received since, in currency, and anything to tell the user about it."""

    cost: float
    income: float = 0.0
    note: str = ""


def _premium(legs: FrozenLegs, position: int) -> float | None:
    return legs.labels[PREMIUM][position] if PREMIUM in legs.labels else None


def opening_of(
    trade: AnyTrades, legs: FrozenLegs, position: int, start_day: int, deliveries: list[Delivery]
) -> Opening:
    """Work out the cash of one new trade: from an exercise, its premium or its traded level, or else at the close."""
    notional = float(legs.notionals[position])
    day = trade_day(legs.labels, position)
    premium = _premium(legs, position)
    is_position = isinstance(trade.contract, CdsContract)
    level = traded_level(legs.labels, position) if is_position else None

    if is_position and (delivery := _take_delivery(trade, notional, day, level, deliveries)):
        # The option's payoff has been counted, so its position starts from its value on the expiry day.
        at_expiry = trade._replace(market=delivery.final.market)
        cost = notional * float(at_expiry.values())
        note = "These are taken as delivered by an exercise, and start from their value on its day"
        return Opening(cost, notional * float(trade.cash_since(at_expiry.market)), note)
    if premium is not None and day is not None and day < start_day:
        return Opening(0.0, note="These were booked late, so their premiums were paid before the period")
    if premium is not None:
        cost = premium
    elif level is not None:
        cost = notional * cost_at_level(trade, level, day)
    else:
        note = "These are new, and give no premium or traded level, so they are taken as traded at the close"
        return Opening(notional * float(trade.values()), note=note)
    return Opening(cost, notional * float(income_since(trade, day)))


def _take_delivery(
    position: AnyTrades, notional: float, day: int | None, level: IndexQuote | None, deliveries: list[Delivery]
) -> Delivery | None:
    """Find the exercises that a new position comes from, and use up that much of them.

    They are on its underlying and its side, and have its trade date and its traded level, if it gives those.
    """
    bought = position.terms.sign * notional
    fitting = [
        delivery
        for delivery in deliveries
        if delivery.name == position.contract.name
        and delivery.bought * bought > 0
        and (day is None or delivery.day <= day <= settlement_day(delivery.day, position.contract.currency))
        and (level is None or (level.kind is delivery.strike.kind and math.isclose(level.value, delivery.strike.value)))
    ]
    available = sum(abs(delivery.bought) for delivery in fitting)
    is_whole = math.isclose(abs(bought), available) or any(
        math.isclose(bought, delivery.bought) for delivery in fitting
    )
    if not fitting or not (is_whole or (level is not None and abs(bought) < available)):
        return None
    for delivery in sorted(fitting, key=lambda each: not math.isclose(bought, each.bought)):
        taken = math.copysign(min(abs(delivery.bought), abs(bought)), bought)
        delivery.bought -= taken
        bought -= taken
    return fitting[0]


def cost_of_change(
    trade: AnyTrades, before: FrozenLegs, position: int, after: FrozenLegs, later_position: int
) -> float | None:
    """Return what was paid for a change of notional, if the trade's premium or its traded level says.

    A premium is that of the whole trade, so the change costs the difference. A level with a new trade date is that
    of the change, and a new level with the old date is the average of the whole.
    """
    old = float(before.notionals[position])
    new = float(after.notionals[later_position])
    old_premium = _premium(before, position)
    new_premium = _premium(after, later_position)
    if old_premium is not None and new_premium is not None and old_premium != new_premium:
        is_written_down = abs(new) < abs(old) and math.isclose(new_premium * old, old_premium * new, rel_tol=1e-6)
        return None if is_written_down else new_premium - old_premium

    level = traded_level(after.labels, later_position)
    if level is None or not isinstance(trade.contract, CdsContract):
        return None
    old_level = traded_level(before.labels, position)
    day = trade_day(after.labels, later_position)
    if day is not None and day >= before.day and day != trade_day(before.labels, position):
        return (new - old) * (cost_at_level(trade, level, day) - float(income_since(trade, day)))
    if old_level is not None and level != old_level and abs(new) > abs(old):
        return new * cost_at_level(trade, level, None) - old * cost_at_level(trade, old_level, None)
    return None

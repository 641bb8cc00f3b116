"""What was paid for each trade, and what it has made since."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from cdsql.conventions.dates import day_of
from cdsql.errors import InputError
from cdsql.formulas.numerics.arrays import Array, Floats, Labels, Mask
from cdsql.formulas.numerics.memo import workspace
from cdsql.instruments.position import CdsPosition
from cdsql.market.frozen.index_quote import IndexQuote
from cdsql.risk.books.contents import BookContents
from cdsql.risk.books.labels import PREMIUM, TRADE_DATE, TRADED_LEVELS, amounts_or_zero
from cdsql.valuation.frozen_trades import AnyTrades


def traded_level(tags: Mapping[str, Labels], position: int) -> IndexQuote | None:
    """Return the spread, price or upfront at which the leg at this position was traded, if its tags give one."""
    for name, kind in TRADED_LEVELS.items():
        if name in tags and tags[name][position] is not None:
            return IndexQuote(kind, tags[name][position])
    return None


def trade_day(tags: Mapping[str, Labels], position: int) -> int | None:
    """Return the day on which the leg at this position was traded, if its tags give one."""
    date = tags[TRADE_DATE][position] if TRADE_DATE in tags else None
    return day_of(TRADE_DATE, date) if date else None


def on_past_day(trades: AnyTrades, day: int) -> AnyTrades:
    """Return trades on an earlier day at the same quotes, knowing only the defaults and auctions up to that day."""
    if day >= trades.market.day:
        return trades
    earlier = trades.aged(day)
    return earlier._replace(market=earlier.market.knowing_up_to(day))


def at_level(trades: AnyTrades, level: IndexQuote) -> AnyTrades:
    """Return positions on one quote of their own contract, as a trade's upfront is worked out."""
    return trades._replace(market=trades.market.with_inputs(level=level, credit=None, basket=None))


def cost_at_level(position: AnyTrades, level: IndexQuote, day: int | None) -> float:
    """Return what one position cost on its trade day, per unit of notional.

    That is the upfront less the accrued coupon, on the index factor of that day, discounted from its settlement.
    """
    return float(at_level(on_past_day(position, day or position.market.day), level).values())


def income_since(trades: AnyTrades, day: int | None) -> Floats:
    """Return the coupons and default payments that trades have received since a day, per unit of notional."""
    return trades.cash_since(on_past_day(trades, day or trades.market.day).market)


class Inception(NamedTuple):
    """Amounts in currency, by leg. They are zero for a leg that gives neither a premium nor a traded level."""

    is_known: Mask
    paid: Array
    income: Array

    def pnl(self, npv: Array) -> Array:
        """Return what each leg has made since it was traded."""
        return np.where(self.is_known, npv + self.income - self.paid, 0.0)


def inception_of(contents: BookContents) -> Inception | None:
    """Work out what each leg cost and has received. It is None if the book has no tag that says."""
    tags = contents.tags
    if not tags.keys() & {PREMIUM, *TRADED_LEVELS}:
        return None
    paid = amounts_or_zero(contents.tag(PREMIUM))
    is_known = np.not_equal(contents.tag(PREMIUM), np.array(None))
    income = np.zeros(paid.size)
    failures = {}
    with workspace():
        for group in contents.groups():
            if not isinstance(group.sample, CdsPosition):
                continue
            positions = group.freeze()
            for place, position in enumerate(group.positions.tolist()):
                level = traded_level(tags, position)
                day = trade_day(tags, position)
                one = positions.take(place)
                try:
                    if level and not is_known[position]:
                        paid[position] = group.notionals[place] * cost_at_level(one, level, day)
                        is_known[position] = True
                    if is_known[position]:
                        income[position] = group.notionals[place] * income_since(one, day)
                except InputError as error:
                    failures[position] = f"its cost cannot be worked out: {error}"
    contents.refuse(failures)
    return Inception(is_known, paid, income)

"""Splitting the change in some trades' value between two days into what time and each risk factor did.

Time passes first, at unchanged quotes. From there each risk factor alone is brought up to date.
"""

from __future__ import annotations

from typing import NamedTuple

from cdsql.conventions.underlying import QuoteKind
from cdsql.formulas.numerics.arrays import Floats
from cdsql.market.frozen.index_quote import IndexQuote
from cdsql.market.frozen.inputs import RiskFactor
from cdsql.market.frozen.market import FrozenMarket
from cdsql.valuation.contracts.position import ContractOnSwap
from cdsql.valuation.frozen_trades import AnyTrades


class Effects(NamedTuple):
    """The changes in value, per unit of notional. They leave out the cash that was paid on the way."""

    carry: Floats
    by_factor: dict[RiskFactor, Floats]
    coupons: Floats  # the cash that the passing of time alone pays
    default_cash: Floats  # and the rest


class Transition:
    """The same trades on two days, and on the later day with one risk factor at a time up to date."""

    def __init__(self, before: AnyTrades, after: AnyTrades) -> None:
        self.before = before
        self.after = after
        held = _aged_to(before, after)
        if _pending_in_quote(before) != _pending_in_quote(after):  # the quote has changed its meaning
            held = _on_survivors_level(held)
            after = _on_survivors_level(after)
        if not _has_defaults(held) and not _has_defaults(after):  # there is no news of them to wait for
            held = held._replace(market=held.market.with_part_of(after.market, RiskFactor.DEFAULT))
        self.held = held
        self.moved = {factor: held.with_part_of(after, factor) for factor in RiskFactor}

    def effects(self, value_before: Floats, value_after: Floats) -> Effects:
        """Revalue the trades in each state, given their values on the two days."""
        known = [(self.after, value_after)]

        def value(trades: AnyTrades) -> Floats:
            """On most days few risk factors move, so most states are one that has been valued."""
            for other, other_value in known:
                if trades.is_valued_as(other):
                    return other_value
            new_value = trades.values()
            known.append((trades, new_value))
            return new_value

        held_value = value(self.held)
        by_factor = {factor: value(trades) - held_value for factor, trades in self.moved.items()}
        if self._basket_has_lost_a_name():
            defaulted = self.moved[RiskFactor.DEFAULT]
            at_new_spreads = defaulted.with_part_of(self.after, RiskFactor.SPREAD)
            by_factor[RiskFactor.SPREAD] = value(at_new_spreads) - value(defaulted)
        coupons = self.held.cash_since(self.before.market)
        default_cash = self.after.cash_since(self.before.market) - coupons
        return Effects(held_value - value_before, by_factor, coupons, default_cash)

    def _basket_has_lost_a_name(self) -> bool:
        """That is the default's doing, so the move of spreads is then measured after the default."""
        old = self.held.market.quotes.basket
        new = self.after.market.quotes.basket
        return bool(old and new and set(old.names) != set(new.names))


def _aged_to(before: AnyTrades, after: AnyTrades) -> AnyTrades:
    held = before.aged(after.market.day)
    forwards = before.market.quotes.forwards
    if forwards and forwards == after.market.quotes.forwards:
        # The dealer's quotes have not changed, so they are read on the new day as they were on the old.
        return held._replace(market=held.market.with_inputs(forwards=forwards))
    return held


def _has_defaults(trades: AnyTrades) -> bool:
    return bool(trades.contract.reference.defaults or trades.market.quotes.defaults.own)


def _pending_in_quote(trades: AnyTrades) -> list[int]:
    """List the days of the defaults that await their auctions and that the index's quote still includes."""
    if isinstance(trades.contract, ContractOnSwap) and trades.market.conventions.includes_pending:
        return [event.day for event in trades.contract.pending(trades.market)]
    return []


def _on_survivors_level(trades: AnyTrades) -> AnyTrades:
    """Quote the index by the spread of its survivors alone."""
    market = trades.market
    quotes = market.quotes
    hedge = trades.hedge()
    if _pending_in_quote(trades) and hedge.factor:
        quotes = quotes._replace(level=IndexQuote(QuoteKind.SPREAD, float(hedge.spread)))
    return trades._replace(market=FrozenMarket(market.day, quotes, market.conventions._replace(includes_pending=False)))

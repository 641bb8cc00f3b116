"""Splitting the change in a batch's value between two markets into what each kind of move did."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cdsql.conventions.reference import Level, QuoteKind
from cdsql.formulas.numerics.arrays import Floats
from cdsql.market.credit import Credit
from cdsql.market.names import Names
from cdsql.market.shock import Shock
from cdsql.market.snapshot import Market, Quotes
from cdsql.valuation.batch import AnyBatch
from cdsql.valuation.cds_contract import OnReference


class States(NamedTuple):
    """The trades on the later date at the earlier quotes, and then with one kind of input at a time up to date."""

    held: AnyBatch
    spread: AnyBatch
    vol: AnyBatch
    rates: AnyBatch
    recovery: AnyBatch
    default: AnyBatch


class Effects(NamedTuple):
    """Per unit of notional. Carry and defaults include the cash that they paid, which is also given alone."""

    carry: Floats
    spread: Floats
    vol: Floats
    rates: Floats
    recovery: Floats
    default: Floats
    carry_cash: Floats
    cash: Floats


def states(before: AnyBatch, after: AnyBatch) -> States:
    held = before.moved(Shock(days=after.market.day - before.market.day))
    old, new, was = held.market.quotes, after.market.quotes, before.market.quotes.forwards
    if was and was == new.forwards:  # the same quotes, to be read on the new date as they were on the old
        old = old._replace(forwards=was)
    market, reference = held.market.requoted(old), before.contract.reference
    if _pending(before) != _pending(after):  # the quote has changed its meaning, so compare the survivors' levels
        old, new = old._replace(level=_survivors(held)), new._replace(level=_survivors(after))
        market = Market(
            market.day, market.known_day, old, market.conventions._replace(includes_pending=False), market.moves
        )

    def mixed(spreads: Quotes, rates: Quotes, recoveries: Quotes) -> Market:
        return market.requoted(
            spreads._replace(
                rates=rates.rates,
                credit=_credit(spreads.credit, rates.credit, recoveries.credit),
                basket=_basket(spreads.basket, rates, recoveries.basket),
                recovery=recoveries.recovery,
                recovery_model=recoveries.recovery_model,
                default=old.default,
            )
        )

    def on(market: Market, **terms: object) -> AnyBatch:
        contract = replace(after.contract, reference=after.contract.reference._replace(**terms))  # type: ignore
        return before._replace(market=market, contract=contract)

    held = before._replace(market=market)
    return States(
        held,
        held._replace(market=mixed(new, old, old)),
        held._replace(vol=after.vol, model=after.model),
        held._replace(market=mixed(old, new, old)),
        on(mixed(old, old, new), defaults=reference.defaults),
        on(market.requoted(old._replace(default=new.default), after.market.known_day), recovery=reference.recovery),
    )


def _pending(batch: AnyBatch) -> list[int]:
    if isinstance(batch.contract, OnReference) and batch.market.conventions.includes_pending:
        return [event.day for event in batch.contract.pending(batch.market)]
    return []


def _survivors(batch: AnyBatch) -> Level | None:
    hedge = batch.contract.hedge(batch.market, batch.terms)
    return (
        Level(QuoteKind.SPREAD, float(hedge.spread)) if _pending(batch) and hedge.factor else batch.market.quotes.level
    )


def _credit(spreads: Credit | None, rates: Credit | None, recoveries: Credit | None) -> Credit | None:
    """Strip one curve's quotes on another's discount curve at a third's recovery, if all have quotes."""
    if not (spreads and spreads.quotes and rates and rates.quotes and recoveries and recoveries.quotes):
        return spreads
    mix = {"rates": rates.quotes.rates, "recovery": recoveries.quotes.recovery}
    return Credit(spreads.day, spreads.quotes._replace(quote_recovery=recoveries.quotes.quote_recovery, **mix))


def _basket(spreads: Names | None, rates: Quotes, recoveries: Names | None) -> Names | None:
    if not (spreads and rates.basket and recoveries):
        return spreads
    if spreads.names == recoveries.names and len(spreads.credits) == len(recoveries.credits):
        credits = tuple((where, _credit(a, a, b)) for (where, a), (_, b) in zip(spreads.credits, recoveries.credits))
        spreads = spreads.replace(credits=credits, recoveries=recoveries.recoveries)
    return spreads.on_rates(rates.basket.rates)


def effects(before: AnyBatch, after: AnyBatch, moved: States) -> Effects:
    def cash(batch: AnyBatch) -> Floats:
        return batch.contract.paid(before.market, batch.market, before.terms)

    held, *others = (state.values() + cash(state) for state in moved)
    spread, vol, rates, recovery, default = (value - held for value in others)
    old, new = moved.held.market.quotes.basket, moved.spread.market.quotes.basket
    if old and new and set(old.names) != set(new.names):  # the new basket has lost a name, which is the default's doing
        market = moved.spread.market.requoted(moved.spread.market.quotes, after.market.known_day)
        spread = moved.default._replace(market=market).values() - moved.default.values()
    parts = held - before.values(), spread, vol, rates, recovery, default, cash(moved.held), cash(after)
    return Effects(*np.broadcast_arrays(*parts))

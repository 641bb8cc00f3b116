"""Itemise the exercise of each live option, taking the market's level as that of the expiry day."""

import argparse
from collections.abc import Iterator
from functools import partial
from typing import Any

from cdsql.cli.job import Job, add_book, add_output, columns_of
from cdsql.files.underlyings import IndexMarket, NameMarket
from cdsql.instruments.exercise import ExerciseStatement
from cdsql.instruments.option import Option
from cdsql.instruments.position import CdsPosition
from cdsql.instruments.sides import Payer

_AMOUNTS = (
    "accrued_coupon defaulted_coupon strike_payment net_cash position_notional position_value total "
    "total_via_old_version exercise"
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_book(parser)
    add_output(parser, "statements", "losses")


def execute(job: Job) -> None:
    book = job.book()
    options = {trade: each for trade, each in zip(book.ids, book.instruments()) if isinstance(each, Option)}
    statements = job.attempt(
        {trade: partial(_statement, job, option) for trade, option in options.items() if not option.isExpired()}
    )
    if job.is_for_reading and not job.options.table:
        job.emit_text("\n\n".join(_described(job, options, statements)) or "The book has no live option.")
        return
    rows = (
        (
            trade,
            options[trade].currency,
            options[trade].expiry.ISO(),
            each.settlement_date,
            _loss(each),
            *_amounts(each),
        )
        for trade, each in statements.items()
    )
    losses = ((trade, *vars(loss).values()) for trade, each in statements.items() for loss in each.losses)
    job.emit(
        statements=columns_of(f"id currency expiry settlement_date losses {_AMOUNTS}", rows),
        losses=columns_of("id date weight recovery_pct provisional amount", map(_in_per_cent, losses)),
    )


def _loss(statement: ExerciseStatement) -> float:
    return sum((loss.amount for loss in statement.losses), 0.0)


def _amounts(statement: ExerciseStatement) -> Iterator[Any]:
    return (getattr(statement, name) for name in _AMOUNTS.split())


def _in_per_cent(loss: tuple[Any, ...]) -> tuple[Any, ...]:
    return (*loss[:3], 100 * loss[3], *loss[4:])


def _described(job: Job, options: dict[str, Any], statements: dict[str, ExerciseStatement]) -> Iterator[str]:
    for trade, statement in statements.items():
        option = options[trade]
        when = "today" if option.expiry == job.market.date else f"on {option.expiry.ISO()}, if today's level holds"
        yield f"{trade}: {option._contract.name} {option.type}, in {option.currency}, expiring {when}\n{statement}"


def _statement(job: Job, option: Any) -> ExerciseStatement:
    market = job.market[option._contract.name]
    if isinstance(market, IndexMarket):
        return option.exerciseStatement(market.rates, rpv01=market.rpv01, **market.level)
    spread = None if market.default and market.default.date <= option.expiry else _quoted_spread(market, option)
    return option.exerciseStatement(market.rates, spread=spread, default=market.default)


def _quoted_spread(market: NameMarket, option: Any) -> float:
    """Return the flat spread at which the contract that the option delivers has its value on the name's curve."""
    cds = market.cds(option.maturity, option.strike if option.coupon is None else option.coupon)
    position = CdsPosition(Payer, cds)
    position.setPricingEngine(market.cds_engine())
    return cds.quotedSpread(position._batch().slice().upfront, market.rates)

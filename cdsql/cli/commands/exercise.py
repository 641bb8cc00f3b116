"""Itemise the exercise of each live option, taking the market's level as that of the expiry day."""

import argparse
from collections.abc import Iterator, Mapping
from functools import partial

from cdsql.cli.flags import add_book, add_output
from cdsql.cli.job import Job
from cdsql.conventions.display import columns_of, printable
from cdsql.files.exercise import AnyOption, Exerciser, live_options
from cdsql.instruments.exercise import ExerciseStatement

_AMOUNTS = (
    "accrued_coupon defaulted_coupon strike_payment net_cash position_notional position_value total "
    "total_via_old_version exercise"
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_book(parser)
    add_output(parser, "statements", "losses")


def execute(job: Job) -> None:
    options = live_options(job.book())
    exerciser = Exerciser(job.market)
    statements = job.attempt({trade: partial(exerciser, option) for trade, option in options.items()}, "exercising")
    if job.is_for_reading and not job.options.table:
        job.emit_text("\n\n".join(_described(job, options, statements)) or "The book has no live option.")
        return
    rows = (
        (
            *(trade, options[trade].currency, options[trade].expiry.ISO(), each.settlement_date),
            sum((loss.amount for loss in each.losses), 0.0),
            *(getattr(each, name) for name in _AMOUNTS.split()),
        )
        for trade, each in statements.items()
    )
    losses = (
        (trade, loss.date, loss.weight, 100 * loss.recovery, loss.provisional, loss.amount)
        for trade, each in statements.items()
        for loss in each.losses
    )
    job.emit(
        {
            "statements": columns_of(f"id currency expiry settlement_date losses {_AMOUNTS}", rows),
            "losses": columns_of("id date weight recovery_pct provisional amount", losses),
        }
    )


def _described(
    job: Job, options: Mapping[str, AnyOption], statements: Mapping[str, ExerciseStatement]
) -> Iterator[str]:
    for trade, statement in statements.items():
        option = options[trade]
        when = "today" if option.expiry == job.market.date else f"on {option.expiry.ISO()}, if today's level holds"
        title = f"{trade}: {option.trade.contract.name} {option.type}, in {option.currency}, expiring {when}"
        yield f"{printable(title)}\n{statement}"

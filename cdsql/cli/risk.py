"""Give each trade's Greeks, with totals by underlying and by currency."""

import argparse

from cdsql.cli.job import Job, add_book, add_output
from cdsql.risk.book import GREEKS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_book(parser)
    add_output(parser, "trades", "underlyings", "currencies")


def execute(job: Job) -> None:
    book = job.book(*GREEKS)
    job.emit(
        trades=book.columns(greeks=True),
        underlyings=book.totals(greeks=True),
        currencies=book.totals(greeks=True, by="currency"),
    )

"""Value each trade of a book."""

import argparse
from functools import partial

from cdsql.cli.flags import add_book, add_output
from cdsql.cli.job import Job
from cdsql.files.desk import converted, priced

_TOO_WIDE = ("product", "strike_type", "maturity", "trade_date")  # for the screen


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_book(parser)
    add_output(parser, "trades", "totals", "converted")


def execute(job: Job) -> None:
    book = job.book()
    totals = partial(book.totals, by="currency")
    hidden = _TOO_WIDE if job.is_for_reading else ()
    job.emit(
        {"trades": {name: column for name, column in priced(book).items() if name not in hidden}},
        {"totals": totals, **converted(job.market, totals)},
    )

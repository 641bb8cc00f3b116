"""Value each trade of a book."""

import argparse
from functools import partial

from cdsql.cli.flags import add_book, add_output
from cdsql.cli.job import Job
from cdsql.files.desk import converted, priced


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_book(parser)
    add_output(parser, "trades", "totals", "converted")


def execute(job: Job) -> None:
    book = job.book()
    totals = partial(book.totals, by="currency")
    job.emit({"trades": priced(book)}, {"totals": totals, **converted(job.market, totals)})

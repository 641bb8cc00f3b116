"""Value each trade of a book."""

import argparse
from typing import Any

from cdsql.cli.job import Job, add_book, add_output
from cdsql.risk.book import Book


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_book(parser)
    add_output(parser)


def priced(book: Book) -> dict[str, Any]:
    return book.columns() | {"premium_bp": 1e4 * book.premiums()}


def execute(job: Job) -> None:
    book = job.book()
    job.emit(trades=priced(book), **({"totals": book.totals(by="currency")} if job.is_for_reading else {}))

"""Run each trade through dated levels, and explain its P&L."""

import argparse
from dataclasses import fields
from functools import partial
from typing import Any

from cdsql.cli.job import Job, add_book, add_output, columns_of
from cdsql.conventions.dates import date_of
from cdsql.errors import InputError
from cdsql.files.history import Levels, read_history
from cdsql.instruments.instrument import Instrument
from cdsql.instruments.option import Option
from cdsql.risk.history import History, history


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_book(parser)
    parser.add_argument("--history", required=True, metavar="FILE", help="dated levels (CSV, TSV or xlsx)")
    add_output(parser)


def execute(job: Job) -> None:
    book, found = job.book(), read_history(job.options.history, job.market, job.dialect, skip=job.skip)
    trades = dict(zip(book.ids, book.instruments()))
    runs = job.attempt({trade: partial(_run, instrument, found) for trade, instrument in trades.items()})
    rows = (
        (trade, trades[trade].currency, date, 1e4 * spread, rpv01, 100 * upfront, *amounts)
        for trade, run in runs.items()
        for date, spread, rpv01, upfront, *amounts in zip(*run.columns().values())
    )
    amounts = " ".join(field.name for field in fields(History)[4:])
    job.emit(history=columns_of(f"id currency date spread_bp rpv01 upfront_pct {amounts}", rows))


def _run(instrument: Instrument, found: dict[str, Levels]) -> History:
    """Use the dates of the file up to the trade's last day."""
    name, last = instrument._contract.name, date_of(instrument._contract.last_day)
    if name not in found:
        raise InputError(f"the history file has no levels of {name}.")
    levels = found[name]
    dated = {date: level for date, level in (levels.spreads or levels.prices).items() if date <= last}
    if not dated:
        raise InputError(f"the history of {name} starts after the trade's last day, {last}.")
    series: dict[str, Any] = {"spreads" if levels.spreads else "prices": dated}
    return history(
        instrument,
        **series,
        rates=levels.curves(),
        vols=levels.vols or None if isinstance(instrument, Option) else None,
    )

"""Split the P&L between two days' markets into its causes."""

import argparse

import QuantLib as ql

from cdsql.cli.flags import add_book, add_cut, add_output, add_previous
from cdsql.cli.job import Job
from cdsql.conventions.display import Columns
from cdsql.errors import InputError
from cdsql.files.desk import converted, in_desk_units, with_strike_type
from cdsql.files.trades.reader import checked_trades
from cdsql.risk.books.book import Book
from cdsql.risk.books.totals import Fx
from cdsql.risk.pnl.explain import explain
from cdsql.risk.pnl.explanation import PARTS, Explanation


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_book(parser)
    add_previous(parser, required=True)
    add_cut(parser)
    add_output(parser, "trades", "totals", "converted")


def explained(job: Job, book: Book) -> Explanation:
    """A trade that has failed on either day is left out of both, or it would seem new or ended."""
    options = job.options
    settings = ql.Settings.instance()
    date = job.market.date
    market = job.read_market(options.previous)
    if market.date > date:
        raise InputError(f"--previous is dated {market.date.ISO()}, after --market's {date.ISO()}: swap them.")
    steps = job.progress.stage("valuing the earlier day")
    source = options.previous_trades or options.trades
    earlier = checked_trades(source, market, job.dialect, job.skip, (), steps, job.failed, not options.previous_trades)

    def compare(earlier: Book, book: Book) -> Explanation:
        settings.evaluationDate = market.date
        before = earlier.snapshot()
        settings.evaluationDate = date
        return explain(before, book.snapshot())

    job.progress.stage("explaining")
    return job.on_sound_trades(compare, *(each.without(x for x in job.failed if x in each) for each in (earlier, book)))


def execute(job: Job) -> None:
    explanation = explained(job, job.book())
    cut = with_strike_type(job.cut)

    def shown(columns: Columns) -> Columns:
        """The screen has room for the Greeks' prediction only in total."""
        hidden = ("predicted_", "npv_") if job.is_for_reading else ()
        wanted = (name for name in columns if name == "predicted_pnl" or not name.startswith(hidden))
        return {x: columns[x] for x in wanted if not (hidden and x in PARTS[3:-1] and not columns[x].any())}

    def totals(currency: str | None = None, fx: Fx | None = None) -> Columns:
        return shown(explanation.totals(cut, currency=currency, fx=fx))

    tables = {} if cut else {"trades": shown(explanation.columns())}
    job.emit(tables | {"totals": in_desk_units(totals())}, converted(job.market, totals))

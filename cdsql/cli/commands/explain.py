"""Split the P&L between two days' markets into its causes."""

import argparse
import warnings
from typing import NamedTuple

import QuantLib as ql

from cdsql.cli.flags import add_book, add_cut, add_history, add_output, add_previous
from cdsql.cli.job import Job
from cdsql.conventions.display import Columns
from cdsql.errors import CdsqlWarning, InputError, warn
from cdsql.files.desk import converted, in_desk_units, with_strike_type
from cdsql.files.market.market_file import MarketFile
from cdsql.files.trades.reader import checked_trades
from cdsql.market.live.source import evaluation_date
from cdsql.risk.books.book import Book
from cdsql.risk.books.totals import Fx
from cdsql.risk.pnl.expiries import ExpiryLevels
from cdsql.risk.pnl.explain import Explainer
from cdsql.risk.pnl.explanation import Explanation
from cdsql.risk.pnl.snapshot import FrozenLegs

_RARE_PARTS = ("rates_pnl", "recovery_pnl", "default_pnl", "cash", "new_pnl", "ended_pnl")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_book(parser)
    add_previous(parser, required=True)
    add_history(parser, "the levels of expiry days in between")
    add_cut(parser)
    add_output(parser, "trades", "totals", "converted")


class ExplainedDay(NamedTuple):
    """A book's explained P&L, and the market of the earlier day."""

    explanation: Explanation
    previous: MarketFile


def explained(job: Job, book: Book) -> ExplainedDay:
    """Explain a book since `--previous`. A trade that fails on either day is left out of both, lest it seem new."""
    options = job.options
    market = job.market
    history = job.history if options.history else {}
    previous = job.read_market(options.previous)
    if previous.date > market.date:
        raise InputError(f"--previous is dated {previous.date.ISO()}, after --market's {market.date.ISO()}: swap them.")
    steps = job.progress.stage("valuing the earlier day")
    source = options.previous_trades or options.trades
    as_held = not options.previous_trades
    earlier = checked_trades(source, previous, job.dialect, job.skip, (), steps, job.failed, as_held)
    ql.Settings.instance().evaluationDate = market.date
    levels = {name: dated.prices | dated.spreads for name, dated in history.items() if dated.spreads or dated.prices}
    closing = _closing(job)

    def compare(earlier: Book, book: Book) -> Explanation:
        with evaluation_date(previous.date.serialNumber()):
            before = earlier.snapshot().legs
        after = book.snapshot().legs
        return Explainer(before, after, ExpiryLevels(levels), closing=closing).explanation()

    job.progress.stage("explaining")
    sound_books = (held.without(trade for trade in job.failed if trade in held) for held in (earlier, book))
    return ExplainedDay(job.on_sound_trades(compare, *sound_books), previous)


def _closing(job: Job) -> FrozenLegs | None:
    """Return the earlier day's trades on the later market, for those that have left the book to be closed on."""
    if not job.options.previous_trades:
        return None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", CdsqlWarning)  # the file's notes have been given
        try:
            return checked_trades(job.options.previous_trades, job.market, job.dialect, lambda _: None).snapshot().legs
        except InputError:  # the later market has none of their underlyings, which the explanation notes
            return None


def earlier_fx(market: MarketFile, previous: MarketFile) -> Fx | None:
    """Return the earlier day's exchange rates into the later day's reporting currency, if its file gives them."""
    if market.currency in previous.fx:
        return {currency: rate / previous.fx[market.currency] for currency, rate in previous.fx.items()}
    if len(market.fx) > 1:
        warn(f"--previous has no exchange rates into {market.currency}, so they are taken as unchanged.")
    return None


def execute(job: Job) -> None:
    explanation, previous = explained(job, job.book())
    cut = with_strike_type(job.cut)

    def shown(columns: Columns) -> Columns:
        """The screen has room for the Greeks' prediction only in total, and for rare parts only if there are any."""
        if not job.is_for_reading:
            return columns
        hidden = {name for name in columns if name.startswith(("predicted_", "npv_"))} - {"predicted_pnl"}
        hidden |= {name for name in _RARE_PARTS if not columns[name].any()}
        return {name: column for name, column in columns.items() if name not in hidden}

    def converted_totals(currency: str, fx: Fx) -> Columns:
        return shown(explanation.totals(cut, currency=currency, fx=fx, fx_before=earlier_fx(job.market, previous)))

    tables = {} if cut else {"trades": shown(explanation.columns())}
    tables["totals"] = in_desk_units(shown(explanation.totals(cut)))
    job.emit(tables, converted(job.market, converted_totals))

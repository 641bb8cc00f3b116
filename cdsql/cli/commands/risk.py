"""Give each trade's Greeks, with totals by underlying and currency, or by any other cut."""

import argparse
from collections.abc import Callable
from functools import partial

from cdsql.cli.flags import add_book, add_cut, add_output
from cdsql.cli.job import Job
from cdsql.conventions.display import Columns, columns_of
from cdsql.errors import InputError
from cdsql.files.desk import converted, in_desk_units, with_strike_type
from cdsql.risk.books.book import Book
from cdsql.risk.books.totals import by_name
from cdsql.valuation.buckets import cs01_by_name, jump_to_default_by_name
from cdsql.valuation.greeks import GREEKS


def _names(book: Book) -> Columns:
    cs01, jump = (by_name(book.contents, figure) for figure in (cs01_by_name, jump_to_default_by_name))
    return columns_of("currency name cs01 jump_to_default", ((*key, cs01[key], jump[key]) for key in sorted(cs01)))


def _vega(book: Book) -> Columns:
    keys = "underlying", "expiry", "strike", "strike_type"
    totals = book.filter(strike_type=["spread", "price"]).totals(["vega"], keys)
    return in_desk_units({name: totals[name] for name in ("currency", *keys, "vega")})


_ON_REQUEST: dict[str, Callable[[Book], Columns]] = {
    "cs01": Book.bucketedCs01,
    "ir01": Book.bucketedIr01,
    "vega": _vega,
    "hedges": lambda book: in_desk_units(book.hedges()),
    "names": _names,
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_book(parser)
    add_cut(parser, "; name alone nets baskets against single names")
    add_output(parser, "trades", "underlyings", "currencies", "totals", "converted", *_ON_REQUEST)


def execute(job: Job) -> None:
    cut = with_strike_type(job.cut)
    table = job.options.table
    if cut == ["name"] and table in (None, "names"):
        cut = []
        table = "names"
    if table in _ON_REQUEST:
        if cut:
            raise InputError(f"The table {table} has its own cut, so it takes no --by.")
        book = job.book()
        _ = job.progress.stage("bumping")
        job.emit({table: job.on_sound_trades(_ON_REQUEST[table], book)})
        return
    book = job.book(*GREEKS)
    in_one_currency = converted(job.market, partial(book.totals, True, cut or "currency"))
    if cut:
        job.emit({"totals": in_desk_units(book.totals(True, cut))}, in_one_currency)
        return
    trades = in_desk_units(book.columns(greeks=True))
    if job.is_for_reading:  # the terms would not fit beside the Greeks
        trades = {name: trades[name] for name in ("id", "underlying", "currency", "notional", "npv", *GREEKS)}
    tables = {"trades": trades, "underlyings": book.totals(True), "currencies": book.totals(True, "currency")}
    job.emit(tables, in_one_currency)

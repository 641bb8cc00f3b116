"""What the commands share: their options, their inputs and their output."""

import argparse
import sys
import warnings
from collections.abc import Callable, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

from cdsql.cli.display import as_text
from cdsql.errors import FileError, InputError
from cdsql.files import output
from cdsql.files.market import MarketFile, read_market
from cdsql.files.tables.dialect import DATE_ORDERS, DECIMAL_MARKS, Dialect
from cdsql.files.trades import checked_trades
from cdsql.files.underlyings import INDEX_ENGINES, NAME_ENGINES, RPV01S, IndexMarket
from cdsql.risk.book import Book

_INPUTS = ("trades", "quotes", "history", "market")
_OUTPUTS = ("output", "plot", "surface")
_PICTURES = ("png", "svg", "pdf")


def add_market(parser: argparse.ArgumentParser, engines: bool = True) -> None:
    group = parser.add_argument_group("market and models")
    group.add_argument("--market", required=True, help="the market file (TOML)")
    group.add_argument("--rpv01", choices=RPV01S, default="isda", help="spread to upfront, for indices (default: isda)")
    if engines:
        group.add_argument(
            "--engine", choices=INDEX_ENGINES, default="lognormal-pv", help="for index options (default: %(default)s)"
        )
        group.add_argument(
            "--name-engine",
            choices=NAME_ENGINES,
            default="lognormal-spread",
            help="for single names (default: %(default)s)",
        )
        group.add_argument(
            "--count-expiry-day", action="store_true", help="add a day of index volatility, as Bloomberg seems to"
        )


def add_dialect(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("reading tables")
    group.add_argument("--keep-going", action="store_true", help="use the good rows, and list the others")
    group.add_argument("--date-order", choices=DATE_ORDERS, help="for dates such as 03/04/2026")
    group.add_argument("--decimal", choices=DECIMAL_MARKS, help="the decimal mark, for numbers such as 1,250")
    group.add_argument("--encoding", help="for text that is neither Unicode nor Windows-1252")
    group.add_argument("--sheet", help="for a workbook with several tables")


def add_output(parser: argparse.ArgumentParser, *tables: str, plot: str = "") -> None:
    group = parser.add_argument_group("output")
    group.add_argument("--format", choices=("table", *output.FORMATS), help="default: as --output ends, else table")
    group.add_argument("--output", metavar="FILE", help="write here instead of to the screen")
    if tables:
        group.add_argument("--table", choices=tables, help=f"give this table alone (CSV default: {tables[0]})")
    if plot:
        group.add_argument("--plot", metavar="FILE", help=f"draw {plot} (png, svg or pdf)")


def add_book(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("trades", metavar="TRADES", help="the trade file (CSV, TSV or xlsx)")
    add_market(parser)
    add_dialect(parser)


def typed(read: Callable[..., Any], *arguments: Any) -> Callable[[str], Any]:
    """Make a reader of one value into an argparse type, keeping its message."""

    def convert(text: str) -> Any:
        try:
            return read(text, *arguments)
        except InputError as error:
            raise argparse.ArgumentTypeError(f"{text!r}: {error}") from None

    return convert


class Job:
    """One run of a command. Destinations are checked first, so that no long calculation ends in a refusal."""

    def __init__(self, options: argparse.Namespace) -> None:
        self.options = options
        self.left_out: list[str] = []
        self.skip = self.left_out.append if self.option("keep_going") else None
        self.inputs = [path for name in _INPUTS if (path := self.option(name))]
        targets = [output.check_destination(path, self.inputs) for name in _OUTPUTS if (path := self.option(name))]
        if len(set(targets)) < len(targets):
            raise InputError("Two outputs have the same name: give each its own.")
        path = self.option("output")
        self._format = self.option("format") or (output.format_of(path) if path else "table")
        if self._format == "xlsx" and not path:
            raise InputError("--format xlsx needs --output FILE.")
        if self.option("plot") and output.suffix_of(self.options.plot) not in _PICTURES:
            raise InputError(f"--plot {self.options.plot} must end in .png, .svg or .pdf.")

    def option(self, name: str) -> Any:
        return getattr(self.options, name, None)

    def _given(self, *names: str) -> dict[str, Any]:
        return {name: self.option(name) for name in names if self.option(name) is not None}

    @cached_property
    def dialect(self) -> Dialect:
        return Dialect(**self._given("date_order", "decimal", "encoding", "sheet"))

    @cached_property
    def market(self) -> MarketFile:
        models = self._given("engine", "name_engine", "rpv01", "count_expiry_day")
        return read_market(self.options.market, set_evaluation_date=True, **models)

    def index(self, name: str) -> IndexMarket:
        underlying = self.market[name]
        if not isinstance(underlying, IndexMarket):
            raise InputError(f"{underlying.name} is a single name, and this needs an index.")
        return underlying

    def book(self, *greeks: str) -> Book:
        book = checked_trades(self.options.trades, self.market, self.dialect, self.skip, *greeks)
        if expired := book.expired():
            listed = ", ".join(expired[:10]) + f" and {len(expired) - 10:,} more" * (len(expired) > 10)
            warnings.warn(f"expired before {self.market.date.ISO()}, and so worth nothing: {listed}.", stacklevel=1)
        return book

    def attempt(self, tasks: Mapping[str, Callable[[], Any]]) -> dict[str, Any]:
        """Run each labelled task. Failures are raised together, or with `--keep-going` left out."""
        results, problems = {}, []
        for label, task in tasks.items():
            try:
                results[label] = task()
            except InputError as error:
                problems.append(f"{label}: {error}")
        if problems and self.skip is None:
            raise FileError(*problems)
        self.left_out += problems
        return results

    @property
    def is_for_reading(self) -> bool:
        return self._format == "table"

    def emit(self, **tables: output.Columns) -> None:
        if chosen := self.option("table"):
            tables = {chosen: tables[chosen]}
        if self.is_for_reading:
            self.emit_text(as_text(tables))
        elif self.options.output:
            with output.replacing(self.options.output, self.inputs) as file:
                output.write_tables(tables, self._format, file)
        else:
            sys.stdout.flush()
            output.write_tables(tables, self._format, sys.stdout.buffer)

    def emit_text(self, text: str) -> None:
        if self.options.output:
            self.save_text(self.options.output, text + "\n")
        else:
            print(
                text.encode(sys.stdout.encoding or "utf-8", "backslashreplace").decode(sys.stdout.encoding or "utf-8")
            )

    def save_text(self, path: str, text: str) -> None:
        with output.replacing(path, self.inputs) as file:
            file.write(text.encode())

    def save_figures(self, figures: Mapping[str, Any]) -> None:
        """Save one figure as `--plot` names it, or several with each one's label added to that name."""
        for label, figure in figures.items():
            path = Path(self.options.plot)
            if len(figures) > 1:
                path = path.with_stem(f"{path.stem}-{''.join(filter(str.isalnum, label))}")
            with output.replacing(path, self.inputs) as file:
                figure.savefig(file, format=output.suffix_of(path), dpi=110)
            print(f"cdsql: drew {path}", file=sys.stderr)


def columns_of(names: str, rows: Any) -> dict[str, list[Any]]:
    """Turn rows into columns, with the headings in `names` even if there are no rows."""
    listed = list(rows)
    return {name: [row[i] for row in listed] for i, name in enumerate(names.split())}

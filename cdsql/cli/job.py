"""One run of a command: its inputs and its output."""

from __future__ import annotations

import argparse
import io
import re
import sys
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import QuantLib as ql

from cdsql.cli.progress import Progress
from cdsql.conventions.display import Columns, printable, text_table
from cdsql.conventions.text import listing
from cdsql.errors import BookError, FileError, InputError, warn
from cdsql.files import output
from cdsql.files.history.levels import LevelsByUnderlying
from cdsql.files.history.reader import history_sources, read_history
from cdsql.files.imports.trades import files_in, is_folder
from cdsql.files.market.document import MarketDocument, load_document
from cdsql.files.market.market_file import MarketFile
from cdsql.files.market.reader import build_market, models_of
from cdsql.files.sources.merging import TomlTable
from cdsql.files.tables.dialect import Dialect
from cdsql.files.trades.reader import checked_trades
from cdsql.risk.books.book import Book

if TYPE_CHECKING:
    from matplotlib.figure import Figure

T = TypeVar("T")

_INPUTS = ("trades", "quotes", "files", "history", "market", "previous", "previous_trades", "curve", "rules")
_OUTPUTS = ("output", "plot", "surface", "final_trades")
_MODEL_FLAGS = ("engine", "name_engine", "rpv01", "count_expiry_day")
_PICTURES = ("png", "svg", "pdf")
_DIALECT = ("date_order", "decimal", "encoding", "sheet", "party", "premium_unit", "underlying")


class Job:
    """Destinations are checked first, so that no long calculation ends in a refusal."""

    def __init__(self, options: argparse.Namespace, progress: Progress) -> None:
        self.options = options
        self.progress = progress
        self.left_out: list[str] = []
        self.failed: list[str] = []  # the ids of the trades among those
        self.skip = self.left_out.append if self.option("keep_going") else None
        self.inputs: list[str | Path] = []
        for name in _INPUTS:
            given = self.option(name) or []
            for path in given if isinstance(given, list) else [given]:
                if is_folder(path):
                    self.inputs += map(str, history_sources(path) if name == "history" else files_in(path))
                else:
                    self.inputs.append(path)
        self._check_destinations()
        path = self.option("output")
        usual = self.option("usual_format")
        is_tabular = path and usual and output.suffix_of(path) not in (self.option("page_suffixes") or ())
        self._format = self.option("format") or (output.format_of(path) if is_tabular else usual)
        if self._format == "xlsx" and not path:
            raise InputError("--format xlsx needs --output FILE.")
        if self.option("plot") and output.suffix_of(self.options.plot) not in _PICTURES:
            raise InputError(f"--plot {self.options.plot} must end in .png, .svg or .pdf.")

    def _check_destinations(self) -> None:
        targets = [output.check_destination(path, self.inputs) for name in _OUTPUTS if (path := self.option(name))]
        if len(set(targets)) < len(targets):
            raise InputError("Two outputs have the same name: give each its own.")

    def option(self, name: str) -> Any:
        return getattr(self.options, name, None)

    @cached_property
    def dialect(self) -> Dialect:
        return Dialect(headings=dict(self.option("heading") or ()), **{name: self.option(name) for name in _DIALECT})

    @cached_property
    def market(self) -> MarketFile:
        return self.read_market(self.options.market)

    @property
    def model_names(self) -> TomlTable:
        """The flags that choose models, as `read_market` takes them."""
        return {name: self.option(name) for name in _MODEL_FLAGS if self.option(name)}

    def read_market(self, path: str) -> MarketFile:
        """Read a market file, and move the evaluation date to its own."""
        self.progress.stage("reading the market")
        return self.build_market(load_document(path, None))

    def build_market(self, document: MarketDocument) -> MarketFile:
        """Build a market, and move the evaluation date to its own."""
        ql.Settings.instance().evaluationDate = ql.Date(document.day)
        market = build_market(document, models_of(**self.model_names))
        self.protect(market.files)
        return market

    def protect(self, inputs: Iterable[str]) -> None:
        """Refuse to write over these files, which another file has pointed to."""
        self.inputs += inputs
        self._check_destinations()

    def book(self, *greeks: str) -> Book:
        market = self.market
        steps = self.progress.stage("reading and valuing the trades")
        book = checked_trades(self.options.trades, market, self.dialect, self.skip, greeks, steps, self.failed)
        if expired := book.expired():
            warn(
                f"expired before {market.date.ISO()}, and so no longer valued: {listing(expired)}. "
                "An option that was exercised may have left a position to book."
            )
        return book

    @cached_property
    def history(self) -> LevelsByUnderlying:
        market = self.market
        _ = self.progress.stage("reading the history")
        return read_history(self.options.history, market, self.dialect, skip=self.skip)

    @property
    def cut(self) -> list[str]:
        """The keys of `--by`, which commas may part too."""
        return [key.strip() for keys in self.option("by") or () for key in keys.split(",") if key.strip()]

    def attempt(self, tasks: Mapping[str, Callable[[], T]], stage: str) -> dict[str, T]:
        """Run each labelled task. Failures are raised together, or with `--keep-going` left out."""
        results = {}
        problems = []
        steps = self.progress.stage(stage)
        for done, (label, task) in enumerate(tasks.items(), start=1):
            try:
                results[label] = task()
            except InputError as error:
                problems.append(f"{label}: {error}")
            steps(done, len(tasks))
        if problems and self.skip is None:
            raise FileError(*problems)
        self.left_out += problems
        return results

    def on_sound_trades(self, work: Callable[..., T], *books: Book) -> T:
        """Do some work on books. With `--keep-going`, the trades that fail it are taken out of each."""
        while True:
            try:
                return work(*books)
            except BookError as error:
                if self.skip is None:
                    raise
                self.left_out += [f"trade {trade}: {cause}" for trade, cause in error.failures.items()]
                self.failed += map(str, error.failures)
                books = tuple(book.without(trade for trade in error.failures if trade in book) for book in books)

    @property
    def is_for_reading(self) -> bool:
        return self._format == "table"

    def emit(self, tables: Mapping[str, Columns], also: Mapping[str, Callable[[], Columns]] | None = None) -> None:
        """Give these tables. Those of `also` follow them on the screen and in a workbook, and elsewhere on request."""
        self.progress.stage("writing")
        chosen = self.option("table")
        also = also or {}
        if chosen and chosen not in {**tables, **also}:
            raise InputError(f"There is no table {chosen} with these options, only {', '.join({**tables, **also})}.")
        if chosen:
            tables = {chosen: tables[chosen] if chosen in tables else also[chosen]()}
        elif self._format in ("table", "xlsx"):
            tables = {**tables, **{name: make() for name, make in also.items()}}
        if self.is_for_reading:
            texts = {name: text_table(table) for name, table in tables.items()}
            if len(texts) > 1:
                texts = {name: f"{name.capitalize()}\n{text}" for name, text in texts.items()}
            self.emit_text("\n\n".join(texts.values()))
        elif self.options.output:
            with output.replacing(self.options.output, self.inputs) as file:
                output.write_tables(tables, self._format, file)
        elif not hasattr(sys.stdout, "buffer"):  # as in a notebook
            output.write_tables(tables, self._format, written := io.BytesIO())
            self.progress.end()
            sys.stdout.write(written.getvalue().decode().replace("\r\n", "\n"))
        elif sys.stdout.isatty():  # a pipe gets the text as it is, but a terminal would obey its control characters
            output.write_tables(tables, self._format, written := io.BytesIO())
            self.emit_text("\n".join(map(printable, re.split("\r?\n", written.getvalue().decode().rstrip("\r\n")))))
        else:
            self.progress.end()
            sys.stdout.flush()
            output.write_tables(tables, self._format, sys.stdout.buffer)

    def emit_text(self, text: str) -> None:
        if self.options.output:
            self.save_text(self.options.output, text + "\n")
        else:
            self.progress.end()
            encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
            print(text.encode(encoding, "backslashreplace").decode(encoding))

    def save_text(self, path: str, text: str) -> None:
        with output.replacing(path, self.inputs) as file:
            file.write(text.encode())

    def save_figures(self, figures: Mapping[str, Figure]) -> None:
        """Save one figure as `--plot` names it, or several with each one's label added to that name."""
        self.progress.stage("drawing")
        stems = ["".join(filter(str.isalnum, label))[:60] for label in figures]
        for number, (stem, figure) in enumerate(zip(stems, figures.values()), start=1):
            path = Path(self.options.plot)
            if len(figures) > 1:
                label = f"{stem}-{number}" if stems.count(stem) > 1 else stem
                path = path.with_stem(f"{path.stem}-{label}")
            with output.replacing(path, self.inputs) as file:
                figure.savefig(file, format=output.suffix_of(path), dpi=110)
            self.progress.say(f"drew {path}")

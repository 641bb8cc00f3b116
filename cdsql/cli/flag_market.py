"""A market of one underlying that a command's flags give, alone or on top of a market file."""

import argparse
import datetime
from collections.abc import Mapping, Sequence

from cdsql.cli.flags import typed
from cdsql.cli.job import Job
from cdsql.conventions.dates import date_of
from cdsql.conventions.families import series_on
from cdsql.conventions.index_names import IndexName, index_name
from cdsql.conventions.text import listing
from cdsql.errors import InputError, warn
from cdsql.files.market.document import MarketDocument, load_document
from cdsql.files.market.indices import INDEX_KEYS, index_terms
from cdsql.files.market.market_file import MarketFile, alias_key
from cdsql.files.market.names import NAME_CURVE_KEYS
from cdsql.files.sources.merging import TomlTable
from cdsql.files.sources.reader import is_market_data, read_source
from cdsql.files.sources.records import IndexSubject, RatesSubject
from cdsql.files.tables import measures
from cdsql.files.tables.dates import one_date
from cdsql.files.tables.numbers import one_number
from cdsql.files.tables.text import read_bytes
from cdsql.formulas.slices.index import upfront_of_price
from cdsql.market.cds import CreditIndex

_INDEX_TERMS = ("maturity", "coupon", "recovery", "currency")


def add_rates_and_date(parser: argparse.ArgumentParser) -> None:
    """Add the flags that stand in for a market file's date and rates."""
    group = parser.add_argument_group("in place of a market file, or on top of it")
    group.add_argument("--date", type=typed(one_date), help="default: that of the market file or the curve, else today")
    rates = group.add_mutually_exclusive_group()
    rates.add_argument("--rate", type=typed(one_number, measures.DOUBTFUL_RATE), help="a flat rate, in per cent")
    rates.add_argument("--curve", metavar="FILE", help="an ISDA curve, as XML or its zip")


def add_level(parser: argparse.ArgumentParser) -> None:
    """Add the flags that give the underlying's level."""
    level = parser.add_argument_group("the underlying's level").add_mutually_exclusive_group()
    level.add_argument("--spread", type=typed(one_number, measures.QUOTED_SPREAD), help="in bp")
    level.add_argument("--price", type=typed(one_number, measures.PRICE), help="in points")


def add_terms(parser: argparse.ArgumentParser) -> None:
    """Add the flags that give a contract's terms."""
    terms = parser.add_argument_group("terms, in place of the underlying's")
    terms.add_argument("--maturity", type=typed(one_date, "maturity"))
    terms.add_argument("--coupon", type=typed(one_number, measures.COUPON), help="in bp")
    terms.add_argument("--recovery", type=typed(one_number, measures.RECOVERY), help="in per cent (default: 40)")
    terms.add_argument("--currency", type=str.upper, help="default: USD")


def document_of_sources(
    paths: Sequence[str], date: datetime.date | None, encoding: str | None = None
) -> MarketDocument:
    """Return a market file that lists these sources and nothing else. Without a date, they must be of one day."""
    sources = {path: read_source(path, encoding) for path in paths}
    days = {entry.day for entries in sources.values() for entry in entries if entry.day}
    if date is None and len(days) != 1:
        held = listing(map(date_of, sorted(days))) or "no date"
        raise InputError(f"Give --date: the files are of {held}.")
    return MarketDocument("the command line", {"date": date or date_of(days.pop())}, encoding, sources)


class FlagMarket:
    """The market file that a command's flags amount to. `assumptions` lists what was taken without being given."""

    def __init__(self, job: Job) -> None:
        self._job = job
        self.assumptions: list[str] = []
        self.document = self._starting_document()

    def _starting_document(self) -> MarketDocument:
        options = self._job.options
        if options.market and not is_market_data(read_bytes(options.market)):
            document = load_document(options.market, None)
            document.tables["date"] = options.date or date_of(document.day)
            return document
        if files := [path for path in (options.market, options.curve) if path]:
            document = document_of_sources(files, options.date)
            if not options.date:
                self.assumptions.append(f"The date is {date_of(document.day)}, which is that of {files[0]}.")
            return document
        if not options.date:
            self.assumptions.append(f"The date is today, {datetime.date.today()}.")
        return MarketDocument("the command line", {"date": options.date or datetime.date.today()})

    def index_key(self, text: str) -> str | None:
        """Return the key of the index table for this name, which is added if it is a standard index."""
        indices = self.document.top.table("index")
        sections = {key: indices.table(key, INDEX_KEYS) for key in indices}
        for key, section in sections.items():
            if alias_key(text) in map(alias_key, (key, *section.texts("aliases"))):
                return key
        written = index_name(text)
        if written is None:
            return None
        series = written.series or series_on(written.family, self.document.day)
        wanted = IndexName(written.family, series, None, written.years or 5)
        if not written.series:
            self.assumptions.append(f"{text} is series {series}, which is on the run.")
        for key, section in sections.items():
            with section.blamed():
                standard = index_terms(key, section).standard
            if standard and standard._replace(version=None) == wanted:
                return key
        if (written.version or 1) > 1:
            raise InputError(f"{text} has had defaults: give them in a market file.")
        self.document.table("index", str(wanted)).update(family=wanted.family, series=series, years=wanted.years)
        self.assumptions.append(f"{wanted} has had no defaults.")
        return str(wanted)

    def index_terms(self, key: str) -> CreditIndex:
        """Return the terms of an index of the document."""
        section = self.document.top.table("index").table(key, INDEX_KEYS)
        with section.blamed():
            return index_terms(key, section).index

    def underlying(self, text: str) -> tuple[MarketFile, str]:
        """Build the market with this underlying as the flags have it, and return its key there."""
        if key := self.index_key(text):
            currency = self._set_index(key)
        else:
            key, currency = self._set_name(text)
        market = self.with_rates(currency)
        return market, market[key].name

    def _level(self) -> dict[str, float | str]:
        options = self._job.options
        levels = {kind: getattr(options, kind) for kind in ("spread", "price")}
        return {kind: measures.STRIKES[kind].written(level) for kind, level in levels.items() if level is not None}

    def _terms(self, *names: str) -> dict[str, object]:
        in_files = {"coupon": measures.COUPON.written, "recovery": measures.RECOVERY.written}
        given = {name: self._job.option(name) for name in names if self._job.option(name) is not None}
        return {name: in_files[name](value) if name in in_files else value for name, value in given.items()}

    def _set_index(self, key: str) -> str:
        table = self.document.table("index", key)
        table.update(self._terms(*_INDEX_TERMS))
        index = self.index_terms(key)
        old_level: TomlTable = {kind: table[kind] for kind in ("spread", "price") if kind in table}
        if level := self._level():
            self._keep_basis(table, old_level, level)
            if old_level and "family" not in table:
                table.setdefault("quoted", next(iter(old_level)))
            for kind in old_level:
                del table[kind]
            table.update(level)
        elif not (old_level or table.keys() & {"constituents", "weights"} or self._sources_have(IndexSubject)):
            raise InputError(f"Give the level of {key}: --spread in bp, or --price in points.")
        return index.currency

    @staticmethod
    def _keep_basis(table: TomlTable, old_level: Mapping[str, object], level: Mapping[str, object]) -> None:
        """Make a dealer's forwards move with the level, from the one at which the file gave them."""
        forwards = table.get("forward_spread", table.get("forward_price"))
        if forwards is None:
            return
        if old_level.keys() != level.keys():
            raise InputError(f"The market file's forwards go with its {listing(old_level)}: give that kind of level.")
        if not (isinstance(forwards, dict) and "ref" in forwards):
            table.setdefault("forward_ref", next(iter(old_level.values())))

    def _sources_have(self, kind: type) -> bool:
        return any(isinstance(entry.subject, kind) for entries in self.document.sources.values() for entry in entries)

    def source_currencies(self) -> set[str]:
        """Return the currencies whose rates the sources have, if the market file states none of its own."""
        subjects = (entry.subject for entries in self.document.sources.values() for entry in entries)
        currencies = {subject.currency for subject in subjects if isinstance(subject, RatesSubject)}
        return set() if self.document.tables.get("rates") else currencies

    def _set_name(self, text: str) -> tuple[str, str]:
        options = self._job.options
        names = self.document.table("name")
        key = next((key for key in names if alias_key(key) == alias_key(text)), text)
        is_in_files = key in names or bool(options.market)
        level = self._level()
        if not self._job.option("maturity"):
            raise InputError(f"{text} is no standard index, so it is taken as a single name: give its --maturity.")
        if not level:
            if not is_in_files:
                raise InputError(f"Give the level of {text}: --spread in bp, or --price in points.")
            if terms := self._terms("recovery"):
                names.setdefault(key, {}).update(terms)
            return key, options.currency or names.get(key, {}).get("currency", "USD")
        table = names.setdefault(key, {})
        table.update(self._terms("coupon", "recovery", "currency"))
        if "coupon" not in table:
            raise InputError(f"Give the --coupon of {text}, in bp.")
        if options.recovery is not None:
            table["quote_recovery"] = table["recovery"]
        elif "recovery" not in table:
            self.assumptions.append(f"{text} recovers 40% on default.")
        if "currency" not in table:
            self.assumptions.append(f"{text} is in USD.")
        for curve in NAME_CURVE_KEYS:
            table.pop(curve, None)
        if "spread" in level:
            table["spreads"] = {str(options.maturity): level["spread"]}
        else:
            table["upfronts"] = {str(options.maturity): 100 * upfront_of_price(options.price)}
        self.assumptions.append(f"The credit curve of {text} is flat.")
        return key, table.get("currency", "USD")

    def with_rates(self, currency: str) -> MarketFile:
        """Build the market, with the rates of this currency as the flags give them."""
        options = self._job.options
        document = self.document
        stated = [key for key in document.table("rates") if key.upper() == currency]
        if options.rate is not None or options.curve:
            for key in stated:
                del document.table("rates")[key]
            document.sources = {
                path: [entry for entry in entries if entry.subject != RatesSubject(currency)]
                for path, entries in document.sources.items()
            }
        if options.rate is not None:
            document.table("rates")[currency] = {"flat": f"{100 * options.rate:.12g}%"}
            self.assumptions.append(f"{currency} rates are flat at {100 * options.rate:g}%, compounded continuously.")
        elif options.curve:
            entries = document.sources[options.curve] = read_source(options.curve)
            if RatesSubject(currency) not in [
                entry.subject for entry in entries if isinstance(entry.subject, RatesSubject)
            ]:
                raise InputError(f"{options.curve} has no {currency} rates.")
        elif not (stated or self._sources_have(RatesSubject)):
            lack = f"{options.market} has no [rates.{currency}]. " if options.market else ""
            raise InputError(f"{lack}Give the {currency} rates: --rate in per cent, or an ISDA file as --curve.")
        return self._job.build_market(document)

    def note_assumptions(self) -> None:
        """Give the assumptions as notes, where there is no ticket to state them."""
        for assumption in self.assumptions:
            warn(assumption)

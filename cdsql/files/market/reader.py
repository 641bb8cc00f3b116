"""The market file."""

import re
import tomllib
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import TypeVar

import QuantLib as ql

from cdsql.conventions.dates import date_of, day_of
from cdsql.conventions.domains import exactly_one, one_of
from cdsql.conventions.schedule import currency_of
from cdsql.conventions.text import squeeze
from cdsql.errors import FileError, InputError
from cdsql.files.market.context import MarketContext
from cdsql.files.market.indices import INDEX_KEYS, index_terms, read_index
from cdsql.files.market.names import NAME_KEYS, read_names, read_rows
from cdsql.files.market.section import Section
from cdsql.files.market.surface_file import with_surface_file
from cdsql.files.market.underlyings import INDEX_ENGINES, NAME_ENGINES, RPV01S, MarketFile, Models
from cdsql.files.tables import measures, text
from cdsql.files.tables.dialect import Dialect
from cdsql.formulas.numerics.groups import group_by
from cdsql.market.live.source import today
from cdsql.market.rates import YieldCurve, flat_curve, ois_curve
from cdsql.risk.books.totals import FX_RATE

FORMAT_VERSION = 1
MAX_MARKET_BYTES = 16 << 20
MAX_KEY_PARTS = 32
_LONG_KEY = re.compile(
    rf"""(?:\.[ \t]*(?:[\w-]+|"(?:[^"\\\n]|\\.){{0,1000}}"|'[^'\n]{{0,1000}}')[ \t]*){{{MAX_KEY_PARTS}}}"""
)
_TOP_KEYS = ("version", "date", "rates", "index", "name", "constituents", "fx", "headings")
T = TypeVar("T")


def read_market(
    path: text.Readable,
    *,
    set_evaluation_date: bool = False,
    engine: str = "lognormal-pv",
    name_engine: str = "lognormal-spread",
    rpv01: str = "isda",
    count_expiry_day: bool = False,
    encoding: str | None = None,
) -> MarketFile:
    """Read a market file. The result has `date`, `rates`, live `quotes`, and `market[name]` for each underlying.

    Parameters
    ----------
    path : path or open file
        The TOML file.
    set_evaluation_date : bool, default False
        Whether to set QuantLib's evaluation date to the file's. If not, it must be that already.
    engine : {"lognormal-pv", "lognormal-spread", "lognormal-price"}, default "lognormal-pv"
        The model of index options.
    name_engine : {"lognormal-spread", "lognormal-pv"}, default "lognormal-spread"
        The model of single-name options.
    rpv01 : {"isda", "pade", "flat"}, default "isda"
        How indices' spreads become upfronts.
    count_expiry_day : bool, default False
        Whether index volatility runs for one more day.
    encoding : str, optional
        For text that is neither Unicode nor Windows-1252.
    """
    models = Models(
        INDEX_ENGINES[one_of("engine", engine, INDEX_ENGINES)],
        NAME_ENGINES[one_of("name_engine", name_engine, NAME_ENGINES)],
        RPV01S[one_of("rpv01", rpv01, RPV01S)],
        count_expiry_day,
    )
    top = _document(path, encoding)
    day = day_of("date", top.date("date"))
    if set_evaluation_date:
        ql.Settings.instance().evaluationDate = ql.Date(day)
    if day != today.day():
        raise top.error(
            f"it is dated {date_of(day)}, but QuantLib's evaluation date is {date_of(today.day())}: "
            "set that first, or pass set_evaluation_date=True."
        )
    mapped = top.table("headings")
    headings = {heading: "".join(mapped.texts(heading)) for heading in mapped}
    context = MarketContext(models, Dialect(encoding=encoding, headings=headings))
    rates = _each(top.table("rates"), ("ois", "flat"), lambda currency, section: _rates(currency, section, context))
    context.rates = {currency.upper(): curve for currency, curve in rates.items()}
    _refuse_twins(top, "currencies", rates)
    market = MarketFile(ql.Date(day), context.rates, {}, {}, *_fx(top), headings, context.files)
    market = _with_underlyings(market, top, context)
    market.quotes.update(
        {f"{table}.{key}": quote for table, each in context.quotes.items() for key, quote in each.items()}
    )
    return market


def _document(source: text.Readable, encoding: str | None) -> Section:
    path = text.name_of(source)
    content = text.decode(path, text.read_bytes(source, MAX_MARKET_BYTES), encoding)
    if _LONG_KEY.search(content):
        raise FileError(f"{path} has a dotted key of more parts than the limit of {MAX_KEY_PARTS}.")
    try:
        document = tomllib.loads(re.sub(r"\r\n?", "\n", content).replace("\N{NO-BREAK SPACE}", " "))
    except (ValueError, RecursionError) as error:
        raise FileError(f"{path} is not valid TOML: {error}.") from None
    top = Section(path, "", document, _TOP_KEYS)
    if top.count("version", FORMAT_VERSION) != FORMAT_VERSION:
        raise top.error(f"this release reads format version {FORMAT_VERSION} only: upgrade cdsql.", "version")
    top.require("date", "rates")
    return top


def _with_underlyings(market: MarketFile, top: Section, context: MarketContext) -> MarketFile:
    """Read names, then the indices that are made of them, then the surfaces that are stripped on those."""
    problems: list[str] = []

    def attempt(read: Callable[[], dict[str, T]]) -> dict[str, T]:
        try:
            return read()
        except FileError as error:
            problems.extend(error.problems)
            return {}

    def baskets(name: str, section: Section) -> tuple[list, tuple]:
        index = index_terms(name, section)[0] if "constituents" in section else None
        return (read_rows(section, context, index.currency), index.defaults) if index else ([], ())

    tables = attempt(lambda: _each(top.table("index"), INDEX_KEYS, baskets))
    rows = [row for each, _ in tables.values() for row in each] + (
        read_rows(top, context, "USD") if "constituents" in top else []
    )
    defaults = [default for _, each in tables.values() for default in each if default.name]
    names = attempt(lambda: read_names(_each(top.table("name"), NAME_KEYS, lambda _, x: x), rows, defaults, context))
    if len(tables) == len(top.table("index").content) and not (problems and rows):
        indices = attempt(
            lambda: _each(top.table("index"), INDEX_KEYS, lambda x, s: read_index(x, s, context, tables[x][0], names))
        )
    if problems:
        raise FileError(*problems)
    _refuse_twins(top, "underlyings", [*indices, *names])
    market = replace(market, underlyings={**indices, **names})
    surfaced = _each(
        top.table("index"), INDEX_KEYS, lambda name, section: with_surface_file(indices[name], section, market, context)
    )
    return replace(market, underlyings={**surfaced, **names})


def _each(parent: Section, keys: Iterable[str], read: Callable[[str, Section], T]) -> dict[str, T]:
    found = {}
    problems = list[str]()
    for name in parent:
        try:
            section = parent.table(name, keys)
            with section.blamed():
                found[name] = read(name, section)
        except FileError as error:
            problems += error.problems
    if problems:
        raise FileError(*problems)
    return found


def _refuse_twins(top: Section, group: str, keys: Iterable[str]) -> None:
    if twins := [key for each in group_by(keys, squeeze).values() if len(each) > 1 for key in each]:
        raise top.error(f"the {group} {' and '.join(twins)} cannot be told apart: rename one.")


def _rates(currency: str, section: Section, context: MarketContext) -> YieldCurve:
    currency = currency_of(currency)
    quotes = section.mapping("ois", measures.RATE)
    flat = section.number("flat", measures.RATE)
    exactly_one(ois=quotes, flat=flat)
    if max(map(abs, [flat] if quotes is None else [0.0, *quotes.values()])) < measures.LOWEST_CURVE:
        section.mapping("ois", measures.DOUBTFUL_RATE)
        section.number("flat", measures.DOUBTFUL_RATE)
    if quotes is None:
        return flat_curve(context.live(f"rates.{currency}", "flat", flat))
    return ois_curve(currency, context.each_live(f"rates.{currency}", "ois", quotes))


def _fx(top: Section) -> tuple[str | None, dict[str, float]]:
    """Read the reporting currency, and each rate as the value of one unit of a currency (EUR) or as a pair (USDJPY)."""
    if "fx" not in top:
        return None, {}
    section = top.table("fx")
    section.require("currency")
    with section.blamed():
        currency = currency_of(section.content["currency"])
        rates = {currency: 1.0}
        for key in (key for key in section if key != "currency"):
            code = squeeze(key).upper()
            rate = section.number(key, measures.Measure(FX_RATE, "", {}))
            if len(code) == 6 and currency in (code[:3], code[3:]):
                code, rate = (code[:3], rate) if code[3:] == currency else (code[3:], 1 / rate)
            if currency_of(code) in rates:
                raise InputError(f"it has a second rate for {code}.")
            rates[code] = rate
    return currency, rates

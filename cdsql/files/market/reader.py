"""The market file."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import NamedTuple, TypeVar

import QuantLib as ql

from cdsql.conventions.dates import date_of
from cdsql.conventions.default import Default
from cdsql.conventions.domains import at_most_one, one_of, part_of_day
from cdsql.conventions.schedule import currency_of
from cdsql.conventions.text import squeeze
from cdsql.conventions.underlying import QuoteKind
from cdsql.errors import FileError, InputError, warn
from cdsql.files.market.context import MarketContext
from cdsql.files.market.document import RATES_KEYS, MarketDocument, load_document
from cdsql.files.market.indices import INDEX_KEYS, index_terms, read_index
from cdsql.files.market.market_file import MarketFile
from cdsql.files.market.names import NAME_KEYS, NameRow, read_name, read_names, read_rows
from cdsql.files.market.rates import read_rates
from cdsql.files.market.section import Section
from cdsql.files.market.surface_file import with_surface_file
from cdsql.files.market.underlyings import INDEX_ENGINES, NAME_ENGINES, RPV01S, IndexMarket, Models, NameMarket
from cdsql.files.sources.filling import with_sources
from cdsql.files.sources.merging import TomlTable
from cdsql.files.sources.records import CurveSubject, MarketRecord
from cdsql.files.tables import measures, text
from cdsql.files.tables.dialect import Dialect
from cdsql.files.tables.numbers import one_number
from cdsql.formulas.numerics.groups import group_by
from cdsql.formulas.slices.index import price_of_upfront
from cdsql.market.basket import Constituent
from cdsql.market.frozen.index_quote import IndexQuote
from cdsql.market.live.source import evaluation_date, today
from cdsql.risk.books.totals import FX_RATE

_MOST_POINTS_APART = 0.25
T = TypeVar("T")


def read_market(
    path: text.Readable,
    *,
    set_evaluation_date: bool = False,
    engine: str = "lognormal-pv",
    name_engine: str = "lognormal-spread",
    rpv01: str = "isda",
    count_expiry_day: float = False,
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
    count_expiry_day : bool or float, default False
        The part of the expiry day over which index volatility runs, such as 0.4. True is 1.
    encoding : str, optional
        For text that is neither Unicode nor Windows-1252.
    """
    models = models_of(engine, name_engine, rpv01, count_expiry_day)
    document = load_document(path, encoding)
    if set_evaluation_date:
        ql.Settings.instance().evaluationDate = ql.Date(document.day)
    return build_market(document, models)


def models_of(
    engine: str = "lognormal-pv",
    name_engine: str = "lognormal-spread",
    rpv01: str = "isda",
    count_expiry_day: float = False,
) -> Models:
    """Check the choice of models, which are given by name."""
    return Models(
        INDEX_ENGINES[one_of("engine", engine, INDEX_ENGINES)],
        NAME_ENGINES[one_of("name_engine", name_engine, NAME_ENGINES)],
        RPV01S[one_of("rpv01", rpv01, RPV01S)],
        part_of_day("count_expiry_day", count_expiry_day),
    )


def build_market(document: MarketDocument, models: Models) -> MarketFile:
    """Build the live curves, quotes and surfaces of a market file. The evaluation date must be the file's."""
    if document.day != today.day():
        raise document.top.error(
            f"it is dated {date_of(document.day)}, but QuantLib's evaluation date is {date_of(today.day())}: "
            "set that first, or pass set_evaluation_date=True."
        )
    sourced = with_sources(document)
    top = sourced.document.top
    if not sourced.spare_rates:
        top.require("rates")
    mapped = top.table("headings")
    headings = {heading: "".join(mapped.texts(heading)) for heading in mapped}
    context = MarketContext(
        models, Dialect(encoding=document.encoding, headings=headings), files=list(document.sources)
    )
    _read_rates(top, sourced.spare_rates, context)

    def build_name(key: str, curve: CurveSubject) -> NameMarket:
        with evaluation_date(document.day):
            section = Section(document.path, f"name.{key}", sourced.catalogue.table(curve, {}), NAME_KEYS)
            with section.blamed():
                return read_name(key, section, context)

    currency, fx = _fx(top)
    market = MarketFile(
        ql.Date(document.day),
        context.rates,
        {},
        context.by_place,
        currency,
        fx,
        headings,
        context.files,
        sourced.catalogue,
        build_name,
    )
    market = _with_underlyings(market, top, context)
    for name, level in sourced.other_levels.items():
        _check_other_level(market.index(name), level)
    return market


def _read_rates(top: Section, spare: Mapping[str, Callable[[], TomlTable]], context: MarketContext) -> None:
    """A source's curve in a currency that the file does not name is an error only for what needs it."""
    stated = _each(top.table("rates"), RATES_KEYS, lambda currency, section: read_rates(currency, section, context))
    _refuse_twins(top, "currencies", stated)
    context.rates.update({currency.upper(): curve for currency, curve in stated.items()})
    for currency, table in spare.items():
        try:
            context.rates[currency] = read_rates(currency, Section("", f"rates.{currency}", table()), context)
        except InputError as error:
            context.rate_failures[currency] = str(error)
    if not context.rates and context.rate_failures:
        raise FileError(*context.rate_failures.values())


def _check_other_level(index: IndexMarket, level: MarketRecord) -> None:
    """Warn if a source gives a price and a spread of one index that are far from each other."""
    (kind,) = level.place
    other = IndexQuote(QuoteKind(kind), one_number(level.value, measures.STRIKES[kind]))
    prices = [
        quote.value
        if quote.kind is QuoteKind.PRICE
        else price_of_upfront(index.index.upfront(quote.value, index.rates))
        for quote in (other, index.own_level())
    ]
    if abs(prices[0] - prices[1]) > _MOST_POINTS_APART:
        warn(
            f"The price and the spread of {index.name} in its source are {abs(prices[0] - prices[1]):.2f} "
            f"points apart. "
            f'Its {index.strike_type} is used: set quoted = "{kind}" for the other.'
        )


def _with_underlyings(market: MarketFile, top: Section, context: MarketContext) -> MarketFile:
    """Read names, then the indices that are made of them, then the surfaces that are stripped on those."""
    problems: list[str] = []

    def attempt(read: Callable[[], dict[str, T]]) -> dict[str, T]:
        try:
            return read()
        except FileError as error:
            problems.extend(error.problems)
            return {}

    def each_index(read: Callable[[str, Section], T]) -> dict[str, T]:
        return _each(top.table("index"), INDEX_KEYS, read)

    baskets = attempt(lambda: each_index(partial(_basket_table, context)))
    rows = [row for basket in baskets.values() for row in basket.rows]
    if "constituents" in top:
        rows += read_rows(top, context, "USD")
    defaults = [default for basket in baskets.values() for default in basket.defaults if default.name]
    sections = attempt(lambda: _each(top.table("name"), NAME_KEYS, lambda _, section: section))
    names = attempt(lambda: read_names(sections, rows, defaults, context))
    of_names = replace(market, underlyings=dict(names))

    def index(name: str, section: Section) -> IndexMarket:
        return read_index(name, section, context, _members(section, baskets[name].rows, of_names))

    indices: dict[str, IndexMarket] = {}
    if len(baskets) == len(top.table("index").content) and not (problems and rows):
        indices = attempt(lambda: each_index(index))
    if problems:
        raise FileError(*problems)
    _refuse_twins(top, "underlyings", [*indices, *names])
    market = replace(market, underlyings={**indices, **of_names.underlyings})
    surfaced = each_index(lambda name, section: with_surface_file(indices[name], section, market, context))
    return replace(market, underlyings={**surfaced, **of_names.underlyings})


class _BasketTable(NamedTuple):
    """The table of constituents that an index points to, and that index's defaults."""

    rows: list[NameRow]
    defaults: tuple[Default, ...]


def _basket_table(context: MarketContext, name: str, section: Section) -> _BasketTable:
    if "constituents" not in section:
        return _BasketTable([], ())
    index = index_terms(name, section).index
    return _BasketTable(read_rows(section, context, index.currency), index.defaults)


def _members(section: Section, rows: list[NameRow], market: MarketFile) -> list[Constituent]:
    """Return an index's names: those of its table of constituents, or those that its `weights` list."""
    at_most_one(constituents=section.content.get("constituents"), weights=section.content.get("weights"))
    weights = {row.member.name: row.member.weight for row in rows if row.member.name in market.underlyings}
    weights |= section.mapping("weights", measures.WEIGHT) or {}
    members = []
    for written, weight in weights.items():
        name = market.single_name(written)
        members.append(Constituent(name.name, name.credit_curve, name.recovery, weight))
    return members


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

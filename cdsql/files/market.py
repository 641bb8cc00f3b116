"""The market file."""

from __future__ import annotations

import re
import tomllib
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import QuantLib as ql

from cdsql.conventions.dates import date_of, day_of
from cdsql.conventions.default import Default, single_event
from cdsql.conventions.families import FAMILIES, family_of
from cdsql.conventions.schedule import currency_of
from cdsql.conventions.units import at_most_one, exactly_one, flag, one_of
from cdsql.errors import FileError, InputError
from cdsql.files.section import Section
from cdsql.files.surface import read_vol
from cdsql.files.tables import measures, text
from cdsql.files.tables.dates import one_date
from cdsql.files.tables.spellings import nearest, squeeze
from cdsql.files.underlyings import INDEX_ENGINES, NAME_ENGINES, RPV01S, IndexMarket, NameMarket
from cdsql.market.cds import CreditIndex
from cdsql.market.credit_curve import credit_curve
from cdsql.market.live import today
from cdsql.market.rates import ois_curve
from cdsql.market.recovery import VasicekRecovery

FORMAT_VERSION = 1
MAX_MARKET_BYTES = 16 << 20

_TERMS = ("maturity", "coupon", "recovery", "names", "currency")
_LEVELS = ("spread", "price", "forward_spread", "forward_price", "curve", "vol", "surface")
_INDEX_KEYS = ("family", "series", "years", *_TERMS, "quoted", *_LEVELS, "defaults", "discount_price_strike")
_CURVES = {"spreads": measures.SPREAD, "upfronts": measures.UPFRONT, "par_spreads": measures.SPREAD}
_NAME_KEYS = (
    *_CURVES,
    "currency",
    "coupon",
    "recovery",
    "quote_recovery",
    "recovery_width",
    "vol",
    "surface",
    "default",
)
_DEFAULT_KEYS = ("date", "recovery", "weight", "auction_date", "estimate")
_NICKNAMES = {
    "CDX.NA.IG": ("IG", "CDX IG"),
    "CDX.NA.HY": ("HY", "CDX HY"),
    "iTraxx.Europe": ("MA", "Main", "iTraxx Main", "ITRX EUR"),
    "iTraxx.Crossover": ("XO", "Xover", "Crossover", "iTraxx Xover", "ITRX XOVER"),
}


@dataclass(frozen=True, eq=False)
class MarketFile:
    date: ql.Date
    rates: dict[str, Any]  # QuantLib curves by currency
    underlyings: dict[str, IndexMarket | NameMarket]

    def _spellings(self) -> dict[str, str]:
        """Map each way to write an underlying to its key. A nickname that two indices share names neither."""
        owners: dict[str, set[str]] = {}
        for name, underlying in self.underlyings.items():
            for alias in getattr(underlying, "aliases", ()):
                owners.setdefault(squeeze(alias), set()).add(name)
        nicknames = {alias: names.pop() for alias, names in owners.items() if len(names) == 1}
        return nicknames | {squeeze(name): name for name in self.underlyings}

    def __getitem__(self, name: str) -> IndexMarket | NameMarket:
        key = self._spellings().get(squeeze(name))
        if key is None:
            hint = f" The nearest is {nearest(name, self.underlyings)}." if self.underlyings else ""
            raise InputError(f"The market file has no underlying {name!r}.{hint}")
        return self.underlyings[key]


def read_market(
    path: text.FilePath,
    *,
    set_evaluation_date: bool = False,
    engine: str = "lognormal-pv",
    name_engine: str = "lognormal-spread",
    rpv01: str = "isda",
    count_expiry_day: bool = False,
    encoding: str | None = None,
) -> MarketFile:
    """Read a market file, with the models for its indices and single names.

    QuantLib's evaluation date must be the file's date, unless `set_evaluation_date` allows it to be set.
    """
    models = _Models(
        INDEX_ENGINES[one_of("engine", engine, INDEX_ENGINES)],
        NAME_ENGINES[one_of("name_engine", name_engine, NAME_ENGINES)],
        RPV01S[one_of("rpv01", rpv01, RPV01S)],
        count_expiry_day,
    )
    content = text.decode(path, text.read_bytes(path, MAX_MARKET_BYTES), encoding)
    try:
        document = tomllib.loads(re.sub(r"\r\n?", "\n", content).replace("\N{NO-BREAK SPACE}", " "))
    except (ValueError, RecursionError) as error:
        raise FileError(f"{path} is not valid TOML: {error}.") from None
    top = Section(str(path), "", document, ("version", "date", "rates", "index", "name"))
    if top.count("version", FORMAT_VERSION) != FORMAT_VERSION:
        raise top.error(f"this release reads format version {FORMAT_VERSION} only: upgrade cdsql.", "version")
    top.require("date", "rates")
    day = day_of("date", top.date("date"))
    if set_evaluation_date:
        ql.Settings.instance().evaluationDate = ql.Date(day)
    if day != today.day():
        raise top.error(
            f"it is dated {date_of(day)}, but QuantLib's evaluation date is {date_of(today.day())}: "
            "set that first, or pass set_evaluation_date=True."
        )
    problems: list[str] = []
    rates = _each(top.table("rates"), ("ois", "flat"), _rates, problems)
    rates = {currency.upper(): curve for currency, curve in rates.items()}
    if problems:
        raise FileError(*problems)
    indices = _each(top.table("index"), _INDEX_KEYS, lambda name, s: _index(name, s, rates, models), problems)
    names = _each(top.table("name"), _NAME_KEYS, lambda name, s: _name(name, s, rates, models), problems)
    for group, keys in (("currencies", list(top.table("rates"))), ("underlyings", [*indices, *names])):
        squeezed = [squeeze(key) for key in keys]
        if twins := [key for key in keys if squeezed.count(squeeze(key)) > 1]:
            problems += top.error(f"the {group} {' and '.join(twins)} cannot be told apart: rename one.").problems
    if problems:
        raise FileError(*problems)
    return MarketFile(ql.Date(day), rates, indices | names)


@dataclass(frozen=True)
class _Models:
    index: Any
    name: Any
    rpv01: Any
    count_expiry_day: bool


def _each(parent: Section, keys: Any, read: Callable[[str, Section], Any], problems: list[str]) -> dict[str, Any]:
    found = {}
    for name in parent:
        try:
            section = parent.table(name, keys)
            with section.blamed():
                found[name] = read(name, section)
        except FileError as error:
            problems += error.problems
    return found


def _rates(currency: str, section: Section) -> Any:
    currency = currency_of(currency)
    quotes, flat = section.mapping("ois", measures.RATE), section.number("flat", measures.RATE)
    exactly_one(ois=quotes, flat=flat)
    if max(map(abs, [flat] if quotes is None else [0.0, *quotes.values()])) < 0.001:
        # Single rates may be this low, but a whole curve of them is more likely to be in decimals.
        doubtful = replace(measures.RATE, doubtful_below=0.1)
        section.mapping("ois", doubtful)
        section.number("flat", doubtful)
    return flat_curve(flat) if quotes is None else ois_curve(currency, quotes)


def flat_curve(rate: float) -> ql.YieldTermStructure:
    return ql.FlatForward(0, ql.NullCalendar(), rate, ql.Actual365Fixed())


def _curve_of(currency: str, rates: dict[str, Any]) -> Any:
    if currency not in rates:
        raise InputError(f"it is in {currency}, but the file has no [rates.{currency}].")
    return rates[currency]


def _default(section: Section) -> Default:
    section.require("date")
    with section.blamed():
        return Default(
            section.date("date"),
            section.number("recovery", measures.REALISED_RECOVERY),
            section.number("weight", measures.WEIGHT),
            auction_date=section.date("auction_date"),
            estimate=section.number("estimate", measures.REALISED_RECOVERY),
        )


def _index_terms(name: str, section: Section) -> tuple[CreditIndex, tuple[str, ...], str]:
    """Return the index, the nicknames it answers to, and how it is usually quoted."""
    terms: dict[str, Any] = {"recovery": 0.40, "names": 125, "currency": "USD"}
    aliases: tuple[str, ...] = ()
    quoted = "price" if "price" in section else "spread"
    if "family" in section:
        section.require("series")
        family, series, years = family_of(section.content["family"]), section.count("series"), section.count("years", 5)
        standard = CreditIndex.standard(family, series, years=years, names=section.count("names"))
        terms = {key: getattr(standard, key) for key in _TERMS}
        quoted = "price" if FAMILIES[family].price_quoted else "spread"
        tenors = (f"{years}Y", *[""] * (years == 5))
        stems = (family, *_NICKNAMES[family])
        aliases = tuple(
            f"{stem} {s}{series} {tenor}" for stem in stems for s in ("", "S", "Series") for tenor in tenors
        )
    elif "series" in section or "years" in section:
        section.require("family")
    else:
        section.require("maturity", "coupon")
    given = {
        "maturity": section.date("maturity"),
        "coupon": section.number("coupon", measures.COUPON),
        "recovery": section.number("recovery", measures.RECOVERY),
        "names": section.count("names"),
        "currency": section.content.get("currency"),
    }
    terms |= {key: value for key, value in given.items() if value is not None}
    defaults = [_default(each) for each in section.tables("defaults", _DEFAULT_KEYS)]
    return CreditIndex(**terms, defaults=defaults, name=name), aliases, section.word("quoted", measures.STRIKES, quoted)


def _index(name: str, section: Section, rates: dict[str, Any], models: _Models) -> IndexMarket:
    index, aliases, quoted = _index_terms(name, section)
    curve = _curve_of(index.currency, rates)
    kinds = {"spread": measures.QUOTED_SPREAD, "price": measures.PRICE}
    kind, level = exactly_one(**{kind: section.number(kind, measure) for kind, measure in kinds.items()})
    options: dict[str, Any] = {"count_expiry_day": models.count_expiry_day}
    forward, quotes = at_most_one(**{f"forward_{kind}": section.content.get(f"forward_{kind}") for kind in kinds}) or (
        "",
        None,
    )
    if forward:
        measure = kinds[forward.removeprefix("forward_")]
        dated = section.mapping(forward, measure) if isinstance(quotes, dict) else None
        options[forward] = (
            section.number(forward, measure) if dated is None else section.get(forward, lambda _: _dated(dated))
        )
    if spreads := section.mapping("curve", measures.SPREAD):
        terms: dict[str, Any] = {"coupon": index.coupon, "recovery": index.recovery, "currency": index.currency}
        options["credit_curve"] = credit_curve(curve, spreads=spreads, quote_recovery=index.recovery, **terms)
    if not flag("discount_price_strike", section.content.get("discount_price_strike", True)):
        options["discount_price_strike"] = False
    common = name, index.currency, curve, read_vol(section, quoted), quoted, models.index
    return IndexMarket(*common, index, aliases, {kind: level}, models.rpv01, options)


def _dated(quotes: dict[str, float]) -> dict[Any, float]:
    dated = {one_date(key): quote for key, quote in quotes.items()}
    if len(dated) < len(quotes):
        raise InputError("it has the same date twice.")
    return dated


def _name(name: str, section: Section, rates: dict[str, Any], models: _Models) -> NameMarket:
    currency = currency_of(section.content.get("currency", "USD"))
    curve, coupon = _curve_of(currency, rates), section.number("coupon", measures.COUPON)
    assumed = section.number("quote_recovery", measures.RECOVERY, 0.40)
    recovery = section.number("recovery", measures.RECOVERY, assumed)
    quotes = {kind: section.mapping(kind, measure) for kind, measure in _CURVES.items()}
    credit = credit_curve(curve, **quotes, coupon=coupon, recovery=recovery, quote_recovery=assumed, currency=currency)
    width = section.number("recovery_width", measures.WIDTH)
    default = _default(section.table("default", _DEFAULT_KEYS)) if "default" in section else None
    single_event(default)
    common = name, currency, curve, read_vol(section, "spread"), "spread", models.name
    law = None if width is None else VasicekRecovery(recovery, width)
    return NameMarket(*common, credit, coupon, recovery, assumed, law, default)

"""The [index.X] tables of a market file."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from cdsql.conventions import families
from cdsql.conventions.dates import date_of, tenor_of
from cdsql.conventions.domains import NON_NEGATIVE, at_most_one, exactly_one
from cdsql.conventions.index_names import IndexName, index_name
from cdsql.conventions.schedule import Roll, standard_maturity
from cdsql.conventions.text import squeeze
from cdsql.conventions.underlying import LEAST_TIGHT_PRICE
from cdsql.errors import InputError
from cdsql.files.market.context import DEFAULT_KEYS, MarketContext, read_default
from cdsql.files.market.section import Section
from cdsql.files.market.surface import read_vol
from cdsql.files.market.underlyings import FORWARD_KEYS, IndexMarket
from cdsql.files.tables import measures
from cdsql.files.tables.dates import one_date
from cdsql.market.basket import Constituent, IndexBasket
from cdsql.market.cds import CreditIndex
from cdsql.market.credit_curve import credit_curve
from cdsql.market.live.source import today

_TERMS = ("maturity", "coupon", "recovery", "names", "currency")
_LEVELS = {"spread": measures.QUOTED_SPREAD, "price": measures.PRICE}
_WIDTHS = {
    "spread": replace(measures.SPREAD, doubtful_below=0.01),
    "price": measures.Measure(NON_NEGATIVE, "", {"pt": 0}),
}
INDEX_KEYS = (
    *("family", "series", "years", *_TERMS, "quoted", *_LEVELS, *FORWARD_KEYS, "curve", "vol", "surface", "defaults"),
    *("discount_price_strike", "includes_pending", "aliases", "constituents", "weights", "bid_ask"),
)


def doubtful_price(index: CreditIndex, quoted: str, price: float) -> str:
    """Object to a price that is more likely to be a spread."""
    if quoted == "spread" and index.coupon <= 0.01 and price < LEAST_TIGHT_PRICE:
        return f"{index.name} is quoted in spread, and a price of {price:g} is far too low for it: is it a spread?"
    return ""


@dataclass(frozen=True)
class IndexTerms:
    """An index, the standard series that it is, and how it is usually quoted."""

    index: CreditIndex
    standard: IndexName | None
    quoted: str


def index_terms(name: str, section: Section) -> IndexTerms:
    """Read the terms of an [index.X] table, which hold on any day."""
    terms: dict[str, Any] = {
        "maturity": section.date("maturity"),
        "coupon": section.number("coupon", measures.COUPON),
        "recovery": section.number("recovery", measures.RECOVERY),
        "names": section.count("names"),
        "currency": section.content.get("currency"),
    }
    terms = {key: value for key, value in terms.items() if value is not None}
    quoted = "price" if "price" in section else "spread"
    if "family" in section:
        section.require("series")
        family = families.family_of(section.content["family"])
        series = section.count("series")
        years = section.count("years", 5)
        usual = CreditIndex.standard(family, series, years=years, names=terms.get("names"), coupon=terms.get("coupon"))
        terms = {key: getattr(usual, key) for key in _TERMS} | terms
        standard: IndexName | None = IndexName(family, series, None, years)
        quoted = "price" if families.FAMILIES[family].price_quoted else "spread"
    else:
        section.require(*(["family"] if "series" in section or "years" in section else ["maturity", "coupon"]))
        standard = index_name(name)
        standard = standard._replace(years=standard.years or 5) if standard and standard.series else None
    defaults = [read_default(default) for default in section.tables("defaults", DEFAULT_KEYS)]
    return IndexTerms(
        CreditIndex(**terms, defaults=defaults, name=name),
        standard,
        section.word("quoted", measures.STRIKES, quoted),
    )


def read_index(name: str, section: Section, context: MarketContext, members: list[Constituent]) -> IndexMarket:
    """Build an index. If it has `members`, it is valued as their basket."""
    terms = index_terms(name, section)
    index = terms.index
    standard = terms.standard
    quoted = terms.quoted
    place = f"index.{name}"
    rates = context.curve(index.currency)
    models = context.models
    given = {kind: section.number(kind, measure) for kind, measure in _LEVELS.items()}
    kind, value = (at_most_one(**given) or ("", 0.0)) if members else exactly_one(**given)
    if kind == "price" and "family" in section and (doubt := doubtful_price(index, quoted, value)):
        raise InputError(f'{doubt} If not, add quoted = "price".')
    level: dict[str, Any] = {kind: context.live(place, kind, value)} if kind else {}
    options = {"count_expiry_day": models.count_expiry_day, **_forwards(section, context, place, kind or quoted)}
    spreads = context.each_live(place, "curve", section.mapping("curve", measures.SPREAD) or {})
    if members:
        level = {"basket": _basket(index, members, context, level, spreads)}
    elif spreads:
        options["credit_curve"] = credit_curve(
            rates,
            spreads=spreads,
            coupon=index.coupon,
            recovery=index.recovery,
            quote_recovery=index.recovery,
            currency=index.currency,
            roll="half-yearly",
        )
    if section.flag("discount_price_strike") is False:
        options["discount_price_strike"] = False
    nicknames = (standard.family, *families.FAMILIES[standard.family].nicknames) if standard else ()
    market = IndexMarket(
        name=name,
        currency=index.currency,
        rates=rates,
        vol=read_vol(section, quoted, context, place),
        strike_type=quoted,
        aliases=(
            *section.texts("aliases"),
            *(f"{nickname} {standard.series} {standard.years}Y" for nickname in nicknames if standard),
        ),
        quotes=context.quotes.setdefault(place, {}),
        index=index,
        standard=standard,
        model=models.on_index,
        rpv01=models.rpv01,
        level=level | {"includes_pending": section.flag("includes_pending")},
        options=options,
        bid_ask=section.number("bid_ask", _WIDTHS[quoted]),
    )
    market.cds_engine()
    return market


def _forwards(section: Section, context: MarketContext, place: str, kind: str) -> dict[str, Any]:
    """Read a dealer's forwards. Their reference is `forward_ref`, or `ref` among the dates."""
    given = at_most_one(**{key: section.content.get(key) for key in FORWARD_KEYS[:2]})
    if given is None:
        if "forward_ref" in section:
            raise InputError("forward_ref needs forward_spread or forward_price.")
        return {}
    key = given[0]
    measure = _LEVELS[given[0].removeprefix("forward_")]
    reference = section.number("forward_ref", _LEVELS[kind])
    forwards: dict[str, object] = {}
    if isinstance(given[1], dict):
        table = section.table(key)
        dated = {}
        for item in table:
            if squeeze(item) == "ref":
                reference = at_most_one(forward_ref=reference, ref=table.number(item, _LEVELS[kind]))[1]  # type: ignore[index]
            elif (date := table.get(item, lambda _: one_date(item, "expiry"))) in dated:  # noqa: B023
                raise table.error("it has the same date twice.")
            else:
                dated[date] = context.live(place, f"{key}.{date}", table.number(item, measure))
        forwards[key] = dated
    else:
        forwards[key] = context.live(place, key, section.number(key, measure))
    return forwards | ({} if reference is None else {"forward_ref": reference})


def _basket(
    index: CreditIndex,
    members: list[Constituent],
    context: MarketContext,
    level: Mapping[str, object],
    curve: Mapping[str, object],
) -> IndexBasket:
    """Adjust the names to the index's own quote, and to any `curve` of spreads at its other tenors."""
    if curve and "price" in level:
        raise InputError("With constituents, give the index a price, or a spread and any curve.")
    quotes = {
        date_of(standard_maturity(today.day(), tenor_of(tenor, or_date=True), Roll.HALF_YEARLY)): quote
        for tenor, quote in curve.items()
    }
    quotes |= {index.maturity.to_date(): quote for quote in level.values()}

    keyword: dict[str, Any] = {"prices" if "price" in level else "spreads": quotes or None}
    return IndexBasket(index, members, context.curve(index.currency), **keyword)

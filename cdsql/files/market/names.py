"""The single names of a market file: its [name.X] tables, and the rows of any table of constituents."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from cdsql.conventions.curve_names import DOC_CLAUSES, TIERS, CurveTerms
from cdsql.conventions.default import Default, on_its_own, single_event
from cdsql.conventions.domains import exactly_one
from cdsql.conventions.schedule import currency_of
from cdsql.conventions.text import squeeze
from cdsql.errors import FileError, InputError
from cdsql.files.market.constituents import Member, read_members
from cdsql.files.market.context import DEFAULT_KEYS, MarketContext, read_default
from cdsql.files.market.section import Section
from cdsql.files.market.surface import read_vol
from cdsql.files.market.underlyings import NameMarket
from cdsql.files.tables import measures
from cdsql.market.credit_curve import credit_curve
from cdsql.market.live.source import today

_CURVES = {"spreads": measures.SPREAD, "upfronts": measures.UPFRONT, "par_spreads": measures.SPREAD}
NAME_CURVE_KEYS = tuple(_CURVES)
_TERMS = ("currency", "coupon", "recovery", "quote_recovery", "roll")
NAME_KEYS = (*_CURVES, *_TERMS, "recovery_width", "vol", "surface", "default", "aliases", "tier", "doc_clause")
_TABLE_KEYS = ("file", "quotes", "decimals", "sheet", *_TERMS)


class NameRow(NamedTuple):
    """A name in a table, with the terms that the market file gives that table."""

    member: Member
    path: str
    kind: str
    terms: Section
    currency: str


def read_rows(parent: Section, context: MarketContext, currency: str) -> list[NameRow]:
    """Read the table that `constituents` points to: by its file's name alone, or with its terms."""
    if isinstance(parent.content["constituents"], str):
        parent.content["constituents"] = {"file": parent.content["constituents"]}
    terms = parent.table("constituents", _TABLE_KEYS)
    terms.require("file")
    kind = terms.word("quotes", _CURVES, "par_spreads")
    path = terms.path("file")
    context.files.append(str(path))
    members = read_members(path, terms.dialect(context.dialect), _CURVES[kind], bool(terms.flag("decimals")))
    return [
        NameRow(member, str(path), kind, terms, member.currency or terms.content.get("currency", currency))
        for member in members
    ]


def stated_terms(section: Section) -> CurveTerms:
    """Return the tier, currency and doc clause that a [name.X] table states."""

    def word(key: str, meanings: Mapping[str, str]) -> str:
        written = squeeze("".join(section.texts(key)))
        if written and written not in meanings:
            raise section.error(f"it is not one of {', '.join(dict.fromkeys(meanings.values()))}.", key)
        return meanings.get(written, "")

    return CurveTerms(
        word("tier", TIERS), str(section.content.get("currency", "")).upper(), word("doc_clause", DOC_CLAUSES)
    )


def read_name(
    name: str, section: Section, context: MarketContext, row: NameRow | None = None, default: Default | None = None
) -> NameMarket:
    """What [name.X] does not say is taken from the name's row, and then from the terms of its table."""
    layers = [section, *([row.terms] if row else [])]
    place = f"name.{name}"

    def number(key: str, measure: measures.Measure, usual: float | None = None) -> float | None:
        own, *shared = (layer.number(key, measure) for layer in layers)
        in_order = own, getattr(row and row.member, key, None), *shared, usual
        return next((value for value in in_order if value is not None), None)

    currency = currency_of(section.content.get("currency", row.currency if row else "USD"))
    coupon = number("coupon", measures.COUPON)
    assumed = number("quote_recovery", measures.RECOVERY, 0.40) or 0.0
    recovery = context.live(place, "recovery", number("recovery", measures.RECOVERY, assumed) or 0.0)
    own = {kind: section.mapping(kind, measure) for kind, measure in _CURVES.items()}
    kind, quotes = (row.kind, row.member.quotes) if row and not any(own.values()) else exactly_one(**own)
    roll = next((layer.content["roll"] for layer in layers if "roll" in layer), None)
    terms = {"coupon": coupon, "recovery": recovery, "quote_recovery": assumed, "currency": currency, "roll": roll}
    given: dict[str, Any] = {kind: context.each_live(place, kind, quotes), **terms}
    curve = credit_curve(context.curve(currency), **given)
    if "default" in section:
        default = read_default(section.table("default", DEFAULT_KEYS))
        single_event(default)
    return NameMarket(
        name=name,
        currency=currency,
        rates=context.curve(currency),
        vol=read_vol(section, "spread", context, place),
        strike_type="spread",
        aliases=(*section.texts("aliases"), *([row.member.red] if row and row.member.red else [])),
        quotes=context.quotes[place],
        model=context.models.on_name,
        credit_curve=curve,
        coupon=coupon,
        recovery=recovery,
        quote_recovery=assumed,
        width=section.number("recovery_width", measures.WIDTH),
        default=default,
        terms=stated_terms(section)._replace(currency=currency),
    )


def read_names(
    sections: Mapping[str, Section], rows: Iterable[NameRow], defaults: Iterable[Default], context: MarketContext
) -> dict[str, NameMarket]:
    """Build every name, and report together all those that cannot be stripped."""
    by_name: dict[str, NameRow] = {}
    problems = []
    names = {}
    for row in rows:
        first = by_name.setdefault(row.member.name, row)
        if (first.member.quotes, first.member.recovery) != (row.member.quotes, row.member.recovery):
            problems.append(f"{row.path}, row {row.member.row}: {row.member.name} has other quotes in {first.path}.")
    whole = {default.name: on_its_own(default) for default in defaults}
    for name in sections.keys() | by_name.keys():
        place = by_name.get(name)
        section = sections.get(name) or Section("", "", {})
        try:
            names[name] = read_name(name, section, context, place, whole.get(name))
        except FileError as error:
            problems += error.problems
        except InputError as error:
            if name in sections or not place:
                problems += section.error(str(error)).problems
            elif (
                name not in whole or whole[name].date.serialNumber() > today.day()
            ):  # a dead name's last quotes are idle
                problems.append(f"{place.path}, row {place.member.row} ({name}): {error}")
    if problems:
        raise FileError(*sorted(problems))
    return {name: names[name] for name in (*sections, *by_name) if name in names}

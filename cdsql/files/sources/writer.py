"""Writing the market file that some sources amount to."""

import datetime
import json
import re
from contextlib import suppress
from pathlib import Path

from cdsql.conventions.display import printable
from cdsql.conventions.index_names import index_name
from cdsql.errors import InputError
from cdsql.files.market.document import MarketDocument
from cdsql.files.sources.filling import SourcedMarket, with_sources
from cdsql.files.sources.merging import TomlTable, merged, on_day
from cdsql.files.sources.records import IndexSubject
from cdsql.formulas.numerics.groups import group_by
from cdsql.market.cds import CreditIndex

_BARE_KEY = re.compile(r"[A-Za-z0-9_-]+")


def market_toml(document: MarketDocument) -> str:
    """Return a market file that has every level in it, and so needs no sources.

    An index whose terms nothing gives is written as a comment, for the user to complete.
    """
    document = _with_standard_indices(document)
    sourced = with_sources(document)
    tables = sourced.document.tables
    tables.pop("sources", None)
    for currency, rates in sourced.spare_rates.items():
        if table := rates():
            sourced.document.table("rates")[currency] = table
    remarks = _add_names(sourced)
    for subject, entries in group_by(sourced.spare_indices, lambda entry: entry.subject).items():
        if isinstance(subject, IndexSubject):
            remarks.append(f"\n{subject.names[0]} needs its terms: family and series, or maturity and coupon.")
            label = f"{subject.names[0]} {subject.years}Y" if subject.years else subject.names[0]
            table = {"maturity": subject.maturity} if subject.maturity else {}
            remarks += _lines(("index", label), merged(table, entries, label))
    sources = ", ".join(Path(source).name for source in document.sources)
    lines = [f"# Made by cdsql import from {printable(sources)}.", *_lines((), tables)]
    return "\n".join([*lines, *(f"# {line}".rstrip() for remark in remarks for line in remark.split("\n"))])


def _with_standard_indices(original: MarketDocument) -> MarketDocument:
    """Give terms to each standard index that a source names, if the file has no index of its own."""
    document = original.copy()
    if "index" in document.tables:
        return document
    for entries in document.sources.values():
        for entry in on_day(entries, document.day):
            subject = entry.subject
            if isinstance(subject, IndexSubject) and subject.series and (written := index_name(subject.names[0])):
                with suppress(InputError):  # its coupon or its names are not known, so it is left as a comment
                    index = CreditIndex.standard(written.family, subject.series, years=subject.years or 5)
                    terms = {"family": written.family, "series": subject.series, "years": subject.years or 5}
                    document.table("index")[str(index.name)] = terms
    return document


def _add_names(sourced: SourcedMarket) -> list[str]:
    """Add each curve that has rates to be stripped on, and return remarks on the others."""
    remarks = []
    tables = sourced.document.tables
    stated = {
        (alias, table.get("tier"), table.get("currency"), table.get("doc_clause", ""))
        for table in tables.get("name", {}).values()
        for alias in table.get("aliases", ())
    }
    for curve in sourced.catalogue.subjects:
        if (curve.names[0], *curve.terms) in stated:
            continue
        key = sourced.catalogue.key(curve)
        try:
            table = sourced.catalogue.table(curve, {})
        except InputError as error:
            remarks.append(f"\n{printable(key)} is left out: {printable(str(error))}")
            continue
        if "rates" not in tables or curve.terms.currency in tables["rates"]:
            sourced.document.table("name")[key] = table
        else:
            remarks += [
                f"\n{printable(key)} needs [rates.{printable(curve.terms.currency)}].",
                *_lines(("name", key), table),
            ]
    return remarks


def _lines(place: tuple[str, ...], table: TomlTable) -> list[str]:
    """Write a table. Its own tables follow it, but for those that hold only figures, which stand on one line."""

    def stands_alone(key: str, value: object) -> bool:
        if isinstance(value, list):
            return any(isinstance(item, dict) for item in value)
        return isinstance(value, dict) and (len(place) < 2 or key in ("surface", "weights"))

    lines = [f"{_key(key)} = {_value(value)}" for key, value in table.items() if not stands_alone(key, value)]
    if place and lines:
        lines = ["", f"[{'.'.join(map(_key, place))}]", *lines]
    for key, value in table.items():
        if stands_alone(key, value) and isinstance(value, dict):
            lines += _lines((*place, key), value)
        elif stands_alone(key, value):
            for item in value:
                lines += ["", f"[[{'.'.join(map(_key, (*place, key)))}]]", *_lines((), item)]
    return lines


def _key(key: str) -> str:
    return key if _BARE_KEY.fullmatch(key) else json.dumps(key)


def _value(value: object) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_key(key)} = {_value(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(_value, value)) + "]"
    return str(value) if isinstance(value, datetime.date) else json.dumps(value)

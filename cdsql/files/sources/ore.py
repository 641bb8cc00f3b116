"""ORE's market data, which is lines of `date key value`, and the indices of its reference data."""

from __future__ import annotations

import itertools
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from functools import partial
from typing import NamedTuple
from xml.etree.ElementTree import Element

import QuantLib as ql

from cdsql.conventions.curve_names import CurveTerms, curve_name
from cdsql.conventions.dates import date_of, day_of, tenor_of
from cdsql.conventions.schedule import standard_maturity
from cdsql.conventions.text import counted, listing
from cdsql.errors import FileError, InputError, warn
from cdsql.files.imports.deal import needed
from cdsql.files.imports.xml import date_at, number_at, text_at
from cdsql.files.sources.records import (
    CurveSubject,
    FxSubject,
    IndexSubject,
    MarketRecord,
    RatesSubject,
    SourceEntry,
    Subject,
    finite_number,
    rate_record,
)
from cdsql.files.tables import measures
from cdsql.files.tables.dates import one_date
from cdsql.formulas.numerics.groups import group_by

_LINE = re.compile(r"""\s*"?(\d{4}-?\d\d-?\d\d)"?[\s,;]+"?([A-Z][A-Z_0-9]*/[^\s,;"]+)"?[\s,;]+"?([^\s,;"]+)"?[\s,;]*""")
_HEADING = re.compile(r"(?i)\W*(?:data)?date\W.*")
_FIRST_YEAR_ON_OVERNIGHT_RATES = 2022  # of ISDA's standard curves
_INDEX_RED_LENGTH = 9  # a single name's RED code has six characters


def is_ore_market(head: str) -> bool:
    """Say whether the start of a file holds a line of ORE's market data."""
    return any(map(_LINE.fullmatch, head.splitlines()[:200]))


class _OreQuote(NamedTuple):
    """One line's figure, which is turned into a number only if it is needed."""

    place: tuple[str, ...]
    text: str
    line: int


def ore_entries(path: str, content: str) -> Iterator[SourceEntry]:
    """Read spreads, recoveries, index option vols, rates and exchange rates. Other keys are counted in one note."""
    quotes: dict[tuple[Subject, str], list[_OreQuote]] = defaultdict(list)
    unused: Counter[str] = Counter()
    for number, line in enumerate(content.splitlines(), start=1):
        match = _LINE.fullmatch(line)
        if match is None:
            if line.strip(" ,;\t") and not line.lstrip().startswith("#") and not _HEADING.fullmatch(line):
                raise FileError(f"{path}, line {number}: {line[:80]!r} is not a date, a key and a value.")
            continue
        date, key, value = match.groups()
        parts = key.split("/")
        meaning = _meaning(parts)
        if meaning is None:
            unused[parts[0]] += 1
        else:
            subject, place = meaning
            quotes[subject, date].append(_OreQuote(place, value, number))
    if unused:
        kinds = listing(f"{kind} ({count:,})" for kind, count in unused.most_common())
        warn(f"{path}: left out {counted(unused.total(), 'key')} that cdsql does not use: {kinds}.")
    for (subject, date), own in quotes.items():
        try:
            day = day_of("date", one_date(date))
        except InputError as error:
            raise FileError(f"{path}, line {own[0].line}, {date!r}: {error}") from None
        yield SourceEntry(subject, day, path, partial(_records, path, subject, day, own))


def _meaning(parts: list[str]) -> tuple[Subject, tuple[str, ...]] | None:
    """Return what a key quotes, and which figure of it."""
    match parts:
        case ["FX", "RATE", base, quote]:
            return FxSubject(base + quote), ("rate",)
        case ["IR_SWAP", "RATE", currency, *_, "1D", tenor]:
            return RatesSubject(currency), ("ois", tenor)
        case ["IR_SWAP", "RATE", currency, *_, "3M", tenor]:
            return RatesSubject(currency), ("3M swap", tenor)
        case ["BASIS_SWAP", "BASIS_SPREAD", "3M", "1D", currency, *_, tenor]:
            return RatesSubject(currency), ("3M basis", tenor)
        case ["CDS", "CREDIT_SPREAD", red, tier, currency, *clause, tenor] if len(clause) <= 1:
            if len(red) == _INDEX_RED_LENGTH and tenor[:-1].isdecimal() and tenor.endswith("Y") and not clause:
                return IndexSubject((red,), int(tenor[:-1])), ("spread",)
            return _curve(red, tier, currency, clause), ("par_spreads", tenor)
        case ["RECOVERY_RATE", "RATE", red, tier, currency, *clause] if len(clause) <= 1:
            if len(red) == _INDEX_RED_LENGTH and not clause:
                return IndexSubject((red,)), ("recovery",)
            return _curve(red, tier, currency, clause), ("recovery",)
        case ["INDEX_CDS_OPTION", "RATE_LNVOL", red, term, expiry, strike] if re.fullmatch(r"\d+Y", term):
            return IndexSubject((red.removeprefix("RED:"),), int(term[:-1])), ("surface", "smiles", expiry, strike)
        case ["INDEX_CDS_OPTION", "RATE_LNVOL", red, expiry, strike] if re.fullmatch(r"[\d.]+", strike):
            return IndexSubject((red.removeprefix("RED:"),)), ("surface", "smiles", expiry, strike)
    return None


def _curve(red: str, tier: str, currency: str, clause: list[str]) -> CurveSubject:
    return CurveSubject((red,), CurveTerms(tier, currency, "".join(clause)))


def _records(path: str, subject: Subject, day: int, quotes: list[_OreQuote]) -> list[MarketRecord]:
    records = []
    for quote in quotes:
        try:
            records += _record(quote.place, finite_number(quote.text, "its value"), day)
        except InputError as error:
            raise FileError(f"{path}, line {quote.line}: {error}") from None
    return _with_long_rates(path, records, day) if isinstance(subject, RatesSubject) else records


def _record(place: tuple[str, ...], value: float, day: int) -> list[MarketRecord]:
    match place:
        case ("rate",):
            return [MarketRecord(place, value)]
        case ("recovery",):
            return [MarketRecord(place, measures.RECOVERY.written(value))]
        case ("spread",):
            return [MarketRecord(place, measures.SPREAD.written(value))]
        case ("par_spreads", tenor):
            if standard_maturity(day, tenor_of(tenor)) <= day:  # for half of the year the 0M contract has matured
                return []
            return [MarketRecord(("par_spreads", tenor_of(tenor)), measures.SPREAD.written(value))]
        case ("surface", "smiles", expiry, strike):
            date = one_date(expiry) if expiry[-1].isdigit() else (ql.Date(day) + ql.Period(tenor_of(expiry))).to_date()
            level = repr(finite_number(strike, "its strike"))
            return [MarketRecord(("surface", "smiles", str(date), level), measures.VOL.written(value))]
        case (kind, tenor):
            return [MarketRecord((kind, tenor_of(tenor)), value)]
    return []


def _with_long_rates(path: str, records: list[MarketRecord], day: int) -> list[MarketRecord]:
    """Where no overnight swap is quoted, take the three-month swap's rate less the basis between them.

    Before 2022 the basis stays in, because spreads and strikes then became upfronts on the three-month curve.
    """
    by_kind = group_by(records, lambda record: record.place[0])
    rates = [(record.place[1], record.value) for record in by_kind.get("ois", [])]
    quoted = {tenor for tenor, _ in rates}
    swaps = [swap for swap in by_kind.get("3M swap", []) if swap.place[1] not in quoted]
    if date_of(day).year >= _FIRST_YEAR_ON_OVERNIGHT_RATES:
        for swap, basis in itertools.product(swaps, by_kind.get("3M basis", [])):
            if swap.place[1] == basis.place[1]:
                rates.append((swap.place[1], swap.value - basis.value))
    elif swaps:
        rates += [(swap.place[1], swap.value) for swap in swaps]
        warn(
            f"{path}: where no overnight swap is quoted, the three-month swap is taken with no basis off it, "
            f"as the standard model's curve was before {_FIRST_YEAR_ON_OVERNIGHT_RATES}."
        )
    return [rate_record("ois", tenor, rate) for tenor, rate in rates]


def reference_entries(path: str, data: Iterable[Element]) -> Iterator[SourceEntry]:
    """Read the names and weights of each credit index. A name with no weight left has defaulted."""
    for datum in data:
        if text_at(datum, "Type") == "CreditIndex":
            red = datum.get("id", "").removeprefix("RED:")
            yield SourceEntry(IndexSubject((red,)), None, path, partial(_constituents, path, datum))


def _constituents(path: str, datum: Element) -> list[MarketRecord]:
    records = []
    try:
        for underlying in datum.iter("Underlying"):
            name = needed(text_at(underlying, "Name"), "Name")
            weight = needed(number_at(underlying, "Weight"), f"Weight for {name}")
            if weight:
                records.append(MarketRecord(("weights", name), measures.WEIGHT.written(weight)))
            else:
                records += _default(name, underlying)
    except InputError as error:
        raise FileError(f"{path}, {datum.get('id', '')}: {error}") from None
    return records


def _default(name: str, underlying: Element) -> list[MarketRecord]:
    auction = date_at(underlying, "AuctionDate")
    date = date_at(underlying, "EventDeterminationDate", "DefaultDate") or auction
    weight = needed(number_at(underlying, "PriorWeight"), f"PriorWeight for {name}, which has defaulted")
    recovery = number_at(underlying, "RecoveryRate")
    terms = {
        "date": needed(date, f"DefaultDate for {name}"),
        "auction_date": auction,
        "weight": measures.WEIGHT.written(weight),
        "recovery": None if recovery is None else measures.REALISED_RECOVERY.written(recovery),
        "name": curve_name(name).entity,
    }
    return [MarketRecord(("defaults", name, key), value) for key, value in terms.items() if value is not None]

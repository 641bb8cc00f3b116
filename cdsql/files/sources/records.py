"""The plain records that every reader of market data produces."""

from __future__ import annotations

import datetime
import math
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

from cdsql.conventions.curve_names import CurveTerms
from cdsql.conventions.dates import tenor_of
from cdsql.conventions.domains import RATE
from cdsql.errors import InputError
from cdsql.files.tables import measures
from cdsql.formulas.numerics.arrays import Floats


class MarketRecord(NamedTuple):
    """One figure, by its place in a table of the market file and in that file's units: ("ois", "5Y") and 3.45."""

    place: tuple[str, ...]
    value: Floats


class RatesSubject(NamedTuple):
    """The discount curve of a currency."""

    currency: str


class FxSubject(NamedTuple):
    """An exchange rate, as a pair such as "EURUSD"."""

    pair: str


class CurveSubject(NamedTuple):
    """One curve of a single name. The first of its `names` is the one that it is shown by."""

    names: tuple[str, ...]
    terms: CurveTerms


class IndexSubject(NamedTuple):
    """An index, with as much of its identity as its source gives."""

    names: tuple[str, ...]
    years: int | None = None
    series: int | None = None
    version: int | None = None
    maturity: datetime.date | None = None


Subject: TypeAlias = RatesSubject | FxSubject | CurveSubject | IndexSubject


class SourceEntry(NamedTuple):
    """What one source says of one subject on one day. Its records are read only if they are needed."""

    subject: Subject
    day: int | None  # None for reference data, which holds on any day
    source: str
    records: Callable[[], list[MarketRecord]]


def rate_record(kind: str, tenor: str, rate: float) -> MarketRecord:
    """Return the record of a rate that is given as a decimal. A very low one is marked as being in per cent."""
    return MarketRecord((kind, tenor_of(tenor)), measures.DOUBTFUL_RATE.written(RATE.check(f"the {tenor} rate", rate)))


def finite_number(text: str, what: str) -> float:
    """Read a number that a program wrote."""
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if "_" in text or not math.isfinite(value):
        raise InputError(f"{what} is {text[:40]!r}, which is not a number.")
    return value

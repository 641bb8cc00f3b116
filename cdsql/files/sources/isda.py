"""ISDA's standard interest rate curves, as the XML that is published for each currency and day."""

import datetime
from collections.abc import Iterable, Iterator
from xml.etree.ElementTree import Element

import numpy as np
import QuantLib as ql

from cdsql.conventions.dates import day_of, tenor_of
from cdsql.conventions.domains import one_of
from cdsql.conventions.rate_swaps import DAY_COUNTS
from cdsql.conventions.schedule import currency_of
from cdsql.errors import FileError, InputError
from cdsql.files.imports.deal import needed, unvalued
from cdsql.files.imports.xml import date_at, number_at, text_at
from cdsql.files.sources.records import MarketRecord, RatesSubject, SourceEntry, rate_record

_MOST_DAYS_OFF = 6  # by which a stated maturity may differ from its tenor's, since files differ in adjusting it
_LONGEST_SPOT_LAG = 5


def isda_entries(path: str, curves: Iterable[Element]) -> Iterator[SourceEntry]:
    """Read overnight swaps, or deposits and swaps, on the conventions that the file states."""
    for curve in curves:
        try:
            date = needed(date_at(curve, "effectiveasof"), "effectiveasof")
            currency = currency_of(text_at(curve, "currency"))
            records = _records(curve, date)
        except InputError as error:
            raise FileError(f"{path}: {error}") from None
        yield SourceEntry(RatesSubject(currency), day_of("effectiveasof", date), path, records.copy)


def _records(curve: Element, date: datetime.date) -> list[MarketRecord]:
    if text_at(curve, "baddayconvention") not in ("", "M"):
        raise unvalued("a curve whose baddayconvention is not M, for modified following")
    sections = [section for section in curve if section.tag in ("deposits", "swaps", "ois")]
    if not any(section.tag != "deposits" for section in sections):
        raise InputError("it has no ois and no swaps.")
    records = []
    for section in sections:
        calendars = {text_at(calendar, ".").casefold() for calendar in section.iter("calendar")} - {"", "none"}
        if calendars:
            raise unvalued(f"a curve on the holidays of {min(calendars).upper()[:20]}")
        spot = needed(date_at(section, "spotdate"), "spotdate")
        records.append(MarketRecord(("spot_lag",), _spot_lag(date, spot)))
        if section.tag == "deposits":
            records.append(MarketRecord(("deposit_day_count",), _day_count(section, "daycountconvention")))
        else:
            period = needed(text_at(section, "fixedpaymentfrequency"), "fixedpaymentfrequency")
            records.append(MarketRecord(("swap_day_count",), _day_count(section, "fixeddaycountconvention")))
            records.append(MarketRecord(("swap_period",), tenor_of(period)))
        points = section.findall("curvepoint")
        needed(points or None, f"curvepoint in its {section.tag}")
        records += [_point(section.tag, point, spot) for point in points]
    return records


def _spot_lag(date: datetime.date, spot: datetime.date) -> int:
    lag = int(np.busday_count(date, spot))
    if not 0 <= lag <= _LONGEST_SPOT_LAG:
        raise InputError(f"its spotdate, {spot}, is not a few days after its effectiveasof, {date}.")
    return lag


def _day_count(section: Element, name: str) -> str:
    return one_of(name, text_at(section, name).upper().removesuffix("F"), DAY_COUNTS)


def _point(kind: str, point: Element, spot: datetime.date) -> MarketRecord:
    tenor = tenor_of(needed(text_at(point, "tenor"), "tenor"))
    maturity = date_at(point, "maturitydate")
    expected = (ql.Date.from_date(spot) + ql.Period(tenor)).to_date()
    if maturity and abs((maturity - expected).days) > _MOST_DAYS_OFF:
        raise InputError(f"its {tenor} point matures on {maturity}, but that tenor runs to {expected}.")
    return rate_record(kind, tenor, needed(number_at(point, "parrate"), f"parrate at {tenor}"))

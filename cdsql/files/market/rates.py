"""The [rates.X] tables of a market file."""

from collections.abc import Mapping

import QuantLib as ql

from cdsql.conventions.dates import date_of
from cdsql.conventions.domains import RATE, exactly_one, one_of, whole_number
from cdsql.conventions.rate_swaps import DAY_COUNTS, LIBOR_CONVENTIONS, OIS_CONVENTIONS, RateConventions
from cdsql.conventions.schedule import currency_of
from cdsql.errors import FileError, InputError, warn
from cdsql.files.market.context import MarketContext
from cdsql.files.market.section import Section
from cdsql.files.sources.merging import merged
from cdsql.files.sources.reader import read_source
from cdsql.files.sources.records import RatesSubject
from cdsql.files.tables import measures, text
from cdsql.files.tables.text import Readable
from cdsql.market.live.source import today
from cdsql.market.live.term_structure import LONGEST_SPOT_LAG, tenor_quotes
from cdsql.market.rates import YieldCurve, flat_curve, standard_curve

_QUOTES = ("ois", "deposits", "swaps")


def read_rates(currency: str, section: Section, context: MarketContext) -> YieldCurve:
    """Build one currency's curve: flat, from overnight swaps, or from deposits and swaps."""
    currency = currency_of(currency)
    table = f"rates.{currency}"
    quotes = {key: given for key in _QUOTES if (given := section.mapping(key, measures.RATE)) is not None}
    flat = section.number("flat", measures.RATE)
    exactly_one(ois=quotes.get("ois"), flat=flat, swaps=quotes.get("swaps"))
    if "deposits" in quotes and "swaps" not in quotes:
        raise InputError("deposits go with swaps.")
    largest = max((abs(rate) for rates in quotes.values() for rate in rates.values()), default=abs(flat or 0.0))
    if largest < measures.LOWEST_CURVE:
        for key in quotes:
            section.mapping(key, measures.DOUBTFUL_RATE)
        section.number("flat", measures.DOUBTFUL_RATE)
    if flat is not None:
        return flat_curve(context.live(table, "flat", flat))
    live = {key: tenor_quotes(key, context.each_live(table, key, rates), RATE) for key, rates in quotes.items()}
    conventions = _conventions(currency, section, OIS_CONVENTIONS if "ois" in live else LIBOR_CONVENTIONS)
    return standard_curve(currency, conventions, live.get("deposits", {}), live.get("ois") or live["swaps"])


def _conventions(currency: str, section: Section, usual: Mapping[str, RateConventions]) -> RateConventions:
    """Take the currency's own conventions, but for any that the table states."""
    if "swap_day_count" not in section:
        one_of("currency", currency, usual)
    conventions = usual.get(currency, RateConventions("ACT/360"))
    spot_lag = whole_number("spot_lag", section.count("spot_lag", conventions.spot_lag), 0)
    if spot_lag > LONGEST_SPOT_LAG:
        raise InputError(f"spot_lag={spot_lag} is more than the limit of {LONGEST_SPOT_LAG} business days.")
    return RateConventions(
        swap_day_count=section.word("swap_day_count", DAY_COUNTS, conventions.swap_day_count),
        swap_period=section.word("swap_period", ("3M", "6M", "1Y"), conventions.swap_period),
        deposit_day_count=section.word("deposit_day_count", DAY_COUNTS, conventions.deposit_day_count),
        spot_lag=spot_lag,
    )


def read_isda_curve(path: Readable) -> ql.YieldTermStructureHandle:
    """Read one of ISDA's standard curves, as a handle to a curve that follows the evaluation date.

    The curve is for the file's own trade date. On any other evaluation date it has the same par rates, with a warning.

    Parameters
    ----------
    path : path or open file
        The XML, or the zip that it is published in. It may hold overnight swaps, or deposits and swaps.
    """
    entries = [entry for entry in read_source(path) if isinstance(entry.subject, RatesSubject)]
    curves = {(entry.subject, entry.day) for entry in entries}
    if len(curves) != 1:
        raise FileError(f"{text.name_of(path)} holds {len(curves)} interest rate curves, and one is needed.")
    ((subject, day),) = curves
    currency = str(subject[0])
    if day != today.day():
        warn(
            f"{text.name_of(path)} is for trades of {date_of(day or 0)}, "
            f"but the evaluation date is {date_of(today.day())}."
        )
    section = Section(text.name_of(path), "", merged({}, entries, f"the {currency} rates"))
    with section.blamed():
        return ql.YieldTermStructureHandle(read_rates(currency, section, MarketContext()))

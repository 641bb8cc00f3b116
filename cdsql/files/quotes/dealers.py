"""Several dealers' quotes on one index, side by side at the market file's level."""

import datetime
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from cdsql.calibration.strip import Strip
from cdsql.conventions.dates import date_of, day_of
from cdsql.conventions.display import Columns, columns_of
from cdsql.files.market.market_file import MarketFile
from cdsql.files.market.underlyings import IndexMarket
from cdsql.files.quotes.sheet import SIDE_NAMES, QuoteSheet
from cdsql.files.tables import measures
from cdsql.formulas.numerics.groups import group_by


class _Mark(NamedTuple):
    """One dealer at one strike. `bands` holds each quoted side's bid and ask."""

    place: tuple[str, datetime.date, float]
    dealer: str
    vol: float
    bands: Mapping[str, tuple[float, float]]


def _marks(index: IndexMarket, sheet: QuoteSheet, strip: Strip) -> Iterator[_Mark]:
    shown = measures.STRIKES[sheet.strike_type].shown
    vols = {(quote.expiry, quote.strike): quote.vol for quote in strip.quotes}
    for quote in sheet.moved_quotes(index, strip):
        expiry = date_of(day_of("expiry", quote.expiry))
        bands = {side: band for side in SIDE_NAMES if (band := getattr(quote, side)) is not None}
        yield _Mark((index.name, expiry, shown(quote.strike)), sheet.dealer, vols[expiry, quote.strike], bands)


def side_by_side(market: MarketFile, stripped: Sequence[tuple[QuoteSheet, Strip]]) -> Columns:
    """Return a row for each strike, with each dealer's vol, and the best bid and ask of each side."""
    marks = (mark for sheet, strip in stripped for mark in _marks(market.index(sheet.underlying), sheet, strip))
    rows = dict(sorted(group_by(marks, lambda mark: mark.place).items()))
    columns = columns_of("underlying expiry strike", rows)
    levels = {name: market.index(name).shown_level() for name, _, _ in rows}
    columns["ref"] = [levels[name] for name, _, _ in rows]
    for dealer in dict.fromkeys(sheet.dealer for sheet, _ in stripped):
        columns[f"{dealer}_vol_pct"] = [
            next((100 * mark.vol for mark in row if mark.dealer == dealer), None) for row in rows.values()
        ]
    for side in SIDE_NAMES:
        for end, (name, choose) in enumerate((("bid", max), ("ask", min))):
            best: list[tuple[float | None, str | None]] = []
            for row in rows.values():
                offers = [(1e4 * mark.bands[side][end], mark.dealer) for mark in row if side in mark.bands]
                best.append(choose(offers) if offers else (None, None))
            columns[f"{side}_{name}_bp"] = [premium for premium, _ in best]
            columns[f"{side}_{name}_dealer"] = [dealer if premium else None for premium, dealer in best]
    return columns

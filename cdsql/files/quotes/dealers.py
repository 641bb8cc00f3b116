"""Several dealers' quotes on one index, side by side at the market file's level."""

import datetime
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from cdsql.calibration.strip import Strip
from cdsql.conventions.dates import date_of, day_of
from cdsql.conventions.display import Columns, columns_of
from cdsql.files.market.underlyings import IndexMarket, MarketFile
from cdsql.files.quotes.sheet import QuoteSheet, premiums_today
from cdsql.files.tables import measures
from cdsql.formulas.numerics.groups import group_by

_SIDES = ("payer", "receiver")


class _Mark(NamedTuple):
    """One dealer at one strike. `bands` holds each quoted side's bid and ask."""

    place: tuple[str, datetime.date, float]
    dealer: str
    vol: float
    bands: Mapping[str, tuple[float, float]]


def _marks(index: IndexMarket, sheet: QuoteSheet, strip: Strip) -> Iterator[_Mark]:
    """Each strike keeps its vol, so a bid and an ask move by what their option gains between the two levels."""
    carried = sheet.carried(index, strip.surface, strip.forwards)
    shown = measures.STRIKES[sheet.strike_type].shown
    quotes = {(date_of(day_of("expiry", each.expiry)), each.strike): each for each in sheet.quotes(index)}
    for expiry, row in group_by(strip.quotes, lambda each: each.expiry).items():
        now = premiums_today(carried, sheet.strike_type, expiry, [each.strike for each in row]).T.tolist()
        for stripped, premiums in zip(row, now):
            bands = {}
            for side, premium in zip(_SIDES, premiums):
                if (quoted := getattr(quotes[expiry, stripped.strike], side)) is not None:
                    bid, ask = quoted if isinstance(quoted, tuple) else (quoted, quoted)
                    gain = premium - getattr(stripped, side)
                    bands[side] = max(bid + gain, 0.0) * (bid > 0), max(ask + gain, 0.0)
            yield _Mark((index.name, expiry, shown(stripped.strike)), sheet.dealer, stripped.vol, bands)


def side_by_side(market: MarketFile, stripped: Sequence[tuple[QuoteSheet, Strip]]) -> Columns:
    marks = (mark for sheet, strip in stripped for mark in _marks(market.index(sheet.underlying), sheet, strip))
    rows = dict(sorted(group_by(marks, lambda mark: mark.place).items()))
    columns = columns_of("underlying expiry strike", rows)
    levels = {name: market.index(name).shown_level() for name, _, _ in rows}
    columns["ref"] = [levels[name] for name, _, _ in rows]
    for dealer in dict.fromkeys(sheet.dealer for sheet, _ in stripped):
        columns[f"{dealer}_vol_pct"] = [
            next((100 * x.vol for x in row if x.dealer == dealer), None) for row in rows.values()
        ]
    for side in _SIDES:
        for end, (name, choose) in enumerate((("bid", max), ("ask", min))):
            offers = ([(1e4 * x.bands[side][end], x.dealer) for x in row if side in x.bands] for row in rows.values())
            best = [choose(each) if each else (None, None) for each in offers]
            columns[f"{side}_{name}_bp"] = [premium for premium, _ in best]
            columns[f"{side}_{name}_dealer"] = [dealer if premium else None for premium, dealer in best]
    return columns

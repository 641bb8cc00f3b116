"""Each underlying's smiles, with yesterday's, the dealer's bids and asks, and the book's strikes."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import QuantLib as ql

from cdsql.conventions.dates import date_of, day_of
from cdsql.conventions.text import listing
from cdsql.files.market.market_file import MarketFile
from cdsql.files.market.underlyings import IndexMarket, NameMarket
from cdsql.files.quotes.sheet import bid_and_ask, premiums_today
from cdsql.formulas.numerics.arrays import Array
from cdsql.formulas.numerics.groups import group_by
from cdsql.instruments.index_option import PriceQuotedIndexOption
from cdsql.instruments.option import Option
from cdsql.market.cds import cds_of
from cdsql.market.live.source import evaluation_date, today
from cdsql.report.axes import COLOURS, ChartAxes, hover, key, padded
from cdsql.report.page import in_columns, panel, paragraph
from cdsql.risk.books.book import Book
from cdsql.risk.books.group import TradeGroup
from cdsql.valuation.engine import vols_today

_MOST_CHARTS = 12
_MOST_EXPIRIES = 6
_MOST_MARKS = 400
_POINTS = 50
_VOL_MULTIPLES = np.geomspace(0.4, 2.0, 25)  # of the mid vol, among which those of a bid and an ask are sought


class _Smile(NamedTuple):
    """One expiry. Strikes and vols are decimals, or points for a price. A line that is not known is empty."""

    expiry: int
    line: Array
    yesterday: Array
    marks: Array  # the book's strikes, vols and notionals, one above the other
    quotes: Array  # the dealer's strikes, bid vols and ask vols, likewise


def smiles(book: Book, market: MarketFile, previous: MarketFile | None) -> str:
    """Draw the underlyings with the most vega, each at its nearest expiries."""
    vega = np.abs(book.contents.values("vega")["vega"])
    live = [
        group
        for group in book.contents.groups()
        if isinstance(group.sample, Option) and group.contract.last_day > today.day()
    ]
    groups = group_by(live, lambda group: (group.contract.name or "", isinstance(group.sample, PriceQuotedIndexOption)))
    ranked = sorted(groups, key=lambda chart: -sum(vega[group.positions].sum() for group in groups[chart]))
    if not ranked:
        return paragraph("The book has no option with time left.")
    with_smiles = [chart for chart in ranked if not isinstance(market[chart[0]].vol, ql.Quote)]
    flat_names = [name for name, is_price in ranked if with_smiles and (name, is_price) not in with_smiles]
    ranked = with_smiles or ranked
    panels = []
    for name, is_price in ranked[:_MOST_CHARTS]:
        earlier = previous.underlyings.get(name) if previous else None
        strikes, drawn = _smiles_of(market[name], is_price, groups[name, is_price])
        if previous and earlier and earlier.vol is not None:
            with evaluation_date(previous.date.serialNumber()):
                drawn = [
                    smile._replace(yesterday=_line(earlier, groups[name, is_price][0], smile.expiry, strikes))
                    for smile in drawn
                ]
        panels.append(panel(name, _chart(name, is_price, strikes, drawn)))
    words = (
        f"The market's vols at up to {_MOST_EXPIRIES} expiries. Filled marks are the book's bought strikes, and open "
        "ones its sold. A dashed line is the earlier day's smile, and an upright bar runs from a dealer's bid to its "
        "ask."
    )
    words += " An option that has its own vol, or covers a past default, is off its line."
    if flat_names:
        words += f" These have one vol and no smile: {listing(flat_names)}."
    if len(ranked) > _MOST_CHARTS:
        words += f" These {_MOST_CHARTS} of {len(ranked):,} have the most vega."
    return paragraph(words) + in_columns(panels, "panels wide")


def _smiles_of(
    underlying: IndexMarket | NameMarket, is_price: bool, groups: Sequence[TradeGroup]
) -> tuple[Array, list[_Smile]]:
    """Return the strikes along which the lines are drawn, and the smile of each expiry."""
    by_expiry = dict(sorted(group_by(groups, lambda group: group.contract.last_day).items())[:_MOST_EXPIRIES])
    quotes = _dealers_vols(underlying, is_price) if isinstance(underlying, IndexMarket) else {}
    expiries = sorted(list(dict.fromkeys([*by_expiry, *sorted(quotes)]))[:_MOST_EXPIRIES])
    nothing = np.empty((3, 0))
    marks = {day: np.hstack([nothing, *map(_marks, by_expiry.get(day, ()))]) for day in expiries}
    every_strike = np.hstack([*marks.values(), *(quotes.get(day, nothing) for day in expiries)])[0]
    room = 1.005 if is_price else 1.08
    strikes = np.linspace(every_strike.min() / room, every_strike.max() * room, _POINTS)
    return strikes, [
        _Smile(day, _line(underlying, groups[0], day, strikes), np.empty(0), marks[day], quotes.get(day, nothing))
        for day in expiries
    ]


def _line(underlying: IndexMarket | NameMarket, group: TradeGroup, expiry: int, strikes: Array) -> Array:
    if underlying.vol is None:
        return np.empty(0)
    reference = group.contract.reference._replace(coupon=0.01, recovery=0.4)
    contract = underlying.index if isinstance(underlying, IndexMarket) else cds_of(reference)
    is_price = isinstance(group.sample, PriceQuotedIndexOption)
    return vols_today(underlying.option_engine(), contract, expiry, is_price, strikes)


def _marks(group: TradeGroup) -> Array:
    """A strike with an upfront in it stands at the running spread of the same value."""
    options = group.freeze()
    strikes = group.terms.strike
    if group.terms.upfront.any() and options.contract.can_default(options.market):
        strikes = np.maximum(options.slice().strike_leg(group.terms) / options.slice().annuity, 1e-6)
    return np.array(np.broadcast_arrays(np.maximum(strikes, 1e-6), options.vols(), group.notionals))


def _dealers_vols(index: IndexMarket, is_price: bool) -> dict[int, Array]:
    """Return, by expiry, each quoted strike with the vols of the bid and the ask of its cheaper side."""
    sheet = index.sheet
    if sheet is None or not sheet.premiums or (sheet.strike_type == "price") != is_price:
        return {}
    quotes = sheet.quotes(index) if sheet.is_current(index) else sheet.moved_quotes(index, sheet.strip(index))
    by_expiry = {}
    for day, smile in group_by(quotes, lambda quote: day_of("expiry", quote.expiry)).items():
        strikes = np.array([quote.strike for quote in smile])
        tried = np.outer(vols_today(index.option_engine(), index.index, day, is_price, strikes), _VOL_MULTIPLES)
        repeated = np.repeat(strikes, _VOL_MULTIPLES.size).tolist()
        premiums = premiums_today(index, sheet.strike_type, date_of(day), repeated, tried.ravel()).reshape(
            2, *tried.shape
        )
        bars = []
        for place, quote in enumerate(smile):
            bands = [(bid_and_ask(band), side) for side, band in enumerate((quote.payer, quote.receiver)) if band]
            (bid, ask), side = min(bands, default=((0.0, 0.0), 0))
            if premiums[side, place, 0] < bid < ask < premiums[side, place, -1]:
                bars.append((quote.strike, *np.interp([bid, ask], premiums[side, place], tried[place])))
        by_expiry[day] = np.reshape(bars, (-1, 3)).T
    return by_expiry


def _chart(name: str, is_price: bool, strikes: Array, drawn: Sequence[_Smile]) -> str:
    scale = 1.0 if is_price else 1e4
    vols = np.hstack(
        [part for smile in drawn for part in (smile.line, smile.yesterday, smile.marks[1], *smile.quotes[1:])]
    )
    across = scale * strikes
    axes = ChartAxes(
        (across[0], across[-1]),
        padded(100 * vols, 10.0),
        f"strike ({'price' if is_price else 'bp'})",
        "vol (%)",
        560,
        360,
    )
    colours = {str(date_of(smile.expiry)): colour for smile, colour in zip(drawn, COLOURS)}
    lines = {label: 100 * smile.line for label, smile in zip(colours, drawn) if smile.line.size}
    for smile, colour in zip(drawn, COLOURS):
        if smile.yesterday.size:
            axes.line(across, 100 * smile.yesterday, colour, dashed=True)
        if smile.line.size:
            axes.line(across, 100 * smile.line, colour)
    if lines:
        readings = (
            ", ".join(f"{label[:7]} {line[place]:.1f}" for label, line in lines.items()) for place in range(_POINTS)
        )
        axes.readings(across, [f"at {strike:.2f}: {reading}" for strike, reading in zip(across, readings)])
    for smile, (label, colour) in zip(drawn, colours.items()):
        for strike, bid, ask in smile.quotes.T.tolist():
            words = f"{label} at {scale * strike:g}: {100 * bid:.1f} bid, {100 * ask:.1f} asked"
            path = f"M{axes.left_of(scale * strike):.1f} {axes.top_of(100 * bid):.1f}V{axes.top_of(100 * ask):.1f}"
            axes.shapes.append(
                f'<path d="{path}" stroke="{colour}" stroke-width="3" opacity=".4">{hover(words)}</path>'
            )
        net: dict[tuple[float, float], float] = defaultdict(float)
        for strike, vol, notional in smile.marks.T.tolist():
            net[scale * strike, 100 * vol] += notional
        for (strike, vol), notional in list(net.items())[:: 1 + len(net) // _MOST_MARKS]:
            place = f'cx="{axes.left_of(strike):.1f}" cy="{axes.top_of(vol):.1f}"'
            words = f"{label} at {strike:g}: {notional:z,.0f} at a vol of {vol:.1f}"
            fill = colour if notional >= 0 else "#fff"
            axes.shapes.append(f'<circle {place} r="3.6" fill="{fill}" stroke="{colour}">{hover(words)}</circle>')
    return axes.svg(f"Smiles of {name}") + key(colours)

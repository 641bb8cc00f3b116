"""Where the book's risk lies on each index: against its level, by expiry and strike, and at the next expiry."""

import datetime
import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cdsql.conventions.dates import date_of, day_of
from cdsql.conventions.display import Columns, money_unit
from cdsql.engines.lognormal_index import LognormalPvIndexOptionEngine
from cdsql.errors import InputError
from cdsql.files.exercise import spot_of
from cdsql.files.market.market_file import MarketFile
from cdsql.files.market.underlyings import IndexMarket
from cdsql.formulas.numerics.groups import group_by
from cdsql.formulas.slices.index import price_of_upfront
from cdsql.instruments.position import CdsPosition
from cdsql.instruments.sides import Payer
from cdsql.market.live.source import today
from cdsql.market.surface import CreditVolSurface
from cdsql.report.axes import padded, round_ticks
from cdsql.report.charts import heat_table, level_chart, strike_bars
from cdsql.report.page import in_columns, panel, paragraph
from cdsql.risk.books.book import Book
from cdsql.risk.books.contents import BookContents
from cdsql.risk.books.labels import labels
from cdsql.risk.books.profiles import profile_of
from cdsql.valuation.engine import vols_today
from cdsql.valuation.greeks import GAMMA_SPAN

_MOST_INDICES = 8
_FACTORS = np.exp(np.linspace(-0.52, 0.6, 29))  # of today's spread; the ends serve only for differences
_MOST_STRIKES = 12
_NEAR = 2.0  # standard deviations


def held_indices(legs: Columns, market: MarketFile) -> list[IndexMarket]:
    """List the indices that the book is on, with the largest CS01 in its legs first."""
    sizes: dict[str, float] = defaultdict(float)
    for name, cs01 in zip(legs["underlying"], legs["cs01"]):
        sizes[name] += abs(cs01)
    indices = market.indices(lambda index: sizes[index.name])
    return sorted(indices, key=lambda index: -sizes[index.name])[:_MOST_INDICES]


def _axis(is_price: bool) -> str:
    return "price" if is_price else "spread (bp)"


def ladders(book: Book, indices: Sequence[IndexMarket]) -> str:
    """Draw P&L, delta and gamma against the level of each index."""
    if not indices:
        return paragraph("The book has no live trade on an index.")
    parts = [
        paragraph(
            "If the index moves now, and each strike keeps its vol. Delta is the protection that the book is worth, "
            f"and gamma is its change for {1e4 * GAMMA_SPAN:g} bp."
        )
    ]
    for index in indices:
        try:
            parts.append(
                in_columns(
                    _ladder(book.contents.only(labels(book.contents, "underlying") == index.name), index),
                    "panels thirds",
                )
            )
        except InputError as error:
            parts.append(paragraph(f"{index.name} cannot be drawn: {error}"))
    return "".join(parts)


def _ladder(contents: BookContents, index: IndexMarket) -> list[str]:
    position = CdsPosition(Payer, index.index)
    position.setPricingEngine(index.cds_engine())
    hedge = profile_of(Book([position]).contents)
    pnl = profile_of(contents).pnl(_FACTORS, hedge.today)
    spreads = hedge.levels(_FACTORS, hedge.today)
    delta = np.gradient(pnl, spreads) / np.gradient(hedge.pnl(_FACTORS, hedge.today), spreads)
    gamma = GAMMA_SPAN * np.gradient(delta, spreads)
    is_price = index.strike_type == "price"
    levels = price_of_upfront(index.index.upfront(spreads, index.rates)) if is_price else 1e4 * spreads
    now = float(np.interp(1.0, _FACTORS, levels))
    inner = slice(2, -2)
    return [
        panel(
            f"{index.name}: {title}",
            level_chart(
                f"{title} of {index.name} against its level",
                index.currency,
                _axis(is_price),
                levels[inner],
                amounts[inner],
                now,
            ),
        )
        for title, amounts in (("P&L", pnl), ("delta", delta), ("gamma", gamma))
    ]


def _options_on(legs: Columns, index: IndexMarket) -> dict[str, list[int]]:
    """Return the places of the live options on an index, by the kind of their strikes."""
    places = (
        leg
        for leg, (name, expiry) in enumerate(zip(legs["underlying"], legs["expiry"]))
        if name == index.name and legs["strike_type"][leg] and expiry >= date_of(today.day())
    )
    return group_by(places, legs["strike_type"].__getitem__)


def vega_maps(legs: Columns, indices: Sequence[IndexMarket]) -> str:
    """Shade each index's vega by expiry and strike."""
    panels = []
    for index in indices:
        for strike_type, places in _options_on(legs, index).items():
            strikes = np.array([legs["strike"][leg] for leg in places])
            shown = np.unique(strikes)
            if shown.size > _MOST_STRIKES:
                shown = np.array(round_ticks(shown[0], shown[-1], _MOST_STRIKES))
            expiries = sorted({legs["expiry"][leg] for leg in places})
            vega = np.zeros((len(expiries), shown.size))
            rows = [expiries.index(legs["expiry"][leg]) for leg in places]
            np.add.at(vega, (rows, np.abs(strikes[:, None] - shown).argmin(axis=1)), legs["vega"][places])
            _, unit = money_unit(index.currency, vega)
            shaded = heat_table(
                [f"{strike:g}" for strike in shown], [f"{expiry:%d %b %y}" for expiry in expiries], vega
            )
            panels.append(panel(f"{index.name}, by {strike_type} ({unit})", shaded))
    if not panels:
        return paragraph("The book has no live option on an index.")
    words = "The gain for one point of vol. Where there are many strikes, each is counted at the nearest that is shown."
    return paragraph(words) + in_columns(panels, "panels wide")


def near_the_money(legs: Columns, indices: Sequence[IndexMarket]) -> str:
    """Show the net notional at each strike that an index could reach by its next expiry."""
    panels = []
    for index in indices:
        for strike_type, places in _options_on(legs, index).items():
            expiry = min(legs["expiry"][leg] for leg in places)
            notionals: dict[float, float] = defaultdict(float)
            for leg in places:
                if legs["expiry"][leg] == expiry:
                    notionals[float(legs["strike"][leg])] += legs["notional"][leg]
            low, now, high = _reachable(index, strike_type, expiry)
            near = {strike: notional for strike, notional in sorted(notionals.items()) if low <= strike <= high}
            title = f"{index.name}, {expiry}"
            chart = paragraph(f"No strike is between {low:,.2f} and {high:,.2f}.")
            if near:
                span = padded([low, high], 1e-6)
                chart = strike_bars(
                    f"Strikes of {title}", index.currency, _axis(strike_type == "price"), near, span, now
                )
            panels.append(panel(title, chart))
    words = f"Options bought less options sold, at each strike within {_NEAR:g} standard deviations of the index."
    return paragraph(words) + in_columns(panels) if panels else ""


def _reachable(index: IndexMarket, strike_type: str, expiry: datetime.date) -> list[float]:
    """Return the lowest level that counts as near, today's, and the highest, as a file writes them."""
    spread = float(spot_of(index).spread)
    day = day_of("expiry", expiry)
    vol = 0.5  # for an index whose options all have their own vols
    if index.vol is not None and day > today.day():
        engine = (
            replace(index, model=LognormalPvIndexOptionEngine).option_engine()
            if isinstance(index.vol, CreditVolSurface)
            else index.option_engine()
        )
        vol = float(vols_today(engine, index.index, day, False, np.array([spread]))[0])
    deviation = max(vol * math.sqrt((day - today.day()) / 365), 0.04)
    spreads = spread * np.exp(_NEAR * deviation * np.array([-1.0, 0.0, 1.0]))
    if strike_type == "price":
        return sorted(price_of_upfront(index.index.upfront(spreads, index.rates)).tolist())
    return (1e4 * spreads).tolist()

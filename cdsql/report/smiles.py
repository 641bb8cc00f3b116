"""Each underlying's smiles, with the book's strikes on them."""

from collections.abc import Iterator, Sequence

import numpy as np

from cdsql.conventions.dates import date_of
from cdsql.files.market.market_file import MarketFile
from cdsql.files.market.underlyings import IndexMarket, NameMarket
from cdsql.formulas.numerics.arrays import Array
from cdsql.formulas.numerics.groups import group_by
from cdsql.instruments.index_option import PriceQuotedIndexOption
from cdsql.instruments.option import Option
from cdsql.market.cds import cds_of
from cdsql.market.live.source import today
from cdsql.report.charts import COLOURS, SmileCurve, smile_chart
from cdsql.report.page import panel, paragraph, side_by_side
from cdsql.risk.books.book import Book
from cdsql.risk.books.group import TradeGroup
from cdsql.valuation.engine import vols_today

_MOST_CHARTS = 12
_POINTS = 60


def smiles(book: Book, market: MarketFile) -> str:
    """Draw the underlyings with the most vega, each at its nearest expiries."""
    vega = np.abs(book.greeks("vega")["vega"])
    live = [x for x in book.contents.groups() if isinstance(x.sample, Option) and x.contract.last_day > today.day()]
    groups = group_by(live, lambda x: (x.contract.name or "", isinstance(x.sample, PriceQuotedIndexOption)))
    ranked = sorted(groups, key=lambda key: -sum(vega[group.positions].sum() for group in groups[key]))
    charts = [
        panel(
            name, smile_chart(name, "price" if priced else "bp", [*_curves(market[name], priced, groups[name, priced])])
        )
        for name, priced in ranked[:_MOST_CHARTS]
    ]
    words = (
        f"The market's vols at up to {len(COLOURS)} of the book's expiries. Filled marks are bought and open ones sold."
    )
    rest = f" These {_MOST_CHARTS} of {len(ranked):,} have the most vega." * (len(ranked) > _MOST_CHARTS)
    return (
        paragraph(words + rest) + side_by_side(charts)
        if charts
        else paragraph("The book has no option with time left.")
    )


def _curves(underlying: IndexMarket | NameMarket, priced: bool, groups: Sequence[TradeGroup]) -> Iterator[SmileCurve]:
    by_expiry = sorted(group_by(groups, lambda group: group.contract.last_day).items())[: len(COLOURS)]
    marks = [np.hstack([_marks(group) for group in own]) for _, own in by_expiry]
    low, high = (end(np.hstack(marks)[0]) for end in (np.min, np.max))
    reach, scale = (1.02, np.array([[1], [100]])) if priced else (1.3, np.array([[1e4], [100]]))
    grid = np.linspace(low / reach, high * reach, _POINTS)
    for (day, own), (strikes, vols, notionals) in zip(by_expiry, marks):
        line = np.empty((2, 0))
        if underlying.vol is not None:
            reference = own[0].contract.reference._replace(coupon=0.01, recovery=0.4)
            cds = underlying.index if isinstance(underlying, IndexMarket) else cds_of(reference)
            line = np.array([grid, vols_today(underlying.option_engine(), cds, day, priced, grid)])
        points = np.array([strikes, vols])
        yield SmileCurve(
            str(date_of(day)), *(scale * x for x in (line, points[:, notionals >= 0], points[:, notionals < 0]))
        )


def _marks(group: TradeGroup) -> Array:
    """A strike with an upfront in it stands at the running spread of the same value."""
    batch = group.freeze()
    strikes = group.terms.strike
    if group.terms.upfront.any() and batch.contract.can_default(batch.market):
        strikes = np.maximum(batch.slice().strike_leg(group.terms) / batch.slice().annuity, 1e-6)
    return np.array(np.broadcast_arrays(np.maximum(strikes, 1e-6), batch.vols(), group.notionals))

"""What it costs to trade, beyond the mid: the dealer's ask or bid on an option, and half the width on a swap."""

import numpy as np

from cdsql.backtesting.holdings import AnyUnderlying
from cdsql.conventions.dates import date_of, day_of
from cdsql.errors import RepeatedNotes
from cdsql.files.market.underlyings import IndexMarket
from cdsql.files.quotes.sheet import SIDE_NAMES, QuoteSheet, bid_and_ask, premiums_today
from cdsql.formulas.numerics.groups import group_by
from cdsql.formulas.slices.index import price_of_upfront, upfront_of_price
from cdsql.instruments.index_option import BaseIndexOption, PriceQuotedIndexOption
from cdsql.instruments.outright import AnyOutright
from cdsql.instruments.position import CdsPosition

# The widths of a market for which the market file states none: in spread, or in points.
_USUAL_WIDTHS = {"spread": 0.5e-4, "price": 0.05}
_USUAL_WIDTH_OF_A_NAME = 5e-4


class TradingCosts:
    """Works out costs. It notes once each underlying for which it had to assume something."""

    def __init__(self) -> None:
        self._notes = RepeatedNotes()

    def of(self, trade: AnyOutright, underlying: AnyUnderlying) -> float:
        """Return the cost in currency of doing this trade, which is on today's market."""
        if isinstance(trade, CdsPosition):
            results = trade.results()
            per_unit_of_level = results.factor * (0.01 if underlying.strike_type == "price" else results.rpv01)
            return abs(trade.notional) * per_unit_of_level * self.half_width(underlying)
        if isinstance(trade, BaseIndexOption) and isinstance(underlying, IndexMarket) and underlying.sheet:
            return _option_cost(trade, underlying, underlying.sheet)
        self._notes.warn_once(
            f"{underlying.name} has no bids and asks for {type(trade).__name__}, so that trades at the mid."
        )
        return 0.0

    def half_width(self, underlying: AnyUnderlying) -> float:
        """Return the distance from a swap's mid to its bid or its ask, in its own kind of quote."""
        if not isinstance(underlying, IndexMarket):
            self._notes.warn_once(f"A single name's swap is taken to be {1e4 * _USUAL_WIDTH_OF_A_NAME:g} bp wide.")
            return _USUAL_WIDTH_OF_A_NAME / 2
        if underlying.bid_ask is not None:
            return underlying.bid_ask / 2
        width = _USUAL_WIDTHS[underlying.strike_type]
        shown = f"{1e4 * width:g} bp" if underlying.strike_type == "spread" else f"{width:g} points"
        self._notes.warn_once(
            f"{underlying.name} has no bid_ask in the market file, so it is taken to be {shown} wide."
        )
        return width / 2


def _option_cost(option: BaseIndexOption, index: IndexMarket, sheet: QuoteSheet) -> float:
    """Interpolate between strikes the gap from the model's value to the ask, or from the bid to it.

    Where the expiry is not quoted today at today's level, the gap is half the width of the nearest expiry's quotes.
    """
    side = "payer" if option.trade.terms.sign > 0 else "receiver"
    other_side = "receiver" if side == "payer" else "payer"
    quotes = [quote for own in (sheet, *sheet.at_other_refs) for quote in own.premiums]
    quoted_side = side if any(getattr(quote, side) is not None for quote in quotes) else other_side
    by_expiry = group_by(
        (quote for quote in quotes if getattr(quote, quoted_side) is not None),
        lambda quote: day_of("expiry", quote.expiry),
    )
    if not by_expiry:  # the sheet has vols alone
        return 0.0
    expiry = option.trade.contract.last_day
    nearest = min(by_expiry, key=lambda day: abs(day - expiry))
    smile = sorted(by_expiry[nearest], key=lambda quote: quote.strike)
    strikes = [quote.strike for quote in smile]
    bids, asks = np.array([bid_and_ask(getattr(quote, quoted_side)) for quote in smile]).T
    gaps = (asks - bids) / 2
    is_current = not sheet.at_other_refs and sheet.is_current(index)
    strike = _strike_as_quoted(option, index, sheet.strike_type)
    if is_current and nearest == expiry and quoted_side == side and strikes[0] <= strike <= strikes[-1]:
        values = premiums_today(index, sheet.strike_type, date_of(expiry), strikes)[SIDE_NAMES.index(side)]
        gaps = asks - values if option.notional > 0 else values - bids
    cost = abs(option.notional) * index.index.factor() * float(np.interp(strike, strikes, gaps))
    return cost if option.notional > 0 else min(cost, abs(option.NPV()))  # no bid is below zero


def _strike_as_quoted(option: BaseIndexOption, index: IndexMarket, strike_type: str) -> float:
    is_price = isinstance(option, PriceQuotedIndexOption)
    if is_price == (strike_type == "price"):
        return option.strike
    if is_price:
        return float(index.index.quotedSpread(upfront_of_price(option.strike), index.rates))
    return float(price_of_upfront(index.index.upfront(option.strike, index.rates)))

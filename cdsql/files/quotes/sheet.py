"""One dealer's quotes on one index on one day, and how they are carried to another level or a later day."""

from __future__ import annotations

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TypeAlias

import numpy as np

from cdsql.calibration.strip import OptionQuote, Strip
from cdsql.calibration.stripping import strip_volatility
from cdsql.conventions.dates import Date, date_of, day_of
from cdsql.errors import InputError
from cdsql.files.market.underlyings import IndexMarket
from cdsql.formulas.numerics.arrays import Array
from cdsql.formulas.numerics.groups import group_by
from cdsql.formulas.slices.base import Terms
from cdsql.market.frozen.index_quote import IndexQuote
from cdsql.market.live.source import evaluation_date, today
from cdsql.valuation.engine import struck_today
from cdsql.valuation.frozen_trades import AnyTrades
from cdsql.valuation.volatility import Volatility

ForwardsByExpiry: TypeAlias = Mapping[datetime.date, float]
SIDE_NAMES = ("payer", "receiver")


def _struck_today(
    index: IndexMarket, strike_type: str, expiry: Date, terms: Terms, vols: Array | float | None
) -> AnyTrades:
    engine = index.option_engine(None if vols is None else 0.0)
    contract = struck_today(engine, index.index, day_of("expiry", expiry), strike_type == "price")
    return engine.pricer.freeze(contract, terms, vols)


def premiums_today(
    index: IndexMarket, strike_type: str, expiry: Date, strikes: Sequence[float], vols: Array | float | None = None
) -> Array:
    """Return payers above receivers, as they are quoted: struck today, per unit of the notional that is traded."""
    sides = [_struck_today(index, strike_type, expiry, Terms(sign, np.array(strikes)), vols) for sign in (1.0, -1.0)]
    return np.array([options.values() / options.slice().trade_factor for options in sides])


def forward_today(index: IndexMarket, strike_type: str, expiry: Date) -> float:
    """Return the forward of an index, as the strike at which a payer and a receiver are worth the same."""
    return float(_struck_today(index, strike_type, expiry, Terms(1.0, 0.0), 0.0).slice().forward_strike())


def bid_and_ask(premium: float | tuple[float, float]) -> tuple[float, float]:
    """Return a quote as its two ends. A mid is both."""
    return premium if isinstance(premium, tuple) else (premium, premium)


@dataclass
class QuoteSheet:
    """The premiums or vols that one dealer gave for one index on one `day`."""

    dealer: str
    underlying: str
    strike_type: str
    day: int
    ref: IndexQuote | None = None  # the level at which it was quoted
    forwards: dict[datetime.date, float] = field(default_factory=dict)
    premiums: list[OptionQuote] = field(default_factory=list)
    vols: dict[datetime.date, dict[float, float]] = field(default_factory=dict)
    at_other_refs: list[QuoteSheet] = field(default_factory=list)  # expiries that were sent after the index had moved

    def market(self, index: IndexMarket) -> IndexMarket:
        """Return the index as the dealer had it."""
        return index.requoted(self.ref, {f"forward_{self.strike_type}": self.forwards} if self.forwards else {})

    def is_current(self, index: IndexMarket) -> bool:
        """Say whether it was quoted today, at the level that the index has now."""
        return self.day == today.day() and self.ref in (None, index.own_level())

    def expiries(self) -> set[datetime.date]:
        """Return every expiry that is quoted."""
        own = {date_of(day_of("expiry", quote.expiry)) for quote in self.premiums} | self.vols.keys()
        return own.union(*(other.expiries() for other in self.at_other_refs))

    def quotes(self, index: IndexMarket) -> list[OptionQuote]:
        """Return the premiums on the sheet's own day and reference. A vol gives that of the out-of-the-money side."""
        quotes = list(self.premiums)
        dealers_index = self.market(index)
        with evaluation_date(self.day):
            for expiry, smile in self.vols.items():
                vols = np.array(list(smile.values()))
                pairs = premiums_today(dealers_index, self.strike_type, expiry, list(smile), vols)
                for strike, (payer, receiver) in zip(smile, pairs.T.tolist()):
                    if payer < receiver:
                        quotes.append(OptionQuote(expiry, strike, payer=payer))
                    else:
                        quotes.append(OptionQuote(expiry, strike, receiver=receiver))
            for other in self.at_other_refs:
                quotes += other.moved_quotes(dealers_index, other.strip(index))
        return quotes

    def strip(self, index: IndexMarket, smooth: bool = False, tolerance: float = 1e-6) -> Strip:
        """Turn the quotes into vols and forwards, on their own day and reference."""
        with evaluation_date(self.day):
            engine = self.market(index).option_engine(0.0)
            quotes = self.quotes(index)
            strip = strip_volatility(
                engine, index.index, quotes, strike_type=self.strike_type, tolerance=tolerance, smooth=smooth
            )
        lacks_a_level = not self.ref and "model" in strip.forward_sources.values()
        if self.premiums and self.day != today.day() and lacks_a_level:
            raise InputError(
                f"The quotes of {self.underlying} are of {date_of(self.day)}, and that day's level is not known: "
                "give them a ref or a fwd column."
            )
        return strip

    def carried_forwards(self, index: IndexMarket, forwards: ForwardsByExpiry) -> dict[datetime.date, float]:
        """Return the sheet's forwards as of today, at its own reference. Each keeps its gap to the model's forward."""
        if self.day == today.day():
            return dict(forwards)
        if not self.ref:  # the gap of an earlier day is not known without its level
            return {}
        at_ref = index.requoted(self.ref, {})
        live = [expiry for expiry in forwards if expiry > date_of(today.day())]
        with evaluation_date(self.day):
            gaps = {expiry: forwards[expiry] - forward_today(at_ref, self.strike_type, expiry) for expiry in live}
        return {expiry: forward_today(at_ref, self.strike_type, expiry) + gap for expiry, gap in gaps.items()}

    def carried(self, index: IndexMarket, vol: Volatility, forwards: ForwardsByExpiry) -> IndexMarket:
        """Return the index at its own level and on today's date, on these vols and with the basis of these forwards."""
        if forwards := self.carried_forwards(index, forwards):
            reference = index.as_quoted(self.ref or index.own_level())
            index = index.requoted(None, {f"forward_{self.strike_type}": forwards, "forward_ref": reference})
        return replace(index, vol=vol, sheet=self)

    def moved_quotes(self, index: IndexMarket, strip: Strip) -> list[OptionQuote]:
        """Return the bids and asks at the index's own level, today.

        Each strike keeps its vol, so a bid and an ask move by what their option gains in between.
        """
        carried = self.carried(index, strip.surface, strip.forwards)
        written = {(date_of(day_of("expiry", quote.expiry)), quote.strike): quote for quote in self.quotes(index)}
        moved = []
        for expiry, smile in group_by(strip.quotes, lambda quote: quote.expiry).items():
            now = premiums_today(carried, self.strike_type, expiry, [quote.strike for quote in smile])
            for stripped, premiums in zip(smile, now.T.tolist()):
                bands = {}
                for side, premium in zip(SIDE_NAMES, premiums):
                    if (quoted := getattr(written[expiry, stripped.strike], side)) is not None:
                        bid, ask = bid_and_ask(quoted)
                        gain = premium - getattr(stripped, side)
                        bands[side] = (max(bid + gain, 0.0) if bid else 0.0, max(ask + gain, 0.0))
                moved.append(OptionQuote(expiry, stripped.strike, **bands))
        return moved

    def restated(self, index: IndexMarket) -> QuoteSheet:
        """Return the sheet as of today. That of an earlier day becomes its vols, on its carried forwards."""
        if self.day == today.day():
            return self
        strip = self.strip(index)
        vols = {expiry.to_date(): smile for expiry, smile in strip.surface.quotes().items()}
        forwards = self.carried_forwards(index, strip.forwards)
        return QuoteSheet(self.dealer, self.underlying, self.strike_type, today.day(), self.ref, forwards, vols=vols)

"""One dealer's quotes on one index."""

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from cdsql.calibration.strip import OptionQuote, Strip
from cdsql.calibration.stripping import strip_volatility
from cdsql.conventions.dates import Date, day_of
from cdsql.files.market.underlyings import IndexMarket
from cdsql.formulas.numerics.arrays import Array
from cdsql.formulas.slices.base import Terms
from cdsql.market.frozen.index_quote import IndexQuote
from cdsql.valuation.engine import struck_today
from cdsql.valuation.volatility import Volatility


def premiums_today(
    index: IndexMarket, strike_type: str, expiry: Date, strikes: Sequence[float], vols: Array | float | None = None
) -> Array:
    """Return payers above receivers, as they are quoted: struck today, per unit of the notional that is traded."""
    engine = index.option_engine(None if vols is None else 0.0)
    contract = struck_today(engine, index.index, day_of("expiry", expiry), strike_type == "price")
    batches = [engine.pricer.freeze(contract, Terms(sign, np.array(strikes)), vols) for sign in (1.0, -1.0)]
    return np.array([batch.values() / batch.slice().trade_factor for batch in batches])


@dataclass
class QuoteSheet:
    dealer: str
    underlying: str
    strike_type: str
    ref: IndexQuote | None = None  # the level at which it was quoted
    forwards: dict[datetime.date, float] = field(default_factory=dict)
    premiums: list[OptionQuote] = field(default_factory=list)
    vols: dict[datetime.date, dict[float, float]] = field(default_factory=dict)

    def market(self, index: IndexMarket) -> IndexMarket:
        """Return the index as the dealer had it."""
        return index.requoted(self.ref, {f"forward_{self.strike_type}": self.forwards} if self.forwards else {})

    def quotes(self, index: IndexMarket) -> list[OptionQuote]:
        """Return the premiums, with each vol as that of the option which is out of the money."""
        found = list(self.premiums)
        for expiry, row in self.vols.items():
            pairs = premiums_today(
                self.market(index), self.strike_type, expiry, list(row), np.array(list(row.values()))
            )
            for strike, (payer, receiver) in zip(row, pairs.T.tolist()):
                found.append(OptionQuote(expiry, strike, *((payer, None) if payer < receiver else (None, receiver))))
        return found

    def strip(self, index: IndexMarket, smooth: bool = False, tolerance: float = 1e-6) -> Strip:
        engine = self.market(index).option_engine(0.0)
        quotes = self.quotes(index)
        return strip_volatility(
            engine, index.index, quotes, strike_type=self.strike_type, tolerance=tolerance, smooth=smooth
        )

    def carried(self, index: IndexMarket, vol: Volatility, forwards: Mapping[datetime.date, float]) -> IndexMarket:
        """Return the index at its own level, on these vols and with the basis of these forwards."""
        if forwards:
            reference = index.as_quoted(self.ref or index.own_level())
            index = index.requoted(None, {f"forward_{self.strike_type}": forwards, "forward_ref": reference})
        return replace(index, vol=vol)

"""What index and single-name options share."""

import QuantLib as ql

from cdsql.conventions.dates import Date, date_of, day_of
from cdsql.errors import InputError
from cdsql.formulas.slices.base import OptionS
from cdsql.instruments.outright import Outright, require_fit
from cdsql.instruments.sides import Side
from cdsql.valuation.engine import PricingEngine
from cdsql.valuation.results import R


class Option(Outright[OptionS, R]):
    """A European option to enter a credit default swap."""

    @property
    def type(self) -> Side:
        return Side(self.trade.terms.sign)

    @property
    def strike(self) -> float:
        return self.trade.terms.strike

    @property
    def expiry(self) -> ql.Date:
        return ql.Date(self._last_day)

    def volatility(self) -> float:
        """Return the vol at which the engine values this option, as read from its quote or surface."""
        return float(self._live_trades("volatility").vols())

    def impliedVolatility(self, value: float) -> float:
        """Return the vol at which the attached engine gives `value`, an amount in currency like `NPV()`."""
        trades = self._live_trades("implied volatility", vol=0.0)
        return float(trades.implied_vols(self._per_unit(value), self.trade.notional))

    def equivalentVolatility(self, engine: PricingEngine[OptionS, R]) -> float:
        """Return the vol at which another `engine` agrees with the attached one: a price vol for a spread vol, say."""
        require_fit(self, engine)
        premium = self._live_trades("equivalent volatility").values()
        return float(engine.pricer.freeze(self._contract, self.trade.terms, 0.0).implied_vols(premium))

    def breakeven(self) -> float:
        """Return the level at expiry, a spread or a price as the strike is, at which exercise repays the premium."""
        trades = self._live_trades("breakeven")
        return float(trades.slice().breakeven(trades.terms, trades.values()))


def expiry_before(expiry: Date, maturity: int) -> int:
    """Return an expiry as a serial day, if it comes before the swap's maturity."""
    day = day_of("expiry", expiry)
    if day >= maturity:
        raise InputError(f"expiry={date_of(day)} must be before the underlying matures on {date_of(maturity)}.")
    return day

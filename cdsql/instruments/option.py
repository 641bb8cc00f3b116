"""What index and single-name options share."""

import QuantLib as ql

from cdsql.conventions.dates import Date, date_of, day_of
from cdsql.errors import InputError
from cdsql.formulas.slices.base import OptionS
from cdsql.instruments.instrument import Instrument, require_fit
from cdsql.instruments.sides import Side
from cdsql.valuation.engine import PricingEngine, pricer_of
from cdsql.valuation.results import R


class Option(Instrument[OptionS, R]):
    """A European option to enter a credit default swap."""

    @property
    def type(self) -> Side:
        return Side(self._terms.sign)

    @property
    def strike(self) -> float:
        return self._terms.strike

    @property
    def expiry(self) -> ql.Date:
        return ql.Date(self._last_day)

    def volatility(self) -> float:
        """Return the vol at which the engine values this option, as read from its quote or surface."""
        return float(self._live_batch("volatility").vols())

    def impliedVolatility(self, value: float) -> float:
        """Return the vol at which the attached engine gives `value`, an amount in currency like `NPV()`."""
        batch = self._live_batch("implied volatility", vol=0.0)
        return float(batch.implied_vols(self._per_unit(value), self._notional))

    def equivalentVolatility(self, engine: PricingEngine[OptionS, R]) -> float:
        """Return the vol at which another `engine` agrees with the attached one: a price vol for a spread vol, say."""
        require_fit(self, engine)
        premium = self._live_batch("equivalent volatility").values()
        return float(pricer_of(engine).batch(self._contract, self._terms, 0.0).implied_vols(premium))

    def breakeven(self) -> float:
        """Return the level at expiry, a spread or a price as the strike is, at which exercise repays the premium."""
        batch = self._live_batch("breakeven")
        return float(batch.slice().breakeven(batch.terms, batch.values()))


def expiry_before(expiry: Date, maturity: int) -> int:
    day = day_of("expiry", expiry)
    if day >= maturity:
        raise InputError(f"expiry={date_of(day)} must be before the underlying matures on {date_of(maturity)}.")
    return day

"""An index at one expiry: the forward contract and the paper's X̃ and Ỹ (§3.2, §3.3, §3.5)."""

import math
from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from cdsql.errors import InputError
from cdsql.formulas.isda.quoting import Quoting
from cdsql.formulas.numerics.arrays import Floats, at_least, everywhere
from cdsql.formulas.slices.base import Model, OptionSlice, Terms

_NEIGHBOURHOOD = 0.02  # its width, in the log of the spread


def upfront_of_price(price: Floats) -> Floats:
    """Return the clean upfront, as a decimal, of a price in points."""
    return 1 - price / 100


def price_of_upfront(upfront: Floats) -> Floats:
    """Return the price in points of a clean upfront."""
    return 100 * (1 - upfront)


@dataclass(eq=False)  # never changed, but to freeze it would add a tenth to a lone valuation
class IndexSlice(OptionSlice):
    """Amounts are per unit of the original index unless said otherwise. Over many markets they are columns."""

    time: float
    price_struck: bool
    quoting: Quoting  # spread to upfront on the expiry date
    discount: Floats  # B, to exercise settlement
    price_discount: Floats  # what discounts a price strike: B, or 1 as the paper prints it
    factor: Floats  # f_t
    trade_factor: Floats  # f_0
    loss: Floats  # L, since the trade date
    # The rest are per unit of today's index.
    spread: Floats
    spot_annuity: Floats  # Π̃(s; t, T)
    carry_annuity: Floats  # Π*(t, t_E)
    forward_adjustment: Floats  # what a dealer's forward adds to X̃
    # These follow from the others.
    protection: Floats = field(init=False)  # X̃
    forward_upfront: Floats = field(init=False)  # the mean at expiry, of today's index, with the losses until then
    underlying_value: Floats = field(init=False)  # today's value of what a payer receives on exercise

    def __post_init__(self) -> None:
        protection = self.spread * self.spot_annuity + self.forward_adjustment
        coupons = self.quoting.coupon * (self.spot_annuity - self.carry_annuity)
        self.protection = self.factor * protection
        self.forward_upfront = (protection - coupons) / self.discount
        self.underlying_value = self.discount * (self.loss + self.factor * self.forward_upfront)

    @property
    def strike_discount(self) -> Floats:
        return self.price_discount if self.price_struck else self.discount

    def neighbourhood(self) -> Hashable | None:
        amounts = self.discount, self.price_discount, self.factor, self.trade_factor, self.loss, self.forward_adjustment
        if not isinstance(self.underlying_value, float) or self.spread <= 0:  # it is of many markets already
            return None
        rungs = (math.floor(math.log(level) / _NEIGHBOURHOOD) for level in (self.spread, self.spot_annuity))
        return self.quoting, self.time, amounts, round(self.carry_annuity, 3), *rungs

    def across_neighbourhood(self) -> Self:
        return replace(self, spread=self.spread * np.exp(_NEIGHBOURHOOD * np.linspace(-1.2, 1.2, 5))[:, None])

    def strike_upfront(self, strike: Floats) -> Floats:
        """Return U_K, the clean upfront paid on exercise."""
        return upfront_of_price(strike) if self.price_struck else self.quoting.strike_upfront(strike)

    def strike_value(self, strike: Floats) -> Floats:
        return self.trade_factor * self.strike_discount * self.strike_upfront(strike)

    def forward_value(self, strike: Floats) -> Floats:
        """Return the value of a payer less that of a receiver."""
        return self.underlying_value - self.strike_value(strike)

    def legs(self, strike: Floats) -> tuple[Floats, Floats]:
        """Return X̃ and Ỹ."""
        return self.protection, self.protection - self.underlying_value + self.strike_value(strike)

    def exercise_upfront(self, strike: Floats) -> Floats:
        """Return the upfront at expiry above which a payer is exercised."""
        return (self.strike_value(strike) / self.discount - self.loss) / self.factor

    def exercise_spread(self, strike: Floats) -> Floats:
        if not self.price_struck and everywhere((self.factor == self.trade_factor) & (self.loss == 0)):
            return strike
        return self.quoting.strike_spread(self.exercise_upfront(strike))

    def strike_worth(self, value: Floats) -> Floats:
        if not everywhere(self.trade_factor > 0):
            raise InputError("Every name had defaulted by the trade date, so there is no forward.")
        upfront = value / (self.trade_factor * self.strike_discount)
        return price_of_upfront(upfront) if self.price_struck else self.quoting.spread(upfront, "The forward upfront")

    def forward_strike(self) -> Floats:
        return self.cached(_forward_strike)

    def forward_spread(self) -> float:
        return float(replace(self, price_struck=False).forward_strike())

    def forward_price(self) -> float:
        return float(replace(self, price_struck=True).forward_strike())

    def strike_on(self, vanilla: Self, terms: Terms) -> Floats:
        same = (self.loss == vanilla.loss) & (self.trade_factor == vanilla.trade_factor)
        if self.price_struck == vanilla.price_struck and everywhere(same):
            return at_least(terms.strike, 1e-12)
        value = self.strike_value(terms.strike) + self.discount * (vanilla.loss - self.loss)
        upfront = value / (vanilla.trade_factor * vanilla.strike_discount)
        strike = price_of_upfront(upfront) if vanilla.price_struck else self.quoting.strike_spread(upfront)
        return at_least(strike, 1e-12)

    def breakeven(self, terms: Terms, premium: Floats) -> Floats:
        if self.factor == 0:
            raise InputError("Every name has defaulted, so the payoff depends on no level and has no breakeven.")
        upfront = self.exercise_upfront(terms.strike) + terms.sign * premium / (self.discount * self.factor)
        return price_of_upfront(upfront) if self.price_struck else self.quoting.spread(upfront, "The breakeven upfront")

    def value(self, model: Model[Self], terms: Terms, vol: Floats) -> Floats:
        if everywhere(self.factor == 0):
            return at_least(terms.sign * self.forward_value(terms.strike), 0.0)
        return model(self, terms, vol)


def _forward_strike(slice: IndexSlice) -> Floats:
    return slice.strike_worth(slice.underlying_value)

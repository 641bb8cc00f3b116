"""A single name at one expiry: the forward legs, the forms of strike, and what default before expiry pays (§2)."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from cdsql.errors import InputError
from cdsql.formulas.isda.quoting import Quoting
from cdsql.formulas.numerics.arrays import Floats, at_least, everywhere, first_where
from cdsql.formulas.numerics.roots import solve_increasing
from cdsql.formulas.recovery.vasicek import recovery_option
from cdsql.formulas.slices.base import Model, OptionSlice, Terms

_LARGEST_BREAKEVEN = 10.0


@dataclass(frozen=True, eq=False)
class NameSlice(OptionSlice):
    """A single name at one expiry: its forward swap, and what a default before then pays."""

    time: float
    default_leg: Floats  # V^D, from expiry to maturity
    annuity: Floats  # V¹, clean
    discount: Floats  # B(t_E)
    risky_discount: Floats  # B*(t_E)
    settlement_discount: Floats  # from exercise settlement back to expiry
    recovery: Floats
    quoting: Quoting  # the ISDA model on the expiry date
    standard: bool  # whether exercise is into the quoting's coupon, and the strike is a quoted spread
    strike_at_spot: bool  # whether a standard strike's RPV01 is taken at the spread on the day
    knockout: bool
    recovery_model: tuple[Floats, Floats] | None  # mean and width
    realised_recovery: Floats | None  # set once the name has defaulted
    price_struck: bool = False

    @property
    def par_forward(self) -> Floats:
        return self.default_leg / self.annuity

    def strike_parts(self, terms: Terms) -> tuple[Floats, Floats]:
        """Return the running coupon, and the upfront at expiry that is paid when exercise is marginal."""
        if self.standard:
            return self.quoting.coupon, self.settlement_discount * self.quoting.upfront(terms.strike)
        return terms.strike, terms.upfront

    def strike_leg(self, terms: Terms) -> Floats:
        """Return today's value of the strike.

        An RPV01 taken on the day is held in its forward ratio to the true annuity, which is 1 on a flat curve. Solving
        for the quoted spread state by state would instead magnify ε without bound as the upfront nears 1 - R.
        """
        running, upfront = self.strike_parts(terms)
        if self.strike_at_spot:
            upfront = (
                (terms.strike - running) * self.settlement_discount * self.quoting.annuity(self.cached(_forward_strike))
            )
        return running * self.annuity + upfront * self.risky_discount

    def default_value(self, terms: Terms) -> Floats:
        """Value what default before expiry pays: a payer has a put on the recovery, struck at 1 - upfront."""
        if self.knockout:
            return 0.0 * terms.strike
        strike = 1 - (0.0 * terms.strike if self.strike_at_spot else self.strike_parts(terms)[1])
        if self.realised_recovery is not None:
            return self.discount * recovery_option(-terms.sign, self.realised_recovery, 0.0, strike)
        if self.recovery_model is None and not everywhere(strike >= 1):
            raise InputError(
                f"With an upfront of {1 - first_where(strike < 1, strike):.6g} in its strike, a no-knockout option "
                "holds an option on the recovery: give the engine a recovery_model, such as "
                f"cdsql.VasicekRecovery({np.max(self.recovery):g}, 0.6). A width of 0 fixes the recovery."
            )
        mean, width = self.recovery_model or (self.recovery, 0.0)
        return (self.discount - self.risky_discount) * recovery_option(-terms.sign, mean, width, strike)

    def value(self, model: Model[Self], terms: Terms, vol: Floats) -> Floats:
        if self.realised_recovery is not None:
            return self.default_value(terms)
        return model(self, terms, vol) + self.default_value(terms)

    def strike_value(self, strike: Floats) -> Floats:
        return self.strike_leg(Terms(1.0, strike))

    def strike_worth(self, value: Floats) -> Floats:
        if not self.standard:
            return value / self.annuity
        return self.quoting.spread(self._upfront_worth(value), "The forward upfront")

    def _upfront_worth(self, value: Floats) -> Floats:
        return (value - self.quoting.coupon * self.annuity) / (self.risky_discount * self.settlement_discount)

    def forward_strike(self) -> Floats:
        self._require_alive("forward spread")
        return self.cached(_forward_strike)

    def forward_value(self, strike: Floats) -> Floats:
        return self.default_leg - self.strike_value(strike)

    def strike_on(self, vanilla: Self, terms: Terms) -> Floats:
        if vanilla.standard:
            same = (self.quoting.coupon == vanilla.quoting.coupon) & (self.quoting.recovery == vanilla.quoting.recovery)
            if self.standard and not self.strike_at_spot and everywhere(same):
                return at_least(terms.strike, 1e-12)
            return at_least(vanilla.quoting.nearest_spread(vanilla._upfront_worth(self.strike_leg(terms))), 1e-12)
        all_running = not self.standard and everywhere(terms.upfront == 0)
        return at_least(terms.strike if all_running else self.strike_leg(terms) / self.annuity, 1e-12)

    def breakeven(self, terms: Terms, premium: Floats) -> Floats:
        self._require_alive("breakeven")
        running, upfront = (terms.strike, 0.0) if self.strike_at_spot else self.strike_parts(terms)
        target = (upfront + terms.sign * premium / self.discount) / self.settlement_discount

        def gap(spread: Floats) -> Floats:
            return (spread - running) * self.quoting.annuity(spread) - target

        if np.any(gap(0.0) > 0) or np.any(gap(_LARGEST_BREAKEVEN) < 0):
            raise InputError("At no spread does exercise repay the premium, so there is no breakeven.")
        guess = self.par_forward + 0.0 * target
        return solve_increasing(gap, 0.0, _LARGEST_BREAKEVEN, guess, self.annuity / self.risky_discount)

    def _require_alive(self, what: str) -> None:
        if self.realised_recovery is not None:
            raise InputError(f"The name has defaulted, so it has no {what}.")


def _forward_strike(slice: NameSlice) -> Floats:
    return slice.strike_worth(slice.default_leg)

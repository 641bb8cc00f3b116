"""The three ways to turn a quoted spread into an upfront (the paper's §1)."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from cdsql.errors import InputError
from cdsql.formulas.isda.legs import ACCRUAL_BASIS, HAZARD_BASIS, Legs, mean_decay
from cdsql.formulas.numerics.arrays import Array, Floats, at_least, at_most, everywhere, first_where
from cdsql.formulas.numerics.interpolant import Interpolant
from cdsql.formulas.numerics.roots import solve_increasing


def riskify(riskless_pv01: Floats, hazard_rate: Floats) -> Floats:
    """Martin's rational approximation to the risky PV01: exact with no hazard, and like 1 / hazard_rate with much."""
    x = hazard_rate * riskless_pv01
    return riskless_pv01 * (1 + 0.5 * x) / (1 + x * (1 + 0.5 * x))


def flat_annuity(term: float, rate_plus_hazard: Floats) -> Floats:
    """Value a continuous annuity under one constant rate of decay, which may be zero or negative."""
    return term * mean_decay(rate_plus_hazard * term)


class Quoting(ABC):
    """The map between quoted spread and clean upfront for one contract on one day, valued at its cash settlement."""

    max_spread = 1e12  # from here on the upfront is at its limit

    def __init__(self, legs: Legs, coupon: float, recovery: float) -> None:
        self.legs, self.coupon, self.recovery = legs, coupon, recovery
        self.lowest = -coupon * legs.riskless_pv01
        self._scale = legs.riskless_pv01 / (1 - recovery)

    @abstractmethod
    def annuity(self, spread: Floats) -> Floats:
        """Return the RPV01 on the flat curve at `spread`."""

    @abstractmethod
    def annuity_of(self, legs: Legs) -> Callable[[Floats], Floats]:
        """Return the RPV01 of shorter `legs` on the same flat curve, as a function of this contract's spread."""

    def upfront(self, spread: Floats) -> Floats:
        spread = at_most(spread, self.max_spread)
        return (spread - self.coupon) * self.annuity(spread)

    @cached_property
    def highest(self) -> float:
        """The upfront's limit as the spread grows."""
        return float(self.upfront(self.max_spread))

    def reaches(self, upfront: Floats) -> Floats:
        return (upfront >= self.lowest) & (upfront < min(self.highest, 1 - self.recovery))

    def spread(self, upfront: Floats, name: str = "upfront") -> Floats:
        """Invert `upfront`, refusing a value that no spread gives."""
        reached = self.reaches(upfront)
        if not everywhere(reached):
            bad, top = first_where(np.logical_not(reached), upfront), min(self.highest, 1 - self.recovery)
            raise InputError(
                f"{name} is {bad:.6g} of notional (a price of {100 * (1 - bad):.6g}), outside the no-arbitrage range "
                f"of upfronts from {self.lowest:.6g} to {top:.6g} (prices from {100 * (1 - top):.6g} to "
                f"{100 * (1 - self.lowest):.6g}): no spread gives it. Upfronts are decimals and prices are points."
            )
        return self.nearest_spread(upfront)

    def nearest_spread(self, upfront: Floats) -> Floats:
        """Invert `upfront`, giving the end of the range of spreads for a value beyond it."""
        span = self.highest - self.lowest
        share = at_most(at_least((upfront - self.lowest) / span, 0.0), 1 - 1e-11)
        target = self.lowest + share * span
        top = self._coordinate(self.max_spread)
        root = solve_increasing(
            lambda y: self.upfront(self._spread_at(y)) - target,
            low=0.0,
            high=top,
            guess=at_most(-np.log1p(-share), top),
            slope=span * (1 - share),
        )
        return self._spread_at(root)

    def _coordinate(self, spread: Floats) -> Floats:
        """Map spreads to a scale on which the annuity varies gently from zero to distress."""
        return np.log1p(spread * self._scale)

    def _spread_at(self, coordinate: Floats) -> Floats:
        return np.expm1(coordinate) / self._scale


class PadeQuoting(Quoting):
    """The riskification formula."""

    def annuity(self, spread: Floats) -> Floats:
        return self._riskify(self.legs.riskless_pv01, spread)

    def annuity_of(self, legs: Legs) -> Callable[[Floats], Floats]:
        return partial(self._riskify, legs.riskless_pv01)

    def _riskify(self, riskless_pv01: float, spread: Floats) -> Floats:
        return riskify(riskless_pv01, spread / (1 - self.recovery))

    def nearest_spread(self, upfront: Floats) -> Floats:
        """Take the positive root of the paper's quadratic, in the form that does not cancel at small spreads."""
        u = at_most(at_least(upfront, self.lowest) / (1 - self.recovery), 1 - 1e-12)
        coupon_leg = -self.lowest / (1 - self.recovery)
        a, b, c = (1 - u) / 2, 1 - u - coupon_leg / 2, at_least(u + coupon_leg, 0.0)
        return 2 * c / at_least(b + np.sqrt(b * b + 4 * a * c), 1e-100) / self._scale


class FlatQuoting(Quoting):
    """The continuous annuity on flat curves. Time is Act/360, the basis of the spread, and r is the zero rate."""

    def __init__(self, legs: Legs, coupon: float, recovery: float) -> None:
        super().__init__(legs, coupon, recovery)
        self._rate = float(legs.log_discount[0] - legs.log_discount[-1]) / legs.term
        self.lowest = float(self.upfront(0.0))

    def annuity(self, spread: Floats) -> Floats:
        return self._annuity(self.legs.term, spread)

    def annuity_of(self, legs: Legs) -> Callable[[Floats], Floats]:
        return partial(self._annuity, legs.term)

    def _annuity(self, term: float, spread: Floats) -> Floats:
        return flat_annuity(term, self._rate + spread / (1 - self.recovery))


class IsdaQuoting(Quoting):
    """The ISDA standard model: the legs at the flat hazard rate whose par spread is the quote.

    The annuity is solved exactly at the nodes of an `Interpolant` and read from it. Because of the half day of accrual
    on default, even immediate default has a finite par spread, of millions of basis points: that is `max_spread`.
    """

    def __init__(self, legs: Legs, coupon: float, recovery: float) -> None:
        super().__init__(legs, coupon, recovery)
        to_trade_day = math.exp(legs.log_discount[0])
        self._last_annuity = float(legs.accrual[0]) * to_trade_day - legs.accrued
        if self._last_annuity <= 0:
            raise InputError("The discount curve's short rate is too negative for the ISDA model: check its units.")
        self._immediate_spread = (1 - recovery) * to_trade_day / self._last_annuity
        self.max_spread = self._immediate_spread * (1 - 1e-12)
        top = float(self._coordinate(self._immediate_spread))
        self._block_width = top / math.ceil(top)
        self._annuities = Interpolant(partial(self._solve_annuity, legs), self._block_width)

    @cached_property
    def highest(self) -> float:
        return (self.max_spread - self.coupon) * self._last_annuity

    def annuity(self, spread: Floats) -> Floats:
        return self._read(self._annuities, spread)

    def annuity_of(self, legs: Legs) -> Callable[[Floats], Floats]:
        return partial(self._read, Interpolant(partial(self._solve_annuity, legs), self._block_width))

    def _read(self, table: Interpolant, spread: Floats) -> Floats:
        return table(self._coordinate(at_most(spread, self.max_spread)))

    def _solve_annuity(self, legs: Legs, coordinate: Array) -> Array:
        return legs.at_hazard(self.hazard_rate(self._spread_at(coordinate)))[1]

    def hazard_rate(self, spread: Floats) -> Floats:
        """Solve for the flat hazard rate. 1 / spread - 1 / immediate_spread is nearly proportional to its inverse."""
        target = np.log(1 / spread - 1 / self._immediate_spread)

        def gap(log_hazard: Array) -> Array:
            default_leg, annuity = self.legs.at_hazard(np.exp(log_hazard))
            return target - np.log(annuity / ((1 - self.recovery) * default_leg) - 1 / self._immediate_spread)

        guess = math.log(HAZARD_BASIS / ACCRUAL_BASIS / (1 - self.recovery)) - target
        return np.exp(solve_increasing(gap, guess - 3, guess + 3, guess, 1.0, tolerance=1e-10))

"""The three ways to turn a quoted spread into an upfront (the paper's §1)."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from cdsql.errors import InputError
from cdsql.formulas.isda.flat_hazard import FlatHazard
from cdsql.formulas.isda.legs import Legs, mean_decay
from cdsql.formulas.numerics.arrays import Floats, at_least, at_most, everywhere, first_where
from cdsql.formulas.numerics.memo import Memo
from cdsql.formulas.numerics.roots import solve_increasing


def riskify(riskless_pv01: Floats, hazard_rate: Floats) -> Floats:
    """Martin's rational approximation to the risky PV01: exact with no hazard, and like 1 / hazard_rate with much."""
    x = hazard_rate * riskless_pv01
    return riskless_pv01 * (1 + 0.5 * x) / (1 + x * (1 + 0.5 * x))


def flat_annuity(term: float, rate_plus_hazard: Floats) -> Floats:
    """Value a continuous annuity under one constant rate of decay, which may be zero or negative."""
    return term * mean_decay(rate_plus_hazard * term)


def unriskify(riskless_pv01: Floats, coupon: Floats, recovery: Floats, upfront: Floats) -> Floats:
    """Take the positive root of the paper's quadratic, in the form that does not cancel at small spreads."""
    coupon_leg = coupon * riskless_pv01 / (1 - recovery)
    u = at_most(at_least(upfront / (1 - recovery), -coupon_leg), 1 - 1e-12)
    a = (1 - u) / 2
    b = 1 - u - coupon_leg / 2
    c = at_least(u + coupon_leg, 0.0)
    return 2 * c / at_least(b + np.sqrt(b * b + 4 * a * c), 1e-100) * (1 - recovery) / riskless_pv01


class Quoting(ABC):
    """The map between quoted spread and clean upfront for one contract on one day, valued at its cash settlement."""

    max_spread: Floats = 1e12  # from here on the upfront is at its limit

    def __init__(self, legs: Legs, coupon: Floats, recovery: Floats) -> None:
        self.legs = legs
        self.coupon = coupon
        self.recovery = recovery
        self.lowest = -coupon * legs.riskless_pv01
        self._per_loss = 1 / (1 - recovery)
        self._upfront = Memo(256)  # of one strike, and of rows
        self._upfronts = Memo(16)
        self._spreads = Memo(16)

    @abstractmethod
    def annuity(self, spread: Floats) -> Floats:
        """Return the RPV01 on the flat curve at `spread`."""

    @abstractmethod
    def annuity_of(self, legs: Legs) -> Callable[[Floats], Floats]:
        """Return the RPV01 of shorter `legs` on the same flat curve, as a function of this contract's spread."""

    def upfront(self, spread: Floats) -> Floats:
        spread = at_most(spread, self.max_spread)
        return (spread - self.coupon) * self.annuity(spread)

    def strike_upfront(self, spread: Floats) -> Floats:
        """Return `upfront`, for strikes, which recur from one market to the next."""
        if isinstance(spread, float):
            return self._upfront.of(spread, self.upfront, spread)
        return self._upfronts.along(spread, self.upfront)

    def strike_spread(self, upfront: Floats) -> Floats:
        """Return `nearest_spread` likewise."""
        return self._spreads.along(upfront, self.nearest_spread)

    @cached_property
    def highest(self) -> Floats:
        """The upfront's limit as the spread grows."""
        return self.upfront(self._last_spread)

    @property
    def _last_spread(self) -> Floats:
        """Where the upfront stops rising. That of a later start falls again, as the name may not live so long."""
        wait = self.legs.wait
        term = self.legs.term
        return self.coupon + np.log1p(term / wait) / (term * self._per_loss) if wait else self.max_spread

    def reaches(self, upfront: Floats) -> Floats:
        return (upfront >= self.lowest) & (upfront < at_most(self.highest, 1 - self.recovery))

    def spread(self, upfront: Floats, name: str = "upfront") -> Floats:
        """Invert `upfront`, refusing a value that no spread gives."""
        reached = self.reaches(upfront)
        if not everywhere(reached):
            ends = upfront, self.lowest, at_most(self.highest, 1 - self.recovery)
            bad, low, top = (first_where(np.logical_not(reached), each) for each in ends)
            raise InputError(
                f"{name} is {bad:.6g} of notional (a price of {100 * (1 - bad):.6g}), outside the no-arbitrage range "
                f"of upfronts from {low:.6g} to {top:.6g} (prices from {100 * (1 - top):.6g} to "
                f"{100 * (1 - low):.6g}): no spread gives it. Upfronts are decimals and prices are points."
            )
        return self.nearest_spread(upfront)

    def nearest_spread(self, upfront: Floats) -> Floats:
        """Invert `upfront`, giving the end of the range of spreads for a value beyond it.

        The search is in log(1 + spread * scale), in which the annuity varies gently from zero to distress.
        """
        span = self.highest - self.lowest
        scale = self.legs.riskless_pv01 * self._per_loss
        share = at_most(at_least((upfront - self.lowest) / span, 0.0), 1 - 1e-11)
        target = self.lowest + share * span
        top = np.log1p(self._last_spread * scale)
        guess = np.log1p(unriskify(self.legs.riskless_pv01, self.coupon, self.recovery, target) * scale)
        root = solve_increasing(
            lambda y: self.upfront(np.expm1(y) / scale) - target, 0.0, top, at_most(guess, top), span * (1 - share)
        )
        return np.expm1(root) / scale


class PadeQuoting(Quoting):
    """The riskification formula."""

    def annuity(self, spread: Floats) -> Floats:
        return self._riskify(self.legs, spread)

    def annuity_of(self, legs: Legs) -> Callable[[Floats], Floats]:
        return partial(self._riskify, legs)

    def _riskify(self, legs: Legs, spread: Floats) -> Floats:
        return riskify(legs.riskless_pv01, spread * self._per_loss)

    def nearest_spread(self, upfront: Floats) -> Floats:
        return unriskify(self.legs.riskless_pv01, self.coupon, self.recovery, upfront)


class FlatQuoting(Quoting):
    """The continuous annuity on flat curves. Time is Act/360, the basis of the spread, and r is the zero rate."""

    def __init__(self, legs: Legs, coupon: Floats, recovery: Floats) -> None:
        super().__init__(legs, coupon, recovery)
        self._rate = (legs.log_discount[..., 0] - legs.log_discount[..., -1]) / legs.term
        self.lowest = self.upfront(0.0)

    def annuity(self, spread: Floats) -> Floats:
        return self._annuity(self.legs.term, spread)

    def annuity_of(self, legs: Legs) -> Callable[[Floats], Floats]:
        return partial(self._annuity, legs.term)

    def _annuity(self, term: float, spread: Floats) -> Floats:
        return flat_annuity(term, self._rate + spread * self._per_loss)


class IsdaQuoting(Quoting):
    """The ISDA standard model: the legs at the flat hazard rate whose par spread is the quote."""

    def __init__(self, legs: Legs, coupon: Floats, recovery: Floats) -> None:
        super().__init__(legs, coupon, recovery)
        self._flat = legs.memo.of(FlatHazard, FlatHazard, legs)
        self.max_spread = (1 - recovery) * self._flat.limit * (1 - 1e-12)
        if not legs.wait:
            self.highest = (self.max_spread - coupon) * self._flat.last_annuity

    def annuity(self, spread: Floats) -> Floats:
        return self._read(self._flat.annuity, spread)

    def annuity_of(self, legs: Legs) -> Callable[[Floats], Floats]:
        key = self.legs.days[-1], self.legs.grid.fractions.tobytes()
        return partial(self._read, legs.memo.of(key, lambda: self._flat.annuity_of(legs.without_memo())))

    def upfront(self, spread: Floats) -> Floats:
        spread = at_most(spread, self.max_spread)
        return (spread - self.coupon) * self._flat.annuity(spread * self._per_loss)

    def _read(self, table: Callable[[Floats], Floats], spread: Floats) -> Floats:
        return table(at_most(spread, self.max_spread) * self._per_loss)

    def hazard_rate(self, spread: Floats) -> Floats:
        return self._flat.hazard_rate(spread * self._per_loss)

"""The two legs of a credit default swap under the ISDA standard model."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cdsql.formulas.isda.curve import Curve
from cdsql.formulas.numerics.arrays import Array, Floats

ACCRUAL_BASIS = 360.0
HAZARD_BASIS = 365.0


class Schedule(NamedTuple):
    """The dates of a contract traded on `trade_day`. Period i accrues over [boundaries[i], boundaries[i + 1])."""

    trade_day: int
    settlement_day: int
    boundaries: tuple[int, ...]
    payment_days: tuple[int, ...]

    @property
    def accrued_days(self) -> int:
        return self.trade_day + 1 - self.boundaries[0]


@dataclass(frozen=True, eq=False)
class Legs:
    """A contract laid on a grid of days between which both rate and hazard are constant.

    Values are at cash settlement, given that the name is alive on the trade date.
    """

    days: Array
    log_discount: Array
    coupons: Array  # the discounted accrual that surviving to each day earns
    accrual: Array  # the accrual owed on a default at the start of each interval
    accrued: float

    @cached_property
    def riskless_pv01(self) -> float:
        return float(self.coupons.sum()) - self.accrued

    @property
    def term(self) -> float:
        """The life of the contract on its accrual basis."""
        return float(self.days[-1] - self.days[0]) / ACCRUAL_BASIS

    def on_curve(self, survival: Curve) -> tuple[float, float]:
        log_survival = survival.log(self.days)
        default_leg, annuity = self.values(log_survival - log_survival[0])
        return float(default_leg), float(annuity)

    def at_hazard(self, hazard_rate: Floats) -> tuple[Floats, Floats]:
        return self.values(np.multiply.outer(hazard_rate, (self.days[0] - self.days) / HAZARD_BASIS))

    def values(self, log_survival: Array) -> tuple[Floats, Floats]:
        """Return the value of 1 paid on default and the clean risky annuity. The last axis runs along the grid."""
        survival = np.exp(log_survival)
        hazard = log_survival[..., :-1] - log_survival[..., 1:]
        decay = hazard + (self.log_discount[:-1] - self.log_discount[1:])
        density = hazard * survival[..., :-1] * np.exp(self.log_discount[:-1])
        level = mean_decay(decay)
        default = density * level
        late_accrual = (density * _mean_ramped_decay(decay, level)) @ ((self.days[1:] - self.days[:-1]) / ACCRUAL_BASIS)
        annuity = survival @ self.coupons + default @ self.accrual + late_accrual - self.accrued
        return default.sum(axis=-1), annuity


def lay_out(schedule: Schedule, discount: Curve, survival_nodes: Floats = ()) -> Legs:
    """Lay a schedule on the grid that makes ISDA's integrals exact.

    A curve's value for a day holds at that day's end, so each period is observed from the day before it starts to
    its last day. ISDA adds half a day to the accrual paid on default.
    """
    boundaries = np.array(schedule.boundaries, dtype=float)
    observed = boundaries[1:] - 1
    days = np.unique(np.concatenate([[schedule.trade_day], observed, discount.days, survival_nodes]))
    days = days[(days >= schedule.trade_day) & (days <= observed[-1])]
    at_settlement = discount.log(schedule.settlement_day)
    coupons = np.zeros(days.size)
    payment_discount = np.exp(discount.log(np.array(schedule.payment_days)) - at_settlement)
    coupons[np.searchsorted(days, observed)] = np.diff(boundaries) / ACCRUAL_BASIS * payment_discount
    period_start = boundaries[np.searchsorted(observed, days[1:])] - 1
    accrual = (days[:-1] - period_start + 0.5) / ACCRUAL_BASIS
    return Legs(days, discount.log(days) - at_settlement, coupons, accrual, schedule.accrued_days / ACCRUAL_BASIS)


def mean_decay(x: Floats) -> Floats:
    """Return the mean of exp(-x u) for u in [0, 1]. The nudge gives the limit at x = 0 without a branch."""
    exponent = -1e-300 - x
    return np.expm1(exponent) / exponent


def _mean_ramped_decay(x: Array, level: Array) -> Array:
    """Return the mean of u exp(-x u) for u in [0, 1], by its series where the closed form cancels."""
    small = np.abs(x) < 1e-3
    series = 1 / 2 - x * (1 / 3 - x * (1 / 8 - x / 30))
    return np.where(small, series, (level - np.exp(-x)) / (x + small))

"""The two legs of a credit default swap under the ISDA standard model."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from cdsql.formulas.isda.curve import Curve
from cdsql.formulas.numerics.arrays import BLOCK, Array, Floats, Positions, trailing
from cdsql.formulas.numerics.memo import Memo

ACCRUAL_BASIS = 360.0
HAZARD_BASIS = 365.0


class Schedule(NamedTuple):
    """The dates of a contract traded on `trade_day`. Period i accrues over [boundaries[i], boundaries[i + 1]).

    Protection runs from the first boundary, or from the day after the trade if that is later, to the end of `maturity`.
    """

    trade_day: int
    settlement_day: int
    boundaries: tuple[int, ...]
    payment_days: tuple[int, ...]
    maturity: int

    @property
    def accrued_days(self) -> int:
        return max(self.trade_day + 1 - self.boundaries[0], 0)

    @property
    def observed_days(self) -> tuple[int, ...]:
        """The day that the name must outlive to pay each coupon."""
        return (*(boundary - 1 for boundary in self.boundaries[1:-1]), self.maturity)


class IntegrationGrid(NamedTuple):
    """Contracts laid on days between which both rate and hazard are constant.

    The last five fields have a last axis of contracts, unless there is only one.
    """

    trade_day: int
    settlement_day: int
    days: Array
    observed: Positions  # the day that each distinct coupon is observed on
    payment_days: Array
    fractions: Array  # the accrual that each distinct coupon pays
    cover: Array  # whether each interval is protected
    accrual: Array  # the accrual owed on a default at the start of each interval
    spans: Array  # the accrual of each interval
    accrued: Floats


@lru_cache(maxsize=64)
def grid_of(schedules: Schedule | tuple[Schedule, ...], nodes: bytes) -> IntegrationGrid:
    """Lay schedules of one trade date on the grid that makes ISDA's integrals exact, given the curves' `nodes`.

    A curve's value for a day holds at that day's end, so each period is observed from the day before it starts to
    its last day. ISDA adds half a day to the accrual paid on default.
    """
    listed: Sequence[Schedule] = [schedules] if isinstance(schedules, Schedule) else schedules
    first = max(listed[0].trade_day, listed[0].boundaries[0] - 1)
    coupons = sorted({pair for schedule in listed for pair in zip(schedule.observed_days, schedule.payment_days)})
    observed, payments = np.array(coupons, dtype=float).T
    days = np.unique(np.concatenate([[first], observed, np.frombuffer(nodes)]))
    days = days[(days >= first) & (days <= observed[-1])]
    place = {pair: i for i, pair in enumerate(coupons)}
    columns = []
    for each in listed:
        fractions = np.zeros(len(coupons))
        boundaries = np.array(each.boundaries, dtype=float)
        fractions[[place[pair] for pair in zip(each.observed_days, each.payment_days)]] = np.diff(boundaries)
        cover = 1.0 * (days[1:] <= each.maturity)
        period_start = boundaries[np.searchsorted(each.observed_days, days[1:])] - 1
        in_days = fractions, cover * ACCRUAL_BASIS, cover * (days[:-1] - period_start + 0.5), cover * np.diff(days)
        columns.append([*(weight / ACCRUAL_BASIS for weight in in_days), each.accrued_days / ACCRUAL_BASIS])
    weights = columns[0] if isinstance(schedules, Schedule) else [np.stack(x, axis=-1) for x in zip(*columns)]
    return IntegrationGrid(*listed[0][:2], days, days.searchsorted(np.asarray(observed)), payments, *weights)


class Flows(NamedTuple):
    """The legs, and what each interval of the grid adds to them."""

    default_leg: Floats
    annuity: Floats
    alive: Array  # the mean of discount times survival
    default: Array  # the value of 1 paid on default


class Legs:
    """A grid on a discount curve. Values are at cash settlement, given that the name is alive on the trade date."""

    def __init__(self, grid: IntegrationGrid, discount: Curve) -> None:
        self.grid = grid
        self.days = grid.days
        self.memo = Memo()
        logs = discount.log(np.concatenate([grid.days, grid.payment_days, [grid.settlement_day]]))
        logs = logs[..., :-1] - logs[..., -1:]
        self.log_discount: Array = logs[..., : grid.days.size]
        self._payments = np.exp(logs[..., grid.days.size :])
        self._rates = self.log_discount[..., :-1] - self.log_discount[..., 1:]
        self._may_cancel = bool((self._rates < 0).any())
        self._starts = np.exp(self.log_discount[..., :-1])
        self.riskless_pv01: Floats = self._payments @ grid.fractions - grid.accrued
        self.term = float(grid.days[-1] - grid.days[0]) / ACCRUAL_BASIS  # the contract's life, on its accrual basis
        self.wait = float(grid.days[0] - grid.trade_day) / HAZARD_BASIS  # the years until protection starts

    def without_memo(self) -> Legs:
        twin = copy.copy(self)
        twin.memo = Memo()
        return twin

    def on_curve(self, survival: Curve) -> tuple[Floats, Floats]:
        """Return the value of 1 paid on default, and the clean risky annuity."""
        logs = survival.log(np.append(self.days, self.grid.trade_day))
        return self.flows(logs[..., :-1] - logs[..., -1:])[:2]

    def at_hazard(self, hazard_rate: Floats) -> tuple[Floats, Floats]:
        """Return the same at a flat hazard rate, given that the name is alive when protection starts."""
        years = (self.days[0] - self.days) / HAZARD_BASIS
        pieces = np.size(hazard_rate) * years.size // BLOCK
        if pieces < 2 or hazard_rate.ndim < self.log_discount.ndim:
            return self.flows(trailing(hazard_rate) * years)[:2]
        # Rates on an axis of their own, ahead of the markets', are taken as many at a time as fit the cache.
        parts = [
            self.flows(trailing(x) * years)[:2] for x in np.array_split(hazard_rate, min(pieces, len(hazard_rate)))
        ]
        default_leg, annuity = map(np.concatenate, zip(*parts))
        return default_leg, annuity

    def flows(self, log_survival: Array) -> Flows:
        grid = self.grid
        survival = np.exp(log_survival)
        hazard = log_survival[..., :-1] - log_survival[..., 1:]
        growth = -1e-300 - hazard - self._rates  # the nudge gives the limits at zero without a branch
        change = np.expm1(growth)
        start = survival[..., :-1] * self._starts
        level = change / growth  # the mean of exp(growth u) for u in [0, 1]
        ramp = (change + 1 - level) / growth  # and that of u exp(growth u)
        if self._may_cancel:  # its error of 1e-16 / growth matters only if a negative rate cancels the hazard
            series = 1 / 2 + growth * (1 / 3 + growth * (1 / 8 + growth / 30))
            ramp = np.where(np.abs(growth) < 1e-3, series, ramp)
        alive = start * level
        default = hazard * alive
        coupons = (survival[..., grid.observed] * self._payments) @ grid.fractions
        annuity = coupons + default @ grid.accrual + (hazard * start * ramp) @ grid.spans - grid.accrued
        return Flows(default @ grid.cover, annuity, alive, default)


def lay_out(schedules: Schedule | tuple[Schedule, ...], discount: Curve, survival_nodes: Floats = ()) -> Legs:
    """Return the legs of some schedules on a discount curve, which keeps them."""
    nodes = np.append(discount.days, survival_nodes).tobytes()
    return discount.memo.of((schedules, nodes), lambda: Legs(grid_of(schedules, nodes), discount))


def mean_decay(x: Floats) -> Floats:
    """Return the mean of exp(-x u) for u in [0, 1]. The nudge gives the limit at x = 0 without a branch."""
    exponent = -1e-300 - x
    return np.expm1(exponent) / exponent

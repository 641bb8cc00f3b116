"""What changes hands when an option is exercised (§3.1)."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass

from cdsql.conventions.dates import date_of
from cdsql.conventions.default import CreditEvent
from cdsql.conventions.display import Record
from cdsql.conventions.underlying import UnderlyingTerms
from cdsql.formulas.isda.legs import ACCRUAL_BASIS


@dataclass(frozen=True)
class DefaultPayment:
    """The loss on one name. It is `provisional`, and paid after the auction, if that is still to come."""

    date: datetime.date
    weight: float
    recovery: float
    provisional: bool
    amount: float


@dataclass(frozen=True)
class ExerciseStatement(Record):
    """The amounts, in currency at `settlement_date`, that this position receives if the option is exercised."""

    settlement_date: datetime.date
    losses: tuple[DefaultPayment, ...]  # on each name whose auction falls after the trade date
    accrued_coupon: float  # rebated on the remaining notional
    defaulted_coupon: float  # rebated on defaulted names, from each default to expiry
    strike_payment: float  # on the trade-date notional
    net_cash: float  # the sum of the above
    position_notional: float  # the protection bought, on the remaining notional
    position_value: float  # its market value, with accrued coupon
    total: float  # net cash and position
    total_via_old_version: float  # exercising into the trade-date index, then settling its defaults
    exercise: bool  # whether the holder gains

    @property
    def payoff(self) -> float:
        """What the position is worth when the holder chooses well."""
        return self.total if self.exercise else 0.0

    def _rows(self) -> tuple[str, list[tuple[str, str]]]:
        amounts = [
            *(
                (
                    f"loss on default of {loss.date} at {loss.recovery:.3%}"
                    + (" (estimate)" if loss.provisional else ""),
                    loss.amount,
                )
                for loss in self.losses
            ),
            ("accrued coupon on remaining notional", self.accrued_coupon),
            ("coupon rebate on defaulted names", self.defaulted_coupon),
            ("strike payment on trade-date notional", self.strike_payment),
            ("net cash", self.net_cash),
            (f"position: protection bought on {self.position_notional:,.0f}", self.position_value),
            ("total", self.total),
            ("total via the trade-date version", self.total_via_old_version),
        ]
        rows = [(label, f"{amount:z,.2f}") for label, amount in amounts]
        decision = "exercise" if self.exercise else "let it lapse"
        return f"Exercise statement, settling {self.settlement_date}", [*rows, ("the holder should", decision)]


def exercise_statement(
    reference: UnderlyingTerms,
    expiry: int,
    sign: float,
    notional: float,
    trade_factor: float,
    factor: float,
    defaults: Sequence[CreditEvent],
    strike_upfront: float,
    upfront: float,
) -> ExerciseStatement:
    """Itemise exercise at the market's clean `upfront`, after the `defaults` that the option covers.

    `trade_factor` is the index factor on the trade date, and `factor` that on the expiry date.
    """
    schedule = reference.periods.schedule(expiry)
    daily_coupon = reference.coupon / ACCRUAL_BASIS
    accrued = reference.accrued(expiry)
    weights = [reference.weight(event) for event in defaults]
    recoveries = [event.recovery_on(expiry) for event in defaults]
    losses = [weight * (1 - recovery) for weight, recovery in zip(weights, recoveries)]

    position = factor * (upfront - accrued)

    defaulted_coupon = sum(weight * daily_coupon * (expiry - event.day) for weight, event in zip(weights, defaults))
    net_cash = sum(losses) + factor * accrued + defaulted_coupon - trade_factor * strike_upfront

    # The other route: the old version's whole accrued is rebated, and each name then pays its coupon up to default.
    owed = (w * daily_coupon * (event.day + 1 - schedule.boundaries[0]) for w, event in zip(weights, defaults))
    rebated = (factor + sum(weights)) * accrued
    old_version = rebated - trade_factor * strike_upfront + sum(losses) - sum(owed) + position

    scale = sign * notional
    return ExerciseStatement(
        settlement_date=date_of(schedule.settlement_day),
        losses=tuple(
            DefaultPayment(date_of(event.day), weight, recovery, not event.is_settled(expiry), scale * loss)
            for event, weight, recovery, loss in zip(defaults, weights, recoveries, losses)
        ),
        accrued_coupon=scale * factor * accrued,
        defaulted_coupon=scale * defaulted_coupon,
        strike_payment=-scale * trade_factor * strike_upfront,
        net_cash=scale * net_cash,
        position_notional=scale * factor,
        position_value=scale * position,
        total=scale * (net_cash + position),
        total_via_old_version=scale * old_version,
        exercise=sign * (net_cash + position) > 0,
    )

"""A position's value, period by period."""

import numpy as np

from cdsql.conventions.dates import date_of
from cdsql.conventions.display import Columns
from cdsql.conventions.schedule import Periods
from cdsql.errors import InputError
from cdsql.formulas.isda.curve import Curve
from cdsql.formulas.isda.legs import ACCRUAL_BASIS, HAZARD_BASIS, lay_out
from cdsql.formulas.isda.quoting import IsdaQuoting
from cdsql.formulas.numerics.arrays import Array, Floats, trailing
from cdsql.market.frozen.market import FrozenMarket
from cdsql.valuation.contracts.position import CdsContract


def cash_flows(contract: CdsContract, market: FrozenMarket, bought: float) -> Columns:
    """Value the contract cut off at the end of each period, and take the differences."""
    day = market.day
    rates = market.discount
    periods = contract.periods
    slice = contract.slice(market)
    whole = periods.schedule(day)
    size = bought * slice.factor
    shorter = tuple(
        whole._replace(boundaries=whole.boundaries[: i + 2], payment_days=whole.payment_days[: i + 1], maturity=end)
        for i, end in enumerate(whole.observed_days)
    )

    def figures(curve: Curve, recovery: Floats) -> Array:
        legs = lay_out(shorter, rates, curve.days)
        default_leg, annuity = legs.on_curve(curve)
        survival = np.exp(curve.log(np.array(whole.observed_days)) - trailing(curve.log(day)))
        return np.stack([(1 - trailing(recovery)) * default_leg, annuity + legs.grid.accrued, survival])

    credit = market.quotes.credit
    basket = market.quotes.basket
    if not slice.factor:
        protection, annuity, survival = np.zeros((3, len(shorter)))
    elif market.quotes.level:
        protection, annuity, survival = figures(_flat_curve(contract, periods, market), contract.reference.recovery)
    elif basket:
        by_name = figures(basket.curve, basket.recoveries)
        protection, annuity, survival = basket.weights @ by_name / basket.weights.sum()
    elif credit:
        protection, annuity, survival = figures(credit.curve, contract.assumed_recovery(market))
    days = np.diff(whole.boundaries)
    scale = size * slice.discount
    coupon = contract.reference.coupon
    return {
        "start": [date_of(start) for start in whole.boundaries[:-1]],
        "end": [date_of(end) for end in (*whole.boundaries[1:-1], whole.maturity)],
        "payment_date": [date_of(payment) for payment in whole.payment_days],
        "days": days,
        "amount": -size * coupon * days / ACCRUAL_BASIS + 0.0,
        "survival": survival,
        "discount": np.array([rates.ratio(day, payment) for payment in whole.payment_days]),
        "value": -scale * coupon * np.diff(annuity, prepend=0.0) + 0.0,
        "default_leg": scale * np.diff(protection, prepend=0.0) + 0.0,
    }


def _flat_curve(contract: CdsContract, periods: Periods, market: FrozenMarket) -> Curve:
    if market.conventions.rpv01 is not IsdaQuoting:
        raise InputError("Only the ISDA model has a survival curve, so cash flows need the default rpv01.")
    quoting = IsdaQuoting(periods.legs(market.day, market.discount), 0.0, contract.reference.recovery)
    hazard_rate = quoting.hazard_rate(contract.slice(market).spread)
    return Curve([market.day, market.day + HAZARD_BASIS], [0.0, -hazard_rate])

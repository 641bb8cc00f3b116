"""What the earlier day's Greeks predict of the P&L, to second order in spread and vol."""

from collections.abc import Callable

import numpy as np

from cdsql.formulas.numerics.arrays import Floats
from cdsql.formulas.slices.name import NameSlice
from cdsql.market.frozen.inputs import RiskFactor
from cdsql.market.frozen.shock import MarketShock
from cdsql.risk.pnl.effects import Transition
from cdsql.valuation.frozen_trades import AnyTrades
from cdsql.valuation.greeks import BASIS_POINT, GAMMA_SPAN, POINT, RATES_BUMP, SPREAD_BUMP, greeks

PREDICTED = ("predicted_carry", "predicted_spread", "predicted_vol", "predicted_rates", "predicted_recovery")
PREDICTED_CROSS = "predicted_cross"

_GREEKS_USED = ("theta", "cs01", "gamma", "hedge_slope", "vega", "ir01", "recovery01", "vanna", "volga")


def predicted(transition: Transition) -> dict[str, Floats]:
    """Multiply each Greek by its move, which is measured on the trade's own spread, vol and maturity."""
    before = transition.before
    held = transition.held
    moved = transition.moved
    greek = greeks(before, _GREEKS_USED)

    def in_bumps(measure: Callable[[AnyTrades], Floats], factor: RiskFactor, bump: MarketShock) -> Floats:
        """Return a move as a multiple of the bump that defines its Greek."""
        move = measure(moved[factor]) - measure(held)
        if not np.any(move):
            return 0.0
        one_bump = measure(before.shocked(bump)) - measure(before)
        return move / one_bump if np.all(one_bump) else 0.0

    days = held.market.day - before.market.day
    spread_bp = in_bumps(_spread, RiskFactor.SPREAD, SPREAD_BUMP)
    rates_bp = in_bumps(_log_discount, RiskFactor.RATES, RATES_BUMP)
    vol_points = (moved[RiskFactor.VOL].typical_vols() - held.typical_vols()) / POINT
    recovery_points = (_recovery(moved[RiskFactor.RECOVERY]) - _recovery(held)) / POINT

    hedge_cs01 = greek["hedge_slope"] * BASIS_POINT
    cs01_change = greek["gamma"] * (BASIS_POINT / GAMMA_SPAN) * hedge_cs01  # for each bp of spread
    return {
        "predicted_carry": greek["theta"] * days,
        "predicted_spread": _second_order(greek["cs01"], cs01_change, spread_bp),
        "predicted_vol": _second_order(greek["vega"], greek["volga"], vol_points),
        "predicted_rates": greek["ir01"] * rates_bp,
        "predicted_recovery": greek["recovery01"] * recovery_points,
        PREDICTED_CROSS: greek["vanna"] * hedge_cs01 * spread_bp * vol_points,
    }


def _second_order(first: Floats, second: Floats, bumps: Floats) -> Floats:
    """Extend a Greek and its own change to any number of bumps. The Greek is for a rise, so one bump gives itself."""
    return first * bumps + second * bumps * (bumps - 1) / 2


def _spread(trades: AnyTrades) -> Floats:
    slice = trades.slice()
    return slice.par_forward if isinstance(slice, NameSlice) else trades.hedge().spread


def _log_discount(trades: AnyTrades) -> Floats:
    return np.log(trades.market.discount.ratio(trades.market.day, trades.contract.maturity))


def _recovery(trades: AnyTrades) -> Floats:
    return trades.contract.assumed_recovery(trades.market)

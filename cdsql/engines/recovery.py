"""The engine for recovery locks and options."""

from cdsql.conventions.default import Default, single_event
from cdsql.formulas.slices.recovery import RecoverySlice, vasicek_claim
from cdsql.instruments.recovery import RecoveryLock, RecoveryOption
from cdsql.market.credit_curve import DefaultCurve, live_credit
from cdsql.market.live.market import LiveInputs, LiveMarket
from cdsql.market.rates import YieldCurve, live_rates
from cdsql.market.recovery import VasicekRecovery, law_of
from cdsql.valuation.engine import PricingEngine
from cdsql.valuation.frozen_trades import FrozenTrades
from cdsql.valuation.results import RecoveryResults, report


class VasicekRecoveryEngine(PricingEngine[RecoverySlice, RecoveryResults]):
    """Values a recovery lock or option: its mean payoff, times the value of 1 paid on default.

    Parameters
    ----------
    credit_curve : QuantLib default curve or handle
        The name's curve.
    recovery_model : VasicekRecovery
        The law of its recovery.
    rates : QuantLib yield curve or handle
        The discount curve.
    default : Default, optional
        Its default, if it has had one.
    """

    prices = (RecoveryLock, RecoveryOption)
    formula = staticmethod(vasicek_claim)
    broadcasts = True

    def __init__(
        self,
        credit_curve: DefaultCurve,
        recovery_model: VasicekRecovery,
        rates: YieldCurve,
        *,
        default: Default | None = None,
    ) -> None:
        law = law_of("recovery_model", recovery_model)
        event = single_event(default)
        inputs = LiveInputs(live_rates(rates), live_credit(credit_curve), recovery_model=law, default=event)
        super().__init__(LiveMarket.of(inputs), None)

    def _results(self, trades: FrozenTrades[RecoverySlice], notional: float) -> RecoveryResults:
        slice = trades.slice()
        premium = float(trades.values())
        return report(
            RecoveryResults,
            npv=notional * premium,
            premium=premium,
            payoff_given_default=slice.payoff(trades.terms),
            default_claim=slice.default_claim,
            mean_recovery=slice.mean,
            width=slice.width,
            defaulted=not trades.contract.can_default(trades.market),
        )

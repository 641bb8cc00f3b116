"""The engine for recovery locks and options."""

from dataclasses import dataclass

from cdsql.conventions.default import Default, single_event
from cdsql.formulas.slices.recovery import vasicek_claim
from cdsql.instruments.recovery import RecoveryLock, RecoveryOption
from cdsql.market.credit import DefaultCurve, live_credit
from cdsql.market.rates import YieldCurve, live_rates
from cdsql.market.recovery import VasicekRecovery, law_of
from cdsql.market.snapshot import LiveMarket
from cdsql.valuation.batch import Batch
from cdsql.valuation.engine import PricingEngine
from cdsql.valuation.results import Results


@dataclass(frozen=True)
class RecoveryResults(Results):
    premium: float  # per unit of notional
    payoff_given_default: float
    default_claim: float  # today's value of 1 paid if the name defaults before maturity
    mean_recovery: float  # the fair level of a lock
    width: float
    defaulted: bool


class VasicekRecoveryEngine(PricingEngine):
    """The mean payoff under `recovery_model`, times the value of a claim on default."""

    prices = (RecoveryLock, RecoveryOption)
    formula = staticmethod(vasicek_claim)

    def __init__(
        self,
        credit_curve: DefaultCurve,
        recovery_model: VasicekRecovery,
        rates: YieldCurve,
        *,
        default: Default | None = None,
    ) -> None:
        market = LiveMarket.of(
            rates=live_rates(rates),
            credit=live_credit(credit_curve),
            recovery_model=law_of("recovery_model", recovery_model),
            default=single_event(default),
        )
        super().__init__(market, None, {})

    def _results(self, batch: Batch, notional: float) -> RecoveryResults:
        slice, premium = batch.slice(), float(batch.values())
        return RecoveryResults._of(
            npv=notional * premium,
            premium=premium,
            payoff_given_default=slice.payoff(batch.terms),
            default_claim=slice.default_claim,
            mean_recovery=slice.mean,
            width=slice.width,
            defaulted=bool(batch.market.events()),
        )

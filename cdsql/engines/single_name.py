"""Engines for single-name options."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from cdsql.conventions.default import Default, single_event
from cdsql.conventions.units import RECOVERY
from cdsql.formulas.models.single_name import epsilon, lognormal_legs, lognormal_par_spread
from cdsql.formulas.slices.name import NameSlice
from cdsql.instruments.cds_option import KnockoutCdsOption, NoKnockoutUpfrontOption
from cdsql.market.cds import StandardCds, reference_of
from cdsql.market.credit import DefaultCurve, live_credit
from cdsql.market.live import Number, number
from cdsql.market.rates import YieldCurve, live_rates
from cdsql.market.recovery import VasicekRecovery, law_of
from cdsql.market.snapshot import LiveMarket
from cdsql.valuation.batch import Batch
from cdsql.valuation.engine import PricingEngine
from cdsql.valuation.name_contract import NameContract
from cdsql.valuation.results import Results
from cdsql.valuation.volatility import Volatility, live_vol

_MODELS = {"lognormal-pv": lognormal_legs, "lognormal-spread": lognormal_par_spread}


@dataclass(frozen=True)
class CdsOptionResults(Results):
    """Amounts other than `npv` are per unit of notional. The legs are those of the curve, even after a default."""

    premium: float
    knockout_value: float
    default_value: float  # front-end protection, or the embedded recovery option
    defaulted: bool
    vol: float
    time_to_expiry: float
    forward_spread: float  # V^D / V¹
    default_leg: float  # V^D
    annuity: float  # V¹, clean
    strike_running: float
    strike_upfront: float
    strike_leg: float  # today's value of the strike, given survival to expiry
    discount: float  # B(t_E)
    risky_discount: float  # B*(t_E)
    epsilon: float | None  # under the lognormal-spread engine


class CdsOptionEngine(PricingEngine):
    """The market of a single-name option. Subclass it with a `formula` for the knockout value to add a model.

    `recovery_model` is the law of the recovery that a no-knockout option is exposed to. `default` is the name's
    default, if it has had one. `parameters` are numbers or quotes that the formula receives by keyword.
    """

    prices = (KnockoutCdsOption, NoKnockoutUpfrontOption)

    def __init__(
        self,
        credit_curve: DefaultCurve,
        recovery: Number,
        rates: YieldCurve,
        vol: Volatility,
        *,
        recovery_model: VasicekRecovery | None = None,
        default: Default | None = None,
        parameters: Mapping[str, Number] | None = None,
    ) -> None:
        market = LiveMarket.of(
            rates=live_rates(rates),
            credit=live_credit(credit_curve),
            recovery=number("recovery", recovery, RECOVERY),
            recovery_model=None if recovery_model is None else law_of("recovery_model", recovery_model),
            default=single_event(default),
        )
        super().__init__(market, self._live_vol(vol), parameters or {})

    def _live_vol(self, vol: Volatility) -> Any:
        return live_vol(vol, self.prices, _MODELS)

    def _quoted_contract(self, cds: StandardCds, expiry: int, price_struck: bool) -> NameContract:
        reference = reference_of("underlying", cds)
        return NameContract(reference.maturity, reference.currency, reference.name, expiry).quoted(expiry, price_struck)

    def _results(self, batch: Batch, notional: float) -> CdsOptionResults:
        slice: NameSlice = batch.slice()
        premium, vol, default_value = float(batch.values()), float(batch.vols()), slice.default_value(batch.terms)
        running, upfront = slice.strike_parts(batch.terms)
        defaulted = slice.realised_recovery is not None
        linked = batch.model.formula is lognormal_par_spread and not defaulted and slice.default_leg > 0
        return CdsOptionResults._of(
            npv=notional * premium,
            premium=premium,
            knockout_value=premium - default_value,
            default_value=default_value,
            defaulted=defaulted,
            vol=vol,
            time_to_expiry=slice.time,
            forward_spread=slice.par_forward,
            default_leg=slice.default_leg,
            annuity=slice.annuity,
            strike_running=running,
            strike_upfront=upfront,
            strike_leg=slice.strike_leg(batch.terms),
            discount=slice.discount,
            risky_discount=slice.risky_discount,
            epsilon=epsilon(slice, vol) if linked else None,
        )


class LognormalSpreadCdsOptionEngine(CdsOptionEngine):
    """The par spread is lognormal: Black'76 for a running strike, and the consistent integral for any other."""

    formula = staticmethod(lognormal_par_spread)


class LognormalPvCdsOptionEngine(CdsOptionEngine):
    """The ratio of the default leg to the whole strike is lognormal. One vol cannot then serve every form of strike."""

    formula = staticmethod(lognormal_legs)

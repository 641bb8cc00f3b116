"""Engines for single-name options."""

from collections.abc import Callable, Mapping

from cdsql.conventions.default import Default, single_event
from cdsql.conventions.domains import RECOVERY
from cdsql.conventions.underlying import UnderlyingTerms
from cdsql.engines.position import StandardCdsEngine, cds_engine_on
from cdsql.formulas.models.named import Formulas
from cdsql.formulas.models.single_name import epsilon, lognormal_legs, lognormal_par_spread
from cdsql.formulas.numerics.arrays import Floats
from cdsql.formulas.slices.name import NameSlice
from cdsql.instruments.cds_option import KnockoutCdsOption, NoKnockoutUpfrontOption
from cdsql.market.cds import StandardCds, underlying_terms
from cdsql.market.credit_curve import DefaultCurve, live_credit
from cdsql.market.live.market import LiveInputs, LiveMarket
from cdsql.market.live.source import Number, number
from cdsql.market.rates import YieldCurve, live_rates
from cdsql.market.recovery import VasicekRecovery, law_of
from cdsql.valuation.contracts.single_name import NameContract, refuse_prices
from cdsql.valuation.engine import OptionEngine, live_vol
from cdsql.valuation.frozen_trades import FrozenTrades
from cdsql.valuation.results import CdsOptionResults, report
from cdsql.valuation.volatility import Volatility

_ARGUMENTS = """

    Parameters
    ----------
    credit_curve : QuantLib default curve or handle
        The name's curve.
    recovery : float or quote
        Its recovery, as a decimal.
    rates : QuantLib yield curve or handle
        The discount curve.
    vol : float, quote, CreditVolSurface or QuantLib vol structure
        A volatility of this engine's model, as a decimal.
    recovery_model : VasicekRecovery, optional
        The law of the recovery, to which a no-knockout option with an upfront in its strike is exposed.
    default : Default, optional
        The name's default, if it has had one.
    parameters : mapping, optional
        Numbers or quotes that the formula takes by keyword.
    """


class CdsOptionEngine(OptionEngine[NameSlice, CdsOptionResults]):
    __doc__ = "The base of the single-name engines. Subclass it with a `formula` for the knockout value." + _ARGUMENTS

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
        inputs = LiveInputs(
            live_rates(rates),
            live_credit(credit_curve),
            recovery=number("recovery", recovery, RECOVERY),
            recovery_model=None if recovery_model is None else law_of("recovery_model", recovery_model),
            default=single_event(default),
        )
        super().__init__(LiveMarket.of(inputs), live_vol(self, vol), parameters)

    @staticmethod
    def _named(formulas: Formulas) -> Callable[..., Floats] | None:
        return formulas.on_name

    def _struck_today(self, underlying: StandardCds, expiry: int, price_struck: bool) -> NameContract:
        refuse_prices(price_struck)
        swap = underlying_terms("underlying", underlying)
        dates_and_name = UnderlyingTerms(swap.periods, 0.0, 0.0, swap.name)
        return NameContract(dates_and_name, expiry, coupon=swap.coupon, quote_recovery=swap.recovery)

    def _for_positions(self) -> StandardCdsEngine:
        return cds_engine_on(self.pricer.market)

    def _results(self, trades: FrozenTrades[NameSlice], notional: float) -> CdsOptionResults:
        slice = trades.slice()
        premium = float(trades.values())
        vol = float(trades.vols())
        default_value = slice.default_value(trades.terms)
        running, upfront = slice.strike_parts(trades.terms)
        defaulted = slice.realised_recovery is not None
        linked = trades.model.formula is lognormal_par_spread and not defaulted and slice.default_leg > 0
        return report(
            CdsOptionResults,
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
            strike_leg=slice.strike_leg(trades.terms),
            discount=slice.discount,
            risky_discount=slice.risky_discount,
            epsilon=epsilon(slice, vol) if linked else None,
        )


class LognormalSpreadCdsOptionEngine(CdsOptionEngine):
    __doc__ = "The par spread is lognormal: Black'76 for a running strike, and an integral for any other." + _ARGUMENTS

    formula = staticmethod(lognormal_par_spread)
    broadcasts = True


class LognormalPvCdsOptionEngine(CdsOptionEngine):
    __doc__ = "The ratio of the default leg to the whole strike is lognormal." + _ARGUMENTS

    formula = staticmethod(lognormal_legs)
    broadcasts = True

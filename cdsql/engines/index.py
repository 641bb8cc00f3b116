"""The base of the index option engines."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self, TypeAlias

import numpy as np
from scipy.special import ndtr

from cdsql.conventions.dates import Date, by_day
from cdsql.conventions.rpv01 import ISDA, Rpv01, rpv01_of
from cdsql.conventions.schedule import settlement_day
from cdsql.conventions.units import PRICE, QUOTED_SPREAD, at_most_one, exactly_one, flag
from cdsql.errors import InputError
from cdsql.formulas.models.black import d_plus, normal_density
from cdsql.formulas.models.lognormal_price import lognormal_price
from cdsql.formulas.models.lognormal_pv import lognormal_pv
from cdsql.formulas.models.lognormal_spread import lognormal_spread
from cdsql.formulas.slices.index import IndexSlice, price_of_upfront
from cdsql.formulas.volatility.implied_vol import implied_vol
from cdsql.instruments.index_option import IndexOption, PriceQuotedIndexOption
from cdsql.market.cds import CreditIndex, reference_of
from cdsql.market.credit import DefaultCurve, live_credit
from cdsql.market.live import Number, number
from cdsql.market.rates import YieldCurve, live_rates
from cdsql.market.snapshot import EVERY_EXPIRY, LiveMarket, live_quote
from cdsql.valuation.batch import Batch
from cdsql.valuation.engine import PricingEngine
from cdsql.valuation.index_contract import IndexContract
from cdsql.valuation.results import Results
from cdsql.valuation.volatility import Volatility, live_vol

Forward: TypeAlias = Number | Mapping[Date, Number] | None

_MODELS = {"lognormal-pv": lognormal_pv, "lognormal-spread": lognormal_spread, "lognormal-price": lognormal_price}


@dataclass(frozen=True)
class IndexOptionResults(Results):
    """Amounts other than `npv` are per unit of the original index. A figure that does not exist is None."""

    premium: float
    vol: float
    time_to_expiry: float
    spread: float
    price: float
    forward_spread: float | None
    forward_price: float | None
    forward_adjustment: float  # what a dealer's forward adds to X̃
    protection_leg: float  # X̃
    strike_leg: float  # Ỹ
    forward_value: float  # X̃ - Ỹ, a payer less a receiver
    spot_annuity: float  # Π̃(s; t, T), valued today
    carry_annuity: float  # Π*(t, t_E)
    strike_annuity: float | None  # Π̃(s_K; t_E, T), valued today
    strike_upfront: float  # paid at exercise settlement
    front_end_protection: float  # today's value of the losses expected before expiry
    realised_loss: float  # since the trade date
    factor: float
    trade_factor: float
    discount: float  # to exercise settlement
    pv_vol: float | None  # the lognormal-PV vol of this premium, at which the next three are taken
    delta: float | None  # Φ(d+), or Φ(d+) - 1 for a receiver
    strike_delta: float | None  # Φ(d-), likewise
    gamma: float | None  # φ(d+) / (σ √t s), per unit of spread; the paper's column is 1 / 100 of it


class IndexOptionEngine(PricingEngine):
    """The market of an index option. Subclass it with a `formula` to add a model.

    Give the index as a `spread` or a `price`. `forward_spread` or `forward_price` is a dealer's forward, one quote or a
    mapping from expiry. `credit_curve` gives the risky annuity up to expiry. `count_expiry_day` adds a day of
    volatility. `parameters` are numbers or quotes that the formula receives by keyword.
    """

    prices = (IndexOption, PriceQuotedIndexOption)
    _discount_price_strike = True

    def __init__(
        self,
        rates: YieldCurve,
        vol: Volatility,
        *,
        spread: Number | None = None,
        price: Number | None = None,
        forward_spread: Forward = None,
        forward_price: Forward = None,
        credit_curve: DefaultCurve | None = None,
        rpv01: Rpv01 = ISDA,
        count_expiry_day: bool = False,
        parameters: Mapping[str, Number] | None = None,
    ) -> None:
        market = LiveMarket.of(
            rates=live_rates(rates),
            credit=None if credit_curve is None else live_credit(credit_curve),
            rpv01=rpv01_of(rpv01),
            vol_days=int(flag("count_expiry_day", count_expiry_day)),
            discount_price_strike=self._discount_price_strike,
            **live_quote(*exactly_one(spread=spread, price=price)),
            **_live_forwards(*at_most_one(forward_spread=forward_spread, forward_price=forward_price)),
        )
        super().__init__(market, self._live_vol(vol), parameters or {})

    def _live_vol(self, vol: Volatility) -> Any:
        return live_vol(vol, self.prices, _MODELS)

    def _quoted_contract(self, index: CreditIndex, expiry: int, price_struck: bool) -> IndexContract:
        return IndexContract(reference_of("underlying", index, CreditIndex), expiry, None, price_struck)

    def _with_forwards(self, kind: str, forwards: Mapping[Date, float]) -> Self:
        return self._replaced(market=LiveMarket.of(**self._market.inputs | _live_forwards(kind, forwards)))

    def _results(self, batch: Batch, notional: float) -> IndexOptionResults:
        slice: IndexSlice = batch.slice()
        strike, premium, vol = batch.terms.strike, float(batch.values()), float(batch.vols())
        protection, strike_leg = slice.legs(strike)
        market, contract = batch.market, batch.contract
        assert isinstance(contract, IndexContract)
        spot_discount = market.rates.curve.ratio(market.day, settlement_day(market.day, contract.currency))
        pv_vol = vol if batch.model.formula is lognormal_pv else _pv_vol(batch, vol)
        strike_upfront, quoting = slice.strike_upfront(strike), slice.quoting
        strike_annuity = None
        if not slice.price_struck or quoting.reaches(strike_upfront):
            strike_annuity = slice.discount * quoting.annuity(
                quoting.spread(strike_upfront) if slice.price_struck else strike
            )
        return IndexOptionResults._of(
            npv=notional * premium,
            premium=premium,
            vol=vol,
            time_to_expiry=slice.time,
            spread=slice.spread,
            price=price_of_upfront((slice.spread - quoting.coupon) * slice.spot_annuity / spot_discount),
            forward_spread=_if_any(slice.forward_spread),
            forward_price=_if_any(slice.forward_price),
            forward_adjustment=slice.factor * slice.forward_adjustment,
            protection_leg=protection,
            strike_leg=strike_leg,
            forward_value=slice.forward_value(strike),
            spot_annuity=slice.spot_annuity,
            carry_annuity=slice.carry_annuity,
            strike_annuity=strike_annuity,
            strike_upfront=strike_upfront,
            front_end_protection=slice.factor * contract.front_end_protection(market),
            realised_loss=slice.loss,
            factor=slice.factor,
            trade_factor=slice.trade_factor,
            discount=slice.discount,
            pv_vol=pv_vol,
            **_papers_greeks(slice, batch.terms.sign, strike, pv_vol),
        )


def _live_forwards(kind: str, forwards: Any) -> dict[str, Any]:
    quotes = by_day(kind, forwards) if isinstance(forwards, Mapping) else {EVERY_EXPIRY: forwards} if kind else {}
    domain = PRICE if kind == "forward_price" else QUOTED_SPREAD
    return {
        "forward_kind": kind,
        "forwards": tuple((day, number(kind, quote, domain)) for day, quote in quotes.items()),
    }


def _if_any(figure: Any) -> float | None:
    try:
        return float(figure())
    except InputError:
        return None


def _pv_vol(batch: Batch, vol: float) -> float | None:
    slice: IndexSlice = batch.slice()
    terms = batch.terms._replace(sign=-1.0 if slice.forward_value(batch.terms.strike) > 0 else 1.0)
    premium = slice.value(batch.model, terms, vol)
    return _if_any(lambda: implied_vol(lambda pv_vol: lognormal_pv(slice, terms, pv_vol), premium))


def _papers_greeks(slice: IndexSlice, sign: float, strike: float, vol: float | None) -> dict[str, float | None]:
    if vol is None:
        return dict.fromkeys(("delta", "strike_delta", "gamma"))
    stdev = slice.stdev(vol)
    d = np.clip(d_plus(*slice.legs(strike), stdev), -50.0, 50.0)
    return {
        "delta": sign * ndtr(sign * d),
        "strike_delta": sign * ndtr(sign * (d - stdev)),
        "gamma": normal_density(d) / (stdev * slice.spread) if stdev else 0.0,
    }

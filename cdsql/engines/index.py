"""The base of the index option engines."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from typing import Annotated, ClassVar, TypedDict, Unpack, cast, get_args, get_type_hints

import numpy as np
from scipy.special import ndtr

from cdsql.conventions.domains import at_most_one, flag, part_of_day
from cdsql.conventions.rpv01 import ISDA, Rpv01, rpv01_of
from cdsql.conventions.schedule import settlement_day
from cdsql.conventions.underlying import QuoteKind
from cdsql.engines.position import StandardCdsEngine, cds_engine_on
from cdsql.engines.underlying import LiveUnderlying, live_underlying
from cdsql.errors import InputError
from cdsql.formulas.models.black import d_plus
from cdsql.formulas.models.lognormal_pv import lognormal_pv
from cdsql.formulas.models.named import Formulas
from cdsql.formulas.numerics.arrays import Floats
from cdsql.formulas.numerics.quadrature import normal_density
from cdsql.formulas.slices.index import IndexSlice, price_of_upfront
from cdsql.formulas.volatility.implied_vol import implied_vol
from cdsql.instruments.index_option import IndexOption, PriceQuotedIndexOption
from cdsql.instruments.payoff import IndexPayoff
from cdsql.market.basket import IndexBasket
from cdsql.market.cds import CreditIndex, StandardCds, underlying_terms
from cdsql.market.credit_curve import DefaultCurve, live_credit
from cdsql.market.frozen.market import Conventions
from cdsql.market.live.market import Forward, LiveForwards, LiveInputs, LiveLevel, LiveMarket
from cdsql.market.live.source import Number
from cdsql.market.rates import YieldCurve, live_rates
from cdsql.valuation.contracts.index_option import IndexContract, UndatedCover, front_end_protection
from cdsql.valuation.engine import OptionEngine, live_vol
from cdsql.valuation.frozen_trades import FrozenTrades
from cdsql.valuation.results import IndexOptionResults, report
from cdsql.valuation.volatility import Volatility


class IndexEngineKeywords(TypedDict, total=False):
    """Every index engine's keywords, each with its default and its line in `help()`."""

    spread: Annotated[
        Number | None, None, "The index's quoted spread, as a decimal or a quote. Or give price or basket."
    ]
    price: Annotated[Number | None, None, "Its price, in points."]
    forward_spread: Annotated[
        Forward | None, None, "A dealer's forward, as a decimal: one, or a mapping from expiry. It is kept as a basis."
    ]
    forward_price: Annotated[Forward | None, None, "The same, in points."]
    credit_curve: Annotated[DefaultCurve | None, None, "The index's curve, for the risky annuity up to expiry."]
    rpv01: Annotated[Rpv01, ISDA, "How spreads become upfronts."]
    count_expiry_day: Annotated[
        float, False, "The part of the expiry day over which volatility runs, such as 0.4. True is 1."
    ]
    discount_price_strike: Annotated[bool, True, "False leaves a price strike undiscounted, as the paper prints it."]
    parameters: Annotated[Mapping[str, Number] | None, None, "Numbers or quotes that the formula takes by keyword."]
    forward_ref: Annotated[
        Number | None,
        None,
        "The spread or price at which the forwards were quoted. By default the index's present one.",
    ]
    includes_pending: Annotated[
        bool | None, None, "Whether the quote is the old version's, which holds the names that await their auctions."
    ]
    basket: Annotated[IndexBasket | None, None, "The index's names, in place of its spread or price."]


_KEYWORDS = {
    name: get_args(hint)[1:] for name, hint in get_type_hints(IndexEngineKeywords, include_extras=True).items()
}
_DEFAULTS = {name: default for name, (default, _) in _KEYWORDS.items()}
_LEADING = """    rates : QuantLib yield curve or handle
        The discount curve.
    vol : float, quote, CreditVolSurface or QuantLib vol structure
        A volatility of this engine's model, as a decimal.
"""


def _spell_out_market(engine: type[IndexOptionEngine]) -> None:
    """Show the keywords behind `**market` in an engine's signature and docstring."""
    own = inspect.signature(engine.__init__)
    if "market" in own.parameters and "__init__" in vars(engine):
        leading = [parameter for parameter in own.parameters.values() if parameter.name != "market"]
        keywords = (inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=x) for name, x in _DEFAULTS.items())
        vars(engine.__init__)["__signature__"] = own.replace(parameters=[*leading, *keywords])
    lines = "".join(
        f"    {name} : default {default!r}\n        {words}\n" for name, (default, words) in _KEYWORDS.items()
    )
    engine.__doc__ = (engine.__doc__ or "").replace("    {leading}\n", _LEADING).replace("    {market}\n", lines)


class IndexOptionEngine(OptionEngine[IndexSlice, IndexOptionResults]):
    """The base of the index option engines. Subclass it with a `formula` to add a model.

    Parameters
    ----------
    {leading}
    {market}
    """

    prices = (IndexOption, PriceQuotedIndexOption, IndexPayoff)
    _offers_undiscounted_strike: ClassVar[bool] = True

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if cls.__module__.startswith("cdsql."):
            _spell_out_market(cls)

    def __init__(self, rates: YieldCurve, vol: Volatility, **market: Unpack[IndexEngineKeywords]) -> None:
        if unknown := market.keys() - _DEFAULTS.keys():
            raise TypeError(f"{type(self).__name__} has no argument {min(unknown)!r}. It takes {', '.join(_DEFAULTS)}.")
        given = cast(IndexEngineKeywords, _DEFAULTS | market)
        discounts = flag("discount_price_strike", given["discount_price_strike"])
        if not (discounts or self._offers_undiscounted_strike):
            raise InputError(f"{type(self).__name__} does not offer discount_price_strike=False.")
        quoted = live_underlying(
            given["includes_pending"], given["basket"], spread=given["spread"], price=given["price"]
        )
        curve = given["credit_curve"]
        at_most_one(credit_curve=curve, basket=quoted.basket)
        credit = None if curve is None else live_credit(curve)
        forwards = _live_forwards(quoted, given["forward_spread"], given["forward_price"], given["forward_ref"])
        counts = part_of_day("count_expiry_day", given["count_expiry_day"])
        live = LiveMarket.of(
            LiveInputs(live_rates(rates), credit, quoted.level, quoted.basket, forwards),
            Conventions(
                rpv01_of(given["rpv01"]), counts, discounts, quoted.includes_pending, is_morning=0 < counts < 1
            ),
        )
        super().__init__(live, live_vol(self, vol), given["parameters"])

    @staticmethod
    def _named(formulas: Formulas) -> Callable[..., Floats]:
        return formulas.on_index

    def _struck_today(self, underlying: StandardCds, expiry: int, price_struck: bool) -> IndexContract:
        return IndexContract(
            underlying_terms("underlying", underlying, CreditIndex), expiry, UndatedCover.TODAY, price_struck
        )

    def _for_positions(self) -> StandardCdsEngine:
        return cds_engine_on(self.pricer.market)

    def _results(self, trades: FrozenTrades[IndexSlice], notional: float) -> IndexOptionResults:
        slice = trades.slice()
        strike = trades.terms.strike
        premium = float(trades.values())
        vol = float(trades.vols())
        protection, strike_leg = slice.legs(strike)
        market = trades.market
        contract = trades.contract
        spot_discount = market.discount.ratio(market.day, settlement_day(market.day, contract.currency))
        pv_vol = vol if trades.model.formula is lognormal_pv else _pv_vol(trades, vol)
        strike_upfront = slice.strike_upfront(strike)
        quoting = slice.quoting
        strike_annuity = None
        if not slice.price_struck or quoting.reaches(strike_upfront):
            strike_annuity = slice.discount * quoting.annuity(
                quoting.spread(strike_upfront) if slice.price_struck else strike
            )
        return report(
            IndexOptionResults,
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
            front_end_protection=slice.factor * front_end_protection(trades),
            realised_loss=slice.loss,
            factor=slice.factor,
            trade_factor=slice.trade_factor,
            discount=slice.discount,
            pv_vol=pv_vol,
            **_papers_greeks(slice, trades.terms.sign, strike, pv_vol),
        )


_spell_out_market(IndexOptionEngine)


def _live_forwards(
    quoted: LiveUnderlying, spreads: Forward | None, prices: Forward | None, reference: Number | None
) -> LiveForwards | None:
    """The reference is quoted as the index is, or as the forwards are if its size shows that."""
    given = at_most_one(forward_spread=spreads, forward_price=prices)
    if given is None:
        if reference is not None:
            raise InputError("forward_ref is the level at which forward_spread or forward_price was quoted: give one.")
        return None
    forwards = LiveForwards.of(*given)
    if reference is None:
        return forwards
    kind = quoted.level.kind if quoted.level else forwards.kind
    if kind is not forwards.kind and isinstance(reference, int | float):
        kind = QuoteKind.PRICE if QuoteKind.PRICE.domain.holds(reference) else QuoteKind.SPREAD
    return forwards._replace(reference=LiveLevel.of(kind.value, reference, "forward_ref"))


def _if_any(figure: Callable[[], float]) -> float | None:
    try:
        return float(figure())
    except InputError:
        return None


def _pv_vol(trades: FrozenTrades[IndexSlice], vol: float) -> float | None:
    slice = trades.slice()
    terms = trades.terms._replace(sign=-1.0 if slice.forward_value(trades.terms.strike) > 0 else 1.0)
    premium = slice.value(trades.model, terms, vol)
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

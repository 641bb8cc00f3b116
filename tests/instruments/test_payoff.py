"""A payoff of the user's own, against the options that it amounts to."""

import math
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
import QuantLib as ql

import cdsql
from tests.markets import (
    EXPIRY,
    IG,
    INDEX_ENGINES,
    MATURITY,
    PV,
    TODAY,
    flat_hazard,
    flat_rates,
    index_option,
    priced,
    with_defaults,
)

ENGINES = (*INDEX_ENGINES, cdsql.MertonIndexOptionEngine, cdsql.VarianceGammaIndexOptionEngine)
OWN_PARAMETERS = {
    cdsql.MertonIndexOptionEngine: {"jump_intensity": 1.0, "jump_mean": 0.15, "jump_vol": 0.1},
    cdsql.VarianceGammaIndexOptionEngine: {"variance_rate": 0.1, "drift": 0.3},
}


def smile(expiry):
    return cdsql.CreditVolSurface({expiry: {0.0045: 0.36, 0.0055: 0.44, 0.007: 0.56, 0.01: 0.7}}, "lognormal-pv")


@pytest.mark.parametrize("kind", ENGINES)
@pytest.mark.parametrize("expiry", [EXPIRY, TODAY + 4])
@pytest.mark.parametrize("defaults", [(), (cdsql.Default("2025-12-01", 0.25),)])
def test_payer_written_as_a_payoff_is_the_option(kind, expiry, defaults):
    index = with_defaults(IG, *defaults)
    engine = kind(flat_rates(), smile(expiry), spread=0.00505, **OWN_PARAMETERS.get(kind, {}))
    strike = 102.0 if defaults else 102.2
    option = index_option(engine, strike=strike, expiry=expiry, index=index, notional=1e4, trade_date="2025-11-03")
    payoff = cdsql.IndexPayoff(
        lambda price: np.maximum(strike - price, 0) / 100, index, expiry, 1e4, "2025-11-03", of="price"
    )
    payoff.setPricingEngine(engine)
    assert payoff.NPV() == pytest.approx(option.NPV(), abs=0.01)
    assert payoff.cs01() == pytest.approx(option.cs01(), rel=0.01)


def test_digital_is_a_tight_payer_spread_and_a_constant_is_the_discount_factor():
    engine = PV(flat_rates(), smile(EXPIRY), spread=0.00505)
    digital = priced(cdsql.IndexPayoff(lambda price: price < 101.5, IG, EXPIRY, of="price", breaks=[101.5]), engine)
    low, high = (index_option(engine, strike=strike).NPV() for strike in (101.499, 101.501))
    assert digital.NPV() == pytest.approx((high - low) / 2e-5, rel=1e-4)
    constant = priced(cdsql.IndexPayoff(lambda spread: 1.0, IG, EXPIRY), engine)
    assert constant.NPV() == pytest.approx(math.exp(-0.035 * (ql.Date(23, 3, 2026) - TODAY) / 365), rel=1e-12)


def test_payoff_that_is_not_finite_or_cannot_be_pickled_is_a_clear_error():
    engine = PV(flat_rates(), 0.44, spread=0.00505)
    with pytest.raises(cdsql.InputError, match="finite"):
        priced(cdsql.IndexPayoff(lambda spread: np.where(spread > 0.01, np.inf, 0), IG, EXPIRY), engine).NPV()
    book = cdsql.Book([priced(cdsql.IndexPayoff(lambda spread: spread, IG, EXPIRY), engine)])
    with ProcessPoolExecutor(1) as pool, pytest.raises(cdsql.Error, match="pickle"):
        cdsql.run_scenarios(book, [cdsql.Scenario(spread=0.001)], executor=pool)


def test_vanna_and_volga_are_blacks_at_a_flat_vol():
    def option_at(spread):
        engine = cdsql.LognormalSpreadCdsOptionEngine(flat_hazard(spread / 0.6), 0.4, flat_rates(), 0.5)
        return priced(cdsql.KnockoutCdsOption("payer", MATURITY, 0.013, EXPIRY), engine)

    def black(spread, vol):
        """QuantLib's formula, on the option's own forward and annuity."""
        option = option_at(spread)
        root_time = math.sqrt((EXPIRY - TODAY) / 365)
        forward = option.results().forward_spread
        at_vol, at_own = (ql.blackFormula(ql.Option.Call, 0.013, forward, each * root_time) for each in (vol, 0.5))
        return option.NPV() / at_own * at_vol

    option = option_at(0.01)
    assert option.volga() == pytest.approx(black(0.01, 0.52) - 2 * black(0.01, 0.51) + black(0.01, 0.5), rel=1e-6)
    slope, at_higher_vol = (black(0.010001, vol) - black(0.009999, vol) for vol in (0.5, 0.51))
    assert option.vanna() == pytest.approx(option.delta() * (at_higher_vol / slope - 1), rel=1e-3)


# From ORE 1.8.17's BlackIndexCdsOptionEngine on a made-up market: spread, vol, strike, payer and receiver, in bp.
@pytest.mark.parametrize(
    ("spread", "vol", "strike", "premiums"), [(50.5, 0.444, 55, (16.49, 23.853)), (138, 1.2, 150, (131.873, 149.082))]
)
def test_lognormal_pv_is_ores_black_engine_near_the_money(spread, vol, strike, premiums):
    engine = PV(flat_rates(), vol, spread=spread / 1e4)
    values = [index_option(engine, side, strike / 1e4, notional=1e4).NPV() for side in ("payer", "receiver")]
    assert values == pytest.approx(premiums, abs=0.1)

import math

import numpy as np
import pytest
import QuantLib as ql
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.optimize import brentq

import cdsql
from cdsql.formulas.isda.quoting import IsdaQuoting
from tests.markets import (
    EXPIRY,
    HY,
    IG,
    INDEX_ENGINES,
    PRICE,
    PV,
    SIDES,
    SPREAD,
    TODAY,
    flat_hazard,
    flat_rates,
    index_option,
    set_date,
    with_defaults,
)

SETTLEMENT = ql.Date(23, 3, 2026)
every_engine = pytest.mark.parametrize("kind", INDEX_ENGINES)


def forward_value(index, spread, strike, rates):
    """Value the forward from the paper's §3.2, with the coupons until expiry summed day by day."""
    hazard = spread / (1 - index.recovery) / 360
    carry = sum(math.exp(-hazard * day) / 360 for day in range(EXPIRY - TODAY)) * rates.discount(EXPIRY)
    spot = index.upfront(spread, rates) * rates.discount(TODAY + 3)
    return spot + index.coupon * carry - rates.discount(SETTLEMENT) * index.upfront(strike, rates, EXPIRY)


def both_sides(engine, strike, **terms):
    return [index_option(engine, side, strike, **terms).NPV() for side in SIDES]


@every_engine
@given(st.floats(0.001, 0.08), st.floats(0.001, 0.2), st.floats(0, 3))
def test_payer_less_receiver_is_the_forward(kind, spread, strike, vol):
    rates = flat_rates()
    payer, receiver = both_sides(kind(rates, vol, spread=spread), strike)
    assert payer >= 0 <= receiver
    assert payer - receiver == pytest.approx(forward_value(IG, spread, strike, rates), abs=1e-6)


@every_engine
@pytest.mark.parametrize("dealer", [{}, {"forward_spread": 0.034}, {"forward_price": {EXPIRY: ql.SimpleQuote(106.2)}}])
def test_payer_equals_receiver_at_the_forward(kind, dealer):
    engine = kind(flat_rates(), 0.4, price=107.57, **dealer)
    option = index_option(engine, index=HY)
    for forward in (option.forwardSpread(), option.forwardPrice()):
        payer, receiver = both_sides(engine, forward, index=HY)
        assert payer == pytest.approx(receiver, abs=1e-12)
    if dealer:
        assert option.forwardSpread() == pytest.approx(0.034) or option.forwardPrice() == pytest.approx(106.2)


def test_dealers_basis_is_linear_from_today_through_its_expiries_and_level_beyond():
    def basis(expiry):
        return index_option(engine, expiry=expiry).results().forward_adjustment

    engine = PV(flat_rates(), 0.4, spread=0.005, forward_spread={TODAY + 40: 0.0053, TODAY + 120: 0.0059})
    first, last = basis(TODAY + 40), basis(TODAY + 120)
    assert index_option(engine, expiry=TODAY + 120).forwardSpread() == pytest.approx(0.0059)
    assert 0 < first < last / 2
    assert [basis(TODAY + days) for days in (10, 60, 300)] == pytest.approx([first / 4, 0.75 * first + last / 4, last])


@every_engine
def test_price_and_spread_with_one_upfront_give_one_value(kind):
    rates = flat_rates()
    by_spread, by_price = kind(rates, 0.4, spread=0.032), kind(rates, 0.4, price=100 * (1 - HY.upfront(0.032, rates)))
    price_strike = 100 * (1 - HY.upfront(0.036, rates, EXPIRY))
    assert both_sides(by_price, price_strike, index=HY) == pytest.approx(
        both_sides(by_spread, 0.036, index=HY), abs=1e-12
    )


@pytest.mark.parametrize("kind", [PV, SPREAD])
def test_receiver_tends_to_loss_given_default_as_strike_grows(kind):
    rates = flat_rates(0.0)
    payer, receiver = both_sides(kind(rates, 0.5, spread=0.01), 10.0)
    assert payer < 1e-12
    assert receiver == pytest.approx(0.6 - 0.01 * (EXPIRY - TODAY) / 360, abs=1e-3)


@every_engine
def test_receiver_struck_at_the_coupon_is_the_upfront_less_carry(kind):
    rates = flat_rates(0.0)
    expected = -IG.upfront(0.005, rates) - 0.01 * (EXPIRY - TODAY) / 360
    assert index_option(kind(rates, 0.005, spread=0.005), cdsql.Receiver, 0.01).NPV() == pytest.approx(
        expected, abs=1e-5
    )


def test_negative_strike_leg_makes_the_payer_a_forward_and_the_receiver_worthless():
    engine = PV(flat_rates(), 0.8, spread=0.09)
    results = index_option(engine, strike=0.001, index=HY).results()
    assert results.strike_leg < 0
    assert results.npv == pytest.approx(forward_value(HY, 0.09, 0.001, flat_rates()), abs=1e-5)
    assert (results.delta, results.gamma, index_option(engine, cdsql.Receiver, 0.001, index=HY).NPV()) == (1, 0, 0)


@every_engine
def test_with_all_names_defaulted_the_value_is_the_loss_less_the_strike(kind):
    rates = flat_rates()
    index = cdsql.CreditIndex(IG.maturity, 0.01, names=2, defaults=[cdsql.Default(TODAY - 5, r) for r in (0.1, 0.5)])
    engine, terms = kind(rates, 0.5, spread=0.005), {"index": index, "trade_date": TODAY - 30}
    expected = rates.discount(SETTLEMENT) * (0.7 - IG.upfront(0.0055, rates, EXPIRY))
    assert both_sides(engine, 0.0055, **terms) == pytest.approx([expected, 0], abs=1e-14)
    option = index_option(engine, **terms)
    assert (option.results().factor, option.delta(), option.vega(), option.jumpToDefault()) == (0, 0, 0, 0)


@every_engine
def test_default_before_the_trade_date_only_scales_the_option(kind):
    engine, index = kind(flat_rates(), 0.5, spread=0.005), with_defaults(IG, cdsql.Default(TODAY - 40, 0.1))
    scaled = index_option(engine, index=index, trade_date=TODAY - 40).NPV()
    assert scaled == pytest.approx(124 / 125 * index_option(engine).NPV(), rel=1e-12)


@every_engine
def test_default_after_the_trade_date_acts_as_a_lower_strike(kind):
    rates = flat_rates()
    engine, index = kind(rates, 0.3, price=107.0), with_defaults(HY, cdsql.Default(TODAY - 3, 0.2))
    lowered = 100 * (1 - (-0.06 - 0.008) / 0.99)
    seasoned = both_sides(engine, 106.0, index=index, trade_date=TODAY - 30)
    assert seasoned == pytest.approx([0.99 * value for value in both_sides(engine, lowered, index=HY)], rel=1e-10)


def test_dealers_forward_does_not_erase_a_known_loss():
    engine, index = (
        PV(flat_rates(), 0.3, price=107.0, forward_price=106.0),
        with_defaults(HY, cdsql.Default(TODAY, 0.2)),
    )
    payer, receiver = both_sides(engine, 106.0, index=index, trade_date=TODAY - 1)
    assert payer - receiver == pytest.approx(flat_rates().discount(SETTLEMENT) * 0.01 * (0.8 + 0.06), rel=1e-12)


@every_engine
def test_zero_vol_gives_the_intrinsic_value(kind):
    rates = flat_rates()
    expected = forward_value(IG, 0.005, 0.004, rates)
    assert both_sides(kind(rates, 0.0, spread=0.005), 0.004) == pytest.approx([expected, 0], abs=1e-6)


@every_engine
def test_on_the_expiry_day_the_value_is_the_payoff_if_todays_events_count(kind):
    set_date(EXPIRY)
    rates = flat_rates()
    option = index_option(kind(rates, 0.5, spread=0.007))
    assert (option.isExpired(), option.NPV()) == (True, 0)
    ql.Settings.instance().includeReferenceDateEvents = True
    payoff = (IG.upfront(0.007, rates) - IG.upfront(0.0055, rates)) * rates.discount(SETTLEMENT)
    assert (option.isExpired(), option.NPV(), option.theta()) == (False, pytest.approx(payoff, abs=1e-14), 0)
    assert option.results().npv == option.NPV()
    set_date(EXPIRY + 1)
    assert (option.isExpired(), option.NPV(), option.delta(), option.results().npv) == (True, 0, 0, 0)


def test_flat_credit_curve_at_the_quoted_spread_changes_nothing_and_a_safer_one_adds_carry():
    rates = flat_rates()
    flat = cdsql.credit_curve(rates, par_spreads={"5Y": 0.032}, recovery=0.3)
    plain, same, safe = (
        index_option(PV(rates, 0.4, spread=0.032, credit_curve=curve), strike=0.034, index=HY).results()
        for curve in (None, flat, flat_hazard(0.0))
    )
    assert (same.npv, same.front_end_protection) == pytest.approx((plain.npv, plain.front_end_protection), abs=1e-12)
    assert safe.carry_annuity - plain.carry_annuity == pytest.approx(0.032 / 0.7 * (86 / 360) ** 2 / 2, rel=0.05)
    assert plain.front_end_protection == pytest.approx(0.032 * 86 / 360, rel=0.02)


@every_engine
@given(st.floats(0.1, 3), st.floats(0.0045, 0.007), st.sampled_from(SIDES), st.sampled_from([1e8, -3e6]))
def test_implied_vol_round_trips(kind, vol, strike, side, notional):
    option = index_option(kind(flat_rates(), vol, spread=0.005), side, strike, notional=notional)
    tolerance = 1e-6 if option.vega() / notional > 1e-10 else 0.05
    assert option.impliedVolatility(option.NPV()) == pytest.approx(vol, abs=tolerance)


@every_engine
@pytest.mark.parametrize("value", [1.0, 2e8])
def test_value_outside_the_attainable_range_is_refused_with_the_range(kind, value):
    option = index_option(kind(flat_rates(), 0.0, spread=0.005), strike=0.004, notional=1e8)
    with pytest.raises(cdsql.InputError, match=f"attainable range is {option.NPV():.10g} to "):
        option.impliedVolatility(value)


def test_pv_vol_is_higher_at_the_money_and_lower_for_far_payers_than_spread_vol():
    rates = flat_rates()
    pv, spread = PV(rates, 0.5, spread=0.025), SPREAD(rates, 0.5, spread=0.025)
    at_the_money, far = (index_option(pv, strike=k, index=HY).equivalentVolatility(spread) for k in (0.0265, 0.08))
    assert at_the_money < 0.5 < far


def test_lognormal_price_is_blacks_formula_on_the_price():
    rates = flat_rates()
    option = index_option(PRICE(rates, 0.06, price=107.57), strike=105.0, index=HY)
    stdev = 0.06 * math.sqrt((EXPIRY - TODAY) / 365)
    expected = ql.blackFormula(ql.Option.Put, 1.05, option.forwardPrice() / 100, stdev, rates.discount(SETTLEMENT))
    assert option.NPV() == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize("vol", [0.01, 0.4, 1.2, 3.0])
@pytest.mark.parametrize("days", [1, 86, 730])
@pytest.mark.parametrize(("index", "spread"), [(IG, 0.005), (HY, 0.06)])
def test_lognormal_spread_agrees_with_adaptive_quadrature(vol, days, index, spread):
    engine, expiry, stdev = SPREAD(flat_rates(), vol, spread=spread), TODAY + days, vol * math.sqrt(days / 365)
    option = index_option(engine, index=index, expiry=expiry)
    # The public conversion stops at 100,000 bp, and these tails go far beyond it.
    quoting, forward = option._freeze().slice().quoting, option.forwardSpread()
    assert isinstance(quoting, IsdaQuoting)

    def mean_above(z, log_median, strike_upfront):
        def integrand(z):
            return (quoting.upfront(math.exp(log_median + stdev * z)) - strike_upfront) * math.exp(-z * z / 2)

        return quad(integrand, z, 9, epsabs=1e-11, limit=300)[0] / math.sqrt(2 * math.pi) if z < 9 else 0.0

    log_median = brentq(lambda m: mean_above(-9, m, quoting.upfront(forward)), -25, 2, xtol=1e-12)
    for strike in np.minimum(forward * np.array([0.05, math.exp(-stdev), 1, math.exp(2 * stdev), 20]), 10.0):
        boundary = max((math.log(strike) - log_median) / stdev, -9)
        expected = option.results().discount * mean_above(boundary, log_median, quoting.upfront(strike))
        assert index_option(engine, strike=strike, index=index, expiry=expiry).NPV() == pytest.approx(
            expected, abs=1e-8
        )

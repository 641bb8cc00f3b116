import math

import numpy as np
import pytest
import QuantLib as ql
from scipy.optimize import brentq
from scipy.special import exprel

import cdsql
from tests.markets import (
    EXPIRY,
    MATURITY,
    SIDES,
    TODAY,
    date,
    flat_hazard,
    flat_rates,
    priced,
    quantlib_cds,
    set_date,
)

KO, NKO = cdsql.KnockoutCdsOption, cdsql.NoKnockoutUpfrontOption
ENGINES = SPREAD, PV = cdsql.LognormalSpreadCdsOptionEngine, cdsql.LognormalPvCdsOptionEngine
LAW = cdsql.VasicekRecovery(0.4, 0.6)


def option(engine, side=cdsql.Payer, strike=0.03, kind=KO, **terms):
    return priced(kind(side, MATURITY, strike, EXPIRY, **terms), engine)


def test_papers_example():
    """The paper gives no curves. Flat ones are solved to give its forward spread, 500 bp, and its annuity, 3.723."""
    set_date("2009-11-09")
    hazard, rate = ql.SimpleQuote(0.06), ql.SimpleQuote(0.03)
    engine = SPREAD(flat_hazard(hazard), 0.2, flat_rates(rate), 1.0, recovery_model=cdsql.VasicekRecovery(0.2, 0.6))

    def value(kind, side, running, upfront):
        return priced(kind(side, date("2014-12-20"), running, date("2010-03-20"), upfront=upfront), engine)

    probe = value(KO, cdsql.Payer, 0.05, 0.0)
    for _ in range(12):
        hazard.setValue(hazard.value() * 0.05 / probe.forwardSpread())
        rate.setValue(rate.value() + math.log(probe.results().annuity / 3.723) / 2.7)
    running = [1e4 * value(KO, side, 0.05, 0.0).NPV() for side in SIDES]
    upfront = [1e4 * value(KO, side, 0.0, 0.18615).NPV() for side in SIDES]
    assert running == pytest.approx([438.3, 438.3], abs=0.5)
    assert 33 < running[0] - upfront[0] < 36
    assert 94 < running[1] - upfront[1] < 101
    assert 0 < 1e4 * value(NKO, cdsql.Receiver, 0.0, 0.18615).NPV() - upfront[1] < 0.1
    assert probe.results().epsilon == pytest.approx(-0.0174, abs=0.004)


@pytest.mark.parametrize("vol", [0.05, 0.6, 3.0])
@pytest.mark.parametrize("strike", [0.005, 0.03, 0.1])
@pytest.mark.parametrize("side", SIDES)
def test_integral_tends_to_black_76_as_the_upfront_vanishes(vol, strike, side):
    nearly_running = option(SPREAD(flat_hazard(0.05), 0.4, flat_rates(), vol), side, strike, upfront=1e-13)
    results = nearly_running.results()
    stdev = vol * math.sqrt((EXPIRY - TODAY) / 365)
    expected = results.annuity * ql.blackFormula(int(side.value), strike, results.forward_spread, stdev)
    assert results.npv == pytest.approx(expected, abs=1e-10)


def test_forward_legs_are_the_difference_of_quantlibs():
    curve, rates = flat_hazard(0.05), flat_rates()
    results = option(SPREAD(curve, 0.4, rates, 0.5)).results()
    whole = quantlib_cds(MATURITY, 0.01, curve, 0.4, rates).defaultLegNPV()
    before_expiry = 0.6 * 0.05 / 0.085 * (1 - math.exp(-0.085 * (EXPIRY - TODAY) / 365))
    assert results.default_leg == pytest.approx(whole - before_expiry, abs=1e-12)
    set_date(EXPIRY)
    assert results.forward_spread == pytest.approx(
        quantlib_cds(MATURITY, 0.01, curve, 0.4, rates).fairSpread(), rel=1e-4
    )


@pytest.mark.parametrize("strike", [0.028, 0.03, 0.032])
@pytest.mark.parametrize(("side", "protection"), list(zip(SIDES, (ql.Protection.Buyer, ql.Protection.Seller))))
def test_running_strike_is_within_half_a_per_cent_of_quantlibs_black_engine(strike, side, protection):
    credit, rates = (
        ql.DefaultProbabilityTermStructureHandle(flat_hazard(0.05)),
        ql.YieldTermStructureHandle(flat_rates()),
    )
    schedule = ql.MakeSchedule(EXPIRY, MATURITY, ql.Period("3M"), calendar=ql.WeekendsOnly(), backwards=True)
    terms = schedule, ql.Following, ql.Actual360(), True, True, EXPIRY, None, ql.Actual360(), False
    swap = priced(ql.CreditDefaultSwap(protection, 1.0, strike, *terms), ql.MidPointCdsEngine(credit, 0.4, rates))
    black = ql.BlackCdsOptionEngine(credit, 0.4, rates, ql.makeQuoteHandle(0.6))
    expected = priced(ql.CdsOption(swap, ql.EuropeanExercise(EXPIRY)), black).NPV()
    assert option(SPREAD(credit, 0.4, rates, 0.6), side, strike).NPV() == pytest.approx(expected, rel=0.005)


STRIKES = [
    (0.03, {}),
    (0.01, {"upfront": 0.08}),
    (0.0, {"upfront": 0.12}),
    (0.05, {"upfront": -0.09}),
    (0.03, {"coupon": 0.01}),
]


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("kind", [KO, NKO])
@pytest.mark.parametrize(("strike", "terms"), [*STRIKES, (0.0, {"upfront": 0.7}), (0.01, {"upfront": -0.2})])
def test_payer_less_receiver_is_the_forward(engine, kind, strike, terms):
    curve, rates = flat_hazard(0.05), flat_rates()
    payer, receiver = (
        option(engine(curve, 0.4, rates, 0.7, recovery_model=LAW), s, strike, kind, **terms) for s in SIDES
    )
    running, upfront, legs = terms.get("coupon", strike), terms.get("upfront", 0.0), payer.results()
    if "coupon" in terms:
        upfront = cdsql.StandardCds(MATURITY, running).upfront(strike, rates, EXPIRY) * math.exp(-0.035 * 5 / 365)
    discount, survival = rates.discount(EXPIRY), curve.survivalProbability(EXPIRY)
    forward = legs.default_leg - running * legs.annuity - upfront * discount * survival
    on_default = (0.6 - upfront) * discount * (1 - survival) * (kind is NKO)
    assert payer.NPV() - receiver.NPV() == pytest.approx(forward + on_default, abs=1e-12)


@pytest.mark.parametrize("spread", [0.001, 0.03, 0.5])
@pytest.mark.parametrize("rate", [-0.01, 0.0, 0.04])
@pytest.mark.parametrize("form", ["upfront", "strike", "spot"])
def test_upfront_and_standard_strikes_agree_with_monte_carlo(spread, rate, form):
    curve, rates, vol = flat_hazard(spread / 0.6), flat_rates(rate), 0.8
    engine, cds = SPREAD(curve, 0.4, rates, vol), cdsql.StandardCds(MATURITY, 0.01)
    legs, to_expiry = option(engine).results(), math.exp(-rate * 5 / 365)
    stdev, term = vol * math.sqrt((EXPIRY - TODAY) / 365), (MATURITY - EXPIRY) / 360
    riskless = to_expiry * cds.rpv01(0.0, rates, EXPIRY)
    flat_rate = brentq(lambda r: term * exprel(-r * term) - riskless, -0.1, 0.1, xtol=1e-15)

    def annuity(par, epsilon):
        return term * exprel(-(flat_rate + (1 + epsilon) * par / 0.6) * term)

    def par_spreads(z):
        return legs.forward_spread * np.exp(stdev * z - stdev**2 / 2)

    nodes, weights = np.polynomial.hermite_e.hermegauss(60)
    mean_inverse = legs.risky_discount / legs.annuity
    epsilon = brentq(lambda e: weights @ (1 / annuity(par_spreads(nodes), e)) / weights.sum() - mean_inverse, -0.9, 2)
    assert legs.epsilon == pytest.approx(epsilon, abs=1e-8)

    par = par_spreads(np.random.default_rng(11).standard_normal(200_000))
    contract = (par - 0.01) * annuity(par, epsilon)
    paid = to_expiry * cds.upfront(1.1 * spread, rates, EXPIRY)
    strike, terms = (
        (0.01, {"upfront": paid}) if form == "upfront" else (1.1 * spread, {"coupon": 0.01, "strike_rpv01": form})
    )
    if form == "spot":
        paid = (strike - 0.01) * annuity(par, epsilon)
    for side in SIDES:
        paths = legs.annuity * np.maximum(side.value * (contract - paid), 0) / annuity(par, epsilon)
        error = paths.std() / math.sqrt(paths.size)
        assert option(engine, side, strike, **terms).NPV() == pytest.approx(paths.mean(), abs=3 * error)


def test_running_no_knockout_payer_adds_front_end_protection():
    curve, rates = flat_hazard(0.05), flat_rates()
    engine = SPREAD(curve, 0.4, rates, 0.6)
    protection = 0.6 * rates.discount(EXPIRY) * curve.defaultProbability(EXPIRY)
    assert option(engine, kind=NKO).NPV() - option(engine).NPV() == pytest.approx(protection, abs=1e-14)
    assert option(engine, cdsql.Receiver, kind=NKO).NPV() == option(engine, cdsql.Receiver).NPV()


def test_no_knockout_upfront_says_that_it_needs_a_recovery_model():
    with pytest.raises(cdsql.InputError, match="give the engine a recovery_model"):
        option(SPREAD(flat_hazard(0.05), 0.4, flat_rates(), 0.6), kind=NKO, upfront=0.1).NPV()


def test_lognormal_pv_overvalues_an_upfront_strike_at_the_same_vol():
    spread, pv = (option(kind(flat_hazard(0.05), 0.4, flat_rates(), 0.8), strike=0.0, upfront=0.12) for kind in ENGINES)
    assert pv.NPV() > 1.05 * spread.NPV()


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(("strike", "terms"), [*STRIKES, (0.03, {"coupon": 0.05, "strike_rpv01": "spot"})])
def test_implied_vol_round_trips(engine, strike, terms):
    payer = option(
        engine(flat_hazard(0.05), 0.4, flat_rates(), 0.73, recovery_model=LAW), strike=strike, kind=NKO, **terms
    )
    assert payer.impliedVolatility(payer.NPV()) == pytest.approx(0.73, abs=1e-8)


def test_after_a_default_knockout_is_worthless_and_no_knockout_pays_the_loss():
    rates = flat_rates()
    engine = SPREAD(flat_hazard(0.05), 0.4, rates, 0.6, default=cdsql.Default(TODAY - 1, 0.92))
    assert [option(engine, side).NPV() for side in SIDES] == [0, 0]
    # The paper's §2.5: a receiver struck at 12% makes 4% if the recovery is 92%.
    values = [option(engine, side, 0.05, NKO, upfront=0.12).NPV() for side in SIDES]
    assert values == pytest.approx([0, 0.04 * rates.discount(EXPIRY)])


def test_recovery_products_are_their_mean_payoffs_times_the_default_claim():
    curve, rates = flat_hazard(0.05), flat_rates()
    engine, years = cdsql.VasicekRecoveryEngine(curve, LAW, rates), (MATURITY - TODAY) / 365
    claims = {
        "maturity": rates.discount(MATURITY) * curve.defaultProbability(MATURITY),
        "default": 0.05 / 0.085 * (1 - math.exp(-0.085 * years)),
    }
    for pay_at, claim in claims.items():
        lock = priced(cdsql.RecoveryLock(0.3, MATURITY, 1e7, pay_at=pay_at), engine)
        call, put = (
            priced(cdsql.RecoveryOption(k, 0.3, MATURITY, 1e7, pay_at=pay_at), engine) for k in (cdsql.Call, cdsql.Put)
        )
        assert (lock.NPV(), call.NPV() - put.NPV()) == pytest.approx((1e6 * claim, 1e6 * claim), rel=1e-12)
        assert put.NPV() == pytest.approx(1e7 * claim * np.maximum(0.3 - LAW.sample(400_000, 1), 0).mean(), rel=0.01)
        assert (lock.fairStrike(), put.impliedWidth(put.NPV())) == pytest.approx((0.4, 0.6))
    with pytest.raises(cdsql.InputError, match="attainable range is 0 to"):
        put.impliedWidth(1e7)


def test_recovery_lock_after_default_pays_the_realised_recovery():
    rates = flat_rates()
    default = cdsql.Default(TODAY - 9, 0.1, auction_date=TODAY + 10, estimate=0.15)
    engine = cdsql.VasicekRecoveryEngine(flat_hazard(0.05), LAW, rates, default=default)
    late, prompt = (priced(cdsql.RecoveryLock(0.3, MATURITY, pay_at=when), engine) for when in ("maturity", "default"))
    assert (late.NPV(), prompt.NPV()) == pytest.approx((-0.15 * rates.discount(MATURITY), -0.15))
    set_date(TODAY + 10)
    assert (late.NPV(), prompt.NPV()) == pytest.approx((-0.2 * rates.discount(MATURITY), 0))


def test_rpv01_on_the_day_exercises_at_the_quoted_strike_on_a_steep_curve():
    rates = flat_rates()
    curve = cdsql.credit_curve(rates, par_spreads={"1Y": 0.01, "5Y": 0.06})
    engine, terms = SPREAD(curve, 0.4, rates, 0.5), {"coupon": 0.01, "strike_rpv01": "spot"}
    forward = option(engine, **terms).forwardSpread()
    payer, receiver = (option(engine, side, forward, **terms) for side in SIDES)
    assert payer.NPV() == pytest.approx(receiver.NPV(), abs=1e-12)
    assert forward > 1.02 * payer.results().forward_spread


def test_recovery_paid_at_its_auction_is_cash_and_not_a_loss_of_value():
    default = cdsql.Default(TODAY - 5, 0.1, auction_date=TODAY + 1, estimate=0.15)
    engine = cdsql.VasicekRecoveryEngine(flat_hazard(0.05), LAW, flat_rates(), default=default)
    lock = priced(cdsql.RecoveryLock(0.3, MATURITY, pay_at="default"), engine)
    run = cdsql.history(lock, spreads={TODAY: 0.03, TODAY + 2: 0.03})
    assert (run.value[1], run.cash[1], run.default_pnl[1]) == pytest.approx((0, -0.2, -0.05))


def test_standard_strike_converts_at_the_quote_recovery():
    rates = flat_rates()
    engine = SPREAD(flat_hazard(0.05), 0.1, rates, 0.5)
    upfront = cdsql.StandardCds(MATURITY, 0.01, recovery=0.4).upfront(0.06, rates, EXPIRY)
    results = option(engine, strike=0.06, coupon=0.01, quote_recovery=0.4).results()
    assert results.strike_upfront == pytest.approx(upfront * rates.discount(EXPIRY + 5) / rates.discount(EXPIRY))

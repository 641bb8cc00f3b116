import math

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import quad

import cdsql
from cdsql.formulas.models.black import black
from tests.markets import EXPIRY, IG, PV, SIDES, TODAY, flat_rates, index_option
from tests.published import Table1

MERTON, VG = cdsql.MertonIndexOptionEngine, cdsql.VarianceGammaIndexOptionEngine
TIME, PATHS, STRIKES = (EXPIRY - TODAY) / 365, 1_000_000, (0.004, 0.0053, 0.009)


def value(kind, *parameters, side=cdsql.Payer, strike=0.006):
    return index_option(kind(flat_rates(), *parameters, spread=0.005), side, strike).NPV()


@pytest.mark.parametrize("strike", STRIKES)
def test_both_models_reduce_to_lognormal_pv(strike):
    limits = [(MERTON, 0.0, 0.3, 0.3), (MERTON, 2.0, 0.0, 0.0), (VG, 0.0, 0.5), (VG, 1e-8, 0.5)]
    for kind, *parameters in limits:
        assert value(kind, 0.4, *parameters, strike=strike) == pytest.approx(value(PV, 0.4, strike=strike), abs=1e-10)


def merton_returns(random, vol, intensity, mean, jump_vol):
    jumps = random.poisson(intensity * TIME, PATHS)
    drift = -(vol**2 / 2 + intensity * (math.exp(mean + jump_vol**2 / 2) - 1)) * TIME
    return drift + jumps * mean + np.sqrt(vol**2 * TIME + jumps * jump_vol**2) * random.standard_normal(PATHS)


def variance_gamma_returns(random, vol, rate, drift):
    clock = random.gamma(TIME / rate, rate, PATHS)
    level = TIME / rate * math.log(1 - rate * (drift + vol**2 / 2))
    return level + drift * clock + vol * np.sqrt(clock) * random.standard_normal(PATHS)


@pytest.mark.parametrize(
    ("kind", "returns", "parameters"),
    [
        (MERTON, merton_returns, (0.25, 0.7, 0.3, 0.35)),
        (MERTON, merton_returns, (0.1, 20.0, -0.05, 0.1)),
        (VG, variance_gamma_returns, (0.38, 0.55, 0.27)),
        (VG, variance_gamma_returns, (0.3, 0.02, -0.8)),
        (VG, variance_gamma_returns, (0.0, 0.3, 0.7)),
    ],
)
def test_models_keep_parity_and_agree_with_monte_carlo(kind, returns, parameters):
    growth = np.exp(returns(np.random.default_rng(4), *parameters))
    for strike in STRIKES:
        legs = index_option(PV(flat_rates(), 0.4, spread=0.005), strike=strike).results()
        payer, receiver = (value(kind, *parameters, side=side, strike=strike) for side in SIDES)
        assert payer - receiver == pytest.approx(legs.forward_value, abs=1e-13)
        paths = np.maximum(legs.protection_leg * growth - legs.strike_leg, 0)
        assert payer == pytest.approx(paths.mean(), abs=3 * paths.std() / math.sqrt(PATHS) + 1e-9)


@pytest.mark.parametrize("parameters", [(0.38, 0.55, 0.27), (0.03, 2.0, 0.3), (0.5, 0.01, -1.0)])
def test_variance_gamma_agrees_with_adaptive_quadrature(parameters):
    vol, rate, drift = parameters
    clock, growth = stats.gamma(TIME / rate, scale=rate), drift + vol**2 / 2
    legs = index_option(PV(flat_rates(), 0.4, spread=0.005), strike=0.006).results()
    level = legs.protection_leg * (1 - rate * growth) ** (TIME / rate)

    def receiver(probability):
        time = clock.ppf(probability)
        return black(-1.0, level * math.exp(growth * time), legs.strike_leg, vol * math.sqrt(time))

    expected = quad(receiver, 0, 1, epsabs=1e-13, limit=300)[0]
    assert value(VG, *parameters, side=cdsql.Receiver) == pytest.approx(expected, abs=1e-10)


def test_variance_gamma_without_a_finite_mean_is_refused():
    with pytest.raises(cdsql.InputError, match="must be below 1"):
        value(VG, 0.5, 2.0, 0.5)


@pytest.mark.parametrize(("kind", "parameters"), [(MERTON, (0.7, 0.3, 0.35)), (VG, (0.55, 0.27))])
def test_implied_vol_round_trips(kind, parameters):
    option = index_option(kind(flat_rates(), 0.27, *parameters, spread=0.005))
    assert option.impliedVolatility(option.NPV()) == pytest.approx(0.27, abs=1e-8)


@pytest.mark.parametrize(("name", "most_bp"), [("MA44", 0.4), ("IG45", 0.4), ("XO44", 2), ("HY45", 2)])
@pytest.mark.parametrize("kind", [MERTON, VG])
def test_models_fit_table_1(name, most_bp, kind):
    table = Table1(name)
    fit = kind.calibrate(table.strip())
    errors = [
        index_option(fit.engine, SIDES[payer > receiver], strike, index=table.index).NPV() - min(payer, receiver)
        for strike, payer, receiver in zip(table.strikes, table.payers, table.receivers)
    ]
    assert math.sqrt(np.mean(np.square(errors))) == pytest.approx(fit.rms_error)
    assert 1e4 * fit.rms_error <= most_bp


def test_implied_distribution_under_lognormal_spread_is_lognormal():
    engine = cdsql.LognormalSpreadIndexOptionEngine(flat_rates(), 0.6, spread=0.005)
    stdev, law = 0.6 * math.sqrt(TIME), cdsql.implied_distribution(engine, IG, EXPIRY)
    expected = stats.lognorm(stdev, scale=index_option(engine).results().mean_spread * math.exp(-(stdev**2) / 2))
    np.testing.assert_allclose(law.cdf, expected.cdf(law.spreads), atol=1e-5)
    np.testing.assert_allclose(law.density, expected.pdf(law.spreads), rtol=1e-3)


def test_tail_diagnostic_finds_the_exponent_of_a_power_law():
    """With no diffusion and a shape of 1, variance gamma's log return is exponential, so its tail is exactly Pareto."""
    engine = VG(flat_rates(), 0.0, TIME, 0.25 / TIME, spread=0.005)
    tail = cdsql.tail_diagnostic(engine, IG, EXPIRY, [0.008, 0.012, 0.03])
    assert tail.decay_exponent == pytest.approx(4, abs=1e-3)


def test_delta_is_nearly_proportional_to_price_for_the_papers_far_payers():
    table = Table1("MA44")
    tail = cdsql.tail_diagnostic(table.strip().engine, table.index, EXPIRY, [0.008, 0.009, 0.01])
    assert tail.delta_over_price == pytest.approx([0.156 / 5.7e-4, 0.11 / 4e-4, 0.084 / 3.1e-4], rel=0.01)

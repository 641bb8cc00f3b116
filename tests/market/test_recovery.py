import numpy as np
import pytest
from scipy import stats
from scipy.integrate import quad
from scipy.special import ndtr, ndtri

import cdsql

LAWS = [(0.2, 0.6), (0.5, 0.05), (0.175, 0.75), (0.9, 0.95)]


def expectation(function, mean, width, kink=None):
    def recovery(z):
        return ndtr((ndtri(mean) + width * z) / np.sqrt(1 - width**2))

    points = [] if kink is None or not 0 < kink < 1 else [(ndtri(kink) * np.sqrt(1 - width**2) - ndtri(mean)) / width]
    points = [z for z in points if abs(z) < 9]
    return quad(lambda z: function(recovery(z)) * stats.norm.pdf(z), -9, 9, points=points, epsabs=1e-13, limit=200)[0]


@pytest.mark.parametrize(("mean", "width"), LAWS)
@pytest.mark.parametrize("strike", [-0.2, 0.0, 0.05, 0.5, 0.88, 1.0, 1.3])
def test_calls_and_puts_agree_with_quadrature(mean, width, strike):
    law = cdsql.VasicekRecovery(mean, width)
    assert law.call(strike) == pytest.approx(expectation(lambda r: max(r - strike, 0), mean, width, strike), abs=1e-10)
    assert law.put(strike) == pytest.approx(expectation(lambda r: max(strike - r, 0), mean, width, strike), abs=1e-10)


@pytest.mark.parametrize(("mean", "width"), LAWS)
def test_moments_density_and_quantile_agree_with_quadrature(mean, width):
    law = cdsql.VasicekRecovery(mean, width)
    variance = expectation(lambda r: (r - mean) ** 2, mean, width)
    assert law.variance == pytest.approx(variance, abs=1e-10)
    assert quad(law.density, 0.1, 0.6, epsabs=1e-13)[0] == pytest.approx(law.cdf(0.6) - law.cdf(0.1), abs=1e-10)
    assert law.cdf(law.quantile(np.array([0.01, 0.3]))) == pytest.approx([0.01, 0.3])
    assert cdsql.VasicekRecovery.fromMoments(mean, np.sqrt(variance)).width == pytest.approx(width, abs=1e-8)


def test_samples_are_seeded_and_follow_the_law():
    law = cdsql.VasicekRecovery(0.3, 0.6)
    assert (law.sample(50, seed=1) == law.sample(50, seed=1)).all()
    assert stats.kstest(law.sample(5000, seed=1), law.cdf).pvalue > 0.05


def test_width_zero_is_a_fixed_recovery():
    law = cdsql.VasicekRecovery(0.4, 0.0)
    assert (law.variance, law.call(0.25), law.put(0.25), law.cdf(0.39), law.cdf(0.4)) == pytest.approx(
        (0, 0.15, 0, 0, 1)
    )
    assert law.quantile(0.0) == law.quantile(1.0) == law.sample(1, seed=0)[0] == 0.4
    with pytest.raises(cdsql.InputError, match="no density"):
        law.density(0.4)


def test_fit_to_the_papers_nine_recoveries_gives_its_width():
    recoveries = np.array([83, 41.25, 38.4, 1.5, 1.75, 2.375, 3, 3.25, 4.875]) / 100
    assert cdsql.VasicekRecovery.fit(recoveries, mean=0.175).width == pytest.approx(0.75, abs=0.02)


def test_impossible_moments_are_refused():
    with pytest.raises(cdsql.InputError, match=r"less than 0\.39"):
        cdsql.VasicekRecovery.fromMoments(0.2, 0.45)


@pytest.mark.parametrize("noise", [None, stats.t(3), stats.gumbel_r()])
def test_simulated_recoveries_keep_their_law_and_fall_as_defaults_rise(noise):
    laws = [cdsql.VasicekRecovery(0.4, 0.6), cdsql.VasicekRecovery(0.2, 0.75)] * 5
    probabilities = [0.05, 0.12] * 5
    outcome = cdsql.FactorRecoveryModel(probabilities, laws, 0.4, 1.0, noise=noise).simulate(6000, seed=5)
    for name in (0, 1):
        assert stats.kstest(outcome.recoveries[:, name].compressed(), laws[name].cdf).pvalue > 0.01
    assert outcome.defaulted.mean(axis=0) == pytest.approx(probabilities, abs=0.015)
    quiet, bad = (
        outcome.recoveries[paths].mean() for paths in (outcome.default_rate <= 0.1, outcome.default_rate >= 0.5)
    )
    assert bad < quiet - 0.08
    assert outcome.loss.mean() == pytest.approx((0.05 * 0.6 + 0.12 * 0.8) / 2, abs=0.004)

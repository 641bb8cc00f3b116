import numpy as np
import pytest
import QuantLib as ql
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.special import ndtr
from scipy.stats import norm

import cdsql
from cdsql.formulas.models.black import black
from cdsql.formulas.numerics.bivariate_normal import bivariate_normal
from cdsql.formulas.numerics.interpolant import Interpolant
from cdsql.formulas.numerics.quadrature import lognormal_option
from cdsql.formulas.numerics.roots import solve_increasing


@given(st.sampled_from([1, -1]), st.floats(0.001, 1), st.floats(0.001, 1), st.floats(0, 4))
def test_black_agrees_with_quantlib(sign, forward, strike, stdev):
    expected = ql.blackFormula(sign, strike, forward, stdev if stdev > 1e-50 else 0.0)
    assert black(float(sign), forward, strike, stdev) == pytest.approx(expected, abs=1e-14)


def test_interpolant_has_twelve_digits_whatever_is_read_first():
    x = np.linspace(0, 9, 2001)
    ascending, at_once = (Interpolant(lambda y: 1 / (1 + np.exp(y))) for _ in range(2))
    one_by_one = [ascending(float(each)) for each in x]
    assert at_once(x).tolist() == one_by_one
    np.testing.assert_allclose(one_by_one, 1 / (1 + np.exp(x)), rtol=1e-12)


def test_solver_finds_roots_from_a_poor_start():
    targets = np.array([-0.999, -0.2, 0.0, 0.9999])
    roots = solve_increasing(lambda x: np.tanh(x) - targets, -50.0, 50.0, np.full(4, 30.0), 1.0)
    np.testing.assert_allclose(roots, np.arctanh(targets), atol=1e-9)


def test_solver_refuses_a_function_that_is_not_a_number():
    with pytest.raises(cdsql.Error, match="did not converge"):
        solve_increasing(lambda x: float("nan"), 0.0, 1.0, 0.5, 1.0)


@pytest.mark.parametrize("correlation", [-0.99, -0.4, 0.0, 0.6, 0.99])
@pytest.mark.parametrize(
    ("x", "y"), [(0, 0), (0, 1), (-1, 0), (-0.8, 1.3), (2, 2), (-3, -1), (0.5, np.inf), (1, -np.inf)]
)
def test_bivariate_normal_agrees_with_quadrature(x, y, correlation):
    def integrand(z):
        return norm.pdf(z) * ndtr((y - correlation * z) / np.sqrt(1 - correlation**2))

    expected = quad(integrand, -10, x, epsabs=1e-14, limit=200)[0]
    assert bivariate_normal(float(x), float(y), correlation) == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize("stdev", [0.01, 0.46, 0.47, 0.7, 0.999, 1.0, 1.39])
@pytest.mark.parametrize("median", [0.005, 0.06, 0.5])
def test_each_rule_for_a_lognormal_option_holds_eleven_places(stdev, median):
    def upfront(spread):
        return -np.expm1(-8 * spread)

    for z in (-5.0, -1.0, -0.01, 0.01, 0.4, 2.0, 6.0):
        strike, side = median * np.exp(stdev * z), np.sign(z)

        def payoff(spread, strike=strike):
            return upfront(spread) - upfront(strike)

        expected = quad(lambda x: payoff(median * np.exp(stdev * x)) * norm.pdf(x), z, 12 * side, epsabs=1e-15)[0]
        assert lognormal_option(payoff, side, 0.0, np.log(median), stdev, strike) == pytest.approx(expected, abs=5e-12)

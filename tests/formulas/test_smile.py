"""What a smile gives the smooth fit, and what it keeps from one tick to the next."""

import numpy as np
import pytest
import QuantLib as ql

import cdsql
from cdsql.formulas.volatility.smile import Smile, coordinate
from tests.markets import IG, INDEX_ENGINES, TODAY, flat_rates, index_option

STRIKES = np.array([0.0045, 0.005, 0.006, 0.007, 0.009])
VOLS = np.array([0.33, 0.38, 0.5, 0.6, 0.72])


def test_sensitivities_are_those_of_fitting_again_with_one_quote_moved():
    places = coordinate(np.linspace(0.002, 0.02, 30), False)
    smile = Smile(STRIKES, VOLS, False)
    moved = [Smile(STRIKES, VOLS * np.exp(1e-6 * alone), False).log_vols(places) for alone in np.eye(5)]
    assert smile.sensitivities(places) == pytest.approx((moved - smile.log_vols(places)) / 1e-6, abs=1e-4)


@pytest.mark.parametrize("kind", INDEX_ENGINES[:2])
def test_value_after_many_ticks_is_that_of_a_market_that_has_seen_none(kind):
    """The index rises through levels at which the smile needs no bend, and on to levels at which it does."""
    expiry = TODAY + 30
    surface = cdsql.CreditVolSurface({expiry: dict(zip(STRIKES, VOLS))}, kind)
    spread = ql.SimpleQuote(0.004)
    option = index_option(kind(flat_rates(), surface, spread=spread), strike=0.0065, expiry=expiry, index=IG)
    for tick, level in enumerate(np.geomspace(0.004, 0.011, 300).tolist()):
        spread.setValue(level)
        value = option.NPV()
        if tick % 7 == 0:
            fresh = index_option(kind(flat_rates(), surface, spread=level), strike=0.0065, expiry=expiry)
            assert value == pytest.approx(fresh.NPV(), abs=1e-12)

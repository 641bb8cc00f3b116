import numpy as np
import pytest
import QuantLib as ql

import cdsql
from tests.markets import ACT_365, IG, MATURITY, OIS, TODAY, date, flat_hazard, flat_rates, quantlib_cds, set_date
from tests.published import Ig46, libor_curve, reference

A_CENT_PER_TEN_MILLION = 1e-9


def test_isda_grid_of_2009_matches_to_a_cent_per_ten_million():
    inputs, expected = reference("isda_grid_usd_2009.json")
    rates, contracts = libor_curve(inputs["discount_curve"]), {}
    for maturity, coupon, spread, recovery, cash, *_ in expected["rows"]:
        contracts.setdefault((maturity, coupon, recovery), []).append((spread / 1e4, cash / inputs["notional"]))
    assert sum(map(len, contracts.values())) == 5572
    for (maturity, coupon, recovery), rows in contracts.items():
        cds, (spreads, cash) = cdsql.StandardCds(date(maturity), coupon / 1e4, recovery), np.array(rows).T
        np.testing.assert_allclose(
            cds.upfront(spreads, rates) - cds.accrued(), cash, rtol=0, atol=A_CENT_PER_TEN_MILLION
        )


def test_isda_sofr_grid_of_2022_matches_to_a_cent_per_ten_million():
    inputs, expected = reference("isda_rfr_grid_usd_2022.json")
    rates = cdsql.ois_curve("USD", inputs["discount_curve"]["par_rates"])
    for row in expected["rows"]:
        cds = cdsql.StandardCds(date(row["maturity"]), 0.01)
        cash = cds.upfront(row["quoted_spread_bp"] / 1e4, rates) - cds.accrued()
        assert cash == pytest.approx(row["amount"] / 1e7, abs=A_CENT_PER_TEN_MILLION)


def test_accrued_around_roll_dates_matches_isda():
    inputs, expected = reference("isda_accrued_on_roll_dates.json")
    cds = cdsql.StandardCds(date(inputs["maturity"]), 0.01)
    for day, accrued in expected["accrued_by_trade_date"].items():
        assert 1e7 * cds.accrued(date(day)) == pytest.approx(accrued, abs=0.005)


def test_negative_rates_match_markit_to_a_dollar_per_million():
    inputs, expected = reference("markit_upfront_eur_negative_rates_2021.json")
    rates, cds = (
        libor_curve(inputs["discount_curve"]),
        cdsql.StandardCds(date(inputs["maturity"]), 0.01, currency="EUR"),
    )
    clean = cds.upfront(inputs["quoted_spread_bp"] / 1e4, rates) * rates.discount(date("2021-07-29"))
    assert 1e6 * clean == pytest.approx(expected["clean_value"], abs=1)


def test_upfront_of_cdx_ig46_matches_bloomberg():
    screen = Ig46()
    assert screen.index.upfront(screen.spread, screen.rates) == pytest.approx(-0.0213773585, abs=1e-10)


def random_case(seed):
    """Draw a trade date at or near a roll date, a maturity, a curve of forward rates, a coupon and a hazard rate."""
    random = np.random.default_rng(seed)
    roll = ql.Date(20, 3 * int(random.integers(1, 5)), int(random.integers(2009, 2030)))
    today = roll + int(random.choice([-2, -1, 0, 1, 2, random.integers(3, 88)]))
    set_date(today)
    nodes = [today + int(days) for days in np.cumsum([0, *random.integers(20, 500, 12), 5000])]
    rates = ql.ForwardCurve(nodes, random.uniform(-0.01, 0.08, len(nodes)).tolist(), ACT_365)
    maturity = roll + ql.Period(3 * int(random.integers(2, 41)), ql.Months)
    return maturity, rates, float(random.choice([0.0025, 0.01, 0.05])), float(np.exp(random.uniform(-7, 1)))


def difference_from_quantlib(maturity, rates, coupon, hazard):
    today = ql.Settings.instance().evaluationDate
    swap = quantlib_cds(maturity, coupon, flat_hazard(hazard), 0.4, rates)
    expected = swap.NPV() / rates.discount(ql.WeekendsOnly().advance(today, 3, ql.Days))
    return cdsql.StandardCds(maturity, coupon, currency="EUR").upfront(swap.fairSpread(), rates) - expected


def test_kernel_agrees_with_quantlib_except_in_the_last_day():
    """ISDA watches the last coupon until maturity, and QuantLib until the eve of its payment.

    For a Sunday maturity those are the same day. On a weekday they differ by a day's discounting of one day's
    defaults, and on a Saturday by a day's accrual on them.
    """
    worst = dict.fromkeys(range(1, 8), 0.0)
    for seed in range(200):
        case = random_case(seed)
        worst[case[0].weekday()] = max(worst[case[0].weekday()], abs(difference_from_quantlib(*case)))
    assert 0 < worst.pop(ql.Sunday) < 1e-12
    assert 1e-8 < worst.pop(ql.Saturday) < 2e-5
    assert max(worst.values()) < 2e-8


def test_without_discounting_the_last_day_matters_only_on_a_saturday():
    for seed in range(60):
        maturity, _, coupon, hazard = random_case(seed)
        if maturity.weekday() != ql.Saturday:
            assert abs(difference_from_quantlib(maturity, flat_rates(0.0), coupon, hazard)) < 1e-9


def test_forward_upfront_is_the_spot_upfront_on_that_day_if_forward_rates_are_realised():
    nodes = [TODAY + days for days in (0, 40, 400, 1000, 3000)]
    rates, start = ql.ForwardCurve(nodes, [0.01, 0.01, 0.05, 0.02, 0.06], ACT_365), date("2026-06-17")
    forward = IG.upfront(0.02, rates, start)
    set_date(start)
    assert forward == pytest.approx(IG.upfront(0.02, rates), abs=1e-14)


@pytest.mark.parametrize("day_count", [ql.Actual360(), ql.Thirty360(ql.Thirty360.BondBasis), ACT_365])
def test_any_curve_is_read_exactly_on_every_day(day_count):
    nodes = [TODAY + days for days in (0, 100, 700, 1500, 4000)]
    smooth = ql.CubicZeroCurve(nodes, [0.02, 0.025, 0.04, 0.03, 0.035], day_count)
    days = [TODAY + day for day in range(1900)]
    daily = ql.DiscountCurve(days, [smooth.discount(day) for day in days], ACT_365)
    swap = quantlib_cds(date("2026-09-20"), 0.01, flat_hazard(0.05), 0.4, daily)
    expected = swap.NPV() / daily.discount(TODAY + 3)
    cds = cdsql.StandardCds(date("2026-09-20"), 0.01)
    assert cds.upfront(swap.fairSpread(), ql.YieldTermStructureHandle(smooth)) == pytest.approx(expected, abs=1e-12)


def test_curve_that_starts_on_a_spot_date_is_carried_back():
    spot = ql.FlatForward(2, ql.WeekendsOnly(), 0.035, ACT_365)
    assert IG.upfront(0.02, spot) == pytest.approx(IG.upfront(0.02, flat_rates(0.035)), abs=1e-13)


def test_curve_that_is_too_short_is_refused():
    short = ql.DiscountCurve([TODAY, TODAY + 365], [1.0, 0.97], ACT_365)
    with pytest.raises(cdsql.InputError, match="ends on 2026-12-22 but is needed until 2030-12-20"):
        IG.upfront(0.005, short)


@pytest.mark.parametrize("rpv01", [cdsql.IsdaRpv01(), cdsql.PadeRpv01(), cdsql.FlatRpv01()])
@pytest.mark.parametrize("rate", [-0.01, 0.0, 0.05])
def test_spread_and_upfront_round_trip_up_to_100000_bp(rpv01, rate):
    spreads, rates = np.geomspace(1e-5, 10, 400).reshape(20, 20), flat_rates(rate)
    upfronts = IG.upfront(spreads, rates, rpv01=rpv01)
    assert (np.diff(upfronts.ravel()) > 0).all()
    np.testing.assert_allclose(IG.quotedSpread(upfronts, rates, rpv01=rpv01), spreads, rtol=1e-8)
    assert upfronts[-1, -1] == pytest.approx(0.6, abs=0.003)


@pytest.mark.parametrize("rpv01", [cdsql.IsdaRpv01(), cdsql.PadeRpv01(), cdsql.FlatRpv01()])
@pytest.mark.parametrize("upfront", [-0.06, 0.6, [0.1, 0.7]])
def test_upfront_outside_the_no_arbitrage_range_is_refused_with_the_range(rpv01, upfront):
    with pytest.raises(cdsql.InputError, match=r"range of upfronts from -0\.046\d* to 0\.6"):
        IG.quotedSpread(upfront, flat_rates(), rpv01=rpv01)


def test_riskless_pv01_is_the_papers():
    for rate, printed in ((0.02199, 4.785), (0.03357, 4.645)):
        rates = flat_rates(rate)
        assert IG.rpv01(0.0, rates, rpv01=cdsql.PadeRpv01()) * rates.discount(TODAY + 3) == pytest.approx(
            printed, abs=1e-3
        )


def test_flat_rpv01_is_the_continuous_annuity():
    days = MATURITY - TODAY
    decay = 0.035 * days / 365 + 0.03 / 0.6 * days / 360
    expected = days / 360 * (1 - np.exp(-decay)) / decay
    assert IG.rpv01(0.03, flat_rates(), rpv01=cdsql.FlatRpv01()) == pytest.approx(expected, rel=1e-13)


def test_maturity_off_the_roll_dates_is_kept():
    rates = cdsql.ois_curve("USD", OIS)
    june, july, september = (
        cdsql.StandardCds(date(day), 0.01).rpv01(0.01, rates) for day in ("2030-06-20", "2030-07-25", "2030-09-20")
    )
    assert (july - june) / (september - june) == pytest.approx(35 / 92, abs=0.01)

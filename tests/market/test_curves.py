import datetime

import numpy as np
import pytest
import QuantLib as ql

import cdsql
from tests.markets import ACT_365, IG, OIS, TODAY, Counter, date, flat_rates, priced, quantlib_cds, set_date


@pytest.mark.parametrize("currency", ["USD", "EUR", "GBP", "JPY", "CHF"])
@pytest.mark.parametrize("today", ["2025-12-22", "2026-01-28", "2026-05-30"])
def test_ois_curve_agrees_with_quantlibs_own_bootstrap(currency, today):
    set_date(today)
    quotes = {"5Y": 0.004, "1M": -0.007, "1W": -0.0071, "18M": -0.004, "10Y": 0.01, "1Y": -0.005}
    basis = ACT_365 if currency in ("GBP", "JPY") else ql.Actual360()
    index = ql.OvernightIndex("overnight", 0, ql.USDCurrency(), ql.WeekendsOnly(), basis)
    helpers = [
        ql.OISRateHelper(2, ql.Period(tenor), rate, index, paymentConvention=ql.ModifiedFollowing, endOfMonth=False)
        for tenor, rate in quotes.items()
    ]
    expected, curve = (
        ql.PiecewiseLogLinearDiscount(0, ql.NullCalendar(), helpers, ACT_365),
        cdsql.ois_curve(currency, quotes),
    )
    assert IG.upfront(0.02, curve) == pytest.approx(IG.upfront(0.02, expected), abs=1e-12)
    for days in (3, 30, 400, 1000, 3600):
        assert curve.discount(date(today) + days) == pytest.approx(expected.discount(date(today) + days), abs=1e-11)


def test_ois_curve_follows_its_quotes_and_the_evaluation_date():
    quote = ql.SimpleQuote(0.03)
    curve = cdsql.ois_curve("USD", OIS | {"5Y": quote})
    curve.discount(5.0)
    heard = Counter(curve)
    quote.setValue(0.04)
    assert heard.calls
    set_date(TODAY + 30)
    assert curve.discount(4.0) == pytest.approx(cdsql.ois_curve("USD", OIS | {"5Y": 0.04}).discount(4.0), abs=1e-13)


@pytest.mark.parametrize(
    ("currency", "quotes", "message"),
    [
        ("USD", {"5Y": 3.45}, "did you mean 0.0345"),
        ("USD", {"12M": 0.03, "1Y": 0.03}, "tenor 1Y twice"),
        ("USD", {"soon": 0.03}, "not a tenor"),
        ("USD", {}, "at least one tenor"),
        ("SEK", OIS, "not one of 'USD'"),
    ],
)
def test_bad_ois_quotes_are_refused(currency, quotes, message):
    with pytest.raises(cdsql.InputError, match=message):
        cdsql.ois_curve(currency, quotes)


def standard_maturity(tenor):
    return ql.cdsMaturity(ql.Settings.instance().evaluationDate, ql.Period(tenor), ql.DateGeneration.CDS2015)


def on_curve(tenor, coupon, curve, rates):
    position = cdsql.CdsPosition(cdsql.Payer, cdsql.StandardCds(standard_maturity(tenor), coupon))
    return priced(position, cdsql.StandardCdsEngine(rates, credit_curve=curve)).results()


def test_distressed_curve_builds_and_reprices_its_quotes():
    set_date("2019-03-22")
    quotes, rates = {"6M": 0.1214, "1Y": 0.1769, "2Y": 0.2471, "3Y": 0.2816}, flat_rates(0.01)
    curve = cdsql.credit_curve(rates, par_spreads=quotes, recovery=0.6, currency="EUR")
    assert curve.hazardRate(2.9) > 1
    for tenor, spread in quotes.items():
        # The margin is for QuantLib's reading of the last day, which counts for more at these hazard rates.
        assert quantlib_cds(standard_maturity(tenor), 0.05, curve, 0.6, rates).fairSpread() == pytest.approx(
            spread, abs=1e-4
        )
        assert on_curve(tenor, 0.05, curve, rates).spread == pytest.approx(spread, abs=2e-6 if tenor == "3Y" else 1e-12)


@pytest.mark.parametrize("recovery", [0.1, 0.4, 0.6])
def test_quoted_spreads_keep_their_upfronts_at_any_recovery(recovery):
    rates, spreads = cdsql.ois_curve("USD", OIS), {"5Y": 0.05, "1Y": 0.03, "3Y": 0.042}
    upfronts = {t: cdsql.StandardCds(standard_maturity(t), 0.01).upfront(s, rates) for t, s in spreads.items()}
    for quotes in ({"spreads": spreads}, {"upfronts": upfronts}):
        curve = cdsql.credit_curve(rates, **quotes, coupon=0.01, recovery=recovery)
        for tenor, upfront in upfronts.items():
            assert on_curve(tenor, 0.01, curve, rates).upfront == pytest.approx(upfront, abs=1e-12)
        swap = quantlib_cds(standard_maturity("5Y"), 0.01, curve, recovery, rates)
        assert swap.NPV() / rates.discount(TODAY + 3) == pytest.approx(upfronts["5Y"], abs=2e-6)


def test_quotes_that_need_a_negative_hazard_rate_name_the_tenor():
    with pytest.raises(cdsql.InputError, match="The 3Y quote needs a negative hazard rate"):
        cdsql.credit_curve(flat_rates(), par_spreads={"1Y": 0.09, "3Y": 0.01, "5Y": 0.05})


def test_credit_curve_stays_live_and_explains_a_bad_move_even_behind_a_handle():
    quote, rates = ql.SimpleQuote(0.02), flat_rates()
    curve = cdsql.credit_curve(rates, par_spreads={"1Y": 0.01, "5Y": quote})
    handle = ql.DefaultProbabilityTermStructureHandle(curve)
    del curve
    before = handle.survivalProbability(5.0)
    quote.setValue(0.03)
    assert handle.survivalProbability(5.0) < before - 0.05
    assert on_curve("5Y", 0.01, handle, rates).spread == pytest.approx(0.03, abs=1e-12)
    quote.setValue(0.0001)
    with pytest.raises(cdsql.InputError, match="5Y quote needs a negative hazard"):
        on_curve("5Y", 0.01, handle, rates)


def test_curve_built_on_one_of_ours_is_not_taken_for_it():
    base = cdsql.ois_curve("USD", OIS)
    spreaded = ql.ZeroSpreadedTermStructure(ql.YieldTermStructureHandle(base), ql.makeQuoteHandle(0.02))
    assert IG.rpv01(0.005, spreaded) / IG.rpv01(0.005, base) == pytest.approx(np.exp(-0.02 * 2.5), abs=0.003)


@pytest.mark.parametrize(
    ("family", "series", "terms"),
    [
        ("CDX.NA.IG", 45, ("2030-12-20", 0.01, 0.4, 125, "USD")),
        ("CDX.NA.HY", 21, ("2018-12-20", 0.05, 0.3, 100, "USD")),
        ("iTraxx.Europe", 45, ("2031-06-20", 0.01, 0.4, 125, "EUR")),
        ("iTraxx.Crossover", 44, ("2030-12-20", 0.05, 0.4, 75, "EUR")),
    ],
)
def test_standard_indices_have_their_published_terms(family, series, terms):
    index = cdsql.CreditIndex.standard(family, series)
    assert (index.maturity.ISO(), index.coupon, index.recovery, index.names, index.currency) == terms


def test_early_crossover_needs_its_number_of_names():
    with pytest.raises(cdsql.InputError, match="give names"):
        cdsql.CreditIndex.standard("iTraxx.Crossover", 21)
    assert cdsql.CreditIndex.standard("iTraxx.Crossover", 21, names=60).names == 60


def test_factor_counts_defaults_up_to_the_date():
    defaults = [cdsql.Default(datetime.date(2026, 2, 1), 0.2, weight=0.005), cdsql.Default(TODAY, 0.3)]
    index = cdsql.CreditIndex.standard("CDX.NA.HY", 45, defaults=defaults)
    assert [index.factor(TODAY - 1), index.factor(), index.factor(TODAY + 90)] == pytest.approx([1, 0.99, 0.985])
    with pytest.raises(cdsql.InputError, match="more than the whole index"):
        cdsql.CreditIndex(IG.maturity, 0.01, names=1, defaults=defaults)


def test_our_curves_are_known_behind_a_handle_on_any_day():
    rates = cdsql.ois_curve("USD", OIS | {"2W": 0.037, "15M": 0.034})
    credit = cdsql.credit_curve(rates, par_spreads={"3M": 0.01, "2Y": 0.012, "6Y": 0.02})
    handles = ql.YieldTermStructureHandle(rates), ql.DefaultProbabilityTermStructureHandle(credit)
    engine = cdsql.StandardCdsEngine(handles[0], credit_curve=handles[1])
    position = priced(cdsql.CdsPosition(cdsql.Payer, IG), engine)
    for day in range(0, 100, 3):
        set_date(TODAY + day)
        market = position._freeze().market
        assert market.quotes.rates.currency
        assert market.quotes.credit.quotes

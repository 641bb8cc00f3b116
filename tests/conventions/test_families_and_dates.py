import datetime
import math
from itertools import pairwise

import numpy as np
import pytest
import QuantLib as ql

import cdsql
from tests.markets import (
    ACT_365,
    EXPIRY,
    HY,
    IG,
    MATURITY,
    PV,
    SPREAD,
    TODAY,
    date,
    flat_hazard,
    flat_rates,
    index_option,
    priced,
    set_date,
)


@pytest.mark.parametrize(
    ("family", "series", "coupon", "maturity"),
    [
        ("CDX.NA.IG", 1, 60, "2009-03-20"),
        ("CDX.NA.IG", 3, 50, "2010-03-20"),
        ("CDX.NA.IG", 4, 40, "2010-06-20"),
        ("CDX.NA.IG", 9, 60, "2012-12-20"),
        ("CDX.NA.IG", 12, 100, "2014-06-20"),
        ("CDX.NA.HY", 9, 375, "2012-12-20"),
        ("iTraxx.Europe", 2, 35, "2010-03-20"),
        ("iTraxx.Europe", 9, 165, "2013-06-20"),
    ],
)
def test_early_series_have_their_own_coupons_and_maturities(family, series, coupon, maturity):
    index = cdsql.CreditIndex.standard(family, series)
    assert (1e4 * index.coupon, index.maturity.ISO()) == (pytest.approx(coupon), maturity)


@pytest.mark.parametrize(
    ("arguments", "asked"),
    [
        ({"family": "CDX.NA.HY", "series": 2}, "coupon="),
        ({"family": "CDX.NA.IG", "series": 9, "years": 10}, "coupon="),
        ({"family": "iTraxx Sub Financials", "series": 44, "names": 30}, "coupon="),
        ({"family": "iTraxx Japan", "series": 44}, "give names"),
        ({"family": "LCDX", "series": 9}, r"CreditIndex\(maturity"),
    ],
)
def test_term_that_is_not_known_is_asked_for(arguments, asked):
    with pytest.raises(cdsql.InputError, match=asked):
        cdsql.CreditIndex.standard(**arguments)


def test_smaller_families_have_their_terms():
    found = [
        cdsql.CreditIndex.standard(f"iTraxx {x}", 44) for x in ("Senior Financials", "Asia ex-Japan IG", "Australia")
    ]
    assert [(x.currency, x.names, x.maturity) for x in found] == [
        ("EUR", 30, MATURITY),
        ("USD", 40, MATURITY),
        ("USD", 25, MATURITY),
    ]


@pytest.mark.parametrize(
    ("family", "day", "series"),
    [
        ("CDX.NA.IG", "2025-09-21", 44),
        ("CDX.NA.IG", "2025-09-22", 45),  # the 20th was a Saturday
        ("CDX.NA.HY", "2026-03-26", 45),
        ("CDX.NA.HY", "2026-03-27", 46),
        ("iTraxx.Europe", "2014-02-06", 20),
    ],
)
def test_index_on_the_run_changes_on_the_roll(family, day, series):
    assert cdsql.CreditIndex.onTheRun(family, day) == cdsql.CreditIndex.standard(family, series)


@pytest.mark.parametrize(
    ("today", "roll", "key", "maturity"),
    [
        ("2014-02-05", None, "5Y", "2019-03-20"),
        ("2014-02-05", "half-yearly", "5Y", "2018-12-20"),
        ("2016-02-05", None, "5Y", "2020-12-20"),
        ("2016-02-05", "quarterly", "5Y", "2021-03-20"),
        ("2016-04-05", None, "0M", "2016-06-20"),
        ("2016-04-05", None, datetime.date(2019, 7, 25), "2019-07-25"),
    ],
)
def test_quote_is_of_the_contract_that_its_key_names_on_that_date(today, roll, key, maturity):
    set_date(today)
    curve = cdsql.credit_curve(flat_rates(), par_spreads={key: 0.01, "10Y": 0.03}, roll=roll)
    engine = cdsql.StandardCdsEngine(flat_rates(), credit_curve=curve)
    assert priced(
        cdsql.CdsPosition("payer", cdsql.StandardCds(maturity, 0.01)), engine
    ).results().spread == pytest.approx(0.01)


@pytest.mark.parametrize(("currency", "basis"), [("USD", 360), ("AUD", 365)])
def test_ois_curve_starts_at_one_day_and_accrues_on_its_currencys_basis(currency, basis):
    curve, spot = cdsql.ois_curve(currency, {"1D": 0.05, "1Y": 0.04}), TODAY + 2
    assert curve.discount(spot) / curve.discount(spot + 1) == pytest.approx(1 + 0.05 / basis, abs=1e-12)
    assert curve.discount(spot) / curve.discount(spot + 365) == pytest.approx(1 + 0.04 * 365 / basis, abs=1e-12)


def test_listed_expiries_are_the_third_wednesdays_after_the_date():
    assert cdsql.listed_expiries(3, after="2026-03-18") == [date(x) for x in ("2026-04-15", "2026-05-20", "2026-06-17")]
    assert cdsql.listed_expiries(1, after="2026-03-17") == [EXPIRY]
    assert len(cdsql.listed_expiries()) == 6


def test_schedule_is_quantlibs():
    rule = ql.Following, ql.Unadjusted, ql.DateGeneration.CDS2015, False
    theirs = ql.Schedule(date("2026-02-10"), MATURITY, ql.Period("3M"), ql.WeekendsOnly(), *rule)
    assert list(cdsql.StandardCds(MATURITY, 0.01, currency="EUR").schedule("2026-02-10")) == list(theirs)


@pytest.mark.parametrize(("side", "delta"), [("payer", 0.25), ("payer", 0.1), ("receiver", -0.3)])
def test_option_at_the_strike_for_a_delta_has_that_delta(side, delta):
    surface = cdsql.CreditVolSurface({EXPIRY: {0.0045: 0.32, 0.0055: 0.44, 0.007: 0.61}}, "lognormal-pv")
    for index, engine in ((IG, SPREAD(flat_rates(), surface, spread=0.005)), (HY, PV(flat_rates(), 0.4, price=107.0))):
        strike = cdsql.strike_for_delta(engine, side, index, EXPIRY, delta)
        assert (strike > 20) == (index is HY)
        assert index_option(engine, side, strike, index=index).delta() == pytest.approx(delta, abs=1e-6)
    engine = cdsql.LognormalSpreadCdsOptionEngine(flat_hazard(0.03), 0.4, flat_rates(), 0.5)
    strike = cdsql.strike_for_delta(engine, side, cdsql.StandardCds(MATURITY, 0.01), EXPIRY, delta)
    option = cdsql.KnockoutCdsOption(side, MATURITY, strike, EXPIRY, coupon=0.01, quote_recovery=0.4)
    assert priced(option, engine).delta() == pytest.approx(delta, abs=1e-6)


def test_delta_in_per_cent_is_refused():
    with pytest.raises(cdsql.InputError, match="a decimal"):
        cdsql.strike_for_delta(PV(flat_rates(), 0.4, spread=0.005), "payer", IG, EXPIRY, 25)


def test_two_rates_give_the_riskless_pv01_and_the_upfronts_of_a_curve():
    rates, cds = cdsql.ois_curve("USD", {"1Y": 0.02, "5Y": 0.04}), cdsql.StandardCds(MATURITY, 0.05, currency="EUR")
    days, years = list(cds.schedule()), ACT_365.yearFraction(TODAY, MATURITY)
    annuity = sum((end - start) / 360 * rates.discount(end) for start, end in pairwise(days))
    zero, swap = -math.log(rates.discount(MATURITY)) / years, (1 - rates.discount(MATURITY)) / annuity
    pv01, spreads = cdsql.swap_pv01(np.full(2, zero), np.full(2, swap), years), np.array([0.01, 0.2])
    assert pv01 == pytest.approx(annuity, rel=1e-12)
    upfronts = cdsql.riskified_upfront(spreads, 0.05, pv01)
    assert upfronts == pytest.approx(cds.upfront(spreads, rates, rpv01=cdsql.PadeRpv01()), rel=1e-3)
    assert cdsql.riskified_spread(upfronts, 0.05, pv01) == pytest.approx(spreads)

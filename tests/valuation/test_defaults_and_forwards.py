"""Auctions, pending defaults, dealers' forwards, and scenarios at the edges."""

import warnings

import pytest
import QuantLib as ql

import cdsql
from tests.markets import (
    ACT_365,
    EXPIRY,
    HY,
    MATURITY,
    PV,
    SPREAD,
    TODAY,
    flat_hazard,
    flat_rates,
    index_option,
    priced,
    set_date,
    with_defaults,
)

JUNE = ql.Date(17, 6, 2026)
SMILE = {0.0045: 0.32, 0.0055: 0.44, 0.007: 0.61}
PENDING = with_defaults(HY, cdsql.Default(TODAY - 7, None, auction_date=TODAY + 23, estimate=0.3))


def pnl(instrument, **move):
    return cdsql.run_scenarios(cdsql.Book([instrument]), [cdsql.Scenario(**move)]).total()[0]


def put(index, traded, **market):
    return index_option(PV(flat_rates(), 0.4, **market), strike=106.0, index=index, trade_date=traded)


@pytest.mark.parametrize(("traded", "covered"), [(-40, True), (-20, True), (-11, True), (-10, False), (-3, False)])
def test_option_covers_a_default_if_its_auction_is_after_the_trade_date(traded, covered):
    index = with_defaults(HY, cdsql.Default(TODAY - 30, 0.2, auction_date=TODAY - 10))
    option = put(index, TODAY + traded, price=107.0)
    assert (option.results().realised_loss, option.results().trade_factor) == pytest.approx(
        (0.008, 1) if covered else (0, 0.99)
    )
    assert len(option.exerciseStatement(flat_rates(), price=107.0).losses) == covered


def test_old_versions_price_is_the_survivors_and_the_estimate_averaged_by_weight():
    screen = {"price": 0.99 * 107.57 + 0.01 * 30, "includes_pending": True}
    assert put(PENDING, TODAY, **screen).NPV() == pytest.approx(put(PENDING, TODAY, price=107.57).NPV(), abs=1e-12)
    position = priced(cdsql.CdsPosition("payer", PENDING), cdsql.StandardCdsEngine(flat_rates(), **screen))
    assert position.results().price == pytest.approx(107.57)


def test_pending_default_draws_a_warning_until_the_quotes_meaning_is_given():
    with pytest.warns(cdsql.CdsqlWarning, match="includes_pending=True"):
        put(PENDING, TODAY, price=107.1).NPV()
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert put(PENDING, TODAY, price=107.2, includes_pending=False).jumpToDefault() > 0


def test_option_with_losses_reads_the_vol_of_the_plain_option_that_is_exercised_with_it():
    index = with_defaults(HY, cdsql.Default(TODAY - 10, 0.2))
    surface = cdsql.CreditVolSurface({EXPIRY: {104: 0.5, 106: 0.4, 108: 0.3}}, "lognormal-pv", strike_type="price")
    strike = 0.99 * 106 + 0.01 * 20  # at a price of 106, the survivors and the loss are worth just this
    seasoned = index_option(PV(flat_rates(), surface, price=107.0), strike=strike, index=index, trade_date=TODAY - 30)
    assert seasoned.volatility() == pytest.approx(0.4)


def test_breakeven_after_a_default_repays_the_premium_on_the_surviving_notional():
    option = put(with_defaults(HY, cdsql.Default(TODAY - 10, 0.2, weight=0.1)), TODAY - 30, price=107.0)
    statement = option.exerciseStatement(flat_rates(), price=option.breakeven())
    assert (statement.total - statement.defaulted_coupon) * option.results().discount == pytest.approx(option.NPV())


def test_forward_quoted_at_a_reference_keeps_its_basis_at_another_level():
    def basis(spread, **reference):
        engine = PV(flat_rates(), 0.4, spread=spread, forward_spread=0.0056, **reference)
        return index_option(engine).results().forward_adjustment

    assert basis(0.006, forward_ref=0.005) == pytest.approx(basis(0.005), rel=1e-12)
    assert basis(0.006) < 0 < basis(0.005)


def test_reference_may_be_a_price_for_forwards_in_spread():
    def forward(**market):
        return index_option(
            PV(flat_rates(), 0.4, forward_spread=0.036, **market), index=HY, strike=0.03
        ).forwardSpread()

    assert forward(price=107.0, forward_ref=107.0) == pytest.approx(0.036)
    assert forward(price=106.0, forward_ref=107.0) == pytest.approx(0.036 + 0.0026, abs=2e-4)


@pytest.mark.parametrize("engine", [PV, SPREAD])
def test_scenarios_that_outlive_a_forward_or_a_smile_have_a_value(engine):
    surface = cdsql.CreditVolSurface({EXPIRY: SMILE}, "lognormal-pv")
    market = engine(flat_rates(), surface, spread=0.005, forward_spread={EXPIRY: 0.0054})
    option = index_option(market, expiry=JUNE)
    assert -option.NPV() < pnl(option, days=120) < pnl(option, days=60) < 0
    assert pnl(option, days=200, vol=-0.5) == pytest.approx(-option.NPV())


def test_defaults_end_when_no_name_is_left():
    def swap(**terms):
        engine = cdsql.StandardCdsEngine(flat_rates(), credit_curve=flat_hazard(0.02), **terms)
        return priced(cdsql.CdsPosition("payer", cdsql.StandardCds(MATURITY, 0.01)), engine)

    assert pnl(swap(), defaults=[0.3, 0.1]) == pnl(swap(), defaults=[0.3]) > 0.6
    assert pnl(swap(default=cdsql.Default(TODAY - 3, None, estimate=0.3)), defaults=[0.1]) == 0
    option = index_option(PV(flat_rates(0.0), 0.4, spread=0.005), strike=0.01)
    assert option.NPV() + pnl(option, defaults=[0.25] * 200, vol=-0.9) == pytest.approx(0.75)


def test_gamma_on_a_curve_of_a_few_basis_points_is_that_of_deltas_10_bp_apart():
    def option(shift):
        curve = cdsql.credit_curve(flat_rates(), par_spreads={"6M": 1e-6 + shift, "5Y": 0.003 + shift})
        trade = cdsql.KnockoutCdsOption("payer", MATURITY, 0.0035, EXPIRY)
        return priced(trade, cdsql.LognormalSpreadCdsOptionEngine(curve, 0.4, flat_rates(), 0.5))

    assert option(0).gamma() == pytest.approx(option(0.001).delta() - option(0).delta(), abs=2e-3)


def test_spread_bump_of_an_upfront_curve_is_a_basis_point_of_its_quoted_spread():
    rates, cds = flat_rates(), cdsql.StandardCds(MATURITY, 0.05)
    curve = cdsql.credit_curve(rates, upfronts={"5Y": cds.upfront(0.08, rates)}, coupon=0.05)
    position = priced(cdsql.CdsPosition("payer", cds), cdsql.StandardCdsEngine(rates, credit_curve=curve))
    assert position.results().cash_cs01 == pytest.approx(cds.upfront(0.0801, rates) - cds.upfront(0.08, rates))


def test_history_reads_a_quantlib_vol_from_each_rows_date():
    structure = ql.BlackVarianceCurve(TODAY, [TODAY + 30, TODAY + 90], [0.3, 0.5], ACT_365)
    expiry = TODAY - 5

    def values(vol):
        option = index_option(PV(flat_rates(), vol, spread=0.005), expiry=expiry)
        return cdsql.history(option, spreads={expiry - 90: 0.005, expiry - 30: 0.005}).value

    assert values(structure) == pytest.approx([values(0.5)[0], values(0.3)[1]])


@pytest.mark.parametrize(("days_before", "coupon_days", "accrued_days"), [(0, 88, 1), (1, 88, 0), (2, 0, 87)])
def test_name_that_defaults_about_a_coupon_date_pays_each_days_coupon_once(days_before, coupon_days, accrued_days):
    coupon_date = ql.Date(20, 3, 2026)
    default = cdsql.Default(coupon_date - days_before, 0.4, auction_date=coupon_date + 10, estimate=0.4)
    engine = cdsql.StandardCdsEngine(flat_rates(0.0), spread=0.05, default=default)
    position = priced(cdsql.CdsPosition("payer", cdsql.StandardCds(MATURITY, 0.05)), engine)
    cash = cdsql.history(position, spreads=dict.fromkeys((TODAY, coupon_date + 5, coupon_date + 20), 0.05)).cash
    assert cash == pytest.approx([0, -0.05 * coupon_days / 360, 0.6 - 0.05 * accrued_days / 360], abs=1e-14)


def test_recovery01_of_a_cds_on_its_own_stripped_curve_is_nothing():
    curve = cdsql.credit_curve(flat_rates(), spreads={"1Y": 0.02, "5Y": 0.03}, coupon=0.01)
    engine = cdsql.StandardCdsEngine(flat_rates(), credit_curve=curve)
    quoted, unquoted = (
        priced(cdsql.CdsPosition("payer", cdsql.StandardCds(MATURITY, c)), engine) for c in (0.01, 0.05)
    )
    assert quoted.recovery01() == pytest.approx(0, abs=1e-14)
    assert unquoted.recovery01() > 1e-4


def test_index_tenors_roll_half_yearly_even_when_single_names_rolled_quarterly():
    set_date("2014-02-05")
    option = index_option(
        PV(flat_rates(), 0.4, spread=0.007), expiry="2014-03-19", index=cdsql.CreditIndex.standard("CDX.NA.IG", 21)
    )
    assert list(option.bucketedCs01()) == ["5Y"]

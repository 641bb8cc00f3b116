import datetime

import pytest
import QuantLib as ql

import cdsql
from tests.markets import (
    EXPIRY,
    HY,
    IG,
    INDEX_ENGINES,
    MATURITY,
    PV,
    SIDES,
    TODAY,
    flat_hazard,
    flat_rates,
    index_option,
    priced,
    set_date,
    with_defaults,
)

DEFAULTS = cdsql.Default(TODAY - 60, 0.5), cdsql.Default(TODAY - 10, 0.2), cdsql.Default(EXPIRY - 18, 0.35)


def test_statement_itemises_exercise_after_defaults():
    option = cdsql.PriceQuotedIndexOption(cdsql.Payer, with_defaults(HY, *DEFAULTS), 106.0, EXPIRY, 1e8, TODAY - 30)
    statement = option.exerciseStatement(flat_rates(), price=105.0)
    assert statement.settlement_date == datetime.date(2026, 3, 23)
    assert [loss.amount for loss in statement.losses] == pytest.approx([800_000, 650_000])
    assert statement.strike_payment == pytest.approx(0.06 * 99e6)
    assert statement.accrued_coupon == pytest.approx(97e6 * 0.05 * 87 / 360)
    assert statement.defaulted_coupon == pytest.approx(1e6 * 0.05 * (96 + 18) / 360)
    assert statement.position_notional == pytest.approx(97e6)
    total = 1_450_000 + 0.06 * 99e6 - 0.05 * 97e6 + statement.defaulted_coupon
    assert (statement.total, statement.total_via_old_version) == pytest.approx((total, total))
    assert statement.net_cash + statement.position_value == pytest.approx(total)
    assert statement.exercise
    assert "loss on default of 2025-12-12 at 20.000%" in str(statement)


@pytest.mark.parametrize("kind", INDEX_ENGINES)
@pytest.mark.parametrize("defaults", [(), DEFAULTS])
@pytest.mark.parametrize(("side", "spread"), list(zip(SIDES, (0.009, 0.002))))
def test_value_tends_to_the_statement_less_the_coupon_rebate(kind, defaults, side, spread):
    rates, gaps = flat_rates(), []
    engine = kind(rates, 0.01, spread=spread)
    option = index_option(engine, side, 0.007, index=with_defaults(IG, *defaults), notional=-1e8, trade_date=TODAY - 30)
    ql.Settings.instance().includeReferenceDateEvents = True
    for days in (10, 1, 0):
        set_date(EXPIRY - days)
        statement = option.exerciseStatement(rates, spread=spread)
        assert statement.exercise
        discount = rates.discount(ql.Date.from_date(statement.settlement_date))
        gaps.append(abs(option.NPV() - discount * (statement.payoff - statement.defaulted_coupon)))
    assert gaps[0] > 5 * gaps[1]
    assert gaps[2] < 1e-6


def test_pending_auction_needs_an_estimate_and_then_gives_way_to_the_result():
    def option(default):
        return index_option(
            PV(flat_rates(), 0.4, spread=0.005), index=with_defaults(IG, default), trade_date=TODAY - 30
        )

    with pytest.raises(cdsql.InputError, match="give the Default an estimate"):
        option(cdsql.Default(TODAY - 2, None)).NPV()
    assert (
        option(cdsql.Default(TODAY - 2, None, estimate=0.3))
        .exerciseStatement(flat_rates(), spread=0.005)
        .losses[0]
        .provisional
    )
    pending = option(cdsql.Default(TODAY - 2, 0.1, auction_date=TODAY + 20, estimate=0.3))
    assert pending.NPV() == option(cdsql.Default(TODAY - 2, 0.3)).NPV()
    set_date(TODAY + 20)
    assert pending.NPV() == option(cdsql.Default(TODAY - 2, 0.1)).NPV()
    with pytest.raises(cdsql.InputError, match="has been held"):
        option(cdsql.Default(TODAY - 2, None, auction_date=TODAY + 20, estimate=0.3)).NPV()


@pytest.mark.parametrize("terms", [{}, {"coupon": 0.01}, {"coupon": 0.05, "strike_rpv01": "spot"}])
def test_single_name_value_on_the_expiry_day_is_the_statements(terms):
    set_date(EXPIRY)
    ql.Settings.instance().includeReferenceDateEvents = True
    rates = flat_rates()
    engine = cdsql.LognormalSpreadCdsOptionEngine(flat_hazard(0.06), 0.4, rates, 0.5)
    option = priced(cdsql.KnockoutCdsOption(cdsql.Payer, MATURITY, 0.03, EXPIRY, **terms), engine)
    statement = option.exerciseStatement(rates, spread=option.forwardSpread())
    assert option.NPV() == pytest.approx(statement.payoff * rates.discount(EXPIRY + 5), abs=1e-10)


def test_single_name_statement_after_default():
    default = cdsql.Default(EXPIRY - 5, 0.3)
    knocked_out, alive = (
        kind(cdsql.Payer, MATURITY, 0.0, EXPIRY, 1e7, upfront=0.2).exerciseStatement(flat_rates(), default=default)
        for kind in (cdsql.KnockoutCdsOption, cdsql.NoKnockoutUpfrontOption)
    )
    assert (knocked_out.payoff, alive.payoff) == pytest.approx((0, 5e6))


@pytest.mark.parametrize(("side", "strike"), [(cdsql.Payer, 0.035), (cdsql.Receiver, 106.0)])
def test_exercise_at_the_breakeven_repays_the_premium(side, strike):
    rates = flat_rates()
    option = index_option(PV(rates, 0.4, price=107.0), side, strike, index=HY)
    level = {"price" if strike > 20 else "spread": option.breakeven()}
    assert option.exerciseStatement(rates, **level).total * rates.discount(EXPIRY + 5) == pytest.approx(option.NPV())


def test_single_name_exercise_at_the_breakeven_repays_the_premium():
    rates = flat_rates()
    engine = cdsql.LognormalSpreadCdsOptionEngine(flat_hazard(0.05), 0.4, rates, 0.5)
    option = priced(cdsql.KnockoutCdsOption(cdsql.Receiver, MATURITY, 0.03, EXPIRY, coupon=0.01), engine)
    total = option.exerciseStatement(rates, spread=option.breakeven()).total
    assert total * rates.discount(EXPIRY + 5) == pytest.approx(option.NPV())

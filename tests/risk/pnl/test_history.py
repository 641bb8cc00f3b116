import numpy as np
import pytest
import QuantLib as ql

import cdsql
from tests.markets import (
    EXPIRY,
    HY,
    IG,
    MATURITY,
    OIS,
    PV,
    SPREAD,
    TODAY,
    Counter,
    flat_hazard,
    flat_rates,
    index_option,
    priced,
    set_date,
    with_defaults,
)

DATES = [TODAY - 40, TODAY - 20, TODAY - 3, TODAY + 10]
EFFECTS = ("carry_pnl", "spread_pnl", "vol_pnl", "rates_pnl", "default_pnl", "residual")


def dated(*values):
    return dict(zip(DATES, values))


def test_history_equals_moving_the_date_and_explains_the_whole_pnl():
    index = with_defaults(HY, cdsql.Default(TODAY - 5, 0.2))
    prices, vols = dated(107.0, 106.5, 106.8, 107.4), dated(0.35, 0.4, 0.38, 0.33)
    rates = {day: cdsql.ois_curve("USD", OIS | {"5Y": rate}) for day, rate in dated(0.034, 0.036, 0.035, 0.033).items()}

    def option(rates, vol, price):
        return index_option(
            SPREAD(rates, vol, price=price), strike=106.0, index=index, notional=1e8, trade_date=DATES[0]
        )

    heard = Counter(flat_rates())
    series = cdsql.history(option(flat_rates(), 0.5, 100), prices=prices, rates=rates, vols=vols)
    assert (heard.calls, ql.Settings.instance().evaluationDate) == ([], TODAY)
    for i, day in enumerate(DATES):
        set_date(day)
        spread = index.quotedSpread(1 - prices[day] / 100, rates[day])
        assert series.value[i] == pytest.approx(option(rates[day], vols[day], prices[day]).NPV(), abs=1e-5)
        assert (series.spread[i], series.upfront[i]) == pytest.approx((spread, 1 - prices[day] / 100))
        assert series.rpv01[i] == pytest.approx(index.rpv01(spread, rates[day]))
    assert series.pnl[1:] == pytest.approx(np.diff(series.value))
    assert sum(getattr(series, effect) for effect in EFFECTS) == pytest.approx(series.pnl)
    assert (series.default_pnl != 0).tolist() == [False, False, True, False]


@pytest.mark.parametrize("moved", ["spread", "vol", "rates"])
def test_one_input_that_moves_takes_the_pnl_and_leaves_no_residual(moved):
    def path(name, level):
        return dated(*(level * (1 + 0.1 * i * (name == moved)) for i in range(4)))

    rates = {day: flat_rates(rate) for day, rate in path("rates", 0.03).items()}
    option = index_option(PV(flat_rates(), 0.4, spread=0.005), notional=1e8)
    series = cdsql.history(option, spreads=path("spread", 0.005), vols=path("vol", 0.4), rates=rates)
    active = {effect for effect in EFFECTS if np.abs(getattr(series, effect)).max() > 1e-4}
    assert active == {"carry_pnl", f"{moved}_pnl"}


def test_position_at_par_earns_its_coupon_and_loses_its_defaults():
    index = with_defaults(IG, cdsql.Default(TODAY + 5, 0.3))
    seller = priced(
        cdsql.CdsPosition(cdsql.Receiver, index, 1.25e8), cdsql.StandardCdsEngine(flat_rates(0.0), spread=0.01)
    )
    series = cdsql.history(seller, spreads=dated(0.01, 0.01, 0.01, 0.01))
    daily = 1.25e8 * 0.01 / 360
    assert series.carry_pnl == pytest.approx([0, 20 * daily, 17 * daily, 13 * daily])
    assert series.default_pnl[3] == pytest.approx(-700_000 - 5 * daily / 125)
    assert series.cash[3] == pytest.approx(91 * daily - 700_000 + 6 * daily / 125)


def test_single_name_history_takes_flat_spreads_or_curves():
    rates = flat_rates()
    engine = cdsql.LognormalSpreadCdsOptionEngine(flat_hazard(0.01), 0.4, rates, 0.5)
    option, spreads = (
        priced(cdsql.KnockoutCdsOption(cdsql.Payer, MATURITY, 0.03, EXPIRY), engine),
        dated(0.03, 0.033, 0.028, 0.03),
    )
    curves = {day: cdsql.credit_curve(rates, par_spreads={"5Y": spread}) for day, spread in spreads.items()}
    by_spread, by_curve = cdsql.history(option, spreads=spreads), cdsql.history(option, credit_curves=curves)
    assert by_spread.spread == pytest.approx(list(spreads.values()))
    for name in ("value", *EFFECTS):
        assert getattr(by_spread, name) == pytest.approx(getattr(by_curve, name), abs=1e-12)


@pytest.mark.parametrize(
    ("series", "message"),
    [
        ({"spreads": {EXPIRY + 1: 0.005}}, "runs past 2026-03-18"),
        ({"spreads": dated(0.005, 0.005), "vols": dated(0.4)}, "vols has nothing for 2025-12-02"),
        ({"spreads": dated(0.005, 55)}, r"On 2025-12-02: spread=55"),
    ],
)
def test_gaps_and_slips_in_a_history_are_refused(series, message):
    with pytest.raises(cdsql.InputError, match=message):
        cdsql.history(index_option(PV(flat_rates(), 0.4, spread=0.005)), **series)

import csv

import numpy as np
import pytest

import cdsql
from tests.markets import EXPIRY, SIDES, date, index_option, priced
from tests.published import Ig36, Ig46, Table1, libor_curve, reference, reference_file


@pytest.mark.parametrize(("name", "tolerance_bp"), [("MA44", 0.25), ("IG45", 1), ("XO44", 1), ("HY45", 1)])
def test_table_1_premiums_are_reproduced(name, tolerance_bp):
    table = Table1(name)
    for strike, vol, *premiums in zip(table.strikes, table.vols, table.payers, table.receivers):
        for side, premium in zip(SIDES, premiums):
            if (name, strike, side) != ("IG45", 0.007, cdsql.Receiver):  # misprinted
                value = index_option(table.engine(vol), side, strike, EXPIRY, table.index).NPV()
                assert value == pytest.approx(premium, abs=tolerance_bp / 1e4)


def test_table_1_deltas_and_gammas_are_reproduced():
    rows = list(csv.DictReader(reference_file("paper_table_1.csv").read_text().splitlines()))
    assert len(rows) == 50
    for row in rows:
        table, strike = Table1(row["index"]), float(row["strike"])
        strike = 100 - strike if row["index"] == "HY45" else strike / 1e4
        results = index_option(table.engine(float(row["vol_pct"]) / 100), strike=strike, index=table.index).results()
        assert results.delta == pytest.approx(float(row["delta"]), abs=0.01)
        assert results.gamma / 100 == pytest.approx(float(row["gamma_pct"]), abs=0.15)


def test_bloomberg_ig46_premium():
    assert Ig46().payer(count_expiry_day=True).NPV() == pytest.approx(118_781.76, rel=0.001)
    assert Ig46().payer().NPV() == pytest.approx(118_781.76, rel=0.015)


def test_bloomberg_ig46_greeks():
    option = Ig46().payer(count_expiry_day=True)
    assert option.delta() == pytest.approx(0.507, abs=0.002)
    assert option.gamma() == pytest.approx(0.547, abs=0.005)
    assert option.vega() == pytest.approx(3411.78, rel=0.005)
    assert option.cs01() == pytest.approx(25_352.02, rel=0.01)
    assert option.thetaSplit().volatility_decay == pytest.approx(-1499.93, rel=0.01)
    assert option.breakeven() == pytest.approx(0.00578824, abs=2e-6)


def test_bloomberg_ig46_underlying():
    screen = Ig46()
    engine = cdsql.StandardCdsEngine(screen.rates, spread=screen.spread)
    results = priced(cdsql.CdsPosition(cdsql.Payer, screen.index, 1e8), engine).results()
    assert [round(x) for x in (results.clean_value, results.accrued, results.cash_amount)] == [
        -2137736,
        -136111,
        -2273847,
    ]
    assert results.cash_cs01 == pytest.approx(46_963.21, abs=1)


def test_bloomberg_hy21_premiums():
    inputs, expected = reference("bbg_cdso_cdx_hy21_2014.json")
    engine = cdsql.LognormalSpreadIndexOptionEngine(libor_curve(inputs["discount_curve"]), 0.3, price=107.62)
    index = cdsql.CreditIndex.standard("CDX.NA.HY", 21)
    assert len(expected["options"]) == 9
    for row in expected["options"]:
        for side in SIDES:
            option = index_option(engine, side, row["strike_price"], date(inputs["expiry"]), index)
            assert option.NPV() == pytest.approx(row[str(side)] / 1e8, abs=1.2e-4)


def test_markits_ig36_premiums():
    ig36 = Ig36()
    errors, counted = (
        ig36.errors_bp(spread=ig36.spreads["5Y"], count_expiry_day=x).reshape(2, 4, 9) for x in (False, True)
    )
    assert np.abs(errors[:, :2]).max() < 0.25
    assert np.abs(errors[:, 2:]).max() < 4.5
    assert np.abs(counted[:, :2]).max() > np.abs(errors[:, :2]).max()


def test_bloomberg_cdsw_rate_and_recovery_risk_of_ig46():
    ig46 = Ig46()
    position = priced(
        cdsql.CdsPosition("payer", ig46.index, 1e8), cdsql.StandardCdsEngine(ig46.rates, spread=ig46.spread)
    )
    assert (position.results().cash_ir01, position.results().cash_recovery01) == pytest.approx(
        (537.99, 790.27), rel=1e-3
    )


def test_bloomberg_cdsw_of_a_single_name():
    inputs, screen = reference("bbg_cdsw_single_name_2024.json")
    rates = cdsql.ois_curve("USD", {tenor: rate / 100 for tenor, rate in inputs["sofr_pct"].items()})
    position = cdsql.CdsPosition("payer", cdsql.StandardCds(inputs["maturity"], 0.01), inputs["notional"])
    ours = priced(position, cdsql.StandardCdsEngine(rates, spread=inputs["spread_bp"] / 1e4)).results()
    assert (ours.cash_ir01, ours.cash_recovery01) == pytest.approx(
        (screen["ir_dv01"], screen["recovery_risk"]), rel=1e-3
    )
    assert (ours.cash_amount, ours.cash_cs01) == pytest.approx((screen["cash_amount"], screen["spread_dv01"]), abs=1)

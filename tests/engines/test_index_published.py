import csv

import pytest

import cdsql
from tests.markets import EXPIRY, SIDES, date, index_option, priced
from tests.published import Ig46, Table1, libor_curve, reference, reference_file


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

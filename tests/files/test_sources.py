"""Market data in ISDA's, ORE's and Markit's layouts. The ISDA rates are published ones, and the rest is made up."""

import zipfile
from pathlib import Path

import pytest

import cdsql
from cdsql.files import read_isda_curve, read_market, read_trades
from tests.markets import set_date

# Markit's USD curves for trades of 21 May 2009 and 22 June 2022, out to the tenors that the grid rows below need.
DEPOSITS = {"1M": 0.003081, "2M": 0.005525, "3M": 0.007163, "6M": 0.012413, "9M": 0.014, "1Y": 0.015488}
SWAPS = {"2Y": 0.011907, "3Y": 0.01699, "4Y": 0.021198, "5Y": 0.02444, "6Y": 0.026937}
OIS = {
    "1M": 0.015088,
    "2M": 0.018228,
    "3M": 0.019729,
    "6M": 0.02564,
    "1Y": 0.03162,
    "2Y": 0.033169,
    "3Y": 0.032441,
    "4Y": 0.031771,
    "5Y": 0.031371,
    "6Y": 0.031131,
}


def block(tag, conventions, spot, rates):
    points = "".join(
        f"<curvepoint><tenor>{tenor}</tenor><parrate>{rate}</parrate></curvepoint>" for tenor, rate in rates.items()
    )
    terms = "".join(f"<{name}>{value}</{name}>" for name, value in conventions.items())
    return f"<{tag}>{terms}<spotdate>{spot}</spotdate>{points}</{tag}>"


def curve(day, *blocks):
    head = f"<effectiveasof>{day}</effectiveasof><currency>USD</currency><baddayconvention>M</baddayconvention>"
    return f"<interestRateCurve>{head}{''.join(blocks)}</interestRateCurve>"


LIBOR_XML = curve(
    "2009-05-21",
    block("deposits", {"daycountconvention": "ACT/360"}, "2009-05-25", DEPOSITS),
    block("swaps", {"fixeddaycountconvention": "30/360", "fixedpaymentfrequency": "6M"}, "2009-05-25", SWAPS),
)
OIS_XML = curve(
    "2022-06-22", block("ois", {"fixeddaycountconvention": "ACT/360", "fixedpaymentfrequency": "1Y"}, "2022-06-24", OIS)
)
COMPOSITE = """Date,Ticker,ShortName,RedCode,Tier,Ccy,DocClause,Spread1y,Spread3y,Spread5y,Recovery
22-DEC-25,ACME,Acme,AAA111,SNRFOR,EUR,MM14,0.40%,0.70%,1.00%,40%
22-DEC-25,ACME,Acme,AAA111,SNRFOR,EUR,CR14,0.44%,0.77%,1.10%,40%
22-DEC-25,ACME,Acme,AAA111,SUBLT2,EUR,MM14,1.20%,1.90%,2.50%,20%
22-DEC-25,BAD,Bad,BBB222,SNRFOR,EUR,MM14,30%,0.10%,0.05%,40%
"""
ORE = """2025-12-22 IR_SWAP/RATE/USD/2D/1D/1Y 0.035
2025-12-22 IR_SWAP/RATE/USD/2D/1D/7Y 0.036
2025-12-22 CDS/CREDIT_SPREAD/2I65ZZZZ1/SNRFOR/USD/5Y 0.00505
2025-12-22 INDEX_CDS_OPTION/RATE_LNVOL/2I65ZZZZ1/5Y/2026-03-18/55.0 0.44
2025-12-22 INDEX_CDS_OPTION/RATE_LNVOL/2I65ZZZZ1/5Y/2026-03-18/70.0 0.58
2025-12-22 EQUITY/PRICE/SP5/USD 6000
"""
IG45 = '[index.IG45]\nfamily = "CDX.NA.IG"\nseries = 45\naliases = ["2I65ZZZZ1"]\n'


# Rows of ISDA's published grids: the cash settlement of bought protection on 10mm.
@pytest.mark.parametrize(
    ("xml", "maturity", "spread", "recovery", "amount"),
    [
        (LIBOR_XML, "2010-06-20", 10, 20, -115298.29),
        (LIBOR_XML, "2014-06-20", 1000, 20, 3259155.54),
        (OIS_XML, "2023-06-20", 220, 40, 116199.85),
        (OIS_XML, "2027-06-20", 20, 40, -370875.32),
    ],
    ids=range(4),
)
def test_convert_meets_isdas_grid_from_the_zip_alone(rows, xml, maturity, spread, recovery, amount):
    with zipfile.ZipFile("curve.zip", "w") as archive:
        archive.writestr("curve.xml", xml)
        archive.writestr("Disclaimer.txt", "Words.")
    terms = "--maturity", maturity, "--coupon", 100, "--recovery", recovery
    (row,) = rows("convert", "--curve", "curve.zip", "--spread", spread, *terms)
    assert 1e5 * float(row["cash_pct"]) == pytest.approx(amount, abs=0.05)


def test_isda_file_gives_the_curve_of_its_rates(write):
    set_date("2009-05-21")
    assert read_isda_curve(write(LIBOR_XML, "c.xml")).discount(4.0) == pytest.approx(
        cdsql.isda_curve("USD", DEPOSITS, SWAPS).discount(4.0)
    )


def test_zip_is_held_to_its_limit_before_it_is_unpacked(tmp_path):
    with zipfile.ZipFile(tmp_path / "c.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("c.xml", bytes(65 << 20))
    with pytest.raises(cdsql.FileError, match="limit of 64 MiB"):
        read_isda_curve(tmp_path / "c.zip")


def composite_market(write):
    write(COMPOSITE, "names.csv")
    return read_market(write('date = 2025-12-22\nsources = ["names.csv"]\nrates.EUR.flat = 2.2', "m.toml"))


def test_each_tier_and_clause_is_at_par_on_its_own_curve_and_a_bad_name_stops_only_itself(write):
    lines = ["A,ACME,senior,,100", "B,AAA111,SUBLT2,MM14,250", "C,ACME,,CR14,110", "D,BAD,,,100"]
    trades = "id,underlying,tier,doc_clause,coupon,product,type,notional,maturity\n"
    trades += "".join(f"{line},cds,payer,1e7,2030-12-20\n" for line in lines)
    skipped = []
    with pytest.warns(cdsql.CdsqlWarning, match="usual"):
        book = read_trades(write(trades), composite_market(write), skip=skipped.append)
    assert [trade.results().clean_value for trade in book.instruments()] == pytest.approx([0, 0, 0], abs=0.01)
    assert [message for message in skipped if "(D)" in message] == skipped != []


def test_ores_market_gives_the_level_rates_and_black_vols_and_the_file_overrides_it(write):
    write(ORE, "market.txt")
    top = 'date = 2025-12-22\nsources = ["market.txt"]\n'
    with pytest.warns(cdsql.CdsqlWarning, match="EQUITY"):
        market = read_market(write(top + IG45, "m.toml"))
    assert [market.quotes[key].value() for key in ("index.IG45.spread", "rates.USD.ois.7Y")] == pytest.approx(
        [0.00505, 0.036]
    )
    option = cdsql.IndexOption("payer", market["IG45"].index, 0.007, "2026-03-18")
    option.setPricingEngine(market["IG45"].option_engine())
    assert option.results().vol == pytest.approx(0.58)
    assert read_market(write(top + IG45 + "spread = 60", "m.toml")).quotes["index.IG45.spread"].value() == 0.006


def test_sources_that_disagree_or_are_of_another_day_are_refused(write):
    write(ORE, "a.txt")
    write(ORE.replace("0.00505", "0.0051"), "b.txt")
    with pytest.raises(cdsql.FileError, match=r"a\.txt.*b\.txt"):
        read_market(write('date = 2025-12-22\nsources = ["a.txt", "b.txt"]\n' + IG45, "m.toml"))
    with pytest.raises(cdsql.FileError, match="2025-12-23"):
        read_market(write('date = 2025-12-23\nsources = ["a.txt"]\n' + IG45, "m.toml"), set_evaluation_date=True)


def test_imported_market_file_prices_as_its_sources_do(run, rows):
    Path("market.txt").write_text(ORE)
    Path("terms.toml").write_text('date = 2025-12-22\nsources = ["market.txt"]\n' + IG45)
    assert run("import", "market.txt", "--market", "terms.toml", "--output", "whole.toml")[0] == 0
    expected = rows("run", "IG45", "--market", "terms.toml")
    Path("market.txt").unlink()
    assert rows("run", "IG45", "--market", "whole.toml") == expected


@pytest.mark.parametrize(("day", "rate"), [("2021-04-22", 0.0088), ("2023-04-20", 0.0071)])
def test_basis_comes_off_ores_three_month_swaps_only_once_isda_is_on_overnight_rates(write, day, rate):
    keys = {
        "IR_SWAP/RATE/USD/2D/1D/1Y": 0.0009,
        "IR_SWAP/RATE/USD/2D/3M/5Y": 0.0088,
        "BASIS_SWAP/BASIS_SPREAD/3M/1D/USD/5Y": 0.0017,
    }
    write("".join(f"{day} {key} {value}\n" for key, value in keys.items()), "market.txt")
    market = read_market(write(f'date = {day}\nsources = ["market.txt"]', "m.toml"), set_evaluation_date=True)
    assert market.quotes["rates.USD.ois.5Y"].value() == pytest.approx(rate)

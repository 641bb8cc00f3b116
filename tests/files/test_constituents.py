"""A table of names that a market file points to. The names and their spreads are made up."""

from pathlib import Path

import pytest

import cdsql
from cdsql.files import read_market
from tests.markets import MATURITY, flat_rates

NAMES = "Ticker;Recovery;1Y;3Y;5Y\nALFA;40;20;35;50\nBRAVO;25;;150;210\nCHARLIE;40;900;;800\n"
MARKET = """\
date = 2025-12-22
[rates.USD]
flat = 3.5
[index.ABC]
maturity = 2030-12-20
coupon = 100
names = 3
vol = 50
constituents = "names.csv"
"""
TRADES = """\
id,underlying,product,type,expiry,strike,notional,maturity,coupon
I,ABC,cds,payer,,,3000000,,
N,BRAVO,cds,receiver,,,1000000,2030-12-20,100
"""


@pytest.fixture(autouse=True)
def _files(run):
    for name, content in {"names.csv": NAMES, "m.toml": MARKET, "t.csv": TRADES}.items():
        Path(name).write_text(content)


def test_table_gives_the_basket_that_python_would_build():
    quotes = {
        "ALFA": {"1Y": 20, "3Y": 35, "5Y": 50},
        "BRAVO": {"3Y": 150, "5Y": 210},
        "CHARLIE": {"1Y": 900, "5Y": 800},
    }
    names = [
        cdsql.Constituent(
            name, cdsql.credit_curve(flat_rates(), par_spreads={t: bp / 1e4 for t, bp in row.items()}, recovery=r), r
        )
        for (name, row), r in zip(quotes.items(), (0.4, 0.25, 0.4))
    ]
    expected = cdsql.IndexBasket(cdsql.CreditIndex(MATURITY, 0.01, names=3), names, flat_rates())
    assert read_market("m.toml")["ABC"].basket.upfront() == pytest.approx(expected.upfront())
    Path("m.toml").write_text(MARKET + "spread = 300\n")
    assert read_market("m.toml")["ABC"].basket.upfront() == pytest.approx(expected.index.upfront(0.03, flat_rates()))


def test_risk_by_name_nets_the_index_against_a_name_from_the_same_table(rows):
    risk = {
        row["name"]: (float(row["cs01"]), float(row["jump_to_default"]))
        for row in rows("risk", "t.csv", "--market", "m.toml", "--by", "name")
    }
    assert risk["BRAVO"] == pytest.approx((0, 0), abs=1e-6)
    assert risk["ALFA"] == pytest.approx((460, 620_000), rel=0.02)


def test_every_command_works_through_a_basket_with_a_named_default(run):
    Path("m.toml").write_text(
        MARKET + "spread = 130\ndefaults = [{ date = 2025-12-01, recovery = 10, name = 'CHARLIE' }]\n"
    )
    Path("old.toml").write_text(MARKET.replace("12-22", "11-28") + "spread = 330\n")
    Path("t.csv").write_text(
        TRADES.replace("coupon", "coupon,trade_date") + "O,ABC,option,payer,Mar26,320,1e7,,,2025-11-03\n"
    )
    Path("h.csv").write_text("date,ABC,BRAVO\n2025-12-18,125,200\n2025-12-19,135,220\n2025-12-22,130,210\n")
    book = "t.csv", "--market", "m.toml"
    assert run("report", *book, "--previous", "old.toml", "--history", "h.csv", "--output", "r.html")[0] == 0
    assert run("run", "ABC", *book[1:])[0] == 0
    values = [
        line.split(",") for line in run("history", *book, "--history", "h.csv", "--format", "csv")[1].splitlines()
    ]
    prices = [float(line.split(",")[4]) for line in run("price", *book, "--format", "csv")[1].splitlines()[1:]]
    assert [float(row[6]) for row in values if row[2] == "2025-12-22"] == pytest.approx(prices)


def test_names_that_cannot_be_stripped_are_reported_together_with_their_tenors():
    Path("names.csv").write_text(NAMES.replace("20;35;50", "500;35;50").replace("150;210", "150;20"))
    with pytest.raises(cdsql.FileError, match=r"(?s)row 2 \(ALFA\): The 3Y.*row 3 \(BRAVO\): The 5Y"):
        read_market("m.toml")


def test_table_is_never_overwritten(run):
    assert "one of the inputs" in run("price", "t.csv", "--market", "m.toml", "--output", "names.csv")[2]


@pytest.mark.parametrize(
    ("row", "is_name"),
    [
        ("Total;105;920;185;1060", False),
        ("Total;;;;1060", False),
        ("Average;35;460;92.5;353", False),
        ("TOTAL;40;12;25;38", True),
        ("Total SA;40;;25;38", True),
        ("Total SA;;;;38", True),
    ],
)
def test_row_of_totals_is_left_out_but_a_company_called_total_is_not(row, is_name):
    Path("names.csv").write_text(NAMES.replace("\n", "\n;-;-;-;-\n", 1) + row)
    names = [each.name for each in read_market("m.toml")["ABC"].basket.constituents]
    assert names == ["ALFA", "BRAVO", "CHARLIE", *[row.partition(";")[0]] * is_name]


def test_name_is_settled_with_its_index_by_an_auction_on_the_day_of_its_default(rows):
    default = "{ date = 2025-12-01, auction_date = 2025-12-01, estimate = 10, name = 'BRAVO' }"
    Path("m.toml").write_text(f"{MARKET}defaults = [{default}]\n")
    assert float(rows("price", "t.csv", "--market", "m.toml")[1]["npv"]) == 0

import csv
import datetime
import io
import json
from pathlib import Path

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import cdsql
from cdsql.files import read_history, read_market, read_quotes, read_trades, write_table
from cdsql.files.output import write_tables
from tests.files.samples import MARKET, TRADES
from tests.files.test_trades import clean_values
from tests.markets import TODAY, set_date

BY_TERMS = 'maturity = 2030-12-20\ncoupon = 500\nrecovery = 30\nnames = 100\ncurrency = "USD"\nquoted = "price"'


@pytest.mark.parametrize(
    "content",
    [
        MARKET.encode("utf-8-sig"),
        MARKET.encode("utf-16"),
        MARKET.replace("\n", "\r\n"),
        MARKET.replace("series = 45", 'series =\N{NO-BREAK SPACE}"45"'),
        "version = 1\n" + MARKET.replace("spread = 50.5", 'Spread = "50.5bp"').replace("2025-12-22", '"22-Dec-25"'),
        MARKET.replace('family = "CDX.NA.HY"\nseries = 45', BY_TERMS),
    ],
)
def test_ordinary_market_file_gives_the_clean_values(content, write):
    assert read_trades(write(TRADES), read_market(write(content, "market.toml"))).values() == clean_values()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("spread = 50.5", "sprad = 50.5", r"index\.IG45\.sprad: unknown key\. The nearest known key is spread"),
        ("[index.HY45]", "[indx.HY45]", "The nearest known key is index"),
        ("50.5", "0.00505", r"spread = 0\.00505: .*Write 50\.5"),
        ("ois = {", "flat = 0.035\n#", r"flat = 0\.035: .*Write 3\.5"),
        ("50.5", "nan", "not a number"),
        ("spread = 50.5", "spread = 50.5\nprice = 102", "only one of spread and price"),
        ("rates.USD", "rates.EUR", r"no \[rates\.USD\]"),
        ("index.HY45", "index.ig-45", "cannot be told apart"),
        ("date =", "version = 2\ndate =", "format version 1 only"),
        ("series = 45", "series = 45.5", "whole number"),
        ("price = 107.57", "price = ", r"not valid TOML.*line 14"),
    ],
)
def test_market_file_faults_name_the_key_and_the_mend(old, new, message, write):
    with pytest.raises(cdsql.FileError, match=rf"market\.toml.*{message}"):
        read_market(write(MARKET.replace(old, new), "market.toml"))


def test_market_of_another_day_is_refused_unless_the_date_may_be_set(write):
    set_date(TODAY + 1)
    with pytest.raises(cdsql.FileError, match="evaluation date is 2025-12-23"):
        read_market(write(MARKET, "market.toml"))
    assert read_market(write(MARKET, "market.toml"), set_evaluation_date=True).date == TODAY


def test_quote_file_takes_mids_bids_and_asks_and_missing_sides(write, market):
    content = "Index;Expiry;Strike;Payer;Rec Bid;Rec Offer\nHY45;18Mar26;107,5;142;36;37,5\nHY45;18Mar26;104;47;-;-\n"
    quotes, strike_type = read_quotes(write(content), market)["HY45"]
    expiry = datetime.date(2026, 3, 18)
    assert strike_type == "price"
    assert quotes == [
        cdsql.OptionQuote(expiry, 107.5, 0.0142, (0.0036, 0.00375)),
        cdsql.OptionQuote(expiry, 104.0, 0.0047),
    ]
    with pytest.raises(cdsql.FileError, match="the bid is above the ask"):
        read_quotes(write(content.replace(";36;", ";38;")), market)


def test_history_file_is_sorted_and_a_blank_is_a_holiday(write, market):
    content = "date,underlying,spread,vol\n19-Dec-25,IG45,52,45\n18-Dec-25,IG45,51,44\n"
    assert list(read_history(write(content), market)["IG45"].spreads.values()) == [0.0051, 0.0052]
    assert list(read_history(write(content.replace(",44", ",")), market)["IG45"].vols.values()) == [0.45]
    with pytest.raises(cdsql.FileError, match="same date"):
        read_history(write(content.replace("18-Dec", "19-Dec")), market)


TABLE = {"id": ["=1+1", "@SUM(A1)", "-5", "007"], "npv": [0.1 + 0.2, -1.0, 2.0, 3.0]}


def test_users_text_stays_text_and_numbers_keep_their_precision(tmp_path):
    for suffix in ("csv", "json", "xlsx"):
        write_table(TABLE, tmp_path / f"out.{suffix}")
    rows = list(csv.DictReader((tmp_path / "out.csv").read_text().splitlines()))
    assert [row["id"] for row in rows] == ["'=1+1", "'@SUM(A1)", "-5", "007"]
    assert [float(row["npv"]) for row in rows] == TABLE["npv"]
    assert json.loads((tmp_path / "out.json").read_text())[0] == {"id": "=1+1", "npv": 0.1 + 0.2}
    cells = openpyxl.load_workbook(tmp_path / "out.xlsx").active["A"][1:]
    assert [(cell.value, cell.data_type) for cell in cells] == [(text, "s") for text in TABLE["id"]]


TEXT = st.text('a ,"\r\n;é', max_size=4).filter(lambda text: not text.startswith("\r"))
CELL = st.one_of(TEXT, st.none(), st.floats(), st.integers(), st.booleans(), st.dates())


@given(st.dictionaries(TEXT, st.tuples(TEXT, TEXT) | st.tuples(CELL, CELL), min_size=1, max_size=3))
def test_csv_is_what_the_standard_library_writes(columns):
    ours, theirs = io.BytesIO(), io.StringIO()
    write_tables({"table": columns}, "csv", ours)
    csv.writer(theirs).writerows([columns, *zip(*columns.values())])
    assert ours.getvalue().decode() == theirs.getvalue()


def test_failed_write_leaves_the_old_file_and_no_draft(tmp_path):
    path = tmp_path / "out.json"
    path.write_text("old")
    with pytest.raises(cdsql.InputError, match="not finite"):
        write_table({"npv": [float("inf")]}, path)
    assert (path.read_text(), list(tmp_path.iterdir())) == ("old", [path])


def test_input_is_never_overwritten_even_through_a_link(write, tmp_path):
    source = write(TRADES)
    (tmp_path / "link.csv").symlink_to(source)
    with pytest.raises(cdsql.FileError, match="one of the inputs"):
        write_table(TABLE, tmp_path / "link.csv", inputs=[source])
    assert source.read_text() == TRADES


def test_bumping_a_names_recovery_equals_writing_it_in_the_file(tmp_path):
    example = Path("examples/book").resolve()
    market = cdsql.files.read_market(example / "market.toml")
    book = cdsql.files.read_trades(example / "trades.csv", market)
    before = book.values()
    market.quotes["name.ACME.recovery"].setValue(0.35)
    (tmp_path / "m.toml").write_text((example / "market.toml").read_text().replace("recovery = 25", "recovery = 35"))
    written = cdsql.files.read_trades(example / "trades.csv", cdsql.files.read_market(tmp_path / "m.toml")).values()
    assert book.values() == pytest.approx(written, abs=1e-6)
    assert (abs(written - before) > 100).sum() == 4

import csv
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import openpyxl
import pytest
import QuantLib as ql

from cdsql.files import read_market, read_trades
from tests.files.samples import MARKET, TRADES
from tests.markets import HY, TODAY, set_date

EXAMPLE = Path("examples/book").resolve()
BOOK = (EXAMPLE / "trades.csv", "--market", EXAMPLE / "market.toml")


def numbers(rows, name):
    return [float(row[name]) for row in rows]


def example_book():
    return read_trades(BOOK[0], read_market(BOOK[2]))


def test_demo_runs_as_a_program_from_any_folder(tmp_path):
    done = subprocess.run(
        [sys.executable, "-m", "cdsql", "demo"], cwd=tmp_path, capture_output=True, text=True, check=True
    )
    assert "The largest difference, the misprint aside, is 0.85 bp" in done.stdout


def test_demos_files_price_to_its_figures_and_edits_are_not_overwritten(run, rows):
    assert run("demo", "--write", "start")[0] == 0
    priced = rows("price", "start/trades.csv", "--market", "start/market.toml", "--rpv01", "pade")
    assert numbers(priced, "premium_bp") == numbers(rows("demo"), "premium_bp")
    assert len(priced) == 100
    Path("start/trades.csv").write_text("mine")
    assert run("demo", "--write", "start")[0] == 1
    assert Path("start/trades.csv").read_text() == "mine"


def test_price_gives_full_precision_in_every_format_and_restores_the_settings(run, rows):
    expected = example_book().values().tolist()
    set_date(TODAY + 400)
    assert numbers(rows("price", *BOOK), "npv") == expected
    assert [row["npv"] for row in json.loads(run("price", *BOOK, "--format", "json")[1])] == expected
    assert run("price", *BOOK, "--output", "out.xlsx")[0] == 0
    assert [cell.value for cell in openpyxl.load_workbook("out.xlsx").active["E"][1:]] == pytest.approx(
        expected, rel=1e-15
    )
    assert ql.Settings.instance().evaluationDate == TODAY + 400


def test_engine_option_changes_the_model(rows):
    pv, spread = (
        numbers(rows("price", *BOOK, "--engine", name), "npv") for name in ("lognormal-pv", "lognormal-spread")
    )
    assert spread[0] == pytest.approx(pv[0])  # on a surface, whose premiums hold under any engine
    assert abs(spread[4] / pv[4] - 1) > 0.001


def test_bad_rows_stop_the_command_or_are_left_out(run):
    Path("m.toml").write_text(MARKET)
    Path("t.csv").write_text(TRADES.replace("44.4", "0.444"))
    code, out, err = run("price", "t.csv", "--market", "m.toml", "--output", "out.csv")
    assert (code, out, Path("out.csv").exists()) == (1, "", False)
    assert err.startswith("cdsql: t.csv, row 2 (T1), column vol")
    code, out, err = run("price", "t.csv", "--market", "m.toml", "--keep-going")
    assert (code, "T1" in out, "T2" in out) == (3, False, True)
    assert "left out" in err


def test_expired_trade_is_worth_nothing_and_says_so(run):
    Path("m.toml").write_text(MARKET)
    Path("t.csv").write_text(TRADES.replace("payer,2026-03-18", "payer,2025-03-18"))
    code, out, err = run("price", "t.csv", "--market", "m.toml", "--format", "json")
    assert (code, json.loads(out)[0]["npv"]) == (0, 0)
    assert (
        "expired before 2025-12-22, and so no longer valued: T1. An option that was exercised may have left a position"
        in err
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("price", "absent.csv", *BOOK[1:]), "absent.csv cannot be read"),
        (("price", *BOOK, "--output", BOOK[0]), "one of the inputs"),
        (("price", *BOOK, "--output", "no/where.csv"), "no folder"),
        (("price", *BOOK, "--format", "xlsx"), "needs --output"),
        (("convert", "IG45", "--upfront", "70", *BOOK[1:]), "no-arbitrage range"),
        (("run", "ACME", *BOOK[1:]), "needs an index"),
        (("scenarios", *BOOK, "--spread", "-60"), "trade T1: in scenario"),
    ],
)
def test_errors_are_one_message_and_a_failing_exit_code(run, arguments, message):
    code, out, err = run(*arguments)
    assert (code, out) == (1, "")
    assert message in err


def test_risk_totals_by_underlying_and_currency(rows):
    trades, currencies = rows("risk", *BOOK), rows("risk", *BOOK, "--table", "currencies")
    assert numbers(trades, "cs01") == pytest.approx([each.cs01() for each in example_book().instruments()])
    for total in currencies:
        own = [row for row in trades if row["currency"] == total["currency"]]
        assert float(total["vega"]) == pytest.approx(sum(numbers(own, "vega")))
    assert [row["underlying"] for row in rows("risk", *BOOK, "--table", "underlyings")] == [
        "MA44",
        "ACME",
        "HY45",
        "IG45",
    ]


def test_exercise_gives_one_total_by_both_routes(run, rows):
    statements = rows("exercise", *BOOK)
    assert [row["id"] for row in statements] == ["T1", "T2", "T4", "T5", "T6", "T7"]
    assert numbers(statements, "total") == pytest.approx(numbers(statements, "total_via_old_version"))
    assert numbers(rows("exercise", *BOOK, "--table", "losses"), "amount") == pytest.approx([25e6 * 0.775 / 100])
    assert "if today's level holds" in run("exercise", *BOOK)[1]


def test_convert_goes_round(rows):
    (from_price,) = rows("convert", "HY45", "--price", "107.57", *BOOK[1:])
    terms = "--maturity", "20Dec30", "--coupon", "500", "--recovery", "30"
    (from_spread,) = rows("convert", *terms, "--spread", from_price["spread_bp"], *BOOK[1:])
    assert numbers([from_spread], "upfront_pct") == pytest.approx([-7.57])
    assert float(from_price["spread_bp"]) == pytest.approx(
        1e4 * HY.quotedSpread(-0.0757, read_market(BOOK[2]).rates["USD"])
    )


def test_vols_writes_a_surface_that_reprices_the_quotes(run, rows):
    run("demo", "--write", ".")
    Path("bare.toml").write_text(MARKET + "[rates.EUR]\nflat = 2.2\n")
    quotes = [line for line in Path("quotes.csv").read_text().splitlines() if line[:2] in ("un", "IG")]
    Path("ig.csv").write_text("\n".join(quotes))
    stripping = "vols", "ig.csv", "--market", "bare.toml"
    worst = rows(*stripping, "--table", "arbitrage", "--surface", "surface.toml", "--plot", "vols.png")[0]
    assert (worst["strike"], worst["side"], worst["rule"]) == ("70.0", "receiver", "parity")
    assert Path("vols.png").read_bytes().startswith(b"\x89PNG")
    Path("full.toml").write_text(Path("bare.toml").read_text() + Path("surface.toml").read_text())
    ladder = rows("run", "IG45", "--market", "full.toml")
    assert numbers(ladder, "payer_bp")[2:] == pytest.approx(numbers(csv.DictReader(quotes), "payer")[2:], abs=1e-6)


def test_run_reproduces_a_row_of_table_1(run, rows):
    run("demo", "--write", ".")
    (row,) = rows("run", "MA44", "--market", "market.toml", "--rpv01", "pade", "--strikes", "55")
    assert [float(row[name]) for name in ("payer_bp", "receiver_bp", "delta", "gamma_pct")] == pytest.approx(
        [17.6, 22.2, 0.504, 3.8], rel=0.01
    )


def test_scenarios_on_a_grid_agree_with_the_greeks_and_are_drawn(rows):
    grid = rows("scenarios", *BOOK, "--spread", "0", "1", "--vol", "0", "1", "--plot", "pnl.svg")
    usd = rows("risk", *BOOK, "--table", "currencies")[1]
    assert numbers(grid, "pnl_USD")[:3] == pytest.approx([0, float(usd["vega"]), float(usd["cs01"])], abs=1e-6)
    assert "P&amp;L (USD" in Path("pnl.svg").read_text()


def test_historical_scenarios_give_the_tail_of_their_pnl(rows):
    past = "scenarios", *BOOK, "--history", EXAMPLE / "history.csv", "--confidence", "90"
    losses, (_, usd) = -np.sort(numbers(rows(*past), "pnl_USD")), rows(*past, "--table", "tail", "--plot", "pnl.png")
    assert (float(usd["value_at_risk"]), float(usd["expected_shortfall"])) == pytest.approx(
        (losses[1], losses[:2].mean())
    )


def test_bad_history_row_is_listed_once_when_a_failing_trade_is_left_out(run):
    levels = (EXAMPLE / "history.csv").read_text().replace("2025-12-01,MA44,52.56", "2025-12-01,MA44,140")
    Path("h.csv").write_text(levels + "NOPE,IG45,50,,40\n")
    code, _, err = run("scenarios", *BOOK, "--history", "h.csv", "--absolute", "--confidence", "90", "--keep-going")
    assert (code, err.count("trade T5"), err.count("'NOPE'")) == (3, 1, 1)


def test_history_ends_at_every_trades_price_and_has_totals(rows):
    past = "history", *BOOK, "--history", EXAMPLE / "history.csv"
    last = {row["id"]: float(row["value"]) for row in rows(*past) if row["date"] == "2025-12-22"}
    assert last == pytest.approx({row["id"]: float(row["npv"]) for row in rows("price", *BOOK)}, abs=1e-6)
    assert sum(numbers(rows(*past, "--table", "totals"), "pnl")) == pytest.approx(sum(numbers(rows(*past), "pnl")))


def test_explain_is_the_difference_of_two_price_runs_plus_cash(rows):
    before, after = (numbers(rows("price", *BOOK[:2], EXAMPLE / x), "npv") for x in ("previous.toml", "market.toml"))
    explained = rows("explain", *BOOK, "--previous", EXAMPLE / "previous.toml")
    cash = [0, 0, 25e6 * 0.01 * 91 / 360, *[0] * 6]
    assert numbers(explained, "pnl") == pytest.approx(np.array(after) - before + cash, abs=1e-6)


def test_explain_takes_a_later_trade_as_new_and_a_failing_one_as_neither_new_nor_ended(run):
    new = "N,IG45,option,payer,2026-03-18,55,100000000,,2025-12-22,,,\n"
    Path("t.csv").write_text(BOOK[0].read_text() + new)
    Path("old.toml").write_text((EXAMPLE / "previous.toml").read_text().replace("vol = 41.5", ""))
    code, out, err = run("explain", "t.csv", *BOOK[1:], "--previous", "old.toml", "--keep-going", "--format", "json")
    found = {row["id"]: row for row in json.loads(out)["trades"]}
    assert (code, "T5" in found, "(T5)" in err, "after the market's" in err) == (3, False, True, False)
    assert -found["N"]["cash"] == found["N"]["new_pnl"] == found["T1"]["npv_after"]
    assert (found["N"]["pnl"], "taken as traded at the close: N" in err) == (0, True)


def test_risk_by_any_cut_in_desk_units_and_in_the_reporting_currency(rows):
    Path("m.toml").write_text(BOOK[2].read_text() + '[fx]\ncurrency = "USD"\nEURUSD = 1.2\n')
    trades, book = rows("risk", *BOOK), (BOOK[0], "--market", "m.toml")
    by_strike = {(row["underlying"], row["strike"]): row for row in rows("risk", *book, "--by", "underlying,strike")}
    assert by_strike["IG45", "70.0"]["vega"] == trades[1]["vega"]
    assert by_strike["HY45", "107.0"]["vega"] == trades[3]["vega"]
    (total,) = rows("risk", *book, "--table", "converted")
    assert float(total["cs01"]) == pytest.approx(sum(numbers(trades, "cs01")) + 0.2 * float(trades[4]["cs01"]))
    for table in ("cs01", "ir01", "vega"):
        assert sum(numbers(rows("risk", *book, "--table", table), table)) == pytest.approx(sum(numbers(trades, table)))
    assert [row["coupon_bp"] for row in rows("risk", *book, "--table", "hedges")] == [
        "100.0",
        "500.0",
        "500.0",
        "100.0",
    ]


def test_run_needs_no_expiry_or_strike(rows):
    ladder = rows("run", "MA44", *BOOK[1:])
    assert sorted({row["expiry"] for row in ladder}) == ["2026-01-21", "2026-02-18", "2026-03-18"]
    assert min(numbers(ladder, "strike")) < 51.25 < max(numbers(ladder, "strike"))


def test_workbook_has_number_formats_and_a_frozen_header(run):
    run("risk", *BOOK, "--output", "out.xlsx")
    sheet = openpyxl.load_workbook("out.xlsx")["trades"]
    assert (sheet.freeze_panes, sheet["D2"].number_format, sheet["E2"].number_format) == ("A2", "#,##0", "#,##0.00")


def test_var_is_marked_on_its_picture(rows):
    _, usd = rows(
        "scenarios",
        *BOOK,
        "--history",
        EXAMPLE / "history.csv",
        "--confidence",
        90,
        "--table",
        "tail",
        "--plot",
        "p.svg",
    )
    assert f"90% VaR: {float(usd['value_at_risk']):,.0f}" in Path("p.svg").read_text()


def test_history_by_tenor_moves_each_tenor_in_a_var(rows):
    Path("t.csv").write_text("id,underlying,product,type,notional,maturity\nA,ACME,cds,payer,1e7,2026-12-20\n")
    Path("h.csv").write_text(
        "date,ACME 1Y,ACME 5Y,USD 2Y\n2025-12-17,300,500,3\n2025-12-18,300,550,3\n2025-12-19,301,550,3\n"
    )
    moves = rows("scenarios", "t.csv", *BOOK[1:], "--history", "h.csv", "--absolute", "--table", "scenarios")
    assert numbers(moves, "pnl_USD") == pytest.approx([0, float(rows("risk", "t.csv", *BOOK[1:])[0]["cs01"])], abs=1e-6)

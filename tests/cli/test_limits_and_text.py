"""What is too large is refused at once, users' text stays text, and a slow or broken run says so."""

import os
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import pytest

import cdsql
from cdsql.cli import progress
from tests.files.samples import HEADER, MARKET, TRADES
from tests.markets import flat_rates, index_option

ROW = ",IG45,payer,2026-03-18,55,1e8,44\n"
BOOK = "t.csv", "--market", "m.toml"


@pytest.fixture(autouse=True)
def _files(run):
    Path("m.toml").write_text(MARKET)
    Path("t.csv").write_text(TRADES)


@pytest.mark.parametrize(
    ("arguments", "limit"),
    [
        ([x for axis in ("--spread", "--vol", "--rates", "--days") for x in (axis, *range(100))], "1,000,000"),
        (["--defaults", 10**9, "--default-recovery", 30], "1,000"),
        (["--processes", 10**6], "256"),
    ],
)
def test_scenarios_beyond_a_limit_are_refused(run, arguments, limit):
    code, _, err = run("scenarios", *BOOK, *arguments)
    assert (code, "limit" in err, limit in err) == (1, True, True)


@pytest.mark.parametrize(
    ("name", "content", "limit"),
    [
        ("m.toml", MARKET + "a." * 30_000 + "b = 1\n", "limit of 32"),
        ("m.toml", MARKET + "[" + "'a' . " * 30_000 + "b]\n", "limit of 32"),
        ("t.csv", HEADER + "x" * 100_000 + ROW, "limit of 32,767"),
        ("t.csv", "<!DOCTYPE a [<!ENTITY b 'c'>]><Portfolio>&b;</Portfolio>", "DOCTYPE"),
        ("t.csv", "<a>" * 10_000, "limit of 100"),
        ("t.csv", "<Portfolio><Trade>" + "<a/>" * 200_000, "limit of 100,000"),
    ],
    ids=["key", "table", "cell", "doctype", "depth", "elements"],
)
def test_file_beyond_a_limit_is_refused(run, name, content, limit):
    Path(name).write_text(content)
    code, _, err = run("price", *BOOK)
    assert (code, limit in err, len(err) < 500) == (1, True, True)


def test_text_too_long_for_a_workbook_is_refused_and_not_cut(tmp_path):
    with pytest.raises(cdsql.FileError, match="at most 32,767"):
        cdsql.files.write_table({"id": ["x" * 40_000]}, tmp_path / "out.xlsx")


@pytest.mark.parametrize(
    "command", ["price", "risk", "exercise", "scenarios --table trades", "risk --by id", "explain --previous m.toml"]
)
def test_escape_codes_never_reach_the_terminal(run, command):
    rows = (
        "\x1b[31mred"
        + ROW
        + "\x1b]0;bad\x07"
        + ROW.replace("44", "\x9b2J")
        + "\x1b[2Jold"
        + ROW.replace("2026", "2025")
    )
    Path("t.csv").write_text(HEADER + rows, encoding="utf-8")
    code, out, err = run(*command.split()[:1], *BOOK, *command.split()[1:], "--keep-going")
    assert (code, "\\x1b[31mred" in out, "\\x1b]0;bad" in err) == (3, True, True)
    assert not set(out + err) & set("\x1b\x07\x9b")


def test_name_with_dollar_signs_is_drawn_as_it_is(run):
    Path("m.toml").write_text(MARKET.replace("index.IG45", 'index."US$ 5Y_#1 US$"'))
    assert run("run", "US$ 5Y_#1 US$", *BOOK[1:], "--vol", 40, "--expiry", "Mar26", "--plot", "p.svg")[0] == 0
    assert "US$ 5Y_#1 US$" in Path("p.svg").read_text()


class DyingEngine(cdsql.IndexOptionEngine):
    @staticmethod
    def formula(slice, terms, vol, *, home):
        return 0.0 * terms.strike if os.getpid() == home else os._exit(1)


def test_lost_worker_is_an_error_that_says_so():
    book = cdsql.Book([index_option(DyingEngine(flat_rates(), 0.4, spread=0.005, parameters={"home": os.getpid()}))])
    with (
        ProcessPoolExecutor(1, get_context("spawn")) as pool,
        pytest.raises(cdsql.Error, match="worker or the cluster was lost"),
    ):
        cdsql.run_scenarios(book, [cdsql.Scenario(spread=0.001)], executor=pool)


def test_slow_command_shows_its_stage_and_how_far_it_is(monkeypatch, capsys):
    monkeypatch.setattr(progress, "IN_A_LOG", (0.01, 0.01))
    shown, err = progress.Progress(), ""
    shown.stage("running scenarios")(1, 4)
    with shown.watching():
        for _ in range(1000):
            if err := capsys.readouterr().err:
                break
            time.sleep(0.01)
    assert err.startswith("cdsql: running scenarios 25%, after")


def test_csv_keeps_control_characters_for_a_pipe_but_shows_them_on_a_terminal(run, monkeypatch):
    Path("t.csv").write_text(HEADER + "\x1b[31mred" + ROW)
    arguments = "price", *BOOK, "--format", "csv"
    assert "\n\x1b[31mred,IG45" in run(*arguments)[1]
    monkeypatch.setattr("sys.stdout.isatty", lambda: True)
    assert "\n\\x1b[31mred,IG45" in run(*arguments)[1]

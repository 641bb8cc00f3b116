"""The README, the docs and the examples work as they are written."""

import re
import runpy
import shlex
import shutil
from pathlib import Path

import pytest

import cdsql
from cdsql.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```$", re.DOTALL | re.MULTILINE)


def blocks(page):
    return BLOCK.findall(page.read_text(encoding="utf-8"))


@pytest.fixture
def _beside_the_examples(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)


@pytest.mark.usefixtures("_beside_the_examples")
@pytest.mark.parametrize(
    "page", [page for page in PAGES if {"python", "sh"} & dict(blocks(page)).keys()], ids=lambda page: page.name
)
def test_code_on_a_page_runs_and_prints_the_output_shown(page, capsys):
    namespace, printed = {"__name__": "manual"}, None
    for language, text in blocks(page):
        if language == "python":
            exec(compile(text, page.name, "exec"), namespace)
        elif language == "sh":
            for command in (line for line in text.splitlines() if line.startswith("cdsql ")):
                assert main(shlex.split(command)[1:]) == 0, command
        elif language == "output":
            assert printed == text
        printed = capsys.readouterr().out


@pytest.mark.usefixtures("_beside_the_examples")
@pytest.mark.parametrize("script", sorted((ROOT / "examples").glob("*.py")), ids=lambda script: script.name)
def test_example_runs_and_prints_numbers(script, capsys):
    runpy.run_path(str(script), run_name="__main__")
    printed = capsys.readouterr().out
    assert re.search(r"\d", printed)
    assert not re.search(r"\b(nan|inf)\b", printed)
    for picture in re.findall(r'savefig\("(.+)"\)', script.read_text(encoding="utf-8")):
        assert Path(picture).read_bytes().startswith(b"\x89PNG")


def test_files_shown_in_the_manual_are_priced(tmp_path):
    shown = dict(blocks(ROOT / "docs" / "file-formats.md"))
    for suffix in ("csv", "toml"):
        (tmp_path / f"shown.{suffix}").write_text(shown[suffix], encoding="utf-8")
    market = cdsql.files.read_market(tmp_path / "shown.toml")
    assert list(market.underlyings) == ["IG45", "HY45", "BESPOKE", "ACME"]
    long, short = cdsql.files.read_trades(tmp_path / "shown.csv", market).values()
    assert long > 0 > short


def test_run_shown_in_the_manual_is_imported(run):
    Path("run.txt").write_text(dict(blocks(ROOT / "docs" / "importing.md"))["run"], encoding="utf-8")
    code, quotes, _ = run("import", "run.txt")
    assert code == 0
    assert "2026-03-18,55.0,spread,16.3,18.3,22.4,24.4,50.5,53.6" in quotes


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere_and_the_index_leads_to_the_page(page):
    for target in re.findall(r"\]\(([^)]+)\)", BLOCK.sub("", page.read_text(encoding="utf-8"))):
        assert (page.parent / target.partition("#")[0]).exists(), target
    index = ROOT / "docs" / "index.md"
    assert page in (PAGES[0], index) or f"({page.name})" in index.read_text(encoding="utf-8")


def test_each_section_of_the_paper_points_to_code_and_a_test_that_exist():
    rows = re.findall(r"\| `(\S+)` \| `(\S+)::(\w+)` \|", (ROOT / "docs" / "paper.md").read_text(encoding="utf-8"))
    assert len(rows) > 20
    for code, tests, name in rows:
        assert (ROOT / "cdsql" / code).exists()
        assert f"def {name}(" in (ROOT / "tests" / tests).read_text(encoding="utf-8")


def test_api_page_has_every_public_name():
    page = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    names = [*cdsql.__all__, *cdsql.files.__all__, *cdsql.plots.__all__]
    assert [name for name in names if f"`{name}`" not in page] == []


def test_example_desk_is_what_its_script_writes(tmp_path):
    desk = ROOT / "examples" / "desk"
    runpy.run_path(str(desk / "make.py"))["main"](tmp_path)
    for path in tmp_path.iterdir():
        assert path.read_text(encoding="utf-8") == (desk / path.name).read_text(encoding="utf-8"), path.name


def test_rules_shown_in_the_manual_run(rows):
    Path("rules.toml").write_text(dict(blocks(ROOT / "docs" / "backtest.md"))["toml"], encoding="utf-8")
    flags = "--market", ROOT / "examples" / "desk" / "market.toml", "--rules", "rules.toml", "--end", "2025-09-24"
    assert [row["notional"] for row in rows("backtest", *flags, "--table", "trades")][:2] == [
        "100000000.0",
        "-100000000.0",
    ]

import re
import shutil
from pathlib import Path

import pytest

EXAMPLE = Path("examples/book").resolve()
MARKET = "--market", EXAMPLE / "market.toml"
PAST = "--previous", EXAMPLE / "previous.toml", "--history", EXAMPLE / "history.csv"
SCRIPT = "<script>console.error(1)</script>"


@pytest.fixture
def report(run):
    def report(trades, *arguments, code=0):
        Path("t.csv").write_text(trades)
        outcome = run("report", "t.csv", *MARKET, *arguments, "--output", "r.html")
        assert outcome[0] == code, outcome
        return Path("r.html").read_text(encoding="utf-8")

    return report


def chromium():
    browsers = (shutil.which(name) for name in ("chromium", "chromium-browser", "google-chrome"))
    return next(filter(None, browsers), None) or pytest.skip("there is no Chromium on the PATH")


def example():
    return (EXAMPLE / "trades.csv").read_text()


def test_report_has_the_figures_of_the_other_commands(report, rows):
    page, book = report(example(), *PAST, "--confidence", 90), ("t.csv", *MARKET)
    figures = [
        rows("risk", *book, "--table", "currencies")[1]["npv"],
        rows("risk", *book, "--by", "underlying", "expiry")[-1]["vega"],
        rows("explain", *book, *PAST[:2], "--by", "underlying")[1]["spread_pnl"],
        rows("scenarios", *book, *PAST[2:], "--confidence", 90, "--table", "tail")[1]["expected_shortfall"],
        float(rows("scenarios", *book)[-1]["pnl_USD"]) / 1000,
    ]
    assert [figure for figure in figures if not re.search(f"[> ]{float(figure):,.0f}<", page)] == []
    assert page.count("<circle") == 2  # on IG45, the one underlying that has a smile


def test_option_about_to_expire_has_its_exercise_amount(report, rows):
    page = report(example().replace("2026-02-18,57.5", "2025-12-24,45"))
    statement = next(row for row in rows("exercise", "t.csv", *MARKET) if row["id"] == "T5")
    assert re.search(f"<td>exercise</td>.*?>{float(statement['total']):,.0f}<", page)


def test_what_was_left_out_is_on_the_page(report):
    page = report(example().replace("34.8", "0.348"), *PAST, "--keep-going", code=3)
    assert "Left out: t.csv, row 5 (T4)" in page
    assert "<td>T4</td>" not in page


@pytest.mark.parametrize("row", ["T3,IG45,cds,receiver,,,25000000,,,,,", "X,IG45,option,payer,2025-01-15,55,1e8,,,,,"])
def test_book_with_no_live_option_has_a_report(report, row):
    assert "The book has no live option." in report(example().splitlines()[0] + "\n" + row, *PAST)


def test_in_a_browser_the_page_loads_nothing_fits_the_screen_and_keeps_text_as_text(report):
    playwright = pytest.importorskip("playwright.sync_api", reason="playwright is not installed")

    report(example().replace("T5,", f"{SCRIPT},").replace("T1,", '<img src=x.png>",'), *PAST)
    with playwright.sync_playwright() as driver:
        browser, address = driver.chromium.launch(executable_path=chromium()), Path("r.html").resolve().as_uri()
        for width in (1280, 390):
            tab, events = browser.new_page(viewport={"width": width, "height": 800}), []
            for kind in ("console", "pageerror", "request"):
                tab.on(kind, lambda event, events=events: events.append(getattr(event, "url", event)))
            tab.goto(address)
            assert events == [address]
            assert SCRIPT in tab.text_content("body")
            assert tab.evaluate("[document.scripts.length, document.documentElement.scrollWidth]") == [1, width]


def test_desks_report_has_its_charts_and_its_tables_open_and_sort(run):
    assert run("demo", "--desk", "desk")[0] == 0
    playwright = pytest.importorskip("playwright.sync_api", reason="playwright is not installed")
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=chromium())
        address = Path("desk/report.html").resolve().as_uri()
        tab = browser.new_page()
        tab.goto(address)
        titles = " ".join(chart.get_attribute("aria-label") for chart in tab.locator("svg").all())
        assert [
            words
            for words in ("by cause", "gamma of XO44", "Smiles of IG45", "Strikes of", "Histogram of USD")
            if words not in titles
        ] == []
        tab.locator("svg rect.bar").first.hover()
        assert tab.inner_text("#reading").startswith("Carry: ")

        risk = tab.locator("table", has_text="Jump to default")
        shown = risk.locator("tbody tr:visible")
        assert shown.count() == 7
        risk.locator("th", has_text="Vega").click()
        vegas = [float(row.locator("td").nth(9).inner_text().replace(",", "")) for row in shown.all()]
        assert vegas == sorted(vegas)
        risk.get_by_role("button", name="IG45").first.click()
        assert shown.count() == 7 + 7  # six expiries, and the hedges
        risk.locator("button:visible", has_text="2026-01-21").click()
        assert shown.count() == 7 + 7 + 4

        plain = browser.new_context(java_script_enabled=False).new_page()
        plain.goto(address)
        assert plain.locator("table", has_text="Jump to default").locator("tbody tr:visible").count() > 90

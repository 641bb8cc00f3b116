"""A book through time. The 2020 levels and quotes are a dealer's, and the rest is made up."""

import datetime
import io
import math
from pathlib import Path

import numpy as np
import pytest
import QuantLib as ql

import cdsql
from cdsql.backtesting.records import PNL_PARTS
from cdsql.backtesting.statistics import kupiec_p_value
from cdsql.files import read_markets, read_trades, write_trades
from cdsql.plots import ledger_figure
from tests.markets import EXPIRY, HY, IG, TODAY, flat_hazard, quantlib_cds, set_date

DESK = Path(__file__).parents[2] / "examples" / "desk"
TERMS = """
rates.USD.flat = 3.5
index.IG45 = { family = "CDX.NA.IG", series = 45, vol = 45, bid_ask = 0.5 }
index.IG46 = { family = "CDX.NA.IG", series = 46, vol = 45, bid_ask = 0.5 }
name.ACME = { coupon = 100, vol = 50, recovery_width = 0.5, default = { date = 2026-03-25, recovery = 30 } }
[index.HY45]
family = "CDX.NA.HY"
series = 45
vol = 40
includes_pending = false
defaults = [{ date = 2026-03-10, auction_date = 2026-03-24, recovery = 20, estimate = 35 }]
"""
DAYS = np.busday_offset("2026-03-02", np.arange(24)).tolist()


def markets_of(levels, days=DAYS, terms=TERMS, **more):
    lines = [",".join(["date", *levels]), *(",".join(map(str, row)) for row in zip(days, *levels.values()))]
    return read_markets(io.StringIO(terms), history=io.StringIO("\n".join(lines)), **more)


def rising(first, last):
    return np.round(np.linspace(first, last, len(DAYS)), 3).tolist()


def mixed_book():
    name = {"name": "ACME"}
    return cdsql.Book(
        {
            "spread": cdsql.Structure(
                [
                    cdsql.IndexOption("payer", IG, 0.0052, EXPIRY, 1e8),
                    cdsql.IndexOption("payer", IG, 0.009, EXPIRY, -1e8),
                ]
            ),
            "high yield": cdsql.PriceQuotedIndexOption("payer", HY, 107.5, EXPIRY, 5e7),
            "swap": cdsql.CdsPosition("receiver", HY, 2e7),
            "digital": cdsql.IndexPayoff(lambda spread: spread > 0.0055, IG, EXPIRY, 1e5),
            "name": cdsql.KnockoutCdsOption("payer", "2030-12-20", 0.015, EXPIRY, 1e7, coupon=0.01, **name),
            "lock": cdsql.RecoveryLock(0.4, "2030-12-20", 5e6, pay_at="default", **name),
        }
    )


def mixed_levels():
    return {"IG45": rising(50, 66), "HY45": rising(107.5, 105), "ACME": rising(150, 400)}


@pytest.mark.parametrize("engine", ["lognormal-pv", "lognormal-spread"])
@pytest.mark.parametrize("hedge", [False, True])
def test_cash_and_final_value_are_the_pnl_through_a_default_its_auction_an_expiry_and_a_coupon(engine, hedge):
    markets = markets_of(mixed_levels(), engine=engine)
    ledger = cdsql.backtest(markets, book=mixed_book(), hedge=hedge)
    days, cash = ledger.columns(), ledger.cashflows()
    set_date(str(DAYS[-1]))
    assert sum(days[part] for part in PNL_PARTS) == pytest.approx(days["pnl"], abs=0.005)
    assert cash["amount"].sum() + ledger.book.NPV() == pytest.approx(
        sum(days[part].sum() for part in PNL_PARTS), abs=0.005
    )
    paid = {(trade, kind): (str(day), amount) for day, trade, _, kind, amount in zip(*cash.values())}
    assert paid["swap", "coupon"] == ("2026-03-20", pytest.approx(2e7 * 0.99 * 0.05 * 88 / 360))
    assert paid["swap", "default"] == ("2026-03-24", pytest.approx(-2e7 * 0.01 * (0.8 - 0.05 * 79 / 360)))
    assert paid["digital", "exercise"] == ("2026-03-18", pytest.approx(1e5, rel=1e-3))
    assert paid["name delivered", "default"][1] == pytest.approx(7e6, rel=1e-3)
    assert paid["lock", "settlement"][1] == pytest.approx(5e6 * (0.3 - 0.4), rel=1e-3)
    # Exercise adds only five days' interest on its cash, and eight days' coupon on the defaulted name.
    exercise_cash = sum(amount for (_, kind), (_, amount) in paid.items() if kind == "exercise")
    assert days["exercise_pnl"].sum() == pytest.approx(exercise_cash * 0.035 * 5 / 365 + 5e5 * 0.05 * 8 / 360, rel=0.1)


def test_changing_a_later_day_changes_nothing_earlier():
    changed = mixed_levels() | {"IG45": [*rising(50, 66)[:14], *[90] * 10]}
    runs = (markets_of(mixed_levels()), markets_of(changed, terms=TERMS.replace("recovery = 20", "recovery = 5")))
    first, second = (cdsql.backtest(markets, book=mixed_book(), hedge=True).columns() for markets in runs)
    assert {name: list(column[:14]) for name, column in first.items()} == {
        name: list(column[:14]) for name, column in second.items()
    }
    assert first["pnl"][14] != second["pnl"][14]


def isda_value(day, spread, rate):
    """Return QuantLib's value of bought protection on IG33, at the hazard rate that puts this spread at par."""
    set_date(day)
    rates = ql.FlatForward(ql.Settings.instance().evaluationDate, rate, ql.Actual365Fixed())
    maturity = ql.Date(20, 12, 2024)
    par = quantlib_cds(maturity, spread, flat_hazard(0.01), 0.4, rates)
    hazard = par.impliedHazardRate(
        0.0, ql.YieldTermStructureHandle(rates), ql.Actual365Fixed(), 0.4, 1e-12, ql.CreditDefaultSwap.ISDA
    )
    return quantlib_cds(maturity, 0.01, flat_hazard(hazard), 0.4, rates).NPV()  # it rebates the accrued, so is clean


def test_payer_held_through_its_exercise_makes_what_quantlibs_isda_engine_says():
    quotes = "date,underlying,ref,expiry,strike,payer\n2020-02-19,IG33,44.5,2020-04-15,60,3.2/5.2"
    history = "date,IG33,rate\n2020-02-19,44.5,1.41\n2020-04-15,84.5,0.34\n2020-04-30,84,0.36"
    terms = 'index.IG33 = { family = "CDX.NA.IG", series = 33 }'
    markets = read_markets(io.StringIO(terms), quotes=io.StringIO(quotes), history=io.StringIO(history))
    book = cdsql.Book(
        [cdsql.IndexOption("payer", cdsql.CreditIndex.standard("CDX.NA.IG", 33), 0.006, "2020-04-15", 1e4)]
    )
    at_mid, at_ask = (cdsql.backtest(markets, book=book, mid=mid).summary()["pnl"][0] for mid in (True, False))
    accrued = 0.01 * 15 / 360
    expected = (
        1e4 * (isda_value("2020-04-30", 0.0084, 0.0036) - isda_value("2020-04-15", 0.006, 0.0034) - accrued) - 4.2
    )
    assert at_mid == pytest.approx(expected, abs=0.02)
    assert at_mid - at_ask == pytest.approx(1.0)


def test_hedged_option_makes_nothing_on_average_and_less_of_a_spread_the_more_it_is_hedged():
    random = np.random.default_rng(3)
    days = [datetime.date(2026, 1, 5) + datetime.timedelta(step) for step in range(17)]
    terms = 'rates.USD.flat = "0%"\nindex.IG45 = { family = "CDX.NA.IG", series = 45, vol = 45 }'
    book = cdsql.Book([cdsql.IndexOption("payer", IG, 0.005, days[-1], 1e4)], {"settlement": "cash"})
    pnl = {1: [], 8: []}
    for _ in range(24):
        drift = 1 / 4.85 - 0.45**2 / 2  # protection that has run off without a default is made up for by widening
        path = 50 * np.exp(np.cumsum([0, *random.normal(drift / 365, 0.45 / math.sqrt(365), 16)]))
        for step, results in pnl.items():
            markets = markets_of({"IG45": path[::step]}, days[::step], terms, engine="lognormal-spread")
            results.append(cdsql.backtest(markets, book=book, hedge=True, mid=True).summary()["pnl"][0])
    for results in pnl.values():
        assert abs(np.mean(results)) < 2 * np.std(results) / math.sqrt(len(results))
    assert np.std(pnl[1]) < 0.6 * np.std(pnl[8])


def test_swap_costs_half_its_stated_width_and_a_trade_enters_on_its_date_at_its_own_level():
    swaps = {trade: cdsql.CdsPosition("payer", IG, 1e8) for trade in ("market", "own")}
    book = cdsql.Book(swaps, {"trade_date": DAYS[3], "traded_spread": {"own": 0.0049}})
    ledger = cdsql.backtest(markets_of({"IG45": [50] * 5}), book=book)
    trades = ledger.trades()
    assert trades["date"] == [DAYS[3]] * 2
    assert trades["level"] == pytest.approx([0.005025, 0.0049])
    assert trades["cost"][0] == pytest.approx(ledger.columns()["new_pnl"][3] / 4, rel=0.03)


def test_final_book_rolls_a_real_book_over_its_expiry(tmp_path):
    options = {kind: cdsql.IndexOption("payer", IG, 0.0052, EXPIRY, 1e8) for kind in ("cash", "physical")}
    markets = markets_of({"IG45": rising(50, 66)})
    ledger = cdsql.backtest(markets, book=cdsql.Book(options, {"settlement": list(options)}))
    write_trades(ledger.book, tmp_path / "t.csv")
    set_date(str(DAYS[-1]))
    again = read_trades(tmp_path / "t.csv", markets[DAYS[-1]])
    assert again.ids == ["physical delivered"]
    assert again.NPV() == pytest.approx(ledger.summary()["final_value"][0])


def test_strategy_runs_on_its_own_day_and_the_date_is_restored_even_after_an_error():
    seen = []

    def strategy(day):
        seen.append((day, ql.Settings.instance().evaluationDate.to_date(), len(day.market["HY45"].index.defaults)))
        if day.date == DAYS[8]:
            raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError):
        cdsql.backtest(markets_of(mixed_levels()), strategy)
    assert [(date, defaults) for _, date, defaults in seen] == list(zip(DAYS[:9], [0] * 6 + [1] * 3))
    assert ql.Settings.instance().evaluationDate == TODAY
    with pytest.raises(cdsql.InputError, match="is over"):
        seen[0][0].trade(cdsql.CdsPosition("payer", IG))


@pytest.mark.parametrize("other_levels", [{}, {"ACME": rising(150, 160)}])
def test_missing_level_on_an_expiry_day_is_an_error_that_names_it(other_levels):
    levels = ["" if day == EXPIRY.to_date() else 50 for day in DAYS]
    book = cdsql.Book([cdsql.IndexOption("payer", IG, 0.0052, EXPIRY)])
    with pytest.raises(cdsql.InputError, match="expires on 2026-03-18, and IG45 has no level on that day"):
        cdsql.backtest(markets_of({"IG45": levels, **other_levels}), book=book)


def test_day_with_no_quotes_carries_the_last_surface_and_rates_by_tenor_are_a_curve():
    quotes = io.StringIO(f"date,underlying,ref,expiry,strike,vol\n{DAYS[0]},IG45,50,2026-04-15,55,61")
    markets = markets_of({"IG45": [50, 52], "USD 1Y": [3.0, 3.1], "USD 5Y": [4.0, 4.2]}, quotes=quotes)
    with pytest.warns(cdsql.CdsqlWarning, match=f"surface of {DAYS[0]} is carried forward"):
        market = markets[DAYS[1]]
    values = {key: quote.value() for key, quote in market.quotes.items()}
    assert (values["index.IG45.surface.2026-04-15.55"], values["rates.USD.ois.5Y"]) == pytest.approx((0.61, 0.042))
    assert list(market.underlyings) == ["IG45"]


def run_rules(run, rules, *flags):
    lines = (f"{day},{50 + place / 4},{56 + place / 4 if place >= 14 else ''}" for place, day in enumerate(DAYS))
    Path("h.csv").write_text("date,IG45,IG46\n" + "\n".join(lines))
    Path("m.toml").write_text(TERMS)
    Path("r.toml").write_text('underlying = "IG"\nnotional = "100mm"\nmonths = 1\n' + rules)
    return run("backtest", "--market", "m.toml", "--history", "h.csv", "--rules", "r.toml", *flags)


def test_rules_strike_by_delta_and_roll_into_the_series_on_the_run(rows):
    trades = run_rules(rows, 'roll = 25\nlegs = [{ type = "payer", delta = 25 }]', "--table", "trades")
    assert [(row["date"], row["action"], row["underlying"], row["expiry"]) for row in trades] == [
        ("2026-03-02", "open", "IG45", "2026-04-15"),
        ("2026-03-23", "close", "IG45", "2026-04-15"),
        ("2026-03-23", "open", "IG46", "2026-05-20"),
    ]
    first_day = run_rules(rows, 'legs = [{ type = "payer", delta = 25 }]')[0]
    assert float(first_day["delta_notional"]) == pytest.approx(25e6, rel=1e-4)


def test_band_leaves_small_deltas_and_a_daily_hedge_none(rows):
    straddle = 'legs = [{ type = "straddle", side = "sell" }]\n'
    daily, banded = (
        max(abs(float(row["delta_notional"])) for row in run_rules(rows, straddle + hedge))
        for hedge in ('hedge = "daily"', "band = 20")
    )
    assert daily < 1 < 5e6 < banded <= 20e6


def test_delta_far_beyond_the_surface_is_an_error_that_names_the_day(run):
    Path("q.csv").write_text(
        "date,underlying,ref,expiry,strike,vol\n2026-03-02,IG45,50,2026-04-15,50,45\n2026-03-02,IG45,50,2026-04-15,52,46"
    )
    code, _, err = run_rules(run, 'legs = [{ type = "payer", delta = 5 }]', "--quotes", "q.csv")
    assert (code, "On 2026-03-02" in err, "beyond the surface" in err) == (1, True, True)


def test_var_of_each_day_is_that_of_the_moves_up_to_it():
    days = np.busday_offset("2025-10-01", np.arange(40)).tolist()
    levels = np.round(50 * np.exp(np.cumsum(np.random.default_rng(2).normal(0, 0.02, 40))), 2)
    markets = markets_of({"IG45": levels}, days, start=days[25])
    ledger = cdsql.backtest(
        markets, book=cdsql.Book([cdsql.CdsPosition("receiver", IG, 1e8)]), mid=True, confidence=0.95
    )
    table = ledger.columns()
    second_worst = np.sort(levels[1:26] / levels[:25] - 1)[-2]  # 5% of 25 moves is more than one
    assert table["value_at_risk"][0] == pytest.approx(-table["cs01"][0] * levels[25] * second_worst, rel=0.01)
    assert ledger.summary()["var_breaches"] == [np.sum(-table["pnl"][1:] > table["value_at_risk"][:-1])]


def test_kupiec_accepts_the_published_range_of_breaches():
    """Kupiec (1995) gives 7 to 20 breaches of a 95% VaR in 255 days, at the 5% level."""
    assert [count for count in range(30) if kupiec_p_value(255, count, 0.95) > 0.05] == list(range(7, 21))


def test_page_and_figure_show_the_summary(run, rows):
    flags = "backtest", "--market", DESK / "market.toml", "--rules", DESK / "rules.toml", "--end", "2025-10-03"
    assert run(*flags, "--output", "b.html")[0] == 0
    page = Path("b.html").read_text(encoding="utf-8")
    assert f">{float(rows(*flags, '--table', 'summary')[0]['pnl']):,.0f}<" in page
    assert page.count("<svg") == 8
    ledger = cdsql.backtest(markets_of({"IG45": [50, 51, 53]}), book=cdsql.Book([cdsql.CdsPosition("payer", IG, 1e4)]))
    assert ledger_figure(ledger).axes[0].lines[0].get_ydata() == pytest.approx(np.cumsum(ledger.columns()["pnl"]))


def test_generic_history_gives_the_level_before_the_quotes_reference_does_and_keeps_its_vols():
    ticker = "CDX IG CDSI GEN 5Y Corp"
    quotes = io.StringIO(f"date,underlying,ref,expiry,strike,vol\n{DAYS[0]},IG45,49,2026-04-15,55,61")
    markets = markets_of({ticker: [50, 52], f"{ticker} vol": [40, 41]}, quotes=quotes)
    assert markets[DAYS[0]].quotes["index.IG45.spread"].value() == 0.005
    assert list(markets.history["IG45"].pooled.vols.values()) == [0.40, 0.41]

"""Looking into a book: its trades, terms, tags, buckets and hedges, and pandas."""

import datetime
import gc
from collections import Counter

import numpy as np
import pandas as pd
import pytest

import cdsql
from cdsql.files import read_history, read_market, read_trades, write_table, write_trades
from tests.markets import EXPIRY, HY, IG, PV, TODAY, flat_rates, index_option, priced, set_date

TRADES = pd.read_csv("examples/book/trades.csv").assign(Book=list("ABABABABA"))


@pytest.fixture
def market():
    return read_market("examples/book/market.toml")


@pytest.fixture
def book(market):
    return read_trades(TRADES, market)


def test_book_is_indexed_iterated_and_filtered(book):
    assert (list(book)[:2], "T9" in book, "T0" in book) == (["T1", "T2"], True, False)
    assert (book["T2"].strike, book["T4"].volatility()) == pytest.approx((0.007, 0.348))
    assert book.filter(underlying="IG45", type=cdsql.Payer).ids == ["T1", "T2"]
    assert book.filter(expiry="2026-03-18", book="B").ids == ["T2", "T4"]
    assert book.filter(lambda trade: trade.notional < 0).ids == ["T2", "T4"]
    with pytest.raises(KeyError, match="no trade 'T0'"):
        book["T0"]


def test_totals_by_any_cut_are_a_data_frames(book):
    frame, keys = pd.DataFrame(book.columns(greeks=True)), ["currency", "Book", "product"]
    totals = pd.DataFrame(book.totals(True, keys)).set_index(keys)
    pd.testing.assert_frame_equal(totals, frame.groupby(keys)[list(totals)].sum())
    assert not {"delta", "delta_notional", "gamma_notional"} & set(totals)
    assert book.totals(True)["delta_notional"][-1] == pytest.approx((frame.delta * frame.notional)[:3].sum())


def test_cut_in_place_of_the_flag_is_refused(book):
    with pytest.raises(cdsql.InputError, match=r"did you mean totals\(by='currency'\)"):
        book.totals("currency")


def test_currencies_are_added_only_at_given_rates(book):
    assert book.NPV("USD", {"EUR": 1.2}) == pytest.approx(book.NPV("USD") + 1.2 * book.NPV("EUR"))
    assert book.totals(by="currency", currency="EUR", fx={"USD": 0.8})["npv"] == pytest.approx(
        [book.NPV("EUR") + 0.8 * book.NPV("USD")]
    )
    with pytest.raises(cdsql.InputError, match="no rate for EUR"):
        book.totals(currency="USD")


@pytest.mark.parametrize(("method", "name"), [("bucketedCs01", "cs01"), ("bucketedIr01", "ir01")])
def test_books_buckets_are_the_sums_of_its_trades(book, method, name):
    expected, columns = Counter(), getattr(book, method)()
    for underlying, trade in zip(book.columns()["underlying"], book.instruments()):
        expected.update({(underlying, tenor): amount for tenor, amount in getattr(trade, method)().items()})
    assert dict(zip(zip(columns["underlying"], columns["tenor"]), columns[name])) == pytest.approx(
        dict(expected), abs=1e-6
    )


def test_vega_by_expiry_and_strike(book):
    vega = pd.DataFrame(book.bucketedVega()).set_index(["underlying", "expiry", "strike"]).vega
    assert (len(vega), vega["IG45", datetime.date(2026, 3, 18), 0.007]) == (6, pytest.approx(book["T2"].vega()))


def test_hedges_leave_no_first_order_spread_risk(market, book):
    hedges = {}
    for _, name, maturity, coupon, notional in zip(*book.hedges().values()):
        cds = market[name].cds(maturity, coupon) if name == "ACME" else market[name].index
        hedges[name] = priced(cdsql.CdsPosition("payer", cds, notional), market[name].cds_engine())
    moves = cdsql.scenario_grid(spread=[1e-6, -1e-6])
    before, after = (cdsql.run_scenarios(each, moves) for each in (book, book + cdsql.Book(hedges)))
    for name in ("IG45", "HY45", "MA44", "ACME"):
        assert abs(np.diff(after.total(underlying=name))) < 1e-5 * abs(np.diff(before.total(underlying=name)))


def test_premiums_give_the_pnl_since_inception():
    trades = {
        name: index_option(PV(flat_rates(), 0.4, spread=0.005), notional=size)
        for name, size in (("a", 1e8), ("b", -1e8), ("c", 1e8))
    }
    book, value = cdsql.Book(trades, tags={"premium": pd.Series({"b": -90_000.0, "a": 100_000.0})}), trades["a"].NPV()
    assert book.columns()["inception_pnl"] == [value - 100_000, 90_000 - value, None]
    assert book.totals()["inception_pnl"] == pytest.approx([-10_000])


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
def test_book_written_as_a_trade_file_reads_back_the_same(market, tmp_path, suffix):
    more = {
        "id": "F",
        "underlying": "ACME",
        "product": "cds",
        "type": "payer",
        "notional": 1e6,
        "maturity": "2030-12-20",
    }
    book = read_trades(pd.concat([TRADES, pd.DataFrame([more | {"start": "2026-07-01", "premium": -500}])]), market)
    write_trades(book, tmp_path / f"out.{suffix}")
    again = read_trades(tmp_path / f"out.{suffix}", market)
    pd.testing.assert_frame_equal(pd.DataFrame(again.columns()), pd.DataFrame(book.columns()), check_like=True)


def test_market_files_quotes_are_live(market, book):
    before, cs01 = book.values(), book.greeks("cs01")["cs01"]
    for key, quote in market.quotes.items():
        if key == "index.IG45.spread" or key.startswith("name.ACME.spreads"):
            quote.setValue(quote.value() + 1e-4)
    assert book.values() - before == pytest.approx(cs01 * [1, 1, 1, 0, 0, 1, 1, 1, 1], abs=1e-6)


def test_series_and_frames_stand_for_mappings_and_files(market, tmp_path):
    rates = cdsql.ois_curve("USD", pd.Series({"1Y": 0.03, "5Y": 0.04}))
    spreads = pd.Series([0.005, 0.006], pd.to_datetime(["2025-12-22", "2025-12-23"]))
    option = index_option(
        PV(rates, cdsql.CreditVolSurface({"2026-03-18": pd.Series({0.005: 0.4})}, "lognormal-pv"), spread=0.005)
    )
    assert cdsql.history(option, spreads=spreads).value[0] == pytest.approx(option.NPV())
    levels = read_history(pd.DataFrame({"IG45": 1e4 * spreads}), market)["IG45"].spreads
    assert levels == pytest.approx({day.date(): spread for day, spread in spreads.items()})
    write_table(TRADES.set_index("id"), tmp_path / "frame.csv")
    with open(tmp_path / "frame.csv") as file:
        assert read_trades(file, market).values() == pytest.approx(read_trades(TRADES, market).values())


def test_notebook_shows_tables_with_users_text_as_text():
    option = index_option(PV(flat_rates(), 0.4, spread=0.005))
    book = cdsql.Book({"<b>": option})
    shown = (
        book,
        option.results(),
        option.exerciseStatement(flat_rates(), spread=0.006),
        cdsql.explain(book.snapshot(), book.snapshot()),
    )
    assert all(each._repr_html_().startswith("<table>") and "<b>" not in each._repr_html_() for each in shown)
    assert "&lt;b&gt;" in book._repr_html_()


def test_anchored_history_moves_the_engines_own_surface_and_starts_on_the_trade_date():
    def option(spread, scale, rate, strike=0.007):
        surface = cdsql.CreditVolSurface({EXPIRY: {0.005: 0.4 * scale, 0.007: 0.6 * scale}}, "lognormal-pv")
        return index_option(PV(flat_rates(rate), surface, spread=spread), strike=strike)

    days = TODAY - 7, TODAY - 3, TODAY
    book = cdsql.Book(
        {"old": option(0.005, 1, 0.035), "new": option(0.005, 1, 0.035, 0.005)}, {"trade_date": {"new": days[1]}}
    )
    series = {"spreads": (0.0052, 0.0047, 0.005), "vols": (0.55, 0.45, 0.5), "rates": (0.012, 0.01, 0.02)}
    run = cdsql.history(book, **{k: {IG.name: dict(zip(days, x))} for k, x in series.items()}, anchored=True)
    frame = pd.DataFrame(run.columns()).set_index("id")
    assert frame.value["old"].iloc[-1] == pytest.approx(book["old"].NPV())
    assert list(frame.pnl["new"]) == [0, pytest.approx(np.diff(frame.value["new"])[0])]
    assert run.totals()["pnl"] == pytest.approx(frame.groupby("date").pnl.sum().values)
    set_date(days[0])
    assert frame.value["old"].iloc[0] == pytest.approx(option(0.0052, 1.1, 0.027).NPV())


def test_anchored_history_scales_a_flat_vol_and_gives_a_later_trade_no_earlier_pnl():
    def option(spread, vol):
        return index_option(PV(flat_rates(), vol, spread=spread))

    days = TODAY - 7, TODAY - 3, TODAY
    book = cdsql.Book(dict.fromkeys(("old", "new"), option(0.005, 0.4)), {"trade_date": {"new": days[1]}})
    series = {"spreads": (0.0052, 0.0047, 0.005), "vols": (0.55, 0.45, 0.5)}
    run = cdsql.history(book, **{k: {IG.name: dict(zip(days, x))} for k, x in series.items()}, anchored=True)
    frame = pd.DataFrame(run.columns()).set_index("id")
    assert list(frame.pnl["new"]) == [0, frame.pnl["old"].iloc[-1]]
    set_date(days[0])
    assert frame.value["old"].iloc[0] == pytest.approx(option(0.0052, 0.44).NPV())


def test_history_counts_a_coupon_in_the_pnl():
    position = priced(cdsql.CdsPosition("receiver", IG, 1e6), cdsql.StandardCdsEngine(flat_rates(0.0), spread=0.01))
    run = cdsql.history(position, spreads=dict.fromkeys((TODAY - 5, TODAY + 5), 0.01))
    assert (run.cash[1], run.pnl[1]) == pytest.approx((1e4 * 91 / 360, 1e4 * 10 / 360))


def test_moves_by_tenor_are_the_same_moves_of_the_quotes():
    def book(short=0.0, long=0.0, near=0.0, far=0.0):
        rates = cdsql.ois_curve("USD", {"1Y": 0.03 + short, "3Y": 0.035 + (short + long) / 2, "5Y": 0.04 + long})
        terms = (EXPIRY, 0.4 + near), (EXPIRY + 25, 0.4 + 0.75 * near + far / 4), (EXPIRY + 100, 0.4 + far)
        return cdsql.Book(
            [index_option(PV(rates, vol, price=107.0), strike=106.0, index=HY, expiry=x) for x, vol in terms]
        )

    move = cdsql.Scenario(rates={"1Y": 0.01, "5Y": -0.004}, vol={HY.name: {EXPIRY: 0.08, EXPIRY + 100: -0.02}})
    assert cdsql.run_scenarios(book(), [move]).pnl[0] == pytest.approx(
        book(0.01, -0.004, 0.08, -0.02).values() - book().values()
    )


def test_absolute_historical_moves_are_the_later_level_less_the_earlier():
    dates, levels = [TODAY - 2, TODAY - 1, TODAY], np.array([0.01, 0.012, 0.0115])
    moves = cdsql.historical_scenarios(
        dates, spreads={"X": levels}, rates={"USD": {"2Y": levels, "10Y": 2 * levels}}, relative=False
    )
    assert [move.spread["X"] for move in moves] == pytest.approx([0.002, -0.0005])
    assert moves[0].rates["USD"] == pytest.approx({"2Y": 0.002, "10Y": 0.004})
    (move,) = cdsql.historical_scenarios(dates, spreads={"X": levels}, rates={"USD": levels}, horizon=2)
    assert (move.relative_spread["X"], move.rates["USD"]) == pytest.approx((0.15, 0.0015))


def test_history_gives_a_move_of_rates_alone_to_rates():
    days, curve = (TODAY, TODAY + 1), cdsql.credit_curve(flat_rates(), spreads={"5Y": 0.1}, coupon=0.01)
    for market in ({"spread": 0.1}, {"credit_curve": curve}):
        position = priced(cdsql.CdsPosition("payer", IG, 1e6), cdsql.StandardCdsEngine(flat_rates(), **market))
        run = cdsql.history(
            position, spreads=dict.fromkeys(days, 0.1), rates=dict(zip(days, map(flat_rates, (0.02, 0.05))))
        )
        assert (run.spread_pnl[1], run.rates_pnl[1]) == (0, pytest.approx(run.pnl[1] - run.carry_pnl[1]))
        assert run.rates_pnl[1] < -10_000


@pytest.mark.parametrize("enabled", [True, False])
def test_valuing_a_book_leaves_the_collector_as_it_was(enabled):
    book = read_trades("examples/book/trades.csv", read_market("examples/book/market.toml"))
    (gc.enable if enabled else gc.disable)()
    try:
        book.greeks()
        assert gc.isenabled() is enabled
    finally:
        gc.enable()

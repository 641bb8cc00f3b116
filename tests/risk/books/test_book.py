import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

import cdsql
from tests.benchmarks.market import Market
from tests.instruments.test_framework import CountingEngine
from tests.markets import EXPIRY, HY, IG, PV, SPREAD, TODAY, flat_hazard, flat_rates, index_option, priced, set_date
from tests.valuation.test_greeks import TRADES, Desk

METHODS = {
    "delta": "delta",
    "gamma": "gamma",
    "vega": "vega",
    "theta": "theta",
    "cs01": "cs01",
    "jump_to_default": "jumpToDefault",
}


def test_mixed_book_has_its_instruments_values_and_greeks():
    desk = Desk()
    trades = {name: build(desk) for name, build in TRADES.items()}
    book = cdsql.Book(trades)
    frame = pd.DataFrame(book.columns(greeks=True)).set_index("id")
    for name, trade in trades.items():
        for column, method in ({"npv": "NPV"} | METHODS).items():
            assert frame.loc[name, column] == pytest.approx(getattr(trade, method)(), abs=1e-4)
    assert book.NPV() == pytest.approx(sum(trade.NPV() for trade in trades.values()))


@pytest.mark.parametrize("kind", [PV, SPREAD, cdsql.LognormalSpreadCdsOptionEngine])
def test_book_from_columns_equals_separate_objects_and_implies_their_vols(kind):
    market = Market()
    options, book = market.options(kind, 300), market.book(kind, 300)
    for move in (market.move_spreads, market.move_rates, lambda: set_date(TODAY + 3)):
        move()
        notionals = np.array([option.notional for option in options])
        for values in (book.values(), cdsql.Book(options).values(), [each.NPV() for each in book.instruments()]):
            assert np.abs((np.array([option.NPV() for option in options]) - values) / notionals).max() < 1e-13
    vegas, vols = book.greeks("vega")["vega"] / notionals, [option.volatility() for option in options]
    assert np.abs((book.impliedVolatilities(book.values()) - vols) * vegas).max() < 1e-13


def test_book_recomputes_only_what_a_change_touches():
    spreads, vol = [ql.SimpleQuote(0.005), ql.SimpleQuote(0.03)], ql.SimpleQuote(0.4)
    engines = [CountingEngine(flat_rates(), v, spread=s) for v, s in zip((vol, 0.4), spreads)]
    options = [
        index_option(e, strike=k * s.value(), index=i) for e, s, i in zip(engines, spreads, (IG, HY)) for k in (1, 1.2)
    ]
    book = cdsql.Book(options)
    for move, calls in (
        (book.values, [1, 1]),
        (lambda: spreads[1].setValue(0.031), [1, 2]),
        (lambda: vol.setValue(0.5), [2, 2]),
    ):
        move()
        book.values()
        assert [engine.calls for engine in engines] == calls
    options[0].setPricingEngine(SPREAD(flat_rates(), 0.9, spread=0.005))
    assert book.values() == pytest.approx([option.NPV() for option in options], abs=1e-15)


def test_failing_trades_are_reported_by_id_and_never_summed():
    rates, vol = flat_rates(), ql.SimpleQuote(44.0)
    good = index_option(PV(rates, 0.4, spread=0.005))
    book = cdsql.Book(
        {
            "good": good,
            "bad vol": index_option(PV(rates, vol, spread=0.005)),
            "no engine": cdsql.IndexOption(cdsql.Payer, IG, 0.005, EXPIRY),
            "bad price": index_option(PV(rates, 0.4, price=150)),
        }
    )
    for ask in (book.values, book.NPV, book.columns, book.totals, book.greeks):
        with pytest.raises(cdsql.BookError, match=r"trade bad vol: vol=44 would be") as caught:
            ask()
        assert list(caught.value.failures) == ["bad vol", "no engine", "bad price"]
    assert book.without(book.failures()).NPV() == pytest.approx(good.NPV())
    vol.setValue(0.4)
    assert book.without(["no engine", "bad price"]).NPV() == pytest.approx(2 * good.NPV())
    assert list(book.failures()) == ["no engine", "bad price"]


def from_columns(**changes):
    columns = {"type": cdsql.Payer, "index": IG, "strike": [0.005, 0.006], "expiry": EXPIRY, "ids": ["a", "b"]}
    return cdsql.Book.fromColumns(cdsql.IndexOption, PV(flat_rates(), 0.4, spread=0.005), **columns | changes)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"strike": [0.005, 60]}, "trade b: strike=60 would be"),
        ({"expiry": [EXPIRY, IG.maturity]}, "trade b: expiry=2030-12-20 must be before"),
        ({"vol": [np.nan, 0.3]}, "trade a: vol=nan"),
        ({"notional": [1.0]}, "columns of one length"),
        ({"ids": ["a", "a"]}, "more than once"),
        ({"type": [1, -1]}, "Integers are refused"),
        ({"upfront": [0.0, 0.0]}, "do not fit IndexOption"),
    ],
)
def test_bad_columns_are_refused(changes, message):
    with pytest.raises(cdsql.InputError, match=message):
        from_columns(**changes)


def test_columns_may_come_from_a_data_frame_and_books_add():
    frame = pd.DataFrame({"strike": [0.005, 0.006], "expiry": pd.to_datetime(["2026-03-18"] * 2)}, index=[7, 3])
    joined = from_columns(ids=["c", "d"], strike=frame.strike, expiry=frame.expiry) + from_columns()
    assert joined.ids == ["c", "d", "a", "b"]
    assert joined.values().tolist() == from_columns().values().tolist() * 2


def test_currencies_are_never_added_together():
    engine = cdsql.StandardCdsEngine(flat_rates(), spread=0.005)
    indices = IG, cdsql.CreditIndex.standard("iTraxx.Europe", 44)
    book = cdsql.Book(
        [priced(cdsql.CdsPosition(cdsql.Payer, index, n), engine) for index, n in zip(indices, (1e6, 3e6))]
    )
    with pytest.raises(cdsql.InputError, match="EUR and USD, which do not add up"):
        book.NPV()
    assert [book.NPV("USD"), book.NPV("EUR")] == book.values().tolist()
    assert book.totals(greeks=True)["delta_notional"] == pytest.approx([3e6, 1e6])


def test_value_that_no_vol_gives_is_reported_for_that_trade_alone():
    book = from_columns()
    with pytest.raises(cdsql.BookError, match="attainable range") as caught:
        book.impliedVolatilities([book.values()[0], 0.5])
    assert list(caught.value.failures) == ["b"]


def test_trades_that_differ_only_in_vol_do_not_share_a_value():
    vols, engine = [0.3, 0.5, 0.3, 0.7], PV(flat_rates(), 0.4, spread=0.005)
    terms = {"type": "payer", "index": IG, "expiry": EXPIRY, "strike": 0.0055}
    book = cdsql.Book.fromColumns(cdsql.IndexOption, engine, vol=vols, **terms)
    assert book.values() == pytest.approx([index_option(PV(flat_rates(), vol, spread=0.005)).NPV() for vol in vols])


def test_names_side_by_side_keep_their_own_laws_of_recovery():
    rates, trades = flat_rates(), []
    for name, law in {"A": (0.2, 0.3), "B": (0.5, 0.8)}.items():
        engine = cdsql.VasicekRecoveryEngine(flat_hazard(0.05), cdsql.VasicekRecovery(*law), rates)
        trades.append(priced(cdsql.RecoveryOption(cdsql.Put, 0.3, EXPIRY, name=name), engine))
    assert cdsql.Book(trades).values() == pytest.approx([trade.NPV() for trade in trades])


def test_hedge_of_positions_in_one_name_is_in_the_longest():
    engine = cdsql.StandardCdsEngine(flat_rates(), credit_curve=flat_hazard(0.02))
    short, long = (
        priced(cdsql.CdsPosition("payer", cdsql.StandardCds(maturity, 0.01, name="A"), 1e6), engine)
        for maturity in ("2027-12-20", "2030-12-20")
    )
    hedges = cdsql.Book([short, long]).hedges()
    assert hedges["maturity"] == [long.maturity.to_date()]
    assert hedges["notional"] == pytest.approx([-1e6 * (1 + short.cs01() / long.cs01())], rel=1e-3)


def test_greeks_are_chosen_by_name_and_a_tag_is_found_in_any_case():
    option = index_option(PV(flat_rates(), 0.44, spread=0.005))
    book = cdsql.Book([option], {"Strategy": "tail"})
    columns = book.columns(["delta"])
    assert (columns["delta"][0], "vega" in columns) == (pytest.approx(option.delta()), False)
    explanation = cdsql.explain(book.snapshot(), book.snapshot())
    assert list(book.totals(by="strategy")["strategy"]) == list(explanation.totals("strategy")["strategy"]) == ["tail"]

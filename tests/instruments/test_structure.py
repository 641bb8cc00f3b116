"""A structure is the weighted sum of its legs, wherever it is held."""

import numpy as np
import pytest
import QuantLib as ql

import cdsql
from cdsql.files import read_market, read_trades, write_trades
from tests.files.samples import MARKET
from tests.markets import EXPIRY, HY, IG, PV, flat_rates, index_option, priced, set_date

AMOUNTS = ("vega", "theta", "volatility_decay", "carry", "cs01", "ir01", "recovery01", "jump_to_default", "volga")
WEIGHTS = np.array([1.0, -2.0, 0.5, 0.3])


def legs_on(spread):
    engine = PV(flat_rates(), 0.44, spread=spread)
    return [
        index_option(engine, notional=1e8),
        index_option(engine, strike=0.007, notional=1e8),
        index_option(engine, cdsql.Receiver, 0.005, ql.Date(17, 6, 2026), notional=1e8),
        priced(cdsql.CdsPosition("receiver", IG, 1e8), cdsql.StandardCdsEngine(flat_rates(), spread=spread)),
    ]


def test_value_and_every_greek_are_the_legs_alone_in_a_book_and_in_a_scenario():
    legs = legs_on(0.00505)
    structure = cdsql.Structure(zip(WEIGHTS.tolist(), legs))
    whole, apart = cdsql.Book({"S": structure}), cdsql.Book(legs)
    assert structure.NPV() == pytest.approx(WEIGHTS @ apart.values())
    assert structure.asQuantLib().NPV() == structure.NPV()
    for name in (*AMOUNTS, "delta", "gamma", "vanna"):
        assert whole.greeks(name)[name] == pytest.approx([WEIGHTS @ apart.greeks(name)[name]]), name
    assert (structure.delta(), structure.cs01()) == pytest.approx(
        [whole.greeks()[name][0] for name in ("delta", "cs01")]
    )
    scenarios = [cdsql.Scenario(relative_spread=0.4, vol=0.05, days=100), cdsql.Scenario(defaults=[0.2])]
    assert cdsql.run_scenarios(whole, scenarios).pnl[:, 0] == pytest.approx(
        cdsql.run_scenarios(apart, scenarios).pnl @ WEIGHTS
    )


def test_explained_pnl_is_the_legs_across_an_expiry():
    spread = ql.SimpleQuote(0.00505)
    legs = legs_on(spread)
    books = cdsql.Book({"S": cdsql.Structure(zip(WEIGHTS.tolist(), legs))}), cdsql.Book(legs)
    before = [book.snapshot() for book in books]
    set_date("2026-03-25")
    spread.setValue(0.0065)
    whole, apart = (cdsql.explain(start, book.snapshot()).columns() for start, book in zip(before, books))
    assert whole["id"] == ["S"]
    assert whole["pnl"] == pytest.approx([WEIGHTS @ apart["pnl"]])


def test_position_with_no_engine_is_valued_on_the_options_market():
    structure = cdsql.Structure(
        [cdsql.IndexOption("payer", IG, 0.0055, EXPIRY, 1e8), cdsql.CdsPosition("receiver", IG, 1e8)]
    )
    structure.setPricingEngine(PV(flat_rates(), 0.44, spread=0.00505))
    first, *_, position = legs_on(0.00505)
    assert structure.NPV() == pytest.approx(first.NPV() + position.NPV())


def test_straddle_breaks_even_on_both_sides_and_one_leg_where_the_option_does():
    engine = PV(flat_rates(), 0.44, spread=0.00505)
    payer, receiver = (index_option(engine, side) for side in (cdsql.Payer, cdsql.Receiver))
    assert cdsql.Structure([payer]).breakevens() == pytest.approx([payer.breakeven()], rel=1e-4)
    low, high = cdsql.Structure([payer, receiver]).breakevens()
    assert low < receiver.breakeven() < payer.breakeven() < high


def test_zero_cost_strike_makes_the_premiums_equal():
    engine = PV(flat_rates(), 0.44, spread=0.00505)
    receiver = index_option(engine, cdsql.Receiver, 0.0045)
    strike = cdsql.Structure([receiver, (-1, index_option(engine))]).zeroCostStrike()
    payer = index_option(engine, strike=strike)
    assert payer.NPV() == pytest.approx(receiver.NPV(), rel=1e-8)
    assert cdsql.Structure([receiver, (-1, payer)]).breakevens() == pytest.approx([0.0045, strike], rel=1e-5)


def test_two_currencies_are_refused_and_two_underlyings_have_no_delta():
    with pytest.raises(cdsql.InputError, match="EUR and USD"):
        cdsql.Structure(
            [cdsql.CdsPosition("payer", index) for index in (IG, cdsql.CreditIndex.standard("iTraxx.Europe", 44))]
        )
    engines = PV(flat_rates(), 0.44, spread=0.005), PV(flat_rates(), 0.36, price=107.5)
    mixed = cdsql.Structure([index_option(engines[0]), index_option(engines[1], strike=106, index=HY)])
    with pytest.raises(cdsql.InputError, match="different underlyings"):
        mixed.delta()


def test_structure_survives_a_trade_file_and_one_bad_leg_drops_it_whole(tmp_path):
    (tmp_path / "m.toml").write_text(MARKET)
    market = read_market(tmp_path / "m.toml")
    engine = market["IG45"].option_engine(0.44)
    near, far = (
        index_option(engine, strike=strike, index=market["IG45"].index, notional=1e8) for strike in (0.0055, 0.007)
    )
    book = cdsql.Book({"S": cdsql.Structure([near, (-2, far)]), "O": near})
    path = tmp_path / "t.csv"
    write_trades(book, path)
    again = read_trades(path, market)
    assert again.ids == ["S", "O"]
    assert again.values() == pytest.approx([near.NPV() - 2 * far.NPV(), near.NPV()])
    path.write_text(path.read_text().replace("70.0", "high"))
    assert read_trades(path, market, skip=lambda _: None).ids == ["O"]

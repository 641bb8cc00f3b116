"""Explained P&L, from market files as a desk has them. The figures to match come from pricing each day alone."""

import io
import pickle
from pathlib import Path

import numpy as np
import pytest

import cdsql
from cdsql.files import read_market, read_trades
from cdsql.risk.pnl.explanation import PARTS
from tests.markets import set_date

MARKET, TRADES = (Path("examples/book", name).read_text() for name in ("market.toml", "trades.csv"))
TRADES += "T10,HY45,cds,payer,,,10000000,,,,,\nT11,ACME,cds,payer,,,2000000,,,2030-12-20,,\n"


def edited(text, *changes):
    for old, new in zip(changes[::2], changes[1::2]):
        assert old in text
        text = text.replace(old, new)
    return text


def day(*changes, date="2025-12-22", trades=TRADES):
    market = read_market(io.StringIO(edited(MARKET, "2025-12-22", date, *changes)), set_evaluation_date=True)
    book = read_trades(io.StringIO(trades), market)
    return dict(zip(book, book.values())), pickle.loads(pickle.dumps(book.snapshot()))


def explained(first, second):
    """Return each part by trade, having checked that the P&L is the change in value plus the cash."""
    columns = cdsql.explain(first[1], second[1]).columns()
    parts = {name: dict(zip(columns["id"], columns[name])) for name in (*PARTS, "pnl", "predicted_pnl")}
    for trade, pnl in parts["pnl"].items():
        assert pnl == pytest.approx(second[0].get(trade, 0) - first[0].get(trade, 0) + parts["cash"][trade], abs=1e-6)
    return parts


SPREADS = "spread = 50.5", "spread = 53", "107.57", "107.3", "5Y = 505", "5Y = 520", "51.25", "50"
VOLS = "vol = 60", "vol = 62", "vol = 42", "vol = 41", "37, 44, 50.5", "38, 45, 51"
RATES = "5Y = 3.45", "5Y = 3.55", "flat = 2.2", "flat = 2.1"


@pytest.mark.parametrize(
    ("part", "changes"),
    [
        ("spread_pnl", SPREADS),
        ("vol_pnl", VOLS),
        ("rates_pnl", RATES),
        ("recovery_pnl", ("recovery = 25", "recovery = 27", "series = 44", "series = 44\nrecovery = 35")),
        ("default_pnl", ("22.5 }]", "22.5 }, { date = 2025-12-22, estimate = 30 }]")),
        ("carry_pnl", ("date = 2025-12-22", "date = 2026-01-09")),
    ],
)
def test_one_kind_of_quote_that_moves_takes_the_whole_pnl(part, changes):
    parts = explained(day(), day(*changes))
    assert max(map(abs, parts["pnl"].values())) > 1000
    assert parts[part] == pytest.approx(parts["pnl"], abs=1e-5)
    for other in set(PARTS) - {part}:
        assert max(map(abs, parts[other].values())) < 1e-5, other


def test_each_part_of_a_joint_move_is_that_move_alone_and_the_greeks_come_close():
    later = {"date": "2025-12-23"}
    held, parts = day(**later)[0], explained(day(), day(*SPREADS, *VOLS, *RATES, **later))
    for part, changes in (("spread_pnl", SPREADS), ("vol_pnl", VOLS), ("rates_pnl", RATES)):
        alone = day(*changes, **later)[0]
        assert parts[part] == pytest.approx({trade: alone[trade] - held[trade] for trade in held}, abs=1e-5)
    assert parts["predicted_pnl"] == pytest.approx(parts["pnl"], rel=0.05, abs=500)


def test_coupon_is_cash():
    parts = explained(day(date="2025-12-18"), day(date="2025-12-23"))
    coupons = {"T3": 25e6 * 0.01, "T10": -0.99 * 1e7 * 0.05, "T11": -2e6 * 0.05}
    assert parts["cash"] == pytest.approx({trade: coupons.get(trade, 0) * 91 / 360 for trade in parts["cash"]})
    assert max(map(abs, parts["residual"].values())) < 1e-5


def test_auction_pays_the_loss_and_moves_only_by_its_surprise():
    event = "22.5 }]", "22.5 }, { date = 2026-01-05, auction_date = 2026-01-20, estimate = 30, recovery = 20 }]"
    parts = explained(day(*event, date="2026-01-19"), day(*event, date="2026-01-20"))
    assert parts["cash"]["T10"] == pytest.approx(1e5 * (0.8 - 0.05 * 15 / 360))
    assert parts["default_pnl"]["T10"] + parts["cash"]["T10"] == pytest.approx(1e5 * 0.1)
    assert parts["default_pnl"]["T4"] > 0  # a receiver that was sold
    assert max(map(abs, parts["residual"].values())) < 1e-5


def test_single_names_default_is_its_own_part():
    parts = explained(day(), day("vol = 60", "vol = 60\ndefault = { date = 2025-12-22, estimate = 10 }"))
    assert parts["default_pnl"]["T6"] == pytest.approx(-day()[0]["T6"])
    assert parts["default_pnl"] == pytest.approx(parts["pnl"], abs=1e-5)


@pytest.mark.parametrize(("spread", "exercised"), [("51.25", False), ("70", True)])
def test_option_that_expires_on_the_way_ends_with_its_exercise_as_cash(spread, exercised):
    first, second = day(date="2026-02-17"), day("51.25", spread, date="2026-02-19")
    parts = explained(first, second)
    rates, index = (
        read_market(io.StringIO(MARKET), set_evaluation_date=True).rates["EUR"],
        cdsql.CreditIndex.standard("Main", 44),
    )
    set_date("2026-02-18")
    payoff = 5e7 * (index.upfront(0.007, rates) - index.upfront(0.00575, rates))
    assert parts["cash"]["T5"] == pytest.approx(payoff * exercised, rel=1e-3)
    assert parts["ended_pnl"]["T5"] == -first[0]["T5"]


def test_new_resized_and_removed_trades():
    head = "id,underlying,type,expiry,strike,notional,premium,trade_date\n"
    row = "{},IG45,payer,2026-03-18,{},{},{},{}\n".format
    earlier = head + row("kept", 55, 1e8, 150_000, "2025-12-01") + row("gone", 60, 1e8, "", "")
    later = head + row("kept", 55, 1.5e8, 150_000, "2025-12-01") + row("new", 70, -1e8, 80_000, "2025-12-22")
    first, second = day(date="2025-12-19", trades=earlier), day(trades=later)
    parts = explained(first, second)
    assert parts["new_pnl"] == pytest.approx({"kept": second[0]["kept"] / 3, "new": second[0]["new"], "gone": 0})
    assert parts["ended_pnl"] == pytest.approx({"kept": 0, "new": 0, "gone": -first[0]["gone"]})
    at_the_close = {"kept": -second[0]["kept"] / 3, "gone": day(trades=earlier)[0]["gone"]}
    assert parts["cash"] == pytest.approx({"new": 80_000, **at_the_close})


def test_premium_of_a_trade_that_is_booked_late_was_paid_before_the_period():
    head = "id,underlying,type,expiry,strike,notional,premium,trade_date\nA,IG45,payer,2026-03-18,55,1e8,,\n"
    late = "late,IG45,payer,2026-03-18,60,1e8,90000,2025-12-01\n"
    assert explained(day(date="2025-12-19", trades=head), day(trades=head + late))["cash"] == {"A": 0, "late": 0}


def test_greeks_predict_the_carry_of_several_days():
    one, four = (explained(day(), day(date=date)) for date in ("2025-12-23", "2025-12-26"))
    assert four["predicted_pnl"] == pytest.approx({trade: 4 * pnl for trade, pnl in one["pnl"].items()}, abs=1e-5)


def test_dealers_forward_that_is_requoted_at_a_new_reference_is_part_of_the_spread():
    def market(spread, forward):
        return "spread = 50.5", f"spread = {spread}\nforward_spread = {{ 2026-03-18 = {forward} }}"

    parts = explained(day(*market(50.5, 54)), day(*market(53, 57)))
    assert parts["spread_pnl"] == pytest.approx(parts["pnl"], abs=1e-5)
    parts = explained(day(*market(50.5, 54)), day(*market(50.5, 54), *RATES))
    assert parts["rates_pnl"] == pytest.approx(parts["pnl"], abs=1e-5)


def test_totals_are_by_currency_unless_rates_are_given():
    explanation = cdsql.explain(day()[1], day(*SPREADS)[1])
    eur, usd = explanation.totals()["pnl"]
    assert explanation.totals(currency="USD", fx={"EUR": 1.2})["pnl"] == pytest.approx([usd + 1.2 * eur])
    assert np.sum(explanation.totals(["underlying", "product"])["pnl"]) == pytest.approx(eur + usd)


def test_book_from_a_market_file_warns_on_another_date():
    book = read_trades(io.StringIO(TRADES), read_market(io.StringIO(MARKET)))
    set_date("2025-12-23")
    with pytest.warns(cdsql.CdsqlWarning, match="read on a market of 2025-12-22, but is being valued on 2025-12-23"):
        book.values()


def test_snapshots_in_the_wrong_order_are_refused():
    with pytest.raises(cdsql.InputError, match="earlier one first"):
        cdsql.explain(day()[1], day(date="2025-12-19")[1])

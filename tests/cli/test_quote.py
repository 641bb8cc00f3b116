"""One trade from the command line."""

import re
from pathlib import Path

import pytest

import cdsql
from tests.markets import PV, SPREAD, flat_rates, index_option

LEVELS = "--spread", 50.5, "--rate", 3.5, "--date", "2025-12-22"
EXAMPLE = Path(__file__).parents[2] / "examples" / "book" / "market.toml"


def test_legs_and_their_total_are_the_librarys_options(rows):
    table = rows("quote", "IG", "Mar26", "payer 55", "sell 2 payer 70", *LEVELS, "--vol", 44)
    engine = PV(flat_rates(), 0.44, spread=0.00505)
    near, far = (index_option(engine, strike=strike, notional=size) for strike, size in ((0.0055, 1e7), (0.007, -2e7)))
    assert [float(row["npv"]) for row in table] == pytest.approx([near.NPV(), far.NPV(), near.NPV() + far.NPV()])
    assert float(table[-1]["cs01"]) == pytest.approx(near.cs01() + far.cs01())


@pytest.mark.parametrize("legs", [["payer 55"], ["sell straddle 55"]])
def test_premium_gives_the_vol_under_each_model(rows, legs):
    sides = [cdsql.Payer] if legs == ["payer 55"] else [cdsql.Payer, cdsql.Receiver]
    engine = SPREAD(flat_rates(), 0.5, spread=0.00505)
    premium = sum(index_option(engine, side, notional=1e4).NPV() for side in sides)
    table = rows("quote", "IG45", "Mar26", *legs, *LEVELS, "--premium", premium, "--table", "vols")
    assert {row["model"]: float(row["vol_pct"]) for row in table}["lognormal-spread"] == pytest.approx(50, abs=1e-4)


def test_ticket_states_what_it_assumed(run):
    _, out, _ = run("quote", "IG", "Mar26", "straddle 52.5", *LEVELS, "--vol", 44)
    assert [words for words in ("series 45", "no defaults", "Breakevens", "Hedge", "Forward") if words not in out] == []


def test_flags_override_the_market_file(rows):
    (own, _) = rows("quote", "IG45", "Mar26", "payer 55", *LEVELS, "--vol", 44)
    (overridden, _) = rows("quote", "CDX IG 45", "Mar26", "payer 55", "--market", EXAMPLE, *LEVELS, "--vol", 44)
    assert overridden["npv"] == own["npv"]
    assert rows("quote", "IG45", "Mar26", "payer 70", "--market", EXAMPLE)[0]["vol_pct"] == "61.0"


def test_single_name_is_a_knockout_on_a_flat_curve(rows):
    terms = "--maturity", "2030-12-20", "--coupon", 100, "--vol", 50
    knockout, no_knockout = (
        float(rows("quote", "ACME", "Mar26", "payer 55", *LEVELS, *terms, *more)[0]["npv"])
        for more in ((), ("--no-knockout",))
    )
    assert no_knockout - knockout == pytest.approx(1e7 * 0.00505 * 86 / 360, rel=0.06)  # the front-end protection


@pytest.mark.parametrize(
    ("arguments", "asked"),
    [
        (("payer 55", "--spread", 50, "--vol", 44), "--rate"),
        (("payer 55", "--rate", 3, "--vol", 44), "--spread"),
        (("payer 55", "--spread", 50, "--rate", 3), "--vol"),
        (("55", "--spread", 50, "--rate", 3, "--vol", 44), "cannot be read"),
    ],
)
def test_what_is_missing_is_asked_for(run, arguments, asked):
    code, _, err = run("quote", "IG45", "Mar26", *arguments, "--date", "2025-12-22")
    assert (code, asked in err) == (1, True)


def test_ticket_of_a_name_with_a_steep_curve_has_its_breakeven(run):
    desk = EXAMPLE.parents[1] / "desk" / "market.toml"
    code, out, _ = run("quote", "ACME", "Mar26", "payer 500", "--market", desk, "--maturity", "Dec30")
    assert code == 0
    assert 500 < float(re.search(r"Breakevens +([\d.]+)", out)[1]) < 600

import math

import numpy as np
import pytest
import QuantLib as ql
from hypothesis import given, settings
from hypothesis import strategies as st

import cdsql
from tests.markets import (
    ACT_365,
    EXPIRY,
    HY,
    IG,
    INDEX_ENGINES,
    MATURITY,
    PRICE,
    PV,
    SIDES,
    SPREAD,
    TODAY,
    date,
    flat_hazard,
    flat_rates,
    index_option,
    priced,
)
from tests.published import Table1, reference

LATER = ql.Date(17, 6, 2026)
SMILE = {0.0045: 0.32, 0.005: 0.37, 0.0055: 0.44, 0.007: 0.61, 0.01: 0.81}
QUOTES = {EXPIRY: SMILE, LATER: {0.0045: 0.34, 0.007: 0.56, 0.013: 0.81}}


def on_surface(surface, kind=PV, spread=0.00505):
    return kind(flat_rates(), surface, spread=spread)


def worst_butterfly(cash, payers):
    """Return the least value of a butterfly of any width, as a decimal of notional."""
    flies = []
    for n in (1, 3, 10, 30, 100):
        weight = (cash[n:-n] - cash[: -2 * n]) / (cash[2 * n :] - cash[: -2 * n])
        flies.append(((1 - weight) * payers[: -2 * n] + weight * payers[2 * n :] - payers[n:-n]).min())
    return min(flies)


def payer_curve(engine, strikes, index=IG, expiry=EXPIRY):
    """Return the upfronts of some strikes, and the payers' premiums."""
    book = cdsql.Book.fromColumns(
        cdsql.IndexOption, engine, type=cdsql.Payer, index=index, strike=strikes, expiry=expiry
    )
    return index.upfront(strikes, flat_rates(), expiry), book.values()


@pytest.mark.parametrize(("kind", "model"), [(PV, "lognormal-pv"), (SPREAD, "lognormal-spread"), (SPREAD, SPREAD)])
def test_surface_passes_through_its_quotes(kind, model):
    engine = on_surface(cdsql.CreditVolSurface(QUOTES, model), kind)
    for expiry, smile in QUOTES.items():
        for strike, vol in smile.items():
            assert index_option(engine, strike=strike, expiry=expiry).volatility() == pytest.approx(vol, abs=1e-9)


def test_surface_has_no_kink_in_strike():
    engine = on_surface(cdsql.CreditVolSurface(QUOTES, "lognormal-pv"))
    for strike in SMILE:
        below, at, above = (index_option(engine, strike=strike * step).volatility() for step in (0.9999, 1, 1.0001))
        assert above - at == pytest.approx(at - below, rel=0.01)


def test_total_variance_is_linear_in_time_at_fixed_forward_moneyness():
    engine, between = on_surface(cdsql.CreditVolSurface(QUOTES, "lognormal-pv")), EXPIRY + 30

    def variance(expiry):
        strike = 1.2 * index_option(engine, expiry=expiry).forwardSpread()
        return index_option(engine, strike=strike, expiry=expiry).volatility() ** 2 * (expiry - TODAY)

    weight = 30 / (LATER - EXPIRY)
    assert variance(between) == pytest.approx((1 - weight) * variance(EXPIRY) + weight * variance(LATER), rel=1e-10)
    assert variance(TODAY + 10) / 10 == pytest.approx(variance(EXPIRY) / (EXPIRY - TODAY), rel=1e-10)


@pytest.mark.parametrize("kind", [SPREAD, PRICE])
@pytest.mark.parametrize("strike", [0.003, 0.0052, 0.008, 0.02, 101.5])
def test_engine_of_another_model_gives_the_surfaces_premiums(kind, strike):
    surface = cdsql.CreditVolSurface(QUOTES, "lognormal-pv")
    for side in SIDES:
        expected = index_option(on_surface(surface), side, strike, EXPIRY + 30).NPV()
        assert index_option(on_surface(surface, kind), side, strike, EXPIRY + 30).NPV() == pytest.approx(
            expected, abs=1e-12
        )


def test_engine_that_cannot_match_the_surface_refuses():
    surface = cdsql.CreditVolSurface(QUOTES, "lognormal-pv")
    with pytest.raises(cdsql.InputError, match="quoted in another model"):
        index_option(cdsql.MertonIndexOptionEngine(flat_rates(), surface, 10.0, 0.5, 0.5, spread=0.005)).NPV()
    with pytest.raises(cdsql.InputError, match="quoted in lognormal-price"):
        cdsql.LognormalPvCdsOptionEngine(
            flat_hazard(0.01), 0.4, flat_rates(), cdsql.CreditVolSurface(QUOTES, "lognormal-price")
        )


def test_surface_follows_its_quotes():
    vol = ql.SimpleQuote(0.44)
    option = index_option(on_surface(cdsql.CreditVolSurface({EXPIRY: SMILE | {0.0055: vol}}, "lognormal-pv")))
    option.NPV()
    vol.setValue(0.45)
    assert option.NPV() == pytest.approx(index_option(PV(flat_rates(), 0.45, spread=0.00505)).NPV(), abs=1e-12)


def test_stickiness_drives_the_greeks_as_moving_the_quote_does():
    forward, cs01 = index_option(PV(flat_rates(), 0.4, spread=0.00505)).forwardSpread(), {}
    for sticky in ("strike", "moneyness"):
        spread = ql.SimpleQuote(0.00505)
        surface = cdsql.CreditVolSurface({EXPIRY: SMILE}, "lognormal-pv", sticky=sticky, forwards={EXPIRY: forward})
        option = index_option(on_surface(surface, spread=spread))
        before, cs01[sticky] = option.NPV(), option.cs01()
        spread.setValue(0.00515)
        assert cs01[sticky] == pytest.approx(option.NPV() - before, rel=1e-9)
        moved = option.forwardSpread() / forward if sticky == "moneyness" else 1
        assert index_option(on_surface(surface, spread=spread), strike=0.0055 * moved).volatility() == pytest.approx(
            0.44
        )
    assert cs01["moneyness"] < 0.85 * cs01["strike"]
    with pytest.raises(cdsql.InputError, match="needs the forwards"):
        cdsql.CreditVolSurface(QUOTES, "lognormal-pv", sticky="moneyness")


def test_single_name_engine_reads_an_upfront_strike_at_its_running_equivalent():
    market = flat_hazard(0.009), 0.4, flat_rates()
    engine = cdsql.LognormalSpreadCdsOptionEngine(*market, cdsql.CreditVolSurface(QUOTES, "lognormal-spread"))
    running = priced(cdsql.KnockoutCdsOption(cdsql.Payer, MATURITY, 0.007, EXPIRY), engine).results()
    upfront = 0.007 * running.annuity / running.risky_discount
    option = priced(cdsql.KnockoutCdsOption(cdsql.Payer, MATURITY, 0.0, EXPIRY, upfront=upfront), engine)
    assert (running.vol, option.volatility()) == pytest.approx((0.61, 0.61))


@pytest.mark.parametrize("kind", INDEX_ENGINES)
@pytest.mark.parametrize(("basis", "scale"), [(ACT_365, 1), (ql.Actual360(), math.sqrt(365 / 360))])
def test_quantlib_vol_structure_gives_its_variance_and_stays_live(kind, basis, scale):
    handle = ql.RelinkableBlackVolTermStructureHandle(ql.BlackConstantVol(TODAY, ql.NullCalendar(), 0.9, basis))
    option = index_option(on_surface(handle, kind))
    option.NPV()
    handle.linkTo(ql.BlackConstantVol(TODAY, ql.NullCalendar(), 0.3, basis))
    assert option.NPV() == pytest.approx(index_option(on_surface(0.3 * scale, kind)).NPV(), rel=1e-12)


@pytest.mark.parametrize("kind", [PV, SPREAD])
@settings(max_examples=25)
@given(
    st.tuples(st.floats(0.05, 0.4), st.floats(0.05, 3), st.floats(-0.3, 0.8), st.floats(0.02, 0.4)),
    st.lists(st.integers(16, 48), min_size=1, max_size=9, unique=True),
)
def test_arbitrage_free_quotes_give_monotone_convex_premiums_wings_included(kind, jumps, steps):
    truth = cdsql.MertonIndexOptionEngine(flat_rates(), *jumps, spread=0.00505)
    premiums = {k: [index_option(truth, side, k).NPV() for side in SIDES] for k in (0.00025 * s for s in {*steps, 21})}
    quotes = [cdsql.OptionQuote(EXPIRY, k, *pair) for k, pair in premiums.items() if min(pair) > 1e-7]
    strip = cdsql.strip_volatility(on_surface(0.0, kind), IG, quotes)
    assert not strip.violations
    upfronts, payers = payer_curve(strip.engine, np.geomspace(0.001, 0.05, 1500))
    slopes = np.diff(payers) / np.diff(upfronts)
    assert slopes.min() > -1
    assert (payers - np.minimum.accumulate(payers)).max() < 1e-7
    assert worst_butterfly(upfronts, payers) > -3e-6  # what is let through beside quotes that are barely convex


def test_premiums_between_expiries_are_convex():
    upfronts, payers = payer_curve(
        on_surface(cdsql.CreditVolSurface(QUOTES, "lognormal-pv")), np.geomspace(0.001, 0.05, 900), expiry=EXPIRY + 45
    )
    assert np.diff(np.diff(payers) / np.diff(upfronts)).min() > -1e-7


@pytest.mark.parametrize(("name", "points"), [("MA44", 0.5), ("IG45", 1.3), ("XO44", 0.5), ("HY45", 0.5)])
@pytest.mark.parametrize("both_sides", [False, True])
def test_stripping_table_1_returns_its_vols(name, points, both_sides):
    table = Table1(name)
    assert [quote.vol for quote in table.strip(both_sides).quotes] == pytest.approx(table.vols, abs=points / 100)


def test_report_flags_the_misprinted_receiver_as_the_worst_quote():
    worst = Table1("IG45").strip(both_sides=True).violations[0]
    assert (worst.strike, worst.side, worst.rule) == (0.007, cdsql.Receiver, "parity")


def test_parity_recovers_a_dealers_forward():
    dealer = PV(flat_rates(), 0.4, price=107.57, forward_price=106.2)
    quotes = [
        cdsql.OptionQuote(EXPIRY, k, *(index_option(dealer, s, k, index=HY).NPV() for s in SIDES))
        for k in (104.0, 107.0)
    ]
    strip = cdsql.strip_volatility(PV(flat_rates(), 0.0, price=107.57), HY, quotes, strike_type="price")
    assert list(strip.forwards.values()) == pytest.approx([106.2])
    assert [quote.vol for quote in strip.quotes] == pytest.approx([0.4, 0.4])


@pytest.mark.parametrize(
    ("rule", "expiry", "strike", "payers"),
    [
        ("monotonicity", EXPIRY, 0.008, {EXPIRY: (12, 8, 9)}),
        ("convexity", EXPIRY, 0.007, {EXPIRY: (12, 10, 5)}),
        ("calendar", LATER, 0.007, {EXPIRY: (12, 8, 6), LATER: (22, 8, 6.9)}),
    ],
)
def test_report_names_each_broken_rule(rule, expiry, strike, payers):
    quotes = [
        cdsql.OptionQuote(day, k, bp / 1e4) for day, row in payers.items() for k, bp in zip((0.006, 0.007, 0.008), row)
    ]
    worst = cdsql.strip_volatility(on_surface(0.0), IG, quotes).violations[0]
    assert (worst.rule, worst.expiry, worst.strike) == (rule, expiry.to_date(), strike)


@pytest.mark.parametrize("kind", INDEX_ENGINES)
def test_dealers_run_strips_to_a_surface_inside_every_bid_and_ask(kind):
    run, index = reference("dealer_run_cdx_hy37_2021.json")[1]["runs"][0], cdsql.CreditIndex.standard("CDX.NA.HY", 37)
    rows = [(date(each["expiry"]), quote) for each in run["expiries"] for quote in each["quotes"]]

    def band(pair):
        return None if pair[0] is None else (pair[0] / 1e4, pair[1] / 1e4)

    quotes = [
        cdsql.OptionQuote(day, q["strike_price"], *(band(q[f"{s}_bid_ask_bp"]) for s in SIDES)) for day, q in rows
    ]
    strip = cdsql.strip_volatility(kind(flat_rates(0.01), 0.0, price=108), index, quotes, strike_type="price")
    for quote in quotes:
        for side, pair in zip(SIDES, (quote.payer, quote.receiver)):
            if pair:
                assert pair[0] <= index_option(strip.engine, side, quote.strike, quote.expiry, index).NPV() <= pair[1]
    assert list(strip.forwards.values()) == pytest.approx([each["forward_price"] for each in run["expiries"]], abs=0.01)
    gaps = [abs(100 * ours.vol - theirs["vol_pct"]) for ours, (_, theirs) in zip(strip.quotes, rows)]
    assert (np.median(gaps) < 1) == (kind is SPREAD)

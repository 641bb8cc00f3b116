"""Smooth smiles, read under every model with the index anywhere, from a year out to the last day."""

import numpy as np
import pytest
import QuantLib as ql

import cdsql
from tests.markets import EXPIRY, HY, IG, PRICE, PV, SIDES, SPREAD, TODAY, flat_rates, index_option, set_date

MODELS = {PV: "lognormal-pv", SPREAD: "lognormal-spread", PRICE: "lognormal-price"}


def draw(seed, nearly_flat=False):
    """Return an engine, its quote, and the index, expiry and smile that it is on."""
    random = np.random.default_rng(seed)
    kind, index = (PV, SPREAD, PRICE)[seed % 3], (IG, HY)[seed // 3 % 2]
    level = 0.005 if index is IG else 0.032
    x = np.linspace(random.uniform(-0.3, -0.1), random.uniform(0.3, 0.9), random.integers(3, 16))
    skew, bend = (0.004, 0.0) if nearly_flat else (random.uniform(0, 0.6), random.uniform(-0.25, 0.3))
    vols = (random.uniform(0.35, 0.6) + skew * x + bend * skew * x * x) * (4.5 * level if kind is PRICE else 1)
    smile, expiry = dict(zip(level * np.exp(x), vols)), TODAY + int(np.exp(random.uniform(0, np.log(366))))
    spot = ql.SimpleQuote(level * np.exp(random.uniform(x[0] - 0.36, x[-1] + 0.2)))
    return (
        kind(flat_rates(), cdsql.CreditVolSurface({expiry: smile}, MODELS[kind]), spread=spot),
        spot,
        index,
        expiry,
        smile,
    )


def book_on(engine, index, expiry, strikes, side=cdsql.Payer):
    return cdsql.Book.fromColumns(cdsql.IndexOption, engine, type=side, index=index, strike=strikes, expiry=expiry)


@pytest.mark.parametrize("seed", range(90))
def test_vols_stay_between_their_quotes_and_ignore_a_tick(seed):
    engine, spot, index, expiry, smile = draw(seed)
    quoted, vols = np.array(list(smile)), np.array(list(smile.values()))
    strikes = np.geomspace(quoted[0] / 2, quoted[-1] * 2, 200)
    book = book_on(engine, index, expiry, np.append(quoted, strikes))
    before = np.array(book.columns()["vol"])
    assert before[: quoted.size] == pytest.approx(vols, abs=1e-9)
    inside = (strikes > quoted[0]) & (strikes < quoted[-1])
    right = np.searchsorted(quoted, strikes[inside])
    between, ends = before[quoted.size :][inside], np.array([vols[right - 1], vols[right]])
    assert (between > ends.min(axis=0) - 0.01).all()
    assert (between < ends.max(axis=0) + 0.01).all()
    spot.setValue(1.001 * spot.value())
    assert np.abs(book.columns()["vol"] - before).max() < 0.001


@pytest.mark.parametrize("seed", range(30))
def test_on_a_nearly_flat_smile_every_delta_has_its_usual_sign(seed):
    engine, _, index, expiry, smile = draw(seed, nearly_flat=True)
    strikes = np.geomspace(min(smile) / 1.5, max(smile) * 1.5, 60)
    for side in SIDES:
        assert (side.value * book_on(engine, index, expiry, strikes, side).greeks("delta")["delta"] > -1e-7).all()


@pytest.mark.parametrize("days", [1, 3, 7])
def test_vol_between_two_nearly_equal_quotes_is_theirs_in_the_last_days(days):
    set_date(EXPIRY - days)
    surface = cdsql.CreditVolSurface({EXPIRY: {0.004: 0.400, 0.005: 0.401, 0.006: 0.402}}, "lognormal-pv")
    assert index_option(PV(flat_rates(), surface, spread=0.00446), strike=0.0045).volatility() == pytest.approx(
        0.4005, abs=1e-4
    )


def test_spline_does_not_swing_beyond_a_step_in_the_quotes():
    smile = {0.004: 0.30, 0.005: 0.30, 0.0052: 0.50, 0.008: 0.50}
    engine = PV(flat_rates(), cdsql.CreditVolSurface({TODAY + 1: smile}, "lognormal-pv"), spread=0.002)
    vols = book_on(engine, IG, TODAY + 1, np.linspace(0.004, 0.008, 200)).columns()["vol"]
    assert 0.29 < min(vols) < max(vols) < 0.51


def test_density_has_no_step_at_a_quote_or_where_a_wing_begins():
    smile = {0.0045: 0.32, 0.005: 0.37, 0.0055: 0.44, 0.006: 0.505, 0.007: 0.61, 0.0085: 0.73, 0.01: 0.81}
    engine = PV(flat_rates(), cdsql.CreditVolSurface({EXPIRY: smile}, "lognormal-pv"), spread=0.00505)
    density = cdsql.implied_distribution(engine, IG, EXPIRY, np.geomspace(0.002, 0.02, 1500)).density
    assert density.min() > -1e-6 * density.max()
    assert np.abs(np.diff(density)).max() < 0.02 * density.max()


def test_repair_is_the_same_in_a_scenario_as_by_hand():
    """These two quotes allow no arbitrage, but the spline's left wing does until it is bent."""
    truth = cdsql.MertonIndexOptionEngine(flat_rates(), 0.125, 1.0, 0.0, 0.25, spread=0.00505)
    plain = PV(flat_rates(), 0.0, spread=0.00505)
    smile = {k: index_option(truth, strike=k).equivalentVolatility(plain) for k in (0.004, 0.00525)}
    spot, rate = ql.SimpleQuote(0.00505), ql.SimpleQuote(0.035)
    engine = PV(flat_rates(rate), cdsql.CreditVolSurface({EXPIRY: smile}, "lognormal-pv"), spread=spot)
    book, moves = book_on(engine, IG, EXPIRY, np.linspace(0.003, 0.007, 9)), [(-1e-4, 0.01), (0.0, 0.0), (2e-4, -0.01)]
    today, vols = book.values(), []
    results = cdsql.run_scenarios(book, [cdsql.Scenario(spread=s, rates=r) for s, r in moves])
    for (shift, move), pnl in zip(moves, results.pnl):
        spot.setValue(0.00505 + shift)
        rate.setValue(0.035 + move)
        assert pnl == pytest.approx(book.values() - today, abs=1e-11)
        vols.append(book.columns()["vol"])
    assert np.ptp(vols, axis=0).max() > 1e-4

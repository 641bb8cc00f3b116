import multiprocessing
import os
import signal
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from distributed import Client, LocalCluster

import cdsql
from cdsql.cli import main
from tests.benchmarks.market import Market
from tests.markets import EXPIRY, IG, MATURITY, PV, SPREAD, TODAY, flat_rates, index_option, priced, set_date
from tests.valuation.test_greeks import TRADES, Desk

EXAMPLE = ["examples/book/trades.csv", "--market", "examples/book/market.toml"]


def book_of(desk):
    return cdsql.Book({name: build(desk) for name, build in TRADES.items()})


def test_scenario_equals_moving_the_quotes_by_hand():
    scenarios = cdsql.scenario_grid(
        relative_spread=[-0.2, 0.5], spread=[0, 0.001], vol=[0.1], relative_vol=[-0.1], rates=[0, -0.01], days=[0, 9]
    )
    book = book_of(Desk())
    today, results = book.values(), cdsql.run_scenarios(book, scenarios)
    for scenario, pnl in zip(scenarios, results.pnl):
        set_date(TODAY + scenario.days)
        desk = Desk()
        desk.vol.setValue(0.45 * 0.9 + 0.1)
        for quote in desk.spreads.values():
            quote.setValue(quote.value() * (1 + scenario.relative_spread) + scenario.spread)
        for quote in desk.par_rates.values():
            quote.setValue(quote.value() + scenario.rates)
        np.testing.assert_allclose(pnl, book_of(desk).values() - today, atol=1e-3, rtol=0)
    np.testing.assert_allclose(results.total(), results.pnl.sum(axis=1), atol=1e-6)


def test_default_scenario_equals_recording_the_default():
    book, defaulted = book_of(Desk()), book_of(Desk(defaults=[cdsql.Default(TODAY, None, estimate=0.1)]))
    results = cdsql.run_scenarios(book, [cdsql.Scenario(defaults=[0.1])])
    np.testing.assert_allclose(results.pnl[0], defaulted.values() - book.values(), atol=1e-3)


def test_moves_by_name_leave_other_underlyings_alone_and_typos_are_refused():
    book = Market().book(PV, 50)
    results = cdsql.run_scenarios(
        book, [cdsql.Scenario(spread={"CDX.NA.IG.45": 0.001}), cdsql.Scenario(rates={"EUR": 0.01})]
    )
    columns = book.columns()
    assert ((np.abs(results.pnl[0]) > 1e-6) == (np.array(columns["underlying"]) == "CDX.NA.IG.45")).all()
    assert results.total("USD")[1] == pytest.approx(0, abs=1e-6)
    assert results.total(underlying="CDX.NA.IG.45") == pytest.approx(results.total("USD"))
    with pytest.raises(cdsql.InputError, match="names 'IG45', but the book holds only"):
        cdsql.run_scenarios(book, [cdsql.Scenario(spread={"IG45": 0.001})])
    with pytest.raises(cdsql.InputError, match="do not add up"):
        results.valueAtRisk(0.5)


def test_horizon_past_expiry_values_the_option_at_its_exercise():
    option = index_option(PV(flat_rates(), 0.4, spread=0.005))
    pnl = cdsql.run_scenarios(cdsql.Book([option]), [cdsql.Scenario(days=200, spread=0.003)]).total()[0]
    assert option.NPV() + pnl == pytest.approx(option.exerciseStatement(flat_rates(), spread=0.008).payoff, rel=1e-3)


def test_scenario_that_breaks_a_trade_names_both():
    book = cdsql.Book(
        {name: index_option(PV(flat_rates(), vol, spread=0.005)) for name, vol in (("low", 0.1), ("high", 0.5))}
    )
    with pytest.raises(cdsql.BookError, match=r"trade low: in scenario 'vol=-0\.2': the moved vol") as caught:
        cdsql.run_scenarios(book, cdsql.scenario_grid(vol=[0.1, -0.2, -0.3]))
    assert list(caught.value.failures) == ["low"]


def test_var_and_shortfall_are_the_tail_of_the_historical_losses():
    rates, levels = flat_rates(), 0.005 * np.exp(np.cumsum(np.random.default_rng(8).normal(0, 0.03, 201)))
    position = priced(cdsql.CdsPosition(cdsql.Receiver, IG, 1e8), cdsql.StandardCdsEngine(rates, spread=0.005))
    scenarios = cdsql.historical_scenarios(
        [TODAY - 300 + i for i in range(201)], spreads={IG.name: levels}, rolls={IG.name: []}
    )
    results = cdsql.run_scenarios(cdsql.Book([position]), scenarios, by_trade=False)
    upfronts = IG.upfront(0.005 * levels[1:] / levels[:-1], rates) - IG.upfront(0.005, rates)
    worst = np.sort(1e8 * upfronts * rates.discount(TODAY + 3))[::-1]
    assert results.valueAtRisk(0.99) == pytest.approx(worst[1])
    assert results.expectedShortfall(0.975) == pytest.approx(worst[:5].mean())
    assert results.expectedShortfall(0.9875) == pytest.approx((worst[0] + worst[1] + worst[2] / 2) / 2.5)
    for ask, message in ((lambda: results.valueAtRisk(0.999), "too few"), (lambda: results.pnl, "by_trade=True")):
        with pytest.raises(cdsql.InputError, match=message):
            ask()


def serial(book, scenarios):
    with ThreadPoolExecutor(1) as executor:
        return cdsql.run_scenarios(book, scenarios, executor=executor)


def test_processes_give_the_serial_results_for_every_instrument_and_a_surface():
    surface = cdsql.CreditVolSurface({EXPIRY: {0.004: 0.3, 0.006: 0.5}}, "lognormal-pv")
    book = book_of(Desk()) + cdsql.Book({"surface": index_option(SPREAD(flat_rates(), surface, spread=0.005))})
    scenarios = cdsql.scenario_grid(spread=[0.0, 0.001], rates=[0.0, 0.01], days=[3])
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as executor:
        assert (cdsql.run_scenarios(book, scenarios, executor=executor).pnl == serial(book, scenarios).pnl).all()


def test_dask_cluster_gives_the_serial_results_though_a_worker_is_killed(capsys):
    book, scenarios = Market().book(SPREAD, 600), cdsql.scenario_grid(relative_spread=np.linspace(-0.3, 0.5, 25))
    local = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": None, "scheduler_port": 0}
    with LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster, Client(cluster) as client:
        victim, killed_at = min(client.run(os.getpid).values()), []

        def kill_a_worker(done, total):
            if not killed_at:
                os.kill(victim, signal.SIGKILL)
                killed_at.append((done, total))

        results = cdsql.run_scenarios(book, scenarios, executor=client, progress=kill_a_worker)
        assert killed_at == [(1, 24)]
        assert victim not in client.run(os.getpid, on_error="ignore").values()
        assert main(["scenarios", *EXAMPLE, "--spread", "5", "--scheduler", cluster.scheduler_address]) == 0
    remote, expected = capsys.readouterr().out, serial(book, scenarios)
    assert (results.pnl == expected.pnl).all()
    assert (results.total("EUR") == expected.total("EUR")).all()
    assert main(["scenarios", *EXAMPLE, "--spread", "5"]) == 0
    assert remote == capsys.readouterr().out


def test_supposed_default_weighs_no_more_than_what_is_left_of_the_index():
    index = cdsql.CreditIndex(MATURITY, 0.01, names=4, defaults=[cdsql.Default("2025-06-02", 0.3, 0.9)])
    position = priced(cdsql.CdsPosition("payer", index), cdsql.StandardCdsEngine(flat_rates(), spread=0.01))
    pnl = cdsql.run_scenarios(cdsql.Book([position]), [cdsql.Scenario(defaults=[0.2])]).total()
    assert pnl == pytest.approx([0.1 * (1 - 0.2)], rel=1e-3)  # a tenth is left, though a name is a quarter

"""A desk's day: options on surfaces and single names on curves, repriced, with every Greek, and under a VaR."""

import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import QuantLib as ql

import cdsql
from tests.benchmarks import baselines
from tests.benchmarks.market import EXPIRIES, MATURITY, TENORS, Market, wiggle
from tests.benchmarks.timing import after, once, row, seconds, tenfold

MONEYNESS = np.linspace(0.9, 2.0, 12)
SMILE = 0.32 + 0.56 * np.tanh(1.2 * (MONEYNESS - 0.9))
VALUATIONS = 14  # behind a full set of Greeks
PV, SPREAD = cdsql.LognormalPvIndexOptionEngine, cdsql.LognormalSpreadIndexOptionEngine
processor_seconds = partial(seconds, repeats=5, clock=time.process_time)


def var_moves(count):
    draws = np.random.default_rng(5).normal(0, (0.03, 0.04, 5e-4), (count, 3)).tolist()
    return [cdsql.Scenario(relative_spread=spread, relative_vol=vol, rates=rate, days=1) for spread, vol, rate in draws]


def on_surfaces(market, kind, count):
    """Every strike is its own, so that no two trades share a valuation."""
    instrument, underlying, columns = market.columns(kind, count)
    smiles = [{day: dict(zip(x.value() * MONEYNESS, SMILE)) for day in EXPIRIES} for x in market.spreads]
    engines = [market.engine(kind, i, cdsql.CreditVolSurface(each, kind)) for i, each in enumerate(smiles)]
    del columns["vol"]
    return cdsql.Book.fromColumns(instrument, [engines[i] for i in underlying], **columns)


class Names:
    def __init__(self, market, count):
        self.rates, self.levels = market.rates["USD"], np.random.default_rng(6).uniform(0.003, 0.03, count).tolist()
        self.quotes = [ql.SimpleQuote(level) for level in self.levels]
        self.curves = []
        for level, quote in zip(self.levels, self.quotes):
            spreads = dict(zip(TENORS, level * np.linspace(0.55, 1.18, len(TENORS)))) | {"5Y": quote}
            self.curves.append(cdsql.credit_curve(self.rates, spreads=spreads, coupon=0.01))

    def move(self):
        factor = wiggle()
        for quote, level in zip(self.quotes, self.levels):
            quote.setValue(level * factor)

    def book(self):
        """Hold a CDS on each name, and an option into it."""
        trades = []
        for i, (level, curve) in enumerate(zip(self.levels, self.curves)):
            trades.append(cdsql.CdsPosition("receiver", cdsql.StandardCds(MATURITY, 0.01, name=f"N{i}"), 5e6))
            trades[-1].setPricingEngine(cdsql.StandardCdsEngine(self.rates, credit_curve=curve))
            trades.append(
                cdsql.KnockoutCdsOption("payer", MATURITY, level, EXPIRIES[2], 1e7, coupon=0.01, name=f"N{i}")
            )
            trades[-1].setPricingEngine(cdsql.LognormalSpreadCdsOptionEngine(curve, 0.4, self.rates, 0.5))
        return cdsql.Book(trades)


def repeated(job, count):
    return lambda: [job() for _ in range(count)]


def against(unit, title, job, count, target, floor):
    """Show a job's cost for each of `count` things in Q or B, beside the bare formula's."""
    baseline, size = (
        (baselines.quantlib_options(1000), 1000) if unit == "Q" else (baselines.quantlib_bootstraps(20), 20)
    )
    ours, theirs, bare = processor_seconds(job, baseline, floor)
    ratio, least = (taken / count / (theirs / size) for taken in (ours, bare))
    shown = f"{unit} = {float(f'{1e6 * theirs / size:.3g}'):g} µs; floor {least:.2g} {unit}"
    row(
        title,
        f"{float(f'{1e6 * ours / count:.3g}'):g} µs",
        shown,
        f"{ratio:.2g} {unit}",
        f"{target:g} {unit}",
        ratio <= target,
    )


def day(unit, title, book, move, count, scenarios, targets, floor):
    jobs = {
        "reprice": (book.values, 1, 1),
        "all Greeks": (book.greeks, 1, VALUATIONS),
        "one VaR scenario": (partial(cdsql.run_scenarios, book, var_moves(scenarios)), scenarios, scenarios),
    }
    for (name, (job, times, cells)), target in zip(jobs.items(), targets):
        against(unit, f"{title}: {name}", after(move, job), count * times, target, floor(count * cells))


def desk(market):
    for title, kind, targets, floor in (
        ("lognormal PV", PV, (0.12, 0.8, 0.03), baselines.bare_black),
        ("Pedersen", SPREAD, (0.6, 3.5, 0.12), baselines.bare_quadrature),
    ):
        day(
            "Q",
            f"2,000 options, {title}",
            on_surfaces(market, kind, 2000),
            market.move_spreads,
            2000,
            500,
            targets,
            floor,
        )
    one, names = Names(market, 1), Names(market, 125)
    tick, bare = after(one.move, one.book()[0].NPV), baselines.bare_legs(1)
    against("B", "one name: strip and value a CDS", repeated(tick, 20), 20, 1, repeated(bare, 20))
    day("B", "125 names", names.book(), names.move, 125, 100, (0.2, 0.5, 0.04), baselines.bare_legs)


def basket(market):
    names, index = Names(market, 125), market.indices[0]
    members = [cdsql.Constituent(f"N{i}", curve, 0.4) for i, curve in enumerate(names.curves)]
    whole = cdsql.IndexBasket(index, members, names.rates, spreads={MATURITY - 730: 0.013, MATURITY: 0.016})
    columns = {
        "type": "payer",
        "expiry": [EXPIRIES[i % 6] for i in range(500)],
        "strike": np.linspace(0.012, 0.03, 500),
    }
    book = cdsql.Book.fromColumns(cdsql.IndexOption, PV(names.rates, 0.5, basket=whole), index=index, **columns)
    for title, job, floor in (
        ("strip, adjust and value", whole.rpv01, baselines.bare_legs(125)),
        (
            "both risks by name of 500 options",
            lambda: (book.cs01ByName(), book.jumpToDefaultByName()),
            baselines.bare_black(125_000),
        ),
    ):
        against("B", f"a basket of 125 names: {title}", after(names.move, job), 125, 1, floor)


def scaling(market):
    def var(book, scenarios):
        return partial(cdsql.run_scenarios, book, var_moves(scenarios))

    books = [on_surfaces(market, PV, count) for count in (2000, 20_000)]
    tenfold("VaR of 20,000 options by 500 scenarios", *processor_seconds(*(var(book, 500) for book in books)))
    tenfold("VaR of 2,000 options by 5,000 scenarios", *processor_seconds(*(var(books[0], x) for x in (500, 5000))))
    groups = [Names(market, count) for count in (125, 1250)]
    tenfold("all Greeks of 1,250 names", *processor_seconds(*(after(x.move, x.book().greeks) for x in groups)))
    tenfold("VaR of 1,250 names by 50 scenarios", *processor_seconds(*(var(x.book(), 50) for x in groups)))


def largest(market):
    from distributed import Client

    run = partial(cdsql.run_scenarios, on_surfaces(market, PV, 20_000), var_moves(5000))
    with ThreadPoolExecutor(1) as one, ThreadPoolExecutor(2) as two:
        serial, threaded = (once(partial(run, executor=each)) for each in (one, two))
    times = {"two threads": threaded}
    with Client(n_workers=2, threads_per_worker=1, dashboard_address=None) as client:
        cdsql.run_scenarios(on_surfaces(market, PV, 2000), var_moves(1000), executor=client)  # they import cdsql
        times["two Dask workers"] = once(partial(run, executor=client))
    os.environ.pop("MALLOC_TRIM_THRESHOLD_", None)  # Dask leaves it set for this process's children
    for title, taken in times.items():
        job, speed = f"20,000 options by 5,000 scenarios, {title}", f"{serial / taken:.2f} × as fast"
        row(job, f"{taken:.1f} s", f"one thread {serial:.1f} s", speed, "1.6 ×", serial >= 1.6 * taken)
    if sys.platform == "linux":
        peak = float(subprocess.check_output([sys.executable, "-m", __name__]))
        row("its peak resident memory", f"{peak:.0f} MB", "", "", "1 GB", peak < 1000)


if __name__ == "__main__":  # a process of its own has a peak of its own
    cdsql.run_scenarios(on_surfaces(Market(), PV, 20_000), var_moves(5000))
    with open("/proc/self/status") as status:
        print(next(int(line.split()[1]) for line in status if line.startswith("VmHWM")) * 1024 / 1e6)

"""Options at fixed vols: one at a time, and by the hundred thousand."""

import gc
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import QuantLib as ql

import cdsql
from tests.benchmarks import baselines
from tests.benchmarks.market import TODAY, wiggle
from tests.benchmarks.timing import after, peak_bytes, resident_mb, row, seconds, tenfold

PV = cdsql.LognormalPvIndexOptionEngine
SPREAD = cdsql.LognormalSpreadIndexOptionEngine
NAME = cdsql.LognormalSpreadCdsOptionEngine
LABELS = {PV: "lognormal PV", SPREAD: "lognormal spread", NAME: "single-name upfront strike"}


def against_q(job, function, count, limit):
    ours, q = seconds(function, baselines.quantlib_options(1000))
    ours, q = ours / count, q / 1000

    def in_q(ratio):
        return f"{ratio:.3g} Q" if ratio > 0.5 else f"Q / {1 / ratio:.3g}"

    row(job, f"{1e6 * ours:.3g} µs", f"Q = {1e6 * q:.3g} µs", in_q(ours / q), in_q(limit), ours / q <= limit)


def loops(market):
    for kind, limit in ((PV, 2), (SPREAD, 12), (NAME, 12)):
        options = market.options(kind, 1000)
        job = after(market.move_spreads, lambda options=options: [option.NPV() for option in options])
        against_q(f"`NPV()` of 1,000 objects, spread move, {LABELS[kind]}", job, 1000, limit)


def books(market):
    count = 100_000
    for kind, limit in ((PV, 1 / 30), (SPREAD, 1 / 2), (NAME, 1 / 2)):
        book = market.book(kind, count)
        against_q(
            f"`Book` of 100,000, spread move, {LABELS[kind]}", after(market.move_spreads, book.values), count, limit
        )
    book = market.book(PV, count)
    against_q("`Book` of 100,000, rates move, lognormal PV", after(market.move_rates, book.values), count, 1 / 5)
    values = book.values()
    against_q("implied vols of that book", lambda: book.impliedVolatilities(values), count, 1 / 5)
    book = cdsql.Book(market.options(PV, count))
    against_q(
        "`Book` of 100,000 objects, spread move, lognormal PV", after(market.move_spreads, book.values), count, 1 / 30
    )


def quotes(market):
    index, rates = market.indices[0], market.rates["USD"]
    spreads = np.random.default_rng(3).uniform(0.001, 0.2, 100_000)
    upfronts = index.upfront(spreads, rates)
    quantlib = baselines.quantlib_upfronts(spreads[:500], rates)
    for name, convert, levels in (
        ("spread to upfront", index.upfront, spreads),
        ("upfront to spread", index.quotedSpread, upfronts),
    ):
        ours, theirs = seconds(after(market.move_rates, lambda f=convert, x=levels: f(x, rates)), quantlib)
        ours, theirs = ours / spreads.size, theirs / 500
        baseline = f"`ql.IsdaCdsEngine` {1e6 * theirs:.0f} µs"
        row(
            f"{name}, 100,000 quotes",
            f"{1e6 * ours:.2g} µs",
            baseline,
            f"{theirs / ours:,.0f} × faster",
            "50 ×",
            theirs / ours >= 50,
        )


def scenarios(market):
    book = market.book(PV, 10_000)
    grid = cdsql.scenario_grid(relative_spread=np.linspace(-0.3, 0.5, 40), vol=np.linspace(-0.1, 0.2, 25))
    with ThreadPoolExecutor(1) as one_thread:
        for label, executor in (("all cores", None), ("one core", one_thread)):
            job = after(
                market.move_spreads, lambda executor=executor: cdsql.run_scenarios(book, grid, executor=executor).pnl
            )
            ours, floor = seconds(job, baselines.bare_black(10_000_000), repeats=5)
            title = f"10,000 options by 1,000 scenarios, {label}"
            row(title, f"{ours:.2f} s", f"bare Black {floor:.2f} s", f"{ours / floor:.2f} ×", "2 ×", ours <= 2 * floor)
        peak = peak_bytes(lambda: cdsql.run_scenarios(book, grid))
    row("its peak memory", f"{peak / 1e6:.0f} MB", "", "", "1 GB", peak < 1e9)


def growth(market):
    books = (market.book(PV, count) for count in (100_000, 1_000_000))
    tenfold("time, 1,000,000 options", *seconds(*(after(market.move_spreads, book.values) for book in books)))
    peaks = (peak_bytes(lambda count=count: market.book(PV, count).values()) / 1e6 for count in (100_000, 1_000_000))
    tenfold("memory to build and value them", *peaks, "MB")


def churn(market):
    def make_and_drop(count):
        for _ in range(count // 1000):
            for option in market.options(PV, 1000):
                option.asQuantLib().NPV()

    def tick(count):
        for _ in range(count):
            shift.setValue(0.01 * wiggle())
            option.NPV()

    shift, zeros = (
        ql.SimpleQuote(0.0),
        ql.ZeroCurve([TODAY, TODAY + 700, TODAY + 4000], [0.04, 0.03, 0.04], ql.Actual365Fixed()),
    )
    curve = ql.ZeroSpreadedTermStructure(ql.YieldTermStructureHandle(zeros), ql.QuoteHandle(shift))
    (option,) = market.options(PV, 1)
    option.setPricingEngine(PV(curve, 0.4, spread=0.005))
    for title, job, count in (
        ("100,000 options are made, priced, bridged and dropped", make_and_drop, 100_000),
        ("1,000 ticks of a `ql.ZeroCurve`", tick, 1000),
    ):
        if sys.platform == "linux":
            first, last = ((job(each), gc.collect(), resident_mb())[-1] for each in (count // 10, count))
            row(
                f"memory after {title}",
                f"{last:.1f} MB",
                f"before: {first:.1f} MB",
                f"{last / first:.3f} ×",
                "flat",
                last - first < 2,
            )

"""Time cdsql beside its baselines in one run: `python -m tests.benchmarks [loops books quotes scenarios ...]`."""

import gc
import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import median

import numpy as np

import cdsql
from cdsql.cli import main
from tests.benchmarks import baselines
from tests.benchmarks.market import Market

PV = cdsql.LognormalPvIndexOptionEngine
SPREAD = cdsql.LognormalSpreadIndexOptionEngine
NAME = cdsql.LognormalSpreadCdsOptionEngine
LABELS = {PV: "lognormal PV", SPREAD: "lognormal spread", NAME: "single-name upfront strike"}


def seconds(*jobs, repeats=7):
    """Return each job's median time. The jobs take turns, so that a busy moment slows them alike."""
    times = [[] for _ in jobs]
    for _ in range(repeats + 1):
        for job, taken in zip(jobs, times):
            start = time.perf_counter()
            job()
            taken.append(time.perf_counter() - start)
    return [median(taken[1:]) for taken in times]


def peak_bytes(job):
    tracemalloc.start()
    job()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def row(job, ours, baseline, ratio, target, met):
    print(f"| {job} | {ours} | {baseline} | {ratio} | {target} | {'met' if met else 'MISSED'} |", flush=True)


def against_q(job, function, count, limit):
    ours, q = seconds(function, baselines.quantlib_options(1000))
    ours, q = ours / count, q / 1000

    def in_q(ratio):
        return f"{ratio:.3g} Q" if ratio >= 1 else f"Q / {1 / ratio:.3g}"

    row(job, f"{1e6 * ours:.3g} µs", f"Q = {1e6 * q:.3g} µs", in_q(ours / q), in_q(limit), ours / q <= limit)


def after(move, job):
    return lambda: (move(), job())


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
    small, large = (market.book(PV, count) for count in (100_000, 1_000_000))
    first, second = seconds(*(after(market.move_spreads, book.values) for book in (small, large)))
    row(
        "time, 1,000,000 options",
        f"{1e3 * second:.0f} ms",
        f"100,000: {1e3 * first:.1f} ms",
        f"{second / first:.1f} ×",
        "12 ×",
        second <= 12 * first,
    )
    first, second = (peak_bytes(lambda count=count: market.book(PV, count).values()) for count in (100_000, 1_000_000))
    row(
        "memory to build and value them",
        f"{second / 1e6:.0f} MB",
        f"100,000: {first / 1e6:.0f} MB",
        f"{second / first:.1f} ×",
        "12 ×",
        second <= 12 * first,
    )


def churn(market):
    """Read resident memory, which unlike `tracemalloc` includes QuantLib's. It needs Linux."""

    def resident_after(count):
        for _ in range(count // 1000):
            for option in market.options(PV, 1000):
                option.asQuantLib().NPV()
        gc.collect()
        return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6

    if sys.platform == "linux":
        first, last = resident_after(10_000), resident_after(100_000)
        title = "memory after 100,000 options are made, priced, bridged and dropped"
        row(title, f"{last:.1f} MB", f"before: {first:.1f} MB", f"{last / first:.3f} ×", "flat", last - first < 2)


def files(market):
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        sections = "".join(
            f'[index.{key}]\nfamily = "{index.name[:-3]}"\nseries = {index.name[-2:]}\n'
            f'quoted = "spread"\nspread = {1e4 * spread.value()}\n'
            for key, index, spread in zip("ABCD", market.indices, market.spreads)
        )
        (folder / "market.toml").write_text(
            f"date = 2025-12-22\n[rates.USD]\nflat = 3.4\n[rates.EUR]\nflat = 2.2\n{sections}"
        )

        def command(count):
            _, underlying, columns = market.columns(PV, count)
            rows = zip(underlying, *(columns[name] for name in ("type", "expiry", "strike", "notional", "vol")))
            lines = (
                f"T{i},{'ABCD'[u]},{side},{e.ISO()},{1e4 * k:.2f},{n:.0f},{100 * v:.2f}\n"
                for i, (u, side, e, k, n, v) in enumerate(rows)
            )
            (folder / f"{count}.csv").write_text("id,underlying,type,expiry,strike,notional,vol\n" + "".join(lines))
            arguments = [
                "price",
                f"{folder}/{count}.csv",
                "--market",
                f"{folder}/market.toml",
                "--output",
                f"{folder}/out.csv",
            ]
            return lambda: main(arguments) and sys.exit("cdsql price failed")

        small, large = command(100_000), command(1_000_000)
        ours, plain, million = seconds(
            small, baselines.csv_round_trip(folder / "100000.csv", folder / "copy.csv"), large, repeats=3
        )
    row(
        "`cdsql price`, 100,000 rows",
        f"{ours:.2f} s",
        f"`csv` in and out {plain:.3f} s",
        f"{ours / plain:.1f} ×",
        "10 ×",
        ours <= 10 * plain,
    )
    row(
        "`cdsql price`, 1,000,000 rows",
        f"{million:.1f} s",
        f"100,000: {ours:.2f} s",
        f"{million / ours:.1f} ×",
        "12 ×",
        million <= 12 * ours,
    )


def start_up(_):
    """Time imports from compiled bytecode, as an installed package has it."""
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"PYTHONPYCACHEPREFIX": cache, "PYTHONDONTWRITEBYTECODE": ""}
        for title, statement in (
            ("`import cdsql`", "import cdsql"),
            ("the same, and loading every instrument and engine", "from cdsql import IndexOption"),
        ):
            timed = f"t = time.perf_counter(); {statement}; print(time.perf_counter() - t)"
            command = [sys.executable, "-c", f"import QuantLib, numpy, scipy.special, time; {timed}"]
            extra = median(float(subprocess.check_output(command, env=environment)) for _ in range(9))
            row(title, f"{extra:.3f} s", "beyond QuantLib, NumPy, `scipy.special`", "", "0.1 s", extra <= 0.1)


if __name__ == "__main__":
    print("| Job | cdsql | Baseline | Ratio | Target | |\n| --- | --- | --- | --- | --- | --- |")
    for benchmark in (churn, loops, books, quotes, scenarios, growth, files, start_up):
        if benchmark.__name__ in sys.argv[1:] or not sys.argv[1:]:
            benchmark(Market())

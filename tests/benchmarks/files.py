"""The commands, from reading to writing."""

import contextlib
import io
import sys
import tempfile
from pathlib import Path

import numpy as np

import cdsql
from cdsql.cli import main
from tests.benchmarks import baselines
from tests.benchmarks.desk import MONEYNESS, SMILE
from tests.benchmarks.market import EXPIRIES, LEVELS, SERIES
from tests.benchmarks.timing import peak_bytes, row, seconds, tenfold
from tests.files.test_xml import ore


@contextlib.contextmanager
def scratch():
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder), contextlib.redirect_stderr(io.StringIO()):
        yield


def command(line):
    return lambda: main(line.split()) and sys.exit(f"cdsql {line} failed")


def write_market(name, date="2025-12-22", scale=1.0):
    parts = [f"date = {date}\n[rates.USD]\nflat = 3.4\n[rates.EUR]\nflat = 2.2\n"]
    for key, (family, series), level in zip("ABCD", SERIES, LEVELS):
        smile = f"strikes = {(1e4 * level * MONEYNESS).tolist()}, vols = {(100 * scale * SMILE).tolist()}"
        smiles = ", ".join(f"{{ expiry = {expiry.ISO()}, {smile} }}" for expiry in EXPIRIES)
        parts.append(f'[index.{key}]\nfamily = "{family}"\nseries = {series}\nquoted = "spread"\n')
        parts.append(f'spread = {1e4 * level * scale}\nsurface = {{ model = "lognormal-pv", smiles = [{smiles}] }}\n')
    Path(name).write_text("".join(parts))


def write_trades(market, count, own_vols):
    _, underlying, columns = market.columns(cdsql.LognormalPvIndexOptionEngine, count)
    rows = zip(underlying, *(columns[name] for name in ("type", "expiry", "strike", "notional", "vol")))
    lines = (
        f"T{i},{'ABCD'[u]},{side},{e.ISO()},{1e4 * k:.2f},{n:.0f},{f'{100 * v:.2f}' * own_vols}\n"
        for i, (u, side, e, k, n, v) in enumerate(rows)
    )
    Path(f"{count}.csv").write_text("id,underlying,type,expiry,strike,notional,vol\n" + "".join(lines))


def files(market):
    with scratch():
        write_market("market.toml")
        for count in (100_000, 1_000_000):
            write_trades(market, count, own_vols=True)
        small, large = (
            command(f"price {count}.csv --market market.toml --output out.csv") for count in (100_000, 1_000_000)
        )
        ours, plain, million = seconds(small, baselines.csv_round_trip("100000.csv", "copy.csv"), large, repeats=3)
    row(
        "`cdsql price`, 100,000 rows",
        f"{ours:.2f} s",
        f"`csv` in and out {plain:.3f} s",
        f"{ours / plain:.1f} ×",
        "10 ×",
        ours <= 10 * plain,
    )
    tenfold("`cdsql price`, 1,000,000 rows", ours, million)


def xml(_):
    with scratch():
        for count in (10_000, 100_000):
            Path(f"{count}.xml").write_text(f"<Portfolio>{''.join(ore(trade=i) for i in range(count))}</Portfolio>")
        jobs = [command(f"import {count}.xml --output out.csv") for count in (10_000, 100_000)]
        tenfold("`cdsql import`, 100,000 ORE trades", *seconds(*jobs, repeats=1))
        tenfold("its memory", *(peak_bytes(job) / 1e6 for job in jobs), "MB")


def report(market):
    with scratch():
        write_market("market.toml")
        write_market("previous.toml", "2025-12-19", 1.02)
        write_trades(market, 2000, own_vols=False)
        days, moves = np.busday_offset("2025-12-22", range(-500, 1)), np.random.default_rng(4).normal(1, 0.02, (501, 4))
        lines = (",".join(map(str, [day, *levels])) for day, levels in zip(days, 1e4 * moves * LEVELS))
        Path("history.csv").write_text("\n".join(["date,A,B,C,D", *lines]))
        book, earlier, past = "2000.csv --market market.toml", "--previous previous.toml", "--history history.csv"
        parts = (f"risk {book}", f"explain {book} {earlier}", f"scenarios {book} {past}")
        jobs = [command(f"{line} --output out.csv") for line in parts]
        ours, *theirs = seconds(command(f"report {book} {earlier} {past} --output out.html"), *jobs, repeats=3)
        size, ratio = Path("out.html").stat().st_size / 1e6, ours / sum(theirs)
    row(
        "`cdsql report`, 2,000 options",
        f"{ours:.2f} s",
        f"`risk`, `explain` and `scenarios` {sum(theirs):.2f} s",
        f"{ratio:.2f} ×",
        "2 ×",
        ratio <= 2,
    )
    row("its size", f"{size:.2f} MB", "", "", "5 MB", size < 5)

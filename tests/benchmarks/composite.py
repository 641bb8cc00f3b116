"""A made-up composite of single names in Markit's layout: read whole, with a hundred of its names priced."""

import csv
import io
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

from cdsql.files import read_market, read_trades
from tests.benchmarks.timing import peak_bytes, row, seconds, tenfold

TENORS = ("6m", "1y", "2y", "3y", "4y", "5y", "7y", "10y", "15y", "20y", "30y")
TRADES = "id,underlying,product,type,notional,maturity,coupon\n" + "".join(
    f"T{name},N{name},cds,payer,1e7,2030-12-20,100\n" for name in range(100)
)


def write_composite(folder, count):
    path = Path(folder, f"{count}.csv")
    with path.open("w", newline="") as file:
        writer = csv.writer(file, quoting=csv.QUOTE_ALL)
        headings = ["Date", "Ticker", "ShortName", "RedCode", "Tier", "Ccy", "DocClause", "Contributor"]
        writer.writerow(
            [*headings, *(f"Spread{tenor}" for tenor in TENORS), "Recovery", *(f"Rating{tenor}" for tenor in TENORS)]
        )
        for name, level in enumerate(np.random.default_rng(4).uniform(0.3, 3, count).tolist()):
            spreads = [f"{level * (0.6 + 0.05 * place)}%" for place in range(len(TENORS))]
            terms = ["22-DEC-25", f"N{name}", f"Name {name}", f"R{name:05}", "SNRFOR", "USD", "XR14", "Composite"]
            writer.writerow([*terms, *spreads, "40%", *["BBB"] * len(TENORS)])
    path.with_suffix(".toml").write_text(f'date = 2025-12-22\nsources = ["{path.name}"]\nrates.USD.flat = 3.5')
    return path


def price(path):
    return read_trades(io.StringIO(TRADES), read_market(path.with_suffix(".toml"))).NPV()


def copy(path):
    with path.open(newline="") as source, path.with_suffix(".copy").open("w", newline="") as target:
        csv.writer(target).writerows(csv.reader(source))


def composite(market):
    with tempfile.TemporaryDirectory() as folder:
        small, large = (write_composite(folder, count) for count in (2_000, 20_000))
        tenth, ours, copying = seconds(partial(price, small), partial(price, large), partial(copy, large), repeats=3)
        job = "a composite of 20,000 curves read, and 100 priced"
        row(
            job, f"{ours:.2f} s", f"`csv` copy {copying:.2f} s", f"{ours / copying:.1f} ×", "10 ×", ours <= 10 * copying
        )
        tenfold("the same, against 2,000 curves", tenth, ours)
        tenfold("its peak memory", *(peak_bytes(partial(price, path)) / 1e6 for path in (small, large)), "MB")

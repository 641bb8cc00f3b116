"""Price the 50 strikes of the paper's Table 1, both sides, beside its published premiums."""

import argparse
import shlex
import tempfile
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from cdsql.cli.commands import report
from cdsql.cli.commands.table_1 import EXPIRY, MARKET, MISPRINT, TABLE
from cdsql.cli.flags import add_output
from cdsql.cli.job import Job
from cdsql.errors import FileError
from cdsql.files import read_market, read_trades
from cdsql.files.market.surface import surface_toml
from cdsql.market.surface import CreditVolSurface

_DESK_FILES = ("trades.csv", "market.toml", "previous.toml", "history.csv", "quotes.csv", "rules.toml")
_SIDES = ("payer", "receiver")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    instead = parser.add_mutually_exclusive_group()
    instead.add_argument("--write", metavar="DIR", help="write the trade, quote and market files here instead")
    instead.add_argument(
        "--desk",
        nargs="?",
        const="desk",
        metavar="DIR",
        help="write a made-up desk's files and its report here instead (default: desk)",
    )
    add_output(parser)


def _trades() -> dict[str, tuple[str, float]]:
    """Map each trade's id to the rest of its row and to its published premium."""
    return {
        f"{name}-{strike:g}-{side}": (
            f"{name},{side},{EXPIRY},{strike:g},100000000,{table['vol'][i]:g}",
            table[side][i],
        )
        for name, table in TABLE.items()
        for i, strike in enumerate(table["strike"])
        for side in _SIDES
    }


def _files() -> dict[str, str]:
    trades = [
        "id,underlying,type,expiry,strike,notional,vol",
        *(f"{trade},{row}" for trade, (row, _) in _trades().items()),
    ]
    quotes = ["underlying,expiry,strike,payer,receiver"]
    market = [MARKET]
    for name, table in TABLE.items():
        quotes += (f"{name},{EXPIRY},{k:g},{p:g},{r:g}" for k, p, r in zip(*(table[c] for c in ("strike", *_SIDES))))
        kind, scale = ("price", 1) if name == "HY45" else ("spread", 1e4)
        smile = {strike / scale: vol / 100 for strike, vol in zip(table["strike"], table["vol"])}
        market.append(
            surface_toml(name, "lognormal-pv", CreditVolSurface({EXPIRY: smile}, "lognormal-pv", strike_type=kind))
        )
    return {
        "trades.csv": "\n".join(trades) + "\n",
        "quotes.csv": "\n".join(quotes) + "\n",
        "market.toml": "\n".join(market),
    }


def _write(job: Job, folder: Path, texts: Mapping[str, str]) -> None:
    files = {folder / name: content.encode() for name, content in texts.items()}
    if edited := [str(path) for path, content in files.items() if path.exists() and path.read_bytes() != content]:
        raise FileError(f"{' and '.join(edited)} would be overwritten: name another folder.")
    folder.mkdir(parents=True, exist_ok=True)
    for path, content in files.items():
        job.save_text(str(path), content.decode())


def _write_desk(job: Job, folder: Path) -> None:
    """Copy the example desk, which a wheel holds inside the package and a checkout beside it, and report on it."""
    package = Path(__file__).parents[2]
    source = package / "desk" if (package / "desk").is_dir() else package.parent / "examples" / "desk"
    _write(job, folder, {name: (source / name).read_text(encoding="utf-8") for name in _DESK_FILES})
    trades, market, previous, history, quotes, rules = (str(folder / name) for name in _DESK_FILES)
    parser = argparse.ArgumentParser()
    report.add_arguments(parser)
    flags = ["--market", market, "--previous", previous, "--history", history, "--output", str(folder / "report.html")]
    report.execute(Job(parser.parse_args([trades, *flags]), job.progress))
    backtest = ["cdsql", "backtest", "--market", market, "--quotes", quotes, "--rules", rules]
    print(f"Wrote a made-up desk in {folder}. Open {folder / 'report.html'}, and then try:\n  {shlex.join(backtest)}")


def execute(job: Job) -> None:
    if job.options.desk:
        _write_desk(job, Path(job.options.desk))
        return
    if job.options.write:
        folder = Path(job.options.write)
        _write(job, folder, _files())
        print(f"Wrote trades.csv, quotes.csv and market.toml in {folder}. Try:")
        files = shlex.join([str(folder / "trades.csv"), "--market", str(folder / "market.toml"), "--rpv01", "pade"])
        print(f"  cdsql price {files}\n  cdsql report {files} --output report.html")
        return
    with tempfile.TemporaryDirectory() as scratch:
        _write(job, Path(scratch), _files())
        market = read_market(Path(scratch, "market.toml"), set_evaluation_date=True, rpv01="pade")
        book = read_trades(Path(scratch, "trades.csv"), market)
    published = np.array([float(premium) for _, premium in _trades().values()])
    premiums = 1e4 * book.premiums()
    differences = premiums - published
    columns = book.columns()
    job.emit(
        {
            "trades": {
                **{name: columns[name] for name in ("id", "currency", "npv")},
                "premium_bp": premiums,
                "published_bp": published,
                "difference_bp": differences,
                "note": ["misprinted in the paper" if trade == MISPRINT else None for trade in book.ids],
            }
        }
    )
    if job.is_for_reading and not job.options.output:
        worst = np.abs(np.delete(differences, book.ids.index(MISPRINT))).max()
        print(f"\nThe largest difference, the misprint aside, is {worst:.2f} bp. For these files and a report on them:")
        print("  cdsql demo --write paper")
        print("  cdsql report paper/trades.csv --market paper/market.toml --rpv01 pade --output report.html")
        print("For a whole desk, made up, and its report:\n  cdsql demo --desk desk")

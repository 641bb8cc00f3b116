"""The flags that several commands take."""

import argparse
from collections.abc import Callable
from typing import TypeVar

from cdsql.errors import InputError
from cdsql.files import output
from cdsql.files.market.underlyings import INDEX_ENGINES, NAME_ENGINES, RPV01S
from cdsql.files.tables.dialect import DATE_ORDERS, DECIMAL_MARKS, PREMIUM_UNITS

T = TypeVar("T")


def add_market(parser: argparse.ArgumentParser, engines: bool = True, required: bool = True) -> None:
    """Add the market file and the choice of models."""
    group = parser.add_argument_group("market and models")
    group.add_argument("--market", required=required, help="the market file (TOML)")
    group.add_argument("--rpv01", choices=RPV01S, default="isda", help="spread to upfront, for indices (default: isda)")
    if engines:
        group.add_argument(
            "--engine", choices=INDEX_ENGINES, default="lognormal-pv", help="for index options (default: %(default)s)"
        )
        group.add_argument(
            "--name-engine",
            choices=NAME_ENGINES,
            default="lognormal-spread",
            help="for single names (default: %(default)s)",
        )
        group.add_argument(
            "--count-expiry-day",
            nargs="?",
            const=1.0,
            type=float,
            metavar="FRACTION",
            help="add a day of index volatility, or a part of one such as 0.4",
        )


def add_dialect(
    parser: argparse.ArgumentParser, tables: bool = True, trades: bool = False, quotes: bool = False
) -> None:
    """Add the flags that say how to read tables, trades or quotes."""
    group = parser.add_argument_group("reading files")
    group.add_argument("--keep-going", action="store_true", help="use the good rows, and list the others")
    group.add_argument("--date-order", choices=DATE_ORDERS, help="for dates such as 03/04/2026")
    group.add_argument("--encoding", help="for text that is neither Unicode nor Windows-1252")
    if tables:
        group.add_argument("--decimal", choices=DECIMAL_MARKS, help="the decimal mark, for numbers such as 1,250")
        group.add_argument("--sheet", help="for a workbook with several tables")
        group.add_argument(
            "--heading",
            action="append",
            type=_heading,
            metavar="HEADING=COLUMN",
            help="say which column a heading is, or that it is a tag or to ignore; it can be repeated",
        )
    if trades:
        group.add_argument("--party", metavar="NAME", help="whose view to take of FpML (default: the buyer's)")
    if quotes:
        group.add_argument("--premium-unit", choices=PREMIUM_UNITS, help="if nothing in the file settles it")
        group.add_argument("--underlying", metavar="INDEX", help="for a run or a grid that names no index")


def _heading(text: str) -> tuple[str, str]:
    heading, _, column = text.rpartition("=")
    if not (heading and column):
        raise argparse.ArgumentTypeError(f"{text!r}: write it as 'Mark Vol=vol'.")
    return heading, column


def add_output(parser: argparse.ArgumentParser, *tables: str, plot: str = "", usual: str = "table") -> None:
    """Add the flags that choose the format, the file, one of these tables, and any picture."""
    group = parser.add_argument_group("output")
    group.add_argument("--format", choices=("table", *output.FORMATS), help=f"default: as --output ends, else {usual}")
    group.add_argument("--output", metavar="FILE", help="write here instead of to the screen")
    parser.set_defaults(usual_format=usual)
    if tables:
        group.add_argument("--table", choices=tables, help=f"give this table alone (CSV default: {tables[0]})")
    if plot:
        group.add_argument("--plot", metavar="FILE", help=f"draw {plot} (png, svg or pdf)")


def add_book(parser: argparse.ArgumentParser) -> None:
    """Add the trade file, with its market and how to read it."""
    parser.add_argument(
        "trades", metavar="TRADES", help="a table (CSV, TSV or xlsx), FpML or ORE XML, or a folder of XML"
    )
    add_market(parser)
    add_dialect(parser, trades=True)


def add_cut(parser: argparse.ArgumentParser, also: str = "") -> None:
    """Add `--by`, which chooses how totals are added up."""
    parser.add_argument(
        "--by",
        nargs="+",
        action="extend",
        metavar="KEY",
        help=f"add up by these terms or tags, such as underlying, expiry or Book{also}",
    )


def add_previous(parser: argparse.ArgumentParser, required: bool) -> None:
    """Add the market and the trades of the earlier day."""
    group = parser.add_argument_group("the earlier day")
    group.add_argument("--previous", required=required, metavar="MARKET", help="its market file")
    group.add_argument("--previous-trades", metavar="TRADES", help="its trades (default: those traded by then)")


def add_history(parser: argparse.ArgumentParser, what: str, required: bool = False) -> None:
    """Add `--history`, which takes several files."""
    parser.add_argument(
        "--history",
        nargs="+",
        action="extend",
        required=required,
        metavar="FILE",
        help=f"{what}: tables (CSV, TSV or xlsx), or a folder of them",
    )


def add_past_moves(parser: argparse.ArgumentParser, confidence: float | None) -> None:
    """Add the history and the choices that turn it into a VaR."""
    group = parser.add_argument_group("historical moves")
    add_history(parser, "dated levels")
    group.add_argument("--horizon", type=int, default=1, help="observations in each move (default: 1)")
    group.add_argument("--absolute", action="store_true", help="move spreads and vols by differences, not ratios")
    usual = confidence or "99, or the most that the history allows"
    group.add_argument("--confidence", type=float, default=confidence, help=f"of VaR, in per cent (default: {usual})")


def typed(read: Callable[..., T], *arguments: object) -> Callable[[str], T]:
    """Make a reader of one value into an argparse type, keeping its message."""

    def convert(text: str) -> T:
        try:
            return read(text, *arguments)
        except InputError as error:
            raise argparse.ArgumentTypeError(f"{text!r}: {error}") from None

    return convert

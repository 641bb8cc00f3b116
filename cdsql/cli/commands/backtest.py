"""Carry a book, or a strategy's rules, through daily quotes and levels, with its exercises, coupons and costs."""

import argparse
from pathlib import Path

from cdsql.backtesting.rules import RuleStrategy, read_rules
from cdsql.backtesting.walk import backtest
from cdsql.cli.flags import add_dialect, add_history, add_market, add_output, typed
from cdsql.cli.job import Job
from cdsql.conventions.dates import day_of
from cdsql.conventions.display import Columns
from cdsql.errors import InputError
from cdsql.files.daily.markets import DailyMarkets, read_markets
from cdsql.files.desk import in_desk_units
from cdsql.files.output import format_of, suffix_of
from cdsql.files.tables import measures
from cdsql.files.tables.dates import one_date
from cdsql.files.trades.reader import checked_trades
from cdsql.files.trades.writer import write_trades
from cdsql.market.live.source import evaluation_date
from cdsql.plots.ledger import ledger_figure
from cdsql.report.backtest import ledger_page
from cdsql.risk.books.book import Book

_PAGES = ("html", "htm")
_DAYS_ON_SCREEN = (
    "date",
    "currency",
    "pnl",
    "cumulative_pnl",
    "cost_pnl",
    "delta_notional",
    "vega",
    "spread_bp",
    "implied_vol_pct",
)
_SCALED = {
    "spread": ("spread_bp", 1e4),
    "premium": ("premium_bp", 1e4),
    "implied_vol": ("implied_vol_pct", 100.0),
    "realised_vol": ("realised_vol_pct", 100.0),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_market(parser)
    parser.add_argument("--quotes", metavar="FILE", help="option quotes of many days")
    add_history(parser, "dated levels, vols and rates")
    parser.add_argument(
        "--start", type=typed(one_date), help="the first day (default: the first with quotes, or else with a level)"
    )
    parser.add_argument("--end", type=typed(one_date), help="the last day")
    trading = parser.add_argument_group("trading")
    trading.add_argument("--trades", metavar="FILE", help="trades, each of which enters on its trade date")
    trading.add_argument("--rules", metavar="FILE", help="a strategy (TOML)")
    trading.add_argument("--hedge", action="store_true", help="trade away the delta at every close")
    trading.add_argument("--mid", action="store_true", help="trade at the mid, with no costs")
    parser.add_argument("--confidence", type=float, default=99.0, help="of the VaR that is checked (default: 99)")
    parser.add_argument("--final-trades", metavar="FILE", help="write the book as it stands at the end")
    add_dialect(parser, trades=True, quotes=True)
    add_output(parser, "days", "trades", "cashflows", "summary", plot="P&L, drawdown, Greeks and vols")
    parser.set_defaults(page_suffixes=_PAGES)


def execute(job: Job) -> None:
    options = job.options
    if not (options.trades or options.rules):
        raise InputError("There is nothing to run: give --trades, --rules or both.")
    if options.final_trades:
        format_of(options.final_trades)
    strategy = RuleStrategy(read_rules(options.rules, options.encoding), options.hedge) if options.rules else None
    job.progress.stage("reading the days")
    markets = read_markets(
        options.market,
        quotes=options.quotes,
        history=options.history,
        start=options.start,
        end=options.end,
        dialect=job.dialect,
        skip=job.skip,
        **job.model_names,
    )
    job.protect(markets.files)
    ledger = backtest(
        markets,
        strategy,
        book=_given_book(job, markets),
        hedge=options.hedge,
        mid=options.mid,
        confidence=options.confidence / 100,
        progress=job.progress.stage("walking the days"),
    )
    if options.final_trades:
        with evaluation_date(day_of("end", max(markets))):
            write_trades(ledger.book, options.final_trades, inputs=job.inputs)
    messages = [*job.left_out, *job.progress.said]
    if options.plot:
        job.save_figures({"": ledger_figure(ledger)})
    tables = {
        "days": _in_desk_units(ledger.columns()),
        "trades": _in_desk_units(ledger.trades()),
        "cashflows": ledger.cashflows(),
        "summary": _in_desk_units(ledger.summary()),
    }
    if options.output and not options.format and suffix_of(options.output) in _PAGES:
        source = " and ".join(Path(path).name for path in (options.trades, options.rules) if path)
        job.save_text(options.output, ledger_page(ledger, tables, source, messages))
        job.progress.say(f"wrote {options.output}")
    elif job.is_for_reading and not options.table:
        days = {name: tables["days"][name] for name in _DAYS_ON_SCREEN}
        job.emit({"days": days, "summary": _turned(tables["summary"])})
    else:
        job.emit(tables)


def _given_book(job: Job, markets: DailyMarkets) -> Book | None:
    if not job.options.trades:
        return None
    terms = markets.terms()
    with evaluation_date(terms.date.serialNumber()):
        return checked_trades(job.options.trades, terms, job.dialect, job.skip, is_valued=False)


def _in_desk_units(columns: Columns) -> Columns:
    shown = {}
    for name, column in in_desk_units(columns).items():
        if name == "level":
            column = [measures.STRIKES[kind].shown(level) for level, kind in zip(column, columns["level_type"])]
        elif name in _SCALED:
            name, scale = _SCALED[name]
            column = [None if value is None else scale * float(value) for value in column]
        shown[name] = column
    return shown


def _turned(summary: Columns) -> Columns:
    """Put the figures down the screen, and the currencies across it."""
    names = [name for name in summary if name != "currency" and any(value is not None for value in summary[name])]
    turned: dict[str, list[object]] = {"figure": list(names)}
    for row, currency in enumerate(summary["currency"]):
        values = (summary[name][row] for name in names)
        turned[currency] = [f"{value:z,.2f}" if isinstance(value, float) else value for value in values]
    return turned

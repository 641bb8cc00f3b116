"""The page of a backtest."""

from collections.abc import Mapping, Sequence

from cdsql.backtesting.charts import ledger_charts
from cdsql.backtesting.ledger import Ledger
from cdsql.conventions.display import Columns
from cdsql.conventions.text import counted
from cdsql.report.charts import time_chart
from cdsql.report.page import card, in_columns, notes, page, panel, table

_MOST_ROWS = 5_000
_CARDS = {
    "P&L": ("pnl", "costs", "final_value", "trades"),
    "losses": ("max_drawdown", "worst_day", "worst_day_pnl"),
    "vol": ("realised_vol_pct", "implied_vol_pct"),
    "VaR": ("var_days", "var_breaches", "var_expected", "kupiec_p_value"),
}
_TRADE_COLUMNS = "date id action underlying product type expiry strike notional level premium_bp vol_pct paid cost"


def ledger_page(ledger: Ledger, tables: Mapping[str, Columns], source: str, messages: Sequence[str]) -> str:
    """Return the page of a ledger. `tables` are its own, in a desk's units."""
    summary = tables["summary"]
    cards = []
    for row, currency in enumerate(summary["currency"]):
        for title, names in _CARDS.items():
            figures = {name: summary[name][row] for name in names}
            if None not in figures.values():
                cards.append(card(f"{currency} {title}", figures, is_lead=title == "P&L"))
    sections = {"Summary": in_columns(cards, "cards")}
    for currency, (dates, charts) in ledger_charts(ledger).items():
        panels = [panel(chart.title, time_chart(dates, chart)) for chart in charts]
        sections[f"{currency}, day by day"] = in_columns(panels, "panels wide")
    trades = {name: tables["trades"][name] for name in _TRADE_COLUMNS.split()}
    sections["Trades"] = _folded(trades, "trade")
    sections["Cash flows"] = _folded(tables["cashflows"], "payment")
    if messages:
        sections["Notes"] = notes(messages)
    lead = f"{source}, from {min(summary['start'])} to {max(summary['end'])}. Cash earns nothing."
    return page("Backtest", lead, sections)


def _folded(columns: Columns, noun: str) -> str:
    return f"<details><summary>{counted(len(columns['date']), noun)}</summary>{table(columns, _MOST_ROWS)}</details>"

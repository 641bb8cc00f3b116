"""The result of a backtest."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import fields
from itertools import pairwise

import numpy as np

from cdsql.backtesting.records import CashEntry, DayEntry, TradeEntry
from cdsql.backtesting.statistics import drawdowns, kupiec_p_value, realised_vol
from cdsql.conventions.display import Columns, Tabular, columns_of
from cdsql.conventions.text import counted
from cdsql.formulas.numerics.groups import group_by
from cdsql.risk.books.book import Book

_VOL_WINDOW = 21  # the observations in a day's realised vol
_FEWEST_FOR_A_VOL = 5
_SUMMARY = (
    "currency start end days pnl costs final_value trades worst_day worst_day_pnl max_drawdown realised_vol "
    "implied_vol "
    "var_days var_breaches var_expected kupiec_p_value"
)


class Ledger(Tabular):
    """What a book made on each day, with every trade and every payment. Levels and vols are decimals.

    `backtest` makes one from its entries for the `days`, the `trades` and the `cashflows`. `book` is what is held at
    the end, on the last day's market, and `confidence` is that of the VaR.
    """

    def __init__(
        self,
        days: Sequence[DayEntry],
        trades: Sequence[TradeEntry],
        cashflows: Sequence[CashEntry],
        book: Book,
        confidence: float,
    ) -> None:
        self._days = group_by(days, lambda entry: entry.currency)
        self._trades = trades
        self._cashflows = cashflows
        self.book = book
        self.confidence = confidence

    def __repr__(self) -> str:
        days = max(map(len, self._days.values()), default=0)
        return f"<Ledger of {counted(days, 'day')} and {counted(len(self._trades), 'trade')}>"

    def columns(self) -> Columns:
        """Return a row for each day and currency: the P&L and its parts, the Greeks at the close, and the market."""
        names = [field.name for field in fields(DayEntry) if field.name != "log_return"]
        rows = []
        for entries in self._days.values():
            pnl = np.array([entry.pnl for entry in entries])
            running = zip(np.cumsum(pnl).tolist(), drawdowns(pnl).tolist(), _running_vols(entries))
            rows += [(*(getattr(entry, name) for name in names), *totals) for entry, totals in zip(entries, running)]
        rows.sort(key=lambda row: row[:2])
        return _with_arrays(columns_of(" ".join([*names, "cumulative_pnl", "drawdown", "realised_vol"]), rows))

    def trades(self) -> Columns:
        """Return every change of the book, with its level, what was paid for it, and the cost within that."""
        return _with_arrays(columns_of(" ".join(TradeEntry._fields), self._trades))

    def cashflows(self) -> Columns:
        """Return every payment by its own date. An amount is positive if it is received."""
        in_order = sorted(self._cashflows, key=lambda entry: entry.date)
        return _with_arrays(columns_of(" ".join(CashEntry._fields), in_order))

    def summary(self) -> Columns:
        """Return a row for each currency: total P&L, costs, worst day, drawdown, vols, and the check of VaR."""
        return columns_of(_SUMMARY, (self._summary_of(currency, days) for currency, days in sorted(self._days.items())))

    def _summary_of(self, currency: str, days: Sequence[DayEntry]) -> tuple[object, ...]:
        pnl = np.array([entry.pnl for entry in days])
        worst = days[int(pnl.argmin())]
        implied = [entry.implied_vol for entry in days if entry.implied_vol is not None]
        # VaR is of the market's moves, so a day's own trading is left out of the loss that it is compared with.
        is_breach = [
            entry.cost_pnl + entry.new_pnl - entry.pnl > before.value_at_risk
            for before, entry in pairwise(days)
            if before.value_at_risk is not None
        ]
        checked = len(is_breach)
        return (
            currency,
            days[0].date,
            days[-1].date,
            len(days),
            float(pnl.sum()),
            0.0 - sum(entry.cost_pnl for entry in days),
            days[-1].value,
            sum(trade.currency == currency for trade in self._trades),
            worst.date,
            worst.pnl,
            float(drawdowns(pnl).max()),
            _realised(days),
            sum(implied) / len(implied) if implied else None,
            checked,
            sum(is_breach) if checked else None,
            checked * (1 - self.confidence) if checked else None,
            kupiec_p_value(checked, sum(is_breach), self.confidence) if checked else None,
        )


def _realised(days: Sequence[DayEntry]) -> float | None:
    lengths = [(entry.date - before.date).days for before, entry in pairwise(days)]
    return realised_vol([entry.log_return for entry in days[1:]], lengths)


def _running_vols(days: Sequence[DayEntry]) -> Iterator[float | None]:
    for place in range(len(days)):
        window = days[max(place - _VOL_WINDOW, 0) : place + 1]
        known = sum(entry.log_return is not None for entry in window[1:])
        yield _realised(window) if known >= _FEWEST_FOR_A_VOL else None


def _with_arrays(columns: Mapping[str, list[object]]) -> Columns:
    """Make an array of each column that holds only numbers."""
    return {
        name: np.array(column) if column and all(isinstance(cell, float) for cell in column) else column
        for name, column in columns.items()
    }

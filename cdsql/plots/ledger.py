"""A backtest over time."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from cdsql.backtesting.charts import ledger_charts
from cdsql.backtesting.ledger import Ledger
from cdsql.conventions.domains import one_of
from cdsql.errors import InputError
from cdsql.plots.figure import new_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def ledger_figure(ledger: Ledger, currency: str | None = None) -> Figure:
    """Draw a backtest: cumulative P&L with the index, P&L by cause, drawdown, Greeks, and implied and realised vol.

    Parameters
    ----------
    ledger : Ledger
        From `backtest`.
    currency : str, optional
        The one to draw. By default each has its own panels.
    """
    if not isinstance(ledger, Ledger):
        raise InputError(f"{ledger!r} is not a Ledger: pass the result of cdsql.backtest.")
    by_currency = ledger_charts(ledger)
    if currency is not None:
        by_currency = {currency: by_currency[one_of("currency", currency, by_currency)]}
    charts = [chart for own in by_currency.values() for chart in own.charts]
    dates = next(iter(by_currency.values())).dates
    rows = math.ceil(len(charts) / 2)
    figure = new_figure(12, 2.7 * rows)
    from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

    for place, chart in enumerate(charts, start=1):
        axes = figure.add_subplot(rows, 2, place)
        for label, values in chart.lines.items():
            axes.plot(np.array(dates, dtype="datetime64[D]"), np.array(values, dtype=float), label=label, linewidth=1.3)
        axes.set_title(chart.title, fontsize="medium", parse_math=False)
        axes.set_ylabel(chart.unit)
        axes.grid(alpha=0.25)
        axes.xaxis.set_major_formatter(ConciseDateFormatter(AutoDateLocator()))
        if len(chart.lines) > 1:
            axes.legend(fontsize="x-small", ncols=2)
    return figure

"""What is drawn of a ledger, whether on a page or in a figure."""

import datetime
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from cdsql.backtesting.ledger import Ledger
from cdsql.backtesting.records import PNL_PARTS
from cdsql.conventions.display import Columns, money_unit
from cdsql.formulas.numerics.arrays import Floats
from cdsql.formulas.numerics.groups import group_by

_GREEK_TITLES = {"delta_notional": "Delta, as protection bought", "gamma_notional": "Gamma", "vega": "Vega"}


class TimeChart(NamedTuple):
    """Some lines against the date, by their labels. A value that is not known is None."""

    title: str
    unit: str
    lines: dict[str, list[float | None]]


class CurrencyCharts(NamedTuple):
    """The charts of one currency."""

    dates: list[datetime.date]
    charts: list[TimeChart]


def ledger_charts(ledger: Ledger) -> dict[str, CurrencyCharts]:
    """Return the charts of each currency."""
    columns = ledger.columns()
    by_currency = group_by(range(len(columns["date"])), columns["currency"].__getitem__)
    return {
        currency: _charts(currency, {name: [column[row] for row in rows] for name, column in columns.items()})
        for currency, rows in by_currency.items()
    }


def _charts(currency: str, days: Columns) -> CurrencyCharts:
    def in_currency(title: str, lines: Mapping[str, Floats]) -> TimeChart:
        size, unit = money_unit(currency, np.array(list(lines.values())))
        scaled = {label: (np.asarray(values) / size).tolist() for label, values in lines.items()}
        return TimeChart(title, unit, scaled)

    def times(scale: float, values: Sequence[float | None]) -> list[float | None]:
        return [None if value is None else scale * value for value in values]

    causes = {part.removesuffix("_pnl"): np.cumsum(days[part]) for part in PNL_PARTS}
    largest = max(np.abs(values).max() for values in causes.values())
    spreads = {
        name: times(1e4, [spread if own == name else None for own, spread in zip(days["underlying"], days["spread"])])
        for name in dict.fromkeys(filter(None, days["underlying"]))
    }
    vols = {
        "implied, one month": times(100, days["implied_vol"]),
        "realised, 21 days": times(100, days["realised_vol"]),
    }
    charts = [
        in_currency("Cumulative P&L", {"P&L": days["cumulative_pnl"]}),
        TimeChart("The underlying's spread", "bp", spreads),
        in_currency(
            "P&L by cause", {name: line for name, line in causes.items() if np.abs(line).max() >= largest / 200}
        ),
        in_currency("Drawdown", {"drawdown": -np.asarray(days["drawdown"])}),
        *(in_currency(title, {title: np.round(days[greek], 2)}) for greek, title in _GREEK_TITLES.items()),
        TimeChart("Implied and realised vol", "%", vols),
    ]
    return CurrencyCharts(days["date"], charts)

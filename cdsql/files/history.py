"""The file of dated levels."""

import datetime
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from cdsql.conventions.dates import date_of
from cdsql.files.market import MarketFile, flat_curve
from cdsql.files.strikes import UNDERLYING, read_underlyings
from cdsql.files.tables import measures
from cdsql.files.tables.dates import read_days
from cdsql.files.tables.dialect import DETECT, Dialect
from cdsql.files.tables.header import Layout
from cdsql.files.tables.numbers import Numbers
from cdsql.files.tables.table import Table
from cdsql.files.tables.text import FilePath

_MEASURES = {"spread": measures.QUOTED_SPREAD, "price": measures.PRICE, "vol": measures.VOL, "rate": measures.RATE}
_LAYOUT = Layout(
    {
        "date": ("as of", "as of date"),
        "underlying": UNDERLYING,
        "spread": (),
        "price": (),
        "vol": ("volatility",),
        "rate": (),
    },
    required=("date", "underlying"),
)

Series = dict[datetime.date, float]


class Levels(NamedTuple):
    """One underlying's history, in date order. A series that the file leaves blank is empty."""

    spreads: Series
    prices: Series
    vols: Series
    rates: Series  # flat, continuous, Act/365

    def curves(self) -> dict[datetime.date, Any] | None:
        return {date: flat_curve(rate) for date, rate in self.rates.items()} or None


def read_history(
    path: FilePath, market: MarketFile, dialect: Dialect = DETECT, *, skip: Callable[[str], None] | None = None
) -> dict[str, Levels]:
    """Read dated spreads or prices, with any vols and rates, by underlying. `skip` is as in `read_trades`."""
    table = Table(path, _LAYOUT, dialect)
    numbers, names, days = Numbers(table, _MEASURES), read_underlyings(table, market), read_days(table, "date")
    table.require("date", days == 0, "a date")
    values = {name: numbers.read(name, measure) for name, measure in _MEASURES.items()}
    given = {name: numbers.written(name).given for name in _MEASURES}
    for name in set(names) - {""}:
        rows = names == name
        kinds = [kind for kind in ("spread", "price") if given[kind][rows].any()] or ["spread"]
        for column in (max(kinds, key=lambda kind: given[kind][rows].sum()), "vol", "rate"):
            if column in kinds or given[column][rows].any():
                table.require(column, rows & ~given[column], f"on every date of {name}, a {column}")
        if len(kinds) > 1:
            table.fault(rows & given["spread"] & given["price"], "give a spread or a price, not both.", "price")
    seen: dict[tuple[str, int], int] = {}
    for i in np.flatnonzero(table.sound()).tolist():
        if (first := seen.setdefault((names[i], days[i]), i)) != i:
            table.fault(
                [first, i], f"rows {table.rows[first]} and {table.rows[i]} have the same date: keep one.", "date"
            )
    table.finish(skip)
    found: dict[str, Levels] = {}
    for i in sorted(np.flatnonzero(table.sound()).tolist(), key=days.__getitem__):
        for series, column in zip(found.setdefault(names[i], Levels({}, {}, {}, {})), _MEASURES):
            if given[column][i]:
                series[date_of(days[i])] = float(values[column][i])
    return found

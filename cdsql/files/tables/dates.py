"""Columns of dates. A column's other dates settle the order of day and month; nothing is guessed."""

import datetime

import numpy as np

from cdsql.conventions.dates import date_of, day_of
from cdsql.errors import InputError
from cdsql.files.tables.dialect import DATE_ORDERS
from cdsql.files.tables.spellings import read_date, read_month
from cdsql.files.tables.table import Table
from cdsql.formulas.numerics.arrays import Mask, Positions


def read_days(table: Table, name: str, where: Mask | None = None) -> Positions:
    """Return a column of dates as serial days, and zero where it is blank."""
    codes, cells = table.distinct(name)
    readings = {}
    causes = {}
    for code, cell in enumerate(cells):
        try:
            if cell:
                month = read_month(cell, name)
                readings[code] = {"": month} if month else read_date(cell, table.epoch)
        except InputError as error:
            causes[code] = str(error)
    orders = _orders(table, {cells[code]: found for code, found in readings.items() if "" not in found})
    days = np.zeros(len(cells), np.intp)
    for code, found in readings.items():
        possible = {order: day for order, day in found.items() if order in ("", *orders)}
        if len(set(possible.values())) == 1:
            days[code] = next(iter(possible.values()))
        elif possible:
            choices = " or ".join(f"--date-order {order} for {date_of(day)}" for order, day in possible.items())
            causes[code] = f"nothing in the column settles the order of day and month: pass {choices}."
        elif orders:
            causes[code] = f"it is not a date in the order {orders[0]}."
        else:
            causes[code] = "the column mixes day-first and month-first dates: write them as 2026-03-18."
    table.fault_cells(name, codes, causes, table.everywhere if where is None else where)
    return days[codes]


def _orders(table: Table, readings: dict[str, dict[str, int]]) -> list[str]:
    """List the orders that read every date. Two-digit years come first only in the ISO manner, with hyphens."""
    if table.dialect.date_order:
        return [table.dialect.date_order]
    candidates = DATE_ORDERS if all("-" in cell for cell in readings) else DATE_ORDERS[:2]
    return [order for order in candidates if all(order in found for found in readings.values())]


def one_date(text: object, column: str = "") -> datetime.date:
    """Read a date given in the market file or on the command line."""
    if not isinstance(text, str | int):
        return date_of(day_of("date", text))
    if month := read_month(str(text), column):
        return date_of(month)
    days = set(read_date(str(text)).values())
    if len(days) > 1:
        raise InputError("the order of day and month is ambiguous: write it as 2026-03-18.")
    return date_of(days.pop())

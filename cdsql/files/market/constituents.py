"""A table of names down and tenors across."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cdsql.conventions.dates import tenor_of
from cdsql.errors import FileError
from cdsql.files.tables import measures
from cdsql.files.tables.dialect import Dialect
from cdsql.files.tables.header import Layout
from cdsql.files.tables.measures import Measure
from cdsql.files.tables.numbers import Numbers
from cdsql.files.tables.sources import Source
from cdsql.files.tables.table import Table

_TENOR = re.compile(
    r"(?:spreads?|upfronts?)?[ _]?(\d{1,3}) ?([my])[a-z]*(?:[ _(]+(?:spreads?|bps?|%|pct)\)?)*", re.IGNORECASE
)
_LAYOUT = Layout(
    {
        "name": ("reference entity", "entity", "constituent", "issuer", "company", "short name"),
        "weight": ("index weight",),
        "recovery": ("recovery rate", "rr"),
        "coupon": (),
        "red": ("red code", "red id", "clip"),
        "currency": ("ccy",),
    },
    required=("name",),
    key="name",
    fallbacks={"name": ("ticker", "underlying")},
    recognises=_TENOR.fullmatch,
)


class Member(NamedTuple):
    """One row of a table of names, with its quotes by tenor."""

    name: str
    row: int
    quotes: dict[str, float]
    recovery: float | None
    weight: float | None
    coupon: float | None
    red: str
    currency: str


def read_members(source: Source, dialect: Dialect, quote: Measure, decimals: bool) -> list[Member]:
    """Read each name's quotes, with gaps allowed. With `decimals`, bare numbers are in Python's units."""
    table = Table(source, _LAYOUT, dialect)
    tenors: dict[str, str] = {}
    for other in table.others:
        if match := _TENOR.fullmatch(other):
            if match[2].upper() == "M" and table.headings[other].unit == "mm":  # "6 M" is months
                table.headings[other] = table.headings[other]._replace(unit="")
            tenors[other] = tenor_of(match[1] + match[2])
    if not tenors or len(set(tenors.values())) < len(tenors):
        raise FileError(f"{table.path} needs a column for each tenor, such as 1Y and 5Y, and none twice.")
    columns = {"recovery": measures.RECOVERY, "weight": measures.WEIGHT, "coupon": measures.COUPON}
    columns |= dict.fromkeys(tenors, quote)
    numbers = Numbers(table, columns)
    values = {}
    for name, measure in columns.items():
        read = numbers.read(name, replace(measure, usual="", doubtful_below=0.0) if decimals else measure)
        values[name] = np.where(numbers.written(name).given, read, np.array(None)).tolist()
    names = [cell.strip() for cell in table.cells["name"]]
    table.require("name", np.array([not name for name in names]), "a name")
    table.fault([i for i, name in enumerate(names) if name and names.index(name) != i], "it is there twice.", "name")
    table.fault(~np.any([numbers.written(tenor).given for tenor in tenors], axis=0), "it has no quote.", "name")
    table.finish(None)
    table.note_others([other for other in table.others if other not in tenors], "were not used")
    texts = [table.cells.get(name, [""] * len(names)) for name in ("red", "currency")]
    return [
        Member(
            name,
            table.rows[i],
            {tenor: values[column][i] for column, tenor in tenors.items() if values[column][i] is not None},
            values["recovery"][i],
            values["weight"][i],
            values["coupon"][i],
            texts[0][i].strip(),
            texts[1][i].strip().upper(),
        )
        for i, name in enumerate(names)
    ]

"""The file of dated levels."""

import datetime
import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from cdsql.conventions.dates import date_of, days_to_tenor, tenor_of
from cdsql.errors import FileError, warn
from cdsql.files.columns import DETAIL_FALLBACKS, DETAILS, UNDERLYING, among, note_unknown, read_underlyings
from cdsql.files.market.indices import doubtful_price
from cdsql.files.market.underlyings import IndexMarket, MarketFile
from cdsql.files.tables import measures
from cdsql.files.tables.dates import read_days
from cdsql.files.tables.dialect import DETECT, Dialect
from cdsql.files.tables.header import Layout
from cdsql.files.tables.numbers import Numbers
from cdsql.files.tables.sources import Source
from cdsql.files.tables.table import Table
from cdsql.formulas.numerics.arrays import Array, Labels, Mask
from cdsql.formulas.numerics.groups import factorise, group_by, grouped
from cdsql.market.rates import YieldCurve, flat_curve

_MEASURES = {"spread": measures.QUOTED_SPREAD, "price": measures.PRICE, "vol": measures.VOL, "rate": measures.RATE}
_LAYOUT = Layout(
    {
        "date": ("as of", "as of date"),
        "underlying": UNDERLYING,
        "spread": (),
        "price": (),
        "vol": ("volatility",),
        "rate": (),
        **DETAILS,
    },
    required=("date",),
    key="date",
    fallbacks={
        **{name: DETAIL_FALLBACKS[name] for name in ("underlying", *DETAILS)},
        "date": ("dates", "day", "cob", "cob date", "business date"),
    },
)
_KIND, _TENOR = r"(?:(spread|price|vol|rate)(?:s|atility)?)", r"(\d{1,2}[dwmy])"
_SUFFIX = re.compile(
    rf"(?i)(.*?)[ _.]*(?:{_KIND}[ _.]*{_TENOR}?|(?<![^ _.]){_TENOR}[ _.]*{_KIND}?)(?: ?\((?:bps?|%)\))?"
)
_TYPICAL = {"spread": "5Y", "rate": "5Y", "vol": "3M"}

Series = dict[datetime.date, float]


class _Flat(NamedTuple):
    spreads: Series
    prices: Series
    vols: Series
    rates: Series  # flat, continuous, Act/365


class Levels(_Flat):
    """One underlying's history, in date order. A series that the file leaves blank is empty.

    `by_tenor` has any "spread", "vol" and "rate" that the file gives by tenor. Where it gives no single series, the
    tenor nearest to five years, or for vols to three months, stands for one.
    """

    by_tenor: dict[str, dict[str, Series]]

    def curves(self) -> dict[datetime.date, YieldCurve] | None:
        return {date: flat_curve(rate) for date, rate in self.rates.items()} or None


class _SeriesSpan(NamedTuple):
    """The part of a column that is one series."""

    name: str
    kind: str
    tenor: str
    column: str
    rows: Mask


def read_history(
    path: Source, market: MarketFile, dialect: Dialect = DETECT, *, skip: Callable[[str], None] | None = None
) -> dict[str, Levels]:
    """Read dated spreads or prices, with any vols and rates, by underlying.

    Parameters
    ----------
    path : path, open file or DataFrame
        A table with a row for each date and underlying, or with a column for each underlying.
    market : MarketFile
        From `read_market`. Underlyings that it lacks are left out, with a warning.
    dialect : Dialect, optional
        What the file does not say itself.
    skip : function, optional
        It is called with the message of each bad row, and the others are kept.
    """
    table = Table(path, _LAYOUT._replace(recognises=lambda text: _meaning(text, market)[0]), market.dialect(dialect))
    runs = list(_long(table, market) if "underlying" in table.cells else _wide(table, market))
    numbers = Numbers(table, {run.column: None for run in runs})
    days = read_days(table, "date")
    table.require("date", days == 0, "a date")
    by_name = group_by((run for run in runs if numbers.written(run.column).given[run.rows].any()), lambda run: run.name)
    for name, rows in {run.name: run.rows for run in runs}.items():
        if not any(run.kind in ("spread", "price") for run in by_name.get(name, ())):
            table.require("spread", rows, f"on every date of {name}, a spread")
    chosen = [run for name, own in by_name.items() for run in _one_kind_of_level(table, numbers, market, name, own)]
    values = _values(table, numbers, chosen, market)
    for run in chosen:
        table.require(
            run.column, run.rows & ~numbers.written(run.column).given, f"on every date of {run.name}, a {run.kind}"
        )
        dated = np.flatnonzero(run.rows & (days > 0))
        order = dated[np.argsort(days[dated], kind="stable")]
        for at in np.flatnonzero(np.diff(days[order]) == 0).tolist():
            first, second = order[at : at + 2].tolist()
            table.fault(
                [first, second],
                f"rows {table.rows[first]} and {table.rows[second]} have the same date: keep one.",
                "date",
            )
    table.finish(skip)
    table.note_others([other for other in table.others if other not in {run.column for run in runs}], "were not used")
    found: dict[str, Levels] = {}
    sound = table.sound()
    dates = {day: date_of(day) for day in np.unique(days[days > 0]).tolist()}
    for run in (run for run in chosen if (run.rows & sound).any()):
        if run.name not in found:
            found[run.name] = Levels({}, {}, {}, {})
            found[run.name].by_tenor = {}
        levels = found[run.name]
        rows = run.rows & sound
        series = (
            levels.by_tenor.setdefault(run.kind, {}).setdefault(run.tenor, {})
            if run.tenor
            else getattr(levels, f"{run.kind}s")
        )
        series.update((dates[day], x) for day, x in sorted(zip(days[rows].tolist(), values[run.column][rows].tolist())))
    for levels in found.values():
        for kind, by_tenor in levels.by_tenor.items():
            if not getattr(levels, f"{kind}s"):
                nearest = min(
                    (abs(days_to_tenor(x, 40_000) - days_to_tenor(_TYPICAL[kind], 40_000)), x) for x in by_tenor
                )[1]
                getattr(levels, f"{kind}s").update(by_tenor[nearest])
    return found


def _meaning(heading: str, market: MarketFile) -> tuple[str, str, str]:
    """Read a heading such as "IG45", "IG45 vol 3M", "USD 5Y" or "rate_2Y" as an owner, a kind and a tenor."""
    if name := market.find(re.sub(r"(?i) ?\(bps?\)$", "", heading)):
        return name, "spread" if heading.endswith(")") else "", ""
    if heading.upper() in market.rates:
        return heading.upper(), "rate", ""
    if not (match := _SUFFIX.fullmatch(heading)):
        return "", "", ""
    owner = match[1].upper() if match[1].upper() in market.rates else market.find(match[1]) if match[1] else ""
    kind = (match[2] or match[5] or "").lower()
    tenor = match[3] or match[4]
    if owner is None or (kind == "price" and tenor):
        return "", "", ""
    return owner, "rate" if owner in market.rates else kind or "spread", tenor_of(tenor.upper()) if tenor else ""


def _long(table: Table, market: MarketFile) -> Iterator[_SeriesSpan]:
    names: Labels = read_underlyings(table, market, unknown_is_fault=False).names
    if not any(names) and table.sound().all():
        raise FileError(
            f"{table.path} is a history of {table.cells['underlying'][0][:60]}: "
            f"{market.lacks(table.cells['underlying'][0])}"
        )
    kept = np.flatnonzero(~note_unknown(table, names))
    table.keep(kept.tolist())
    names = names[kept]
    (codes, tenors) = table.distinct("tenor")
    codes = codes * ~among(names, [each.name for each in market.indices(bool)])  # an index's tenor is part of its name
    columns = {kind: ("", kind, "") for kind in _MEASURES} | {other: _meaning(other, market) for other in table.others}
    for rows in grouped([factorise(names)[0]], len(table)):
        own = names == names[rows[0]]
        parts = np.unique(codes[rows]).tolist()
        for column, (owner, kind, tenor) in columns.items():
            for code in parts if names[rows[0]] and kind and not owner else ():
                by_row = (
                    re.sub(r"^(\d+).*", r"\1Y", tenors[code])
                    if re.fullmatch(r"(?i)\d+ ?(y.*)?", tenors[code])
                    else tenors[code]
                )
                by_row = tenor_of(by_row.upper()) if len(parts) > 1 and by_row else ""
                if kind == "spread" or code == parts[0]:
                    yield _SeriesSpan(
                        names[rows[0]], kind, tenor or by_row * (kind == "spread"), column, own & (codes == code)
                    )


def _wide(table: Table, market: MarketFile) -> Iterator[_SeriesSpan]:
    columns = {kind: ("", kind, "") for kind in _MEASURES if kind in table.cells} | {
        x: _meaning(x, market) for x in table.others
    }
    held = {owner: market.underlyings[owner] for owner, _, _ in columns.values() if owner in market.underlyings}
    if not held:
        raise FileError(
            f"{table.path}, row {table.header_row}: the header has no column underlying, "
            "and names none of the market's."
        )
    for column, (owner, kind, tenor) in columns.items():
        if tenor:  # "6 M" is no scale
            table.headings[column] = table.headings[column]._replace(unit=table.headings[column].unit.replace("mm", ""))
        for name, each in held.items():
            if owner in (name, each.currency) or (not owner and kind and (len(held) == 1 or kind == "rate")):
                yield _SeriesSpan(name, kind or each.strike_type, tenor, column, table.everywhere)


def _one_kind_of_level(
    table: Table, numbers: Numbers, market: MarketFile, name: str, runs: list[_SeriesSpan]
) -> list[_SeriesSpan]:
    """Of spreads and prices, keep the fuller series, or else the one in which the index is quoted."""
    for (kind, tenor), twins in group_by(runs, lambda run: run[1:3]).items():
        if len(twins) > 1:
            raise FileError(
                f"{table.path}: {twins[0].column!r} and {twins[1].column!r} are both the {tenor} {kind} of {name}."
            )
    counts = {
        run.kind: numbers.written(run.column).given[run.rows].sum() for run in runs if run.kind in ("spread", "price")
    }
    if len(counts) < 2:
        return runs
    unused = min(counts, key=lambda kind: (counts[kind], kind == market.underlyings[name].strike_type))
    warn(f"{table.path} has both spreads and prices of {name}: the {unused}s are not used.")
    return [run for run in runs if run.kind != unused]


def _values(table: Table, numbers: Numbers, runs: list[_SeriesSpan], market: MarketFile) -> dict[str, Array]:
    """Read each column where it is used, and refuse levels that look to be of another kind."""
    values = {}
    for column, own in group_by(runs, lambda run: run.column).items():
        values[column] = numbers.read(column, _MEASURES[own[0].kind], np.any([run.rows for run in own], axis=0))
    for name, own in group_by((run for run in runs if run.kind == "rate"), lambda run: run.name).items():  # noqa: B007
        if max(np.abs(values[run.column][run.rows]).max() for run in own) < measures.LOWEST_CURVE:
            for run in own:
                numbers.read(run.column, measures.DOUBTFUL_RATE, run.rows)
    for run in runs:
        found = market.underlyings[run.name]
        levels = values[run.column][run.rows & numbers.written(run.column).given]
        if not isinstance(found, IndexMarket):
            continue
        if run.kind == "price" and (
            doubt := doubtful_price(found.index, found.strike_type, float(np.sort(levels)[levels.size // 2]))
        ):
            table.fault(run.rows, doubt, run.column)
        price = found.quotes.get("price")
        if (
            run.kind == "spread"
            and price
            and found.index.coupon > 0.01
            and np.all(np.abs(1e4 * levels / price.value() - 1) < 0.1)
        ):
            table.fault(
                run.rows, f"{run.name} is quoted in price, and this looks like one: head its column price.", run.column
            )
    return values

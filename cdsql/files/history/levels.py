"""What a history holds once it has been read."""

from __future__ import annotations

import datetime
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from cdsql.conventions.dates import days_to_tenor
from cdsql.market.rates import YieldCurve, flat_curve

DatedSeries = dict[datetime.date, float]
_TYPICAL_TENORS = {"spread": "5Y", "rate": "5Y", "vol": "3M"}
_ANY_DAY = 40_000  # from which tenors are compared


class _FlatSeries(NamedTuple):
    spreads: DatedSeries
    prices: DatedSeries
    vols: DatedSeries
    rates: DatedSeries  # flat, continuous, Act/365


class Levels(_FlatSeries):
    """One underlying's history, in date order. A series that the file leaves blank is empty.

    `by_tenor` has any "spread", "vol" and "rate" that the file gives by tenor. Where it gives no single series, the
    tenor nearest to five years, or for vols to three months, stands for one.

    For VaR, `pooled` has the same with the other series of an index filling in the other dates, and `rolls` lists the
    dates on which that may change its series.
    """

    by_tenor: dict[str, dict[str, DatedSeries]]
    pooled: Levels
    rolls: list[datetime.date]
    series_numbers: dict[datetime.date, int]  # of a pooled index, the series that each date's level is of

    @staticmethod
    def of(columns: Mapping[SeriesKind, DatedSeries]) -> Levels:
        """Arrange one underlying's series."""
        levels = Levels({}, {}, {}, {})
        levels.by_tenor = {}
        levels.pooled = levels
        levels.rolls = []
        levels.series_numbers = {}
        for (kind, tenor), series in columns.items():
            if tenor and series:
                levels.by_tenor.setdefault(kind, {})[tenor] = dict(sorted(series.items()))
            else:
                levels.flat(kind).update(sorted(series.items()))
        for kind, by_tenor in levels.by_tenor.items():
            if not levels.flat(kind):
                levels.flat(kind).update(by_tenor[_nearest_tenor(by_tenor, _TYPICAL_TENORS[kind])])
        return levels

    def flat(self, kind: str) -> DatedSeries:
        """Return the one series of "spread", "price", "vol" or "rate"."""
        return {"spread": self.spreads, "price": self.prices, "vol": self.vols, "rate": self.rates}[kind]

    def curves(self) -> dict[datetime.date, YieldCurve] | None:
        """Return a flat curve for each date that has a rate."""
        return {date: flat_curve(rate) for date, rate in self.rates.items()} or None


class SeriesKind(NamedTuple):
    """What a series measures: a "spread", "price", "vol" or "rate", and at which tenor if it says."""

    kind: str
    tenor: str = ""


class LevelsByUnderlying(dict[str, Levels]):
    """The levels of each underlying, with the `rates` of each currency that has its own."""

    rates: dict[str, Levels]


def _nearest_tenor(tenors: Iterable[str], wanted: str) -> str:
    wanted_days = days_to_tenor(wanted, _ANY_DAY)
    return min(sorted(tenors), key=lambda tenor: abs(days_to_tenor(tenor, _ANY_DAY) - wanted_days))

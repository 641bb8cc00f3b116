"""A history's levels as the scenarios of a VaR."""

import datetime
from collections.abc import Mapping, Sequence
from functools import cache

from cdsql.conventions.families import maturity_of
from cdsql.errors import InputError, warn
from cdsql.files.history.levels import DatedSeries, Levels
from cdsql.files.market.market_file import MarketFile
from cdsql.formulas.slices.index import upfront_of_price
from cdsql.market.cds import StandardCds
from cdsql.risk.scenarios.historical import historical_scenarios
from cdsql.risk.scenarios.scenario import Scenario

Listed = list[float] | dict[str, list[float]]


def past_moves(
    path: str, history: Mapping[str, Levels], market: MarketFile, names: Sequence[str], horizon: int, relative: bool
) -> list[Scenario]:
    """Return a scenario for each move between the dates that all of these underlyings share."""
    pooled = {name: history[name].pooled for name in names if name in history}
    if missing := [name for name in names if name not in pooled or not (pooled[name].spreads or pooled[name].prices)]:
        raise InputError(f"{path} has no history of {', '.join(missing)}, whose risk would be left out.")
    tables: dict[str, dict[str, dict[str, DatedSeries]]] = {"spread": {}, "vol": {}, "rate": {}}
    for name, levels in pooled.items():
        tables["spread"][name] = levels.by_tenor.get("spread") or {"": _spreads(market, name, levels)}
        if levels.vols:
            tables["vol"][name] = levels.by_tenor.get("vol") or {"": levels.vols}
        if levels.rates:
            currency = market[name].currency
            rates = tables["rate"].setdefault(currency, {})
            for tenor, series in (levels.by_tenor.get("rate") or {"": levels.rates}).items():
                known = rates.setdefault(tenor, {})
                if any(known.setdefault(date, rate) != rate for date, rate in series.items()):
                    raise InputError(f"{path} gives {name} other {currency} rates than the underlyings before it.")
    dates = _shared_dates(path, tables)

    def listed(by_tenor: Mapping[str, DatedSeries]) -> Listed:
        on_dates = {tenor: [series[date] for date in dates] for tenor, series in by_tenor.items()}
        return on_dates.get("", on_dates)

    spreads, vols, rates_by_currency = (
        {name: listed(by_tenor) for name, by_tenor in table.items()} for table in tables.values()
    )
    rolls = {name: levels.rolls for name, levels in pooled.items()}
    return historical_scenarios(
        dates, spreads=spreads, vols=vols, rates=rates_by_currency, horizon=horizon, relative=relative, rolls=rolls
    )


def _shared_dates(path: str, tables: Mapping[str, Mapping[str, Mapping[str, DatedSeries]]]) -> list[datetime.date]:
    """Return the dates on which no series has a holiday. One that is much sparser than the others is refused."""
    labelled = [
        (f"{kind} of {name}", series)
        for kind, table in tables.items()
        for name, by_tenor in table.items()
        for series in by_tenor.values()
    ]
    every_date = {date for by_tenor in tables["spread"].values() for series in by_tenor.values() for date in series}
    shared = sorted(every_date.intersection(*(series for _, series in labelled)))
    if len(shared) < len(every_date):
        label, sparsest = min(labelled, key=lambda pair: len(every_date & pair[1].keys()))
        in_span = [date for date in every_date if shared and shared[0] <= date <= shared[-1]]
        first_gap = min(every_date - sparsest.keys())
        if 4 * len(shared) <= 3 * len(in_span) or not shared:
            raise InputError(
                f"{path} has no {label} on {first_gap}, nor on too many other dates to be holidays: "
                "every series needs much the same dates."
            )
        warn(
            f"{path}: {len(every_date) - len(shared):,} of {len(every_date):,} dates are left out, because some series "
            f"has no level on them, such as the {label} on {first_gap}."
        )
    return shared


def _spreads(market: MarketFile, name: str, levels: Levels) -> DatedSeries:
    """Return an underlying's spreads. A price is converted on its own date, with the maturity of its own series."""
    if not levels.prices:
        return levels.spreads
    index = market.index(name)
    terms = index.index
    curves = levels.curves() or {}

    @cache
    def contract(series: int | None) -> StandardCds:
        if not index.standard or series is None or series == index.standard.series:
            return terms
        maturity = maturity_of(index.standard.family, series, index.standard.years or 5)
        return StandardCds(maturity, terms.coupon, terms.recovery, terms.currency)

    converted = {
        date: contract(levels.series_numbers.get(date)).quotedSpread(
            upfront_of_price(price), curves.get(date, index.rates), date, index.rpv01
        )
        for date, price in levels.prices.items()
    }
    return converted | levels.spreads

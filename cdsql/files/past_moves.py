"""A history file's levels as the scenarios of a VaR."""

from collections.abc import Mapping, Sequence

from cdsql.errors import InputError
from cdsql.files.history import Levels, Series
from cdsql.files.market.underlyings import MarketFile
from cdsql.formulas.slices.index import upfront_of_price
from cdsql.risk.scenarios.historical import historical_scenarios
from cdsql.risk.scenarios.scenario import Scenario

Listed = list[float] | dict[str, list[float]]


def past_moves(
    path: str, found: Mapping[str, Levels], market: MarketFile, names: Sequence[str], horizon: int, relative: bool
) -> list[Scenario]:
    if missing := [name for name in names if name not in found]:
        raise InputError(f"{path} has no history of {', '.join(missing)}, whose risk would be left out.")
    dates = sorted({date for name in names for date in found[name].spreads or found[name].prices})

    def listed(name: str, kind: str, flat: Series) -> Listed:
        def on_each_date(series: Series) -> list[float]:
            if gaps := [date for date in dates if date not in series]:
                raise InputError(f"{path} has no {kind} of {name} on {gaps[0]}: every series needs the same dates.")
            return [series[date] for date in dates]

        by_tenor = found[name].by_tenor.get(kind, {})
        return {tenor: on_each_date(x) for tenor, x in by_tenor.items()} or (on_each_date(flat) if flat else [])

    rates: dict[str, Listed] = {}
    for name in names:
        currency = market[name].currency
        series = listed(name, "rate", found[name].rates)
        if series and rates.setdefault(currency, series) != series:
            raise InputError(f"{path} gives {name} other {currency} rates than the underlyings before it.")
    return historical_scenarios(
        dates,
        spreads={name: listed(name, "spread", _spreads(market, name, found[name])) for name in names},
        vols={name: listed(name, "vol", found[name].vols) for name in names if found[name].vols},
        rates=rates,
        horizon=horizon,
        relative=relative,
    )


def _spreads(market: MarketFile, name: str, levels: Levels) -> Series:
    if levels.spreads:
        return levels.spreads
    index = market.index(name)
    curves = levels.curves() or {}
    return {
        date: index.index.quotedSpread(upfront_of_price(price), curves.get(date, index.rates), date, index.rpv01)
        for date, price in levels.prices.items()
    }

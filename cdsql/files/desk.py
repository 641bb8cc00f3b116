"""Results as a desk reads them: in the units of files, and in a market file's reporting currency."""

from collections.abc import Callable, Sequence

import numpy as np

from cdsql.conventions.display import Columns, columns_of
from cdsql.files.market.market_file import MarketFile
from cdsql.risk.books.book import Book
from cdsql.risk.scenarios.results import ScenarioResults

_STRIKE_SCALES = {"spread": 1e4, "price": 1.0, "recovery": 100.0, None: 0.0}
_SHOWN = {
    "vol": ("vol_pct", 100.0),
    "coupon": ("coupon_bp", 1e4),
    "traded_spread": ("traded_spread", 1e4),
    "traded_upfront": ("traded_upfront", 100.0),
}


def in_desk_units(columns: Columns) -> Columns:
    """Return columns with strikes, vols, coupons and traded levels as a file writes them."""
    shown = {}
    for name, column in columns.items():
        if name == "strike":
            column = _scaled(column, list(map(_STRIKE_SCALES.get, columns["strike_type"])))
        elif name in _SHOWN:
            name, column = _SHOWN[name][0], _scaled(column, _SHOWN[name][1])
        shown[name] = column
    return shown


def _scaled(column: Sequence[float | None], scale: object) -> Sequence[float | None]:
    values = np.round(np.array(column, dtype=float) * np.array(scale, dtype=float), 10)
    return np.where(np.isnan(values), np.array(None), values).tolist() if None in column else values


def with_strike_type(by: Sequence[str]) -> list[str]:
    """A strike means nothing without its unit, so a cut by the one is a cut by the other."""
    keys = [key.casefold() if key.casefold() in ("strike", "strike_type") else key for key in by]
    return list(dict.fromkeys([*keys, "strike_type"])) if "strike" in keys else keys


def converted(market: MarketFile, totals: Callable[..., Columns]) -> dict[str, Callable[[], Columns]]:
    """Offer totals again in the reporting currency, if the market file names one."""
    if not market.currency:
        return {}
    return {"converted": lambda: in_desk_units(totals(currency=market.currency, fx=market.fx))}


def priced(book: Book) -> Columns:
    """Return each trade's value and premium, followed by its terms and tags."""
    columns = book.columns()
    leading = {name: columns.pop(name) for name in ("id", "underlying", "currency", "notional", "npv")}
    return in_desk_units(leading | {"premium_bp": 1e4 * book.premiums()} | columns)


def tail(results: ScenarioResults, percent: float, market: MarketFile | None = None) -> Columns:
    """Return VaR and expected shortfall in each currency or, given a market, of the whole book in its reporting one."""
    currencies = [market.currency] if market else results.currencies
    fx = market.fx if market else None
    rows = (
        (
            currency,
            percent,
            results.valueAtRisk(percent / 100, currency, fx=fx),
            results.expectedShortfall(percent / 100, currency, fx=fx),
        )
        for currency in currencies
    )
    return columns_of("currency confidence_pct value_at_risk expected_shortfall", rows)

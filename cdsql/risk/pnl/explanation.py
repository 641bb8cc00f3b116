"""The result of `explain`: each trade's P&L in its parts, and their totals."""

from __future__ import annotations

from collections.abc import Hashable, Sequence

import numpy as np

from cdsql.conventions.dates import date_of
from cdsql.conventions.display import Columns, Tabular
from cdsql.errors import InputError
from cdsql.formulas.numerics.arrays import Array, Labels
from cdsql.risk.books.contents import TradeLayout
from cdsql.risk.books.labels import as_labels, known_name
from cdsql.risk.books.totals import Fx, added_up, exchange_rates
from cdsql.risk.pnl.prediction import PREDICTED, PREDICTED_CROSS

PARTS = (
    "carry_pnl",
    "spread_pnl",
    "vol_pnl",
    "rates_pnl",
    "recovery_pnl",
    "default_pnl",
    "cash",
    "new_pnl",
    "ended_pnl",
    "residual",
)
COLUMNS = ("pnl", *PARTS, *PREDICTED, "predicted_pnl", "npv_before", "npv_after", PREDICTED_CROSS)

# The cash that belongs with each part, where P&L is shown by cause.
CASH_PARTS = {
    "carry_pnl": "coupons",
    "default_pnl": "default_cash",
    "new_pnl": "opening_cash",
    "ended_pnl": "closing_cash",
}


class Explanation(Tabular):
    """Each trade's P&L in its own currency. `pnl` is the change in value plus `cash`, and is the sum of its parts."""

    def __init__(
        self, start: int, end: int, leg_ids: list[Hashable], labels: dict[str, Labels], amounts: dict[str, Array]
    ) -> None:
        self.start = date_of(start)
        self.end = date_of(end)
        self._layout = TradeLayout(leg_ids)
        self._labels = {"id": as_labels(self._layout.ids)[self._layout.owners], **labels}
        self._amounts = amounts

    def __repr__(self) -> str:
        return f"<Explanation of {len(self._layout.ids):,} trades from {self.start} to {self.end}>"

    def columns(self) -> Columns:
        """Return a mapping of columns: each trade's P&L, its parts, the Greeks' prediction, and its two values."""
        keys = {name: self._layout.common(self._labels[name]).tolist() for name in ("id", "underlying", "currency")}
        return keys | {name: self._layout.total(self._amounts[name]) for name in COLUMNS}

    def totals(
        self,
        by: str | Sequence[str] = "currency",
        *,
        currency: str | None = None,
        fx: Fx | None = None,
        fx_before: Fx | None = None,
    ) -> Columns:
        """Add up by currency and `by` any term or tag. `currency` and `fx` are as in `Book.totals`.

        `fx_before` gives the earlier day's rates, which are otherwise taken as unchanged. Converted P&L is the change
        in converted value plus cash, and `fx_pnl` is what the rates did to the earlier value.
        """
        return self._added_up({name: self._amounts[name] for name in COLUMNS}, by, currency, fx, fx_before)

    def byCause(
        self,
        by: str | Sequence[str] = "currency",
        *,
        currency: str | None = None,
        fx: Fx | None = None,
        fx_before: Fx | None = None,
    ) -> Columns:
        """Return totals in which each payment is inside its cause: coupons in carry, and premiums in new trades.

        `by`, `currency`, `fx` and `fx_before` are as in `totals()`.
        """
        amounts = {name: self._amounts[name] for name in ("pnl", *PARTS, "predicted_pnl") if name != "cash"}
        for part, cash in CASH_PARTS.items():
            amounts[part] = amounts[part] + self._amounts[cash]
        return self._added_up(amounts, by, currency, fx, fx_before)

    def _added_up(
        self,
        amounts: dict[str, Array],
        by: str | Sequence[str],
        currency: str | None,
        fx: Fx | None,
        fx_before: Fx | None,
    ) -> Columns:
        keys = {"currency": self._labels["currency"]}
        for name in [by] if isinstance(by, str) else by:
            known = known_name(name, self._labels)
            keys["currency" if known == "currency" else name] = self._labels[known]
        if currency is None and fx is None:
            if fx_before is not None:
                raise InputError("fx_before needs the currency to report in, and the later day's rates as fx.")
            return added_up(keys, amounts)
        rates = exchange_rates(keys["currency"], currency, fx or {})
        earlier_rates = rates if fx_before is None else exchange_rates(keys["currency"], currency, fx_before)
        converted = {name: column * rates for name, column in amounts.items()}
        converted["fx_pnl"] = self._amounts["npv_before"] * (rates - earlier_rates)
        converted["pnl"] += converted["fx_pnl"]
        converted["predicted_pnl"] += converted["fx_pnl"]
        if "npv_before" in converted:
            converted["npv_before"] = amounts["npv_before"] * earlier_rates
        return added_up(keys | {"currency": np.full(rates.size, currency, object)}, converted)

"""The P&L of a book under scenarios, and the measures of its tail."""

import math
from collections.abc import Hashable

import numpy as np

from cdsql.conventions.display import Columns, Tabular
from cdsql.conventions.domains import Domain, one_of
from cdsql.errors import InputError
from cdsql.formulas.numerics.arrays import Array
from cdsql.risk.books.labels import as_labels
from cdsql.risk.books.totals import Fx, exchange_rates, single_currency
from cdsql.risk.scenarios.scenario import Scenario

_CONFIDENCE = Domain(0.5, 1.0, "a confidence lies from 50% to 100%", "It is a decimal", (1e-2,), "{percent:,.6g}%")


class ScenarioResults(Tabular):
    """Changes from today's values, in each trade's currency.

    Currencies are added together only at rates that are given.
    """

    def __init__(
        self,
        scenarios: list[Scenario],
        ids: list[Hashable],
        totals: dict[tuple[str, str | None], Array],
        by_trade: Array | None,
    ) -> None:
        self.scenarios = scenarios
        self.ids = ids
        self._totals = totals
        self._by_trade = by_trade

    def __repr__(self) -> str:
        return f"<ScenarioResults of {len(self.ids):,} trades in {len(self.scenarios):,} scenarios>"

    @property
    def currencies(self) -> list[str]:
        return sorted({currency for currency, _ in self._totals})

    @property
    def pnl(self) -> Array:
        """The P&L of each trade (columns) in each scenario (rows)."""
        if self._by_trade is None:
            raise InputError("Only totals were kept: run with by_trade=True, which takes 8 bytes a trade a scenario.")
        return self._by_trade

    def total(self, currency: str | None = None, underlying: str | None = None, *, fx: Fx | None = None) -> Array:
        """Return the P&L in each scenario of the trades in one `currency`, or on one `underlying`.

        With `fx`, the value in that currency of one unit of each other, it is the P&L of the trades in all of them.
        """
        totals = self._totals
        if underlying is not None:
            one_of("underlying", underlying, sorted({name for _, name in totals if name}))
            totals = {(code, name): pnl for (code, name), pnl in totals.items() if name == underlying}
        held = [code for code, _ in totals]
        if fx is None:
            currency = single_currency(currency, set(held))
            weights = np.array([code == currency for code in held], dtype=float)
        else:
            weights = exchange_rates(as_labels(held), currency, fx)
        return sum((weight * pnl for weight, pnl in zip(weights, totals.values())), np.zeros(len(self.scenarios)))

    def valueAtRisk(self, confidence: float = 0.99, currency: str | None = None, *, fx: Fx | None = None) -> float:
        """Return the least of the worst `1 - confidence` of the losses: at 99%, the 10th worst of 1,000.

        `currency` and `fx` are as in `total()`.
        """
        losses, _ = worst_losses(self.total(currency, fx=fx), confidence)
        return float(losses[-1])

    def expectedShortfall(
        self, confidence: float = 0.975, currency: str | None = None, *, fx: Fx | None = None
    ) -> float:
        """Return the mean of the worst `1 - confidence` of the losses. The last of them counts in part."""
        losses, size = worst_losses(self.total(currency, fx=fx), confidence)
        share_of_last = size - (losses.size - 1)
        return float(losses[:-1].sum() + share_of_last * losses[-1]) / size

    def columns(self) -> Columns:
        """Return a mapping of columns: each scenario, and its total P&L in each currency."""
        totals = {f"pnl_{currency}": self.total(currency) for currency in self.currencies}
        return {"scenario": [str(scenario) for scenario in self.scenarios], **totals}


def worst_losses(pnl: Array, confidence: float) -> tuple[Array, float]:
    """Return the losses beyond a confidence, the worst first, and how many the tail holds, which need not be whole."""
    size = round(pnl.size * (1 - _CONFIDENCE.check("confidence", confidence)), 9)
    if size < 1:
        raise InputError(f"{pnl.size:,} scenarios are too few to have a tail beyond {100 * confidence:g}%.")
    return 0.0 - np.sort(pnl)[: math.ceil(size)], size

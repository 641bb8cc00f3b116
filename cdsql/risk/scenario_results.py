"""The P&L of a book under scenarios, and the measures of its tail."""

import math
from collections.abc import Hashable

import numpy as np

from cdsql.conventions.display import Columns, Tabular
from cdsql.conventions.units import Domain, one_of
from cdsql.errors import InputError
from cdsql.formulas.numerics.arrays import Array
from cdsql.risk.scenario import Scenario
from cdsql.risk.totals import single_currency

_CONFIDENCE = Domain(0.5, 1.0, "a confidence lies from 50% to 100%", "It is a decimal", (1e-2,), "{percent:,.6g}%")


class ScenarioResults(Tabular):
    """Changes from today's values, in each trade's currency. Currencies are never added together."""

    def __init__(
        self,
        scenarios: list[Scenario],
        ids: list[Hashable],
        totals: dict[tuple[str, str | None], Array],
        by_trade: Array | None,
    ) -> None:
        self.scenarios, self.ids = scenarios, ids
        self._totals, self._by_trade = totals, by_trade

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

    def total(self, currency: str | None = None, underlying: str | None = None) -> Array:
        """Return the P&L in each scenario of the trades in one currency, or on one underlying."""
        keys = list(self._totals)
        if underlying is not None:
            one_of("underlying", underlying, sorted({name for _, name in keys if name}))
            keys = [key for key in keys if key[1] == underlying]
        currency = single_currency(currency, {key[0] for key in keys})
        return sum((self._totals[key] for key in keys if key[0] == currency), np.zeros(len(self.scenarios)))

    def valueAtRisk(self, confidence: float = 0.99, currency: str | None = None) -> float:
        """Return the least of the worst `1 - confidence` of the losses: at 99%, the 10th worst of 1,000."""
        return float(self._tail(confidence, currency)[0][-1])

    def expectedShortfall(self, confidence: float = 0.975, currency: str | None = None) -> float:
        """Return the mean of the worst `1 - confidence` of the losses. The last of them counts in part."""
        losses, size = self._tail(confidence, currency)
        return float(losses[:-1].sum() + (size - losses.size + 1) * losses[-1]) / size

    def _tail(self, confidence: float, currency: str | None) -> tuple[Array, float]:
        size = round(len(self.scenarios) * (1 - _CONFIDENCE.check("confidence", confidence)), 9)
        if size < 1:
            raise InputError(
                f"{len(self.scenarios):,} scenarios are too few to have a tail beyond {100 * confidence:g}%."
            )
        return 0.0 - np.sort(self.total(currency))[: math.ceil(size)], size

    def columns(self) -> Columns:
        """Return a mapping of columns: each scenario, and its total P&L in each currency."""
        totals = {f"pnl_{currency}": self.total(currency) for currency in self.currencies}
        return {"scenario": [str(scenario) for scenario in self.scenarios], **totals}

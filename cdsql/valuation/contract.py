"""What the trades on one slice have in common."""

from __future__ import annotations

import warnings
from abc import ABC, abstractmethod
from functools import lru_cache
from typing import Any

from cdsql.formulas.numerics.arrays import Floats
from cdsql.formulas.slices.base import Terms
from cdsql.formulas.slices.cds import CdsSlice
from cdsql.market.snapshot import Market

VOL_BASIS = 365.0


class Contract(ABC):
    """An underlying and a last day, as plain numbers. Subclasses are frozen dataclasses."""

    @property
    @abstractmethod
    def last_day(self) -> int: ...

    @property
    @abstractmethod
    def maturity(self) -> int: ...

    @property
    @abstractmethod
    def currency(self) -> str: ...

    @property
    @abstractmethod
    def name(self) -> str | None: ...

    @abstractmethod
    def assumed_recovery(self, market: Market) -> float: ...

    @abstractmethod
    def cut(self, market: Market) -> Any:
        """Make the slice."""

    @abstractmethod
    def hedge(self, market: Market, terms: Terms) -> CdsSlice:
        """Return the spot contract that hedges these trades."""

    def can_default(self, market: Market) -> bool:
        """Say whether a name is left to default."""
        return not market.events()

    def slice(self, market: Market) -> Any:
        """Return the slice, which all trades on this contract share."""
        if isinstance(market.spread_shift, float):
            return _shared_slice(self, market)
        return self.cut(market)

    def paid(self, before: Market, after: Market, terms: Terms) -> Floats:
        """Return the cash that one unit receives between two markets, and that has left its value by the second."""
        return 0.0


@lru_cache(maxsize=512)
def _shared_slice(contract: Contract, market: Market) -> Any:
    if market.rates.currency not in ("", contract.currency):
        warnings.warn(
            f"A {contract.currency} contract is being discounted on a {market.rates.currency} curve.", stacklevel=2
        )
    return contract.cut(market)


class OptionContract(Contract):
    """A contract with an expiry, which is its last day."""

    @abstractmethod
    def quoted(self, expiry: int, price_struck: bool) -> OptionContract:
        """Return the plain option on the same underlying, struck today, that a volatility surface quotes."""

    def vol_time(self, market: Market) -> float:
        return max(self.last_day - market.day + market.vol_days, 0) / VOL_BASIS

"""An engine as the rest of the package knows it: live inputs and a formula, which it freezes for each valuation."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Hashable, Mapping
from typing import Generic, TypeAlias

from cdsql.formulas.numerics.arrays import Floats
from cdsql.formulas.slices.base import Model, S, Terms
from cdsql.market.live.market import LiveMarket
from cdsql.market.live.source import Live, LiveNumber, Source, moments, read
from cdsql.valuation.contracts.base import Contract
from cdsql.valuation.frozen_trades import FrozenTrades, VolReader


class LiveVol(Source):
    """A live volatility that differs by expiry and strike."""

    @abstractmethod
    def freeze(self, expiry: int, terms: Terms, day: int) -> Floats | VolReader: ...


Vol: TypeAlias = Live | LiveVol | None


def read_vol(vol: Vol, expiry: int, terms: Terms, day: int) -> Floats | VolReader | None:
    """Return a live vol as numbers, or as a frozen surface to be read later."""
    if isinstance(vol, Source):
        return vol.value() if isinstance(vol, LiveNumber) else vol.freeze(expiry, terms, day)
    return vol


class Pricer(Generic[S]):
    """What an engine gives the rest of the package: its live market, its vol and its model."""

    def __init__(
        self,
        market: LiveMarket,
        vol: Vol,
        formula: Callable[..., Floats],
        broadcasts: bool,
        parameters: Mapping[str, Live],
        max_vol: Callable[[Mapping[str, float]], float],
    ) -> None:
        self.market = market
        self.vol = vol
        self.parameters = parameters
        self.sources = tuple(each for each in (market, vol, *parameters.values()) if isinstance(each, Source))
        self._model: Model[S] = Model(formula, broadcasts=broadcasts)
        self._max_vol = max_vol
        self._born = next(moments)

    def replaced(self, *, market: LiveMarket | None = None, vol: Vol = None) -> Pricer[S]:
        model = self._model
        vol = self.vol if vol is None else vol
        return Pricer(market or self.market, vol, model.formula, model.broadcasts, self.parameters, self._max_vol)

    @property
    def kind(self) -> Hashable:
        """Pricers of one kind differ at most in a flat vol."""
        surface = self.vol if isinstance(self.vol, LiveVol) else None
        return self.market, self._model.formula, tuple(self.parameters.items()), surface

    def catch_up(self, thorough: bool = False) -> None:
        """Read the inputs afresh, once for a new engine: they may be shared with one that missed a notification."""
        if self._born or thorough:
            since = next(moments) if thorough else self._born
            self._born = 0
            for source in self.sources:
                source.catch_up(since, thorough)

    def model(self) -> Model[S]:
        if not self.parameters:
            return self._model
        values = {name: read(value) for name, value in self.parameters.items()}
        return self._model._replace(parameters=tuple(values.items()), max_vol=self._max_vol(values))

    def freeze(self, contract: Contract[S], terms: Terms, vol: Floats | None = None) -> FrozenTrades[S]:
        """Freeze the market for some trades. `vol` overrides the engine's own."""
        if self._born:
            self.catch_up()
        market = self.market.snapshot(contract.reference.periods.maturity)
        if vol is None:
            vol = read_vol(self.vol, contract.last_day, contract.option_terms(terms), market.day)
        return FrozenTrades(contract, market, self.model(), terms, vol)

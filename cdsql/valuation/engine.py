"""The base of all pricing engines."""

from __future__ import annotations

import copy
import inspect
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from typing import Any, ClassVar, Self

from cdsql.conventions.units import NUMBER, Domain
from cdsql.errors import InputError
from cdsql.formulas.numerics.arrays import Floats
from cdsql.formulas.slices.base import Model, Terms
from cdsql.formulas.volatility.implied_vol import MAX_VOL
from cdsql.market.live import LiveNumber, Number, Source, number, read
from cdsql.market.snapshot import LiveMarket
from cdsql.valuation.batch import Batch, VolReader
from cdsql.valuation.contract import Contract
from cdsql.valuation.results import Results


class LiveVol(Source):
    """A live volatility that differs by expiry and strike."""

    @abstractmethod
    def freeze(self, contract: Contract, terms: Terms) -> Floats | VolReader: ...


def read_vol(vol: float | LiveNumber | LiveVol | None, contract: Contract, terms: Terms) -> Floats | VolReader | None:
    if isinstance(vol, Source):
        return vol.value() if isinstance(vol, LiveNumber) else vol.freeze(contract, terms)
    return vol


class PricingEngine(ABC):
    """Market handles and a formula. An engine keeps no results, so any number of instruments can share it."""

    prices: ClassVar[tuple[type, ...]]  # the instruments that it values
    formula: Callable[..., Floats]  # of a slice, terms and vol, and of the parameters by keyword
    broadcasts: ClassVar[bool] = False  # whether the formula also takes a slice whose levels are columns
    _domains: ClassVar[Mapping[str, Domain]] = {}

    def __init__(self, market: LiveMarket, vol: Any, parameters: Mapping[str, Number]) -> None:
        if not hasattr(self, "formula"):
            raise InputError(f"{type(self).__name__} has no formula: subclass it and define one.")
        if parameters:
            try:
                inspect.signature(self.formula).bind("slice", "terms", "vol", **parameters)
            except TypeError as error:
                raise InputError(f"parameters do not fit the formula of {type(self).__name__}: {error}.") from None
        live = {name: number(name, value, self._domains.get(name, NUMBER)) for name, value in parameters.items()}
        self._connect(market, vol, live)

    def _connect(
        self, market: LiveMarket, vol: float | LiveNumber | LiveVol | None, parameters: Mapping[str, float | LiveNumber]
    ) -> None:
        self._market, self._vol, self._parameters = market, vol, parameters
        self._sources = tuple(source for source in (market, vol, *parameters.values()) if isinstance(source, Source))
        self._fixed_model = None if parameters else Model(self.formula)

    def _replaced(self, *, market: LiveMarket | None = None, vol: Any = None) -> Self:
        engine = copy.copy(self)
        engine._connect(market or self._market, self._vol if vol is None else vol, self._parameters)
        return engine

    def _model(self) -> Model:
        if self._fixed_model:
            return self._fixed_model
        values = {name: read(value) for name, value in self._parameters.items()}
        return Model(self.formula, tuple(values.items()), self._max_vol(values))

    def _max_vol(self, parameters: Mapping[str, float]) -> float:
        return MAX_VOL

    def _batch(self, contract: Contract, terms: Terms, vol: Floats | None = None) -> Batch:
        """Freeze the market for some trades. `vol` overrides the engine's own."""
        if vol is None:
            vol = read_vol(self._vol, contract, terms)
        return Batch(contract, self._market.snapshot(contract.maturity), self._model(), terms, vol)

    @abstractmethod
    def _results(self, batch: Batch, notional: float) -> Results: ...


def engines_for(instrument: Any) -> list[str]:
    """Name the engines that value an instrument, the user's own included."""

    def descendants(base: Any) -> Iterator[Any]:
        for kind in base.__subclasses__():
            yield kind
            yield from descendants(kind)

    usable = (kind for kind in descendants(PricingEngine) if hasattr(kind, "formula") and not inspect.isabstract(kind))
    return sorted({kind.__name__ for kind in usable if isinstance(instrument, kind.prices)})

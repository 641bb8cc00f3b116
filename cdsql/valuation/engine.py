"""The base of all pricing engines."""

from __future__ import annotations

import copy
import inspect
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from typing import Any, ClassVar, Generic, TypeAlias, TypeVar

import numpy as np

from cdsql.conventions.dates import items_of
from cdsql.conventions.domains import NUMBER, VOL, Domain
from cdsql.errors import InputError
from cdsql.formulas.models.named import MODELS, Formulas
from cdsql.formulas.numerics.arrays import Array, Floats
from cdsql.formulas.numerics.memo import shared
from cdsql.formulas.slices.base import MAX_VOL, Model, OptionS, S, Terms
from cdsql.market.cds import StandardCds
from cdsql.market.live.market import LiveMarket
from cdsql.market.live.source import Number, number
from cdsql.market.surface import CreditVolSurface
from cdsql.valuation.contracts.base import OptionContract
from cdsql.valuation.frozen_trades import FrozenTrades
from cdsql.valuation.pricer import Pricer, Vol
from cdsql.valuation.results import R
from cdsql.valuation.volatility import BLACK_VOLS, LiveBlackVol, LiveSurfaceVol, Volatility


class PricingEngine(ABC, Generic[S, R]):
    """The base of every engine: market handles and a formula.

    An engine keeps no results, so any number of instruments can share it. Use this class to annotate and to check what
    you hold. To add a model, subclass `IndexOptionEngine` or `CdsOptionEngine`, which build its arguments for you.

    Parameters
    ----------
    market, vol, parameters
        The live inputs that the engine follows.
    """

    prices: ClassVar[tuple[type, ...]]  # the instruments that it values
    formula: Callable[..., Floats]  # of a slice, terms and vol, and of the parameters by keyword
    broadcasts: ClassVar[bool] = False  # whether the formula also takes a slice whose levels are columns
    _domains: ClassVar[Mapping[str, Domain]] = {}

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if "formula" in vars(cls) and "broadcasts" not in vars(cls):
            cls.broadcasts = False  # what a base says of its own formula is no promise about this one

    def __init__(self, market: LiveMarket, vol: Vol, parameters: Mapping[str, Number] | None = None) -> None:
        if not hasattr(self, "formula"):
            raise InputError(f"{type(self).__name__} has no formula: subclass it and define one.")
        given = {}
        if parameters is not None and len(parameters):
            given = dict(items_of("parameters", parameters, "be a mapping"))
        if given:
            try:
                inspect.signature(self.formula).bind("slice", "terms", "vol", **given)
            except TypeError as error:
                raise InputError(f"parameters do not fit the formula of {type(self).__name__}: {error}.") from None
        live = {name: number(name, value, self._domains.get(name, NUMBER)) for name, value in given.items()}
        self.pricer: Pricer[S] = Pricer(market, vol, self.formula, self.broadcasts, live, self._max_vol)

    def __repr__(self) -> str:
        pricer = self.pricer
        inputs = self.pricer.market.inputs
        shown = {"vol": pricer.vol, **pricer.parameters, "recovery": inputs.recovery}
        shown |= {inputs.level.kind.value: inputs.level.quote} if inputs.level else {}
        parts = [f"{name}={value!r}" for name, value in shown.items() if value is not None]
        extras = {"a credit curve": inputs.credit, "a basket": inputs.basket, "a dealer's forward": inputs.forwards}
        parts += [f"on {words}" for words, given in extras.items() if given]
        return f"<{type(self).__name__}: {', '.join(parts)}>"

    @staticmethod
    def _max_vol(parameters: Mapping[str, float]) -> float:
        return MAX_VOL

    @abstractmethod
    def _results(self, trades: FrozenTrades[S], notional: float) -> R: ...


class OptionEngine(PricingEngine[OptionS, R]):
    """An engine that has a vol."""

    @staticmethod
    @abstractmethod
    def _named(formulas: Formulas) -> Callable[..., Floats] | None:
        """Pick this family's formula of a named model."""

    @abstractmethod
    def _struck_today(self, underlying: StandardCds, expiry: int, price_struck: bool) -> OptionContract[OptionS]: ...

    @abstractmethod
    def _for_positions(self) -> AnyEngine:
        """Return the engine that values a position in the underlying on this engine's market."""


AnyEngine: TypeAlias = PricingEngine[Any, Any]
AnyOptionEngine: TypeAlias = OptionEngine[Any, Any]
E = TypeVar("E", bound=AnyEngine)


# What other packages need of an engine, besides its `pricer`, is declared here.


def results_of(engine: PricingEngine[S, R], trades: FrozenTrades[S], notional: float) -> R:
    """Return everything that an engine works out on the way to a value."""
    return engine._results(trades, notional)


def position_engine(engine: AnyOptionEngine) -> AnyEngine:
    """Return the engine that values a position in an option's underlying on that option's market."""
    return engine._for_positions()


def with_inputs(engine: E, *, market: LiveMarket | None = None, vol: Vol = None) -> E:
    """Return a copy of an engine, with another market or another vol."""
    twin = copy.copy(engine)
    twin.pricer = engine.pricer.replaced(market=market, vol=vol)
    return twin


def struck_today(
    engine: OptionEngine[OptionS, R], underlying: StandardCds, expiry: int, price_struck: bool
) -> OptionContract[OptionS]:
    """Return the option that a dealer quotes on this underlying."""
    return engine._struck_today(underlying, expiry, price_struck)


def vols_today(
    engine: AnyOptionEngine, underlying: StandardCds, expiry: int, price_struck: bool, strikes: Array
) -> Array:
    """Return the engine's smile: its vols for such options."""
    trades = engine.pricer.freeze(struck_today(engine, underlying, expiry, price_struck), Terms(1.0, strikes))
    return np.broadcast_to(trades.vols(), strikes.shape)


def live_vol(engine: AnyOptionEngine, vol: Volatility) -> Vol:
    """Return the watcher of a user's vol: a number, a quote, or a surface of either library."""
    if isinstance(vol, CreditVolSurface):
        return shared((id(vol), engine.prices), lambda: LiveSurfaceVol(vol, _quoting_model(vol.model, engine)))
    if isinstance(vol, BLACK_VOLS):
        return shared((id(vol), "vol"), lambda: LiveBlackVol(vol))
    return number("vol", vol, VOL)


def _quoting_model(model: object, engine: AnyOptionEngine) -> Model:
    if isinstance(model, str) and (formula := engine._named(MODELS[model])):
        return Model(formula)
    if getattr(model, "prices", None) == engine.prices:
        if isinstance(model, PricingEngine):
            return model.pricer.model()
        if isinstance(model, type) and issubclass(model, PricingEngine):
            if model._domains:
                raise InputError(
                    f"{model.__name__} has parameters: give the surface an engine as its model, not the class."
                )
            return Model(inspect.getattr_static(model, "formula").__get__(None, model), broadcasts=model.broadcasts)
    name = model if isinstance(model, str) else getattr(model, "__name__", type(model).__name__)
    raise InputError(f"The surface is quoted in {name}, which does not value what this engine does.")


def engines_for(instrument: object) -> list[str]:
    """Name the engines that value an instrument, the user's own included."""

    def descendants(base: type) -> Iterator[type[AnyEngine]]:
        kind: type[AnyEngine]
        for kind in base.__subclasses__():
            yield kind
            yield from descendants(kind)

    usable = (kind for kind in descendants(PricingEngine) if hasattr(kind, "formula") and not inspect.isabstract(kind))
    return sorted({kind.__name__ for kind in usable if isinstance(instrument, kind.prices)})

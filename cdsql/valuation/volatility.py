"""Reading an engine's `vol`: a number, a `CreditVolSurface`, or a QuantLib volatility structure."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np
import QuantLib as ql

from cdsql.conventions.dates import date_of
from cdsql.conventions.units import VOL
from cdsql.errors import InputError
from cdsql.formulas.numerics.arrays import Array, Floats
from cdsql.formulas.slices.base import Model, OptionSlice, Terms
from cdsql.formulas.volatility.implied_vol import matching_vol
from cdsql.formulas.volatility.smile import Smile, moneyness
from cdsql.market.live import LiveNumber, Number, number, shared, today
from cdsql.market.snapshot import Market
from cdsql.market.surface import CreditVolSurface, Quotes
from cdsql.valuation.batch import Batch, VolReader
from cdsql.valuation.contract import VOL_BASIS, Contract, OptionContract
from cdsql.valuation.engine import LiveVol, PricingEngine

Volatility: TypeAlias = Number | CreditVolSurface | ql.BlackVolTermStructure | ql.BlackVolTermStructureHandle


def live_vol(vol: Volatility, prices: tuple[type, ...], models: Mapping[str, Callable[..., Floats]]) -> Any:
    """Take the vol of an engine that values `prices`, and whose family knows `models` by name."""
    if isinstance(vol, CreditVolSurface):
        return shared((id(vol), prices), lambda: _LiveSurface(vol, _quoting_model(vol.model, prices, models)))
    if isinstance(vol, ql.BlackVolTermStructure | ql.BlackVolTermStructureHandle):
        return shared((id(vol), "vol"), lambda: _LiveBlackVol(vol))
    flat: float | LiveNumber = number("vol", vol, VOL)
    return flat


def _quoting_model(model: Any, prices: tuple[type, ...], models: Mapping[str, Callable[..., Floats]]) -> Model:
    if isinstance(model, str) and model in models:
        return Model(models[model])
    if getattr(model, "prices", None) != prices:
        name = model if isinstance(model, str) else getattr(model, "__name__", type(model).__name__)
        raise InputError(f"The surface is quoted in {name}, which does not value what this engine does.")
    if isinstance(model, PricingEngine):
        return model._model()
    if model._domains:
        raise InputError(f"{model.__name__} has parameters: give the surface an engine as its model, not the class.")
    return Model(model.formula)


class _LiveBlackVol(LiveVol):
    """Read at the option's own strike, as a vol of the engine's model, and restated on Act/365."""

    def __init__(self, structure: Any) -> None:
        self._structure = structure
        self.follow(structure)

    def freeze(self, contract: Contract, terms: Terms) -> Floats:
        start, expiry = ql.Date(today.day()), ql.Date(contract.last_day)
        try:
            vols = [self._structure.blackVol(expiry, strike) for strike in np.ravel(terms.strike).tolist()]
            time = self._structure.dayCounter().yearFraction(start, expiry)
        except RuntimeError as error:
            raise InputError(f"vol cannot be read for the expiry {expiry.ISO()}: {error}") from None
        basis = np.sqrt(time * VOL_BASIS / (expiry - start)) if expiry > start else 1.0
        return VOL.check_all("vol", basis * np.reshape(vols, np.shape(terms.strike)))


class _LiveSurface(LiveVol):
    def __init__(self, surface: CreditVolSurface, model: Model) -> None:
        self._surface, self._model = surface, model
        self.follow(surface._source)

    def freeze(self, contract: Contract, terms: Terms) -> FrozenSurface:
        return FrozenSurface(self._surface._freeze(), self._surface.strike_type == "price", self._model)


@dataclass(frozen=True)
class FrozenSurface(VolReader):
    rows: tuple[Quotes, ...]
    price_struck: bool
    model: Model

    def read(self, batch: Batch) -> Floats:
        """Return the vols at which the batch's own model gives the surface's premiums."""
        contract, market, slice = batch.contract, batch.market, batch.slice()
        assert isinstance(contract, OptionContract)
        if slice.time == 0 or not contract.can_default(market):
            return 0.0 * batch.terms.strike  # nothing is left to be volatile
        terms = batch.terms._replace(strike=np.atleast_1d(batch.terms.strike))
        plain = contract.quoted(contract.last_day, self.price_struck).slice(market)
        x = moneyness(plain, slice.fresh_strike(terms, self.price_struck), plain.forward_strike())
        vols = self.at(contract, market, x)
        if self.model != batch.model:
            vols = _converted(slice, terms._replace(sign=np.where(x > 0, 1.0, -1.0)), vols, self.model, batch.model)
        return vols.reshape(np.shape(batch.terms.strike))[()]

    def at(self, contract: OptionContract, market: Market, x: Array) -> Array:
        """Interpolate total variance in time at log moneyness `x`. Outside the quoted expiries, vol is constant."""
        rows = [row for row in self.rows if row.expiry >= market.day]
        if not rows:
            raise InputError(
                f"The surface's last expiry, {date_of(self.rows[-1].expiry)}, has passed: quote a later one."
            )
        after = bisect_left([row.expiry for row in rows], contract.last_day)
        if after in (0, len(rows)) or rows[after].expiry == contract.last_day:
            return self.smile(contract, market, rows[min(after, len(rows) - 1)])(x)
        pair = rows[after - 1 : after + 1]
        time, (early, late) = (
            contract.vol_time(market),
            (contract.quoted(r.expiry, False).vol_time(market) for r in pair),
        )
        first, second = (self.smile(contract, market, row)(x) for row in pair)
        weight = (time - early) / (late - early)
        return np.sqrt(((1 - weight) * early * first**2 + weight * late * second**2) / time)

    def smile(self, contract: OptionContract, market: Market, row: Quotes) -> Smile:
        return _smile(contract.quoted(row.expiry, self.price_struck).slice(market), self.model, row)


@lru_cache(maxsize=256)
def _smile(slice: OptionSlice, model: Model, row: Quotes) -> Smile:
    drift = 1.0 if row.anchor is None else slice.forward_strike() / row.anchor
    return Smile(slice, model, drift * np.array(row.strikes), np.array(row.vols))


def _converted(slice: OptionSlice, terms: Terms, vols: Array, source: Model, target: Model) -> Array:
    try:
        return matching_vol(slice, target, terms, source(slice, terms, vols), 0.0)
    except InputError as error:
        raise InputError(
            f"The surface is quoted in another model, and this one cannot match its premium. {error}"
        ) from None

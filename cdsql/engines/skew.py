"""Index models that explain the skew (§3.7), and their calibration to a strip."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar, Unpack

import numpy as np

from cdsql.conventions.dates import Date
from cdsql.conventions.display import two_columns
from cdsql.conventions.domains import Domain
from cdsql.engines.index import IndexEngineKeywords, IndexOptionEngine
from cdsql.errors import InputError
from cdsql.formulas.models.merton import merton
from cdsql.formulas.models.variance_gamma import variance_gamma
from cdsql.formulas.numerics.arrays import Array
from cdsql.formulas.slices.base import MAX_VOL, Model
from cdsql.market.live.source import Number
from cdsql.market.rates import YieldCurve
from cdsql.valuation.engine import PricingEngine
from cdsql.valuation.targets import HasTargets, targets_of
from cdsql.valuation.volatility import Volatility


@dataclass(frozen=True, eq=False)
class Calibration:
    """A model fitted by least squares to a strip's out-of-the-money premiums."""

    engine: SkewEngine  # on the strip's market and forwards
    parameters: dict[str, float]  # `vol` and the model's own
    errors: Array  # model less quote, per unit of notional

    @property
    def rms_error(self) -> float:
        return float(np.sqrt(np.mean(self.errors**2)))

    def __str__(self) -> str:
        rows = [(name, f"{value:.6g}") for name, value in self.parameters.items()]
        return two_columns(type(self.engine).__name__, [*rows, ("rms_error_bp", f"{1e4 * self.rms_error:.3f}")])


class SkewEngine(IndexOptionEngine):
    """A model of the same X̃ and Ỹ as the lognormal-PV engine's, with parameters to fit."""

    _starts: ClassVar[tuple[tuple[float, ...], ...]]  # points of the search space from which a fit sets out
    _bounds: ClassVar[tuple[tuple[float, ...], tuple[float, ...]]]

    @staticmethod
    @abstractmethod
    def _decode(point: Array) -> dict[str, float]:
        """Turn a point of the search space into `vol` and the parameters."""

    @classmethod
    def calibrate(cls, strip: HasTargets, expiry: Date | None = None) -> Calibration:
        """Fit the model to one `expiry` of a `strip`, or to all of them together."""
        from scipy.optimize import least_squares

        if strip.engine.prices != cls.prices:
            raise InputError(f"{cls.__name__} is calibrated to a strip of index options.")
        targets = targets_of(strip, expiry)
        count = sum(premiums.size for _, premiums in targets)
        if count < len(cls._bounds[0]):
            raise InputError(f"{cls.__name__} has {len(cls._bounds[0])} parameters, but there are only {count} quotes.")

        def errors_bp(point: Array) -> Array:
            parameters = cls._decode(point)
            vol = parameters.pop("vol")
            model = Model(cls.formula, tuple(parameters.items()))
            return 1e4 * np.concatenate([b._replace(model=model, vol=vol).values() - quoted for b, quoted in targets])

        fits = (least_squares(errors_bp, start, bounds=cls._bounds, x_scale="jac") for start in cls._starts)
        best = min(fits, key=lambda fit: fit.cost)
        parameters = cls._decode(best.x)
        engine = cls.__new__(cls)
        own = {name: value for name, value in parameters.items() if name != "vol"}
        PricingEngine.__init__(engine, strip.engine.pricer.market, parameters["vol"], own)
        return Calibration(engine, parameters, best.fun / 1e4)


def _with_parameters(market: IndexEngineKeywords, parameters: dict[str, Number]) -> IndexEngineKeywords:
    return market | {"parameters": parameters | dict(market.get("parameters") or {})}


class MertonIndexOptionEngine(SkewEngine):
    """Merton's model of the protection leg: a diffusion at `vol`, with jumps.

    Parameters
    ----------
    {leading}
    jump_intensity : float or quote
        The mean number of jumps in a year.
    jump_mean, jump_vol : float or quote
        The mean and the standard deviation of the log of a jump.
    {market}
    """

    formula = staticmethod(merton)
    broadcasts = True
    _domains: ClassVar = {
        "jump_intensity": Domain(0.0, 1000.0, "there are from 0 to 1,000 jumps a year"),
        "jump_mean": Domain(-5.0, 5.0, "the mean log of a jump lies from -5 to 5"),
        "jump_vol": Domain(0.0, 3.0, "the stdev of the log of a jump lies from 0 to 3"),
    }
    _starts = ((0.2, 1.0, 0.3, 0.3), (0.15, 4.0, 0.1, 0.2), (0.3, 0.3, 0.6, 0.4))
    _bounds = (0.0, 0.0, -1.5, 0.0), (3.0, 30.0, 1.5, 1.2)

    def __init__(
        self,
        rates: YieldCurve,
        vol: Volatility,
        jump_intensity: Number,
        jump_mean: Number,
        jump_vol: Number,
        **market: Unpack[IndexEngineKeywords],
    ) -> None:
        parameters = {"jump_intensity": jump_intensity, "jump_mean": jump_mean, "jump_vol": jump_vol}
        super().__init__(rates, vol, **_with_parameters(market, parameters))

    @staticmethod
    def _decode(point: Array) -> dict[str, float]:
        return dict(zip(("vol", "jump_intensity", "jump_mean", "jump_vol"), point.tolist()))


class VarianceGammaIndexOptionEngine(SkewEngine):
    """The variance gamma model of the protection leg: a Brownian motion at `vol`, on a gamma clock.

    Parameters
    ----------
    {leading}
    variance_rate : float or quote
        The variance of the clock in a year.
    drift : float or quote
        Of the Brownian motion, for a year of the clock.
    {market}
    """

    formula = staticmethod(variance_gamma)
    broadcasts = True
    _domains: ClassVar = {
        "variance_rate": Domain(0.0, 20.0, "the clock's variance rate lies from 0 to 20"),
        "drift": Domain(-1000.0, 1000.0, "the drift lies from -1,000 to 1,000"),
    }
    _starts = ((0.3, 0.3, 0.25), (0.2, 0.1, 0.15), (0.3, 1.0, 0.4))
    _bounds = (0.0, 0.01, -0.9), (3.0, 20.0, 0.95)

    def __init__(
        self,
        rates: YieldCurve,
        vol: Volatility,
        variance_rate: Number,
        drift: Number,
        **market: Unpack[IndexEngineKeywords],
    ) -> None:
        super().__init__(rates, vol, **_with_parameters(market, {"variance_rate": variance_rate, "drift": drift}))

    @staticmethod
    def _decode(point: Array) -> dict[str, float]:
        """Search over variance_rate * (drift + vol² / 2), which has to stay below 1, in place of the drift."""
        vol, variance_rate, tilt = point.tolist()
        return {"vol": vol, "variance_rate": variance_rate, "drift": tilt / variance_rate - vol**2 / 2}

    @staticmethod
    def _max_vol(parameters: Mapping[str, float]) -> float:
        rate = parameters["variance_rate"]
        drift = parameters["drift"]
        return min(MAX_VOL, 0.99 * math.sqrt(2 * max(1 / rate - drift, 0.0))) if rate else MAX_VOL

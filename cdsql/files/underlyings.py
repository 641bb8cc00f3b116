"""The indices and single names of a market file, and their engines."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from cdsql.conventions.dates import Date
from cdsql.conventions.default import Default
from cdsql.conventions.rpv01 import FlatRpv01, IsdaRpv01, PadeRpv01, Rpv01
from cdsql.engines.index import IndexOptionEngine
from cdsql.engines.lognormal_index import (
    LognormalPriceIndexOptionEngine,
    LognormalPvIndexOptionEngine,
    LognormalSpreadIndexOptionEngine,
)
from cdsql.engines.position import StandardCdsEngine
from cdsql.engines.recovery import VasicekRecoveryEngine
from cdsql.engines.single_name import CdsOptionEngine, LognormalPvCdsOptionEngine, LognormalSpreadCdsOptionEngine
from cdsql.errors import InputError
from cdsql.market.cds import CreditIndex, StandardCds
from cdsql.market.recovery import VasicekRecovery

INDEX_ENGINES: dict[str, Any] = {
    "lognormal-pv": LognormalPvIndexOptionEngine,
    "lognormal-spread": LognormalSpreadIndexOptionEngine,
    "lognormal-price": LognormalPriceIndexOptionEngine,
}
NAME_ENGINES: dict[str, Any] = {
    "lognormal-spread": LognormalSpreadCdsOptionEngine,
    "lognormal-pv": LognormalPvCdsOptionEngine,
}
RPV01S: dict[str, Rpv01] = {"isda": IsdaRpv01(), "pade": PadeRpv01(), "flat": FlatRpv01()}


@dataclass(frozen=True, eq=False)
class Underlying:
    name: str
    currency: str
    rates: Any
    vol: Any  # a number, a surface, or None
    strike_type: str  # of a strike that has no unit
    model: Any  # the class of its option engine

    def _vol(self, vol: Any) -> Any:
        if vol is None and self.vol is None:
            raise InputError(f"{self.name} has no vol or surface in the market file, so a vol is needed.")
        return self.vol if vol is None else vol


@dataclass(frozen=True, eq=False)
class IndexMarket(Underlying):
    index: CreditIndex
    aliases: tuple[str, ...]
    level: dict[str, float]  # its spread or its price
    rpv01: Rpv01
    options: dict[str, Any]  # the other arguments of its option engine

    def option_engine(self, vol: Any = None) -> IndexOptionEngine:
        """Return the engine for options on this index, at `vol` or else the file's."""
        if "discount_price_strike" in self.options and self.model is LognormalSpreadIndexOptionEngine:
            raise InputError(
                f"{self.name} has discount_price_strike = false, which the lognormal-spread engine does not offer: "
                "remove that line from the market file."
            )
        return self.model(self.rates, self._vol(vol), rpv01=self.rpv01, **self.level, **self.options)

    def cds_engine(self) -> StandardCdsEngine:
        level: dict[str, Any] = self.level
        return StandardCdsEngine(self.rates, rpv01=self.rpv01, **level)


@dataclass(frozen=True, eq=False)
class NameMarket(Underlying):
    credit_curve: Any
    coupon: float | None
    recovery: float
    quote_recovery: float
    recovery_model: VasicekRecovery | None
    default: Default | None

    def option_engine(self, vol: Any = None) -> CdsOptionEngine:
        """Return the engine for options on this name, at `vol` or else the file's."""
        market = self.credit_curve, self.recovery, self.rates, self._vol(vol)
        return self.model(*market, recovery_model=self.recovery_model, default=self.default)

    def cds_engine(self) -> StandardCdsEngine:
        return StandardCdsEngine(self.rates, credit_curve=self.credit_curve, default=self.default)

    def recovery_engine(self, needs_width: bool = True) -> VasicekRecoveryEngine:
        if needs_width and self.recovery_model is None:
            raise InputError(f"A recovery option needs the recovery_width of {self.name} in the market file.")
        model = self.recovery_model or VasicekRecovery(self.recovery, 0.0)
        return VasicekRecoveryEngine(self.credit_curve, model, self.rates, default=self.default)

    def cds(self, maturity: Date, coupon: float | None = None) -> StandardCds:
        """Return the name's standard contract, on its own coupon unless another is given."""
        coupon = self.coupon if coupon is None else coupon
        if coupon is None:
            raise InputError(f"{self.name} has no coupon in the market file, so a coupon is needed.")
        return StandardCds(maturity, coupon, self.quote_recovery, self.currency, self.name)

"""The indices and single names of a market file, with their engines."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import QuantLib as ql

from cdsql.conventions.curve_names import CurveTerms
from cdsql.conventions.dates import Date
from cdsql.conventions.default import Default
from cdsql.conventions.domains import RECOVERY
from cdsql.conventions.index_names import IndexName
from cdsql.conventions.rpv01 import FlatRpv01, IsdaRpv01, PadeRpv01, Rpv01
from cdsql.conventions.text import listing
from cdsql.conventions.underlying import QuoteKind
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
from cdsql.files.tables import measures
from cdsql.formulas.models.named import MODELS
from cdsql.formulas.slices.index import price_of_upfront, upfront_of_price
from cdsql.market.basket import IndexBasket
from cdsql.market.cds import CreditIndex, StandardCds
from cdsql.market.credit_curve import DefaultCurve
from cdsql.market.frozen.index_quote import IndexQuote
from cdsql.market.live.market import LiveLevel, LiveMarket
from cdsql.market.live.source import number
from cdsql.market.rates import YieldCurve
from cdsql.market.recovery import VasicekRecovery
from cdsql.valuation.engine import E, with_inputs
from cdsql.valuation.volatility import Volatility

_ON_INDEX = LognormalPvIndexOptionEngine, LognormalSpreadIndexOptionEngine, LognormalPriceIndexOptionEngine
_ON_NAME = LognormalSpreadCdsOptionEngine, LognormalPvCdsOptionEngine
INDEX_ENGINES = {name: kind for kind in _ON_INDEX for name, model in MODELS.items() if kind.formula is model.on_index}
NAME_ENGINES = {name: kind for kind in _ON_NAME for name, model in MODELS.items() if kind.formula is model.on_name}
RPV01S: dict[str, Rpv01] = {"isda": IsdaRpv01(), "pade": PadeRpv01(), "flat": FlatRpv01()}
FORWARD_KEYS = ("forward_spread", "forward_price", "forward_ref")


if TYPE_CHECKING:
    from cdsql.files.quotes.sheet import QuoteSheet


class Models(NamedTuple):
    """The choice of engines and conventions with which a market file is read."""

    on_index: type[IndexOptionEngine]
    on_name: type[CdsOptionEngine]
    rpv01: Rpv01
    count_expiry_day: float


USUAL_MODELS = Models(LognormalPvIndexOptionEngine, LognormalSpreadCdsOptionEngine, IsdaRpv01(), 0.0)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class UnderlyingMarket:
    name: str
    currency: str
    rates: YieldCurve
    vol: Volatility | None
    strike_type: str  # of a strike that has no unit
    aliases: tuple[str, ...]
    quotes: dict[str, ql.SimpleQuote]  # live, by their keys in the file: "spread", "vol", "spreads.5Y"

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.name}, with quotes {listing(self.quotes, 8)}>"

    def _vol(self, vol: Volatility | None) -> Volatility:
        if vol is None and self.vol is None:
            raise InputError(f"{self.name} has no vol or surface in the market file, so a vol is needed.")
        return self.vol if vol is None else vol


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class IndexMarket(UnderlyingMarket):
    """One index of a market file: its terms, its level and its vols, with engines on them."""

    index: CreditIndex
    standard: IndexName | None
    model: type[IndexOptionEngine]
    rpv01: Rpv01
    level: dict[str, Any]  # its spread, its price or its basket, and whether that includes pending names
    options: dict[str, Any]  # the other arguments of its option engine
    bid_ask: float | None = None  # the width of its market, as a spread or in points as it is quoted
    sheet: QuoteSheet | None = None  # the dealer's quotes from which its surface was made

    @property
    def basket(self) -> IndexBasket | None:
        return self.level.get("basket")

    @property
    def is_priced(self) -> bool:
        return "price" in self.level or bool(self.basket and self.strike_type == "price")

    def option_engine(self, vol: Volatility | None = None) -> IndexOptionEngine:
        """Return the engine for options on this index, at `vol` or else the file's."""
        if "discount_price_strike" in self.options and self.model is LognormalSpreadIndexOptionEngine:
            raise InputError(
                f"{self.name} has discount_price_strike = false, which the lognormal-spread engine does not offer: "
                "remove that line from the market file."
            )
        return self.model(self.rates, self._vol(vol), rpv01=self.rpv01, **self.level, **self.options)

    def cds_engine(self) -> StandardCdsEngine:
        """Return the engine for a position in this index."""
        return StandardCdsEngine(self.rates, rpv01=IsdaRpv01() if self.basket else self.rpv01, **self.level)

    def own_level(self) -> IndexQuote:
        """Return the index's quote as it stands, or the one that its basket implies."""
        if self.basket:
            return IndexQuote(QuoteKind.PRICE, price_of_upfront(self.basket.upfront()))
        kind = QuoteKind.PRICE if self.is_priced else QuoteKind.SPREAD
        return LiveLevel.of(kind.value, self.level[kind.value]).read()

    def shown_level(self, level: IndexQuote | None = None) -> float:
        """Return a level, by default its own, as the market file would give it."""
        return measures.STRIKES["price" if self.is_priced else "spread"].shown(
            self.as_quoted(level or self.own_level())
        )

    def as_quoted(self, level: IndexQuote) -> float:
        """Return a level as a price if this index is given as one, and otherwise as a spread."""
        kind = "price" if self.is_priced else "spread"
        if level.kind.value == kind:
            return level.value
        if kind == "price":
            return price_of_upfront(self.index.upfront(level.value, self.rates, rpv01=self.rpv01))
        return self.index.quotedSpread(upfront_of_price(level.value), self.rates, rpv01=self.rpv01)

    def requoted(self, level: IndexQuote | None, forwards: Mapping[str, object]) -> IndexMarket:
        """Return this index as a dealer had it: at that level, and on those forwards in place of the file's."""
        if not (level or forwards):
            return self
        options = {key: value for key, value in self.options.items() if key not in FORWARD_KEYS} | dict(forwards)
        quoted = (
            {level.kind.value: level.value, "includes_pending": self.level.get("includes_pending")} if level else None
        )
        return replace(self, level=quoted or self.level, options=options)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class NameMarket(UnderlyingMarket):
    """One single name of a market file: its curve, its recovery and its vol, with engines on them."""

    model: type[CdsOptionEngine]
    credit_curve: DefaultCurve
    coupon: float | None
    recovery: ql.SimpleQuote
    quote_recovery: float
    width: float | None
    default: Default | None
    terms: CurveTerms

    def _with_live_law(self, engine: E) -> E:
        """Make the mean of the law follow the name's recovery, which can be bumped."""
        live = engine.pricer.market
        law = (number("recovery", self.recovery, RECOVERY), self.width or 0.0)
        return with_inputs(engine, market=LiveMarket.of(live.inputs._replace(recovery_model=law), live.conventions))

    def option_engine(self, vol: Volatility | None = None) -> CdsOptionEngine:
        """Return the engine for options on this name, at `vol` or else the file's."""
        engine = self.model(self.credit_curve, self.recovery, self.rates, self._vol(vol), default=self.default)
        return engine if self.width is None else self._with_live_law(engine)

    def cds_engine(self) -> StandardCdsEngine:
        """Return the engine for a CDS on this name."""
        return StandardCdsEngine(self.rates, credit_curve=self.credit_curve, default=self.default)

    def recovery_engine(self, needs_width: bool = True) -> VasicekRecoveryEngine:
        if needs_width and self.width is None:
            raise InputError(f"A recovery option needs the recovery_width of {self.name} in the market file.")
        law = VasicekRecovery(self.recovery.value(), self.width or 0.0)
        return self._with_live_law(VasicekRecoveryEngine(self.credit_curve, law, self.rates, default=self.default))

    def cds(self, maturity: Date, coupon: float | None = None, **dates: Date | ql.Schedule) -> StandardCds:
        """Return the name's standard contract, on its own coupon unless another is given."""
        coupon = self.coupon if coupon is None else coupon
        if coupon is None:
            raise InputError(f"{self.name} has no coupon in the market file, so a coupon is needed.")
        return StandardCds(maturity, coupon, self.quote_recovery, self.currency, self.name, **dates)

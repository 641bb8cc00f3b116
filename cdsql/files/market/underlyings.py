"""What a market file holds: its indices and single names, their engines, and the names that they answer to."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import QuantLib as ql

from cdsql.conventions.dates import Date
from cdsql.conventions.default import Default
from cdsql.conventions.domains import RECOVERY
from cdsql.conventions.index_names import IndexName, index_name
from cdsql.conventions.rpv01 import FlatRpv01, IsdaRpv01, PadeRpv01, Rpv01
from cdsql.conventions.text import listing, squeeze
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
from cdsql.files.tables.dialect import Dialect
from cdsql.files.tables.spellings import hint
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


class Models(NamedTuple):
    on_index: type[IndexOptionEngine]
    on_name: type[CdsOptionEngine]
    rpv01: Rpv01
    count_expiry_day: bool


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
    index: CreditIndex
    standard: IndexName | None
    model: type[IndexOptionEngine]
    rpv01: Rpv01
    level: dict[str, Any]  # its spread, its price or its basket, and whether that includes pending names
    options: dict[str, Any]  # the other arguments of its option engine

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
    model: type[CdsOptionEngine]
    credit_curve: DefaultCurve
    coupon: float | None
    recovery: ql.SimpleQuote
    quote_recovery: float
    width: float | None
    default: Default | None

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


def alias_key(text: str) -> str:
    """Squeeze a name. Of ORE's "RED:008CA0|SNRFOR|USD|XR14", only the code counts."""
    return squeeze(text[4:].partition("|")[0] if text[:4].casefold() == "red:" else text)


@dataclass(frozen=True, eq=False, repr=False)
class MarketFile:
    """A market file's `date`, its `rates` by currency, and `market[name]` for each underlying.

    `quotes` holds every number that can be bumped, as a `ql.SimpleQuote` in Python's units, by its place in the file:
    "rates.USD.ois.5Y", "index.IG45.spread". `currency` and `fx` are the reporting currency and the rates into it.
    """

    date: ql.Date
    rates: dict[str, YieldCurve]
    underlyings: dict[str, IndexMarket | NameMarket]
    quotes: dict[str, ql.SimpleQuote] = field(default_factory=dict)
    currency: str | None = None
    fx: dict[str, float] = field(default_factory=dict)
    headings: dict[str, str] = field(default_factory=dict)
    files: list[str] = field(default_factory=list)  # the tables that it points to

    def __repr__(self) -> str:
        return f"<MarketFile of {self.date.ISO()}: {listing(self.underlyings)}>"

    def dialect(self, given: Dialect) -> Dialect:
        return replace(given, headings=self.headings | dict(given.headings or {}))

    @cached_property
    def _aliases(self) -> dict[str, str]:
        """An alias that two underlyings share names neither."""
        owners: dict[str, set[str]] = {}
        for name, underlying in self.underlyings.items():
            for alias in (name, *underlying.aliases):
                owners.setdefault(alias_key(alias), set()).add(name)
        unique = {alias: names.pop() for alias, names in owners.items() if len(names) == 1}
        return unique | {squeeze(name): name for name in self.underlyings}

    def indices(self, test: Callable[[IndexMarket], object]) -> list[IndexMarket]:
        return [each for each in self.underlyings.values() if isinstance(each, IndexMarket) and test(each)]

    def find(self, text: str, series: int | None = None, years: int | None = None) -> str | None:
        """Return the key of the underlying that is written so, if there is just one."""
        key = self._aliases.get(squeeze(text)) or self._aliases.get(alias_key(text))
        if key or not (written := index_name(text)):
            return key
        wanted = written.family, written.series or series, written.years or years or 5
        found = self.indices(
            lambda x: x.standard and (x.standard.family, x.standard.series, x.standard.years) == wanted
        )
        return found[0].name if len(found) == 1 else None

    def lacks(self, text: str) -> str:
        """Say why nothing was found, without offering another trade in its place."""
        written = index_name(text)
        if written and not written.series:
            return f"it gives no series of {written.family}, or one that the market file lacks."
        known = f"the market file has no {written or 'such underlying'}, only {listing(self.underlyings) or 'rates'}."
        close = hint(text, self.underlyings)
        return known + close * (
            not written or sorted(squeeze(text)) == sorted(squeeze(close[len(" The nearest is") :]))
        )

    def index(self, name: str) -> IndexMarket:
        underlying = self[name]
        if not isinstance(underlying, IndexMarket):
            raise InputError(f"{underlying.name} is a single name, and this needs an index.")
        return underlying

    def single_name(self, name: str) -> NameMarket:
        underlying = self[name]
        if not isinstance(underlying, NameMarket):
            raise InputError(f"{underlying.name} is an index, and this needs a single name.")
        return underlying

    def __contains__(self, name: str) -> bool:
        return self.find(name) is not None

    def __getitem__(self, name: str) -> IndexMarket | NameMarket:
        key = self.find(name)
        if key is None:
            raise InputError(f"The market file has no underlying {name!r}: {self.lacks(name)}")
        return self.underlyings[key]

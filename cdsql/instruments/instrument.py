"""The base of all instruments: lazy valuation and Greeks."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any

import QuantLib as ql

from cdsql.conventions.dates import date_of
from cdsql.conventions.units import NUMBER, REALISED_RECOVERY, Domain
from cdsql.conventions.value import Shown
from cdsql.errors import EngineError, InputError
from cdsql.formulas.numerics.arrays import Floats
from cdsql.formulas.slices.base import Terms
from cdsql.instruments.bridge import QuantLibInstrument
from cdsql.market.live import Source, Trigger, clock, today
from cdsql.valuation import greeks
from cdsql.valuation.batch import Batch
from cdsql.valuation.contract import Contract
from cdsql.valuation.engine import PricingEngine, engines_for
from cdsql.valuation.results import Record, Results

_NEVER = -1

rewiring = Source()  # stamped whenever any instrument is given an engine


@dataclass(frozen=True)
class ThetaSplit(Record):
    """Theta in two parts: a day less of volatility with the forward held, and the rest."""

    volatility_decay: float
    carry: float


def has_expired(last_day: int) -> bool:
    """Decide as QuantLib does: on the last day itself, `includeReferenceDateEvents` keeps a trade alive."""
    day = today.day()
    return last_day < day or (last_day == day and not ql.Settings.instance().includeReferenceDateEvents)


class Instrument(Shown):
    """Terms that never change, and a value that is worked out when asked for and kept until the market moves."""

    _domains: Mapping[str, Domain] = MappingProxyType({})  # of the strike and the upfront
    _engine: PricingEngine | None = None
    _trigger: Trigger | None = None
    _valued_at = _NEVER
    _npv = 0.0
    _cached_results: Results | None = None

    def __init__(self, contract: Contract, sign: float, notional: float, **amounts: float) -> None:
        self._contract, self._last_day = contract, contract.last_day
        checked = {name: domain.check(name, amounts[name]) for name, domain in self._domains.items()}
        self._terms = Terms(sign, checked.get("strike", 0.0), checked.get("upfront", 0.0))
        self._notional = NUMBER.check("notional", notional)

    @property
    def notional(self) -> float:
        return self._notional

    @property
    def maturity(self) -> ql.Date:
        return ql.Date(self._contract.maturity)

    @property
    def currency(self) -> str:
        return self._contract.currency

    def setPricingEngine(self, engine: PricingEngine) -> None:
        self._require_fit(engine)
        if self._trigger is not None:
            for source in self._engine._sources if self._engine else ():
                self._trigger.unfollow(source)
            for source in engine._sources:
                self._trigger.follow(source)
        self._engine, self._valued_at = engine, _NEVER
        rewiring.notify()
        if self._trigger is not None:
            self._trigger.notify()

    def _require_fit(self, engine: Any) -> None:
        if isinstance(engine, PricingEngine) and isinstance(self, engine.prices):
            return
        if isinstance(engine, type):
            raise self._engine_error(f"{engine.__name__} is a class, not an engine: call it with the market.")
        raise self._engine_error(f"{type(engine).__name__} does not price {type(self).__name__}.")

    def _engine_error(self, cause: str) -> EngineError:
        return EngineError(f"{cause} The engines that fit are: {', '.join(engines_for(self))}.")

    def _required_engine(self) -> PricingEngine:
        if self._engine is None:
            raise self._engine_error(f"This {type(self).__name__} has no pricing engine: call setPricingEngine.")
        return self._engine

    def _batch(self, vol: Floats | None = None) -> Batch:
        return self._required_engine()._batch(self._contract, self._terms, vol)

    def _live_batch(self, what: str, vol: Floats | None = None) -> Batch:
        if self.isExpired():
            hint = ""
            if self._last_day == today.day():
                hint = " Set ql.Settings.instance().includeReferenceDateEvents to value it on that day."
            raise InputError(f"The trade expired on {date_of(self._last_day)}, so it has no {what}.{hint}")
        return self._batch(vol)

    def isExpired(self) -> bool:
        return has_expired(self._last_day)

    def NPV(self) -> float:
        """Return today's value in currency."""
        now = clock.now
        if self._valued_at != now:
            if self._is_stale():
                self._cached_results = None
                self._npv = 0.0 if has_expired(self._last_day) else self._notional * float(self._batch().values()) + 0.0
            # The setting that decides the last day sends no notification, so nothing is kept on that day.
            self._valued_at = _NEVER if self._last_day == today.day() else now
        return self._npv

    def _is_stale(self) -> bool:
        if self._engine is None:
            return True
        for source in self._engine._sources:  # noqa: SIM110 (a generator would double the cost of a cached NPV)
            if source.changed > self._valued_at:
                return True
        return False

    def results(self) -> Results:
        """Return the value with every intermediate figure. Print it for a table."""
        self.NPV()
        if self._cached_results is None:
            expired = self.isExpired()
            self._cached_results = (
                Results(0.0) if expired else self._required_engine()._results(self._batch(), self._notional)
            )
        return self._cached_results

    def asObservable(self) -> ql.Observable:
        """Return what a `ql.Observer` registers with. It notifies when the value may have changed."""
        return self._watched().handle.asObservable()

    def asQuantLib(self) -> ql.Instrument:
        """Return a live `ql.Instrument` with this value, which a `ql.CompositeInstrument` accepts."""
        return QuantLibInstrument(self, self._watched().handle)

    def _watched(self) -> Trigger:
        if self._trigger is None:
            self._trigger = Trigger()
            for source in self._engine._sources if self._engine else ():
                self._trigger.follow(source)
        return self._trigger

    def _greek(self, function: Callable[[Batch], Floats], scale: float) -> float:
        return 0.0 if self.isExpired() else scale * float(function(self._batch())) + 0.0

    def _buckets(self, function: Callable[[Batch], dict[str, Floats]]) -> dict[str, float]:
        buckets = {} if self.isExpired() else function(self._batch())
        return {tenor: self._notional * float(value) + 0.0 for tenor, value in buckets.items()}

    def delta(self) -> float:
        """Return the notional of bought protection that moves as one unit of this trade's notional does."""
        return self._greek(greeks.delta, 1.0)

    def gamma(self) -> float:
        """Return delta with spreads 5 bp higher less delta with them 5 bp lower."""
        return self._greek(greeks.gamma, 1.0)

    def vega(self) -> float:
        """Return the change in value for one more point of the engine's volatility."""
        return self._greek(greeks.vega, self._notional)

    def theta(self) -> float:
        """Return the change in value over one calendar day at unchanged quotes."""
        return self._greek(greeks.theta, self._notional)

    def thetaSplit(self) -> ThetaSplit:
        decay = self._greek(greeks.volatility_decay, self._notional)
        return ThetaSplit(decay, self.theta() - decay)

    def cs01(self) -> float:
        """Return the change in value when quoted spreads rise by 1 bp."""
        return self._greek(greeks.cs01, self._notional)

    def ir01(self) -> float:
        """Return the change in value when interest rates rise by 1 bp."""
        return self._greek(greeks.ir01, self._notional)

    def recovery01(self) -> float:
        """Return the change in value when the assumed recovery rises by one point at unchanged quotes."""
        return self._greek(greeks.recovery01, self._notional)

    def jumpToDefault(self, recovery: float | None = None) -> float:
        """Return the change in value if one name defaults now, at `recovery` or else the assumed one."""
        recovery = None if recovery is None else REALISED_RECOVERY.check("recovery", recovery)
        return self._greek(lambda batch: greeks.jump_to_default(batch, recovery), self._notional)

    def bucketedCs01(self) -> dict[str, float]:
        """Return CS01 by tenor."""
        return self._buckets(greeks.bucketed_cs01)

    def bucketedIr01(self) -> dict[str, float]:
        """Return IR01 by tenor."""
        return self._buckets(greeks.bucketed_ir01)

    def _per_unit(self, value: float) -> float:
        if self._notional == 0:
            raise InputError("The notional is zero, so a value implies nothing.")
        return NUMBER.check("value", value) / self._notional

"""The base of all instruments: lazy valuation and Greeks."""

from __future__ import annotations

import copy
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any, Generic, NamedTuple, Self, TypeAlias, cast

import QuantLib as ql

from cdsql.conventions.dates import date_of
from cdsql.conventions.display import Record
from cdsql.conventions.units import NUMBER, REALISED_RECOVERY, Domain
from cdsql.conventions.value import Shown
from cdsql.errors import EngineError, InputError
from cdsql.formulas.numerics.arrays import Floats
from cdsql.formulas.slices.base import S, Terms
from cdsql.instruments.bridge import QuantLibInstrument
from cdsql.market.live import Source, Trigger, clock, today
from cdsql.valuation import greeks
from cdsql.valuation.batch import Batch
from cdsql.valuation.contract import Contract
from cdsql.valuation.engine import AnyEngine, PricingEngine, engines_for, pricer_of, results_of
from cdsql.valuation.pricer import Pricer
from cdsql.valuation.results import R, Results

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


class Instrument(Shown, Generic[S, R]):
    """Terms that never change, and a value that is worked out when asked for and kept until the market moves."""

    _domains: Mapping[str, Domain] = MappingProxyType({})  # of the strike and the upfront
    _engine: PricingEngine[S, R] | None = None
    _pricer: Pricer[S] | None = None
    _trigger: Trigger | None = None
    _valued_at = _NEVER
    _npv = 0.0
    _was_expired: bool | None = None
    _cached_results: R | None = None

    def __init__(self, contract: Contract[S], sign: float, notional: float, **amounts: float) -> None:
        self._contract, self._last_day = contract, contract.last_day
        checked = {name: domain.check(name, amounts[name]) for name, domain in self._domains.items()}
        self._terms = Terms(sign, checked.get("strike", 0.0), checked.get("upfront", 0.0))
        self._notional = NUMBER.check("notional", notional)

    def __copy__(self) -> Self:
        """Return the same trade on the same engine, with observers of its own."""
        twin = object.__new__(type(self))
        vars(twin).update(vars(self), _trigger=None, _valued_at=_NEVER)
        return twin

    def __deepcopy__(self, memo: object) -> Self:
        return self.__copy__()

    @property
    def notional(self) -> float:
        return self._notional

    @property
    def maturity(self) -> ql.Date:
        return ql.Date(self._contract.maturity)

    @property
    def currency(self) -> str:
        return self._contract.currency

    def setPricingEngine(self, engine: PricingEngine[S, R]) -> None:
        """Value this trade under `engine` from now on."""
        require_fit(self, engine)
        self._engine, self._pricer, self._valued_at = engine, pricer_of(engine), _NEVER
        rewiring.notify()
        if self._trigger is not None:
            self._trigger.unfollow()
            self._trigger.follow(*self._pricer.sources)
            self._trigger.notify()

    def _engine_error(self, cause: str) -> EngineError:
        return EngineError(f"{cause} The engines that fit are: {', '.join(engines_for(self))}.")

    def _batch(self, vol: Floats | None = None) -> Batch[S]:
        if self._pricer is None:
            raise missing_engine(self)
        return self._pricer.batch(self._contract, self._terms, vol)

    def _live_batch(self, what: str, vol: Floats | None = None) -> Batch[S]:
        if self.isExpired():
            hint = ""
            if self._last_day == today.day():
                hint = " Set ql.Settings.instance().includeReferenceDateEvents to value it on that day."
            raise InputError(f"The trade expired on {date_of(self._last_day)}, so it has no {what}.{hint}")
        return self._batch(vol)

    def isExpired(self) -> bool:
        """Say whether the last day has passed. On that day itself, QuantLib's `includeReferenceDateEvents` decides."""
        return has_expired(self._last_day)

    def NPV(self) -> float:
        """Return today's value in currency."""
        if today.clock_day:
            today.watch_clock()
        if self._valued_at != clock.now:
            day = today.day()
            if self._is_stale():
                self._cached_results, self._valued_at = None, _NEVER
                expired = self._last_day <= day and has_expired(self._last_day)
                self._npv = 0.0 if expired else self._notional * float(self._batch().values()) + 0.0
                if self._last_day == day:
                    return self._on_last_day(expired)
            self._valued_at = clock.now
        return self._npv

    def _on_last_day(self, expired: bool) -> float:
        """The setting that decides the last day sends no notification, so nothing is kept, and we send one for it."""
        changed, self._was_expired = self._was_expired is (not expired), expired
        if changed and self._trigger is not None:
            self._trigger.notify()
        return self._npv

    def _is_stale(self) -> bool:
        if self._pricer is None:
            return True
        for source in self._pricer.sources:  # noqa: SIM110 (a generator would double the cost of a cached NPV)
            if source.changed > self._valued_at:
                return True
        return False

    def recalculate(self) -> None:
        """Read every input again and revalue, after a change that QuantLib did not announce."""
        if self._pricer is not None:
            self._pricer.catch_up(thorough=True)
        self._valued_at = _NEVER
        try:
            self.NPV()
        finally:
            if self._trigger is not None:
                self._trigger.notify()

    def results(self) -> R:
        """Return the value with every intermediate figure. Print it for a table. An expired trade has only `npv`."""
        self.NPV()
        if self._cached_results is None:
            if self.isExpired() or self._engine is None:
                return cast(R, Results(0.0))
            self._cached_results = results_of(self._engine, self._batch(), self._notional)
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
            self._trigger.follow(*(self._pricer.sources if self._pricer else ()))
        return self._trigger

    def _greek(self, name: str) -> float:
        scale = 1.0 if name in greeks.RATIOS else self._notional
        return 0.0 if self.isExpired() else scale * float(greeks.greeks(self._batch(), [name])[name]) + 0.0

    def _buckets(self, function: Callable[[Batch[S]], dict[str, Floats]]) -> dict[str, float]:
        buckets = {} if self.isExpired() else function(self._batch())
        return {key: self._notional * float(value) + 0.0 for key, value in buckets.items()}

    def delta(self) -> float:
        """Return the notional of bought protection that moves as one unit of this trade's notional does."""
        return self._greek("delta")

    def gamma(self) -> float:
        """Return delta with spreads 5 bp higher less delta with them 5 bp lower."""
        return self._greek("gamma")

    def vega(self) -> float:
        """Return the change in value for one more point of the engine's volatility."""
        return self._greek("vega")

    def theta(self) -> float:
        """Return the change in value over one calendar day at unchanged quotes."""
        return self._greek("theta")

    def thetaSplit(self) -> ThetaSplit:
        """Return theta as the decay of volatility, and the carry that is the rest."""
        decay = self._greek("volatility_decay")
        return ThetaSplit(decay, self.theta() - decay)

    def cs01(self) -> float:
        """Return the change in value when quoted spreads rise by 1 bp."""
        return self._greek("cs01")

    def ir01(self) -> float:
        """Return the change in value when interest rates rise by 1 bp."""
        return self._greek("ir01")

    def recovery01(self) -> float:
        """Return the change in value when the assumed recovery rises by one point at unchanged quotes."""
        return self._greek("recovery01")

    def jumpToDefault(self, recovery: float | None = None) -> float:
        """Return the change in value if one name defaults now, at `recovery` or else the assumed one."""
        recovery = None if recovery is None else REALISED_RECOVERY.check("recovery", recovery)
        if self.isExpired():
            return 0.0
        batch = self._batch()
        return self._notional * float(greeks.after_default(batch, recovery) - batch.values()) + 0.0

    def bucketedCs01(self) -> dict[str, float]:
        """Return CS01 by tenor."""
        return self._buckets(greeks.bucketed_cs01)

    def bucketedIr01(self) -> dict[str, float]:
        """Return IR01 by tenor."""
        return self._buckets(greeks.bucketed_ir01)

    def cs01ByName(self) -> dict[str, float]:
        """Return the change in value when each name's spreads alone rise by 1 bp. An index needs a basket for this."""
        return self._buckets(greeks.cs01_by_name)

    def jumpToDefaultByName(self) -> dict[str, float]:
        """Return the change in value if each name alone defaults now, at its own recovery."""
        return self._buckets(greeks.jump_to_default_by_name)

    def _per_unit(self, value: float) -> float:
        if self._notional == 0:
            raise InputError("The notional is zero, so a value implies nothing.")
        return NUMBER.check("value", value) / self._notional


AnyInstrument: TypeAlias = Instrument[Any, Any]
AnyContract: TypeAlias = Contract[Any]


# An instrument's own members are private so that users come to rely on none of them. Other packages go through these.


class Trade(NamedTuple):
    contract: AnyContract
    terms: Terms
    notional: float
    engine: AnyEngine | None


def trade_of(instrument: AnyInstrument) -> Trade:
    return Trade(instrument._contract, instrument._terms, instrument._notional, instrument._engine)


def domains_of(instrument: AnyInstrument | type[AnyInstrument]) -> Mapping[str, Domain]:
    return instrument._domains


def like(sample: AnyInstrument, terms: Terms, notional: float, engine: AnyEngine | None) -> AnyInstrument:
    """Return another trade on the contract of `sample`."""
    twin = copy.copy(sample)
    twin._terms, twin._notional, twin._engine = terms, notional, engine
    twin._pricer = pricer_of(engine) if engine else None
    return twin


def require_fit(instrument: AnyInstrument, engine: object) -> None:
    if isinstance(engine, PricingEngine) and isinstance(instrument, engine.prices):
        return
    if isinstance(engine, type):
        raise instrument._engine_error(f"{engine.__name__} is a class, not an engine: call it with the market.")
    raise instrument._engine_error(f"{type(engine).__name__} does not price {type(instrument).__name__}.")


def missing_engine(instrument: AnyInstrument) -> EngineError:
    return instrument._engine_error(f"This {type(instrument).__name__} has no pricing engine: call setPricingEngine.")

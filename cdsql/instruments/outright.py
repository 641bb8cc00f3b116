"""An outright: one trade on one contract, valued lazily under one engine."""

from __future__ import annotations

import copy
from collections.abc import Hashable, Mapping, Sequence
from types import MappingProxyType
from typing import Any, Generic, NamedTuple, Self, TypeAlias, cast

import QuantLib as ql

from cdsql.conventions.dates import date_of
from cdsql.conventions.domains import NUMBER, Domain
from cdsql.errors import EngineError, InputError
from cdsql.formulas.numerics.arrays import Floats
from cdsql.formulas.slices.base import S, Terms
from cdsql.instruments.instrument import Instrument, Leg
from cdsql.market.live.source import Source, clock, today
from cdsql.valuation.contracts.base import Contract
from cdsql.valuation.engine import AnyEngine, PricingEngine, engines_for, results_of
from cdsql.valuation.frozen_trades import FrozenTrades
from cdsql.valuation.greeks import RATIOS, greeks
from cdsql.valuation.pricer import Pricer
from cdsql.valuation.results import R, Results

_NEVER = -1
rewiring = Source()  # stamped whenever any instrument is given an engine

AnyContract: TypeAlias = Contract[Any]


def has_expired(last_day: int) -> bool:
    """Decide as QuantLib does: on the last day itself, `includeReferenceDateEvents` keeps a trade alive."""
    day = today.day()
    return last_day < day or (last_day == day and not ql.Settings.instance().includeReferenceDateEvents)


class Trade(NamedTuple):
    """What other packages know of an outright, as its `trade`."""

    contract: AnyContract
    terms: Terms
    notional: float
    engine: AnyEngine | None = None


class Outright(Instrument, Generic[S, R]):
    """An instrument of one leg. Its value is worked out when it is asked for, and kept until the market moves."""

    _domains: Mapping[str, Domain] = MappingProxyType({})  # of the strike and the upfront
    _pricer: Pricer[S] | None = None
    _underlying: object  # the index or the contract as the user gave it, where the instrument shows one
    _valued_at = _NEVER
    _npv = 0.0
    _was_expired: bool | None = None
    _cached_results: R | None = None

    def __init__(self, contract: Contract[S], sign: float, notional: float, **amounts: float) -> None:
        checked = {name: domain.check(name, amounts[name]) for name, domain in self._domains.items()}
        terms = Terms(sign, checked.get("strike", 0.0), checked.get("upfront", 0.0))
        self.trade = Trade(contract, terms, NUMBER.check("notional", notional))
        self._contract = contract
        self._last_day = contract.last_day

    def __copy__(self) -> Self:
        """Return the same trade on the same engine, with observers of its own."""
        twin = object.__new__(type(self))
        vars(twin).update(vars(self), _trigger=None, _valued_at=_NEVER)
        return twin

    def __deepcopy__(self, memo: object) -> Self:
        return self.__copy__()

    @property
    def notional(self) -> float:
        return self.trade.notional

    @property
    def maturity(self) -> ql.Date:
        return ql.Date(self._contract.maturity)

    @property
    def currency(self) -> str:
        return self._contract.currency

    def NPV(self) -> float:
        """Return today's value in currency."""
        if today.clock_day:
            today.watch_clock()
        if self._valued_at != clock.now:
            day = today.day()
            if self._is_stale():
                self._cached_results = None
                self._valued_at = _NEVER
                expired = self._last_day <= day and has_expired(self._last_day)
                self._npv = 0.0 if expired else self.trade.notional * float(self._freeze().values()) + 0.0
                if self._last_day == day:
                    return self._on_last_day(expired)
            self._valued_at = clock.now
        return self._npv

    def _on_last_day(self, expired: bool) -> float:
        """The setting that decides the last day sends no notification, so nothing is kept, and we send one for it."""
        changed = self._was_expired is (not expired)
        self._was_expired = expired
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
            if self.isExpired() or self.trade.engine is None:
                return cast(R, Results(0.0))
            self._cached_results = self._results(self.trade.engine)
        return self._cached_results

    def _live_trades(self, what: str, vol: Floats | None = None) -> FrozenTrades[S]:
        if self.isExpired():
            hint = ""
            if self._last_day == today.day():
                hint = " Set ql.Settings.instance().includeReferenceDateEvents to value it on that day."
            raise InputError(f"The trade expired on {date_of(self._last_day)}, so it has no {what}.{hint}")
        return self._freeze(vol)

    def _engine_error(self, cause: str) -> EngineError:
        return EngineError(f"{cause} The engines that fit are: {', '.join(engines_for(self))}.")

    def _per_unit(self, value: float) -> float:
        if self.trade.notional == 0:
            raise InputError("The notional is zero, so a value implies nothing.")
        return NUMBER.check("value", value) / self.trade.notional

    def _results(self, engine: PricingEngine[S, R]) -> R:
        return results_of(engine, self._freeze(), self.trade.notional)

    def setPricingEngine(self, engine: PricingEngine[S, R]) -> None:
        """Value this trade under `engine` from now on."""
        require_fit(self, engine)
        self.trade = self.trade._replace(engine=engine)
        self._pricer = engine.pricer
        self._valued_at = _NEVER
        rewiring.notify()
        if self._trigger is not None:
            self._trigger.unfollow()
            self._trigger.follow(*self._sources())
            self._trigger.notify()

    def isExpired(self) -> bool:
        """Say whether the last day has passed. On that day itself, QuantLib's `includeReferenceDateEvents` decides."""
        return has_expired(self._last_day)

    def _freeze(self, vol: Floats | None = None) -> FrozenTrades[S]:
        if self._pricer is None:
            raise missing_engine(self)
        return self._pricer.freeze(self._contract, self.trade.terms, vol)

    def _legs(self) -> list[Leg]:
        return [Leg(1.0, self)]

    def _sources(self) -> Sequence[Source]:
        return self._pricer.sources if self._pricer else ()

    def _greek(self, name: str) -> float:
        if name not in RATIOS:
            return super()._greek(name)
        return 0.0 if self.isExpired() else float(greeks(self._freeze(), [name])[name]) + 0.0


AnyOutright: TypeAlias = Outright[Any, Any]


def domains_of(outright: AnyOutright | type[AnyOutright]) -> Mapping[str, Domain]:
    """Return the ranges of an outright's strike and upfront, against which a book checks whole columns."""
    return outright._domains


def with_trade(sample: AnyOutright, trade: Trade) -> AnyOutright:
    """Return an outright of the same class as `sample`, on the same contract, with other terms, notional or engine."""
    twin = copy.copy(sample)
    twin.trade = trade
    twin._pricer = trade.engine.pricer if trade.engine else None
    return twin


def scaled_outright(outright: AnyOutright, multiple: float) -> AnyOutright:
    """Return the same outright with a multiple of its notional."""
    return with_trade(outright, outright.trade._replace(notional=multiple * outright.notional))


def with_contract(sample: AnyOutright, trade: Trade, underlying: object = None) -> AnyOutright:
    """Return an outright as `with_trade` does, on a contract that a later day's market has brought up to date.

    `underlying` is the index of that day, if the outright is on one.
    """
    twin = with_trade(sample, trade)
    twin._contract = trade.contract
    if underlying is not None:
        twin._underlying = underlying
    return twin


def underlying_key(contract: AnyContract, engine: AnyEngine | None) -> Hashable:
    """Return what trades on one underlying have in common. Those that have no name are told apart by their quotes."""
    if contract.name or engine is None:
        return contract.name
    inputs = engine.pricer.market.inputs
    return inputs.level or inputs.basket or inputs.credit


def require_fit(outright: AnyOutright, engine: object) -> None:
    """Refuse anything but an engine that values this outright."""
    if isinstance(engine, PricingEngine) and isinstance(outright, engine.prices):
        return
    if isinstance(engine, type):
        raise outright._engine_error(f"{engine.__name__} is a class, not an engine: call it with the market.")
    raise outright._engine_error(f"{type(engine).__name__} does not price {type(outright).__name__}.")


def missing_engine(outright: AnyOutright) -> EngineError:
    """Return the error for an outright that has no engine."""
    return outright._engine_error(f"This {type(outright).__name__} has no pricing engine: call setPricingEngine.")

"""The base of all instruments: what each offers, whether it has one leg or many."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import QuantLib as ql

from cdsql.conventions.display import Record
from cdsql.conventions.domains import REALISED_RECOVERY
from cdsql.conventions.value import Shown
from cdsql.formulas.numerics.arrays import Floats
from cdsql.instruments.bridge import QuantLibInstrument
from cdsql.market.live.source import Source, Trigger
from cdsql.valuation.buckets import Buckets, bucketed_cs01, bucketed_ir01, cs01_by_name, jump_to_default_by_name
from cdsql.valuation.engine import AnyEngine
from cdsql.valuation.frozen_trades import AnyTrades
from cdsql.valuation.greeks import HasGreeks, after_default, greeks
from cdsql.valuation.profile import HeldTrades
from cdsql.valuation.results import Results

if TYPE_CHECKING:
    from cdsql.instruments.outright import AnyOutright


@dataclass(frozen=True)
class ThetaSplit(Record):
    """Theta in two parts: a day less of volatility with the forward held, and the rest."""

    volatility_decay: float
    carry: float


class Leg(NamedTuple):
    """One outright trade in an instrument, and how many of it the instrument holds."""

    weight: float
    outright: AnyOutright


class Instrument(Shown, HasGreeks):
    """The base of every instrument: terms that never change, and a value that follows the market.

    Use this class to annotate and to check what you hold. For an instrument of your own, see `Structure` and
    `IndexPayoff`.
    """

    _trigger: Trigger | None = None

    @property
    @abstractmethod
    def notional(self) -> float:
        """The notional on which delta and gamma are given."""

    @property
    @abstractmethod
    def currency(self) -> str:
        """The currency of its value."""

    @abstractmethod
    def setPricingEngine(self, engine: AnyEngine) -> None:
        """Value this instrument under `engine` from now on."""

    @abstractmethod
    def NPV(self) -> float:
        """Return today's value in currency."""

    @abstractmethod
    def isExpired(self) -> bool:
        """Say whether its last day has passed."""

    @abstractmethod
    def recalculate(self) -> None:
        """Read every input again and revalue, after a change that QuantLib did not announce."""

    @abstractmethod
    def results(self) -> Results:
        """Return the value with every intermediate figure."""

    @abstractmethod
    def _legs(self) -> list[Leg]:
        """List the outright trades that it is made of."""

    @abstractmethod
    def _sources(self) -> Sequence[Source]:
        """List what may change its value."""

    def asObservable(self) -> ql.Observable:
        """Return what a `ql.Observer` registers with. It notifies when the value may have changed."""
        return self._watched().handle.asObservable()

    def asQuantLib(self) -> ql.Instrument:
        """Return a live `ql.Instrument` with this value, which a `ql.CompositeInstrument` accepts."""
        return QuantLibInstrument(self, self._watched().handle)

    def _watched(self) -> Trigger:
        if self._trigger is None:
            self._trigger = Trigger()
            self._trigger.follow(*self._sources())
        return self._trigger

    def _held(self) -> list[HeldTrades]:
        """Freeze each leg that has not expired, with the notional that the instrument holds of it."""
        live = [leg for leg in self._legs() if not leg.outright.isExpired()]
        return [HeldTrades(outright._freeze(), weight * outright.notional) for weight, outright in live]

    def _total(self, figure: Callable[[AnyTrades], Floats]) -> float:
        """Add up a figure, which is per unit of notional, over the legs."""
        return sum((notional * float(figure(trades)) for trades, notional in self._held()), 0.0) + 0.0

    def _greek(self, name: str) -> float:
        return self._total(lambda trades: greeks(trades, [name])[name])

    def _buckets(self, figure: Callable[[AnyTrades], Buckets]) -> dict[str, float]:
        totals: dict[str, float] = {}
        for trades, notional in self._held():
            for bucket, amount in figure(trades).items():
                totals[bucket] = totals.get(bucket, 0.0) + notional * float(amount)
        return totals

    def thetaSplit(self) -> ThetaSplit:
        """Return theta as the decay of volatility, and the carry that is the rest."""
        decay = self._greek("volatility_decay")
        return ThetaSplit(decay, self.theta() - decay)

    def jumpToDefault(self, recovery: float | None = None) -> float:
        """Return the change in value if one name defaults now, at `recovery` or else the assumed one."""
        checked = None if recovery is None else REALISED_RECOVERY.check("recovery", recovery)
        return self._total(lambda trades: after_default(trades, checked) - trades.values())

    def bucketedCs01(self) -> dict[str, float]:
        """Return CS01 by tenor."""
        return self._buckets(bucketed_cs01)

    def bucketedIr01(self) -> dict[str, float]:
        """Return IR01 by tenor."""
        return self._buckets(bucketed_ir01)

    def cs01ByName(self) -> dict[str, float]:
        """Return the change in value when each name's spreads alone rise by 1 bp. An index needs a basket for this."""
        return self._buckets(cs01_by_name)

    def jumpToDefaultByName(self) -> dict[str, float]:
        """Return the change in value if each name alone defaults now, at its own recovery."""
        return self._buckets(jump_to_default_by_name)


def legs_of(instrument: Instrument) -> list[Leg]:
    """List the outright trades in any instrument. This, and each one's `trade`, is all that a book needs of it."""
    return instrument._legs()

"""What stripping takes and gives."""

from __future__ import annotations

import datetime
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cdsql.conventions.dates import Date, date_of, day_of
from cdsql.conventions.units import PREMIUM
from cdsql.errors import InputError
from cdsql.formulas.numerics.arrays import Array
from cdsql.instruments.sides import Side
from cdsql.market.surface import CreditVolSurface
from cdsql.valuation.batch import Batch

Premium = float | tuple[float, float] | None


@dataclass(frozen=True)
class OptionQuote:
    """The premiums at one strike, as decimals of notional. A side is a mid, a `(bid, ask)` pair, or None."""

    expiry: Date
    strike: float
    payer: Premium = None
    receiver: Premium = None

    def __post_init__(self) -> None:
        if self.payer is None and self.receiver is None:
            raise InputError(f"{self._label()} has neither a payer nor a receiver premium.")
        self._band("payer")
        self._band("receiver")

    def _label(self) -> str:
        return f"The quote at strike {self.strike} for {date_of(day_of('expiry', self.expiry))}"

    def _band(self, side: str) -> tuple[float, float]:
        premium = getattr(self, side)
        if premium is None:
            return -np.inf, np.inf
        pair = premium if isinstance(premium, tuple | list) else (premium, premium)
        if len(pair) != 2:
            raise InputError(f"{self._label()} has {side}={premium!r}: give a mid or a (bid, ask) pair.")
        bid, ask = (PREMIUM.check(side, amount) for amount in pair)
        if bid > ask:
            raise InputError(f"{self._label()} has a {side} bid of {bid:g} above its ask of {ask:g}.")
        return bid, ask


@dataclass(frozen=True)
class Violation:
    """A quote that breaks a rule: "parity", "monotonicity", "convexity" or "calendar". `size` is in notional."""

    expiry: datetime.date
    strike: float
    side: Side
    rule: str
    size: float

    def __str__(self) -> str:
        return f"{self.expiry} {self.side} at {self.strike:g} breaks {self.rule} by {1e4 * self.size:.2f} bp"


@dataclass(frozen=True)
class StrippedQuote:
    """One strike of a strip, with the surface's vol and premiums there."""

    expiry: datetime.date
    strike: float
    vol: float
    payer: float
    receiver: float
    is_node: bool  # False if the quote said too little about volatility to be a node of the surface


@dataclass(frozen=True, eq=False)
class Strip:
    """Forwards and a surface stripped from premiums. Forwards are spreads or prices, as the strikes are."""

    surface: CreditVolSurface
    engine: Any  # the engine that was given, on these forwards and this surface
    forwards: dict[datetime.date, float]
    forward_sources: dict[datetime.date, str]  # "given" to the engine, else "parity", else the engine's "model"
    parity_forwards: dict[datetime.date, float]  # where some strike has both sides
    quotes: tuple[StrippedQuote, ...]
    violations: tuple[Violation, ...]  # the worst first
    _nodes: dict[int, tuple[Batch, Array]] = field(repr=False)  # out-of-the-money trades and their premiums

    def _targets(self, expiry: Date | None) -> list[tuple[Batch, Array]]:
        if expiry is None:
            return list(self._nodes.values())
        day = day_of("expiry", expiry)
        if day not in self._nodes:
            raise InputError(f"The strip has no expiry {date_of(day)}, only {', '.join(map(str, self.forwards))}.")
        return [self._nodes[day]]

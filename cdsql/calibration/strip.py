"""What stripping takes and gives."""

from __future__ import annotations

import datetime
from dataclasses import dataclass

import numpy as np

from cdsql.conventions.dates import Date, date_of, day_of
from cdsql.conventions.display import Columns, Tabular
from cdsql.conventions.domains import PREMIUM
from cdsql.errors import InputError
from cdsql.instruments.sides import Side
from cdsql.market.surface import CreditVolSurface
from cdsql.valuation.targets import HasTargets

Premium = float | tuple[float, float] | None


@dataclass(frozen=True)
class OptionQuote:
    """The premiums at one strike, for options struck today.

    Parameters
    ----------
    expiry : date
        The options' expiry.
    strike : float
        A spread as a decimal, or a price in points.
    payer, receiver : float or (float, float), optional
        A mid or a `(bid, ask)` pair, as decimals of notional: 0.0017 for 17 bp. At least one side is needed.
    """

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
    """A quote that breaks "parity", "monotonicity", "convexity" or "calendar" order, by `size` of notional.

    Among a strip's `misses`, the rule is the "bid" or the "ask" that the surface's premium lies beyond.
    """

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


@dataclass(frozen=True, eq=False, repr=False)
class Strip(HasTargets, Tabular):
    """Forwards and a surface stripped from premiums. Forwards are spreads or prices, as the strikes are.

    `engine` is the one that was given, on these forwards and this surface.
    """

    surface: CreditVolSurface
    forwards: dict[datetime.date, float]
    forward_sources: dict[datetime.date, str]  # "given" to the engine, else "parity", else the engine's "model"
    parity_forwards: dict[datetime.date, float]  # where some strike has both sides
    quotes: tuple[StrippedQuote, ...]
    violations: tuple[Violation, ...]  # the worst first
    misses: tuple[Violation, ...]  # the quotes that the surface does not reprice inside their bids and asks

    def __repr__(self) -> str:
        counts = f"{len(self.quotes)} strikes at {len(self.forwards)} expiries"
        return f"<Strip of {counts}, with {len(self.violations)} violations and {len(self.misses)} misses>"

    def columns(self) -> Columns:
        """Return a mapping of columns, one row a strike."""
        return {name: [getattr(quote, name) for quote in self.quotes] for name in StrippedQuote.__dataclass_fields__}

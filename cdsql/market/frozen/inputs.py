"""What every input of a frozen market can do to itself.

Greeks and scenarios age and shift a market. Explained P&L and history bring one risk factor of it up to date from
another day. All four do so through `FrozenInput`, so a new kind of input is taught to them in one place.
"""

from __future__ import annotations

from enum import Enum
from typing import TYPE_CHECKING, NamedTuple, Self

from cdsql.conventions.schedule import Periods, Roll
from cdsql.formulas.numerics.arrays import Floats
from cdsql.market.frozen.shock import MarketShock

if TYPE_CHECKING:
    from cdsql.market.frozen.rates import FrozenRates


class RiskFactor(Enum):
    """A cause of P&L, other than the passing of time."""

    SPREAD = "spread"
    VOL = "vol"
    RATES = "rates"
    RECOVERY = "recovery"
    DEFAULT = "default"


class ShiftSetting(NamedTuple):
    """What an input may need to know of the contract and the market for which it is shifted."""

    periods: Periods
    roll: Roll
    recovery: Floats  # the one that the contract assumes
    start_day: int  # the market's day before it was aged, from which the tenors of a shift are measured
    rates: FrozenRates  # the market's, aged but not yet shifted


class FrozenInput:
    """One input of a frozen market. No method changes it: each returns a new input, or itself if nothing changes."""

    def aged(self, day: int) -> Self:
        """Return this input on another day, at unchanged quotes."""
        return self

    def shifted(self, shock: MarketShock, setting: ShiftSetting) -> Self:
        """Return this input after the part of a shock that concerns it."""
        return self

    def with_part_of(self, other: Self, factor: RiskFactor) -> Self:
        """Return this input with one risk factor as it is in `other`, which is of the same day."""
        return self

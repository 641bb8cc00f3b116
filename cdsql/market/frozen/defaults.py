"""What a market knows of defaults, and what it assumes of recovery."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

from cdsql.conventions.default import CreditEvent
from cdsql.conventions.domains import REALISED_RECOVERY, RECOVERY
from cdsql.formulas.numerics.arrays import Floats, is_zero
from cdsql.market.frozen.inputs import FrozenInput, RiskFactor, ShiftSetting
from cdsql.market.frozen.shock import HypotheticalDefault, MarketShock


@dataclass(frozen=True)
class FrozenDefaults(FrozenInput):
    """The defaults that a market counts. An index's own are among its terms, and count up to `known_day`.

    Ageing a market brings no news, so it leaves `known_day` as it is.
    """

    known_day: int
    own: CreditEvent | None = None  # the default of a single name
    hypothetical: tuple[HypotheticalDefault, ...] = ()

    def shifted(self, shock: MarketShock, setting: ShiftSetting) -> FrozenDefaults:
        if not shock.defaults:
            return self
        return replace(self, hypothetical=self.hypothetical + shock.defaults)

    def with_part_of(self, other: FrozenDefaults, factor: RiskFactor) -> FrozenDefaults:
        return other if factor is RiskFactor.DEFAULT else self


class RecoveryLaw(NamedTuple):
    """The distribution of a single name's recovery."""

    mean: Floats
    width: Floats


@dataclass(frozen=True)
class FrozenRecovery(FrozenInput):
    """The recovery that a market assumes, if it has one of its own, and any shift of it.

    The shift is kept apart because it also applies to the recovery at which a contract is quoted.
    """

    assumed: Floats | None = None
    law: RecoveryLaw | None = None
    shift: Floats = 0.0

    def shifted(self, shock: MarketShock, setting: ShiftSetting) -> FrozenRecovery:
        if is_zero(shock.recovery):
            return self
        return replace(self, shift=self.shift + shock.recovery)

    def with_part_of(self, other: FrozenRecovery, factor: RiskFactor) -> FrozenRecovery:
        return other if factor is RiskFactor.RECOVERY else self

    def after_shift(self, recovery: Floats) -> Floats:
        """Return any recovery after this market's shift."""
        return RECOVERY.check_all("the moved recovery", recovery + self.shift)

    def law_after_shift(self) -> RecoveryLaw | None:
        """Return the distribution with its mean shifted, or None if the market has none."""
        if self.law is None:
            return None
        mean = REALISED_RECOVERY.check_all("the moved mean recovery", self.law.mean + self.shift)
        return RecoveryLaw(mean, self.law.width)

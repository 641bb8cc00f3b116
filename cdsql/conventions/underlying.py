"""A contract's terms, and the ways in which its level is quoted, as plain numbers."""

from __future__ import annotations

from collections.abc import Iterable
from enum import Enum
from typing import NamedTuple

import numpy as np

from cdsql.conventions.default import CreditEvent
from cdsql.conventions.domains import PRICE, QUOTED_SPREAD, RECOVERY, UPFRONT, Domain
from cdsql.conventions.schedule import Periods, Roll
from cdsql.errors import InputError
from cdsql.formulas.isda.curve import Curve
from cdsql.formulas.isda.legs import ACCRUAL_BASIS
from cdsql.formulas.isda.quoting import Quoting
from cdsql.formulas.numerics.arrays import Floats, choose, everywhere, fingerprint

_ROUNDING = 1e-9
LEAST_TIGHT_PRICE = 75.0  # for a coupon of 100 bp, a spread of over 700 bp at five years


class UnderlyingTerms(NamedTuple):
    """A single name is an index of one."""

    periods: Periods
    coupon: float
    recovery: float
    name: str | None = None
    names: int = 1
    defaults: tuple[CreditEvent, ...] = ()

    @property
    def maturity(self) -> int:
        return self.periods.maturity

    @property
    def currency(self) -> str:
        return self.periods.currency

    @property
    def roll(self) -> Roll:
        return Roll.HALF_YEARLY if self.names > 1 else Roll.OF_THE_DATE

    def weight(self, event: CreditEvent) -> Floats:
        return 1 / self.names if event.weight is None else event.weight

    def factor(self, events: Iterable[CreditEvent]) -> Floats:
        """Return the share of the original notional that outlives `events`."""
        remaining = 1 - sum(map(self.weight, events), 0.0)
        if not everywhere(remaining >= -_ROUNDING):
            raise InputError(
                f"The defaults weigh {1 - np.min(remaining):.6g} in all, which is more than the whole index."
            )
        return choose(remaining > _ROUNDING, remaining, 0.0)

    def loss(self, events: Iterable[CreditEvent], day: int) -> Floats:
        """Return the loss on `events`, as it is known or estimated on `day`."""
        return sum((self.weight(event) * (1 - event.recovery_on(day)) for event in events), 0.0)

    def accrued(self, day: int) -> float:
        return self.coupon * self.periods.schedule(day).accrued_days / ACCRUAL_BASIS

    def quoting(self, kind: type[Quoting], day: int, discount: Curve, recovery_shift: Floats = 0.0) -> Quoting:
        recovery = RECOVERY.check_all("recovery", self.recovery + recovery_shift)
        return quoting_of(kind, self.periods, day, discount, self.coupon, recovery)


def quoting_of(
    kind: type[Quoting], periods: Periods, day: int, discount: Curve, coupon: Floats, recovery: Floats
) -> Quoting:
    """Return the conversion between a contract's spread and its upfront on a day."""
    key = kind, periods, day, fingerprint(coupon), fingerprint(recovery)
    return discount.memo.of(key, lambda: kind(periods.legs(day, discount), coupon, recovery))


class QuoteKind(Enum):
    """The three ways in which a swap's level is quoted."""

    SPREAD = "spread"
    PRICE = "price"
    UPFRONT = "upfront"

    __hash__ = object.__hash__  # an enum's own is written in Python, and every new market is hashed

    @property
    def domain(self) -> Domain:
        return {"spread": QUOTED_SPREAD, "price": PRICE, "upfront": UPFRONT}[self.value]

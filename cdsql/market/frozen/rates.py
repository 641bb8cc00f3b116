"""A discount curve on one day, and how it moves."""

from __future__ import annotations

from functools import lru_cache

import numpy as np
import QuantLib as ql

from cdsql.conventions.dates import days_to_tenor
from cdsql.conventions.rate_swaps import RateInstruments, swaps_on
from cdsql.formulas.isda.bootstrap import strip_discount
from cdsql.formulas.isda.curve import Curve
from cdsql.formulas.isda.legs import HAZARD_BASIS
from cdsql.formulas.numerics.arrays import Array, fingerprint, is_many
from cdsql.formulas.numerics.memo import Memo, scratch, shared
from cdsql.market.frozen.inputs import FrozenInput, RiskFactor, ShiftSetting
from cdsql.market.frozen.shock import MarketShock, QuoteShift

_ZERO_RATE_TENORS = ("1M", "3M", "6M", "1Y", "2Y", "3Y", "4Y", "5Y", "7Y", "10Y", "15Y", "20Y", "30Y")


class FrozenRates(FrozenInput):
    """A discount curve on one day. One that cdsql has not stripped keeps its zero rates by tenor, and moves in them."""

    currency = ""  # not known

    def __init__(self, day: int, curve: Curve) -> None:
        self.day = day
        self.curve = curve
        self._moved = Memo(8)

    def tenors(self, horizon: int) -> tuple[str, ...]:
        """Return the buckets of IR01, up to the first that reaches `horizon`."""
        shorter = sum(_day_after(self.day, tenor) < horizon for tenor in _ZERO_RATE_TENORS)
        return _ZERO_RATE_TENORS[: shorter + 1]

    def aged(self, day: int) -> FrozenRates:
        return self if day == self.day else self._moved.of(day, self._on_day, day)

    def shifted(self, shock: MarketShock, setting: ShiftSetting | None = None) -> FrozenRates:
        shift = shock.rates
        if shift.is_still:
            return self
        if is_many(shift.shift):  # many curves are too large to keep for long
            return scratch().of((self, shift.key), self._after_shift, shift)
        return self._moved.of(shift.key, self._after_shift, shift)

    def with_part_of(self, other: FrozenRates, factor: RiskFactor) -> FrozenRates:
        return other if factor is RiskFactor.RATES else self

    def _on_day(self, day: int) -> FrozenRates:
        return FrozenRates(day, self.curve.delayed(day - self.day))

    def _after_shift(self, shift: QuoteShift) -> FrozenRates:
        return FrozenRates(self.day, self.curve.times(_zero_rate_shift(self.day, shift)))


def _zero_rate_shift(day: int, shift: QuoteShift) -> Curve:
    """Shift the zero rates at the standard tenors and at the shift's own, with flat forward rates between."""
    standard = {days_to_tenor(tenor, day): _day_after(day, tenor) for tenor in _ZERO_RATE_TENORS}
    tenor_of_node = {day + round(knot): knot for knot in shift.knots if knot >= 1 and knot not in standard}
    if shift.knots:
        tenor_of_node |= {node: tenor_days for tenor_days, node in standard.items()}
    # One more node keeps the shift level beyond the last tenor.
    tenor_of_node[max(tenor_of_node, default=day) + 1] = max(tenor_of_node.values(), default=0.0)
    tenor_of_node[day] = 0.0
    nodes = np.array(sorted(tenor_of_node))
    zero_rates = shift.along([tenor_of_node[node] for node in nodes]).shift
    return Curve(nodes, -zero_rates * (nodes - day) / HAZARD_BASIS)


@lru_cache(maxsize=1024)
def _day_after(day: int, tenor: str) -> int:
    return int((ql.Date(day) + ql.Period(tenor)).serialNumber())


class StrippedRates(FrozenRates):
    """A standard curve on one day, with the par rates behind it. Their last axis runs along the instruments."""

    def __init__(self, day: int, instruments: RateInstruments, par_rates: Array) -> None:
        super().__init__(day, strip_discount(swaps_on(day, instruments), par_rates))
        self.currency = instruments.currency
        self._instruments = instruments
        self._par_rates = par_rates

    @staticmethod
    def of(day: int, instruments: RateInstruments, par_rates: Array) -> StrippedRates:
        """Return the one living curve of these quotes, so that all who reach it share what is computed from it."""
        key = day, instruments, fingerprint(par_rates)
        return shared(key, lambda: StrippedRates(day, instruments, par_rates))

    def tenors(self, horizon: int) -> tuple[str, ...]:
        return self._instruments.tenors

    def _on_day(self, day: int) -> FrozenRates:
        return StrippedRates.of(day, self._instruments, self._par_rates)

    def _after_shift(self, shift: QuoteShift) -> FrozenRates:
        tenor_days = [days_to_tenor(tenor, self.day) for tenor in self._instruments.tenors]
        return StrippedRates(self.day, self._instruments, shift.applied(self._par_rates, tenor_days))

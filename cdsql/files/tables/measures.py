"""The units in which files give each kind of number."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from cdsql.conventions import domains
from cdsql.formulas.numerics.arrays import Array, Mask

_IN_WORDS = {"bp": "basis points", "%": "per cent"}


@dataclass(frozen=True)
class Measure:
    """A kind of number: its range in Python's units, and the power of ten that each written unit stands for."""

    domain: domains.Domain
    usual: str  # the unit of a bare number
    powers: Mapping[str, int]
    doubtful_below: float = 0.0  # a bare number nearer to zero may be a decimal written by mistake

    def convert(self, written: Array, unit: str) -> Array:
        power = self.powers.get(unit or self.usual, 0)
        return written * 10.0**power if power >= 0 else written / 10.0**-power

    def shown(self, value: float) -> float:
        """Return a value in the usual unit, without the noise of the conversion."""
        return round(value * 10.0 ** -self.powers.get(self.usual, 0), 10)

    def written(self, value: float) -> float | str:
        """Return a value as a file would hold it: with its unit, if it would otherwise be taken for a slip."""
        shown = self.shown(value)
        return f"{shown:.12g}{self.usual}" if 0 < abs(shown) < self.doubtful_below else shown

    def faults(self, written: Array, unit: str) -> Iterator[tuple[int, str]]:
        """List the numbers that cannot be taken, by position. `unit` is empty for bare numbers."""
        if unit and unit not in self.powers:
            yield from ((i, f"it cannot be in {unit} here.") for i in range(written.size))
            return
        doubtful: Mask = (written != 0) & (np.abs(written) < (0.0 if unit else self.doubtful_below))
        for i in np.flatnonzero(doubtful).tolist():
            value = written[i]
            meant = written[i] * 10.0 ** -self.powers[self.usual]
            yield (
                i,
                (
                    f"this is in {_IN_WORDS[self.usual]}, but looks like a decimal. "
                    f"Write {meant:.10g}, or {value:.10g}{self.usual} if that is what you mean."
                ),
            )
        for i in np.flatnonzero(~doubtful & ~self.domain.holds(self.convert(written, unit))).tolist():
            yield i, f"it is out of range: {self.domain.rule}."


_RATIOS = {"bp": -4, "%": -2}

SPREAD = Measure(domains.SPREAD, "bp", _RATIOS, 1.0)
QUOTED_SPREAD = replace(SPREAD, domain=domains.QUOTED_SPREAD)
COUPON = Measure(domains.COUPON, "bp", _RATIOS, 6.0)
PREMIUM = Measure(domains.PREMIUM, "bp", _RATIOS | {"pt": -2, "c": -4})
PRICE = Measure(domains.PRICE, "", {"%": 0, "pt": 0})
VOL = Measure(domains.VOL, "%", {"%": -2}, 2.0)
RATE = Measure(domains.RATE, "%", _RATIOS)
UPFRONT = Measure(domains.UPFRONT, "%", _RATIOS | {"pt": -2})
RECOVERY = Measure(domains.RECOVERY, "%", {"%": -2}, 1.0)
REALISED_RECOVERY = replace(RECOVERY, domain=domains.REALISED_RECOVERY)
RECOVERY_STRIKE = replace(RECOVERY, domain=domains.RECOVERY_STRIKE)
WEIGHT = Measure(domains.WEIGHT, "%", {"%": -2}, 0.1)
WIDTH = Measure(domains.WIDTH, "", {})
AMOUNT = Measure(domains.NUMBER, "", {"k": 3, "mm": 6, "bn": 9})
NOTIONAL = replace(
    AMOUNT, domain=domains.Domain(-1e12, 1e12, "no notional is above a trillion. Check the scale in its heading")
)

STRIKES = {"spread": SPREAD, "price": PRICE}

# Single rates may be lower than this, but a whole curve or history of them is more likely to be in decimals.
LOWEST_CURVE = 0.001
DOUBTFUL_RATE = replace(RATE, doubtful_below=0.1)

"""A discount or survival curve as plain numbers."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from cdsql.formulas.numerics.arrays import Array, Floats


class Curve:
    """A curve whose logarithm is linear between nodes and goes on along its last segment. Days are serial numbers.

    Curves with the same nodes are equal, so whatever is computed from one can be cached on it. `last_day` is the last
    day that the curve's source covers.
    """

    def __init__(self, days: Floats, logs: Floats, last_day: float = math.inf) -> None:
        self.days: Array = np.array(days, dtype=float)
        self.logs: Array = np.array(logs, dtype=float)
        self.last_day = last_day
        self._key = (self.days.tobytes(), self.logs.tobytes(), last_day)
        self._hash = hash(self._key)

    def __hash__(self) -> int:
        return self._hash

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Curve) and self._key == other._key

    def __reduce__(self) -> tuple[Any, ...]:
        return Curve, (self.days, self.logs, self.last_day)

    def log(self, day: Floats) -> Floats:
        slope = (self.logs[-1] - self.logs[-2]) / (self.days[-1] - self.days[-2])
        return np.interp(day, self.days, self.logs) + slope * np.maximum(day - self.days[-1], 0.0)

    def ratio(self, start: float, end: float) -> float:
        """Return the discount factor, or the probability of survival, from `start` to `end`."""
        return math.exp(self.log(end) - self.log(start))

    def times(self, other: Curve) -> Curve:
        days = np.union1d(self.days, other.days)
        return Curve(days, self.log(days) + other.log(days), min(self.last_day, other.last_day))

    def delayed(self, days: int) -> Curve:
        return Curve(self.days + days, self.logs, self.last_day + days)

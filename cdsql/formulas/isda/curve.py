"""A discount or survival curve as plain numbers."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from cdsql.formulas.numerics.arrays import Array, Floats
from cdsql.formulas.numerics.memo import Memo

_NODES_KEPT = 400_000  # in all the legs laid out on one curve


class Curve:
    """A curve whose logarithm is linear between nodes and goes on along its last segment. Days are serial numbers.

    The nodes run along the last axis of `logs`; any axes before it are those of many markets or names. `last_day` is
    the last day that the curve's source covers, and `memo` keeps what is computed from the curve.
    """

    def __init__(self, days: Floats, logs: Floats, last_day: float = math.inf) -> None:
        self.days: Array = np.asarray(days, dtype=float)
        self.logs: Array = np.asarray(logs, dtype=float)
        self.last_day = last_day
        self.memo = Memo(min(max(_NODES_KEPT // self.days.size, 64), 1024))

    @staticmethod
    def side_by_side(curves: Sequence[Curve]) -> Curve:
        """Join curves along the axis of names. One without that axis is a single name."""
        days = np.unique(np.concatenate(list({each.days.tobytes(): each.days for each in curves}.values())))
        logs = [np.atleast_2d(each.logs if each.days.size == days.size else each.log(days)) for each in curves]
        rows = np.broadcast_shapes(*{each.shape[:-2] for each in logs})
        joined = np.concatenate([np.broadcast_to(x, (*rows, *x.shape[-2:])) if rows else x for x in logs], axis=-2)
        return Curve(days, joined, min(each.last_day for each in curves))

    def log(self, day: Floats) -> Floats:
        days = self.days
        logs = self.logs
        if logs.ndim == 1:
            slope = (logs[-1] - logs[-2]) / (days[-1] - days[-2])
            return np.interp(day, days, logs) + slope * np.maximum(day - days[-1], 0.0)
        i = np.searchsorted(days[1:-1], day)
        weight = np.maximum((day - days[i]) / (days[i + 1] - days[i]), 0.0)
        return logs[..., i] * (1 - weight) + logs[..., i + 1] * weight

    def ratio(self, start: float, end: float) -> Floats:
        """Return the discount factor, or the probability of survival, from `start` to `end`."""
        return self.memo.of((start, end), self._ratio, start, end)

    def _ratio(self, start: float, end: float) -> Floats:
        logs = self.log(np.array([start, end]))
        return math.exp(logs[1] - logs[0]) if logs.ndim == 1 else np.exp(logs[..., 1] - logs[..., 0])

    def times(self, other: Curve) -> Curve:
        days = np.union1d(self.days, other.days)
        return Curve(days, self.log(days) + other.log(days), min(self.last_day, other.last_day))

    def delayed(self, days: int) -> Curve:
        return Curve(self.days + days, self.logs, self.last_day + days) if days else self

"""Static arbitrage among one expiry's premiums, and the premiums to use inside their bids and asks.

Strikes are given by their values today, in increasing order. A side's quotes are a `Band`.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from cdsql.formulas.numerics.arrays import Array, Floats, Mask

_INSET = 0.02  # how far inside a bid or an ask a chosen figure stays, as a share of the band
_LEAST_BEND = 1e-3


class Band(NamedTuple):
    """Bids and asks by strike. A strike without a quote has an infinitely wide band."""

    bid: Array
    ask: Array

    @property
    def quoted(self) -> Mask:
        return np.isfinite(self.ask)

    @property
    def mid(self) -> Array:
        """The middle of each band, or zero where there is no quote."""
        return (np.where(self.quoted, self.bid, 0.0) + np.where(self.quoted, self.ask, 0.0)) / 2

    def less(self, amount: Array) -> "Band":
        return Band(self.bid - amount, self.ask - amount)


class Breach(NamedTuple):
    """One rule against arbitrage that some premiums break, and by how much."""

    position: int
    sign: float
    rule: str
    size: float


def inside(value: Floats, low: Floats, high: Floats) -> Floats:
    inset = _INSET * (high - low)
    return np.clip(value, low + inset, high - inset)


def parity_value(cash: Array, payers: Band, receivers: Band) -> float | None:
    """Return the value of the underlying that parity implies: the median over strikes, which ignores a misprint.

    If some value agrees with every bid and ask, the nearest such is taken.
    """
    both = payers.quoted & receivers.quoted
    if not both.any():
        return None
    median = np.median((payers.mid - receivers.mid + cash)[both])
    low = np.max(np.maximum(payers.bid, 0.0) - receivers.ask + cash)
    high = np.min(payers.ask - np.maximum(receivers.bid, 0.0) + cash)
    return float(inside(median, low, high) if low < high else median)


def time_values(cash: Array, underlying: float, payers: Band, receivers: Band) -> tuple[Band, Band]:
    """Return the time values that the out-of-the-money quotes allow, and those that the others do."""
    payers = payers.less(np.maximum(underlying - cash, 0.0))
    receivers = receivers.less(np.maximum(cash - underlying, 0.0))
    above = cash > underlying
    return Band(*np.where(above, payers, receivers)), Band(*np.where(above, receivers, payers))


def breaches(cash: Array, underlying: float, payers: Band, receivers: Band) -> Iterator[Breach]:
    """List what could be traded at a profit of `size`, at the quoted bids and asks."""
    yield from _parity_breaches(cash, underlying, payers, receivers)
    for sign, band in ((1.0, payers), (-1.0, receivers)):
        at = np.flatnonzero(band.quoted)
        dearer = at[:: int(sign)]
        for i, j in pairwise(dearer):
            yield Breach(j, sign, "monotonicity", band.bid[j] - band.ask[i])
        for i, j, k in zip(at, at[1:], at[2:]):
            yield Breach(j, sign, "convexity", band.bid[j] - np.interp(cash[j], cash[[i, k]], band.ask[[i, k]]))


def _parity_breaches(cash: Array, underlying: float, payers: Band, receivers: Band) -> Iterator[Breach]:
    """Blame the side that lies further from the line through its neighbours."""
    forward = underlying - cash
    gaps = np.maximum(
        np.maximum(payers.bid, 0.0) - receivers.ask - forward, forward - payers.ask + np.maximum(receivers.bid, 0.0)
    )
    for i in np.flatnonzero(gaps > 0).tolist():
        if payers.quoted[i] and receivers.quoted[i]:
            payer, receiver = (_off_line(cash, band, i) for band in (payers, receivers))
            blame_payer = payer > receiver if payer != receiver else forward[i] > 0
        else:
            blame_payer = payers.quoted[i]
        yield Breach(i, 1.0 if blame_payer else -1.0, "parity", gaps[i])


def _off_line(cash: Array, band: Band, i: int) -> float:
    others = band.quoted & (np.arange(cash.size) != i)
    if not (others[:i].any() and others[i:].any()):
        return 0.0
    return float(abs(band.mid[i] - np.interp(cash[i], cash[others], band.mid[others])))


def convex_choice(cash: Array, underlying: float, wanted: Array, low: Array, high: Array) -> Array:
    """Move time values as little as possible, within their bands, to make the premiums convex. Failing that, stay."""
    from scipy.optimize import linprog

    count = cash.size
    if count < 2:
        return wanted
    slopes = np.diff(np.eye(count), axis=0) / np.diff(cash)[:, None]
    bends = np.vstack([slopes[:1], np.diff(slopes, axis=0), -slopes[-1:]])
    ends = np.eye(len(bends))[0]  # the first slope only has to be above -1
    slack = bends @ (wanted + np.maximum(underlying - cash, 0.0)) + ends
    if (slack > 0).all():
        return wanted
    inset = _INSET * (high - low)
    room = np.maximum(np.concatenate([high - inset - wanted, wanted - np.maximum(low + inset, wanted / 4)]), 0.0)
    moves = linprog(
        np.ones(2 * count),
        A_ub=np.hstack([-bends, bends]) / 1e4,
        b_ub=slack - _LEAST_BEND,
        bounds=np.column_stack([np.zeros(2 * count), 1e4 * room]),
    )
    return wanted + (moves.x[:count] - moves.x[count:]) / 1e4 if moves.success else wanted

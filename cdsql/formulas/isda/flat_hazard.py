"""A contract's legs at the flat hazard rate whose par spread is a given quote."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from cdsql.errors import InputError
from cdsql.formulas.isda.legs import ACCRUAL_BASIS, HAZARD_BASIS, Legs
from cdsql.formulas.numerics.arrays import Array, Floats, at_most, everywhere
from cdsql.formulas.numerics.interpolant import Interpolant
from cdsql.formulas.numerics.roots import solve_increasing

_NEAR_A_NODE = 0.01
_MOST_CORRECTIONS = 8


class FlatHazard:
    """All here is a function of the *intensity*, spread / (1 - recovery), so every coupon and recovery shares it.

    Because of the half day of accrual on default, even immediate default has a finite intensity, of several hundred.
    1 / intensity less 1 / that limit is nearly proportional to 1 / hazard rate, which places the nodes of a table with
    no root to find.
    """

    def __init__(self, legs: Legs) -> None:
        # A copy without the memo, in which this object is kept: a cycle would hold large arrays until a collection.
        self._legs = legs = legs.without_memo()
        to_start = np.exp(legs.log_discount[..., 0])
        self.last_annuity: Floats = legs.grid.accrual[0] * to_start - legs.grid.accrued
        if not everywhere(self.last_annuity > 0):
            raise InputError("The discount curve's short rate is too negative for the ISDA model: check its units.")
        self.limit: Floats = to_start / self.last_annuity
        top = np.log1p(self.limit * legs.term)
        self._scale: Floats = math.ceil(np.max(top)) / top
        self._near = partial(_near_nodes, legs, self.limit, self._scale, {})
        self.annuity = self.annuity_of(legs)

    def annuity_of(self, legs: Legs) -> Callable[[Floats], Floats]:
        """Return the RPV01 of any legs on this contract's flat curve, as a function of its intensity."""
        sample = partial(_sample, self._near, self._legs, legs)
        return partial(_read, Interpolant(sample, np.shape(self.limit)), self._legs.term, self._scale)

    def hazard_rate(self, intensity: Floats) -> Floats:
        intensity = at_most(intensity, self.limit * (1 - 1e-12))
        target = _log_hazard(intensity, self.limit)

        def gap(log_hazard: Array) -> Array:
            default_leg, annuity = self._legs.at_hazard(np.exp(log_hazard))
            return _log_hazard(default_leg / annuity, self.limit) - target

        return np.exp(solve_increasing(gap, target - 3, target + 3, target, 1.0, tolerance=1e-10))


def _log_hazard(intensity: Floats, limit: Floats) -> Floats:
    """Estimate the log of the hazard rate."""
    return -np.log((1 / intensity - 1 / limit) * (ACCRUAL_BASIS / HAZARD_BASIS))


def _read(table: Interpolant, term: float, scale: Floats, intensity: Floats) -> Floats:
    return table(np.log1p(intensity * term) * scale)


class _Near(NamedTuple):
    """Hazard rates whose par spreads fall near a table's nodes."""

    hazard_rates: Array
    points: Array  # where they do fall
    annuities: Array


def _sample(near: Callable[[Array], _Near], quoted: Legs, legs: Legs, nodes: Array) -> tuple[Array, Array]:
    hazard_rates, points, annuities = near(nodes)
    annuities = annuities if legs is quoted else legs.at_hazard(hazard_rates)[1]
    return points, annuities * np.exp(-hazard_rates * legs.wait)


def _near_nodes(quoted: Legs, limit: Floats, scale: Floats, found: dict[bytes, _Near], nodes: Array) -> _Near:
    """Each set of nodes is `found` once, for the tables of all legs on this contract's curve."""
    key = nodes.tobytes()
    if key in found:
        return found[key]
    log_hazard = target = _log_hazard(np.expm1(nodes / scale) / quoted.term, limit)
    for _ in range(_MOST_CORRECTIONS):
        hazard_rate = np.exp(log_hazard)
        default_leg, annuity = quoted.at_hazard(hazard_rate)
        points = np.log1p(default_leg / annuity * quoted.term) * scale
        if np.abs(points - nodes).max() < _NEAR_A_NODE:
            return found.setdefault(key, _Near(hazard_rate, points, annuity))
        log_hazard = log_hazard + target - _log_hazard(default_leg / annuity, limit)
    raise InputError("No flat hazard rate has this par spread on the discount curve: check the units of both.")

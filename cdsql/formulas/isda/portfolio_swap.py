"""Scaling the hazard rates of an index's names so that together they reprice the index."""

from collections.abc import Sequence

import numpy as np

from cdsql.errors import InputError
from cdsql.formulas.isda.curve import Curve
from cdsql.formulas.isda.legs import Legs
from cdsql.formulas.numerics.arrays import Array, Floats, first_where, trailing
from cdsql.formulas.numerics.roots import solve_increasing

_MOST_SCALE = 100.0


def mean_of_names(values: Array, weights: Array) -> Floats:
    """Average along the last axis. Over many markets the result is a column."""
    mean = values @ weights / weights.sum()
    return mean[..., None] if mean.ndim else float(mean)


def hazard_scales(
    survival: Curve, weights: Array, recoveries: Floats, coupon: float, targets: Sequence[tuple[str, Legs, Floats]]
) -> list[Floats]:
    """Return the multiple of every name's hazard rate up to each maturity that gives the index its upfront there."""
    scales: list[Floats] = []
    maturities = [legs.days[-1] for _, legs, _ in targets]
    for label, legs, upfront in targets:
        start = maturities[len(scales) - 1] if scales else legs.days[0]
        known = scaled(survival, maturities[: len(scales)], scales).log(np.minimum(legs.days, start))
        exposure = survival.log(np.maximum(legs.days, start)) - trailing(survival.log(start))
        scales.append(_scale(label, legs, known - known[..., :1], exposure, weights, recoveries, coupon, upfront))
    return scales


def _scale(
    label: str,
    legs: Legs,
    known: Array,
    exposure: Array,
    weights: Array,
    recoveries: Floats,
    coupon: float,
    upfront: Floats,
) -> Floats:
    def gap(scale: Floats) -> Floats:
        default_leg, annuity, *_ = legs.flows(known + trailing(scale) * exposure)
        return mean_of_names((1 - recoveries) * default_leg - coupon * annuity, weights) - upfront

    slope = mean_of_names(-(1 - recoveries) * np.expm1(exposure[..., -1]), weights) + 1e-12
    scale = solve_increasing(gap, 0.0, _MOST_SCALE, 1.0, slope)
    if np.any(missed := np.abs(gap(scale)) > 1e-10):
        raise InputError(
            f"No multiple of the names' hazard rates from 0 to {_MOST_SCALE:g} gives the index's upfront of "
            f"{first_where(missed, upfront):.6g} for {label}, after its shorter quotes: check them and the names'."
        )
    return scale


def scaled(survival: Curve, maturities: Sequence[float], scales: Sequence[Floats]) -> Curve:
    """Multiply hazard rates by each scale up to its maturity. The last one holds beyond."""
    if not scales:
        return survival
    days = np.union1d(survival.days, [*maturities, maturities[-1] + 1])
    by_interval = np.stack(np.broadcast_arrays(*scales), axis=-1)[..., np.searchsorted(maturities[:-1], days[1:])]
    logs = np.cumsum(np.diff(survival.log(days)) * by_interval, axis=-1)
    return Curve(days, np.concatenate([np.zeros((*logs.shape[:-1], 1)), logs], axis=-1), survival.last_day)

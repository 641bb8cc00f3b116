"""Implied volatility under any model."""

from collections.abc import Callable

import numpy as np

from cdsql.errors import InputError
from cdsql.formulas.numerics.arrays import Floats, at_least, choose, everywhere, first_where
from cdsql.formulas.numerics.roots import solve_increasing
from cdsql.formulas.slices.base import MAX_VOL, Model, S, Terms

_USUAL_VOL = 1.25  # most searches end below this, where the integrating models are cheaper
_ROUNDING = 1e-15
_NEGLIGIBLE = 1e-14


def implied_vol(
    premium_at: Callable[[Floats], Floats], premium: Floats, notional: Floats = 1.0, max_vol: float = MAX_VOL
) -> Floats:
    """Find the vol at which `premium_at` gives `premium`, per unit of notional. `notional` scales the error message."""
    floor = premium_at(0.0)
    high = min(_USUAL_VOL, max_vol)
    cap = premium_at(high)
    if not everywhere(premium <= cap) or not everywhere(premium >= floor - _ROUNDING):
        high = max_vol
        cap = premium_at(high)
        _require_attainable(premium, floor, cap, notional, max_vol)
    if not everywhere(cap > floor):
        raise InputError("The option has no time value at any volatility, so none is implied.")

    def straighten(value: Floats) -> Floats:
        """Map time value, which vanishes like exp(-1 / vol²), to something nearly proportional to vol."""
        return 1 / np.sqrt(at_least(1 - np.log(at_least((value - floor) / (cap - floor), 1e-300)), 0.01))

    target = straighten(premium)
    vol = solve_increasing(lambda v: straighten(premium_at(v)) - target, 0.0, high, high * target**2, 1 / high, 1e-10)
    return choose(premium > floor, vol, 0.0)


def _require_attainable(premium: Floats, floor: Floats, cap: Floats, notional: Floats, max_vol: float) -> None:
    outside = np.logical_not((premium >= floor - _ROUNDING) & (premium <= cap + _ROUNDING))
    if np.any(outside):
        value, *ends = (first_where(outside, amount * notional) + 0.0 for amount in (premium, floor, cap))
        raise InputError(
            f"No volatility gives a value of {value:.10g}: the attainable range is {min(ends):.10g} to "
            f"{max(ends):.10g}, for volatilities from 0 to {max_vol:.0%}."
        )


def matching_vol(slice: S, model: Model[S], terms: Terms, premium: Floats) -> Floats:
    """Find the vols of out-of-the-money premiums. One too small to tell vols apart is given none."""
    floor = model(slice, terms, 0.0)
    cap = model(slice, terms, min(_USUAL_VOL, model.max_vol))
    telling = (premium > _NEGLIGIBLE) | ((premium > floor + 1e-200) & (premium < cap))

    def premium_at(vol: Floats) -> Floats:
        """Stand a straight line in for each premium that tells nothing, so that it is solved at zero."""
        return choose(telling, model(slice, terms, vol), vol)

    return implied_vol(premium_at, choose(telling, premium, 0.0), max_vol=model.max_vol)

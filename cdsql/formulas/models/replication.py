"""Static replication: any payoff of the index at expiry as cash, a forward and a strip of options.

The payoff is sampled at a grid of strikes and taken as linear in the upfront between them and beyond the last on each
side. Such a payoff is exactly a portfolio of options, with one at each strike where its slope changes. The grid depends
on no market, so a Greek revalues the same portfolio.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cdsql.errors import InputError
from cdsql.formulas.numerics.arrays import Array, Floats, Mask, everywhere, first_where
from cdsql.formulas.slices.index import price_of_upfront, upfront_of_price

_STEP = 0.035  # from one strike to the next, in the logarithm
_LOWEST_SPREAD = 1e-4
_HIGHEST_SPREAD = 2.0
_NEAREST_TO_FLOOR = 1e-3  # in upfront, above the lowest that the coupon allows
_HIGHEST_UPFRONT = 0.98
_BREAK_WIDTH = 2e-5  # a jump is a ramp this wide on each side, as a share of the strike
_HALVINGS = 20  # of an interval that holds a kink or a jump which was not declared
_MOST_BREAKS = 200
_TAIL_STRIKES = 12  # on each side, whose options must be a small part of the value
_MOST_IN_TAIL = 0.01


class SampledPayoff:
    """A function of the index, with its amounts at strikes that run in the order in which payers get cheaper.

    `of` is "spread", "price" or "upfront". The strikes of a function of the upfront are prices.
    """

    def __init__(self, function: Callable[[Array], object], of: str, breaks: Array, lowest_upfront: float) -> None:
        self.function = function
        self.of = of
        regular = _spread_grid() if of == "spread" else _price_grid(lowest_upfront)
        declared = price_of_upfront(breaks) if of == "upfront" else breaks
        corners = _with_undeclared(self.at, np.sort(regular), declared)
        width = _BREAK_WIDTH if of == "spread" else _BREAK_WIDTH / 50  # a price moves far less than a spread
        ramps = np.concatenate([corners * (1 - width), corners * (1 + width)])
        is_clear = np.abs(regular[:, None] / corners - 1).min(axis=1, initial=np.inf) > 10 * width
        strikes = np.union1d(regular[is_clear], ramps)
        self.strikes: Array = strikes if of == "spread" else strikes[::-1]
        self.amounts = self.at(self.strikes)
        self.coarse = np.flatnonzero(~np.isin(self.strikes, regular[1::2]))  # every other strike, and every break

    def at(self, strikes: Floats) -> Floats:
        """Return what is paid where the index ends at these spreads or prices."""
        levels = np.ravel(upfront_of_price(strikes) if self.of == "upfront" else strikes)
        with np.errstate(all="ignore"):
            paid = self.function(levels.copy())
        try:
            amounts = np.broadcast_to(np.asarray(paid, dtype=float), levels.shape)
        except (TypeError, ValueError):
            raise InputError("payoff must take an array of levels, and return one number for each.") from None
        if not np.isfinite(amounts).all():
            level = first_where(~np.isfinite(amounts), levels)
            raise InputError(f"The payoff is not a finite number where the {self.of} is {level:.6g}.")
        return amounts.reshape(np.shape(strikes))[()]

    @cached_property
    def _key(self) -> tuple[str, bytes, bytes]:
        return self.of, self.strikes.tobytes(), self.amounts.tobytes()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, SampledPayoff) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)


def _geometric(low: float, high: float) -> Array:
    """Return an odd number of points, so that both ends are among every other one."""
    pairs = math.ceil(math.log(high / low) / (2 * _STEP))
    return np.geomspace(low, high, 2 * pairs + 1)


def _spread_grid() -> Array:
    return _geometric(_LOWEST_SPREAD, _HIGHEST_SPREAD)


def _price_grid(lowest_upfront: float) -> Array:
    return price_of_upfront(lowest_upfront + _geometric(_NEAREST_TO_FLOOR, _HIGHEST_UPFRONT - lowest_upfront))


def _with_undeclared(payoff: Callable[[Array], Array], grid: Array, declared: Array) -> Array:
    """Add to the declared breaks any kinks and jumps that halving the grid's intervals finds.

    Over a short interval a smooth function's third differences are far smaller than its second. At a break they are
    not.
    """
    lows = grid[:-1]
    highs = grid[1:]
    found = np.empty(0)
    for halving in range(_HALVINGS):
        amounts = payoff(np.linspace(lows, highs, 5))
        second = np.abs(np.diff(amounts, 2, axis=0)).max(axis=0)
        third = np.abs(np.diff(amounts, 3, axis=0)).max(axis=0)
        is_rough = third > 0.3 * second + 1e-11 * np.abs(amounts).max(axis=0) + 1e-13
        if is_rough.sum() > _MOST_BREAKS:
            raise InputError(
                f"The payoff has more than {_MOST_BREAKS} kinks or jumps, so its integral does not converge."
            )
        middles = (lows[is_rough] + highs[is_rough]) / 2
        if not middles.size:
            break
        if halving >= _HALVINGS // 2:  # a sharper estimate takes the place of an earlier one
            found = np.union1d(middles, found[_far_from(found, middles)])
        lows = np.concatenate([lows[is_rough], middles])
        highs = np.concatenate([middles, highs[is_rough]])
    return np.union1d(declared, found[_far_from(found, declared)])


def _far_from(points: Array, others: Array) -> Mask:
    return np.abs(points[:, None] / others - 1).min(axis=1, initial=np.inf) > 5 * _BREAK_WIDTH


def mean_by_replication(payoff: SampledPayoff, strike_values: Array, payers: Array, underlying_value: Floats) -> Floats:
    """Return the mean of a payoff, given today's value of each strike, of its payer, and of the index that it buys.

    Strikes run along the last axis, and any markets along the one before it. The error of the straight lines falls
    with the square of the grid's step, so the estimates on two grids are extrapolated (Richardson).
    """
    strike_values, payers = np.broadcast_arrays(strike_values, payers)
    gains = underlying_value - strike_values
    # Below the forward the portfolio holds receivers, so every option in it is out of the money.
    options = payers - np.maximum(gains, 0.0)
    fine = _Portfolio.of(payoff.amounts, gains, options)
    coarse = _Portfolio.of(payoff.amounts[payoff.coarse], gains[..., payoff.coarse], options[..., payoff.coarse])
    _require_convergence(fine)
    mean = fine.value + (fine.value - coarse.value) / 3
    return mean[..., None] if payers.ndim > 1 else float(mean)


class _Portfolio(NamedTuple):
    """The parts of a replicating portfolio's value."""

    at_forward: Floats  # the cash and the forward, which together are the payoff where the index is at its forward
    options: Array  # by inner strike

    @staticmethod
    def of(amounts: Array, gains: Array, options: Array) -> _Portfolio:
        slopes = np.diff(amounts) / -np.diff(gains)
        interval = np.sum(gains[..., 1:-1] > 0, axis=-1, keepdims=True)  # the one that holds the forward
        rise = np.take_along_axis(slopes, interval, -1) * np.take_along_axis(gains, interval, -1)
        return _Portfolio((amounts[interval] + rise)[..., 0], np.diff(slopes) * options[..., 1:-1])

    @property
    def value(self) -> Floats:
        return self.at_forward + self.options.sum(axis=-1)


def _require_convergence(portfolio: _Portfolio) -> None:
    """Refuse a payoff whose value comes from the far ends of the grid, since it would grow with the grid."""
    size = np.abs(portfolio.at_forward) + np.abs(portfolio.options.sum(axis=-1))
    tails = {"widens": portfolio.options[..., -_TAIL_STRIKES:], "tightens": portfolio.options[..., :_TAIL_STRIKES]}
    for direction, options in tails.items():
        if not everywhere(np.abs(options.sum(axis=-1)) <= _MOST_IN_TAIL * size + 1e-8):
            raise InputError(
                f"The payoff's integral does not converge: it grows too fast as the index {direction}, "
                "for the weight that this engine gives to extreme levels. Cap the payoff."
            )

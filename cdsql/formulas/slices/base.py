"""What every formula is given: a slice of the market, and the terms of the trades on it."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable
from functools import cached_property
from typing import Generic, NamedTuple, Self, TypeVar

from cdsql.formulas.numerics.arrays import Floats, Where, pick
from cdsql.formulas.numerics.memo import Memo

T = TypeVar("T")
S = TypeVar("S", bound="Slice")
OptionS = TypeVar("OptionS", bound="OptionSlice")

MAX_VOL = 5.0


class Terms(NamedTuple):
    """What tells apart the trades on one slice. Each field is a float, or an array with one element a trade."""

    sign: Floats  # +1 for a payer or a call, -1 for a receiver or a put
    strike: Floats
    upfront: Floats = 0.0

    def take(self, where: Where) -> Terms:
        return Terms(*(pick(column, where) for column in self))


class Model(NamedTuple, Generic[S]):
    """A formula and the values of its parameters."""

    formula: Callable[..., Floats]
    parameters: tuple[tuple[str, float], ...] = ()
    max_vol: float = MAX_VOL  # where the search for an implied vol ends
    broadcasts: bool = True  # whether the formula takes a slice of many markets

    def __call__(self, slice: S, terms: Terms, vol: Floats) -> Floats:
        if self.parameters:
            return self.formula(slice, terms, vol, **dict(self.parameters))
        return self.formula(slice, terms, vol)


class Slice:
    """One underlying at one expiry, as plain numbers. Values are today's, per unit of notional."""

    def value(self, model: Model[Self], terms: Terms, vol: Floats) -> Floats:
        """Value trades under a model. A subclass adds whatever does not depend on the model."""
        return model(self, terms, vol)

    def cached(self, function: Callable[[Self], T]) -> T:
        """Return `function(self)`, computed once: the place for a calibration that all strikes share."""
        return self.memo.of(function, function, self)

    @cached_property
    def memo(self) -> Memo:
        return Memo(64)


class OptionSlice(Slice, ABC):
    """A slice on which options are struck."""

    time: float  # the years over which volatility runs
    price_struck: bool  # whether strikes are prices, which fall as spreads rise

    def stdev(self, vol: Floats) -> Floats:
        return vol * math.sqrt(self.time)

    def neighbourhood(self) -> Hashable | None:
        """Return what this slice shares with those of the same market at nearly the same level, if it can tell."""
        return None

    def across_neighbourhood(self) -> Self:
        """Return a slice of several markets, whose levels span the neighbourhood and a little more."""
        return self

    @abstractmethod
    def strike_value(self, strike: Floats) -> Floats:
        """Return today's value of paying the strike. Premiums are convex in this."""

    @abstractmethod
    def strike_worth(self, value: Floats) -> Floats:
        """Invert `strike_value`."""

    @abstractmethod
    def forward_strike(self) -> Floats:
        """Return the strike at which payer and receiver are worth the same."""

    @abstractmethod
    def forward_value(self, strike: Floats) -> Floats:
        """Return the value of a payer less that of a receiver."""

    @abstractmethod
    def strike_on(self, vanilla: Self, terms: Terms) -> Floats:
        """Return the strike on `vanilla`, a slice of the same expiry, that is exercised at the same level."""

    @abstractmethod
    def breakeven(self, terms: Terms, premium: Floats) -> Floats:
        """Return the level at expiry at which exercise repays the premium with interest."""

"""A survival curve on one day: how it is stripped from quotes, as the paper's §1 prescribes, and how it moves."""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence
from enum import Enum
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from cdsql.conventions.dates import reach_of
from cdsql.conventions.reference import quoting_of
from cdsql.conventions.schedule import Periods, Roll, require_cover, standard_maturity, standard_tenors
from cdsql.conventions.units import RECOVERY, SPREAD
from cdsql.errors import InputError
from cdsql.formulas.isda.bootstrap import Pillars, strip_survival
from cdsql.formulas.isda.curve import Curve
from cdsql.formulas.isda.legs import HAZARD_BASIS, Legs, lay_out
from cdsql.formulas.isda.quoting import IsdaQuoting
from cdsql.formulas.numerics.arrays import Array, Floats, is_many, shape_of, trailing
from cdsql.formulas.numerics.memo import scratch
from cdsql.market.rates import Rates
from cdsql.market.shock import Move, Shock, join

_CURVES_AT_ONCE = 300  # whose flows fit the processor's cache


class CurveKind(Enum):
    SPREADS = "spreads"
    UPFRONTS = "upfronts"
    PAR_SPREADS = "par_spreads"


class Ladder(NamedTuple):
    """The contracts that a curve is quoted in."""

    kind: CurveKind
    tenors: tuple[str, ...]  # or maturity dates
    currency: str
    roll: Roll


@lru_cache(maxsize=1024)
def live_pillars(ladder: Ladder, day: int) -> tuple[tuple[int, Periods], ...]:
    """List the place of each quote, and its contract, in order of maturity. One that has matured says nothing."""
    places: dict[int, int] = {}
    for place, tenor in enumerate(ladder.tenors):
        maturity = standard_maturity(day, tenor, ladder.roll)
        if maturity > day and places.setdefault(maturity, place) != place:
            raise InputError(f"The {ladder.tenors[places[maturity]]} and {tenor} quotes are of one contract: keep one.")
    if not places:
        raise InputError(f"Every contract that the credit curve is quoted in has matured, {ladder.tenors[-1]} last.")
    return tuple((places[maturity], Periods(maturity, ladder.currency)) for maturity in sorted(places))


class CreditQuotes(NamedTuple):
    """Everything that a curve is stripped from. The last four fields may hold many markets and names."""

    ladder: Ladder
    rates: Rates
    levels: Array  # with the ladder along the last axis
    coupon: Floats
    recovery: Floats
    quote_recovery: Floats

    def converted(self, levels: Array, to_upfronts: bool) -> Array:
        """Turn quoted spreads into upfronts, each on its own flat curve, or back."""
        day, discount = self.rates.day, self.rates.curve
        shape = shape_of(levels[..., 0], discount.logs[..., 0], self.coupon, self.quote_recovery)
        out = np.zeros((*shape, levels.shape[-1]))
        for place, periods in live_pillars(self.ladder, day):
            quoting = quoting_of(IsdaQuoting, periods, day, discount, self.coupon, self.quote_recovery)
            level = levels[..., place] if levels.ndim > 1 else float(levels[place])
            name = f"The {self.ladder.tenors[place]} upfront"
            out[..., place] = quoting.upfront(level) if to_upfronts else quoting.spread(level, name)
        return out

    def moved(self, day: int, shock: Shock) -> CreditQuotes:
        """Move the quotes. An upfront moves by what the move of its quoted spread is worth."""
        recovery = RECOVERY.check_all("recovery", self.recovery + shock.recovery)
        rolled = self._replace(rates=self.rates.moved(day, shock.rates), recovery=recovery)
        if shock.spread.is_still:
            return rolled
        if self.ladder.kind is not CurveKind.UPFRONTS:
            return rolled._replace(levels=_moved_spreads(self.ladder.tenors, self.levels, shock.spread, self.rates.day))
        spreads = _moved_spreads(self.ladder.tenors, rolled.converted(self.levels, False), shock.spread, self.rates.day)
        return rolled._replace(levels=rolled.converted(spreads, True))

    def stripped(self) -> Curve:
        day, ladder = self.rates.day, self.ladder
        places, contracts = zip(*live_pillars(ladder, day))
        levels = self.converted(self.levels, True) if ladder.kind is CurveKind.SPREADS else self.levels
        levels, coupons = levels[..., places], trailing(self.coupon)
        coupons, upfronts = (levels, 0.0) if ladder.kind is CurveKind.PAR_SPREADS else (coupons, levels)
        tenors = tuple(ladder.tenors[place] for place in places)
        nodes, legs = _laid_out(day, contracts, self.rates.curve)
        return strip_survival(Pillars(tenors, nodes, legs, coupons, upfronts, self.recovery))

    def stripped_once(self) -> Curve:
        """Strip names side by side, but none that is the twin of another here or in the open workspace."""
        parts = self.levels, *(trailing(np.atleast_1d(each)) for each in self[3:])
        lead = np.broadcast_shapes(*(part.shape[:-1] for part in parts))
        inputs = np.concatenate([np.broadcast_to(part, (*lead, part.shape[-1])) for part in parts], axis=-1)
        known = scratch().of((self.ladder, self.rates, lead[:-1]), dict[bytes, Array])
        keys = [inputs[..., i, :].tobytes() for i in range(lead[-1])]
        missing = list({key: i for i, key in enumerate(keys) if key not in known}.values())
        step = max(_CURVES_AT_ONCE // math.prod(lead[:-1]), 1)
        for these in (missing[start : start + step] for start in range(0, len(missing), step)):
            amounts = (x[..., these] if np.shape(x)[-1:] == lead[-1:] else x for x in self[3:])
            logs = CreditQuotes(self.ladder, self.rates, inputs[..., these, :-3], *amounts).stripped().logs
            known.update(zip((keys[i] for i in these), np.moveaxis(logs, -2, 0)))
        maturities = (periods.maturity for _, periods in live_pillars(self.ladder, self.rates.day))
        return Curve([self.rates.day, *maturities], np.stack([known[key] for key in keys], axis=-2))


def _laid_out(day: int, contracts: Sequence[Periods], discount: Curve, nodes: Floats = ()) -> tuple[Array, Legs]:
    schedules = tuple(periods.schedule(day) for periods in contracts)
    require_cover("discount", discount, schedules[-1].payment_days[-1])
    return np.array([day, *(each.maturity for each in contracts)], dtype=float), lay_out(schedules, discount, nodes)


def _moved_spreads(tenors: Sequence[str], spreads: Array, move: Move, day: int) -> Array:
    moved = move.applied(spreads, [reach_of(tenor, day) for tenor in tenors])
    if not SPREAD.holds(moved).all():
        for i, tenor in enumerate(tenors):
            SPREAD.check_all(f"the moved {tenor} spread", moved[..., i])
    return moved


class Credit:
    """A survival curve on one day, or the quotes from which it is stripped when it is first read."""

    def __init__(self, day: int, source: Curve | CreditQuotes) -> None:
        self.day, self._source = day, source
        self.quotes = source if isinstance(source, CreditQuotes) else None

    @property
    def curve(self) -> Curve:
        source = self._source
        if isinstance(source, CreditQuotes):
            has_names = source.levels.ndim > 1 and source.levels.shape[-2] > 1
            source = self._source = source.stripped_once() if has_names else source.stripped()
        return source

    @property
    def last_day(self) -> float:
        """The last day covered by the QuantLib curve behind this one: itself, or the one that it is stripped on."""
        return (self.quotes.rates.curve if self.quotes else self.curve).last_day

    @property
    def family(self) -> Hashable:
        """Curves of one family can stand side by side."""
        if self.quotes:
            return self.quotes.ladder, self.quotes.rates
        return self.curve.days.tobytes(), self.curve.last_day

    @staticmethod
    def side_by_side(credits: Sequence[Credit]) -> Credit:
        first, quoted = credits[0], [each.quotes for each in credits if each.quotes]
        if not first.quotes:
            return Credit(first.day, Curve.side_by_side([each.curve for each in credits]))
        amounts = (join(column, False) for column in zip(*(each[3:] for each in quoted)))
        return Credit(first.day, CreditQuotes(*first.quotes[:2], np.array([each.levels for each in quoted]), *amounts))

    def tenors(self, maturity: int, roll: Roll) -> tuple[str, ...]:
        """Return the buckets of CS01."""
        return self.quotes.ladder.tenors if self.quotes else standard_tenors(self.day, maturity, roll)

    def room(self, recovery: Floats) -> Floats:
        """Estimate the least forward spread, which is how far spreads can fall before a hazard rate is negative."""
        curve, recovery = self.curve, self.quotes.recovery if self.quotes else recovery
        room = (-np.diff(curve.logs) / np.diff(curve.days)).min(axis=-1) * HAZARD_BASIS * (1 - recovery)
        return np.maximum(room, 0.0)[()]

    def on_rates(self, rates: Rates) -> Credit:
        """Strip the same quotes, if there are any, on another discount curve."""
        return Credit(rates.day, self.quotes._replace(rates=rates)) if self.quotes else self

    def moved(self, day: int, shock: Shock, periods: Periods, roll: Roll, recovery: Floats, discount: Curve) -> Credit:
        """Return the curve on `day` after a shock to its quotes.

        A curve without quotes keeps its hazard rates by date. A spread move is made in the par spreads that it implies
        at the standard tenors, for which the other arguments are needed.
        """
        if self.quotes:
            still = day == self.day and shock.spread.is_still and shock.rates.is_still
            if still and not is_many(shock.recovery) and not shock.recovery:
                return self
            return Credit(day, self.quotes.moved(day, shock))
        curve = self.curve.delayed(min(day - self.day, 0))
        if shock.spread.is_still or day >= periods.maturity:
            return Credit(day, curve)
        tenors = standard_tenors(day, periods.maturity, roll)
        # The last pillar stops at the trade's maturity, because the curves may stop there too.
        ends = (min(standard_maturity(day, tenor, roll), periods.maturity) for tenor in tenors)
        nodes, legs = _laid_out(day, [Periods(end, periods.currency) for end in ends], discount, curve.days)
        default_leg, annuity = legs.on_curve(curve)
        spreads = _moved_spreads(tenors, (1 - trailing(recovery)) * default_leg / annuity, shock.spread, self.day)
        return Credit(day, strip_survival(Pillars(tenors, nodes, legs, spreads, 0.0, recovery), curve))

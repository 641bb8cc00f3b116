"""Cutting the slice of an index option from the market."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from cdsql.conventions.dates import date_of
from cdsql.conventions.default import Event
from cdsql.conventions.schedule import coupon_schedule, require_cover, settlement_day
from cdsql.errors import InputError
from cdsql.formulas.isda.curve import Curve
from cdsql.formulas.isda.legs import HAZARD_BASIS, Legs, lay_out
from cdsql.formulas.isda.quoting import IsdaQuoting, Quoting
from cdsql.formulas.numerics.arrays import Floats
from cdsql.formulas.slices.index import IndexSlice, upfront_of_price
from cdsql.market.cds import Reference
from cdsql.market.snapshot import EVERY_EXPIRY, Market
from cdsql.valuation.cds_contract import OnReference
from cdsql.valuation.contract import OptionContract


class _Frame(NamedTuple):
    """The part of a slice that a move of the index leaves alone."""

    spot: Quoting
    forward: Quoting
    spot_discount: float
    discount: float
    carry: Callable[[Floats], Floats]  # the RPV01 until expiry


@lru_cache(maxsize=512)
def _frame(reference: Reference, expiry: int, day: int, kind: type[Quoting], rates: Curve, shift: float) -> _Frame:
    spot, forward = (reference.quoting(kind, start, rates, shift) for start in (day, expiry))
    spot_discount, discount = (rates.ratio(day, settlement_day(start, reference.currency)) for start in (day, expiry))
    carry = spot.annuity_of(_carry_legs(day, expiry, reference.currency, rates)) if expiry > day else np.zeros_like
    return _Frame(spot, forward, spot_discount, discount, carry)


def _carry_legs(day: int, expiry: int, currency: str, rates: Curve, survival_nodes: Floats = ()) -> Legs:
    """Lay out the paper's Π*(t, t_E): an annuity that accrues from today and pays on coupon dates and at expiry."""
    schedule = coupon_schedule(day, expiry, currency)
    return lay_out(schedule._replace(boundaries=(day + 1, *schedule.boundaries[1:])), rates, survival_nodes)


@dataclass(frozen=True)
class IndexContract(OnReference, OptionContract):
    expiry: int
    trade_day: int | None  # None for an option struck today
    price_struck: bool

    @property
    def last_day(self) -> int:
        return self.expiry

    def quoted(self, expiry: int, price_struck: bool) -> IndexContract:
        return IndexContract(self.reference, expiry, None, price_struck)

    def split_events(self, market: Market) -> tuple[list[Event], list[Event]]:
        """Return the defaults up to the trade date, and those since. A shock's defaults are always new."""
        events = market.events(self.reference.defaults)
        known = events[: len(events) - len(market.new_defaults)]
        earlier = [event for event in known if self.trade_day is None or event.day <= self.trade_day]
        return earlier, list(events[len(earlier) :])

    def cut(self, market: Market) -> IndexSlice:
        reference, frame = self.reference, self._frame(market)
        earlier, since = self.split_events(market)
        quoted = market.quoted_spread(frame.spot)
        spread = market.moved_spread(quoted)
        spot_annuity = frame.spot_discount * frame.spot.annuity(spread)
        adjustment = 0.0
        if market.forward_kind:
            adjustment = self._forward_adjustment(market, quoted)
            if np.any(spread * spot_annuity + adjustment <= 0):
                raise InputError(f"{market.forward_kind} leaves the protection leg worth nothing: check it.")
        return IndexSlice(
            time=self.vol_time(market),
            price_struck=self.price_struck,
            quoting=frame.forward,
            discount=frame.discount,
            price_discount=_price_discount(market, frame),
            factor=reference.factor([*earlier, *since]),
            trade_factor=reference.factor(earlier),
            loss=sum((reference.weight(event) * (1 - event.recovery_on(market.known_day)) for event in since), 0.0),
            spread=spread,
            spot_annuity=spot_annuity,
            carry_annuity=self._carry_annuity(market, frame, spread),
            forward_adjustment=adjustment,
        )

    def _carry_annuity(self, market: Market, frame: _Frame, spread: Floats) -> Floats:
        if market.credit is None or market.day == self.expiry:
            return frame.spot_discount * frame.carry(spread)
        survival = market.credit.curve
        require_cover("credit", survival, self.expiry)
        legs = _carry_legs(market.day, self.expiry, self.currency, market.rates.curve, survival.days)
        return frame.spot_discount * legs.on_curve(survival)[1]

    def front_end_protection(self, market: Market) -> float:
        """Return today's value of the losses on one unit of today's index until expiry, which are paid at exercise.

        They are those of the credit curve, or else of the ISDA model's flat hazard rate. The price needs no such
        figure, because the spot upfront includes them.
        """
        slice = self.slice(market)
        if market.credit is not None:
            survival = market.credit.curve.ratio(market.day, self.expiry)
        else:
            isda = self.reference.quoting(IsdaQuoting, market.day, market.rates.curve, market.recovery_shift)
            assert isinstance(isda, IsdaQuoting)
            survival = float(np.exp(-isda.hazard_rate(slice.spread) * (self.expiry - market.day) / HAZARD_BASIS))
        return slice.discount * (1 - slice.quoting.recovery) * (1 - survival)

    def _frame(self, market: Market) -> _Frame:
        return _frame(self.reference, self.expiry, market.day, market.rpv01, market.rates.curve, market.recovery_shift)

    def _forward_adjustment(self, market: Market, spread: float) -> float:
        """Return the dealer's forward less ours, at the `spread` quoted with it, so that shocks keep this basis.

        Between two quoted expiries the basis is linear in time.
        """
        forwards = dict(market.forwards)
        quote = forwards.get(self.expiry, forwards.get(EVERY_EXPIRY))
        if quote is None:
            before = max((day for day in forwards if market.day <= day < self.expiry), default=None)
            after = min((day for day in forwards if day > self.expiry), default=None)
            if before is None or after is None:
                raise InputError(
                    f"{market.forward_kind} has no quote for the expiry {date_of(self.expiry)}, nor one on each side "
                    f"of it. It has {', '.join(str(date_of(day)) for day in forwards)}."
                )
            ends = [replace(self, expiry=day)._forward_adjustment(market, spread) for day in (before, after)]
            return float(np.interp(self.expiry, [before, after], ends))
        frame = self._frame(market)
        if market.forward_kind == "forward_price":
            dealers = _price_discount(market, frame) * upfront_of_price(quote)
        else:
            dealers = frame.discount * frame.forward.upfront(quote)
        carry = self.reference.coupon * self._carry_annuity(market, frame, spread)
        return float(dealers - frame.spot_discount * frame.spot.upfront(spread) - carry)


def _price_discount(market: Market, frame: _Frame) -> float:
    return frame.discount if market.discount_price_strike else 1.0

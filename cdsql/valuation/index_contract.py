"""Cutting the slice of an index option from the market."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from cdsql.conventions.default import Event
from cdsql.conventions.reference import QuoteKind, Reference
from cdsql.conventions.schedule import Periods, require_cover, settlement_day
from cdsql.errors import InputError
from cdsql.formulas.isda.curve import Curve
from cdsql.formulas.isda.legs import HAZARD_BASIS, Legs, lay_out
from cdsql.formulas.isda.quoting import IsdaQuoting, Quoting
from cdsql.formulas.numerics.arrays import Floats, everywhere, fingerprint
from cdsql.formulas.slices.index import IndexSlice
from cdsql.market.snapshot import EVERY_EXPIRY, Forwards, Market
from cdsql.market.surface import Standard
from cdsql.valuation.batch import Batch
from cdsql.valuation.cds_contract import OnReference
from cdsql.valuation.contract import OptionContract


class _Frame(NamedTuple):
    """The part of a slice that a move of the index leaves alone."""

    spot: Quoting
    forward: Quoting
    spot_discount: Floats
    discount: Floats
    carry: Callable[[Floats], Floats] | None  # the RPV01 until expiry


def _frame(reference: Reference, expiry: int, market: Market) -> _Frame:
    day, rates, currency = market.day, market.discount, reference.currency
    spot, forward = (
        reference.quoting(market.conventions.rpv01, x, rates, market.moves.recovery) for x in (day, expiry)
    )
    spot_discount, discount = (rates.ratio(day, settlement_day(start, currency)) for start in (day, expiry))
    carry = spot.annuity_of(_carry_legs(day, expiry, currency, rates)) if expiry > day else None
    return _Frame(spot, forward, spot_discount, discount, carry)


def _carry_legs(day: int, expiry: int, currency: str, rates: Curve, survival_nodes: Floats = ()) -> Legs:
    """Lay out the paper's Π*(t, t_E): an annuity that accrues from today and pays on coupon dates and at expiry."""
    schedule = Periods(expiry, currency).schedule(day)
    return lay_out(schedule._replace(boundaries=(day + 1, *schedule.boundaries[1:])), rates, survival_nodes)


class Struck(Enum):
    """What an option covers, if it has no trade date."""

    TODAY = auto()  # as a trade of today's does: any default that awaits its auction, and any that a shock supposes
    AS_QUOTED = auto()  # only the defaults that the index's own quote includes

    __hash__ = object.__hash__  # as for QuoteKind


@dataclass(frozen=True)
class IndexContract(OnReference[IndexSlice], OptionContract[IndexSlice]):
    expiry: int
    struck: int | Struck  # the trade day
    price_struck: bool
    forward_expiry: int | None = None  # the expiry that a dealer's forward without a date is for, if not this one

    def plain(self, market: Market, expiry: int, price_struck: bool, standard: Standard | None) -> IndexContract:
        struck = Struck.AS_QUOTED if self.reference.defaults or market.moves.defaults else self.struck
        forwards, own = market.quotes.forwards, self.forward_expiry or self.expiry
        undated = forwards and forwards.quotes[0][0] == EVERY_EXPIRY and expiry != own
        return IndexContract(self.reference, expiry, struck, price_struck, own if undated else None)

    def split(self, recorded: Sequence[Event], today: int) -> tuple[list[Event], list[Event]]:
        """Return the defaults whose auctions were held by the trade date, and the rest, which the option covers."""
        day = self.struck if isinstance(self.struck, int) else today
        return [x for x in recorded if x.is_settled(day)], [x for x in recorded if not x.is_settled(day)]

    def _split_events(self, market: Market) -> tuple[list[Event], list[Event]]:
        if not (self.reference.defaults or market.moves.defaults):
            return [], []
        earlier, covered = self.split(market.recorded(self.reference.defaults), market.known_day)
        supposed = market.supposed(self.reference)
        if self.struck is not Struck.AS_QUOTED:
            return earlier, covered + supposed
        return (
            (earlier + supposed, covered) if market.conventions.includes_pending else (earlier + covered + supposed, [])
        )

    def cut(self, market: Market) -> IndexSlice:
        reference, day = self.reference, market.day
        key = reference[:3], self.expiry, day, market.conventions.rpv01, fingerprint(market.moves.recovery)
        frame = market.discount.memo.of(key, _frame, reference, self.expiry, market)
        earlier, covered = self._split_events(market)
        events = earlier + covered
        spot = market, frame, events
        spread, spot_annuity = self._spot(*spot) if events else market.memo.of(reference, self._spot, *spot)
        basis = 0.0
        if forwards := market.quotes.forwards:
            basis = self._basis(forwards.origin or market, day)
            if not everywhere(spread * spot_annuity + basis > 0):
                raise InputError(f"forward_{forwards.kind.value} leaves the protection leg worth nothing: check it.")
        discounts_price = market.conventions.discount_price_strike or day >= self.expiry
        return IndexSlice(
            time=self.vol_time(market),
            price_struck=self.price_struck,
            quoting=frame.forward,
            discount=frame.discount,
            price_discount=frame.discount if discounts_price else 1.0,
            factor=reference.factor(events) if events else 1.0,
            trade_factor=reference.factor(earlier) if earlier else 1.0,
            loss=reference.loss(covered, market.known_day) if covered else 0.0,
            spread=spread,
            spot_annuity=spot_annuity,
            carry_annuity=frame.spot_discount * self._carry_annuity(market, frame, spread, events),
            forward_adjustment=basis,
        )

    def _spot(self, market: Market, frame: _Frame, events: Sequence[Event]) -> tuple[Floats, Floats]:
        """Return the spread and its annuity, which are the same for every expiry."""
        spread = self.survivors_spread(market, frame.spot, events)
        return spread, frame.spot_discount * frame.spot.annuity(spread)

    def _carry_annuity(self, market: Market, frame: _Frame, spread: Floats, events: Sequence[Event]) -> Floats:
        _, credit, _, basket, *_ = market.quotes
        if frame.carry is None:
            return 0.0

        def on_curve(survival: Curve, _: Floats = None) -> Floats:
            require_cover("credit", survival, self.expiry)
            legs = _carry_legs(market.day, self.expiry, self.currency, market.discount, survival.days)
            return legs.on_curve(survival)[1]

        return basket.mean(on_curve, events) if basket else on_curve(credit.curve) if credit else frame.carry(spread)

    def _basis(self, origin: Market, day: int) -> Floats:
        """Return what the dealer's forward adds to X̃ on `day`.

        On the market where it is measured, the basis is linear in time from zero through each quoted expiry, and
        level after the last. From that day on it runs down to zero at expiry; before it, it is level.
        """
        forwards, own = origin.quotes.forwards, self.forward_expiry or self.expiry
        if not forwards or self.expiry <= max(day, origin.day):
            return 0.0
        dated = ((own if expiry == EVERY_EXPIRY else expiry, quote) for expiry, quote in forwards.quotes)
        quotes = {expiry: quote for expiry, quote in dated if origin.day < expiry < self.maturity}
        before = max((expiry for expiry in quotes if expiry <= self.expiry), default=origin.day)
        after = min((expiry for expiry in quotes if expiry >= self.expiry), default=before)
        first, last = (self._measured(origin, forwards, x, quotes[x]) if x in quotes else 0.0 for x in (before, after))
        basis = first + (last - first) * ((self.expiry - before) / (after - before) if after > before else 0.0)
        return basis * min((self.expiry - day) / (self.expiry - origin.day), 1.0)

    def _measured(self, origin: Market, forwards: Forwards, expiry: int, quote: float) -> Floats:
        """Return the dealer's forward less ours, for an option struck on the day of the quote."""
        quotes = origin.quotes._replace(forwards=None, level=forwards.reference or origin.quotes.level)
        model = origin.memo.of(Forwards, origin.requoted, quotes)
        slice = IndexContract(self.reference, expiry, Struck.TODAY, forwards.kind is QuoteKind.PRICE).slice(model)
        return -slice.forward_value(quote) / slice.factor if slice.factor else 0.0


def front_end_protection(batch: Batch[IndexSlice]) -> float:
    """Return today's value of the losses on one unit of today's index until expiry, which are paid at exercise.

    They are those of the names or the credit curve, or else of the ISDA model's flat hazard rate. The price needs
    no such figure, because the spot upfront includes them.
    """
    market, slice, expiry = batch.market, batch.slice(), batch.contract.last_day
    _, credit, _, basket, *_ = market.quotes
    if basket:
        return float(slice.discount * basket.expected_loss(expiry))
    if credit:
        survival = credit.curve.ratio(market.day, expiry)
    else:
        isda = IsdaQuoting(batch.contract.periods.legs(market.day, market.discount), 0.0, slice.quoting.recovery)
        survival = np.exp(-isda.hazard_rate(slice.spread) * (expiry - market.day) / HAZARD_BASIS)
    return float(slice.discount * (1 - slice.quoting.recovery) * (1 - survival))

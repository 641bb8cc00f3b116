"""A position in a standard contract: its slice and its cash flows."""

from dataclasses import dataclass
from itertools import pairwise

from cdsql.conventions.default import Event
from cdsql.conventions.schedule import coupon_schedule, legs_on_curve, settlement_day
from cdsql.formulas.isda.legs import ACCRUAL_BASIS
from cdsql.formulas.numerics.arrays import Floats
from cdsql.formulas.slices.base import Terms
from cdsql.formulas.slices.cds import CdsSlice
from cdsql.market.cds import Reference
from cdsql.market.snapshot import Market
from cdsql.valuation.contract import Contract


@dataclass(frozen=True)
class OnReference(Contract):
    """A contract whose underlying is a `StandardCds` or a `CreditIndex`."""

    reference: Reference

    @property
    def maturity(self) -> int:
        return self.reference.maturity

    @property
    def currency(self) -> str:
        return self.reference.currency

    @property
    def name(self) -> str | None:
        return self.reference.name

    def assumed_recovery(self, market: Market) -> float:
        if market.quote is not None:
            return self.reference.recovery
        if market.recovery is not None:
            return market.recovery
        return market.credit.quotes.recovery if market.credit and market.credit.quotes else self.reference.recovery

    def can_default(self, market: Market) -> bool:
        return self.reference.factor(market.events(self.reference.defaults)) > 0

    def hedge(self, market: Market, terms: Terms) -> CdsSlice:
        return CdsContract(self.reference).slice(market)


@dataclass(frozen=True)
class CdsContract(OnReference):
    @property
    def last_day(self) -> int:
        return self.maturity

    def cut(self, market: Market) -> CdsSlice:
        reference, rates, day = self.reference, market.rates.curve, market.day
        events = self._events(market)
        pending = [event for event in events if not event.is_settled(market.known_day)]
        claims = sum((self._claim(event, market.known_day) for event in pending), 0.0)
        factor = reference.factor(events)
        if day >= self.maturity or factor == 0:
            return CdsSlice(1.0, factor, 0.0, 0.0, 0.0, claims=claims)
        if market.quote is not None:
            quoting = reference.quoting(market.rpv01, day, rates, market.recovery_shift)
            spread = market.moved_spread(market.quoted_spread(quoting))
            annuity = quoting.annuity(spread)
        else:
            assert market.credit is not None
            default_leg, annuity = legs_on_curve(day, self.maturity, self.currency, rates, market.credit.curve)
            # The recovery of a curve of ours has moved already, with its other inputs.
            moved = market.recovery is None and market.credit.quotes is not None
            recovery = self.assumed_recovery(market) if moved else market.moved_recovery(self.assumed_recovery(market))
            spread = (1 - recovery) * default_leg / annuity
        discount = rates.ratio(day, settlement_day(day, self.currency))
        return CdsSlice(discount, factor, spread, reference.coupon, annuity, self._accrued(day), claims)

    def paid(self, before: Market, after: Market, terms: Terms) -> Floats:
        """Add up coupons and settled defaults. A coupon leaves the value on the eve of its period's end."""
        cash, events = 0.0, self._events(after)
        if before.day < self.maturity:
            boundaries = coupon_schedule(before.day, self.maturity, self.currency).boundaries
            for start, end in pairwise(boundaries):
                if end <= after.day + 1:
                    factor = self.reference.factor(event for event in events if event.day + 1 < end)
                    cash -= factor * self.reference.coupon * (end - start) / ACCRUAL_BASIS
        for event in events:
            if event.is_settled(after.known_day) and not event.is_settled(before.known_day):
                cash += self._claim(event, after.known_day)
        return terms.sign * cash

    def _events(self, market: Market) -> list[Event]:
        return [event for event in market.events(self.reference.defaults) if event.day <= self.maturity]

    def _claim(self, event: Event, day: int) -> float:
        return self.reference.weight(event) * (1 - event.recovery_on(day) - self._accrued(event.day))

    def _accrued(self, day: int) -> float:
        return self.reference.accrued(day) if day < self.maturity else 0.0

"""A position in a CDS or an index: its slice and its cash flows."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from cdsql.conventions.dates import date_of
from cdsql.conventions.default import Event
from cdsql.conventions.reference import Reference
from cdsql.conventions.schedule import settlement_day
from cdsql.errors import InputError, warn
from cdsql.formulas.isda.legs import ACCRUAL_BASIS
from cdsql.formulas.isda.quoting import Quoting
from cdsql.formulas.numerics.arrays import Floats, everywhere
from cdsql.formulas.slices.base import S, Terms
from cdsql.formulas.slices.cds import CdsSlice
from cdsql.market.snapshot import Market
from cdsql.valuation.contract import Contract


@dataclass(frozen=True)
class OnReference(Contract[S]):
    """A contract whose underlying is a `StandardCds` or a `CreditIndex`."""

    reference: Reference

    def assumed_recovery(self, market: Market) -> Floats:
        _, credit, level, basket, _, recovery, *_ = market.quotes
        if level or basket:
            return self.reference.recovery
        if recovery is not None:
            return recovery
        return credit.quotes.recovery if credit and credit.quotes else self.reference.recovery

    def hedge(self, market: Market, terms: Terms) -> CdsSlice:
        return CdsContract(self.reference).slice(market)

    def pending(self, market: Market) -> list[Event]:
        """List the recorded defaults that await their auctions."""
        return [event for event in market.recorded(self.reference.defaults) if not event.is_settled(market.known_day)]

    def check(self, market: Market) -> None:
        super().check(market)
        basket, reference = market.quotes.basket, self.reference
        if basket and (basket.index.defaults, basket.index.currency) != (reference.defaults, reference.currency):
            raise InputError("The basket is of another index: its defaults or its currency differ from the trade's.")
        unsaid = reference.defaults and market.quotes.level and market.conventions.includes_pending is None
        if unsaid and (pending := self.pending(market)) and self.can_default(market):
            warn(
                f"The default of {date_of(pending[0].day)} in {self.name or 'the index'} awaits its auction, and the "
                "quote is taken as the survivors'. Screens show the old version until then: set includes_pending=True "
                "for such a quote, or False to confirm this reading."
            )

    def survivors_spread(self, market: Market, quoting: Quoting, events: Sequence[Event]) -> Floats:
        """Return the quoted spread of the names that outlive `events`."""
        spread, basket = market.quoted_spread(quoting), market.quotes.basket
        if spread is None and basket:
            protection, annuity = basket.legs(self.periods, events)
            return quoting.spread(protection - self.reference.coupon * annuity, "The basket's upfront")
        pending = self.pending(market) if market.conventions.includes_pending else []
        if not pending or everywhere((factor := self.reference.factor(events)) == 0):
            return spread
        # The old version's upfront is the survivors' and each pending name's loss, averaged by weight.
        old_version = (factor + sum(map(self.reference.weight, pending))) * quoting.upfront(spread)
        upfront = (old_version - self.reference.loss(pending, market.known_day)) / factor
        return quoting.spread(upfront, "With includes_pending=True, the survivors' upfront")


@dataclass(frozen=True)
class CdsContract(OnReference[CdsSlice]):
    def cut(self, market: Market) -> CdsSlice:
        reference, day, events = self.reference, market.day, self._events(market)
        claims = sum((self._claim(x, market.known_day) for x in events if not x.is_settled(market.known_day)), 0.0)
        factor = reference.factor(events)
        if day >= self.maturity or everywhere(factor == 0):
            return CdsSlice(1.0, factor, 0.0, 0.0, 0.0, claims=claims)
        protection, annuity = self._legs(market, events)
        discount = market.discount.ratio(day, settlement_day(day, self.currency))
        return CdsSlice(discount, factor, protection / annuity, reference.coupon, annuity, self._accrued(day), claims)

    def _legs(self, market: Market, events: Sequence[Event]) -> tuple[Floats, Floats]:
        _, credit, level, basket, _, own_recovery, *_ = market.quotes
        if basket and not level:
            return basket.legs(self.periods, events)
        if credit and not level:
            default_leg, annuity = self.periods.on_curve(market.day, market.discount, credit.curve)
            recovery = self.assumed_recovery(market)
            if own_recovery is not None or not credit.quotes:  # that of a curve of ours moves with its other inputs
                recovery = market.moved_recovery(recovery)
            return (1 - recovery) * default_leg, annuity
        quoting = self.reference.quoting(market.conventions.rpv01, market.day, market.discount, market.moves.recovery)
        spread = self.survivors_spread(market, quoting, events)
        annuity = quoting.annuity(spread)
        return spread * annuity, annuity

    def paid(self, before: Market, after: Market, terms: Terms) -> Floats:
        """Add up coupons and settled defaults. A coupon leaves the value on the eve of its period's end."""
        cash, events = 0.0, self._events(after)
        if before.day < self.maturity:
            for start, end in pairwise(self.periods.schedule(before.day).boundaries):
                if end <= after.day + 1:
                    factor = self.reference.factor(event for event in events if event.day + 1 < end)
                    cash -= factor * self.reference.coupon * (end - start) / ACCRUAL_BASIS
        for event in events:
            if event.is_settled(after.known_day) and not event.is_settled(before.known_day):
                cash += self._claim(event, after.known_day)
        return terms.sign * cash

    def _events(self, market: Market) -> list[Event]:
        events = *market.recorded(self.reference.defaults), *market.supposed(self.reference)
        return [event for event in events if event.day <= self.maturity]

    def _claim(self, event: Event, day: int) -> Floats:
        """A name that defaults before protection starts only cancels its share of the contract."""
        if event.day + 1 < (self.periods.start or 0):
            return 0.0
        return self.reference.weight(event) * (1 - event.recovery_on(day) - self._accrued(event.day))

    def _accrued(self, day: int) -> float:
        return self.reference.accrued(day) if day < self.maturity else 0.0

"""A position in a CDS or an index: its slice and its cash flows."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from cdsql.conventions.dates import date_of
from cdsql.conventions.default import CreditEvent
from cdsql.conventions.schedule import settlement_day
from cdsql.conventions.underlying import UnderlyingTerms
from cdsql.errors import InputError, warn
from cdsql.formulas.isda.legs import ACCRUAL_BASIS
from cdsql.formulas.isda.quoting import Quoting
from cdsql.formulas.numerics.arrays import Floats, everywhere
from cdsql.formulas.slices.base import S, Terms
from cdsql.formulas.slices.cds import CdsSlice
from cdsql.market.frozen.market import FrozenMarket
from cdsql.valuation.contracts.base import Contract


class Payment(NamedTuple):
    """A coupon or a default payment, per unit of notional, and the day on which it is paid."""

    kind: str
    day: int
    amount: Floats


@dataclass(frozen=True)
class ContractOnSwap(Contract[S]):
    """A contract whose underlying is a `StandardCds` or a `CreditIndex`."""

    reference: UnderlyingTerms

    def assumed_recovery(self, market: FrozenMarket) -> Floats:
        quotes = market.quotes
        if quotes.level or quotes.basket:
            return self.reference.recovery
        if quotes.recovery.assumed is not None:
            return quotes.recovery.assumed
        if quotes.credit and quotes.credit.quotes:
            return quotes.credit.quotes.recovery
        return self.reference.recovery

    def hedge(self, market: FrozenMarket, terms: Terms) -> CdsSlice:
        return CdsContract(self.reference).slice(market)

    def pending(self, market: FrozenMarket) -> list[CreditEvent]:
        """List the recorded defaults that await their auctions."""
        return [event for event in market.recorded_defaults(self.reference) if not event.is_settled(market.known_day)]

    def check(self, market: FrozenMarket) -> None:
        super().check(market)
        basket = market.quotes.basket
        reference = self.reference
        if basket and (basket.index.defaults, basket.index.currency) != (reference.defaults, reference.currency):
            raise InputError("The basket is of another index: its defaults or its currency differ from the trade's.")
        unsaid = reference.defaults and market.quotes.level and market.conventions.includes_pending is None
        if unsaid and (pending := self.pending(market)) and self.can_default(market):
            warn(
                f"The default of {date_of(pending[0].day)} in {self.name or 'the index'} awaits its auction, and the "
                "quote is taken as the survivors'. Screens show the old version until then: set includes_pending=True "
                "for such a quote, or False to confirm this reading."
            )

    def survivors_spread(self, market: FrozenMarket, quoting: Quoting, events: Sequence[CreditEvent]) -> Floats:
        """Return the quoted spread of the names that outlive `events`."""
        quotes = market.quotes
        if quotes.level is None:
            if quotes.basket is None:
                raise InputError("An index option needs the index's spread, its price or its basket.")
            protection, annuity = quotes.basket.legs(self.periods, events)
            return quoting.spread(protection - self.reference.coupon * annuity, "The basket's upfront")
        spread = quotes.level.spread(quoting)
        pending = self.pending(market) if market.conventions.includes_pending else []
        if not pending:
            return spread
        factor = self.reference.factor(events)
        if everywhere(factor == 0):
            return spread
        # The old version's upfront is the survivors' and each pending name's loss, averaged by weight.
        old_factor = factor + sum(map(self.reference.weight, pending))
        pending_loss = self.reference.loss(pending, market.known_day)
        upfront = (old_factor * quoting.upfront(spread) - pending_loss) / factor
        return quoting.spread(upfront, "With includes_pending=True, the survivors' upfront")


@dataclass(frozen=True)
class CdsContract(ContractOnSwap[CdsSlice]):
    """Protection on an index or a single name, from today to its maturity."""

    def build_slice(self, market: FrozenMarket) -> CdsSlice:
        day = market.day
        events = self._covered_defaults(market)
        pending = [event for event in events if not event.is_settled(market.known_day)]
        claims = sum((self._claim(event, market.known_day) for event in pending), 0.0)
        factor = self.reference.factor(events)
        if day >= self.maturity or everywhere(factor == 0):
            return CdsSlice(discount=1.0, factor=factor, spread=0.0, coupon=0.0, annuity=0.0, claims=claims)
        protection, annuity = self._legs(market, events)
        return CdsSlice(
            discount=market.discount.ratio(day, settlement_day(day, self.currency)),
            factor=factor,
            spread=protection / annuity,
            coupon=self.reference.coupon,
            annuity=annuity,
            accrued=self._accrued(day),
            claims=claims,
        )

    def _legs(self, market: FrozenMarket, events: Sequence[CreditEvent]) -> tuple[Floats, Floats]:
        """Return the protection leg and the clean annuity of the survivors, at cash settlement."""
        quotes = market.quotes
        if quotes.basket and not quotes.level:
            return quotes.basket.legs(self.periods, events)
        if quotes.credit and not quotes.level:
            default_leg, annuity = self.periods.on_curve(market.day, market.discount, quotes.credit.curve)
            recovery = self.assumed_recovery(market)
            is_the_curves_own = quotes.recovery.assumed is None and quotes.credit.quotes
            if not is_the_curves_own:  # a curve of ours has shifted its recovery with its other quotes
                recovery = quotes.recovery.after_shift(recovery)
            return (1 - recovery) * default_leg, annuity
        quoting = self.reference.quoting(market.conventions.rpv01, market.day, market.discount, quotes.recovery.shift)
        spread = self.survivors_spread(market, quoting, events)
        annuity = quoting.annuity(spread)
        return spread * annuity, annuity

    def paid(self, before: FrozenMarket, after: FrozenMarket, terms: Terms) -> Floats:
        """Add up coupons and settled defaults."""
        return terms.sign * sum((payment.amount for payment in self.payments(before, after)), 0.0)

    def payments(self, before: FrozenMarket, after: FrozenMarket) -> Iterator[Payment]:
        """List what one unit of bought protection receives between two markets.

        A coupon leaves the value on the eve of its period's end, and a default's claim on the day of its auction.
        """
        events = self._covered_defaults(after)
        if before.day < self.maturity:
            schedule = self.periods.schedule(before.day)
            for (start, end), payment_day in zip(pairwise(schedule.boundaries), schedule.payment_days):
                if end <= after.day + 1:
                    factor = self.reference.factor(event for event in events if event.day + 1 < end)
                    yield Payment(
                        "coupon", payment_day, -factor * self.reference.coupon * (end - start) / ACCRUAL_BASIS
                    )
        for event in events:
            if event.is_settled(after.known_day) and not event.is_settled(before.known_day):
                yield Payment("default", event.auction_day or event.day, self._claim(event, after.known_day))

    def _covered_defaults(self, market: FrozenMarket) -> list[CreditEvent]:
        return [event for event in self.defaults(market) if event.day <= self.maturity]

    def _claim(self, event: CreditEvent, day: int) -> Floats:
        """Return the loss on a default, less the coupon that had accrued on that name.

        A name that defaults before protection starts only cancels its share of the contract.
        """
        if event.day + 1 < (self.periods.start or 0):
            return 0.0
        return self.reference.weight(event) * (1 - event.recovery_on(day) - self._accrued(event.day))

    def _accrued(self, day: int) -> float:
        return self.reference.accrued(day) if day < self.maturity else 0.0

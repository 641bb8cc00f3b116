"""The contract of an index option, and how its slice is built from the market."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import NamedTuple, Self

import numpy as np

from cdsql.conventions.default import CreditEvent
from cdsql.conventions.schedule import Periods, require_cover, settlement_day
from cdsql.conventions.underlying import QuoteKind, UnderlyingTerms
from cdsql.errors import InputError
from cdsql.formulas.isda.curve import Curve
from cdsql.formulas.isda.legs import HAZARD_BASIS, Legs, lay_out
from cdsql.formulas.isda.quoting import IsdaQuoting, Quoting
from cdsql.formulas.numerics.arrays import Floats, everywhere, fingerprint
from cdsql.formulas.slices.index import IndexSlice
from cdsql.market.frozen.inputs import RiskFactor
from cdsql.market.frozen.market import EVERY_EXPIRY, DealerForwards, FrozenMarket
from cdsql.market.surface import QuotedContract
from cdsql.valuation.contracts.base import Contract, OptionContract
from cdsql.valuation.contracts.position import ContractOnSwap
from cdsql.valuation.frozen_trades import FrozenTrades


class _ExpirySetting(NamedTuple):
    """The part of a slice that a move of the index leaves alone."""

    spot: Quoting
    forward: Quoting
    spot_discount: Floats
    discount: Floats
    carry: Callable[[Floats], Floats] | None  # the RPV01 until expiry


def _expiry_setting(reference: UnderlyingTerms, expiry: int, market: FrozenMarket) -> _ExpirySetting:
    day = market.day
    rates = market.discount
    currency = reference.currency
    recovery_shift = market.quotes.recovery.shift
    spot = reference.quoting(market.conventions.rpv01, day, rates, recovery_shift)
    return _ExpirySetting(
        spot=spot,
        forward=reference.quoting(market.conventions.rpv01, expiry, rates, recovery_shift),
        spot_discount=rates.ratio(day, settlement_day(day, currency)),
        discount=rates.ratio(day, settlement_day(expiry, currency)),
        carry=spot.annuity_of(_carry_legs(day, expiry, currency, rates)) if expiry > day else None,
    )


def _carry_legs(day: int, expiry: int, currency: str, rates: Curve, survival_nodes: Floats = ()) -> Legs:
    """Lay out the paper's Π*(t, t_E): an annuity that accrues from today and pays on coupon dates and at expiry."""
    schedule = Periods(expiry, currency).schedule(day)
    return lay_out(schedule._replace(boundaries=(day + 1, *schedule.boundaries[1:])), rates, survival_nodes)


class UndatedCover(Enum):
    """What an option covers, if it has no trade date."""

    TODAY = auto()  # as a trade of today's does: any default that awaits its auction, and any that a shock supposes
    AS_QUOTED = auto()  # only the defaults that the index's own quote includes

    __hash__ = object.__hash__  # as for QuoteKind


class DefaultsByCover(NamedTuple):
    """An index's defaults, as one option sees them."""

    before_trade: list[CreditEvent]  # these had left the index by the trade date, and reduce the option's notional
    covered: list[CreditEvent]  # exercise pays the losses on these
    all: list[CreditEvent]  # unless protection starts on another day than the trade date, each is in one list above


_NO_DEFAULTS = DefaultsByCover([], [], [])


@dataclass(frozen=True)
class IndexContract(ContractOnSwap[IndexSlice], OptionContract[IndexSlice]):
    """Options on one index with one expiry, which cover the same defaults."""

    expiry: int
    struck: int | UndatedCover  # the trade day
    price_struck: bool
    forward_expiry: int | None = None  # the expiry that a dealer's forward without a date is for, if not this one
    protection_start: int | None = None  # the day after which auctions are covered, if it is not the trade day

    def vanilla(
        self, market: FrozenMarket, expiry: int, price_struck: bool, standard: QuotedContract | None
    ) -> IndexContract:
        has_defaults = self.reference.defaults or market.quotes.defaults.hypothetical
        struck = UndatedCover.AS_QUOTED if has_defaults else self.struck
        forwards = market.quotes.forwards
        own_expiry = self.forward_expiry or self.expiry
        if forwards and EVERY_EXPIRY in dict(forwards.quotes) and expiry != own_expiry:
            return IndexContract(self.reference, expiry, struck, price_struck, forward_expiry=own_expiry)
        return IndexContract(self.reference, expiry, struck, price_struck)

    def with_part_of(self, other: Contract[IndexSlice], factor: RiskFactor) -> Self:
        """A trade file gives an option its trade date only once the index has a default, so that comes with it."""
        contract = super().with_part_of(other, factor)
        if factor is RiskFactor.DEFAULT and isinstance(other, IndexContract):
            return replace(contract, struck=other.struck, protection_start=other.protection_start)
        return contract

    def by_cover(self, recorded: Sequence[CreditEvent], today: int) -> DefaultsByCover:
        """Sort the defaults that have happened by whether their auctions came before this option's own dates."""
        trade_day = self.struck if isinstance(self.struck, int) else today
        protection_start = self.protection_start or trade_day
        return DefaultsByCover(
            before_trade=[event for event in recorded if event.is_settled(trade_day)],
            covered=[event for event in recorded if not event.is_settled(protection_start)],
            all=list(recorded),
        )

    def _defaults_by_cover(self, market: FrozenMarket) -> DefaultsByCover:
        if not (self.reference.defaults or market.quotes.defaults.hypothetical):
            return _NO_DEFAULTS
        recorded = self.by_cover(market.recorded_defaults(self.reference), market.known_day)
        hypothetical = market.hypothetical_defaults(self.reference)
        every = recorded.all + hypothetical
        if self.struck is not UndatedCover.AS_QUOTED:
            return DefaultsByCover(recorded.before_trade, recorded.covered + hypothetical, every)
        if market.conventions.includes_pending:
            return DefaultsByCover(recorded.before_trade + hypothetical, recorded.covered, every)
        return DefaultsByCover(every, [], every)

    def build_slice(self, market: FrozenMarket) -> IndexSlice:
        reference = self.reference
        setting = self._setting(market)
        defaults = self._defaults_by_cover(market)
        events = defaults.all
        if events:
            spread, spot_annuity = self._spot(market, setting, events)
        else:
            spread, spot_annuity = market.memo.of(reference, self._spot, market, setting, events)

        basis = 0.0
        if forwards := market.quotes.forwards:
            basis = self._basis(forwards.origin or market, market.day)
            if not everywhere(spread * spot_annuity + basis > 0):
                raise InputError(f"forward_{forwards.kind.value} leaves the protection leg worth nothing: check it.")

        discounts_price = market.conventions.discount_price_strike or market.day >= self.expiry
        return IndexSlice(
            time=self.vol_time(market),
            price_struck=self.price_struck,
            quoting=setting.forward,
            discount=setting.discount,
            price_discount=setting.discount if discounts_price else 1.0,
            factor=reference.factor(events) if events else 1.0,
            trade_factor=reference.factor(defaults.before_trade) if events else 1.0,
            loss=reference.loss(defaults.covered, market.known_day) if events else 0.0,
            spread=spread,
            spot_annuity=spot_annuity,
            carry_annuity=setting.spot_discount * self._carry_annuity(market, setting, spread, events),
            forward_adjustment=basis,
        )

    def _setting(self, market: FrozenMarket) -> _ExpirySetting:
        """Keep the setting with the discount curve, so that it outlives a move of the index."""
        reference = self.reference
        terms = reference.periods, reference.coupon, reference.recovery, self.expiry
        key = terms, market.day, market.conventions.rpv01, fingerprint(market.quotes.recovery.shift)
        return market.discount.memo.of(key, _expiry_setting, reference, self.expiry, market)

    def _spot(
        self, market: FrozenMarket, setting: _ExpirySetting, events: Sequence[CreditEvent]
    ) -> tuple[Floats, Floats]:
        """Return the spread and its annuity, which are the same for every expiry."""
        spread = self.survivors_spread(market, setting.spot, events)
        return spread, setting.spot_discount * setting.spot.annuity(spread)

    def _carry_annuity(
        self, market: FrozenMarket, setting: _ExpirySetting, spread: Floats, events: Sequence[CreditEvent]
    ) -> Floats:
        """Return the risky annuity until expiry: on the names, on the index's curve, or else at its flat spread."""
        if setting.carry is None:
            return 0.0
        quotes = market.quotes
        if quotes.basket:
            return quotes.basket.mean(lambda survival, _: self._carry_on_curve(market, survival), events)
        if quotes.credit:
            return self._carry_on_curve(market, quotes.credit.curve)
        return setting.carry(spread)

    def _carry_on_curve(self, market: FrozenMarket, survival: Curve) -> Floats:
        require_cover("credit", survival, self.expiry)
        legs = _carry_legs(market.day, self.expiry, self.currency, market.discount, survival.days)
        _, annuity = legs.on_curve(survival)
        return annuity

    def _basis(self, origin: FrozenMarket, day: int) -> Floats:
        """Return what the dealer's forward adds to X̃ on `day`.

        It runs down to zero at expiry from the day of its quote.
        """
        if self.expiry <= max(day, origin.day):
            return 0.0
        share_left = min((self.expiry - day) / (self.expiry - origin.day), 1.0)
        key = DealerForwards, self.reference, self.expiry, self.forward_expiry
        return share_left * origin.memo.of(key, self._basis_when_quoted, origin)

    def _basis_when_quoted(self, origin: FrozenMarket) -> Floats:
        """The basis is linear in time from zero through each quoted expiry, and level after the last."""
        forwards = origin.quotes.forwards
        if not forwards:
            return 0.0
        quotes = {}
        for expiry, quote in forwards.quotes:
            day = (self.forward_expiry or self.expiry) if expiry == EVERY_EXPIRY else expiry
            if origin.day < day < self.maturity:
                quotes[day] = quote
        earlier = max((expiry for expiry in quotes if expiry <= self.expiry), default=origin.day)
        later = min((expiry for expiry in quotes if expiry >= self.expiry), default=earlier)
        earlier_basis = self._measured(origin, forwards, earlier, quotes[earlier]) if earlier in quotes else 0.0
        if later == earlier:
            return earlier_basis
        later_basis = self._measured(origin, forwards, later, quotes[later])
        return earlier_basis + (later_basis - earlier_basis) * (self.expiry - earlier) / (later - earlier)

    def _measured(self, origin: FrozenMarket, forwards: DealerForwards, expiry: int, quote: float) -> Floats:
        """Return the dealer's forward less ours, for an option struck on the day of the quote."""
        level = forwards.reference or origin.quotes.level
        at_reference = origin.memo.of(DealerForwards, lambda: origin.with_inputs(forwards=None, level=level))
        contract = IndexContract(self.reference, expiry, UndatedCover.TODAY, forwards.kind is QuoteKind.PRICE)
        slice = contract.slice(at_reference)
        return -slice.forward_value(quote) / slice.factor if slice.factor else 0.0


def front_end_protection(trades: FrozenTrades[IndexSlice]) -> float:
    """Return today's value of the losses on one unit of today's index until expiry, which are paid at exercise.

    They are those of the names or the credit curve, or else of the ISDA model's flat hazard rate. The price needs
    no such figure, because the spot upfront includes them.
    """
    market = trades.market
    slice = trades.slice()
    expiry = trades.contract.last_day
    credit = market.quotes.credit
    basket = market.quotes.basket
    if basket:
        return float(slice.discount * basket.expected_loss(expiry))
    if credit:
        survival = credit.curve.ratio(market.day, expiry)
    else:
        isda = IsdaQuoting(trades.contract.periods.legs(market.day, market.discount), 0.0, slice.quoting.recovery)
        survival = np.exp(-isda.hazard_rate(slice.spread) * (expiry - market.day) / HAZARD_BASIS)
    return float(slice.discount * (1 - slice.quoting.recovery) * (1 - survival))

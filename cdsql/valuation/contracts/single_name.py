"""The contracts of single-name options and recovery products, and how their slices are built from the market."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Self, TypeVar

from cdsql.conventions.default import CreditEvent
from cdsql.conventions.schedule import require_cover, settlement_day
from cdsql.conventions.underlying import UnderlyingTerms, quoting_of
from cdsql.errors import InputError
from cdsql.formulas.isda.curve import Curve
from cdsql.formulas.isda.quoting import IsdaQuoting
from cdsql.formulas.numerics.arrays import Floats, everywhere
from cdsql.formulas.slices.base import S, Terms
from cdsql.formulas.slices.cds import CdsSlice
from cdsql.formulas.slices.name import NameSlice
from cdsql.formulas.slices.recovery import RecoverySlice
from cdsql.market.frozen.inputs import RiskFactor
from cdsql.market.frozen.market import FrozenMarket
from cdsql.market.surface import QuotedContract
from cdsql.valuation.contracts.base import Contract, OptionContract

_HEDGE_COUPON = 0.01
T = TypeVar("T")


def _needed(what: str, value: T | None) -> T:
    if value is None:
        raise InputError(f"A single name's option or recovery product needs a {what} in its market.")
    return value


def refuse_prices(price_struck: bool) -> None:
    """Refuse a surface whose strikes are prices, which no single-name option has."""
    if price_struck:
        raise InputError("A surface with price strikes cannot value a single-name option: quote it in spreads.")


def _survival(market: FrozenMarket) -> Curve:
    return _needed("credit curve", market.quotes.credit).curve


@dataclass(frozen=True)
class _OnName(Contract[S]):
    """The coupon and recovery of `reference` are not used: the market has the one, and the strike the other."""

    reference: UnderlyingTerms

    def default(self, market: FrozenMarket) -> CreditEvent | None:
        return next(iter(self.defaults(market)), None)

    def _legs(self, market: FrozenMarket, start: int) -> tuple[Floats, Floats]:
        """Return today's values of 1 paid on default, and of the clean annuity, from `start` to maturity."""
        rates = market.discount
        survival = _survival(market)
        default_leg, annuity = self.periods.on_curve(start, rates, survival)
        weight = rates.ratio(market.day, settlement_day(start, self.currency)) * survival.ratio(market.day, start)
        return weight * default_leg, weight * annuity

    def _protection(self, market: FrozenMarket, coupon: Floats) -> CdsSlice:
        if self.default(market) or market.day >= self.maturity:
            return CdsSlice(1.0, 0.0, 0.0, 0.0, 0.0)
        default_leg, annuity = self._legs(market, market.day)
        spread = (1 - market.quotes.recovery.after_shift(self.assumed_recovery(market))) * default_leg / annuity
        discount = market.discount.ratio(market.day, settlement_day(market.day, self.currency))
        return CdsSlice(discount, 1.0, spread, coupon, annuity / discount)


@dataclass(frozen=True)
class NameContract(_OnName[NameSlice], OptionContract[NameSlice]):
    """Options on one single-name CDS with one expiry."""

    expiry: int
    knockout: bool = True
    coupon: float | None = None  # of the standard contract that the option exercises into
    strike_at_spot: bool = False
    quote_recovery: float | None = None

    def assumed_recovery(self, market: FrozenMarket) -> Floats:
        return _needed("recovery", market.quotes.recovery.assumed)

    def vanilla(
        self, market: FrozenMarket, expiry: int, price_struck: bool, standard: QuotedContract | None
    ) -> NameContract:
        refuse_prices(price_struck)
        coupon, recovery = standard or (None, None)
        return NameContract(self.reference, expiry, coupon=coupon, quote_recovery=recovery)

    def hedge(self, market: FrozenMarket, terms: Terms) -> CdsSlice:
        return self._protection(market, terms.strike if self.coupon is None else self.coupon)

    def with_part_of(self, other: Contract[NameSlice], factor: RiskFactor) -> Self:
        if factor is RiskFactor.RECOVERY and isinstance(other, NameContract):
            return replace(self, quote_recovery=other.quote_recovery)
        return self

    def build_slice(self, market: FrozenMarket) -> NameSlice:
        rates = market.discount
        expiry = self.expiry
        default = self.default(market)

        if not self.knockout and (self.periods.start or 0) > expiry + 1:
            raise InputError("A default before a swap starts only cancels it, so an option into it is a knockout.")
        recovery = market.quotes.recovery.after_shift(self.assumed_recovery(market))
        default_leg, annuity = self._legs(market, expiry)
        if not everywhere((annuity > 0) & (default_leg >= 0)):
            raise InputError("credit_curve has negative hazard rates or no chance of survival to expiry: check it.")
        discount = rates.ratio(market.day, expiry)
        assumed = recovery if self.quote_recovery is None else self.quote_recovery
        realised = None
        if default:
            realised = 0.0 if self.knockout else default.recovery_on(market.known_day)
        return NameSlice(
            time=self.vol_time(market),
            default_leg=(1 - recovery) * default_leg,
            annuity=annuity,
            discount=discount,
            risky_discount=discount * _survival(market).ratio(market.day, expiry),
            settlement_discount=rates.ratio(expiry, settlement_day(expiry, self.currency)),
            recovery=recovery,
            quoting=quoting_of(IsdaQuoting, self.periods, expiry, rates, self.coupon or 0.0, assumed),
            standard=self.coupon is not None,
            strike_at_spot=self.strike_at_spot,
            knockout=self.knockout,
            recovery_model=market.quotes.recovery.law_after_shift(),
            realised_recovery=realised,
        )


@dataclass(frozen=True)
class RecoveryContract(_OnName[RecoverySlice]):
    """Recovery locks or recovery options on one name with one maturity."""

    is_lock: bool
    pay_at_default: bool

    def assumed_recovery(self, market: FrozenMarket) -> Floats:
        return _needed("recovery model", market.quotes.recovery.law).mean

    def hedge(self, market: FrozenMarket, terms: Terms) -> CdsSlice:
        return self._protection(market, _HEDGE_COUPON)

    def paid(self, before: FrozenMarket, after: FrozenMarket, terms: Terms) -> Floats:
        default = self.default(after)
        settles = default and default.is_settled(after.known_day) and not default.is_settled(before.known_day)
        return self.slice(after).payoff(terms) if self.pay_at_default and settles else 0.0

    def build_slice(self, market: FrozenMarket) -> RecoverySlice:
        rates = market.discount
        survival = _survival(market)
        require_cover("discount", rates, self.maturity)
        discount = rates.ratio(market.day, self.maturity)
        if default := self.default(market):
            claim = float(not default.is_settled(market.known_day)) if self.pay_at_default else discount
            return RecoverySlice(self.is_lock, claim, default.recovery_on(market.known_day), 0.0)
        require_cover("credit", survival, self.maturity)
        if self.pay_at_default and market.day < self.maturity:
            claim, _ = self._legs(market, market.day)
        else:
            claim = discount * (1 - survival.ratio(market.day, self.maturity))
        law = _needed("recovery model", market.quotes.recovery.law_after_shift())
        return RecoverySlice(self.is_lock, claim, law.mean, law.width)

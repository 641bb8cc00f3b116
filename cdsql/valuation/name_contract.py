"""Cutting the slices of single-name options and recovery products from the market."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TypeVar

from cdsql.conventions.default import Event
from cdsql.conventions.reference import Reference, quoting_of
from cdsql.conventions.schedule import require_cover, settlement_day
from cdsql.conventions.units import REALISED_RECOVERY
from cdsql.errors import InputError
from cdsql.formulas.isda.curve import Curve
from cdsql.formulas.isda.quoting import IsdaQuoting
from cdsql.formulas.numerics.arrays import Floats, everywhere
from cdsql.formulas.slices.base import S, Terms
from cdsql.formulas.slices.cds import CdsSlice
from cdsql.formulas.slices.name import NameSlice
from cdsql.formulas.slices.recovery import RecoverySlice
from cdsql.market.snapshot import Market
from cdsql.market.surface import Standard
from cdsql.valuation.contract import Contract, OptionContract

_HEDGE_COUPON = 0.01
T = TypeVar("T")


def _needed(what: str, value: T | None) -> T:
    if value is None:
        raise InputError(f"A single name's option or recovery product needs a {what} in its market.")
    return value


def refuse_prices(price_struck: bool) -> None:
    if price_struck:
        raise InputError("A surface with price strikes cannot value a single-name option: quote it in spreads.")


def _survival(market: Market) -> Curve:
    return _needed("credit curve", market.quotes.credit).curve


@dataclass(frozen=True)
class _OnName(Contract[S]):
    """The coupon and recovery of `reference` are not used: the market has the one, and the strike the other."""

    reference: Reference

    def default(self, market: Market) -> Event | None:
        return next(iter(market.recorded() or market.supposed(self.reference)), None)

    def _legs(self, market: Market, start: int) -> tuple[Floats, Floats]:
        """Return today's values of 1 paid on default, and of the clean annuity, from `start` to maturity."""
        rates, survival = market.discount, _survival(market)
        default_leg, annuity = self.periods.on_curve(start, rates, survival)
        weight = rates.ratio(market.day, settlement_day(start, self.currency)) * survival.ratio(market.day, start)
        return weight * default_leg, weight * annuity

    def _protection(self, market: Market, coupon: Floats) -> CdsSlice:
        if self.default(market) or market.day >= self.maturity:
            return CdsSlice(1.0, 0.0, 0.0, 0.0, 0.0)
        default_leg, annuity = self._legs(market, market.day)
        spread = (1 - market.moved_recovery(self.assumed_recovery(market))) * default_leg / annuity
        discount = market.discount.ratio(market.day, settlement_day(market.day, self.currency))
        return CdsSlice(discount, 1.0, spread, coupon, annuity / discount)


def _moved_law(market: Market, law: tuple[Floats, Floats]) -> tuple[Floats, Floats]:
    return REALISED_RECOVERY.check_all("the moved mean recovery", law[0] + market.moves.recovery), law[1]


@dataclass(frozen=True)
class NameContract(_OnName[NameSlice], OptionContract[NameSlice]):
    expiry: int
    knockout: bool = True
    coupon: float | None = None  # of the standard contract that the option exercises into
    strike_at_spot: bool = False
    quote_recovery: float | None = None

    def assumed_recovery(self, market: Market) -> Floats:
        return _needed("recovery", market.quotes.recovery)

    def plain(self, market: Market, expiry: int, price_struck: bool, standard: Standard | None) -> NameContract:
        refuse_prices(price_struck)
        coupon, recovery = standard or (None, None)
        return NameContract(self.reference, expiry, coupon=coupon, quote_recovery=recovery)

    def hedge(self, market: Market, terms: Terms) -> CdsSlice:
        return self._protection(market, terms.strike if self.coupon is None else self.coupon)

    def cut(self, market: Market) -> NameSlice:
        rates, expiry, default, law = market.discount, self.expiry, self.default(market), market.quotes.recovery_model
        if not self.knockout and (self.periods.start or 0) > expiry + 1:
            raise InputError("A default before a swap starts only cancels it, so an option into it is a knockout.")
        recovery = market.moved_recovery(self.assumed_recovery(market))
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
            recovery_model=law and _moved_law(market, law),
            realised_recovery=realised,
        )


@dataclass(frozen=True)
class RecoveryContract(_OnName[RecoverySlice]):
    is_lock: bool
    pay_at_default: bool

    def assumed_recovery(self, market: Market) -> Floats:
        return _needed("recovery model", market.quotes.recovery_model)[0]

    def hedge(self, market: Market, terms: Terms) -> CdsSlice:
        return self._protection(market, _HEDGE_COUPON)

    def paid(self, before: Market, after: Market, terms: Terms) -> Floats:
        default = self.default(after)
        settles = default and default.is_settled(after.known_day) and not default.is_settled(before.known_day)
        return self.slice(after).payoff(terms) if self.pay_at_default and settles else 0.0

    def cut(self, market: Market) -> RecoverySlice:
        rates, survival = market.discount, _survival(market)
        require_cover("discount", rates, self.maturity)
        discount = rates.ratio(market.day, self.maturity)
        if default := self.default(market):
            claim = float(not default.is_settled(market.known_day)) if self.pay_at_default else discount
            return RecoverySlice(self.is_lock, claim, default.recovery_on(market.known_day), 0.0)
        require_cover("credit", survival, self.maturity)
        if self.pay_at_default and market.day < self.maturity:
            claim = self._legs(market, market.day)[0]
        else:
            claim = discount * (1 - survival.ratio(market.day, self.maturity))
        law = _needed("recovery model", market.quotes.recovery_model)
        return RecoverySlice(self.is_lock, claim, *_moved_law(market, law))

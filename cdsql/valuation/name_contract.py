"""Cutting the slices of single-name options and recovery products from the market."""

from __future__ import annotations

from dataclasses import dataclass, replace

from cdsql.conventions.default import Event
from cdsql.conventions.rpv01 import quoting
from cdsql.conventions.schedule import legs_on_curve, require_cover, settlement_day
from cdsql.conventions.units import REALISED_RECOVERY
from cdsql.errors import InputError
from cdsql.formulas.isda.curve import Curve
from cdsql.formulas.isda.quoting import IsdaQuoting
from cdsql.formulas.numerics.arrays import Floats
from cdsql.formulas.slices.base import Terms
from cdsql.formulas.slices.cds import CdsSlice
from cdsql.formulas.slices.name import NameSlice
from cdsql.formulas.slices.recovery import RecoverySlice
from cdsql.market.snapshot import Market
from cdsql.valuation.contract import Contract, OptionContract

_HEDGE_COUPON = 0.01


@dataclass(frozen=True)
class _OnName(Contract):
    maturity_day: int
    currency_code: str
    label: str | None

    @property
    def maturity(self) -> int:
        return self.maturity_day

    @property
    def currency(self) -> str:
        return self.currency_code

    @property
    def name(self) -> str | None:
        return self.label

    def _legs(self, market: Market, start: int) -> tuple[float, float]:
        """Return today's values of 1 paid on default, and of the clean annuity, from `start` to maturity."""
        rates, survival = market.rates.curve, _survival(market)
        default_leg, annuity = legs_on_curve(start, self.maturity, self.currency, rates, survival)
        weight = rates.ratio(market.day, settlement_day(start, self.currency)) * survival.ratio(market.day, start)
        return weight * default_leg, weight * annuity

    def _protection(self, market: Market, coupon: Floats) -> CdsSlice:
        if _default(market) or market.day >= self.maturity:
            return CdsSlice(1.0, 0.0, 0.0, 0.0, 0.0)
        default_leg, annuity = self._legs(market, market.day)
        spread = (1 - market.moved_recovery(self.assumed_recovery(market))) * default_leg / annuity
        discount = market.rates.curve.ratio(market.day, settlement_day(market.day, self.currency))
        return CdsSlice(discount, 1.0, spread, coupon, annuity / discount)


def _survival(market: Market) -> Curve:
    assert market.credit is not None
    return market.credit.curve


def _default(market: Market) -> Event | None:
    return next(iter(market.events()), None)


def _recovery_model(market: Market) -> tuple[float, float] | None:
    if market.recovery_model is None:
        return None
    mean, width = market.recovery_model
    return REALISED_RECOVERY.check("the moved mean recovery", mean + market.recovery_shift), width


@dataclass(frozen=True)
class NameContract(_OnName, OptionContract):
    expiry: int
    knockout: bool = True
    coupon: float | None = None  # of the standard contract that the option exercises into
    strike_at_spot: bool = False
    quote_recovery: float | None = None

    @property
    def last_day(self) -> int:
        return self.expiry

    def assumed_recovery(self, market: Market) -> float:
        assert market.recovery is not None
        return market.recovery

    def quoted(self, expiry: int, price_struck: bool) -> NameContract:
        if price_struck:
            raise InputError("A surface with price strikes cannot value a single-name option: quote it in spreads.")
        return replace(self, expiry=expiry, knockout=True, coupon=None, strike_at_spot=False, quote_recovery=None)

    def hedge(self, market: Market, terms: Terms) -> CdsSlice:
        return self._protection(market, terms.strike if self.coupon is None else self.coupon)

    def cut(self, market: Market) -> NameSlice:
        rates, expiry, default = market.rates.curve, self.expiry, _default(market)
        recovery = market.moved_recovery(self.assumed_recovery(market))
        default_leg, annuity = self._legs(market, expiry)
        if annuity <= 0 or default_leg < 0:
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
            quoting=quoting(IsdaQuoting, expiry, self.maturity, self.currency, rates, self.coupon or 0.0, assumed),
            standard=self.coupon is not None,
            strike_at_spot=self.strike_at_spot,
            knockout=self.knockout,
            recovery_model=_recovery_model(market),
            realised_recovery=realised,
        )


@dataclass(frozen=True)
class RecoveryContract(_OnName):
    is_lock: bool
    pay_at_default: bool

    @property
    def last_day(self) -> int:
        return self.maturity

    def assumed_recovery(self, market: Market) -> float:
        assert market.recovery_model is not None
        return market.recovery_model[0]

    def hedge(self, market: Market, terms: Terms) -> CdsSlice:
        return self._protection(market, _HEDGE_COUPON)

    def paid(self, before: Market, after: Market, terms: Terms) -> Floats:
        default = _default(after)
        settles = default and default.is_settled(after.known_day) and not default.is_settled(before.known_day)
        return self.slice(after).payoff(terms) if self.pay_at_default and settles else 0.0

    def cut(self, market: Market) -> RecoverySlice:
        rates, survival = market.rates.curve, _survival(market)
        require_cover("discount", rates, self.maturity)
        discount = rates.ratio(market.day, self.maturity)
        if default := _default(market):
            claim = float(not default.is_settled(market.known_day)) if self.pay_at_default else discount
            return RecoverySlice(self.is_lock, claim, default.recovery_on(market.known_day), 0.0)
        require_cover("credit", survival, self.maturity)
        if self.pay_at_default and market.day < self.maturity:
            claim = self._legs(market, market.day)[0]
        else:
            claim = discount * (1 - survival.ratio(market.day, self.maturity))
        model = _recovery_model(market)
        assert model is not None
        return RecoverySlice(self.is_lock, claim, *model)

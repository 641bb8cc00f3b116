"""Options on CDX and iTraxx indices."""

from dataclasses import replace
from types import MappingProxyType

import QuantLib as ql

from cdsql.conventions.dates import Date, date_of, day_of
from cdsql.conventions.domains import PRICE, SPREAD, exactly_one
from cdsql.conventions.rpv01 import ISDA, Rpv01
from cdsql.errors import InputError
from cdsql.formulas.slices.index import IndexSlice, upfront_of_price
from cdsql.instruments.exercise import ExerciseStatement, exercise_statement
from cdsql.instruments.option import Option, expiry_before
from cdsql.instruments.sides import Side, sign_of
from cdsql.market.cds import CreditIndex, underlying_terms
from cdsql.market.rates import YieldCurve
from cdsql.valuation.contracts.index_option import IndexContract, UndatedCover
from cdsql.valuation.results import IndexOptionResults


def index_contract(index: CreditIndex, expiry: Date, trade_date: Date | None, price_struck: bool) -> IndexContract:
    """Check the terms that every claim on an index at an expiry has."""
    reference = underlying_terms("index", index, CreditIndex)
    expiry_day = expiry_before(expiry, reference.maturity)
    if trade_date is None:
        if reference.defaults:
            raise InputError(
                "The index has defaults, so give trade_date: the option covers only those whose auctions follow it."
            )
        return IndexContract(reference, expiry_day, UndatedCover.TODAY, price_struck)
    trade_day = day_of("trade_date", trade_date)
    if trade_day > expiry_day:
        raise InputError(f"trade_date={date_of(trade_day)} is after the expiry on {date_of(expiry_day)}.")
    return IndexContract(reference, expiry_day, trade_day, price_struck)


class BaseIndexOption(Option[IndexSlice, IndexOptionResults]):
    """What index options that are struck in spread and in price share."""

    _shown = ("type", "index", "strike", "expiry", "notional", "trade_date")
    _contract: IndexContract
    _underlying: CreditIndex

    def __init__(
        self,
        type: Side | str,
        index: CreditIndex,
        strike: float,
        expiry: Date,
        notional: float = 1.0,
        trade_date: Date | None = None,
        *,
        protection_start: Date | None = None,
    ) -> None:
        sign = sign_of("type", type, Side)
        contract = index_contract(index, expiry, trade_date, price_struck=self._domains["strike"] is PRICE)
        if protection_start is not None:
            contract = replace(contract, protection_start=day_of("protection_start", protection_start))
        super().__init__(contract, sign, notional, strike=strike)
        self._underlying = index

    @property
    def index(self) -> CreditIndex:
        return self._underlying

    @property
    def trade_date(self) -> ql.Date | None:
        return ql.Date(self._contract.struck) if isinstance(self._contract.struck, int) else None

    def forwardSpread(self) -> float:
        """Return the spread strike at which payer and receiver are worth the same."""
        return self._live_trades("forward", vol=0.0).slice().forward_spread()

    def forwardPrice(self) -> float:
        """Return the price strike at which payer and receiver are worth the same."""
        return self._live_trades("forward", vol=0.0).slice().forward_price()

    def exerciseStatement(
        self, rates: YieldCurve, *, spread: float | None = None, price: float | None = None, rpv01: Rpv01 = ISDA
    ) -> ExerciseStatement:
        """Itemise exercise on the expiry date, after every default up to then.

        The surviving index is then at `spread` or at `price`. `rates` and `rpv01` turn spreads into upfronts.
        """

        def upfront(is_price: bool, level: float) -> float:
            return upfront_of_price(level) if is_price else self._underlying.upfront(level, rates, self.expiry, rpv01)

        kind, level = exactly_one(spread=spread, price=price)
        level = (PRICE if kind == "price" else SPREAD).check(kind, level)
        contract = self._contract
        reference = contract.reference
        happened = [event for event in reference.defaults if event.day <= contract.expiry]
        defaults = contract.by_cover(happened, contract.expiry)
        return exercise_statement(
            reference,
            contract.expiry,
            self.trade.terms.sign,
            self.trade.notional,
            reference.factor(defaults.before_trade),
            reference.factor(happened),
            defaults.covered,
            upfront(contract.price_struck, self.strike),
            upfront(kind == "price", level),
        )


class IndexOption(BaseIndexOption):
    """An option on a credit index, struck in spread.

    Parameters
    ----------
    type : cdsql.Payer, cdsql.Receiver, "payer" or "receiver"
        A payer may buy protection, and gains when spreads widen. It is the put on the price.
    index : CreditIndex
        The underlying, with its defaults.
    strike : float
        A quoted spread, as a decimal: 0.0055 for 55 bp.
    expiry : date
        The one day of exercise.
    notional : float, default 1
        In currency, of the original index. Negative for a short position.
    trade_date : date, optional
        The option covers every default whose auction falls after it. It is needed once the index has a default.
    protection_start : date, optional
        If the losses are covered from another day than the trade date, which then fixes only the notional.

    Examples
    --------
    >>> index = cdsql.CreditIndex.standard("CDX.NA.IG", 45)
    >>> option = cdsql.IndexOption(cdsql.Payer, index, strike=0.0055, expiry="2026-03-18", notional=1e8)
    >>> option.setPricingEngine(cdsql.LognormalPvIndexOptionEngine(rates, 0.44, spread=0.00505))
    >>> round(option.NPV()), round(option.delta(), 2)
    (163502, 0.48)
    """

    _domains = MappingProxyType({"strike": SPREAD})


class PriceQuotedIndexOption(BaseIndexOption):
    """An option on a credit index, struck in price.

    Parameters
    ----------
    type : cdsql.Payer, cdsql.Receiver, "payer" or "receiver"
        A payer may buy protection, and gains when spreads widen. It is the put on the price.
    index : CreditIndex
        The underlying, with its defaults.
    strike : float
        A price in points: 106.5.
    expiry : date
        The one day of exercise.
    notional : float, default 1
        In currency, of the original index. Negative for a short position.
    trade_date : date, optional
        The option covers every default whose auction falls after it. It is needed once the index has a default.
    protection_start : date, optional
        If the losses are covered from another day than the trade date, which then fixes only the notional.

    Examples
    --------
    >>> index = cdsql.CreditIndex.standard("CDX.NA.HY", 45)
    >>> put = cdsql.PriceQuotedIndexOption("payer", index, strike=106, expiry="2026-03-18", notional=25e6)
    >>> put.setPricingEngine(cdsql.LognormalPvIndexOptionEngine(rates, 0.40, price=107.57))
    >>> round(put.forwardPrice(), 2)
    106.44
    """

    _domains = MappingProxyType({"strike": PRICE})

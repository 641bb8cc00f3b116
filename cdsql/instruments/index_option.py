"""Options on CDX and iTraxx indices."""

from types import MappingProxyType

import QuantLib as ql

from cdsql.conventions.dates import Date, date_of, day_of
from cdsql.conventions.rpv01 import ISDA, Rpv01
from cdsql.conventions.units import PRICE, SPREAD, exactly_one
from cdsql.errors import InputError
from cdsql.formulas.slices.index import upfront_of_price
from cdsql.instruments.exercise import ExerciseStatement, exercise_statement
from cdsql.instruments.option import Option, expiry_before
from cdsql.instruments.sides import Side, sign_of
from cdsql.market.cds import CreditIndex, reference_of
from cdsql.market.rates import YieldCurve
from cdsql.valuation.index_contract import IndexContract


class BaseIndexOption(Option):
    """`notional` is that of the original index. The holder is protected against defaults after `trade_date`."""

    _shown = ("type", "index", "strike", "expiry", "notional", "trade_date")
    _contract: IndexContract

    def __init__(
        self,
        type: Side,
        index: CreditIndex,
        strike: float,
        expiry: Date,
        notional: float = 1.0,
        trade_date: Date | None = None,
    ) -> None:
        sign, reference = sign_of("type", type, Side), reference_of("index", index, CreditIndex)
        expiry_day = expiry_before(expiry, reference.maturity)
        trade_day = None if trade_date is None else day_of("trade_date", trade_date)
        if trade_day is None and reference.defaults:
            raise InputError(
                "The index has defaults, so give trade_date: the option covers only the defaults after it."
            )
        if trade_day is not None and trade_day > expiry_day:
            raise InputError(f"trade_date={date_of(trade_day)} is after the expiry on {date_of(expiry_day)}.")
        contract = IndexContract(reference, expiry_day, trade_day, self._domains["strike"] is PRICE)
        super().__init__(contract, sign, notional, strike=strike)
        self._index = index

    @property
    def index(self) -> CreditIndex:
        return self._index

    @property
    def trade_date(self) -> ql.Date | None:
        return None if self._contract.trade_day is None else ql.Date(self._contract.trade_day)

    def forwardSpread(self) -> float:
        """Return the spread strike at which payer and receiver are worth the same."""
        return self._live_batch("forward", vol=0.0).slice().forward_spread()

    def forwardPrice(self) -> float:
        """Return the price strike at which payer and receiver are worth the same."""
        return self._live_batch("forward", vol=0.0).slice().forward_price()

    def exerciseStatement(
        self, rates: YieldCurve, *, spread: float | None = None, price: float | None = None, rpv01: Rpv01 = ISDA
    ) -> ExerciseStatement:
        """Itemise exercise with the index at `spread` or `price` on the expiry date, after every default up to then."""

        def upfront(is_price: bool, level: float) -> float:
            return upfront_of_price(level) if is_price else self._index.upfront(level, rates, self.expiry, rpv01)

        kind, level = exactly_one(spread=spread, price=price)
        level = (PRICE if kind == "price" else SPREAD).check(kind, level)
        contract = self._contract
        reference, trade_day = contract.reference, contract.trade_day or 0
        return exercise_statement(
            reference,
            contract.expiry,
            self._terms.sign,
            self._notional,
            reference.factor(event for event in reference.defaults if event.day <= trade_day),
            [event for event in reference.defaults if trade_day < event.day <= contract.expiry],
            upfront(contract.price_struck, self.strike),
            upfront(kind == "price", level),
        )


class IndexOption(BaseIndexOption):
    """An index option whose `strike` is a spread."""

    _domains = MappingProxyType({"strike": SPREAD})


class PriceQuotedIndexOption(BaseIndexOption):
    """An index option whose `strike` is a price in points. A payer is the put."""

    _domains = MappingProxyType({"strike": PRICE})

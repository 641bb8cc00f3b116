"""The engine for a CDS or index position."""

from dataclasses import dataclass

from cdsql.conventions.default import Default, single_event
from cdsql.conventions.rpv01 import ISDA, Rpv01, rpv01_of
from cdsql.conventions.units import RECOVERY, exactly_one
from cdsql.errors import InputError
from cdsql.formulas.slices.cds import CdsSlice, dirty_value
from cdsql.formulas.slices.index import price_of_upfront
from cdsql.instruments.position import CdsPosition
from cdsql.market.credit import DefaultCurve, live_credit
from cdsql.market.live import Number, number
from cdsql.market.rates import YieldCurve, live_rates
from cdsql.market.shock import Shock
from cdsql.market.snapshot import LiveMarket, live_quote
from cdsql.valuation.batch import Batch
from cdsql.valuation.engine import PricingEngine
from cdsql.valuation.greeks import BASIS_POINT
from cdsql.valuation.results import Results


@dataclass(frozen=True)
class CdsResults(Results):
    """`npv` is today's value. The other amounts are in currency at cash settlement, as Bloomberg's CDSW shows them."""

    clean_value: float
    accrued: float  # negative for bought protection
    cash_amount: float  # clean value and accrued
    cash_cs01: float  # the change in the cash amount for 1 bp of spread
    pending_defaults: float  # due once their auctions are held
    upfront: float
    price: float
    spread: float  # quoted, or the par spread on a credit curve
    rpv01: float
    factor: float
    discount: float  # to cash settlement


class StandardCdsEngine(PricingEngine):
    """The ISDA standard model, from a quoted `spread`, `price` or `upfront`, or on a whole `credit_curve`.

    `recovery` goes with a curve. It defaults to that of a `cdsql.credit_curve`, or else to the contract's.
    """

    prices = (CdsPosition,)
    formula = staticmethod(dirty_value)
    broadcasts = True

    def __init__(
        self,
        rates: YieldCurve,
        *,
        spread: Number | None = None,
        price: Number | None = None,
        upfront: Number | None = None,
        credit_curve: DefaultCurve | None = None,
        recovery: Number | None = None,
        rpv01: Rpv01 = ISDA,
        default: Default | None = None,
    ) -> None:
        kind, level = exactly_one(spread=spread, price=price, upfront=upfront, credit_curve=credit_curve)
        if credit_curve is None and recovery is not None:
            raise InputError(f"A quoted {kind} uses the contract's own recovery: recovery goes with credit_curve.")
        if credit_curve is not None and rpv01 != ISDA:
            raise InputError("rpv01 converts a quote: on a credit_curve the ISDA model is always used.")
        market = LiveMarket.of(
            rates=live_rates(rates),
            recovery=None if recovery is None else number("recovery", recovery, RECOVERY),
            rpv01=rpv01_of(rpv01),
            default=single_event(default),
            **(live_quote(kind, level) if credit_curve is None else {"credit": live_credit(credit_curve)}),
        )
        super().__init__(market, None, {})

    def _results(self, batch: Batch, notional: float) -> CdsResults:
        slice: CdsSlice = batch.slice()
        bought = batch.terms.sign * notional
        surviving = bought * slice.factor
        return CdsResults._of(
            npv=notional * batch.values(),
            clean_value=surviving * slice.upfront,
            accrued=-surviving * slice.accrued,
            cash_amount=surviving * (slice.upfront - slice.accrued),
            cash_cs01=surviving * (batch.moved(Shock(spread=BASIS_POINT)).slice().upfront - slice.upfront),
            pending_defaults=bought * slice.claims,
            upfront=slice.upfront,
            price=price_of_upfront(slice.upfront),
            spread=slice.spread,
            rpv01=slice.annuity,
            factor=slice.factor,
            discount=slice.discount,
        )

"""The engine for a CDS or index position."""

from cdsql.conventions.default import Default, single_event
from cdsql.conventions.domains import RECOVERY
from cdsql.conventions.rpv01 import ISDA, Rpv01, rpv01_of
from cdsql.engines.underlying import live_underlying
from cdsql.errors import InputError
from cdsql.formulas.slices.cds import CdsSlice, dirty_value
from cdsql.formulas.slices.index import price_of_upfront
from cdsql.instruments.position import CdsPosition
from cdsql.market.basket import IndexBasket
from cdsql.market.credit_curve import DefaultCurve, live_credit
from cdsql.market.frozen.market import Conventions
from cdsql.market.frozen.shock import MarketShock, QuoteShift
from cdsql.market.live.market import LiveInputs, LiveMarket
from cdsql.market.live.source import Number, number
from cdsql.market.rates import YieldCurve, live_rates
from cdsql.valuation.engine import PricingEngine
from cdsql.valuation.frozen_trades import FrozenTrades
from cdsql.valuation.greeks import BASIS_POINT, POINT, RATES_BUMP, RECOVERY_BUMP, SPREAD_BUMP
from cdsql.valuation.results import CdsResults, report


class StandardCdsEngine(PricingEngine[CdsSlice, CdsResults]):
    """The ISDA model of a `CdsPosition`. Give one of `spread`, `price`, `upfront`, `credit_curve` and `basket`.

    Parameters
    ----------
    rates : QuantLib yield curve or handle
        The discount curve.
    spread, price, upfront : float or quote
        The contract's quote: a decimal, or for a price points.
    credit_curve : QuantLib default curve or handle
        The whole curve, in place of one quote.
    recovery : float or quote, optional
        With a curve, as a decimal. By default that of a `cdsql.credit_curve`, or else the contract's.
    rpv01 : default IsdaRpv01()
        How a spread becomes an upfront.
    default : Default, optional
        A single name's default. An index holds its own.
    includes_pending : bool, optional
        Whether an index's quote is the old version's, which holds the names that await their auctions.
    basket : IndexBasket
        An index's names.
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
        includes_pending: bool | None = None,
        basket: IndexBasket | None = None,
    ) -> None:
        level, names, includes = live_underlying(
            includes_pending, basket, spread=spread, price=price, upfront=upfront, credit_curve=credit_curve
        )
        if credit_curve is None and recovery is not None:
            what = f"A quoted {level.kind.value} uses the contract's" if level else "A basket uses each name's"
            raise InputError(f"{what} own recovery: recovery goes with credit_curve.")
        if not level and rpv01 != ISDA:
            raise InputError("rpv01 converts a quote: on a credit_curve or a basket the ISDA model is always used.")
        inputs = LiveInputs(
            live_rates(rates),
            None if credit_curve is None else live_credit(credit_curve),
            level,
            names,
            recovery=None if recovery is None else number("recovery", recovery, RECOVERY),
            default=single_event(default),
        )
        super().__init__(LiveMarket.of(inputs, Conventions(rpv01_of(rpv01), includes_pending=includes)), None)

    def _results(self, trades: FrozenTrades[CdsSlice], notional: float) -> CdsResults:
        slice = trades.slice()

        def upfront(shock: MarketShock) -> float:
            return float(trades.shocked(shock).slice().upfront)

        def slope(up: MarketShock, down: MarketShock) -> float:
            """Take a central difference, or one side of it at the edge of what can be valued."""
            sides = []
            for sign, shock in ((1, up), (-1, down)):
                try:
                    sides.append(sign * (upfront(shock) - slice.upfront))
                except InputError:
                    if sign < 0 and not sides:
                        raise
            return sum(sides) / len(sides)

        bought = trades.terms.sign * notional
        surviving = bought * slice.factor
        return report(
            CdsResults,
            npv=notional * trades.values(),
            clean_value=surviving * slice.upfront,
            accrued=-surviving * slice.accrued,
            cash_amount=surviving * (slice.upfront - slice.accrued),
            cash_cs01=surviving * (upfront(SPREAD_BUMP) - slice.upfront),
            pending_defaults=bought * slice.claims,
            upfront=slice.upfront,
            price=price_of_upfront(slice.upfront),
            spread=slice.spread,
            rpv01=slice.annuity,
            factor=slice.factor,
            discount=slice.discount,
            cash_ir01=surviving * slope(RATES_BUMP, MarketShock(rates=QuoteShift(-BASIS_POINT))),
            cash_recovery01=surviving * slope(RECOVERY_BUMP, MarketShock(recovery=-POINT)),
        )


def cds_engine_on(market: LiveMarket) -> StandardCdsEngine:
    """Return the engine for positions on a market that an option engine already follows."""
    engine = StandardCdsEngine.__new__(StandardCdsEngine)
    PricingEngine.__init__(engine, market, None)
    return engine

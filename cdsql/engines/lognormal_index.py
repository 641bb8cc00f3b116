"""The three lognormal models of an index option."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass

from cdsql.conventions.rpv01 import ISDA, Rpv01
from cdsql.conventions.units import flag
from cdsql.engines.index import Forward, IndexOptionEngine, IndexOptionResults
from cdsql.formulas.models.lognormal_price import lognormal_price
from cdsql.formulas.models.lognormal_pv import lognormal_pv
from cdsql.formulas.models.lognormal_spread import lognormal_spread, mean_spread
from cdsql.market.credit import DefaultCurve
from cdsql.market.live import Number
from cdsql.market.rates import YieldCurve
from cdsql.valuation.batch import Batch
from cdsql.valuation.volatility import Volatility


class PriceStrikeEngine(IndexOptionEngine):
    """An engine that can leave a price strike undiscounted, as the paper's §3.5 prints it."""

    def __init__(
        self,
        rates: YieldCurve,
        vol: Volatility,
        *,
        spread: Number | None = None,
        price: Number | None = None,
        forward_spread: Forward = None,
        forward_price: Forward = None,
        credit_curve: DefaultCurve | None = None,
        rpv01: Rpv01 = ISDA,
        count_expiry_day: bool = False,
        discount_price_strike: bool = True,
        parameters: Mapping[str, Number] | None = None,
    ) -> None:
        self._discount_price_strike = flag("discount_price_strike", discount_price_strike)
        super().__init__(
            rates,
            vol,
            spread=spread,
            price=price,
            forward_spread=forward_spread,
            forward_price=forward_price,
            credit_curve=credit_curve,
            rpv01=rpv01,
            count_expiry_day=count_expiry_day,
            parameters=parameters,
        )


class LognormalPvIndexOptionEngine(PriceStrikeEngine):
    """The paper's closed form: the value of the protection leg is lognormal. See `IndexOptionEngine` for the market."""

    formula = staticmethod(lognormal_pv)
    broadcasts = True


class LognormalPriceIndexOptionEngine(PriceStrikeEngine):
    """The index price is lognormal, and `vol` is a price volatility. See `IndexOptionEngine` for the market."""

    formula = staticmethod(lognormal_price)
    broadcasts = True


@dataclass(frozen=True)
class LognormalSpreadResults(IndexOptionResults):
    mean_spread: float | None  # at expiry, solved to reprice the forward
    exercise_spread: float | None  # above which a payer is exercised


class LognormalSpreadIndexOptionEngine(IndexOptionEngine):
    """Pedersen's model, as on Bloomberg's CDSO: the spread is lognormal. See `IndexOptionEngine` for the market."""

    formula = staticmethod(lognormal_spread)

    def _results(self, batch: Batch, notional: float) -> IndexOptionResults:
        common, slice, strike = super()._results(batch, notional), batch.slice(), batch.terms.strike
        crossed = slice.factor > 0 and slice.quoting.reaches(slice.exercise_upfront(strike))
        return LognormalSpreadResults._of(
            **asdict(common),
            mean_spread=mean_spread(slice, common.vol) if slice.factor > 0 else None,
            exercise_spread=slice.exercise_spread(strike) if crossed else None,
        )

"""The three lognormal models of an index option."""

from dataclasses import asdict

from cdsql.engines.index import IndexOptionEngine
from cdsql.formulas.models.lognormal_price import lognormal_price
from cdsql.formulas.models.lognormal_pv import lognormal_pv
from cdsql.formulas.models.lognormal_spread import lognormal_spread, mean_spread
from cdsql.formulas.slices.index import IndexSlice
from cdsql.valuation.frozen_trades import FrozenTrades
from cdsql.valuation.results import IndexOptionResults, LognormalSpreadResults, report


class LognormalPvIndexOptionEngine(IndexOptionEngine):
    """The paper's closed form: the value of the protection leg is lognormal.

    Parameters
    ----------
    {leading}
    {market}

    Examples
    --------
    >>> cdsql.LognormalPvIndexOptionEngine(rates, ql.SimpleQuote(0.44), spread=0.00505)
    <LognormalPvIndexOptionEngine: vol=0.44, spread=0.00505>
    """

    formula = staticmethod(lognormal_pv)
    broadcasts = True


class LognormalPriceIndexOptionEngine(IndexOptionEngine):
    """The index price is lognormal, so `vol` is a price volatility.

    Parameters
    ----------
    {leading}
    {market}
    """

    formula = staticmethod(lognormal_price)
    broadcasts = True


class LognormalSpreadIndexOptionEngine(IndexOptionEngine):
    """Pedersen's model, as on Bloomberg's CDSO: the spread is lognormal. It always discounts a price strike.

    Parameters
    ----------
    {leading}
    {market}
    """

    formula = staticmethod(lognormal_spread)
    broadcasts = True
    _offers_undiscounted_strike = False

    def _results(self, trades: FrozenTrades[IndexSlice], notional: float) -> IndexOptionResults:
        common = super()._results(trades, notional)
        slice = trades.slice()
        strike = trades.terms.strike
        crossed = slice.factor > 0 and slice.quoting.reaches(slice.exercise_upfront(strike))
        return report(
            LognormalSpreadResults,
            **asdict(common),
            mean_spread=mean_spread(slice, common.vol) if slice.factor > 0 else None,
            exercise_spread=slice.exercise_spread(strike) if crossed else None,
        )

"""A payoff of the user's own on an index."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import QuantLib as ql

from cdsql.conventions.dates import Date
from cdsql.conventions.domains import PRICE, QUOTED_SPREAD, UPFRONT, one_of
from cdsql.errors import InputError
from cdsql.formulas.isda.legs import ACCRUAL_BASIS
from cdsql.formulas.models.replication import SampledPayoff
from cdsql.formulas.numerics.arrays import Array
from cdsql.formulas.slices.index import IndexSlice
from cdsql.instruments.index_option import index_contract
from cdsql.instruments.outright import Outright, with_trade
from cdsql.market.cds import CreditIndex
from cdsql.valuation.contracts.payoff import PayoffContract
from cdsql.valuation.engine import AnyEngine
from cdsql.valuation.results import PayoffResults, report

_LEVEL_DOMAINS = {"spread": QUOTED_SPREAD, "price": PRICE, "upfront": UPFRONT}


class IndexPayoff(Outright[IndexSlice, Any]):
    """A claim that pays any function of the index at expiry. It takes any index option engine.

    It is valued as a portfolio of that engine's own payers and receivers, so it is consistent with the smile. The level
    includes the losses since the trade date, as an option's exercise does. Where no spread can express the upfront,
    a function of the spread is continued in a straight line against the upfront.

    Parameters
    ----------
    payoff : function
        It takes an array of levels, and returns what each pays as a decimal of notional.
    index : CreditIndex
        The underlying, with its defaults.
    expiry : date
        The day on which the level is read. The payment is made when an exercise would settle.
    notional : float, default 1
        In currency, of the original index. Negative for a short position.
    trade_date : date, optional
        As for `IndexOption`. It is needed once the index has a default.
    of : {"spread", "price", "upfront"}, default "spread"
        The level that `payoff` takes: a decimal, points, or a decimal.
    breaks : list of float, optional
        The levels at which the payoff has a kink or a jump. Any that are left out are searched for.

    Examples
    --------
    >>> index = cdsql.CreditIndex.standard("CDX.NA.IG", 45)
    >>> digital = cdsql.IndexPayoff(lambda spread: spread > 0.007, index, "2026-03-18", 1e6, breaks=[0.007])
    >>> digital.setPricingEngine(cdsql.LognormalPvIndexOptionEngine(rates, 0.44, spread=0.00505))
    >>> round(digital.NPV(), -3)
    81000.0
    """

    _shown = ("index", "expiry", "notional", "trade_date", "of")
    _contract: PayoffContract

    def __init__(
        self,
        payoff: Callable[[Array], object],
        index: CreditIndex,
        expiry: Date,
        notional: float = 1.0,
        trade_date: Date | None = None,
        *,
        of: str = "spread",
        breaks: Iterable[float] = (),
    ) -> None:
        if not callable(payoff):
            raise InputError(f"payoff={payoff!r} must be a function of an array of levels.")
        if not isinstance(breaks, Iterable):
            raise InputError(f"breaks={breaks!r} must be a list of levels.")
        domain = _LEVEL_DOMAINS[one_of("of", of, _LEVEL_DOMAINS)]
        levels = np.array([domain.check("breaks", level) for level in breaks], dtype=float)
        option = index_contract(index, expiry, trade_date, price_struck=of != "spread")
        # With no risk and no discounting, the upfront would be the whole of the coupons.
        lowest_upfront = -index.coupon * (option.maturity - option.expiry) / ACCRUAL_BASIS
        contract = PayoffContract(**vars(option), payoff=SampledPayoff(payoff, of, levels, lowest_upfront))
        super().__init__(contract, 1.0, notional)
        self._underlying: CreditIndex = index

    def __getstate__(self) -> dict[str, object]:
        """Leave the engine behind, so that a payoff which is a method of a subclass can be sent to a worker."""
        return vars(with_trade(self, self.trade._replace(engine=None)))

    @property
    def index(self) -> CreditIndex:
        return self._underlying

    @property
    def expiry(self) -> ql.Date:
        return ql.Date(self._last_day)

    @property
    def trade_date(self) -> ql.Date | None:
        return ql.Date(self._contract.struck) if isinstance(self._contract.struck, int) else None

    @property
    def of(self) -> str:
        return self._contract.payoff.of

    def _results(self, engine: AnyEngine) -> PayoffResults:
        trades = self._freeze()
        slice = trades.slice()
        premium = trades.values()
        return report(
            PayoffResults,
            npv=self.notional * premium,
            premium=premium,
            mean_payoff=premium / (slice.discount * slice.trade_factor),
            vol=trades.typical_vols(),
            time_to_expiry=slice.time,
            trade_factor=slice.trade_factor,
            realised_loss=slice.loss,
            discount=slice.discount,
        )

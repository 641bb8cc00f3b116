"""The underlying as a position."""

from __future__ import annotations

from itertools import pairwise

import QuantLib as ql

from cdsql.conventions.dates import day_of
from cdsql.conventions.display import Columns
from cdsql.conventions.domains import COUPON, RECOVERY, name_of
from cdsql.conventions.schedule import Periods, currency_of
from cdsql.conventions.underlying import UnderlyingTerms
from cdsql.errors import InputError
from cdsql.formulas.isda.legs import ACCRUAL_BASIS
from cdsql.formulas.slices.cds import CdsSlice
from cdsql.instruments.outright import Outright
from cdsql.instruments.sides import Payer, Receiver, Side, sign_of
from cdsql.market.cds import StandardCds, cds_of, underlying_terms
from cdsql.valuation.cash_flows import cash_flows
from cdsql.valuation.contracts.position import CdsContract
from cdsql.valuation.results import CdsResults


class CdsPosition(Outright[CdsSlice, CdsResults]):
    """Protection bought or sold. Its value includes accrued coupon, and leaves out any upfront paid.

    Parameters
    ----------
    type : cdsql.Payer, cdsql.Receiver, "payer" or "receiver"
        A payer pays the coupon and has the protection.
    underlying : StandardCds or CreditIndex
        The contract.
    notional : float, default 1
        In currency; for an index, that of the original index.

    Examples
    --------
    >>> position = cdsql.CdsPosition("payer", cdsql.CreditIndex.standard("CDX.NA.IG", 45), 1e7)
    >>> position.setPricingEngine(cdsql.StandardCdsEngine(rates, spread=0.00505))
    >>> round(position.results().price, 2)
    102.25
    """

    _shown = ("type", "underlying", "notional")
    _contract: CdsContract

    def __init__(self, type: Side | str, underlying: StandardCds, notional: float = 1.0) -> None:
        super().__init__(CdsContract(underlying_terms("underlying", underlying)), sign_of("type", type, Side), notional)
        self._underlying: StandardCds = underlying

    @classmethod
    def fromQuantLib(
        cls, swap: ql.CreditDefaultSwap, recovery: float = 0.4, currency: str = "USD", *, name: str | None = None
    ) -> CdsPosition:
        """Return a position with the side, notional, coupon and dates of `swap`, but not its upfront.

        `recovery`, `currency` and `name` are as in `StandardCds`. A term that cdsql cannot value is refused.
        """
        if not isinstance(swap, ql.CreditDefaultSwap):
            raise InputError(f"swap={swap!r} must be a ql.CreditDefaultSwap.")
        if not (swap.settlesAccrual() and swap.paysAtDefaultTime()):
            raise InputError("The swap must pay its accrued coupon and its protection at default, as standard ones do.")
        coupons = [ql.as_fixed_rate_coupon(flow) for flow in swap.coupons()]
        last_days = coupons[-1].accrualPeriod() * ACCRUAL_BASIS
        starts = [day_of("swap", coupon.accrualStartDate()) for coupon in coupons]
        boundaries = (*starts, starts[-1] + round(last_days))
        maturity = day_of("swap", swap.protectionEndDate())
        accruals = zip(pairwise(boundaries), (coupon.accrualPeriod() * ACCRUAL_BASIS for coupon in coupons))
        if boundaries[-1] - maturity not in (0, 1) or any(abs(b - a - days) > 1e-9 for (a, b), days in accruals):
            raise InputError(f"The swap accrues {coupons[0].dayCounter().name()}, and cdsql values only Actual/360.")
        protected = day_of("swap", swap.protectionStartDate())
        if protected > max(starts[0], day_of("evaluationDate", ql.Settings.instance().evaluationDate) + 1):
            raise InputError(
                "The swap's protection starts in the future and after its accrual does, which is not valued."
            )
        payments = tuple(day_of("swap", coupon.date()) for coupon in coupons)
        periods = Periods(maturity, currency_of(currency), starts[0], boundaries, payments)
        terms = COUPON.check("coupon", swap.runningSpread()), RECOVERY.check("recovery", recovery), name_of(name)
        side = Payer if swap.side() == ql.Protection.Buyer else Receiver
        return cls(side, cds_of(UnderlyingTerms(periods, *terms)), swap.notional())

    @property
    def type(self) -> Side:
        return Side(self.trade.terms.sign)

    @property
    def underlying(self) -> StandardCds:
        return self._underlying

    def cashflows(self) -> Columns:
        """Return columns with a row for each coupon to come. Amounts are those that this position receives.

        `value` is today's value of the coupon and of what accrues on a default in its period. With `default_leg`, and
        any `results().pending_defaults`, it adds up to `NPV()`.
        """
        trades = self._live_trades("cash flows")
        return cash_flows(self._contract, trades.market, self.trade.terms.sign * self.trade.notional)

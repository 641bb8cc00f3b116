"""Options on a single-name CDS."""

from typing import ClassVar

import QuantLib as ql

from cdsql.conventions.dates import Date
from cdsql.conventions.default import Default, single_event
from cdsql.conventions.domains import COUPON, RECOVERY, SPREAD, UPFRONT, Domain, name_of, one_of
from cdsql.conventions.schedule import periods_of
from cdsql.conventions.underlying import UnderlyingTerms
from cdsql.errors import InputError
from cdsql.formulas.slices.name import NameSlice
from cdsql.instruments.exercise import ExerciseStatement, exercise_statement
from cdsql.instruments.option import Option, expiry_before
from cdsql.instruments.sides import Side, sign_of
from cdsql.market.cds import cds_of
from cdsql.market.rates import YieldCurve
from cdsql.valuation.contracts.single_name import NameContract
from cdsql.valuation.results import CdsOptionResults

_ARGUMENTS = """

    Parameters
    ----------
    type : cdsql.Payer, cdsql.Receiver, "payer" or "receiver"
        A payer may buy protection.
    maturity : date
        Of the CDS.
    strike : float
        The running spread, as a decimal. With `coupon`, a quoted spread.
    expiry : date
        The one day of exercise.
    notional : float, default 1
        In currency. Negative for a short position.
    upfront : float, default 0
        The cash part of the strike, as a decimal of notional, which a payer pays at expiry.
    coupon : float, optional
        Exercise is then into a standard contract with this coupon, for the upfront of `strike`.
    strike_rpv01 : {"strike", "spot"}, default "strike"
        Whether that upfront's RPV01 is taken at the strike, or at the spread on the day.
    quote_recovery : float, optional
        The recovery at which it is taken, as a decimal. By default the engine's.
    currency : str, default "USD"
        It sets the calendar.
    name : str, optional
        What books and scenarios call the underlying.
    start : date, optional
        The first day of the CDS's protection and accrual, if it is not a standard contract that is already running.
    schedule : ql.Schedule, optional
        The CDS's accrual dates, in place of the quarterly 20ths.

    Examples
    --------
    >>> curve = cdsql.credit_curve(rates, spreads={"1Y": 0.031, "5Y": 0.0505}, coupon=0.05)
    >>> option = cdsql.KnockoutCdsOption("payer", "2030-12-20", 0.055, "2026-03-20", 1e7, coupon=0.05)
    >>> option.setPricingEngine(cdsql.LognormalSpreadCdsOptionEngine(curve, 0.4, rates, 0.6))
    >>> round(1e4 * option.forwardSpread())
    518
    """
_UPFRONT_AND_RUNNING = {"strike": SPREAD, "upfront": UPFRONT}
_STANDARD = {"strike": SPREAD, "upfront": Domain(0, 0, "with a coupon, the quoted strike sets the upfront")}


class BaseCdsOption(Option[NameSlice, CdsOptionResults]):
    """What single-name options that do and do not knock out share."""

    _shown = ("type", "maturity", "strike", "expiry", "notional", "upfront", "coupon", "name")
    _domains = _UPFRONT_AND_RUNNING
    _knockout: ClassVar[bool]
    _contract: NameContract

    def __init__(
        self,
        type: Side | str,
        maturity: Date,
        strike: float,
        expiry: Date,
        notional: float = 1.0,
        *,
        upfront: float = 0.0,
        coupon: float | None = None,
        strike_rpv01: str = "strike",
        quote_recovery: float | None = None,
        currency: str = "USD",
        name: str | None = None,
        start: Date | None = None,
        schedule: ql.Schedule | None = None,
    ) -> None:
        sign = sign_of("type", type, Side)
        periods = periods_of(maturity, currency, start, schedule)
        at_spot = one_of("strike_rpv01", strike_rpv01, ("strike", "spot")) == "spot"
        if at_spot and coupon is None:
            raise InputError("strike_rpv01='spot' applies to exercise into a standard contract: give its coupon.")
        contract = NameContract(
            UnderlyingTerms(periods, 0.0, 0.0, name_of(name)),
            expiry_before(expiry, periods.maturity),
            self._knockout,
            None if coupon is None else COUPON.check("coupon", coupon),
            at_spot,
            None if quote_recovery is None else RECOVERY.check("quote_recovery", quote_recovery),
        )
        if coupon is not None:
            self._domains = _STANDARD
        super().__init__(contract, sign, notional, strike=strike, upfront=upfront)

    @property
    def upfront(self) -> float:
        return self.trade.terms.upfront

    @property
    def coupon(self) -> float | None:
        return self._contract.coupon

    @property
    def name(self) -> str | None:
        return self._contract.name

    def forwardSpread(self) -> float:
        """Return the knockout forward: a par spread, or a quoted one if the option has a `coupon`."""
        return float(self._live_trades("forward", vol=0.0).slice().forward_strike())

    def exerciseStatement(
        self, rates: YieldCurve, *, spread: float | None = None, recovery: float = 0.40, default: Default | None = None
    ) -> ExerciseStatement:
        """Itemise exercise on `rates` and a flat curve at `spread` and `recovery` at expiry, or after a `default`."""
        contract = self._contract
        event = single_event(default)
        events = [event] if event and event.day <= contract.expiry else []
        if spread is None and not events:
            raise InputError("Give the spread on the expiry date, or the default that came before it.")
        assumed = recovery if contract.quote_recovery is None else contract.quote_recovery
        flat = cds_of(UnderlyingTerms(contract.periods, 0.0, RECOVERY.check("recovery", assumed)))
        running = self.strike if contract.coupon is None else contract.coupon
        annuity = 0.0 if events else flat.rpv01(spread, rates, self.expiry)
        strike_upfront = self.upfront
        if contract.coupon is not None:
            strike_annuity = annuity if contract.strike_at_spot else flat.rpv01(self.strike, rates, self.expiry)
            strike_upfront = (self.strike - running) * strike_annuity
        knocked_out = bool(events) and self._knockout
        return exercise_statement(
            UnderlyingTerms(contract.periods, running, assumed),
            contract.expiry,
            self.trade.terms.sign,
            self.trade.notional,
            0.0 if knocked_out else 1.0,
            0.0 if events else 1.0,
            [] if knocked_out else events,
            strike_upfront,
            ((spread or 0.0) - running) * annuity,
        )


class KnockoutCdsOption(BaseCdsOption):
    __doc__ = "A single-name option that is cancelled if the name defaults before expiry." + _ARGUMENTS

    _knockout = True


class NoKnockoutUpfrontOption(BaseCdsOption):
    __doc__ = "A single-name option that survives default: the holder may then exercise into the loss." + _ARGUMENTS

    _knockout = False

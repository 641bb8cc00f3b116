"""Recovery locks and options."""

from dataclasses import replace

from cdsql.conventions.dates import Date
from cdsql.conventions.domains import RECOVERY_STRIKE, name_of, one_of
from cdsql.conventions.schedule import periods_of
from cdsql.conventions.underlying import UnderlyingTerms
from cdsql.errors import InputError
from cdsql.formulas.numerics.roots import solve_increasing
from cdsql.formulas.slices.recovery import RecoverySlice
from cdsql.instruments.outright import Outright
from cdsql.instruments.sides import OptionKind, sign_of
from cdsql.market.recovery import WIDEST
from cdsql.valuation.contracts.single_name import RecoveryContract
from cdsql.valuation.results import RecoveryResults

_DOMAINS = {"strike": RECOVERY_STRIKE}


class RecoveryProduct(Outright[RecoverySlice, RecoveryResults]):
    """A claim on the recovery of a name that defaults before `maturity`. It pays at "maturity" or at "default"."""

    _domains = _DOMAINS
    _contract: RecoveryContract

    def __init__(
        self, sign: float, strike: float, maturity: Date, notional: float, pay_at: str, currency: str, name: str | None
    ) -> None:
        at_default = one_of("pay_at", pay_at, ("maturity", "default")) == "default"
        is_lock = isinstance(self, RecoveryLock)
        reference = UnderlyingTerms(periods_of(maturity, currency, None, None), 0.0, 0.0, name_of(name))
        super().__init__(RecoveryContract(reference, is_lock, at_default), sign, notional, strike=strike)

    @property
    def strike(self) -> float:
        return self.trade.terms.strike

    @property
    def name(self) -> str | None:
        return self._contract.name


class RecoveryLock(RecoveryProduct):
    """A forward on the recovery of one name. On default, a long position receives the recovery less the strike.

    Parameters
    ----------
    strike : float
        The locked recovery, as a decimal: 0.30.
    maturity : date
        The last day on which a default counts.
    notional : float, default 1
        In currency. Negative for a short position.
    pay_at : {"maturity", "default"}, default "maturity"
        When the payoff is paid.
    currency : str, default "USD"
        It sets the calendar.
    name : str, optional
        What books and scenarios call the underlying.
    """

    _shown = ("strike", "maturity", "notional", "name")

    def __init__(
        self,
        strike: float,
        maturity: Date,
        notional: float = 1.0,
        *,
        pay_at: str = "maturity",
        currency: str = "USD",
        name: str | None = None,
    ) -> None:
        super().__init__(1.0, strike, maturity, notional, pay_at, currency, name)

    def fairStrike(self) -> float:
        """Return the level at which the lock is worth nothing."""
        return self._live_trades("fair strike").slice().mean


class RecoveryOption(RecoveryProduct):
    """An option on the recovery of one name, which pays only if it defaults.

    Parameters
    ----------
    kind : cdsql.Call, cdsql.Put, "call" or "put"
        A call gains when the recovery is high.
    strike : float
        A recovery, as a decimal: 0.20.
    maturity : date
        The last day on which a default counts.
    notional : float, default 1
        In currency. Negative for a short position.
    pay_at : {"maturity", "default"}, default "maturity"
        When the payoff is paid.
    currency : str, default "USD"
        It sets the calendar.
    name : str, optional
        What books and scenarios call the underlying.
    """

    _shown = ("kind", "strike", "maturity", "notional", "name")

    def __init__(
        self,
        kind: OptionKind | str,
        strike: float,
        maturity: Date,
        notional: float = 1.0,
        *,
        pay_at: str = "maturity",
        currency: str = "USD",
        name: str | None = None,
    ) -> None:
        super().__init__(sign_of("kind", kind, OptionKind), strike, maturity, notional, pay_at, currency, name)

    @property
    def kind(self) -> OptionKind:
        return OptionKind(self.trade.terms.sign)

    def impliedWidth(self, value: float) -> float:
        """Return the width of the recovery model, at its own mean, that gives `value` in currency."""
        trades = self._live_trades("implied width")
        premium = self._per_unit(value)
        slice = trades.slice()

        def gap(width: float) -> float:
            return float(replace(slice, width=width).value(trades.model, trades.terms, None)) - premium

        low = gap(0.0)
        high = gap(WIDEST)
        if not trades.contract.can_default(trades.market) or high - low < 1e-15:
            raise InputError("The option's value does not depend on the width, so none is implied.")
        if low > 1e-15 or high < 0:
            ends = sorted(self.trade.notional * (premium + end) + 0.0 for end in (low, high))
            raise InputError(
                f"No width gives a value of {value:.10g}: the attainable range is {ends[0]:.10g} to {ends[1]:.10g}."
            )
        return 0.0 if low >= 0 else float(solve_increasing(gap, 0.0, WIDEST, 0.5, high - low))

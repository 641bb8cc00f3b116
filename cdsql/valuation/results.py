"""What a valuation reports, for each kind of instrument."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeVar

from cdsql.conventions.display import Record
from cdsql.formulas.numerics.arrays import Floats


@dataclass(frozen=True)
class Results(Record):
    """What every valuation reports. An expired instrument reports nothing more."""

    npv: float

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> None:
            why = ": the trade has expired, so it reports only npv" if type(self) is Results else ""
            raise AttributeError(f"{type(self).__name__} has no {name!r}{why}.")


R = TypeVar("R", bound=Results)


def report(kind: type[R], **figures: Floats) -> R:
    """Build results from NumPy scalars, as plain floats."""
    floats: dict[str, Floats] = {
        name: x if x is None or isinstance(x, bool) else float(x) + 0.0 for name, x in figures.items()
    }
    return kind(**floats)


@dataclass(frozen=True)
class IndexOptionResults(Results):
    """Amounts other than `npv` are per unit of the original index. A figure that does not exist is None."""

    premium: float
    vol: float
    time_to_expiry: float
    spread: float
    price: float
    forward_spread: float | None
    forward_price: float | None
    forward_adjustment: float  # what a dealer's forward adds to X̃
    protection_leg: float  # X̃
    strike_leg: float  # Ỹ
    forward_value: float  # X̃ - Ỹ, a payer less a receiver
    spot_annuity: float  # Π̃(s; t, T), valued today
    carry_annuity: float  # Π*(t, t_E)
    strike_annuity: float | None  # Π̃(s_K; t_E, T), valued today
    strike_upfront: float  # paid at exercise settlement
    front_end_protection: float  # today's value of the losses expected before expiry
    realised_loss: float  # since the trade date
    factor: float
    trade_factor: float
    discount: float  # to exercise settlement
    pv_vol: float | None  # the lognormal-PV vol of this premium, at which the next three are taken
    delta: float | None  # Φ(d+), or Φ(d+) - 1 for a receiver
    strike_delta: float | None  # Φ(d-), likewise
    gamma: float | None  # φ(d+) / (σ √t s), per unit of spread; the paper's column is 1 / 100 of it


@dataclass(frozen=True)
class LognormalSpreadResults(IndexOptionResults):
    """An index option's results, with the lognormal spread that the model solved for."""

    mean_spread: float | None  # at expiry, solved to reprice the forward
    exercise_spread: float | None  # above which a payer is exercised


@dataclass(frozen=True)
class CdsOptionResults(Results):
    """Amounts other than `npv` are per unit of notional. The legs are those of the curve, even after a default."""

    premium: float
    knockout_value: float
    default_value: float  # front-end protection, or the embedded recovery option
    defaulted: bool
    vol: float
    time_to_expiry: float
    forward_spread: float  # V^D / V¹
    default_leg: float  # V^D
    annuity: float  # V¹, clean
    strike_running: float
    strike_upfront: float
    strike_leg: float  # today's value of the strike, given survival to expiry
    discount: float  # B(t_E)
    risky_discount: float  # B*(t_E)
    epsilon: float | None  # under the lognormal-spread engine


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
    cash_ir01: float  # the change in the cash amount for 1 bp of rates, by a central difference
    cash_recovery01: float  # likewise for a point of assumed recovery


@dataclass(frozen=True)
class RecoveryResults(Results):
    """The results of a recovery lock or a recovery option."""

    premium: float  # per unit of notional
    payoff_given_default: float
    default_claim: float  # today's value of 1 paid if the name defaults before maturity
    mean_recovery: float  # the fair level of a lock
    width: float
    defaulted: bool


@dataclass(frozen=True)
class PayoffResults(Results):
    """What an `IndexPayoff` reports. Amounts other than `npv` are per unit of the original index."""

    premium: float
    mean_payoff: float  # at expiry, per unit of the index as it was on the trade date
    vol: float  # at the money
    time_to_expiry: float
    trade_factor: float
    realised_loss: float  # since the trade date
    discount: float  # to exercise settlement


@dataclass(frozen=True)
class StructureResults(Results):
    """What a `Structure` reports: each leg's own results, and its weight."""

    weights: tuple[float, ...]
    legs: tuple[Results, ...]

    def _rows(self) -> tuple[str, list[tuple[str, str]]]:
        rows = [
            (f"leg {number}: {weight:g} × {leg.npv:,.2f}", f"{weight * leg.npv:,.2f}")
            for number, (weight, leg) in enumerate(zip(self.weights, self.legs))
        ]
        return type(self).__name__, [*rows, ("npv", f"{self.npv:,.2f}")]

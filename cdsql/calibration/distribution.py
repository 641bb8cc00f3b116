"""What an engine's premiums say about the spread at expiry (§3.7)."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from cdsql.conventions.dates import Date, date_of
from cdsql.conventions.domains import QUOTED_SPREAD
from cdsql.engines.index import IndexOptionEngine
from cdsql.engines.single_name import CdsOptionEngine
from cdsql.errors import EngineError, InputError
from cdsql.formulas.models.black import d_plus
from cdsql.formulas.models.lognormal_pv import lognormal_pv
from cdsql.formulas.numerics.arrays import Array, Floats
from cdsql.formulas.slices.base import Model, Terms
from cdsql.instruments.option import expiry_before
from cdsql.market.cds import CreditIndex, StandardCds, underlying_terms
from cdsql.market.live.source import today
from cdsql.valuation.contracts.single_name import NameContract
from cdsql.valuation.engine import AnyOptionEngine, struck_today
from cdsql.valuation.frozen_trades import AnyTrades

_STEP = 1e-3


@dataclass(frozen=True, eq=False, repr=False)
class ImpliedDistribution:
    """The law of the spread at expiry. For an index, losses before expiry count as a wider spread."""

    spreads: Array
    cdf: Array
    density: Array

    def __repr__(self) -> str:
        reach = f" from {self.spreads.min():.4g} to {self.spreads.max():.4g}" if self.spreads.size else ""
        return f"<ImpliedDistribution: cdf and density at {self.spreads.size:,} spreads{reach}>"


@dataclass(frozen=True, eq=False)
class TailDiagnostic:
    """If P[S > K] falls like K^-α, a far payer's delta is α / X̃ times its price, and its price falls like K^(1 - α)."""

    strikes: Array
    payers: Array  # premiums per unit of notional
    deltas: Array  # the paper's Φ(d+), at each premium's lognormal-PV vol
    delta_over_price: Array
    exponent: Array  # the α that this ratio implies
    decay_exponent: Array  # the α that the fall of the premium implies; it is lower when the smile rises


def _payers(
    engine: AnyOptionEngine, underlying: StandardCds, expiry: Date, strikes: Array, vol: float | None = None
) -> AnyTrades:
    day = expiry_before(expiry, underlying_terms("underlying", underlying).maturity)
    if day <= today.day():
        raise InputError(f"expiry={date_of(day)} must be after today.")
    contract = struck_today(engine, underlying, day, False)
    if isinstance(contract, NameContract):  # the law is that of the par spread, so the strikes are running spreads
        contract = NameContract(contract.reference, day)
    return engine.pricer.freeze(contract, Terms(1.0, strikes), vol)


def _around(engine: AnyOptionEngine, underlying: StandardCds, expiry: Date, spreads: Array) -> tuple[Array, Array]:
    """Return the values of the strike and of the payer just below, at and just above each spread."""
    trades = _payers(engine, underlying, expiry, np.outer([1 - _STEP, 1, 1 + _STEP], spreads).ravel())
    return trades.slice().strike_value(trades.terms.strike).reshape(3, -1), trades.values().reshape(3, -1)


def implied_distribution(
    engine: AnyOptionEngine, underlying: StandardCds, expiry: Date, spreads: Floats | None = None
) -> ImpliedDistribution:
    """Return the law of the spread at expiry, with `spreads`, `cdf` and `density`, from the slope of payer premiums.

    Parameters
    ----------
    engine : option engine
        Its model, market and vols give the premiums.
    underlying : CreditIndex or StandardCds
        What the options are on.
    expiry : date
        Their expiry.
    spreads : array, optional
        Where to read the law, as decimals. By default from 0.4 to 3 times the forward.
    """
    if not isinstance(engine, IndexOptionEngine | CdsOptionEngine):
        raise EngineError(f"A distribution is implied by an index or single-name option engine, not {engine!r}.")
    if spreads is None:
        forward = _payers(engine, underlying, expiry, np.empty(0), 0.0).slice().forward_strike()
        spreads = forward * np.geomspace(0.4, 3, 300)
    spreads = np.ravel(QUOTED_SPREAD.check_all("spreads", spreads))
    cash, payers = _around(engine, underlying, expiry, spreads)
    below, above = np.diff(payers, axis=0) / np.diff(cash, axis=0)
    return ImpliedDistribution(spreads, 1 + (below + above) / 2, (above - below) / (_STEP * spreads))


def tail_diagnostic(engine: IndexOptionEngine, index: CreditIndex, expiry: Date, strikes: Floats) -> TailDiagnostic:
    """Measure the right tail of the spread. A power law shows as an `exponent` that levels off.

    Parameters
    ----------
    engine : index option engine
        Its model, market and vols give the premiums.
    index : CreditIndex
        What the options are on.
    expiry : date
        Their expiry.
    strikes : array
        Far payers' spread strikes, as decimals.
    """
    if not isinstance(engine, IndexOptionEngine):
        raise EngineError(f"The tail diagnostic needs an index option engine, not {engine!r}.")
    strikes = np.ravel(QUOTED_SPREAD.check_all("strikes", strikes))
    cash, (below, payers, above) = _around(engine, index, expiry, strikes)
    if not (above > 1e-14).all():
        raise InputError(
            f"The payer at {strikes[above <= 1e-14][0]:g} is worth nothing, so it says nothing of the tail."
        )
    trades = _payers(engine, index, expiry, strikes, 0.0)._replace(model=Model(lognormal_pv))
    protection, strike_leg = trades.slice().legs(strikes)
    deltas = ndtr(d_plus(protection, strike_leg, trades.slice().stdev(trades.implied_vols(payers))))
    decay = 1 + strike_leg / payers * (below - above) / (cash[2] - cash[0])
    return TailDiagnostic(strikes, payers, deltas, deltas / payers, protection * deltas / payers, decay)

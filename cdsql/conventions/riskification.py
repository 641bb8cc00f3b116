"""Spread and upfront with no curve, by the paper's Π° and its riskification formula. All take floats or arrays."""

from cdsql.conventions.domains import COUPON, NON_NEGATIVE, NUMBER, RATE, RECOVERY, SPREAD
from cdsql.errors import InputError
from cdsql.formulas.isda.legs import ACCRUAL_BASIS, HAZARD_BASIS, mean_decay
from cdsql.formulas.isda.quoting import riskify, unriskify
from cdsql.formulas.numerics.arrays import Floats, choose, everywhere, first_where

_LEAST_PV01, _MOST_PV01 = 0.7, 1.4  # as multiples of what the zero rate alone gives


def swap_pv01(zero_rate: Floats, swap_rate: Floats, years: Floats) -> Floats:
    """Return the riskless PV01 of one maturity, Π° = (1 - exp(-zero_rate × years)) / swap_rate.

    Parameters
    ----------
    zero_rate : float or array
        To that maturity: a decimal, continuously compounded, Act/365.
    swap_rate : float or array
        The par rate of a swap on the CDS's schedule: a decimal, quarterly, Act/360.
    years : float or array
        The time to that maturity, Act/365.

    Examples
    --------
    >>> round(cdsql.swap_pv01(0.0335, 0.0332, 5.0), 3)
    4.645
    """
    zero = RATE.check_all("zero_rate", zero_rate)
    swap = RATE.check_all("swap_rate", swap_rate)
    time = NON_NEGATIVE.check_all("years", years)
    both_zero = (zero == 0) & (swap == 0)
    ratio = choose(both_zero, HAZARD_BASIS / ACCRUAL_BASIS, zero / choose(swap == 0, 1e-300, swap))
    odd = (ratio < _LEAST_PV01) | (ratio > _MOST_PV01)
    if not everywhere(odd ^ True):
        raise InputError(
            f"zero_rate={first_where(odd, zero):g} and swap_rate={first_where(odd, swap):g} are too far apart to be of "
            "one curve, or too near zero for their ratio to mean anything: use a curve there, as StandardCds does."
        )
    return _plain(ratio * time * mean_decay(zero * time))


def riskified_upfront(spread: Floats, coupon: float, riskless_pv01: Floats, recovery: float = 0.40) -> Floats:
    """Return the clean upfront of a quoted spread, as a decimal.

    Parameters
    ----------
    spread : float or array
        As a decimal.
    coupon : float
        The contract's, as a decimal.
    riskless_pv01 : float or array
        From `swap_pv01`.
    recovery : float, default 0.40
        The recovery that convention assumes.
    """
    quoted = SPREAD.check_all("spread", spread)
    coupon, pv01, recovery = _terms(coupon, riskless_pv01, recovery)
    return _plain((quoted - coupon) * riskify(pv01, quoted / (1 - recovery)))


def riskified_spread(upfront: Floats, coupon: float, riskless_pv01: Floats, recovery: float = 0.40) -> Floats:
    """Invert `riskified_upfront`.

    Parameters
    ----------
    upfront : float or array
        Clean, as a decimal.
    coupon, riskless_pv01, recovery
        As in `riskified_upfront`.
    """
    amount = NUMBER.check_all("upfront", upfront)
    coupon, pv01, recovery = _terms(coupon, riskless_pv01, recovery)
    if not everywhere(reached := (amount >= -coupon * pv01) & (amount < 1 - recovery)):
        raise InputError(f"No spread gives upfront={first_where(reached ^ True, amount):g}. Upfronts are decimals.")
    return _plain(unriskify(pv01, coupon, recovery, amount))


def _terms(coupon: float, riskless_pv01: Floats, recovery: float) -> tuple[float, Floats, float]:
    pv01 = NON_NEGATIVE.check_all("riskless_pv01", riskless_pv01)
    if not everywhere(pv01 > 0):
        raise InputError("riskless_pv01 must be above 0.")
    return COUPON.check("coupon", coupon), pv01, RECOVERY.check("recovery", recovery)


def _plain(value: Floats) -> Floats:
    return float(value) if isinstance(value, float) else value

"""The distribution of recovery given default."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr, ndtri

from cdsql.conventions.domains import NON_NEGATIVE, NUMBER, PROBABILITY, REALISED_RECOVERY, WIDTH, whole_number
from cdsql.conventions.value import Value
from cdsql.errors import InputError
from cdsql.formulas.numerics.arrays import Array, Floats, choose
from cdsql.formulas.numerics.roots import solve_increasing
from cdsql.formulas.recovery import vasicek

WIDEST = 1 - 1e-9


class VasicekRecovery(Value[tuple[float, float]]):
    """The law of the recovery R = Φ((a + b Z) / √(1 - b²)), for a standard normal Z. Methods take floats or arrays.

    Parameters
    ----------
    mean : float
        The mean recovery Φ(a), as a decimal: 0.25.
    width : float
        b, from 0 to below 1. At 0 the recovery is fixed; near 1 it is all or nothing.
    """

    _shown = ("mean", "width")

    def __init__(self, mean: float, width: float) -> None:
        self._terms = REALISED_RECOVERY.check("mean", mean), WIDTH.check("width", width)

    @classmethod
    def fromMoments(cls, mean: float, stdev: float) -> VasicekRecovery:
        """Return the law with this `mean` and standard deviation, `stdev`, both decimals."""
        mean = REALISED_RECOVERY.check("mean", mean)
        stdev = NON_NEGATIVE.check("stdev", stdev)
        if stdev == 0:
            return cls(mean, 0.0)
        most = cls(mean, WIDEST).stdev
        if stdev >= most:
            raise InputError(f"stdev={stdev:g} is too large: a recovery with mean {mean:g} has less than {most:.6g}.")
        return cls(
            mean, solve_increasing(lambda width: cls(mean, width).stdev - stdev, 0.0, WIDEST, stdev / most, most)
        )

    @classmethod
    def fit(cls, recoveries: Sequence[float] | Array, mean: float | None = None) -> VasicekRecovery:
        """Return the law nearest to observed `recoveries` in Kolmogorov-Smirnov distance.

        The mean is held at `mean`, or else at that of the sample.
        """
        from scipy.optimize import minimize_scalar

        observed = np.sort(np.ravel(REALISED_RECOVERY.check_all("recoveries", recoveries)))
        if observed.size < 2 or observed[0] == observed[-1]:
            raise InputError("A width can be fitted only to two or more different recoveries.")
        held = float(observed.mean()) if mean is None else REALISED_RECOVERY.check("mean", mean)
        if held in (0, 1):
            raise InputError(f"With mean={held:g} the recovery is fixed, so there is no width to fit.")
        steps = np.arange(observed.size + 1) / observed.size

        def distance(width: float) -> float:
            cdf = ndtr(vasicek.score_of(held, width, observed))
            gaps = np.maximum(steps[1:] - cdf, cdf - steps[:-1])
            # A recovery of exactly 0 or 1 has a gap that no width changes; the mean gap breaks the tie.
            return float(gaps.max() + 1e-9 * gaps.mean())

        grid = np.linspace(1e-6, WIDEST, 501)  # the distance has corners, and may have several dips
        best = int(np.argmin([distance(width) for width in grid]))
        bounds = grid[max(best - 1, 0)], grid[min(best + 1, grid.size - 1)]
        return cls(held, minimize_scalar(distance, bounds=bounds, method="bounded", options={"xatol": 1e-9}).x)

    @property
    def mean(self) -> float:
        return self._terms[0]

    @property
    def width(self) -> float:
        return self._terms[1]

    @property
    def variance(self) -> float:
        return vasicek.variance(*self._terms)

    @property
    def stdev(self) -> float:
        return math.sqrt(self.variance)

    def density(self, recovery: Floats) -> Floats:
        """Return the probability density at `recovery`."""
        if vasicek.is_fixed(*self._terms):
            raise InputError(f"{self} is a fixed recovery, which has no density.")
        return vasicek.density(*self._terms, NUMBER.check_all("recovery", recovery))

    def cdf(self, recovery: Floats) -> Floats:
        """Return the probability of `recovery` or less."""
        recovery = NUMBER.check_all("recovery", recovery)
        if vasicek.is_fixed(*self._terms):
            return choose(recovery >= self.mean, 1.0, 0.0)
        return ndtr(vasicek.score_of(*self._terms, recovery))

    def quantile(self, probability: Floats) -> Floats:
        """Return the recovery below which the outcome lies with this `probability`."""
        return vasicek.recovery_at(*self._terms, ndtri(PROBABILITY.check_all("probability", probability)))

    def sample(self, size: int, seed: int | np.random.Generator) -> Array:
        """Return `size` draws, from a `seed` or a NumPy generator."""
        z = np.random.default_rng(seed).standard_normal(whole_number("size", size, 0))
        return vasicek.recovery_at(*self._terms, z)

    def call(self, strike: Floats) -> Floats:
        """Return the mean of max(R - `strike`, 0)."""
        return vasicek.recovery_option(1.0, *self._terms, NUMBER.check_all("strike", strike))

    def put(self, strike: Floats) -> Floats:
        """Return the mean of max(`strike` - R, 0)."""
        return vasicek.recovery_option(-1.0, *self._terms, NUMBER.check_all("strike", strike))


def law_of(name: str, model: object) -> tuple[float, float]:
    """Check that an argument is a law of recovery, and return its parameters."""
    if not isinstance(model, VasicekRecovery):
        raise InputError(f"{name}={model!r} must be a cdsql.VasicekRecovery(mean, width).")
    return model._terms

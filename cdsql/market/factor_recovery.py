"""Joint defaults and recoveries of many names."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from cdsql.conventions.domains import NUMBER, PROBABILITY, Domain, whole_number
from cdsql.errors import InputError
from cdsql.formulas.numerics.arrays import Array
from cdsql.formulas.recovery.factor import conditional_default_probability, sharp_cdf
from cdsql.formulas.recovery.vasicek import recovery_at
from cdsql.market.recovery import VasicekRecovery, law_of

_CORRELATION = Domain(0.0, 0.999, "a correlation lies from 0 to 0.999")


@dataclass(frozen=True, eq=False, repr=False)
class JointDefaults:
    """Simulated outcomes: one row a path, one column a name."""

    factor: Array
    defaulted: np.ndarray
    recoveries: np.ma.MaskedArray  # masked where the name survives

    def __repr__(self) -> str:
        return "<JointDefaults of {:,} paths by {:,} names>".format(*self.defaulted.shape)

    @property
    def default_rate(self) -> Array:
        return self.defaulted.mean(axis=1)

    @property
    def loss(self) -> Array:
        """The loss on each path of a portfolio that holds the names equally."""
        return (1 - self.recoveries).filled(0.0).mean(axis=1)


class FactorRecoveryModel:
    """Defaults in a one-factor Gaussian copula, with recoveries tied to the same factor.

    Given its default, each name's recovery keeps its Vasicek law, whatever the loading and the noise.

    Parameters
    ----------
    default_probabilities : list of float
        Each name's, over the period that is simulated.
    recovery_models : VasicekRecovery, or a list of them
        One for all names, or one for each.
    correlation : float
        The copula's, from 0 to 0.999.
    loading : float
        The factor's weight in each recovery, beside noise. A positive one lowers recoveries when defaults are many.
    noise : SciPy distribution, optional
        The paper's F: any continuous one, such as `scipy.stats.t(4)`. It is normal by default.
    """

    def __init__(
        self,
        default_probabilities: Sequence[float],
        recovery_models: VasicekRecovery | Sequence[VasicekRecovery],
        correlation: float,
        loading: float,
        *,
        noise: Any = None,
    ) -> None:
        self._probabilities = np.ravel(PROBABILITY.check_all("default_probabilities", default_probabilities))
        models = (
            recovery_models if isinstance(recovery_models, Sequence) else [recovery_models] * self._probabilities.size
        )
        self._laws = [law_of("recovery_models", model) for model in models]
        if len(self._laws) != self._probabilities.size or not self._laws:
            raise InputError(
                f"There are {self._probabilities.size} default probabilities and {len(self._laws)} recovery models: "
                "give one of each for every name."
            )
        self._correlation = _CORRELATION.check("correlation", correlation)
        self._loading = NUMBER.check("loading", loading)
        if noise is not None and not all(hasattr(noise, method) for method in ("cdf", "ppf", "pdf")):
            raise InputError(f"noise={noise!r} must be a continuous distribution, such as scipy.stats.t(4).")
        self._cdf, self._quantile = (ndtr, ndtri) if noise is None else (noise.cdf, noise.ppf)

    def __repr__(self) -> str:
        terms = f"correlation={self._correlation}, loading={self._loading}"
        return f"<FactorRecoveryModel of {len(self._laws)} names, {terms}>"

    def simulate(self, paths: int, seed: int | np.random.Generator) -> JointDefaults:
        """Return the `factor`, `defaulted` and `recoveries` of this many `paths`, from a `seed` or a generator."""
        random = np.random.default_rng(seed)
        factor = random.standard_normal(whole_number("paths", paths, 1))
        defaulted = np.empty((paths, len(self._laws)), dtype=bool)
        recoveries = np.zeros(defaulted.shape)
        for name, (probability, law) in enumerate(zip(self._probabilities, self._laws)):
            hit = random.random(paths) < conditional_default_probability(probability, self._correlation, factor)
            defaulted[:, name] = hit
            if hit.any():
                driver = self._loading * factor[hit] + self._quantile(random.random(hit.sum()))
                rank = sharp_cdf(self._cdf, probability, self._correlation, self._loading, driver)
                recoveries[hit, name] = recovery_at(*law, ndtri(rank))
        return JointDefaults(factor, defaulted, np.ma.masked_array(recoveries, ~defaulted))

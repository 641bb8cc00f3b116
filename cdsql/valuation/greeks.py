"""Greeks by revaluation of a frozen market, per unit of notional. The caller's quotes are never touched."""

from collections.abc import Callable

from cdsql.formulas.numerics.arrays import Floats, choose
from cdsql.market.credit import months_of
from cdsql.market.shock import Shock
from cdsql.valuation.batch import Batch

BASIS_POINT = 1e-4
POINT = 0.01
_DELTA_STEP = 0.01 * BASIS_POINT
_GAMMA_STEP = 5 * BASIS_POINT


def _change(batch: Batch, shock: Shock) -> Floats:
    return batch.shocked_values(shock) - batch.values()


def delta(batch: Batch, at_shift: float = 0.0) -> Floats:
    up, down = (batch.moved(Shock(spread=at_shift + step)) for step in (_DELTA_STEP, -_DELTA_STEP))
    high, low = (batch.contract.hedge(moved.market, batch.terms).clean_value for moved in (up, down))
    hedge = high - low
    dead = hedge == 0  # nothing is left to default, so nothing moves with the spread
    return choose(dead, 0.0, (up.values() - down.values()) / (hedge + dead))


def gamma(batch: Batch) -> Floats:
    return delta(batch, _GAMMA_STEP) - delta(batch, -_GAMMA_STEP)


def vega(batch: Batch) -> Floats:
    return _change(batch, Shock(vol=POINT))


def theta(batch: Batch) -> Floats:
    return _change(batch, Shock(days=1))


def volatility_decay(batch: Batch) -> Floats:
    if batch.market.day >= batch.contract.last_day:
        return 0.0
    return _change(batch._replace(vol=batch.vols()), Shock(vol_days=-1))


def carry(batch: Batch) -> Floats:
    return theta(batch) - volatility_decay(batch)


def cs01(batch: Batch) -> Floats:
    return _change(batch, Shock(spread=BASIS_POINT))


def ir01(batch: Batch) -> Floats:
    return _change(batch, Shock(rates=BASIS_POINT))


def recovery01(batch: Batch) -> Floats:
    return _change(batch, Shock(recovery=POINT))


def jump_to_default(batch: Batch, recovery: float | None = None) -> Floats:
    if not batch.contract.can_default(batch.market):
        return 0.0
    recovery = batch.contract.assumed_recovery(batch.market) if recovery is None else recovery
    return _change(batch, Shock(defaults=(recovery,)))


def bucketed_cs01(batch: Batch) -> dict[str, Floats]:
    tenors = batch.market.spread_tenors(batch.contract.maturity)
    return _buckets(batch, {tenor: Shock(spread=BASIS_POINT, first_spread_month=months_of(tenor)) for tenor in tenors})


def bucketed_ir01(batch: Batch) -> dict[str, Floats]:
    tenors = batch.market.rates.tenors(batch.contract.maturity)
    return _buckets(batch, {tenor: Shock(rates=BASIS_POINT, first_rate_bucket=i) for i, tenor in enumerate(tenors)})


def _buckets(batch: Batch, shocks: dict[str, Shock]) -> dict[str, Floats]:
    """Difference bumps that each run from one tenor to the long end.

    The buckets then sum to the parallel figure exactly, and no bump lowers a forward hazard rate.
    """
    values = [*map(batch.shocked_values, shocks.values()), batch.values()]
    return {tenor: values[i] - values[i + 1] for i, tenor in enumerate(shocks)}


RATIOS: dict[str, Callable[[Batch], Floats]] = {"delta": delta, "gamma": gamma}
AMOUNTS: dict[str, Callable[[Batch], Floats]] = {
    function.__name__: function
    for function in (vega, theta, volatility_decay, carry, cs01, ir01, recovery01, jump_to_default)
}

"""Greeks by revaluation of a frozen market, per unit of notional. The caller's quotes are never touched."""

from collections.abc import Collection, Sequence

import numpy as np

from cdsql.conventions.dates import reach_of
from cdsql.errors import InputError
from cdsql.formulas.numerics.arrays import Array, Floats, at_least, at_most, choose, fingerprint
from cdsql.formulas.numerics.memo import scratch, workspace
from cdsql.market.names import EACH
from cdsql.market.shock import Move, Shock, Shocks, Supposed
from cdsql.market.snapshot import Market
from cdsql.valuation.batch import AnyBatch

BASIS_POINT = 1e-4
POINT = 0.01
_DELTA_STEP = 0.01 * BASIS_POINT
_GAMMA_STEP = 5 * BASIS_POINT

RATIOS = ("delta", "gamma")
AMOUNTS = ("vega", "theta", "volatility_decay", "carry", "cs01", "ir01", "recovery01", "jump_to_default")
GREEKS = (*RATIOS, *AMOUNTS)
BUMPS = {
    "cs01": Shock(spread=Move(BASIS_POINT)),
    "recovery01": Shock(recovery=POINT),
    "ir01": Shock(rates=Move(BASIS_POINT)),
    "theta": Shock(days=1),
}


def greeks(batch: AnyBatch, names: Collection[str]) -> dict[str, Floats]:
    """Return these Greeks, with each market and each value that several of them need worked out once.

    There are also "npv", "vol", and "hedge_slope", the change in the value of a unit of the hedge per unit of spread.
    """
    wanted = {
        *names,
        *(("theta", "volatility_decay") if "carry" in names else ()),
        *["delta"] * ("hedge_slope" in names),
    }
    with workspace():
        held = batch._replace(vol=batch.vols())
        found = {"npv": (value := held.values()), "vol": 0.0 if held.vol is None else held.vol}
        bumped = [name for name in BUMPS if name in wanted]
        levels = _delta_levels(batch, wanted)
        shocks = scratch().of((*bumped, *map(fingerprint, levels)), _shocks, bumped, levels)
        values = batch.in_each(shocks)
        found |= {name: values[i] - value for i, name in enumerate(bumped)}
        if levels:
            found |= _ratios(batch, shocks, values, len(bumped), wanted)
        if "vega" in wanted:
            found["vega"] = 0.0 if held.vol is None else held.values_at(held.vols() + POINT) - value
        if "volatility_decay" in wanted:
            found["volatility_decay"] = 0.0 if held.vol is None else held.shocked_values(Shock(vol_days=-1)) - value
        if "carry" in wanted:
            found["carry"] = found["theta"] - found["volatility_decay"]
        if "jump_to_default" in wanted:
            found["jump_to_default"] = after_default(batch) - value
    return {name: found[name] for name in names}


def _shocks(bumped: Sequence[str], levels: Sequence[Floats]) -> Shocks:
    steps = [Shock(spread=Move(level + step)) for level in levels for step in (_DELTA_STEP, -_DELTA_STEP)]
    return Shocks([*(BUMPS[name] for name in bumped), *steps])


def _delta_levels(batch: AnyBatch, wanted: Collection[str]) -> list[Floats]:
    """List the shifts of spreads at which delta is wanted.

    On a curve too tight to fall that far, the levels slide up together, so that gamma still spans 10 bp.
    """
    if not any(name in wanted for name in RATIOS):
        return []
    lowest = _DELTA_STEP - 0.9 * _room(batch)
    low = at_least(lowest, -_GAMMA_STEP)
    return [at_least(lowest, 0.0)] * ("delta" in wanted) + [low + 2 * _GAMMA_STEP, low] * ("gamma" in wanted)


def _room(batch: AnyBatch) -> Floats:
    """Return how far all spreads can fall."""
    market, contract = batch.market, batch.contract
    _, credit, level, basket, *_ = market.quotes
    room = credit.room(contract.assumed_recovery(market)) if credit else basket.room() if basket else 1.0
    if level and market.day < contract.maturity:
        room = at_most(room, contract.hedge(market, batch.terms).spread or 1.0)
    return room


def _ratios(batch: AnyBatch, shocks: Shocks, values: Array, first: int, wanted: Collection[str]) -> dict[str, Floats]:
    def hedge(batch: AnyBatch, shock: Shock) -> Floats:
        """Follow the values through the same markets, but for those that move more than the spread."""
        if shock.days or not shock.rates.is_still:
            return 0.0
        return batch.contract.hedge(batch.moved(shock).market, batch.terms).clean_value

    changes, hedges = (x[first::2] - x[first + 1 :: 2] for x in (values, batch.in_each(shocks, hedge)))
    dead = hedges == 0  # nothing is left to default, so nothing moves with the spread
    deltas = choose(dead, 0.0, changes / (hedges + dead))
    gamma = deltas[-2] - deltas[-1] if "gamma" in wanted else None
    return {"delta": deltas[0], "gamma": gamma, "hedge_slope": hedges[0] / (2 * _DELTA_STEP)}


def after_default(batch: AnyBatch, recovery: float | None = None) -> Floats:
    assumed = batch.contract.assumed_recovery(batch.market) if recovery is None else recovery
    return batch.shocked_values(Shock(defaults=(Supposed(assumed),)))


def bucketed_cs01(batch: AnyBatch) -> dict[str, Floats]:
    tenors = batch.market.spread_tenors(batch.contract)
    return _buckets(batch, tenors, [Shock(spread=move) for move in _steps(batch.market, tenors)])


def bucketed_ir01(batch: AnyBatch) -> dict[str, Floats]:
    tenors = batch.market.quotes.rates.tenors(batch.contract.maturity)
    return _buckets(batch, tenors, [Shock(rates=move) for move in _steps(batch.market, tenors)])


def _steps(market: Market, tenors: Sequence[str]) -> list[Move]:
    """List bumps that each run from one tenor to the long end.

    Their differences sum to the parallel figure exactly, and no bump lowers a forward hazard rate.
    """
    knots = tuple(reach_of(tenor, market.day) for tenor in tenors)
    return [Move(row, 1.0, knots) for row in np.triu(np.full((len(knots), len(knots)), BASIS_POINT))]


def _buckets(batch: AnyBatch, tenors: Sequence[str], shocks: list[Shock]) -> dict[str, Floats]:
    values = [*batch.in_each(Shocks(shocks)), batch.values()]
    return {tenor: values[i] - values[i + 1] for i, tenor in enumerate(tenors)}


def cs01_by_name(batch: AnyBatch) -> dict[str, Floats]:
    basket, market, bump = batch.market.quotes.basket, batch.market, BUMPS["cs01"]
    if not basket:
        return {_only_name(batch): batch.shocked_values(bump) - batch.values()}
    if batch.model.broadcasts:
        in_turn = market.memo.of((EACH, batch.contract.periods), basket.each_moved, bump.spread, batch.contract.periods)
        values = batch._replace(
            market=market.requoted(market.quotes._replace(basket=in_turn, forwards=market.kept_forwards()))
        ).values()
    else:
        rows = BASIS_POINT * np.eye(len(basket.names))
        values = batch.in_each(Shocks([Shock(names_spread=Move(row)) for row in rows]))
    return _by_name(batch, basket.names, values)


def jump_to_default_by_name(batch: AnyBatch) -> dict[str, Floats]:
    basket = batch.market.quotes.basket
    if not basket:
        return {_only_name(batch): after_default(batch) - batch.values()}
    if batch.model.broadcasts:
        values = batch.shocked_values(Shock(defaults=(Supposed(basket.recoveries[:, None], EACH),)))
    else:
        fates = map(Supposed, basket.recoveries.tolist(), basket.names)
        values = batch.in_each(Shocks([Shock(defaults=(fate,)) for fate in fates]))
    return _by_name(batch, basket.names, values)


def _by_name(batch: AnyBatch, names: Sequence[str], values: Array) -> dict[str, Floats]:
    rows = (
        np.reshape(values, (len(names), -1)) if np.size(values) >= len(names) * np.size(batch.terms.strike) else values
    )
    changes = np.broadcast_to(rows - batch.values(), (len(names), np.size(batch.terms.strike)))
    return dict(zip(names, changes if np.ndim(batch.terms.strike) else changes[:, 0]))


def _only_name(batch: AnyBatch) -> str:
    """An index that is valued from its own quote shows as one name, so that no risk is left out."""
    if batch.contract.name is None:
        raise InputError("Risk by name needs an engine with a basket, or an underlying that has a name.")
    return batch.contract.name

"""A scenario, and a grid of them."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, TypeAlias

from cdsql.conventions.dates import is_mapping, items_of, tenor_of
from cdsql.conventions.domains import REALISED_RECOVERY, Domain, whole_number
from cdsql.errors import InputError

Change: TypeAlias = float | Mapping[Any, Any]

MAX_SCENARIOS = 1_000_000
MAX_DEFAULTS = 1_000

# Each kind of move, with the unit in which it is shown and the factor into that unit.
MOVES = {
    "spread": ("bp", 1e4),
    "relative_spread": ("%", 100),
    "vol": ("points", 100),
    "relative_vol": ("%", 100),
    "rates": ("bp", 1e4),
    "recovery": ("points", 100),
    "days": ("days", 1),
}

USUAL_GRID: dict[str, Sequence[float]] = {
    "relative_spread": (-0.3, -0.2, -0.1, 0, 0.1, 0.25, 0.5, 1),
    "relative_vol": (-0.25, -0.1, 0, 0.1, 0.25),
}
_RELATIVE = Domain(
    -1.0, 9.0, "a relative move lies from -100% to 900%", "Moves are decimals", (1e-2,), "{percent:,.6g}%"
)
MOVE_DOMAINS = {
    "spread": Domain(-0.9, 0.9, "a spread move is within 9,000 bp", "Moves are decimals", (1e-4,), "{bp:,.0f} bp"),
    "relative_spread": _RELATIVE,
    "vol": Domain(-2.0, 2.0, "a vol move is within 200 points", "Moves are decimals", (1e-2,), "{percent:,.6g} points"),
    "relative_vol": _RELATIVE,
    "rates": Domain(-0.2, 0.2, "a rates move is within 2,000 bp", "Moves are decimals", (1e-4,), "{bp:,.0f} bp"),
    "recovery": Domain(
        -0.99, 0.99, "a recovery move is within 99 points", "Moves are decimals", (1e-2,), "{percent:,.6g} points"
    ),
}


@dataclass(frozen=True, kw_only=True, repr=False)
class Scenario:
    """A move of the market, in decimals: a quote becomes `quote * (1 + relative) + shift`.

    Each move is one number for all, or a mapping from the name of an underlying or of a basket's constituent (for
    `rates`, from currency) that leaves the others alone. A constituent that is named takes that move in place of its
    index's of the same kind. In place of a number, spreads and rates take a mapping from tenor, and vols one from
    expiry or time to
    expiry. Such a move is linear between its keys and level beyond them.

    Parameters
    ----------
    spread, relative_spread : default 0
        The move of quoted spreads: 0.001 is 10 bp, or relatively 0.1%.
    vol, relative_vol : default 0
        The move of each option's vol: 0.01 is one point, or relatively 1%.
    rates : default 0
        The shift of interest rates.
    recovery : default 0
        The shift of assumed recoveries.
    days : int, default 0
        Calendar days that pass at unchanged quotes. An option that expires on the way is worth its exercise.
    defaults : list of float, or mapping to such lists
        The recovery of each name that defaults.
    name : str
        What results call the scenario.

    Examples
    --------
    >>> cdsql.Scenario(relative_spread=0.5, rates={"USD": {"2Y": -0.005, "10Y": -0.002}}, days=1)
    Scenario(relative_spread=0.5, rates={'USD': {'2Y': -0.005, '10Y': -0.002}}, days=1)
    """

    spread: Change = 0.0
    relative_spread: Change = 0.0
    vol: Change = 0.0
    relative_vol: Change = 0.0
    rates: Change = 0.0
    recovery: Change = 0.0
    days: int = 0
    defaults: Sequence[float] | Mapping[str, Sequence[float]] = ()
    name: str = ""

    def __post_init__(self) -> None:
        whole_number("days", self.days, 0)
        for field, domain in MOVE_DOMAINS.items():
            object.__setattr__(self, field, checked_move(field, domain, getattr(self, field)))
        given: Any = self.defaults
        defaults = {name: _recoveries(x) for name, x in given.items()} if is_mapping(given) else _recoveries(given)
        object.__setattr__(self, "defaults", defaults)

    def _moves(self) -> str:
        return ", ".join(
            f"{f.name}={getattr(self, f.name)!r}" for f in fields(self) if getattr(self, f.name) != f.default
        )

    def __str__(self) -> str:
        return self.name or self._moves() or "unchanged"

    def __repr__(self) -> str:
        return f"Scenario({self._moves()})"


def checked_move(field: str, domain: Domain, move: Any, outer: bool = True) -> Change:
    """Check one field of a scenario, which may be a number or a mapping by name or by tenor."""
    if isinstance(move, float) or not is_mapping(move):
        return domain.check(field, move)
    if outer:
        return {key: checked_move(field, domain, value, False) for key, value in move.items()}
    if field == "recovery":
        raise InputError("A recovery has no tenor, so its move is one number for each name.")
    return {tenor_of(key, or_date=True): domain.check(field, x) for key, x in items_of(field, move, "name a tenor")}


def _recoveries(recoveries: object) -> tuple[float, ...]:
    if not isinstance(recoveries, Iterable):
        raise InputError(
            f"defaults={recoveries!r} must list the recovery of each name that defaults, as in [0.3, 0.3]."
        )
    listed = list(itertools.islice(recoveries, MAX_DEFAULTS + 1))
    if len(listed) > MAX_DEFAULTS:
        raise InputError(f"A scenario has more defaults than the limit of {MAX_DEFAULTS:,}.")
    return tuple(REALISED_RECOVERY.check("defaults", recovery) for recovery in listed)


def scenario_grid(**axes: Iterable[object]) -> list[Scenario]:
    """Return every combination of some moves. The last axis varies fastest.

    Parameters
    ----------
    **axes : list
        The moves of each field of `Scenario`, such as `spread=[-0.001, 0, 0.001], vol=[0, 0.1]`.
    """
    known = [field.name for field in fields(Scenario)]
    listed: dict[str, list[Any]] = {}
    for name, axis in axes.items():
        if name not in known or not isinstance(axis, Iterable):
            raise InputError(f"{name}={axis!r} is not an axis: give a list of moves for any of {', '.join(known)}.")
        listed[name] = list(itertools.islice(axis, MAX_SCENARIOS + 1))
    if (count := math.prod(map(len, listed.values()))) > MAX_SCENARIOS:
        raise InputError(
            f"The grid has at least {count:,} scenarios, and the limit is {MAX_SCENARIOS:,}: use fewer moves."
        )
    return [Scenario(**dict(zip(axes, point))) for point in itertools.product(*listed.values())]

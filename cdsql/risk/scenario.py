"""Scenarios: one, a grid, or a history of them."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from cdsql.conventions.dates import Date, date_of, day_of
from cdsql.conventions.units import NUMBER, QUOTED_SPREAD, RATE, REALISED_RECOVERY, VOL, Domain, whole_number
from cdsql.errors import InputError
from cdsql.market.shock import Shock
from cdsql.valuation.contract import Contract

Move = float | Mapping[str, float]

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

_RELATIVE = Domain(
    -1.0, 9.0, "a relative move lies from -100% to 900%", "Moves are decimals", (1e-2,), "{percent:,.6g}%"
)
_DOMAINS = {
    "spread": Domain(-0.9, 0.9, "a spread move is within 9,000 bp", "Moves are decimals", (1e-4,), "{bp:,.0f} bp"),
    "relative_spread": _RELATIVE,
    "vol": Domain(-2.0, 2.0, "a vol move is within 200 points", "Moves are decimals", (1e-2,), "{percent:,.6g} points"),
    "relative_vol": _RELATIVE,
    "rates": Domain(-0.2, 0.2, "a rates move is within 2,000 bp", "Moves are decimals", (1e-4,), "{bp:,.0f} bp"),
    "recovery": Domain(
        -0.99, 0.99, "a recovery move is within 99 points", "Moves are decimals", (1e-2,), "{percent:,.6g} points"
    ),
}


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """A move of the market, in decimals: a quote becomes `quote * (1 + relative) + shift`.

    Each move is one number for all, or a mapping from the underlying's name (for `rates`, from currency) that leaves
    the others alone. `defaults` lists the recovery of each name that defaults.
    """

    spread: Move = 0.0
    relative_spread: Move = 0.0
    vol: Move = 0.0
    relative_vol: Move = 0.0
    rates: Move = 0.0
    recovery: Move = 0.0
    days: int = 0
    defaults: Sequence[float] | Mapping[str, Sequence[float]] = ()
    name: str = ""

    def __post_init__(self) -> None:
        whole_number("days", self.days, 0)
        for field, domain in _DOMAINS.items():
            object.__setattr__(self, field, _each(getattr(self, field), lambda move: domain.check(field, move)))  # noqa: B023
        object.__setattr__(self, "defaults", _each(self.defaults, _recoveries))

    def __str__(self) -> str:
        moves = (f"{f.name}={getattr(self, f.name)}" for f in fields(self) if getattr(self, f.name) != f.default)
        return self.name or ", ".join(moves) or "unchanged"

    def _named(self) -> Iterable[tuple[str, str]]:
        """List the fields that are mappings, with each of their keys."""
        return ((field, key) for field, move in vars(self).items() if isinstance(move, dict) for key in move)

    def _shock(self, contract: Contract) -> Shock:
        name = contract.name
        return Shock(
            _own(self.spread, name),
            1 + _own(self.relative_spread, name),
            _own(self.vol, name),
            1 + _own(self.relative_vol, name),
            _own(self.rates, contract.currency),
            int(self.days),
            _own(self.recovery, name),
            _own(self.defaults, name, ()),
        )


def _each(move: Any, check: Any) -> Any:
    return {key: check(value) for key, value in move.items()} if isinstance(move, Mapping) else check(move)


def _own(move: Any, key: str | None, unmoved: Any = 0.0) -> Any:
    return move.get(key, unmoved) if isinstance(move, dict) else move


def _recoveries(recoveries: Any) -> tuple[float, ...]:
    if not isinstance(recoveries, Iterable):
        raise InputError(
            f"defaults={recoveries!r} must list the recovery of each name that defaults, as in [0.3, 0.3]."
        )
    return tuple(REALISED_RECOVERY.check("defaults", recovery) for recovery in recoveries)


def scenario_grid(**axes: Iterable[Any]) -> list[Scenario]:
    """Return every combination of the listed moves, such as `spread=[-0.001, 0, 0.001], vol=[0, 0.1]`.

    The last axis varies fastest.
    """
    known = [field.name for field in fields(Scenario)]
    for name, axis in axes.items():
        if name not in known or not isinstance(axis, Iterable):
            raise InputError(f"{name}={axis!r} is not an axis: give a list of moves for any of {', '.join(known)}.")
    return [Scenario(**dict(zip(axes, point))) for point in itertools.product(*axes.values())]


def historical_scenarios(
    dates: Sequence[Date],
    *,
    spreads: Mapping[str, Sequence[float]] | None = None,
    vols: Mapping[str, Sequence[float]] | None = None,
    rates: Mapping[str, Sequence[float]] | None = None,
    horizon: int = 1,
    relative: bool = True,
) -> list[Scenario]:
    """Return a scenario for each move over `horizon` observations, named by its last date.

    Series are levels by underlying, or by currency for `rates`. Spreads and vols move by their ratio if `relative`,
    else by their difference, as rates always do.
    """
    days = np.array([day_of("dates", date) for date in dates])
    if (np.diff(days) <= 0).any() or days.size <= whole_number("horizon", horizon, 1):
        raise InputError(f"dates must increase, and be more than the horizon of {horizon} in number.")
    prefix = "relative_" * relative
    moves: dict[str, dict[str, Any]] = {}
    for field, series, domain in (
        (prefix + "spread", spreads, QUOTED_SPREAD),
        (prefix + "vol", vols, VOL),
        ("rates", rates, RATE),
    ):
        for key, levels in (series or {}).items():
            levels = domain.check_all(f"the history of {key}", levels)
            if np.shape(levels) != days.shape:
                raise InputError(f"The history of {key} has {np.size(levels)} levels for {days.size} dates.")
            before, after = levels[:-horizon], levels[horizon:]
            if field.startswith("relative") and not before.all():
                raise InputError(f"The history of {key} has a level of zero, from which no ratio can be taken.")
            change = after / before - 1 if field.startswith("relative") else after - before
            moves.setdefault(field, {})[key] = NUMBER.check_all(key, change).tolist()
    if not moves:
        raise InputError("Give the history of spreads, vols or rates.")
    steps: list[dict[str, Any]] = [
        {field: {key: changes[i] for key, changes in series.items()} for field, series in moves.items()}
        for i in range(days.size - horizon)
    ]
    return [Scenario(name=str(date_of(day)), **step) for day, step in zip(days[horizon:], steps)]

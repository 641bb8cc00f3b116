"""Scenarios: one, a grid, or a history of them."""

from __future__ import annotations

import itertools
import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, TypeAlias

import numpy as np

from cdsql.conventions.dates import Date, date_of, day_of, is_mapping, items_of, reach_of, tenor_of
from cdsql.conventions.units import NUMBER, QUOTED_SPREAD, RATE, REALISED_RECOVERY, VOL, Domain, whole_number
from cdsql.errors import InputError
from cdsql.formulas.numerics.arrays import Floats
from cdsql.market.shock import STILL, Move, Shock, Supposed, join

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


@dataclass(frozen=True, kw_only=True, repr=False)
class Scenario:
    """A move of the market, in decimals: a quote becomes `quote * (1 + relative) + shift`.

    Each move is one number for all, or a mapping from the name of an underlying or of a basket's constituent (for
    `rates`, from currency) that leaves the others alone. A constituent that is named takes its own move and not its
    index's. In place of a number, spreads and rates take a mapping from tenor, and vols one from expiry or time to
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
        for field, domain in _DOMAINS.items():
            object.__setattr__(self, field, _checked(field, domain, getattr(self, field)))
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


def _checked(field: str, domain: Domain, move: Any, outer: bool = True) -> Change:
    if isinstance(move, float) or not is_mapping(move):
        return domain.check(field, move)
    if outer:
        return {key: _checked(field, domain, value, False) for key, value in move.items()}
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


class Reading:
    """A scenario as it applies to one book on one day."""

    def __init__(
        self, scenario: Scenario, names: Collection[str | None], currencies: Collection[str], day: int
    ) -> None:
        self._day, self._days = day, int(scenario.days)
        self._for_all: dict[str, Change] = {}
        self._by_name: dict[str, Mapping[str | None, Any]] = {}
        for field in (*_DOMAINS, "defaults"):
            move, known = getattr(scenario, field), currencies if field == "rates" else names
            unknown = [key for key in move if key not in known] if isinstance(move, dict) else None
            if unknown is None:
                self._for_all[field] = move
            elif not unknown:
                self._by_name[field] = move
            else:
                self._for_all[field] = _by_tenor(field, move, unknown, known)
        self.names_any = bool(self._by_name.keys() - {"rates"})

    def _own(self, field: str, key: str | None, default: object = 0.0) -> Any:
        return self._by_name[field].get(key, default) if field in self._by_name else self._for_all[field]

    def _move(self, shift: Change, relative: Change = 0.0) -> Move:
        if isinstance(shift, float) and isinstance(relative, float):
            return Move(shift, 1 + relative)
        scaling = self._along(relative)
        return Move(0.0, 1 + scaling.shift, scaling.knots).then(self._along(shift))

    def _along(self, change: Change) -> Move:
        if not isinstance(change, Mapping):
            return Move(change)
        knots, shifts = zip(*sorted({reach_of(tenor, self._day): shift for tenor, shift in change.items()}.items()))
        return Move(np.array(shifts), 1.0, knots)

    def _across(self, field: str, names: Sequence[str | None]) -> Move:
        """Return the move of several underlyings, side by side."""
        relative = f"relative_{field}"
        if len(names) == 1 or not self._by_name.keys() & {field, relative}:
            return self._move(self._own(field, names[0]), self._own(relative, names[0]))
        return Move.joined([self._move(self._own(field, name), self._own(relative, name)) for name in names], False)

    def defaults(self, name: str | None) -> tuple[float, ...]:
        return self._own("defaults", name, ())

    def shock(self, names: Sequence[str | None], currency: str, constituents: Sequence[str] = ()) -> Shock:
        """Return the shock to these underlyings, which must have the same defaults, and to the names of a basket."""
        recovery = join(
            [self._own("recovery", name) for name in (names if "recovery" in self._by_name else names[:1])], False
        )
        spread, vol, rates = self._across("spread", names), self._across("vol", names), self._own("rates", currency)
        defaults = tuple(Supposed(each) for each in self.defaults(names[0]))
        shock = Shock(spread, vol, self._move(rates), recovery=recovery, days=self._days, defaults=defaults)
        return self._with_names(shock, names[0], constituents) if constituents and self.names_any else shock

    def _with_names(self, shock: Shock, index: str | None, constituents: Sequence[str]) -> Shock:
        """Move each name of a basket just as a single-name trade on it moves if it is named, and else as the index."""

        def own(field: str, name: str) -> Floats:
            return self._own(field, name if name in self._by_name.get(field, ()) else index)

        def further(name: str) -> Move:
            if not any(name in self._by_name.get(field, ()) for field in ("spread", "relative_spread")):
                return STILL
            return shock.spread.undone().then(self._move(own("spread", name), own("relative_spread", name)))

        hit = self._by_name.get("defaults", {})
        return shock._replace(
            names_spread=Move.joined(list(map(further, constituents)), False),
            names_recovery=join([own("recovery", name) - shock.recovery for name in constituents], False),
            defaults=(*(Supposed(hit[name][0], name) for name in constituents if hit.get(name)), *shock.defaults),
        )


def _by_tenor(
    field: str, move: Mapping[object, object], unknown: list[object], known: Collection[str | None]
) -> Change:
    """Read a mapping that names nothing in the book as a move of everything by tenor, if it can be one."""
    try:
        if len(unknown) == len(move) and field in _DOMAINS:
            return _checked(field, _DOMAINS[field], move, False)
    except InputError:
        pass
    listed = sorted(map(repr, known))
    held = ", ".join(listed[:20]) + f" and {len(listed) - 20:,} more" * (len(listed) > 20)
    raise InputError(f"A scenario's {field} names {unknown[0]!r}, but the book holds only {held}.")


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


def historical_scenarios(
    dates: Sequence[Date],
    *,
    spreads: Mapping[str, Floats] | None = None,
    vols: Mapping[str, Floats] | None = None,
    rates: Mapping[str, Floats] | None = None,
    horizon: int = 1,
    relative: bool = True,
) -> list[Scenario]:
    """Return a scenario for each past move, named by its last date.

    Parameters
    ----------
    dates : list of date
        In increasing order.
    spreads, vols : mapping, optional
        The levels of each underlying on those dates, as decimals. A series may itself be a mapping of series, from
        tenor or, for vols, from time to expiry.
    rates : mapping, optional
        The same by currency.
    horizon : int, default 1
        The observations that each move spans.
    relative : bool, default True
        Whether spreads and vols move by their ratio, or by their difference as rates always do.
    """
    days = np.array([day_of("dates", date) for date in dates])
    if (np.diff(days) <= 0).any() or days.size <= whole_number("horizon", horizon, 1):
        raise InputError(f"dates must increase, and be more than the horizon of {horizon} in number.")
    prefix = "relative_" * relative

    def changes(label: str, series: Floats, domain: Domain, as_ratio: bool) -> list[Change]:
        if isinstance(series, Mapping) or hasattr(series, "columns"):
            by_tenor = {tenor: changes(f"{label} at {tenor}", x, domain, as_ratio) for tenor, x in series.items()}
            return [dict(zip(by_tenor, step)) for step in zip(*by_tenor.values())]
        levels = domain.check_all(f"the history of {label}", series)
        if np.shape(levels) != days.shape:
            raise InputError(f"The history of {label} has {np.size(levels)} levels for {days.size} dates.")
        before, after = levels[:-horizon], levels[horizon:]
        if as_ratio and not before.all():
            raise InputError(f"The history of {label} has a level of zero, from which no ratio can be taken.")
        return NUMBER.check_all(label, after / before - 1 if as_ratio else after - before).tolist()

    given = (prefix + "spread", spreads, QUOTED_SPREAD), (prefix + "vol", vols, VOL), ("rates", rates, RATE)
    moves = {
        field: {key: changes(key, levels, domain, field.startswith("relative")) for key, levels in series.items()}
        for field, series, domain in given
        if series is not None and len(series)
    }
    if not moves:
        raise InputError("Give the history of spreads, vols or rates.")
    steps: list[dict[str, Any]] = [
        {field: {key: each[i] for key, each in series.items()} for field, series in moves.items()}
        for i in range(days.size - horizon)
    ]
    return [Scenario(name=str(date_of(day)), **step) for day, step in zip(days[horizon:], steps)]

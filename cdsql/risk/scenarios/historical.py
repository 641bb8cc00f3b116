"""Scenarios from past moves, leaving out those that no position would have felt in one step."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from cdsql.conventions.dates import Date, date_of, day_of
from cdsql.conventions.domains import NUMBER, QUOTED_SPREAD, RATE, VOL, Domain, whole_number
from cdsql.conventions.families import possible_roll_days
from cdsql.conventions.index_names import index_name
from cdsql.conventions.text import counted, listing
from cdsql.errors import InputError, warn
from cdsql.formulas.numerics.arrays import Floats, Positions
from cdsql.risk.scenarios.scenario import Change, Scenario

PastLevels: TypeAlias = Floats  # levels by date, or a mapping of such from tenor

_LONGEST_CLOSURE = 6  # days by which a step may exceed the usual one before it is a gap


def historical_scenarios(
    dates: Sequence[Date],
    *,
    spreads: Mapping[str, PastLevels] | None = None,
    vols: Mapping[str, PastLevels] | None = None,
    rates: Mapping[str, PastLevels] | None = None,
    horizon: int = 1,
    relative: bool = True,
    rolls: Mapping[str, Iterable[Date]] | None = None,
) -> list[Scenario]:
    """Return a scenario for each past move, named by its last date.

    A move that spans a roll or a gap in the dates is left out, and one warning lists all such moves.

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
    rolls : mapping, optional
        By underlying, each first date on which its levels are those of a new series. An empty list says that it has
        none. By default an underlying that is named as a standard index rolls on its family's calendar, or a day late.
    """
    days = np.array([day_of("dates", date) for date in dates])
    if (np.diff(days) <= 0).any() or days.size <= whole_number("horizon", horizon, 1):
        raise InputError(f"dates must increase, and be more than the horizon of {horizon} in number.")
    prefix = "relative_" if relative else ""
    kinds = {f"{prefix}spread": (spreads, QUOTED_SPREAD), f"{prefix}vol": (vols, VOL), "rates": (rates, RATE)}
    moves: dict[str, dict[str, list[Change]]] = {}
    for field, (by_name, domain) in kinds.items():
        if by_name is not None and len(by_name):
            step = _Step(days.size, horizon, domain, as_ratio=field.startswith("relative"))
            moves[field] = {name: step.changes(name, series) for name, series in by_name.items()}
    if not moves:
        raise InputError("Give the history of spreads, vols or rates.")

    underlyings = list(dict.fromkeys(name for field in moves if field != "rates" for name in moves[field]))
    scenarios = []
    for start in _real_moves(days, horizon, _roll_days(days, underlyings, rolls)):
        fields: dict[str, Any] = {
            field: {name: changes[start] for name, changes in by_name.items()} for field, by_name in moves.items()
        }
        scenarios.append(Scenario(name=str(date_of(days[start + horizon])), **fields))
    return scenarios


class _Step(NamedTuple):
    """How one kind of level is turned into moves."""

    dates: int
    horizon: int
    domain: Domain
    as_ratio: bool

    def changes(self, label: str, series: PastLevels) -> list[Change]:
        if isinstance(series, Mapping) or hasattr(series, "columns"):
            by_tenor = {tenor: self.changes(f"{label} at {tenor}", levels) for tenor, levels in series.items()}
            return [dict(zip(by_tenor, step)) for step in zip(*by_tenor.values())]
        levels = self.domain.check_all(f"the history of {label}", series)
        if np.shape(levels) != (self.dates,):
            raise InputError(f"The history of {label} has {np.size(levels)} levels for {self.dates} dates.")
        before = levels[: -self.horizon]
        after = levels[self.horizon :]
        if self.as_ratio and not before.all():
            raise InputError(f"The history of {label} has a level of zero, from which no ratio can be taken.")
        return NUMBER.check_all(label, after / before - 1 if self.as_ratio else after - before).tolist()


def _roll_days(days: Positions, underlyings: Sequence[str], rolls: Mapping[str, Iterable[Date]] | None) -> set[int]:
    """Return every day whose level may be of another series than the day before's."""
    given = {} if rolls is None else dict(rolls)
    if unknown := given.keys() - set(underlyings):
        raise InputError(f"rolls names {unknown.pop()!r}, but the history is of {listing(underlyings)}.")
    roll_days: set[int] = set()
    for name in underlyings:
        if name in given:
            if isinstance(given[name], str) or not isinstance(given[name], Iterable):
                raise InputError(f"rolls[{name!r}] must be a list of dates.")
            roll_days.update(day_of("rolls", date) for date in given[name])
        elif standard := index_name(str(name)):
            roll_days.update(possible_roll_days(standard.family, int(days[0]), int(days[-1]), standard.series))
    return roll_days


def _real_moves(days: Positions, horizon: int, roll_days: Collection[int]) -> list[int]:
    """Return the place of the first date of each move that spans no roll and no gap."""
    steps = np.diff(days)
    rolls_so_far = np.searchsorted(sorted(roll_days), days, side="right")
    usual_step = np.sort(steps)[(steps.size - 1) // 2]
    breaks = {
        "a change of series": np.diff(rolls_so_far) > 0,
        "a gap in the dates": steps > usual_step + _LONGEST_CLOSURE,
    }
    is_real = np.ones(days.size - horizon, dtype=bool)
    notes = []
    for cause, is_break in breaks.items():
        spans_one = np.convolve(is_break, np.ones(horizon), mode="valid") > 0
        is_real &= ~spans_one
        if spans_one.any():
            ends = listing(map(date_of, days[horizon:][spans_one]), 20)
            notes.append(f"those to {ends}, which span {cause}")
    if not is_real.any():
        raise InputError("Every move of the history spans a roll or a gap in its dates, so there is no scenario.")
    if notes:
        warn(f"Left out {counted(int((~is_real).sum()), 'past move')}: {'; and '.join(notes)}.")
    return np.flatnonzero(is_real).tolist()

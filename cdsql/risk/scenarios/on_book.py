"""Turning a scenario, which speaks of names and currencies, into the shock to each market of a book."""

from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from cdsql.conventions.dates import days_to_tenor
from cdsql.conventions.text import listing
from cdsql.errors import InputError
from cdsql.formulas.numerics.arrays import Floats
from cdsql.market.frozen.shock import STILL, HypotheticalDefault, MarketShock, QuoteShift, join
from cdsql.risk.scenarios.scenario import MOVE_DOMAINS, Change, Scenario, checked_move


class ScenarioOnBook:
    """A scenario as it applies to one book on one day. Each of its moves is for all underlyings, or by name."""

    def __init__(
        self, scenario: Scenario, names: Collection[str | None], currencies: Collection[str], day: int
    ) -> None:
        self._day = day
        self._days = int(scenario.days)
        self._for_all: dict[str, Change] = {}
        self._by_name: dict[str, Mapping[str | None, Any]] = {}
        for field in (*MOVE_DOMAINS, "defaults"):
            move = getattr(scenario, field)
            known = currencies if field == "rates" else names
            if not isinstance(move, dict):
                self._for_all[field] = move
            elif all(key in known for key in move):
                self._by_name[field] = move
            else:
                self._for_all[field] = _by_tenor(field, move, known)
        self.names_an_underlying = bool(self._by_name.keys() - {"rates"})

    def defaults(self, name: str | None) -> tuple[float, ...]:
        """Return the recovery of each default in an underlying."""
        return self._move_of("defaults", name, ())

    def shock(self, names: Sequence[str | None], currency: str, constituents: Sequence[str] = ()) -> MarketShock:
        """Return the shock to these underlyings, which must have the same defaults, and to the names of a basket."""
        recovery_names = names if "recovery" in self._by_name else names[:1]
        shock = MarketShock(
            spread=self._side_by_side("spread", names),
            vol=self._side_by_side("vol", names),
            rates=self._shift(self._move_of("rates", currency)),
            recovery=join([self._move_of("recovery", name) for name in recovery_names], as_rows=False),
            days=self._days,
            defaults=tuple(HypotheticalDefault(recovery) for recovery in self.defaults(names[0])),
        )
        if constituents and self.names_an_underlying:
            return self._with_constituents(shock, names[0], constituents)
        return shock

    def _move_of(self, field: str, key: str | None, unmoved: object = 0.0) -> Any:
        if field in self._by_name:
            return self._by_name[field].get(key, unmoved)
        return self._for_all[field]

    def _is_named(self, field: str, name: str) -> bool:
        return name in self._by_name.get(field, ())

    def _shift(self, absolute: Change, relative: Change = 0.0) -> QuoteShift:
        if isinstance(absolute, float) and isinstance(relative, float):
            return QuoteShift(absolute, 1 + relative)
        by_ratio = self._along_tenors(relative)
        scaling = QuoteShift(0.0, 1 + by_ratio.shift, by_ratio.knots)
        return scaling.then(self._along_tenors(absolute))

    def _along_tenors(self, change: Change) -> QuoteShift:
        if not isinstance(change, Mapping):
            return QuoteShift(change)
        by_days = {days_to_tenor(tenor, self._day): shift for tenor, shift in change.items()}
        knots = tuple(sorted(by_days))
        return QuoteShift(np.array([by_days[knot] for knot in knots]), 1.0, knots)

    def _side_by_side(self, field: str, names: Sequence[str | None]) -> QuoteShift:
        """Return the shift of the spreads or the vols of several underlyings."""
        relative = f"relative_{field}"
        if field not in self._by_name and relative not in self._by_name:
            names = names[:1]
        shifts = [self._shift(self._move_of(field, name), self._move_of(relative, name)) for name in names]
        return shifts[0] if len(shifts) == 1 else QuoteShift.joined(shifts, as_rows=False)

    def _with_constituents(self, shock: MarketShock, index: str | None, constituents: Sequence[str]) -> MarketShock:
        """Move each name of a basket as a single-name trade on it moves if it is named, and otherwise as the index."""

        def move_of(field: str, name: str) -> Floats:
            return self._move_of(field, name if self._is_named(field, name) else index)

        def further_shift(name: str) -> QuoteShift:
            """The name has already moved with its index, so that move is undone before its own is made."""
            if not (self._is_named("spread", name) or self._is_named("relative_spread", name)):
                return STILL
            return shock.spread.undone().then(self._shift(move_of("spread", name), move_of("relative_spread", name)))

        recoveries = self._by_name.get("defaults", {})
        named_defaults = [
            HypotheticalDefault(recoveries[name][0], name) for name in constituents if recoveries.get(name)
        ]
        return replace(
            shock,
            names_spread=QuoteShift.joined([further_shift(name) for name in constituents], as_rows=False),
            names_recovery=join([move_of("recovery", name) - shock.recovery for name in constituents], as_rows=False),
            defaults=(*named_defaults, *shock.defaults),
        )


def _by_tenor(field: str, move: Mapping[object, object], known: Collection[str | None]) -> Change:
    """Read a mapping that names nothing in the book as a move of everything by tenor, if it can be one."""
    unknown = [key for key in move if key not in known]
    if len(unknown) == len(move) and field in MOVE_DOMAINS:
        with suppress(InputError):
            return checked_move(field, MOVE_DOMAINS[field], move, outer=False)
    held = listing(sorted(map(repr, known)), 20)
    raise InputError(f"A scenario's {field} names {unknown[0]!r}, but the book holds only {held}.")

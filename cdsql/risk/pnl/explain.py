"""A book's P&L between two snapshots, and what made it."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator, Mapping
from contextlib import contextmanager

import numpy as np

from cdsql.conventions.dates import Date, Keyed
from cdsql.conventions.text import listing
from cdsql.errors import BookError, InputError, warn
from cdsql.formulas.numerics.arrays import Labels, Mask, Positions
from cdsql.formulas.numerics.memo import workspace
from cdsql.risk.books.contents import trade_id
from cdsql.risk.books.labels import SETTLEMENT
from cdsql.risk.pnl.effects import Transition
from cdsql.risk.pnl.expiries import Delivery, ExpiryLevels, deliveries
from cdsql.risk.pnl.explanation import CASH_PARTS, COLUMNS, PARTS, Explanation
from cdsql.risk.pnl.matching import Match, aged_past_expiry, matches, on_later_market
from cdsql.risk.pnl.openings import cost_of_change, opening_of
from cdsql.risk.pnl.prediction import PREDICTED, PREDICTED_CROSS, predicted
from cdsql.risk.pnl.snapshot import FrozenGroup, FrozenLegs, Snapshot
from cdsql.valuation.frozen_trades import AnyTrades


def explain(
    before: Snapshot, after: Snapshot, *, levels: Mapping[str, Keyed[Date, float]] | None = None
) -> Explanation:
    """Split a book's P&L into carry, spread, vol, rates, recovery, defaults, cash, new and ended trades and a residual.

    Time passes first, at unchanged quotes. From there each kind of input moves alone, by full revaluation, and the
    residual is what they add by moving together. The result has `columns()` by trade, and `totals()`.

    Parameters
    ----------
    before, after : snapshot
        Each from `book.snapshot()`. Trades are matched by id; one whose terms have changed ends and is new.
        A new trade pays its "premium" or its traded level. Any other change of the book is traded at the close.
    levels : mapping, optional
        By underlying and then by date, the levels of any expiry days in between: spreads as decimals, or prices.

    Examples
    --------
    >>> spread = ql.SimpleQuote(0.005)
    >>> position = cdsql.CdsPosition("payer", cdsql.CreditIndex.standard("CDX.NA.IG", 45), 1e7)
    >>> position.setPricingEngine(cdsql.StandardCdsEngine(rates, spread=spread))
    >>> book = cdsql.Book([position])
    >>> before = book.snapshot()
    >>> _ = spread.setValue(0.0051)
    >>> totals = cdsql.explain(before, book.snapshot()).totals()
    >>> totals["pnl"].round(), totals["spread_pnl"].round()
    (array([4632.]), array([4632.]))
    """
    if not (isinstance(before, Snapshot) and isinstance(after, Snapshot)):
        raise InputError("explain takes two snapshots: call book.snapshot() on each day.")
    if after.date < before.date:
        raise InputError(f"before is dated {before.date} and after {after.date}: give the earlier one first.")
    return Explainer(before.legs, after.legs, ExpiryLevels(levels)).explanation()


class Explainer:
    """Works out the amounts of an `Explanation`. Its rows are the later snapshot's legs, and then those that left."""

    def __init__(
        self,
        before: FrozenLegs,
        after: FrozenLegs,
        levels: ExpiryLevels,
        predicts: bool = True,
        closing: FrozenLegs | None = None,
    ) -> None:
        """`closing` has the earlier trades on the later market, if that is known, to close those that have left."""
        self._closing = closing
        self._before = before
        self._after = after
        self._levels = levels
        self._predicts = predicts
        row_of = {leg_id: row for row, leg_id in enumerate(dict.fromkeys([*after.ids, *before.ids]))}
        self._ids = list(row_of)
        self._earlier_rows = np.array([row_of[leg_id] for leg_id in before.ids], np.intp)
        self._amounts = {name: np.zeros(len(row_of)) for name in (*COLUMNS, *CASH_PARTS.values())}
        self._is_new = np.ones(len(after.ids), dtype=bool)
        self._has_left = np.ones(len(before.ids), dtype=bool)
        self._deliveries: list[Delivery] = []
        self._failures: dict[Hashable, str] = {}
        self._notes: dict[str, list[Hashable]] = {}

    def explanation(self) -> Explanation:
        """Explain the trades that were held, then those that left, then those that are new."""
        labels = self._labels()
        amounts = self._amounts
        amounts["npv_before"][self._earlier_rows] = self._before.npv
        amounts["npv_after"][: len(self._after.ids)] = self._after.npv
        with workspace():
            for match in matches(self._before, self._after):
                with self._blaming(match.later.positions[match.later_places]):
                    self._explain_held(match)
            for group in self._before.groups:
                self._explain_left(group)
            for group in self._after.groups:
                self._explain_new(group)
        if self._failures:
            raise BookError(self._failures)
        self._levels.note_missing()
        for note, ids in self._notes.items():
            warn(f"{note}: {listing(dict.fromkeys(map(trade_id, ids)))}.")

        amounts["cash"] = np.sum([amounts[name] for name in CASH_PARTS.values()], axis=0)
        amounts["pnl"] = amounts["npv_after"] - amounts["npv_before"] + amounts["cash"]
        amounts["residual"] = amounts["pnl"] - sum(amounts[name] for name in PARTS)
        amounts["predicted_pnl"] = np.sum([amounts[name] for name in (*PREDICTED, PREDICTED_CROSS)], axis=0)
        tidy = {name: column + 0.0 for name, column in amounts.items()}
        return Explanation(self._before.day, self._after.day, self._ids, labels, tidy)

    def _labels(self) -> dict[str, Labels]:
        labels = {}
        for name in self._before.labels | self._after.labels:
            labels[name] = np.full(len(self._ids), None)
            if name in self._before.labels:
                labels[name][self._earlier_rows] = self._before.labels[name]
            if name in self._after.labels:
                labels[name][: len(self._after.ids)] = self._after.labels[name]
        if any(labels["currency"][self._earlier_rows] != self._before.labels["currency"]):
            raise InputError("A trade has changed its currency between the snapshots: give the new one another id.")
        return labels

    @contextmanager
    def _blaming(self, rows: Positions) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self._failures |= {trade_id(self._ids[row]): str(error) for row in rows.tolist()}

    def _note(self, note: str, rows: Iterable[int]) -> None:
        for row in rows:
            self._notes.setdefault(note, []).append(self._ids[row])

    def _explain_held(self, match: Match) -> None:
        if match.earlier.trades is None or match.later.trades is None:
            return
        positions = match.earlier.positions[match.earlier_places]
        rows = match.later.positions[match.later_places]
        before = match.earlier.trades.take(match.earlier_places)
        after = match.later.trades.take(match.later_places)
        self._has_left[positions] = False
        self._is_new[rows] = False
        if match.later.expired:
            self._explain_expiry(before, after, positions)
            return

        notionals = self._before.notionals[positions]
        value_after = after.values()
        transition = Transition(before, after)
        effects = transition.effects(before.values(), value_after)
        per_unit = {"carry_pnl": effects.carry, "coupons": effects.coupons, "default_cash": effects.default_cash}
        per_unit |= {f"{factor.value}_pnl": effect for factor, effect in effects.by_factor.items()}
        if self._predicts:
            per_unit |= predicted(transition)
        for name, figure in per_unit.items():
            self._amounts[name][rows] = notionals * figure
        for place in np.flatnonzero(self._after.notionals[rows] != notionals).tolist():
            self._explain_resized(after.take(place), int(positions[place]), int(rows[place]))

    def _explain_expiry(self, before: AnyTrades, after: AnyTrades, positions: Positions) -> None:
        """A trade that reaches its last day pays what it is worth on that day."""
        final = self._levels.on_last_day(before, after)
        rows = self._earlier_rows[positions]
        notionals = self._before.notionals[positions]
        self._amounts["ended_pnl"][rows] -= self._before.npv[positions]
        self._amounts["closing_cash"][rows] += notionals * (final.values() + final.cash_since(before.market))
        self._deliveries += deliveries(final, notionals * self._is_physical(self._before, positions))

    @staticmethod
    def _is_physical(legs: FrozenLegs, positions: Positions) -> Mask:
        return (
            legs.labels[SETTLEMENT][positions] != "cash" if SETTLEMENT in legs.labels else np.ones(positions.size, bool)
        )

    def _explain_resized(self, trade: AnyTrades, position: int, row: int) -> None:
        old = self._before.notionals[position]
        new = self._after.notionals[row]
        value = (new - old) * trade.values()
        cost = cost_of_change(trade, self._before, position, self._after, row)
        if cost is None:
            self._note("These changed their notional, and the change is taken as traded at the close", [row])
            cost = value
        has_grown = abs(new) > abs(old)
        self._amounts["new_pnl" if has_grown else "ended_pnl"][row] += value
        self._amounts["opening_cash" if has_grown else "closing_cash"][row] -= cost

    def _explain_left(self, group: FrozenGroup) -> None:
        """Close the trades that are no longer in the book: at the later day's close, or at their expiry."""
        if group.trades is None:
            return
        if group.expired:
            if group.contract.last_day == self._before.day:  # its payoff was counted, and its position may be new
                notionals = self._before.notionals[group.positions] * self._is_physical(self._before, group.positions)
                self._deliveries += deliveries(self._levels.on_last_day(None, group.trades), notionals)
            return
        places = np.flatnonzero(self._has_left[group.positions])
        if not places.size:
            return
        positions = group.positions[places]
        rows = self._earlier_rows[positions]
        with self._blaming(rows):
            before = group.trades.take(places)
            later = self._on_later_market(group)
            if later is None:
                later = aged_past_expiry(group.trades, self._after.day)
                self._note("The later snapshot has no market for these, which are closed at the earlier quotes", rows)
            later = later.take(places)
            if group.contract.last_day <= self._after.day:
                self._explain_expiry(before, later, positions)
                return
            self._note("These have left the book, and are taken as closed at the close", rows)
            proceeds = later.values() + later.cash_since(before.market)
            self._amounts["ended_pnl"][rows] -= self._before.npv[positions]
            self._amounts["closing_cash"][rows] += self._before.notionals[positions] * proceeds

    def _on_later_market(self, group: FrozenGroup) -> AnyTrades | None:
        if self._closing is None:
            return on_later_market(group, self._after)
        for match in matches(self._before._replace(groups=[group]), self._closing):
            if match.later.trades and match.earlier_places.size == group.positions.size:
                return match.later.trades.take(match.later_places)
        return on_later_market(group, self._closing) or on_later_market(group, self._after)

    def _explain_new(self, group: FrozenGroup) -> None:
        for place in np.flatnonzero(self._is_new[group.positions]).tolist():
            row = int(group.positions[place])
            self._amounts["new_pnl"][row] += self._after.npv[row]
            if group.trades is None or (group.expired and not self._expired_in_between(group, row)):
                continue
            with self._blaming(np.array([row])):
                trade = group.trades.take(place)
                if group.expired:
                    trade = self._levels.on_last_day(None, trade)
                    self._amounts["closing_cash"][row] += self._after.notionals[row] * trade.values()
                opening = opening_of(trade, self._after, row, self._before.day, self._deliveries)
                self._amounts["opening_cash"][row] += opening.income - opening.cost

                if opening.note:
                    self._note(opening.note, [row])

    def _expired_in_between(self, group: FrozenGroup, row: int) -> bool:
        """Say whether a trade was both done and ended between the snapshots."""
        was_held = row in self._earlier_rows
        return not was_held and group.contract.last_day > self._before.day

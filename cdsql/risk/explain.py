"""A book's P&L between two snapshots, and what made it."""

from __future__ import annotations

from collections.abc import Hashable, Sequence

import numpy as np

from cdsql.conventions.dates import day_of
from cdsql.conventions.display import Columns, Tabular
from cdsql.errors import BookError, InputError
from cdsql.formulas.numerics.arrays import Array, Floats, Labels, Positions
from cdsql.formulas.numerics.groups import grouped
from cdsql.formulas.numerics.memo import workspace
from cdsql.formulas.slices.name import NameSlice
from cdsql.instruments.instrument import AnyContract
from cdsql.market.shock import Shock
from cdsql.risk.effects import States, effects, states
from cdsql.risk.snapshot import Part, Snapshot
from cdsql.risk.terms import PREMIUM, TRADE_DATE, as_labels
from cdsql.risk.totals import Fx, added_up
from cdsql.valuation.batch import AnyBatch
from cdsql.valuation.contract import OptionContract
from cdsql.valuation.greeks import BASIS_POINT, BUMPS, POINT, greeks

_MOVES = ("carry", "spread", "vol", "rates", "recovery")
PARTS = (*(f"{name}_pnl" for name in (*_MOVES, "default")), "cash", "new_pnl", "ended_pnl", "residual")
_PREDICTED = tuple(f"predicted_{name}" for name in _MOVES)


class Explanation(Tabular):
    """Each trade's P&L in its own currency. `pnl` is the change in value plus `cash`, and is the sum of its parts."""

    def __init__(self, before: Snapshot, after: Snapshot, labels: dict[str, Labels], amounts: dict[str, Array]) -> None:
        self.start, self.end, self._labels, self._amounts = before.date, after.date, labels, amounts

    def __repr__(self) -> str:
        return f"<Explanation of {len(self._labels['id']):,} trades from {self.start} to {self.end}>"

    def columns(self) -> Columns:
        """Return a mapping of columns: each trade's P&L, its parts, the Greeks' prediction, and its two values."""
        return {name: self._labels[name].tolist() for name in ("id", "underlying", "currency")} | self._amounts

    def totals(
        self, by: str | Sequence[str] = "currency", *, currency: str | None = None, fx: Fx | None = None
    ) -> Columns:
        """Add up by currency and `by` any term or tag. `currency` and `fx` are as in `Book.totals`."""
        names = ["currency", *([by] if isinstance(by, str) else by)]
        if unknown := [name for name in names if name not in self._labels]:
            raise InputError(f"The book has no term or tag {unknown[0]!r}, only {', '.join(self._labels)}.")
        return added_up({name: self._labels[name] for name in names}, self._amounts, currency, fx)


def explain(before: Snapshot, after: Snapshot) -> Explanation:
    """Split a book's P&L into carry, spread, vol, rates, recovery, defaults, cash, new and ended trades and a residual.

    Time passes first, at unchanged quotes. From there each kind of input moves alone, by full revaluation, and the
    residual is what they add by moving together. The result has `columns()` by trade, and `totals()`.

    Parameters
    ----------
    before, after : snapshot
        Each from `book.snapshot()`. Trades are matched by id; one whose terms have changed ends and is new.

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
    places = {trade: i for i, trade in enumerate(dict.fromkeys([*after.ids, *before.ids]))}
    count, old, new = len(places), np.array([places[trade] for trade in before.ids], np.intp), np.arange(len(after.ids))
    amounts = {
        name: np.zeros(count) for name in ("pnl", *PARTS, *_PREDICTED, "predicted_pnl", "npv_before", "npv_after")
    }
    amounts["npv_before"][old], amounts["npv_after"][new] = before.npv, after.npv
    amounts["ended_pnl"], amounts["new_pnl"] = -amounts["npv_before"], amounts["npv_after"].copy()
    failures: dict[Hashable, str] = {}
    with workspace():
        for first, second, rows, later_rows in _pairs(before, after, old):
            at, positions = second.positions[later_rows], first.positions[rows]
            try:
                _explain(
                    amounts, at, first, second, rows, later_rows, before._notionals[positions], after._notionals[at]
                )
            except InputError as error:
                failures |= {after.ids[i]: str(error) for i in at.tolist()}
    if failures:
        raise BookError(failures)
    labels = {"id": as_labels(list(places))}
    for name in before._labels | after._labels:
        labels[name] = np.full(count, None)
        for snapshot, where in ((before, old), (after, new)):
            if name in snapshot._labels:
                labels[name][where] = snapshot._labels[name]
    if any(labels["currency"][old] != before._labels["currency"]):
        raise InputError("A trade has changed its currency between the snapshots: give the new one another id.")
    for i in np.setdiff1d(new, old) if PREMIUM in labels else ():
        traded = labels[TRADE_DATE][i] if TRADE_DATE in labels else None
        if traded is None or day_of(TRADE_DATE, traded) >= day_of("date", before.date):
            amounts["cash"][i] -= labels[PREMIUM][i] or 0.0
    amounts["pnl"] = amounts["npv_after"] - amounts["npv_before"] + amounts["cash"]
    amounts["residual"] = amounts["pnl"] - sum(amounts[name] for name in PARTS)
    amounts["predicted_pnl"] = np.sum([amounts[name] for name in _PREDICTED], axis=0)
    return Explanation(before, after, labels, {name: column + 0.0 for name, column in amounts.items()})


def _pairs(before: Snapshot, after: Snapshot, places: Positions) -> list[tuple[Part, Part, Positions, Positions]]:
    """Match the rows of each earlier part with those of the later parts that hold the same trades."""
    owner, row = np.full((2, len(before.ids) + len(after.ids)), len(after._parts))
    for number, part in enumerate(after._parts):
        owner[part.positions], row[part.positions] = number, np.arange(part.positions.size)
    pairs = []
    for first in (part for part in before._parts if not part.expired):
        at = places[first.positions]
        for rows in grouped([owner[at]], at.size):
            if owner[at[rows[0]]] < len(after._parts):
                second, later_rows = after._parts[owner[at[rows[0]]]], row[at[rows]]
                same = np.all([a[rows] == b[later_rows] for a, b in zip(first.terms, second.terms)], axis=0)
                if same.any() and _identity(first.contract) == _identity(second.contract):
                    pairs.append((first, second, rows[same], later_rows[same]))
    return pairs


def _identity(contract: AnyContract) -> object:
    """Leave out what the market says of a contract: its defaults and its assumed recovery."""
    terms = {name: value for name, value in vars(contract).items() if name not in ("struck", "quote_recovery")}
    return type(contract), terms | {"reference": contract.reference._replace(defaults=(), recovery=0.0)}


def _explain(
    amounts: dict[str, Array],
    at: Positions,
    first: Part,
    second: Part,
    rows: Positions,
    later: Positions,
    was: Array,
    now: Array,
) -> None:
    if first.batch is None or second.batch is None:
        return
    before, after = first.batch.take(rows), second.batch.take(later)
    if second.expired:
        amounts["cash"][at] = was * _last_payment(before, after)
        return
    moved = states(before, after)
    found = effects(before, after, moved)
    found = found._replace(
        carry=found.carry - found.carry_cash, default=found.default - (found.cash - found.carry_cash)
    )
    for name, effect in zip(PARTS, (*found[:6], found.cash)):
        amounts[name][at] = was * effect
    resized = (now - was) * after.values()
    amounts["new_pnl"][at], amounts["ended_pnl"][at] = (
        np.where(x, resized, 0.0) for x in (abs(now) > abs(was), abs(now) <= abs(was))
    )
    for name, effect in zip(_PREDICTED, _predicted(before, moved)):
        amounts[name][at] = was * effect


def _last_payment(before: AnyBatch, after: AnyBatch) -> Floats:
    """Return what a trade paid as it ended. Without its last day's level, an option is exercised at the later one."""
    last = before.contract.last_day
    final = (
        before
        if before.market.day == last
        else after._replace(market=after.market.shocked(Shock(days=last - after.market.day), after.contract))
    )
    vol = 0.0 if isinstance(before.contract, OptionContract) else None
    return final.values_at(vol) + final.contract.paid(before.market, final.market, before.terms)


def _predicted(before: AnyBatch, moved: States) -> list[Floats]:
    """Multiply the earlier Greeks by each move, which is measured on the trade's own spread, vol and maturity."""
    known = greeks(before, ("theta", "cs01", "gamma", "hedge_slope", "vega", "ir01", "recovery01"))
    contract, held = before.contract, moved.held

    def spread(batch: AnyBatch) -> Floats:
        slice = batch.slice()
        return slice.par_forward if isinstance(slice, NameSlice) else contract.hedge(batch.market, batch.terms).spread

    def log_discount(batch: AnyBatch) -> Floats:
        return np.log(batch.market.discount.ratio(batch.market.day, contract.maturity))

    def in_bumps(change: Floats, bump: Floats) -> Floats:
        return change / bump if np.all(bump) else 0.0

    bp = in_bumps(spread(moved.spread) - spread(held), spread(before.moved(BUMPS["cs01"])) - spread(before))
    bend = known["gamma"] / 10 * known["hedge_slope"] * BASIS_POINT / 2  # CS01 is for a rise, so holds one of these
    rates = in_bumps(
        log_discount(moved.rates) - log_discount(held), log_discount(before.moved(BUMPS["ir01"])) - log_discount(before)
    )
    recoveries = (state.contract.assumed_recovery(state.market) for state in (moved.recovery, held))
    return [
        known["theta"] * (held.market.day - before.market.day),
        known["cs01"] * bp + bend * bp * (bp - 1),
        0.0 if held.vol is None else known["vega"] * (moved.vol.vols() - held.vols()) / POINT,
        known["ir01"] * rates,
        known["recovery01"] * (next(recoveries) - next(recoveries)) / POINT,
    ]

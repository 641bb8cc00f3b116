"""Each trade's terms and tags, as columns."""

from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from cdsql.conventions.dates import date_of, is_mapping, items_of
from cdsql.conventions.underlying import QuoteKind
from cdsql.errors import InputError
from cdsql.formulas.numerics.arrays import Array, Floats, Labels
from cdsql.instruments.cds_option import KnockoutCdsOption, NoKnockoutUpfrontOption
from cdsql.instruments.index_option import PriceQuotedIndexOption
from cdsql.instruments.option import Option
from cdsql.instruments.payoff import IndexPayoff
from cdsql.instruments.position import CdsPosition
from cdsql.instruments.recovery import RecoveryLock, RecoveryOption, RecoveryProduct
from cdsql.risk.books.contents import BookContents, TradeLayout
from cdsql.risk.books.group import TradeGroup
from cdsql.risk.books.grouping import is_column
from cdsql.valuation.contracts.base import OptionContract
from cdsql.valuation.greeks import GREEKS, LATER_GREEKS

PRODUCTS = {
    "knockout": KnockoutCdsOption,
    "no-knockout": NoKnockoutUpfrontOption,
    "option": Option,
    "cds": CdsPosition,
    "recovery-lock": RecoveryLock,
    "recovery-option": RecoveryOption,
    "payoff": IndexPayoff,
}
# These tags have a meaning.
PREMIUM = "premium"  # the amount paid, in currency
TRADE_DATE = "trade_date"
TRADED_LEVELS = {
    "traded_spread": QuoteKind.SPREAD,
    "traded_price": QuoteKind.PRICE,
    "traded_upfront": QuoteKind.UPFRONT,
}
SETTLEMENT = "settlement"  # "cash" for an option that pays its exercise value, and otherwise "physical"


def product_of(group: TradeGroup) -> str:
    return next(name for name, kind in PRODUCTS.items() if isinstance(group.sample, kind))


def _type(group: TradeGroup) -> Floats:
    if isinstance(group.sample, RecoveryLock | IndexPayoff):
        return None
    if isinstance(group.sample, RecoveryOption):
        return np.where(group.terms.sign > 0, "call", "put").astype(object)
    return np.array(["receiver", "payer"], dtype=object)[(group.terms.sign > 0).astype(np.intp)]


def _strike_type(group: TradeGroup) -> str | None:
    if isinstance(group.sample, Option):
        return "price" if isinstance(group.sample, PriceQuotedIndexOption) else "spread"
    return "recovery" if isinstance(group.sample, RecoveryProduct) else None


TERMS: dict[str, Callable[[TradeGroup], Floats]] = {
    "underlying": lambda group: group.contract.name,
    "currency": lambda group: group.contract.currency,
    "product": product_of,
    "type": _type,
    "expiry": lambda group: date_of(group.contract.last_day) if isinstance(group.contract, OptionContract) else None,
    "strike": lambda group: group.terms.strike if _strike_type(group) else None,
    "strike_type": _strike_type,
    "maturity": lambda group: date_of(group.contract.maturity),
}
RESERVED = frozenset(
    (
        *TERMS,
        *(name for name in GREEKS if name not in LATER_GREEKS),
        "id",
        "notional",
        "npv",
        "vol",
        "inception_pnl",
        "premium_bp",
        "vol_pct",
    )
)


def known_name(name: str, known: Collection[str]) -> str:
    """Return the term or tag that a user means by `name`, which may be in any case."""
    if name in known:
        return name
    for candidate in known:
        if candidate.casefold() == str(name).casefold():
            return candidate
    raise InputError(f"The book has no term or tag {name!r}, only {', '.join(known)}.")


def labels(contents: BookContents, name: str) -> Labels:
    """Return a term or a tag of each leg."""
    name = known_name(name, ["id", *TERMS, *contents.tags])
    if name == "id":
        return as_labels(contents.layout.ids)[contents.layout.owners]
    return contents.column_of(TERMS[name]) if name in TERMS else contents.tags[name]


def trade_labels(layout: TradeLayout, name: str, leg_labels: Labels) -> Labels:
    """Return a term or a tag of each trade.

    A structure has those that its legs share, and the sum of their premiums.
    """
    if not layout.has_structures:
        return leg_labels
    if name == PREMIUM:
        is_given = layout.total(1.0 * np.not_equal(leg_labels, np.array(None))) > 0
        return np.where(is_given, layout.total(amounts_or_zero(leg_labels)), np.array(None))
    shared = layout.common(leg_labels)
    if name == "product":
        shared[np.bincount(layout.owners) > 1] = "structure"
    return shared


def amounts_or_zero(amounts: Labels) -> Array:
    """Return a column of amounts, with zero where there is none."""
    return np.array([amount or 0.0 for amount in amounts.tolist()], dtype=float)


def as_labels(values: Sequence[object]) -> Labels:
    """Return values as an array of objects, each kept as it is."""
    return np.fromiter(values, object, len(values))


def leg_tags(tags: Mapping[str, object] | None, layout: TradeLayout) -> dict[str, Labels]:
    """Check tags, which are by trade, and give them to each leg. A structure's premium goes to its first leg alone."""
    if tags is None or not len(tags):
        return {}
    columns = {}
    for name, values in items_of("tags", tags, "map the name of each tag to its values"):
        by_trade = _checked_tag(name, values, layout.ids)
        columns[name] = by_trade[layout.owners]
        if name == PREMIUM:
            is_later_leg = np.arange(layout.owners.size) != layout.first_legs[layout.owners]
            columns[name][is_later_leg & np.not_equal(columns[name], np.array(None))] = 0.0
    return columns


def _checked_tag(name: object, values: Any, ids: Sequence[Hashable]) -> Labels:
    """Take a tag as one value, a column, or a mapping from id."""
    if not isinstance(name, str) or name in RESERVED:
        raise InputError(f"A tag cannot be called {name!r}: its name must be text, and not that of a result.")
    if is_mapping(values) and (isinstance(values, Mapping) or set(values.index) <= set(ids)):
        if unknown := set(values.keys()) - set(ids):
            raise InputError(f"The tag {name} is given for {unknown.pop()!r}, but the book has no such trade.")
        values = [values.get(trade) for trade in ids]
    elif not is_column(values):
        values = [values] * len(ids)
    if len(values) != len(ids):
        raise InputError(f"The tag {name} has {len(values):,} values for {len(ids):,} trades.")
    listed = values.tolist() if hasattr(values, "tolist") else values
    listed = [None if value != value else value for value in listed]  # pandas writes a blank as NaN
    if name == PREMIUM and not all(value is None or isinstance(value, int | float) for value in listed):
        raise InputError(f"The tag {PREMIUM} must hold the amount paid for each trade, in currency.")
    if name in TRADED_LEVELS:
        listed = [None if value is None else TRADED_LEVELS[name].domain.check(name, value) for value in listed]
    return as_labels(listed)

"""Each trade's terms and tags, as columns."""

from collections.abc import Callable, Hashable, Mapping, Sequence

import numpy as np

from cdsql.conventions.dates import date_of, is_mapping, items_of
from cdsql.errors import InputError
from cdsql.formulas.numerics.arrays import Floats, Labels
from cdsql.instruments.cds_option import KnockoutCdsOption, NoKnockoutUpfrontOption
from cdsql.instruments.index_option import PriceQuotedIndexOption
from cdsql.instruments.option import Option
from cdsql.instruments.position import CdsPosition
from cdsql.instruments.recovery import RecoveryLock, RecoveryOption
from cdsql.risk.block import Block
from cdsql.risk.columns import is_column
from cdsql.risk.holdings import Holdings
from cdsql.valuation.greeks import GREEKS

PRODUCTS = {
    "knockout": KnockoutCdsOption,
    "no-knockout": NoKnockoutUpfrontOption,
    "option": Option,
    "cds": CdsPosition,
    "recovery-lock": RecoveryLock,
    "recovery-option": RecoveryOption,
}
PREMIUM, TRADE_DATE = "premium", "trade_date"  # the two tags that have a meaning


def product_of(block: Block) -> str:
    return next(name for name, kind in PRODUCTS.items() if isinstance(block.sample, kind))


def _type(block: Block) -> Floats:
    words = {"recovery-lock": (None, None), "recovery-option": ("put", "call")}.get(
        product_of(block), ("receiver", "payer")
    )
    return np.array(words, dtype=object)[(block.terms.sign > 0).astype(np.intp)]


def _strike_type(block: Block) -> str | None:
    if isinstance(block.sample, Option):
        return "price" if isinstance(block.sample, PriceQuotedIndexOption) else "spread"
    return None if isinstance(block.sample, CdsPosition) else "recovery"


TERMS: dict[str, Callable[[Block], Floats]] = {
    "underlying": lambda block: block.contract.name,
    "currency": lambda block: block.contract.currency,
    "product": product_of,
    "type": _type,
    "expiry": lambda block: date_of(block.contract.last_day) if isinstance(block.sample, Option) else None,
    "strike": lambda block: None if isinstance(block.sample, CdsPosition) else block.terms.strike,
    "strike_type": _strike_type,
    "maturity": lambda block: date_of(block.contract.maturity),
}
RESERVED = frozenset((*TERMS, *GREEKS, "id", "notional", "npv", "vol", "inception_pnl", "premium_bp", "vol_pct"))


def labels(holdings: Holdings, name: str) -> Labels:
    """Return a term or a tag of each trade. Its name may be in any case."""
    known = ["id", *TERMS, *holdings.tags]
    found = next((each for each in (name, *known) if each in known and each.casefold() == str(name).casefold()), None)
    if found is None:
        raise InputError(f"The book has no term or tag {name!r}, only {', '.join(known)}.")
    if found == "id":
        return as_labels(holdings.ids)
    return holdings.spread_over(TERMS[found]) if found in TERMS else holdings.tags[found]


def as_labels(values: Sequence[object]) -> Labels:
    return np.fromiter(values, object, len(values))


def checked_tags(tags: Mapping[str, object] | None, ids: Sequence[Hashable]) -> dict[str, Labels]:
    """Take each tag as one value, a column, or a mapping from id."""
    if tags is None or not len(tags):
        return {}
    columns = {}
    for name, values in items_of("tags", tags, "map the name of each tag to its values"):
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
        columns[name] = as_labels([None if value != value else value for value in listed])
    if not all(value is None or isinstance(value, int | float) for value in columns.get(PREMIUM, ())):
        raise InputError(f"The tag {PREMIUM} must hold the amount paid for each trade, in currency.")
    return columns

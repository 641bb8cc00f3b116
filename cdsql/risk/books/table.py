"""A book as a table with one row for each trade. A structure's legs are added up into its row."""

from collections.abc import Mapping, Sequence

import numpy as np

from cdsql.formulas.numerics.arrays import Array, Floats, Mask
from cdsql.instruments.option import Option
from cdsql.risk.books.contents import BookContents, LegId
from cdsql.risk.books.inception import inception_of
from cdsql.risk.books.labels import TERMS, labels, trade_labels
from cdsql.risk.books.totals import underlying_codes
from cdsql.valuation.greeks import LATER_GREEKS, RATIOS


def trade_notionals(contents: BookContents) -> Array:
    """Return each trade's notional. A structure's is that of its first leg."""
    layout = contents.layout
    notionals = contents.notionals()[layout.first_legs]
    if contents.structures:
        for position, trade in enumerate(layout.ids):
            if trade in contents.structures:
                notionals[position] = contents.structures[trade].notional
    return notionals


def per_unit_by_trade(contents: BookContents, per_unit: Array) -> Array:
    """Take a figure that is per unit of each leg's notional to one that is per unit of each trade's."""
    layout = contents.layout
    if not layout.has_structures:
        return per_unit
    is_leg = np.array([isinstance(leg_id, LegId) for leg_id in contents.ids])
    own_trade = trade_notionals(contents)[layout.owners]
    empty = np.flatnonzero(is_leg & (own_trade == 0)).tolist()
    contents.refuse(dict.fromkeys(empty, "its first leg's notional is zero, so it has no figure per unit of notional."))
    shares = np.divide(contents.notionals(), own_trade, out=np.ones(is_leg.size), where=is_leg)
    return layout.total(per_unit * shares)


def figures_by_trade(contents: BookContents, figures: Mapping[str, Array]) -> dict[str, Array]:
    """Add up values and Greeks from legs to trades."""
    return {
        name: per_unit_by_trade(contents, column) if name in RATIOS else contents.layout.total(column)
        for name, column in figures.items()
    }


def _is_mixed(contents: BookContents) -> Mask:
    """Say which trades have legs on different underlyings."""
    return np.equal(contents.layout.common(underlying_codes(contents)), np.array(None))


def refuse_mixed_structures(contents: BookContents) -> None:
    """Refuse the structures that have no delta, because their legs are on different underlyings."""
    if contents.layout.has_structures:
        first_legs = contents.layout.first_legs[_is_mixed(contents)].tolist()
        cause = "its legs are on different underlyings, so it has no delta or gamma: see the totals by underlying."
        contents.refuse(dict.fromkeys(first_legs, cause))


def trade_table(contents: BookContents, greeks: Sequence[str]) -> dict[str, Floats]:
    """Return values, these Greeks, terms, vols and tags. A structure on several underlyings has blank ratios."""
    layout = contents.layout
    by_leg = contents.values("npv", *greeks, "vol")
    has_vol = contents.column_of(lambda group: isinstance(group.sample, Option) and not group.expired, bool)
    vols = np.where(has_vol, by_leg.pop("vol"), np.array(None))
    figures: dict[str, Floats] = figures_by_trade(contents, by_leg)
    if layout.has_structures and (is_mixed := _is_mixed(contents)).any():
        for name in figures.keys() & set(RATIOS):
            figures[name] = np.where(is_mixed, np.array(None), figures[name]).tolist()
    terms = {name: trade_labels(layout, name, labels(contents, name)).tolist() for name in TERMS}
    columns = {
        "id": list(layout.ids),
        "underlying": terms.pop("underlying"),
        "currency": terms.pop("currency"),
        "notional": trade_notionals(contents),
        **{name: column for name, column in figures.items() if name not in LATER_GREEKS},
        **terms,
        "vol": layout.common(vols).tolist(),
        **{name: trade_labels(layout, name, column).tolist() for name, column in contents.tags.items()},
    }
    if inception := inception_of(contents):
        is_known = layout.total(inception.is_known.astype(float)) > 0
        columns["inception_pnl"] = np.where(
            is_known, layout.total(inception.pnl(by_leg["npv"])), np.array(None)
        ).tolist()
    for name in LATER_GREEKS:
        if name in figures:
            if name in columns:  # a tag that was named before this Greek existed
                columns[f"{name} (as written)"] = columns.pop(name)
            columns[name] = figures[name]
    return columns

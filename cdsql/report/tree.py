"""Tables that open from underlying to expiry to trade."""

from collections.abc import Sequence

import numpy as np

from cdsql.conventions.display import Columns, columns_of
from cdsql.files.desk import in_desk_units
from cdsql.formulas.numerics.groups import group_by
from cdsql.report.page import paragraph, table
from cdsql.risk.books.book import Book
from cdsql.risk.books.labels import TERMS, labels
from cdsql.valuation.greeks import GREEKS

_MOST_TRADES = 5_000


def tree_table(legs: Columns, amounts: Sequence[str], terms: Sequence[str] = ()) -> str:
    """Add up some `amounts` of a book's legs by underlying and by expiry, above each leg with its `terms`.

    Only the legs with the largest first amount are listed if there are very many, but every leg is in the totals.
    """
    figures = np.array([legs[name] for name in amounts], dtype=float).T
    listed = set(np.argsort(-np.abs(figures[:, 0]), kind="stable")[:_MOST_TRADES].tolist())
    no_terms = [None] * len(terms)
    rows: list[list[object]] = []
    depths = []
    by_underlying = group_by(range(len(figures)), lambda leg: (legs["currency"][leg], str(legs["underlying"][leg])))
    for (currency, name), own in sorted(by_underlying.items()):
        rows.append([name, currency, *no_terms, *figures[own].sum(axis=0).tolist()])
        depths.append(0)
        for expiry, of_expiry in sorted(group_by(own, lambda leg: str(legs["expiry"][leg] or "no expiry")).items()):
            rows.append([expiry, None, *no_terms, *figures[of_expiry].sum(axis=0).tolist()])
            depths.append(1)
            for leg in of_expiry:
                if leg in listed:
                    rows.append(
                        [str(legs["id"][leg]), None, *(legs[term][leg] for term in terms), *figures[leg].tolist()]
                    )
                    depths.append(2)
    shown = table(columns_of(" ".join(["underlying", "currency", *terms, *amounts]), rows), len(rows), depths)
    if len(figures) > _MOST_TRADES:
        shown += paragraph(
            f"The totals have all {len(figures):,} legs, of which the {_MOST_TRADES:,} largest are listed."
        )
    return shown


def leg_columns(book: Book) -> Columns:
    """Return the terms, values and Greeks of each leg of a book, in a desk's units."""
    contents = book.contents
    figures = contents.values("npv", *GREEKS)
    notionals = contents.notionals()
    columns = {name: labels(contents, name).tolist() for name in ("id", *TERMS)}
    hedges = {f"{name}_notional": figures[name] * notionals for name in ("delta", "gamma")}
    return in_desk_units(columns | figures | hedges | {"notional": notionals.tolist()})

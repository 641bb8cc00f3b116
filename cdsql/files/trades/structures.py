"""The column that groups rows of a trade file into structures."""

from collections.abc import Hashable, Sequence

from cdsql.conventions.text import squeeze
from cdsql.errors import warn
from cdsql.files.market.market_file import MarketFile
from cdsql.files.tables.table import Table
from cdsql.formulas.numerics.arrays import Labels
from cdsql.formulas.numerics.groups import grouped
from cdsql.risk.books.contents import LegId

STRUCTURE = "structure"
_NO_STRUCTURE = ("", "outright", "single", "singleleg", "vanilla", "none", "no")  # what a desk writes for a lone trade


def leg_ids(table: Table, column: str, ids: Sequence[str], market: MarketFile, names: Labels) -> list[Hashable]:
    """Return the id of each row's leg. Rows that share a cell of `column` are one trade, whose id is that cell.

    A structure is whole or not there at all, so a fault in one leg is a fault in each.
    """
    legs: list[Hashable] = list(ids)
    codes, structures = table.distinct(column)
    sound = table.sound()
    rows_by_id = {trade: row for row, trade in enumerate(ids)}
    for rows in grouped([codes], len(table)):
        structure = structures[codes[rows[0]]]
        if squeeze(structure) in _NO_STRUCTURE or rows.size < 2:
            continue
        currencies = {market.underlyings[name].currency for name in names[rows] if name}
        is_anothers_id = structure in rows_by_id and rows_by_id[structure] not in rows
        if len(currencies) > 1 or is_anothers_id:
            cause = "another trade has that id" if is_anothers_id else "they are in several currencies"
            warn(f"{table.path}: the rows of the structure {structure!r} stay separate trades, because {cause}.")
            continue
        if not sound[rows].all():
            table.fault(rows[sound[rows]], "another leg of this structure has a fault.", column)
        for row in rows.tolist():
            legs[row] = LegId(structure, ids[row])
    return legs

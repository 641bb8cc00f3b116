"""The columns that say which curve or which version of an index a trade is on: its tier, doc clause and factor."""

from collections.abc import Mapping

import numpy as np

from cdsql.conventions.curve_names import DOC_CLAUSES, TIERS, CurveTerms
from cdsql.conventions.index_names import index_name
from cdsql.conventions.text import squeeze
from cdsql.conventions.value import terms_of
from cdsql.errors import warn
from cdsql.files.market.market_file import MarketFile
from cdsql.files.market.underlyings import IndexMarket, NameMarket
from cdsql.files.tables.numbers import Numbers
from cdsql.files.tables.table import Table
from cdsql.formulas.numerics.arrays import Labels, Positions
from cdsql.formulas.numerics.groups import factorise, grouped
from cdsql.risk.books.labels import as_labels

_FACTOR_TOLERANCE = 6e-4  # a factor is often written to three places


def wanted_curves(table: Table) -> Labels:
    """Return the `CurveTerms` that each row states. A column that holds no tier or clause is only a tag."""
    tiers = _terms(table, "tier", TIERS)
    clauses = _terms(table, "doc_clause", DOC_CLAUSES)
    codes, cells = table.distinct("currency")
    currencies = np.array([cell.upper() for cell in cells], dtype=object)[codes]
    curves = np.empty(len(table), object)
    for rows in grouped([factorise(tiers)[0], codes, factorise(clauses)[0]], len(table)):
        first = rows[0]
        curves[rows] = as_labels([CurveTerms(tiers[first], currencies[first], clauses[first])])
    return curves


def _terms(table: Table, column: str, meanings: Mapping[str, str]) -> Labels:
    words = {squeeze(cell) for cell in table.distinct(column)[1]}
    is_a_ranking = "tier1" in words  # of clients, say
    if column in table.cells and (is_a_ranking or not words & meanings.keys()):
        table.release(column)
    codes, cells = table.distinct("underlying")
    is_single_name = np.array([index_name(cell) is None for cell in cells])[codes]
    return table.words(column, meanings, is_single_name)


def check_curves(table: Table, market: MarketFile, names: Labels, curves: Labels) -> None:
    """Refuse trades of two tiers, or two doc clauses, on a curve that does not say which it is."""
    for rows in grouped([factorise(names)[0]], len(table)):
        underlying = market.underlyings.get(names[rows[0]])
        if not isinstance(underlying, NameMarket):
            continue
        tiers = {curve.tier for curve in curves[rows]} - {""}
        clauses = {curve.doc_clause[:2] for curve in curves[rows]} - {""}
        for column, stated in (("tier", tiers), ("doc_clause", clauses)):
            if len(stated) > 1 and not getattr(underlying.terms, column):
                cause = (
                    f"{underlying.name} is traded with the {column} {' and '.join(sorted(stated))}, which cannot share "
                    f"a curve. Give the market file a curve for each, with its {column}."
                )
                table.fault(rows, cause, column)
        if not underlying.terms.tier and len(tiers) == 1 and tiers != {"SNRFOR"}:
            warn(f"The market file gives {underlying.name} no tier, and its curve is taken to be {tiers.pop()}.")


def check_factors(table: Table, market: MarketFile, names: Labels, trade_days: Positions) -> None:
    """Refuse an index factor that the market's defaults give neither today nor on the trade date."""
    if "factor" not in table.cells:
        return
    numbers = Numbers(table, ["factor"], "point")
    written = numbers.written("factor")
    factors = np.where((written.values > 2) | (written.units == "%"), written.values / 100, written.values)
    if not numbers.is_readable("factor") or ((factors < 0) | (factors > 1)).any():
        table.release("factor")
        return
    for rows in grouped([factorise(names)[0], factorise(factors)[0], trade_days], len(table)):
        first = rows[0]
        index = market.underlyings.get(names[first])
        if not isinstance(index, IndexMarket) or not written.given[first]:
            continue
        factor = float(factors[first])
        is_rounded = factor < 1 and round(factor, 2) == factor
        possible = _factors(index, market.date.serialNumber()) + _factors(index, int(trade_days[first]))
        if min(abs(factor - known) for known in possible) > (0.005 if is_rounded else _FACTOR_TOLERANCE):
            cause = (
                f"the market file's defaults give {index.name} a factor of {possible[0]:.4g}: "
                "mend the one or the other. The notional is the original one, before any default."
            )
            table.fault(rows, cause, "factor")


def _factors(index: IndexMarket, day: int) -> list[float]:
    """Return an index's factor on a day: after its auctions, and after its defaults. There is none without a day."""
    if not day:
        return []
    terms = terms_of(index.index)
    settled = sum(terms.weight(event) for event in terms.defaults if event.is_settled(day))
    defaulted = sum(terms.weight(event) for event in terms.defaults if event.day <= day)
    return [1 - settled, 1 - defaulted]

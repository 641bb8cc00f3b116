"""Writing a book as a trade file."""

from collections.abc import Hashable, Iterable

import numpy as np

from cdsql.conventions.dates import date_of
from cdsql.conventions.display import Columns
from cdsql.conventions.text import squeeze
from cdsql.errors import InputError
from cdsql.files.output import write_table
from cdsql.files.tables import measures
from cdsql.files.tables.header import heading_of
from cdsql.files.tables.text import FilePath
from cdsql.files.trades.structures import STRUCTURE
from cdsql.files.trades.tags import TRADED_MEASURES
from cdsql.formulas.numerics.arrays import Floats
from cdsql.instruments.position import CdsPosition
from cdsql.risk.books.book import Book
from cdsql.risk.books.contents import LegId
from cdsql.risk.books.group import TradeGroup
from cdsql.risk.books.labels import SETTLEMENT, TERMS, TRADE_DATE, as_labels, labels
from cdsql.valuation.contracts.index_option import IndexContract
from cdsql.valuation.contracts.single_name import NameContract, RecoveryContract
from cdsql.valuation.pricer import LiveVol

_STRIKES = measures.STRIKES | {"recovery": measures.RECOVERY_STRIKE}


def write_trades(book: Book, path: FilePath, *, inputs: Iterable[FilePath] = ()) -> None:
    """Write a book, with its tags, as a trade file that `read_trades` reads back.

    Parameters
    ----------
    book : Book
        Each underlying needs a name, by which a market file can know it.
    path : path
        A .csv or .xlsx file.
    inputs : list of path, optional
        Files that must not be overwritten.
    """
    write_table(trade_columns(book), path, inputs=inputs)


def trade_columns(book: Book) -> Columns:
    contents = book.contents
    columns = {name: labels(contents, name) for name in ("id", *TERMS)}
    if "payoff" in columns["product"]:
        trade = columns["id"][list(columns["product"]).index("payoff")]
        raise InputError(f"Trade {trade} is an IndexPayoff, whose Python function no trade file can hold.")
    if None in columns["underlying"]:
        raise InputError(
            f"Trade {columns['id'][list(columns['underlying']).index(None)]} is on an underlying with no name."
        )
    columns["strike"] = np.array(
        [
            None if strike is None else _STRIKES[kind].written(strike)
            for strike, kind in zip(columns["strike"], columns["strike_type"])
        ],
        object,
    )
    columns["strike_type"][columns["strike_type"] == "recovery"] = None
    columns["notional"] = contents.column_of(lambda group: group.notionals)
    for group in contents.groups():
        for name, values in _own_terms(group, bool(contents.days)).items():
            columns.setdefault(name, np.full(len(contents.ids), None))[group.positions] = values
    meaningful = {squeeze(name): name for name in contents.tags.keys() & {*TRADED_MEASURES, SETTLEMENT}}
    for name, tag in contents.tags.items():
        if name in TRADED_MEASURES:
            columns[name] = as_labels([level and TRADED_MEASURES[name].written(level) for level in tag])
        elif meaningful.get(heading_of(0, name).stem, name) == name:  # a level as it was written would be there twice
            columns[name] = np.where(tag.astype(bool), tag, columns[name]) if name in columns else tag
    if contents.layout.has_structures:
        columns = {name: column for name, column in columns.items() if squeeze(name) != STRUCTURE}
        columns["id"] = as_labels([_row_id(leg) for leg in contents.ids])
        columns[STRUCTURE] = as_labels([leg.trade if isinstance(leg, LegId) else None for leg in contents.ids])
    return {name: column.tolist() for name, column in columns.items()}


def _row_id(leg_id: Hashable) -> Hashable:
    """A leg that came from a file keeps its row's id, and any other is numbered within its structure."""
    if not isinstance(leg_id, LegId):
        return leg_id
    return f"{leg_id.trade}/{leg_id.leg + 1}" if isinstance(leg_id.leg, int) else leg_id.leg


def _own_terms(group: TradeGroup, is_from_files: bool) -> dict[str, Floats]:
    """A flat vol that came from a market file stays there."""
    contract = group.contract
    periods = group.contract.periods
    terms = dict[str, Floats]()
    vols = group.own_vols
    own = group.pricer and group.pricer.vol
    if vols is None and not is_from_files and own is not None and not isinstance(own, LiveVol):
        vols = np.broadcast_to(group.freeze().vols(), group.positions.shape)
    if vols is not None:
        terms["vol"] = np.array([measures.VOL.written(vol) for vol in vols.tolist()], object)
    if traded := getattr(group.sample, TRADE_DATE, None):
        terms[TRADE_DATE] = traded.to_date()
    if isinstance(contract, IndexContract) and contract.protection_start:
        terms["fep_start"] = date_of(contract.protection_start)
    if isinstance(group.sample, CdsPosition):
        terms["coupon"] = measures.COUPON.written(contract.reference.coupon)
    if isinstance(contract, NameContract):
        terms["upfront"] = [measures.UPFRONT.written(upfront) for upfront in group.terms.upfront.tolist()]
        terms["coupon"] = None if contract.coupon is None else measures.COUPON.written(contract.coupon)
        terms["strike_rpv01"] = "spot" if contract.strike_at_spot else None
    if isinstance(contract, RecoveryContract):
        terms["pay_at"] = "default" if contract.pay_at_default else "maturity"
    if periods.boundaries:
        if periods.boundaries[-1] != periods.maturity + 1:
            raise InputError(
                "A trade file's schedule includes its last day, and that of a swap from QuantLib does not."
            )
        terms["schedule"] = " ".join(str(date_of(day)) for day in (*periods.boundaries[:-1], periods.maturity))
    elif periods.start:
        terms["start"] = date_of(periods.start)
    return terms

"""Files of option premiums or vols, and dealers' runs."""

import copy
import datetime
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import PurePath
from typing import NamedTuple

import numpy as np

from cdsql.calibration.strip import OptionQuote, Premium
from cdsql.conventions.dates import date_of
from cdsql.conventions.index_names import index_name
from cdsql.conventions.text import listing
from cdsql.conventions.underlying import QuoteKind
from cdsql.engines.index import IndexOptionEngine
from cdsql.errors import FileError, InputError, warn
from cdsql.files.columns import among, read_strikes, read_underlyings
from cdsql.files.market.market_file import MarketFile
from cdsql.files.market.underlyings import INDEX_ENGINES
from cdsql.files.quotes.forms import PREMIUMS, quote_table
from cdsql.files.quotes.sheet import QuoteSheet, premiums_today
from cdsql.files.tables import measures
from cdsql.files.tables.dates import read_days
from cdsql.files.tables.dialect import DETECT, Dialect
from cdsql.files.tables.numbers import Numbers
from cdsql.files.tables.sources import Source
from cdsql.files.tables.table import Table
from cdsql.formulas.numerics.arrays import Array, Labels, Mask, Positions
from cdsql.formulas.numerics.groups import factorise, group_by, grouped
from cdsql.market.frozen.index_quote import IndexQuote
from cdsql.market.live.source import evaluation_date

_SIDES = {
    "payer": ("payer", "payers", "pay", "put", "p"),
    "receiver": ("receiver", "receivers", "rec", "rcv", "call", "r", "c"),
}
_SANE_VOLS = 0.25, 1.25
_NUMBERS = ("strike", *PREMIUMS, "bid", "ask", "mid", "ref", "fwd", "vol")


class _Pair(NamedTuple):
    quotes: list[OptionQuote]
    strike_type: str


class Quotes(_Pair):
    """One index's `quotes` and `strike_type`, as `strip_volatility` takes them.

    `engine` is the one to strip them on: the market's, at any reference and on any forwards that the file gives.
    """

    engine: IndexOptionEngine


def read_quotes(
    path: Source, market: MarketFile, dialect: Dialect = DETECT, *, skip: Callable[[str], None] | None = None
) -> dict[str, Quotes]:
    """Read one dealer's index option premiums, by underlying. Vols are turned into premiums.

    From a file of many days it takes the market's day, or else the latest before it. The quotes of an earlier day are
    stripped on that day, and come back as the premiums that their vols give on the market's.

    Parameters
    ----------
    path : path, open file or DataFrame
        A table of premiums or vols, or a dealer's run.
    market : MarketFile
        From `read_market`.
    dialect : Dialect, optional
        What the file does not say itself.
    skip : function, optional
        It is called with the message of each bad row, and the others are kept.
    """
    found = {}
    for sheet in read_sheets(path, market, dialect, skip):
        if sheet.underlying in found:
            raise FileError(f"The quotes of {sheet.underlying} are from several dealers: read each one's apart.")
        index = market.index(sheet.underlying)
        restated = sheet.restated(index)
        found[index.name] = quotes = Quotes(restated.quotes(index), sheet.strike_type)
        quotes.engine = restated.market(index).option_engine(0.0)
        if sheet.ref or sheet.forwards:
            warn(f"The quotes of {index.name} come with their own reference or forwards: strip them on their .engine.")
    return found


def read_sheets(
    source: Source, market: MarketFile, dialect: Dialect, skip: Callable[[str], None] | None, only: str | None = None
) -> list[QuoteSheet]:
    """Return a sheet for each dealer and index, or for `only` one index: of the market's day, or the latest before."""
    table, names = _known_rows(source, market, dialect, skip, only)
    if not len(table):
        return []
    days = _quote_days(table, market)
    kept = _latest_rows(table, names, days, market.date.serialNumber())
    table.keep(kept.tolist())
    sheets = _sheets(table, market, names[kept], days[kept], skip)
    for sheet in sheets:
        if sheet.day != market.date.serialNumber():
            warn(
                f"{table.path}: the quotes of {sheet.underlying} are of {date_of(sheet.day)}. They are stripped on "
                f"that day, and their vols are carried to {market.date.ISO()}."
            )
    return sheets


def read_daily_sheets(
    source: Source, market: MarketFile, dialect: Dialect, skip: Callable[[str], None] | None
) -> list[QuoteSheet]:
    """Return a sheet for each dealer, index and day of a file of many days."""
    table, names = _known_rows(source, market, dialect, skip, None)
    if "date" not in table.cells:
        raise FileError(f"{table.path} has no column date, so its quotes cannot be given to their days.")
    return _sheets(table, market, names, _quote_days(table, market), skip)


def _known_rows(
    source: Source, market: MarketFile, dialect: Dialect, skip: Callable[[str], None] | None, only: str | None
) -> tuple[Table, Labels]:
    """Return the rows that are on the market's underlyings, and the underlying of each."""
    table = quote_table(source, market.dialect(dialect), skip)
    is_run = table.path.endswith(" as imported")
    names = read_underlyings(table, market, unknown_is_fault=False).names
    if not (is_run or only):
        for row in np.flatnonzero(names == "").tolist():
            cell = table.cells["underlying"][row].strip()
            if not ("date" in table.cells and index_name(cell)):  # a file of many days may run on into other series
                table.fault(row, market.lacks(cell), "underlying")
    unknown = dict.fromkeys(table.cells["underlying"][i].strip() for i in np.flatnonzero((names == "") & table.sound()))
    if unknown and not only:
        if not any(names):
            raise FileError(f"{table.path} quotes {listing(unknown)}: {market.lacks(next(iter(unknown)))}")
        warn(f"{table.path}: left out, because the market file lacks them: {listing(unknown)}.")
    if unknown or only:
        kept = np.flatnonzero((names == only) if only else (names != "") | ~table.sound())
        table.keep(kept.tolist())
        names = names[kept]
    return table, names


def _quote_days(table: Table, market: MarketFile) -> Positions:
    """Return each row's date. A file that gives none is of the market's day, and so is an undated run among others."""
    days = read_days(table, "date")
    if days.any() and not table.path.endswith(" as imported"):
        dealers, _ = table.distinct("dealer")
        table.require("date", (days == 0) & np.isin(dealers, dealers[days > 0]), "a date")
    return np.where(days > 0, days, market.date.serialNumber())


def _latest_rows(table: Table, names: Labels, days: Positions, market_day: int) -> Positions:
    """Choose each dealer's latest day on each index, up to the market's, and leave out what has expired since."""
    is_kept = np.zeros(len(table), dtype=bool)
    future = {}
    for rows in grouped([factorise(names)[0], table.distinct("dealer")[0]], len(table)):
        past_days = days[rows][days[rows] <= market_day]
        if past_days.size:
            is_kept[rows] = days[rows] == past_days.max()
        else:
            future[names[rows[0]]] = date_of(days[rows].min())
    if future:
        listed = listing(f"{name} from {date}" for name, date in future.items())
        cause = f"{table.path} has quotes of {listed}, after the market's date of {date_of(market_day)}"
        if not is_kept.any():
            raise FileError(f"{cause}: quotes from the future cannot be used.")
        warn(f"{cause}, and these are left out.")
    expiries = read_days(table, "expiry", is_kept)
    is_kept &= ~((days < expiries) & (expiries <= market_day))
    if not is_kept.any():
        raise FileError(f"Every option of {table.path} has expired by the market's date of {date_of(market_day)}.")
    return np.flatnonzero(is_kept | (~table.sound() & (days == market_day)))


class _QuoteRow(NamedTuple):
    """One row of a quote file. A level or a vol that it does not give is zero."""

    expiry: datetime.date
    strike: float
    strike_type: str
    ref: float
    forward: float
    premiums: tuple[Premium, Premium]  # of the payer and the receiver
    vol: float | None


def _sheets(
    table: Table, market: MarketFile, names: Labels, days: Positions, skip: Callable[[str], None] | None
) -> list[QuoteSheet]:
    numbers = Numbers(table, _NUMBERS)
    is_single_name = (names != "") & ~among(names, [index.name for index in market.indices()])
    table.fault(is_single_name, "a quote file holds index options only.", "underlying")
    expiries = read_days(table, "expiry")
    for day in np.unique(days[expiries <= days]).tolist():
        table.require("expiry", (expiries <= days) & (days == day), f"a date after {date_of(day)}")
    strikes, priced = read_strikes(table, numbers, market, names, names != "")
    refs = _levels(numbers, "ref", priced).tolist()
    forwards = _levels(numbers, "fwd", priced).tolist()
    sides = _sides(table, numbers)
    by_vol = numbers.written("vol").given & np.array([premiums == (None, None) for premiums in sides])
    vols = numbers.read("vol", measures.VOL, by_vol).tolist()
    dealer_codes, dealers = table.distinct("dealer")
    dates = {day: date_of(day) for day in np.unique(expiries[table.sound()]).tolist()}
    unnamed_dealer = PurePath(table.path).stem

    def row(i: int) -> _QuoteRow:
        strike_type = "price" if priced[i] else "spread"
        vol = vols[i] if by_vol[i] else None
        return _QuoteRow(dates[expiries[i]], float(strikes[i]), strike_type, refs[i], forwards[i], sides[i], vol)

    sheets = []
    sound = np.flatnonzero(table.sound()).tolist()
    by_sheet = group_by(sound, lambda i: (dealers[dealer_codes[i]] or unnamed_dealer, names[i], int(days[i])))
    for (dealer, name, day), places in by_sheet.items():
        rows = {i: row(i) for i in places}
        sheets.append(_sheet(table, QuoteSheet(dealer, name, rows[places[0]].strike_type, day), rows))
    table.finish(skip)
    if "vol" in table.cells and not by_vol.any():
        table.release("vol")
    table.note_others(table.others, "were not used")
    has_units = any(numbers.written(name).units.any() for name in (*PREMIUMS, "bid", "ask", "mid"))
    if not table.dialect.premium_unit and not has_units:
        for sheet in {(sheet.dealer, sheet.underlying): sheet for sheet in sheets}.values():  # one day settles a unit
            with evaluation_date(sheet.day):
                _check_unit(table.path, sheet, market)
    return [sheet for sheet in sheets if sheet.premiums or sheet.vols]


def _sheet(table: Table, empty: QuoteSheet, rows: Mapping[int, _QuoteRow]) -> QuoteSheet:
    """Put one dealer's rows of one day on a sheet. Expiries that have another reference go on a sheet of their own."""
    usual_ref = next((row.ref for row in rows.values() if row.ref), 0.0)
    refs = {row.expiry: row.ref for row in reversed(list(rows.values())) if row.ref}  # the first of each expiry
    has_forwards = any(row.forward for row in rows.values())
    by_ref: dict[float, QuoteSheet] = {}
    first_places: dict[tuple[datetime.date, float, int], int] = {}
    premiums: dict[tuple[datetime.date, float], list[Premium]] = {}
    for i, row in rows.items():
        ref = refs.get(row.expiry, usual_ref)
        if ref not in by_ref:
            by_ref[ref] = copy.deepcopy(empty)
            by_ref[ref].ref = IndexQuote(QuoteKind(empty.strike_type), ref) if ref else None
        sheet = by_ref[ref]
        sides = [side for side, premium in enumerate(row.premiums) if premium is not None or row.vol is not None]
        first = min((first_places.setdefault((row.expiry, row.strike, side), i) for side in sides), default=i)
        if not sides:
            table.fault(i, "it has no premium: fill payer or receiver, their _bid and _ask columns, or vol.")
        elif first != i:
            table.fault(i, f"row {table.rows[first]} has the same expiry and strike: keep one.", "strike")
        elif sheet.strike_type != row.strike_type:
            table.fault(i, "an index's strikes must be all spreads or all prices.", "strike")
        elif row.ref and row.ref != (usual_ref if has_forwards else ref):
            table.fault(i, "one dealer's quotes on an expiry need one reference, and so do its forwards.", "ref")
        elif row.forward and sheet.forwards.setdefault(row.expiry, row.forward) != row.forward:
            table.fault(i, "an earlier row has another forward for this expiry.", "fwd")
        elif row.vol is not None:
            sheet.vols.setdefault(row.expiry, {})[row.strike] = row.vol
        else:
            for side in sides:
                premiums.setdefault((row.expiry, row.strike), [None, None])[side] = row.premiums[side]
    for (expiry, strike), (payer, receiver) in premiums.items():
        by_ref[refs.get(expiry, usual_ref)].premiums.append(OptionQuote(expiry, strike, payer, receiver))
    sheet = by_ref.pop(usual_ref)
    sheet.at_other_refs = [other for other in by_ref.values() if other.premiums or other.vols]
    return sheet


def _levels(numbers: Numbers, name: str, priced: Mask) -> Array:
    """A reference and a forward are prices if the strike is one."""
    return numbers.read(name, measures.QUOTED_SPREAD, ~priced) + numbers.read(name, measures.PRICE, priced)


def _sides(table: Table, numbers: Numbers) -> list[tuple[Premium, Premium]]:
    payers, receivers = (_side(table, numbers, side, f"{side}_bid", f"{side}_ask") for side in _SIDES)
    if table.cells.keys() & PREMIUMS.keys():
        for name in table.cells.keys() & {"type", "bid", "ask", "mid"}:
            table.release(name)
        return list(zip(payers, receivers))
    premiums = _side(table, numbers, "mid", "bid", "ask")
    types = table.words("type", {word: side for side, words in _SIDES.items() for word in words})
    table.require("type", (types == "") & np.array([premium is not None for premium in premiums]), "payer or receiver")
    return [(premium, None) if kind == "payer" else (None, premium) for premium, kind in zip(premiums, types)]


def _side(table: Table, numbers: Numbers, *names: str) -> list[Premium]:
    """Return each row's bid and ask, else its mid, else None. An ask alone is bid at nothing."""
    measure = replace(measures.PREMIUM, usual="pt") if table.dialect.premium_unit == "points" else measures.PREMIUM
    mid, bid, ask = (numbers.read(name, measure).tolist() for name in names)
    has_mid, has_bid, has_ask = (numbers.written(name).given for name in names)
    table.require(names[2], has_bid & ~has_ask, "beside a bid, an ask")
    table.fault(has_ask & np.greater(bid, ask), "the bid is above the ask.", names[1])
    premiums: list[Premium] = [None] * len(table)
    for i in np.flatnonzero(has_mid | has_ask).tolist():
        premiums[i] = (bid[i], ask[i]) if has_ask[i] else mid[i]
    return premiums


def _check_unit(path: str, sheet: QuoteSheet, market: MarketFile) -> None:
    """Refuse premiums that are mostly too low for any sane vol as bp, and that are nearly all sane as points."""
    index = replace(sheet.market(market.index(sheet.underlying)), model=INDEX_ENGINES["lognormal-pv"])
    tests = []
    for expiry, quotes in group_by(sheet.premiums, lambda quote: quote.expiry).items():
        strikes = [quote.strike for quote in quotes]
        try:
            low, high = (premiums_today(index, sheet.strike_type, expiry, strikes, vol) for vol in _SANE_VOLS)
        except InputError:  # stripping will name the cause
            return
        for i, quote in enumerate(quotes):
            for side, premium in enumerate((quote.payer, quote.receiver)):
                if premium is not None and (mid := np.mean(premium)):
                    tests.append((mid < low[side, i], 100 * mid < high[side, i]))
    if tests and (np.mean(tests, axis=0) > (0.5, 0.9)).all():
        raise FileError(
            f"{path}: as basis points, the premiums of {sheet.underlying} would need a vol under {_SANE_VOLS[0]:.0%}. "
            "They look like points: write (points) in their headings, or pass --premium-unit points, or bp if they are."
        )

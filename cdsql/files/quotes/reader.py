"""Files of option premiums or vols, and dealers' runs."""

import datetime
from collections.abc import Callable
from dataclasses import replace
from pathlib import PurePath
from typing import NamedTuple

import numpy as np

from cdsql.calibration.strip import OptionQuote, Premium
from cdsql.conventions.dates import date_of
from cdsql.conventions.text import listing
from cdsql.conventions.underlying import QuoteKind
from cdsql.engines.index import IndexOptionEngine
from cdsql.errors import FileError, InputError, warn
from cdsql.files.columns import among, read_strikes, read_underlyings
from cdsql.files.market.underlyings import INDEX_ENGINES, MarketFile
from cdsql.files.quotes.forms import PREMIUMS, quote_table
from cdsql.files.quotes.sheet import QuoteSheet, premiums_today
from cdsql.files.tables import measures
from cdsql.files.tables.dates import read_days
from cdsql.files.tables.dialect import DETECT, Dialect
from cdsql.files.tables.numbers import Numbers
from cdsql.files.tables.sources import Source
from cdsql.files.tables.table import Table
from cdsql.formulas.numerics.arrays import Array, Mask
from cdsql.formulas.numerics.groups import group_by
from cdsql.market.frozen.index_quote import IndexQuote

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
        found[index.name] = quotes = Quotes(sheet.quotes(index), sheet.strike_type)
        quotes.engine = sheet.market(index).option_engine(0.0)
        if sheet.ref or sheet.forwards:
            warn(f"The quotes of {index.name} come with their own reference or forwards: strip them on their .engine.")
    return found


def read_sheets(
    source: Source, market: MarketFile, dialect: Dialect, skip: Callable[[str], None] | None, only: str | None = None
) -> list[QuoteSheet]:
    """Return a sheet for each dealer and index, or for `only` one index."""
    table = quote_table(source, market.dialect(dialect), skip)
    is_run = table.path.endswith(" as imported")
    names = read_underlyings(table, market, unknown_is_fault=not (is_run or only)).names
    unknown = dict.fromkeys(table.cells["underlying"][i].strip() for i in np.flatnonzero((names == "") & table.sound()))
    if unknown and not only:
        if not any(names):
            raise FileError(f"{table.path} quotes {listing(unknown)}: {market.lacks(next(iter(unknown)))}")
        warn(f"{table.path}: left out, because the market file lacks them: {listing(unknown)}.")
    if unknown or only:
        kept = np.flatnonzero((names == only) if only else (names != "") | ~table.sound())
        table.keep(kept.tolist())
        names = names[kept]
    if not len(table):
        return []
    numbers = Numbers(table, _NUMBERS)
    table.fault(
        (names != "") & ~among(names, [x.name for x in market.indices(bool)]),
        "a quote file holds index options only.",
        "underlying",
    )
    expiries = read_days(table, "expiry")
    table.require("expiry", expiries <= market.date.serialNumber(), f"a date after {market.date.ISO()}")
    strikes, priced = read_strikes(table, numbers, market, names, names != "")
    refs, forwards = (_levels(numbers, name, priced) for name in ("ref", "fwd"))
    sides, codes, dealers = _sides(table, numbers), *table.distinct("dealer")
    by_vol = numbers.written("vol").given & np.array([each == (None, None) for each in sides])
    vols = numbers.read("vol", measures.VOL, by_vol)
    sheets = dict[tuple[str, str], QuoteSheet]()
    seen: dict[tuple[object, ...], int] = {}
    merged: dict[tuple[tuple[str, str], datetime.date, float], list[Premium]] = {}
    for i in np.flatnonzero(table.sound()).tolist():
        kind = "price" if priced[i] else "spread"
        key = (dealers[codes[i]] or PurePath(table.path).stem, names[i])
        sheet = sheets.setdefault(key, QuoteSheet(*key, kind))
        expiry = date_of(expiries[i])
        strike = float(strikes[i])
        slots = [slot for slot, premium in enumerate(sides[i]) if premium is not None or by_vol[i]]
        first = min((seen.setdefault((key, expiry, strike, slot), i) for slot in slots), default=i)
        if not slots:
            table.fault(i, "it has no premium: fill payer or receiver, their _bid and _ask columns, or vol.")
        elif first != i:
            table.fault(i, f"row {table.rows[first]} has the same expiry and strike: keep one.", "strike")
        elif sheet.strike_type != kind:
            table.fault(i, "an index's strikes must be all spreads or all prices.", "strike")
        elif refs[i] and sheet.ref and sheet.ref.value != refs[i]:
            table.fault(i, "one dealer's quotes on an index need one reference.", "ref")
        elif forwards[i] and sheet.forwards.setdefault(expiry, float(forwards[i])) != forwards[i]:
            table.fault(i, "an earlier row has another forward for this expiry.", "fwd")
        else:
            sheet.ref = IndexQuote(QuoteKind(kind), float(refs[i])) if refs[i] else sheet.ref
            if by_vol[i]:
                sheet.vols.setdefault(expiry, {})[strike] = float(vols[i])
            for slot in () if by_vol[i] else slots:
                merged.setdefault((key, expiry, strike), [None, None])[slot] = sides[i][slot]
    table.finish(skip)
    for (key, expiry, strike), premiums in merged.items():
        sheets[key].premiums.append(OptionQuote(expiry, strike, *premiums))
    if "vol" in table.cells and not by_vol.any():
        table.release("vol")
    table.note_others(table.others, "were not used")
    if not table.dialect.premium_unit and not any(
        numbers.written(x).units.any() for x in (*PREMIUMS, "bid", "ask", "mid")
    ):
        for sheet in sheets.values():
            _check_unit(table.path, sheet, market)
    return [sheet for sheet in sheets.values() if sheet.premiums or sheet.vols]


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
    table.require("type", (types == "") & np.array([each is not None for each in premiums]), "payer or receiver")
    return [(each, None) if kind == "payer" else (None, each) for each, kind in zip(premiums, types)]


def _side(table: Table, numbers: Numbers, *names: str) -> list[Premium]:
    """Return each row's bid and ask, else its mid, else None. An ask alone is bid at nothing."""
    measure = replace(measures.PREMIUM, usual="pt") if table.dialect.premium_unit == "points" else measures.PREMIUM
    mid, bid, ask = (numbers.read(name, measure).tolist() for name in names)
    has_mid, has_bid, has_ask = (numbers.written(name).given for name in names)
    table.require(names[2], has_bid & ~has_ask, "beside a bid, an ask")
    table.fault(has_ask & np.greater(bid, ask), "the bid is above the ask.", names[1])
    return [(bid[i], ask[i]) if has_ask[i] else mid[i] if has_mid[i] else None for i in range(len(table))]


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

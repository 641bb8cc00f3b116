"""The file of option premiums."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from cdsql.calibration.strip import OptionQuote
from cdsql.conventions.dates import date_of
from cdsql.files.market import MarketFile
from cdsql.files.strikes import EXPIRY, UNDERLYING, among, read_strikes, read_underlyings
from cdsql.files.tables import measures
from cdsql.files.tables.dates import read_days
from cdsql.files.tables.dialect import DETECT, Dialect
from cdsql.files.tables.header import Layout
from cdsql.files.tables.numbers import Numbers
from cdsql.files.tables.table import Table
from cdsql.files.tables.text import FilePath
from cdsql.files.underlyings import NameMarket

_PREMIUMS = {
    f"{side}{end}": tuple(f"{word}{spelling}" for word in words for spelling in ((end,) if end else ("", " mid")))
    + tuple(f"{word} offer" for word in words if end == "_ask")
    for side, words in (("payer", ("pay", "put", "payer")), ("receiver", ("rec", "rcv", "call", "receiver")))
    for end in ("", "_bid", "_ask")
}
_LAYOUT = Layout(
    {"underlying": UNDERLYING, "expiry": EXPIRY, "strike": (), "strike_type": (), **_PREMIUMS},
    required=("underlying", "expiry", "strike"),
)


class Quotes(NamedTuple):
    """One index's quotes, as `strip_volatility` takes them."""

    quotes: list[OptionQuote]
    strike_type: str


def read_quotes(
    path: FilePath, market: MarketFile, dialect: Dialect = DETECT, *, skip: Callable[[str], None] | None = None
) -> dict[str, Quotes]:
    """Read index option premiums, by underlying. `skip` is as in `read_trades`."""
    table = Table(path, _LAYOUT, dialect)
    numbers, names = Numbers(table, ("strike", *_PREMIUMS)), read_underlyings(table, market)
    single = among(names, *(name for name, each in market.underlyings.items() if isinstance(each, NameMarket)))
    table.fault(single, "a quote file holds index options only.", "underlying")
    expiries = read_days(table, "expiry")
    table.require("expiry", expiries <= market.date.serialNumber(), f"a date after {market.date.ISO()}")
    strikes, priced = read_strikes(table, numbers, market, names, names != "")
    payers, receivers = _side(table, numbers, "payer"), _side(table, numbers, "receiver")
    found: dict[str, Quotes] = {}
    seen: dict[tuple[Any, ...], int] = {}
    for i in np.flatnonzero(table.sound()).tolist():
        kind = "price" if priced[i] else "spread"
        first = seen.setdefault((names[i], expiries[i], strikes[i]), i)
        if payers[i] is None and receivers[i] is None:
            table.fault(i, "it has no premium: fill payer or receiver, or their _bid and _ask columns.")
        elif first != i:
            table.fault(i, f"row {table.rows[first]} has the same expiry and strike: keep one.", "strike")
        elif found.setdefault(names[i], Quotes([], kind)).strike_type != kind:
            table.fault(i, "an index's strikes must be all spreads or all prices.", "strike")
        else:
            found[names[i]].quotes.append(OptionQuote(date_of(expiries[i]), float(strikes[i]), payers[i], receivers[i]))
    table.finish(skip)
    return found


def _side(table: Table, numbers: Numbers, side: str) -> list[Any]:
    """Return each row's bid and ask, else its mid, else None. An ask alone is bid at nothing."""
    names = side, f"{side}_bid", f"{side}_ask"
    mid, bid, ask = (numbers.read(name, measures.PREMIUM) for name in names)
    has_mid, has_bid, has_ask = (numbers.written(name).given for name in names)
    table.require(names[2], has_bid & ~has_ask, "beside a bid, an ask")
    table.fault(has_ask & (bid > ask), "the bid is above the ask.", names[1])
    return [
        (float(bid[i]), float(ask[i])) if has_ask[i] else float(mid[i]) if has_mid[i] else None
        for i in range(len(table))
    ]

"""The trade file."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from cdsql.conventions.dates import date_of, day_of
from cdsql.errors import InputError
from cdsql.files.market import MarketFile
from cdsql.files.strikes import EXPIRY, UNDERLYING, among, read_strikes, read_underlyings
from cdsql.files.tables import measures
from cdsql.files.tables.dates import read_days
from cdsql.files.tables.dialect import DETECT, Dialect
from cdsql.files.tables.header import Layout
from cdsql.files.tables.numbers import Numbers
from cdsql.files.tables.table import Table
from cdsql.files.tables.text import FilePath
from cdsql.files.underlyings import IndexMarket, NameMarket
from cdsql.formulas.numerics.arrays import Array, Mask
from cdsql.formulas.numerics.groups import factorise, grouped
from cdsql.instruments.cds_option import KnockoutCdsOption, NoKnockoutUpfrontOption
from cdsql.instruments.index_option import IndexOption, PriceQuotedIndexOption
from cdsql.instruments.position import CdsPosition
from cdsql.instruments.recovery import RecoveryLock, RecoveryOption
from cdsql.instruments.sides import Call, Payer
from cdsql.risk.block import Block
from cdsql.risk.book import Book, book_of
from cdsql.risk.columns import block_of_rows
from cdsql.risk.holdings import Holdings

_LAYOUT = Layout(
    {
        "id": ("trade id", "trade", "deal id", "deal", "ref", "trade ref"),
        "underlying": UNDERLYING,
        "product": ("product type",),
        "type": ("option type", "payer/receiver", "pay/rec", "put/call", "call/put"),
        "expiry": EXPIRY,
        "strike": (),
        "strike_type": (),
        "notional": ("nominal", "size", "amount"),
        "side": ("buy/sell", "buy or sell", "b/s", "direction", "long/short", "position"),
        "vol": ("volatility", "implied vol", "implied volatility"),
        "trade_date": (),
        "maturity": ("maturity date",),
        "upfront": ("strike upfront",),
        "coupon": (),
        "strike_rpv01": (),
        "pay_at": (),
        "currency": ("ccy",),
    },
    required=("id", "underlying", "notional"),
    telltales={"side": frozenset(("buy", "sell", "bought", "sold", "long", "short"))},
)


def _spelled(**meanings: str) -> dict[str, str]:
    """Map each word, and its synonyms, to itself."""
    words = {word.replace("_", "-"): synonyms for word, synonyms in meanings.items()}
    return {spelling: word for word, synonyms in words.items() for spelling in (word, *synonyms.split())}


_PRODUCTS = _spelled(
    option="index-option swaption",
    knockout="ko",
    no_knockout="nko",
    cds="index swap",
    recovery_lock="lock recovery-swap",
    recovery_option="",
)
_TYPES = _spelled(
    payer="pay pyr payers buy-protection", receiver="rec rcv rcvr receive receivers sell-protection", put="", call=""
)
_SIDES = _spelled(buy="b bought long", sell="s sold short")
_NAME_OPTIONS = {"knockout": KnockoutCdsOption, "no-knockout": NoKnockoutUpfrontOption}


class _Contract(NamedTuple):
    """The cells that the rows of one block share. A blank date is 0 and a blank coupon is -1."""

    underlying: Any
    product: Any
    expiry: Any
    maturity: Any
    trade_date: Any
    coupon: Any
    price_struck: Any
    strike_rpv01: Any
    pay_at: Any
    has_vol: Any


def read_trades(
    path: FilePath, market: MarketFile, dialect: Dialect = DETECT, *, skip: Callable[[str], None] | None = None
) -> Book:
    """Read a trade file into a book whose engines are on `market`.

    A `FileError` lists every row that cannot be read or valued. If `skip` is given, it is called with each of those
    messages instead, and the book holds the other rows.
    """
    return checked_trades(path, market, dialect, skip)


def checked_trades(
    path: FilePath, market: MarketFile, dialect: Dialect, skip: Callable[[str], None] | None, *figures: str
) -> Book:
    """Read trades, counting as bad any row that has no value or lacks one of these Greeks."""
    table = Table(path, _LAYOUT, dialect)
    ids = _read_ids(table)
    contracts, signs, amounts = _read_columns(table, market)
    sound = np.flatnonzero(table.sound())
    blocks: list[Block] = []
    for group in grouped([_codes(column)[sound] for column in contracts], sound.size):
        rows = sound[group]
        contract = _Contract(*(column[rows[:1]].tolist()[0] for column in contracts))
        try:
            kind, arguments, used = _instrument(contract, market.underlyings[contract.underlying])
        except InputError as error:
            table.fault(rows, str(error))
            continue
        found, failures = block_of_rows(
            kind, arguments, rows, signs[rows], {name: amounts[name][rows] for name in used}
        )
        blocks += found
        for row, cause in failures.items():
            table.fault(row, cause)
    holdings = Holdings(ids, blocks)
    for figure, outcome in holdings.figures("npv", *figures).items():
        for row, cause in outcome.failures.items():
            table.fault(row, cause if figure == "npv" else f"it has no {figure}: {cause}")
    table.finish(skip)
    return book_of(holdings if table.sound().all() else holdings.only(table.sound()))


def _codes(column: Any) -> Any:
    if (column == column[0]).all():
        return np.zeros(column.size, np.intp)
    return factorise(column)[0]


def _read_ids(table: Table) -> list[str]:
    ids = list(map(str.strip, table.cells["id"]))
    distinct = set(ids)
    if "" in distinct:
        table.require("id", np.array([not trade for trade in ids]), "an id")
    if len(distinct) < len(ids):
        counts = Counter(ids)
        rows: dict[str, list[int]] = {}
        for i, trade in enumerate(ids):
            if counts[trade] > 1:
                rows.setdefault(trade, []).append(i)
        for twins in rows.values():
            listed = ", ".join(str(table.rows[i]) for i in twins[:5]) + ", …" * (len(twins) > 5)
            table.fault(twins, f"this id is a duplicate, in rows {listed}: give each trade its own.", "id")
    return ids


def _read_columns(table: Table, market: MarketFile) -> tuple[_Contract, Array, dict[str, Array]]:
    """Read each column in the rows that use it."""
    numbers = Numbers(table, ("strike", "notional", "vol", "upfront", "coupon"))
    names = read_underlyings(table, market)
    on_index = among(names, *(name for name, each in market.underlyings.items() if isinstance(each, IndexMarket)))
    on_name = ~on_index & (names != "")
    products = table.words("product", _PRODUCTS)
    products[on_index & (products == "")] = "option"
    cds, lock, recovery_option = (products == product for product in ("cds", "recovery-lock", "recovery-option"))
    name_option, index_option = among(products, *_NAME_OPTIONS), products == "option"
    table.fault(on_index & ~(cds | index_option), "on an index the product is option or cds.", "product")
    table.fault(
        on_name & (index_option | (products == "")),
        "on a single name the product is knockout, no-knockout, cds, recovery-lock or recovery-option.",
        "product",
    )
    option, recovery = name_option | index_option, lock | recovery_option

    expiry, maturity = read_days(table, "expiry", ~cds), read_days(table, "maturity")
    maturity = np.where(recovery & (maturity == 0), expiry, maturity)
    table.require("expiry", option & (expiry == 0), "a date")
    table.require("maturity", (name_option | recovery | (cds & on_name)) & (maturity == 0), "a date")
    strikes, priced = read_strikes(table, numbers, market, names, option & (names != ""))
    table.fault(
        name_option & priced, "a single-name strike is a spread, with any upfront in its own column.", "strike_type"
    )
    has_vol = option & numbers.written("vol").given
    unquoted = among(names, *(name for name, each in market.underlyings.items() if each.vol is None))
    table.require("vol", option & unquoted & ~has_vol, "the market file has no vol for this underlying, so one")
    _check_currency(table, market, names)
    contracts = _Contract(
        names,
        products,
        expiry * option,
        maturity,
        _trade_dates(table, market, names, index_option),
        np.where(numbers.written("coupon").given & ~recovery, numbers.read("coupon", measures.COUPON, ~recovery), -1.0),
        priced & option,
        table.words("strike_rpv01", _spelled(strike="", spot=""), name_option),
        table.words("pay_at", _spelled(maturity="", default=""), recovery),
        has_vol,
    )
    amounts = {
        "strike": strikes + numbers.read("strike", measures.RECOVERY_STRIKE, recovery, required=True),
        "upfront": numbers.read("upfront", measures.UPFRONT, name_option),
        "notional": _notionals(table, numbers),
        "vol": numbers.read("vol", measures.VOL, option),
    }
    return contracts, _signs(table, option | cds, index_option, recovery_option), amounts


def _signs(table: Table, swaps: Mask, index_option: Mask, recovery_option: Mask) -> Array:
    """Read the type column. On an index a put is a payer, since it is a put on the price."""
    types = table.words("type", _TYPES, swaps | recovery_option)
    table.require("type", (swaps | recovery_option) & (types == ""), "a type, such as payer or receiver,")
    put, call = types == "put", types == "call"
    table.fault(
        swaps & ~index_option & (put | call), "put and call are ambiguous here: write payer or receiver.", "type"
    )
    table.fault(recovery_option & ~(put | call), "a recovery option is a call or a put.", "type")
    positive = np.where(recovery_option, call, (types == "payer") | put)
    return np.where(positive | ~(swaps | recovery_option), 1.0, -1.0)


def _notionals(table: Table, numbers: Numbers) -> Array:
    notionals, sides = numbers.read("notional", measures.AMOUNT, required=True), table.words("side", _SIDES)
    cause = "a negative notional beside buy or sell is ambiguous: use the sign or the side, not both."
    table.fault((notionals < 0) & (sides != ""), cause, "notional")
    if "side" in table.cells:
        table.require("side", (sides == "") & (notionals > 0) & (sides != "").any(), "buy or sell")
    return np.where(sides == "sell", -notionals, notionals)


def _trade_dates(table: Table, market: MarketFile, names: Any, index_option: Mask) -> Any:
    """Return trade dates where the index has defaults. Elsewhere they change nothing, and would only split blocks."""
    hit = (name for name, each in market.underlyings.items() if isinstance(each, IndexMarket) and each.index.defaults)
    matters = index_option & among(names, *hit)
    days = read_days(table, "trade_date", matters) * matters
    table.require("trade_date", matters & (days == 0), "the index has defaults, so a trade date")
    return days


def _check_currency(table: Table, market: MarketFile, names: Any) -> None:
    codes, cells = table.distinct("currency")
    if any(cells):
        written = np.array([cell.upper() for cell in cells], dtype=object)[codes]
        for name, each in market.underlyings.items():
            wrong = (names == name) & (written != "") & (written != each.currency)
            table.fault(wrong, f"{name} is in {each.currency}, and quanto trades are not valued.", "currency")


def _instrument(row: _Contract, underlying: IndexMarket | NameMarket) -> tuple[Any, dict[str, Any], tuple[str, ...]]:
    """Return the class, its shared arguments with the engine, and the columns of amounts that it takes."""
    coupon = None if row.coupon < 0 else row.coupon
    amounts = ("notional", "strike", *["vol"] * row.has_vol)
    option = {"type": Payer, "expiry": date_of(row.expiry)}
    if row.product in ("option", *_NAME_OPTIONS):
        option["engine"] = underlying.option_engine(0.0 if row.has_vol else None)
    if isinstance(underlying, IndexMarket):
        index = underlying.index
        if row.maturity not in (0, day_of("maturity", index.maturity)) or coupon not in (None, index.coupon):
            terms = f"matures on {index.maturity.ISO()} with a coupon of {1e4 * index.coupon:g} bp"
            raise InputError(f"{index.name} {terms}, but this row's maturity or coupon differs.")
        if row.product == "cds":
            return CdsPosition, {"type": Payer, "underlying": index, "engine": underlying.cds_engine()}, ("notional",)
        option |= {"index": index, "trade_date": date_of(row.trade_date) if row.trade_date else None}
        return PriceQuotedIndexOption if row.price_struck else IndexOption, option, amounts
    maturity = date_of(row.maturity)
    if row.product == "cds":
        position = {"type": Payer, "underlying": underlying.cds(maturity, coupon), "engine": underlying.cds_engine()}
        return CdsPosition, position, ("notional",)
    name = {"maturity": maturity, "currency": underlying.currency, "name": underlying.name}
    if row.product in _NAME_OPTIONS:
        strike = {
            "coupon": coupon,
            "strike_rpv01": row.strike_rpv01 or "strike",
            "quote_recovery": underlying.quote_recovery,
        }
        return _NAME_OPTIONS[row.product], name | option | strike, (*amounts, "upfront")
    is_option = row.product == "recovery-option"
    name |= {"pay_at": row.pay_at or "maturity", "engine": underlying.recovery_engine(needs_width=is_option)}
    return (RecoveryOption, name | {"kind": Call}, amounts) if is_option else (RecoveryLock, name, amounts)

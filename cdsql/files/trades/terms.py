"""A trade file's products, dates and strikes, each checked against its underlying."""

from typing import NamedTuple

import numpy as np

from cdsql.conventions.dates import date_of, day_of
from cdsql.conventions.index_names import index_name
from cdsql.conventions.text import listing, squeeze
from cdsql.conventions.value import terms_of
from cdsql.errors import warn
from cdsql.files.columns import RowUnderlyings, among, read_strikes, read_underlyings
from cdsql.files.market.market_file import MarketFile
from cdsql.files.market.underlyings import IndexMarket
from cdsql.files.tables import measures
from cdsql.files.tables.dates import read_days
from cdsql.files.tables.numbers import Numbers
from cdsql.files.tables.table import Table
from cdsql.files.trades.contracts import NAME_OPTIONS, SharedCells
from cdsql.files.trades.identity import check_curves, wanted_curves
from cdsql.files.trades.sizes import ProductMasks, signs_and_notionals, spelled
from cdsql.formulas.numerics.arrays import Array, Labels, Mask, Positions
from cdsql.formulas.numerics.groups import group_by, grouped

_PRODUCTS = spelled(
    option="index-option swaption cds-option credit-option credit-index-option index-swaption cdx-option",
    knockout="ko",
    no_knockout="nko",
    cds="index swap index-cds cds-index credit-default-swap single-name-cds",
    recovery_lock="lock recovery-swap",
    recovery_option="",
)
_KNOCKS_OUT = spelled(knockout="y yes true 1 ko", no_knockout="n no false 0 nko")
_NO_AUCTION_YET = 10**6  # later than any day
_TENOR_SLACK = 200  # days by which a tenor may differ from the time between trade and maturity


class RowTerms(NamedTuple):
    """The terms of each row of a trade file, as columns."""

    shared: SharedCells
    signs: Array
    amounts: dict[str, Array]
    trade_days: Positions  # 0 where there is none
    is_cds: Mask


def read_terms(table: Table, market: MarketFile) -> RowTerms:
    """Read each column in the rows that use it."""
    numbers = Numbers(table, ("strike", "notional", "vol", "upfront", "coupon"))
    maturity = read_days(table, "maturity")
    _name_by_terms(table, market, numbers, maturity)
    curves = wanted_curves(table)
    found = read_underlyings(table, market, curves=curves)
    names = found.names
    check_curves(table, market, names, curves)
    on_index = among(names, [index.name for index in market.indices(bool)])
    products, kinds = _products(table, on_index, ~on_index & (names != ""))
    cds, index_option, name_option, lock, recovery_option = kinds
    option = name_option | index_option
    recovery = lock | recovery_option

    expiry = read_days(table, "expiry", ~cds)
    maturity = np.where(recovery & (maturity == 0), expiry, maturity)
    table.require("expiry", option & (expiry == 0), "a date")
    table.require("maturity", (name_option | recovery | (cds & ~on_index & (names != ""))) & (maturity == 0), "a date")
    _note(table, option & (expiry > 0) & (expiry % 7 < 2), "the expiry is a Saturday or a Sunday")
    strikes, priced = read_strikes(table, numbers, market, names, option & (names != ""))
    table.fault(
        name_option & priced, "a single-name strike is a spread, with any upfront in its own column.", "strike_type"
    )
    _note(
        table,
        ~name_option & (numbers.written("upfront").values != 0),
        "the upfront, which is part of a single-name strike, is not used (a swap's goes under traded_upfront)",
    )
    has_vol = option & numbers.written("vol").given
    unquoted = among(names, [name for name, each in market.underlyings.items() if each.vol is None])
    table.require("vol", option & unquoted & ~has_vol, "the market file has no vol for this underlying, so one")
    _check_currency(table, market, names)
    traded, covered_from = _trade_dates(table, market, found, index_option)
    _check_tenor(table, ~on_index & (maturity > 0), maturity, traded, market.date.serialNumber())
    schedules, cells = table.distinct("schedule")
    shared = SharedCells(
        names,
        products,
        expiry * option,
        maturity,
        covered_from,
        np.where(numbers.written("coupon").given & ~recovery, numbers.read("coupon", measures.COUPON, ~recovery), -1.0),
        priced & option,
        table.words("strike_rpv01", spelled(strike="", spot=""), name_option),
        table.words("pay_at", spelled(maturity="", default=""), recovery),
        has_vol,
        _starts(table, np.where(option, expiry, market.date.serialNumber())),
        np.array(cells, dtype=object)[schedules],
        read_days(table, "fep_start", covered_from > 0) * index_option,
    )
    signs, notionals = signs_and_notionals(table, numbers, kinds)
    amounts = {
        "strike": strikes + numbers.read("strike", measures.RECOVERY_STRIKE, recovery, required=True),
        "upfront": numbers.read("upfront", measures.UPFRONT, name_option),
        "notional": notionals,
        "vol": numbers.read("vol", measures.VOL, option),
    }
    return RowTerms(shared, signs, amounts, traded, cds)


def _note(table: Table, where: Mask, doubt: str) -> None:
    if where.any():
        warn(f"{table.path}: {doubt}, in rows {listing(table.rows[i] for i in np.flatnonzero(where).tolist())}.")


def _products(table: Table, on_index: Mask, on_name: Mask) -> tuple[Labels, ProductMasks]:
    products = table.words("product", _PRODUCTS)
    knocks_out = table.words("knockout", _KNOCKS_OUT)
    products[on_index & (products == "")] = "option"
    plain = on_name & (products == "option") & (knocks_out != "")
    products[plain] = knocks_out[plain]
    cds, lock, recovery_option = (products == product for product in ("cds", "recovery-lock", "recovery-option"))
    name_option = among(products, NAME_OPTIONS)
    index_option = products == "option"
    table.fault(on_index & ~(cds | index_option), "on an index the product is option or cds.", "product")
    cause = "on a single name the product is knockout, no-knockout, cds, recovery-lock or recovery-option."
    table.fault(on_name & (index_option | (products == "")), cause, "product")
    table.fault(on_index & index_option & (knocks_out == "knockout"), "an index option does not knock out.", "knockout")
    table.fault(name_option & (knocks_out != "") & (knocks_out != products), "it contradicts the product.", "knockout")
    return products, ProductMasks(cds, index_option, name_option, lock, recovery_option)


def _name_by_terms(table: Table, market: MarketFile, numbers: Numbers, maturity: Positions) -> None:
    """Name an imported index trade whose own name finds nothing that fits, if one index has its terms."""
    kinds = table.words("underlying_type", spelled(index="", name="single-name"))
    if not (kinds == "index").any():
        return
    coupons = numbers.read("coupon", measures.COUPON)
    columns = [table.distinct(name) for name in ("underlying", "red", "currency")]
    keys = [
        *(codes for codes, _ in columns),
        maturity,
        np.unique(coupons, return_inverse=True)[1],
        (kinds == "index").astype(np.intp),
    ]
    by_terms = group_by(
        market.indices(bool), lambda x: (x.currency, day_of("maturity", x.index.maturity), round(x.index.coupon, 10))
    )
    for rows in (rows for rows in grouped(keys, len(table)) if kinds[rows[0]] == "index"):
        written, red, currency = (cells[codes[rows[0]]] for codes, cells in columns)
        i = rows[0]
        terms = currency.upper(), maturity[i], round(coupons[i], 10)
        fits = by_terms.get(terms, [])
        if market.find(written) in [fit.name for fit in fits] or (red and market.find(red)):
            continue
        known = index_name(written)  # a standard index is never taken for one of another family
        fits = [index for index in fits if not (known and index.standard and index.standard.family != known.family)]
        if len(fits) == 1:
            warn(
                f"{table.path}: {written!r} is taken as {fits[0].name}, the one index of its currency, "
                "maturity and coupon."
            )
            for row in rows.tolist():
                table.cells["underlying"][row] = fits[0].name


def _trade_dates(
    table: Table, market: MarketFile, found: RowUnderlyings, index_option: Mask
) -> tuple[Positions, Positions]:
    """Return every trade date, and again those that matter. Elsewhere they change nothing, and would only split groups.

    An option's version says as well as its trade date which defaults it covers.
    """
    hit = market.indices(lambda each: each.index.defaults)
    matters = index_option & among(found.names, [index.name for index in hit])
    traded = read_days(table, "trade_date", matters)
    days = traded * matters
    _note(table, traded > market.date.serialNumber(), "the trade date is after the market's")
    for each in hit:
        versioned = matters & (found.names == each.name) & (found.versions > 0) & table.sound()
        auctions = _auctions(each)
        for i in np.flatnonzero(versioned).tolist():
            version = found.versions[i]
            first, last = [0, *auctions, _NO_AUCTION_YET][version - 1 : version + 1]
            if first == _NO_AUCTION_YET:
                cause = f"version {version} of {each.name} follows an auction that has no date in the market file."
                table.fault(i, cause, "version" if "version" in table.cells else "underlying")
                continue
            if days[i] and not first <= days[i] <= last:
                table.fault(
                    i, f"version {found.versions[i]} of {each.name} was not the current one on this date.", "trade_date"
                )
            days[i] = min(days[i] or max(first, market.date.serialNumber()), last - 1)
    table.require("trade_date", matters & (days == 0), "the index has defaults, so a trade date or a version")
    return traded, days


def _auctions(market: IndexMarket) -> list[int]:
    return sorted(event.auction_day or _NO_AUCTION_YET for event in terms_of(market.index).defaults)


def _starts(table: Table, valued: Positions) -> Positions:
    """An effective date in the past leaves a standard contract as it is. A start also sets its first accrual."""
    start = read_days(table, "start")
    effective = read_days(table, "effective", ~table.everywhere)
    return np.where(start > 0, start, effective * (effective > valued + 1))


def _check_tenor(table: Table, where: Mask, maturity: Positions, traded: Positions, today: int) -> None:
    """A single name's maturity is at most its tenor away, and just that far from its trade date."""
    codes, cells = table.distinct("tenor")
    digits = ["".join(filter(str.isdigit, squeeze(cell).rpartition("x")[2][:2])) for cell in cells]
    days = 365.25 * np.array([int(years or 0) for years in digits])[codes]
    gap = maturity - np.where(traded > 0, traded, today) - days
    for i in np.flatnonzero(
        where & (days > 0) & ((gap > 2 * _TENOR_SLACK) | ((traded > 0) & (gap < -_TENOR_SLACK)))
    ).tolist():
        table.fault(i, f"it contradicts the maturity of {date_of(maturity[i])}.", "tenor")


def _check_currency(table: Table, market: MarketFile, names: Labels) -> None:
    """Check the currency column, and any currency written in the notional's heading or beside its figures."""
    codes, cells = table.distinct("currency")
    written = {"currency": np.array([cell.upper() for cell in cells], dtype=object)[codes]} if any(cells) else {}
    codes, cells = table.distinct("settlement_currency")
    if any(cells):
        written["settlement_currency"] = np.array(
            [cell.upper() if len(cell) == 3 else "" for cell in cells], dtype=object
        )[codes]
    in_cells = Numbers.currencies(table.cells["notional"])
    if table.headings["notional"].currency or in_cells:
        written["notional"] = np.array(
            [currency or table.headings["notional"].currency for currency in in_cells or [""] * len(table)], object
        )
    if written:
        own = np.array([getattr(market.underlyings.get(name), "currency", "") for name in names.tolist()], dtype=object)
    for column, currencies in written.items():
        for i in np.flatnonzero((currencies != "") & (own != "") & (currencies != own)).tolist():
            table.fault(i, f"{names[i]} is in {own[i]}, not {currencies[i]}, and quanto trades are not valued.", column)

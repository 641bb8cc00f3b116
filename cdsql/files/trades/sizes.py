"""A trade's side, size and premium."""

from typing import NamedTuple

import numpy as np

from cdsql.conventions.text import listing, squeeze
from cdsql.errors import warn
from cdsql.files.tables import measures
from cdsql.files.tables.numbers import Numbers
from cdsql.files.tables.table import Table
from cdsql.files.trades.extras import BUYS, BUYS_PROTECTION, SELLS, SELLS_PROTECTION
from cdsql.formulas.numerics.arrays import Array, Labels, Mask

_LEAST_USUAL_NOTIONAL = 1000.0
_USUAL_PREMIUMS = 2e-6, 1.0  # as shares of the notional


def spelled(**meanings: str) -> dict[str, str]:
    """Map each word, and its synonyms, to itself."""
    words = {word.replace("_", "-"): synonyms for word, synonyms in meanings.items()}
    return {spelling: word for word, synonyms in words.items() for spelling in (word, *synonyms.split())}


_TYPES = spelled(
    payer="pay pyr payers payer-option payer-swaption buy-protection",
    receiver="rec rcv rcvr receive receivers receiver-option receiver-swaption sell-protection",
    put="puts",
    call="calls",
    straddle="",
)
_SIDES = spelled(
    buy=" ".join(BUYS),
    sell=" ".join(SELLS),
    buy_protection=" ".join(BUYS_PROTECTION),
    sell_protection=" ".join(SELLS_PROTECTION),
)
_SIGNS = {"+": "buy", "1": "buy", "+1": "buy", "-": "sell", "-1": "sell"}


class ProductMasks(NamedTuple):
    """Which rows are of which product."""

    cds: Mask
    index_option: Mask
    name_option: Mask
    lock: Mask
    recovery_option: Mask


def split_straddles(table: Table) -> Mask:
    """Make each straddle a payer and a receiver, whose ids end in those words. Say which rows are such legs."""
    codes, cells = table.distinct("type")
    straddles = np.array([squeeze(cell) in ("straddle", "strad", "straddles") for cell in cells])[codes]
    if not straddles.any():
        return straddles
    places = np.repeat(np.arange(len(table)), 1 + straddles)
    table.keep(places.tolist())
    for count, i in enumerate(np.flatnonzero(straddles[places]).tolist()):
        table.cells["type"][i] = side = ("payer", "receiver")[count % 2]
        table.cells["id"][i] = f"{table.cells['id'][i].strip()}/{side}"
    return straddles[places]


def signs_and_notionals(table: Table, numbers: Numbers, kinds: ProductMasks) -> tuple[Array, Array]:
    """Read the type, the side and the notional. On an index a put is a payer, since it is a put on the price."""
    cds = kinds.cds
    options = kinds.index_option | kinds.name_option
    if "side" in table.cells and (written := set(table.cells["side"])) & _SIGNS.keys() and written <= {*_SIGNS, ""}:
        table.cells["side"] = [_SIGNS.get(cell, cell) for cell in table.cells["side"]]
    types = table.words("type", _TYPES, ~kinds.lock)
    sides = table.words("side", _SIDES)
    notionals = numbers.read("notional", measures.NOTIONAL, required=True)
    typed = types != ""
    sold = (sides == "sell") | (sides == "sell-protection")
    of_protection = (sides == "buy-protection") | (sides == "sell-protection")
    table.fault(
        of_protection & ~cds, "on an option this may be its type or its side: write buy or sell, of the option.", "side"
    )
    table.require(
        "type", (options | kinds.recovery_option | (cds & (sides == ""))) & ~typed, "a type, such as payer or receiver,"
    )
    put = types == "put"
    call = types == "call"
    table.fault(
        (cds | kinds.name_option) & (put | call), "put and call are ambiguous here: write payer or receiver.", "type"
    )
    table.fault(kinds.recovery_option & ~(put | call), "a recovery option is a call or a put.", "type")
    table.fault(
        cds & of_protection & typed & (sold == (types == "payer")),
        "it contradicts the type: a payer buys protection.",
        "side",
    )
    _check_signs(table, notionals, sides, sold)
    if twice := [table.rows[i] for i in np.flatnonzero(cds & typed & sold & ~of_protection).tolist()]:
        warn(
            f"{table.path}: a sale reverses a CDS's type, so a receiver that is sold is taken as bought protection, "
            f"and a payer as sold protection, in rows {listing(twice)}. If the side is that of the protection, leave "
            "out the type."
        )
    if small := [
        table.rows[i]
        for i in np.flatnonzero((notionals != 0) & (np.abs(notionals) < _LEAST_USUAL_NOTIONAL) & table.sound()).tolist()
    ]:
        warn(
            f"{table.path}: the notional is under {_LEAST_USUAL_NOTIONAL:,.0f} in rows {listing(small)}. "
            "If it is in millions, write (mm) in its heading."
        )
    by_side = cds & (of_protection | ~typed)  # the side is that of the protection, and so is the type
    positive = np.select(
        [kinds.lock, by_side & (sides != ""), kinds.recovery_option], [True, ~sold, call], (types == "payer") | put
    )
    sized = np.where(sides == "", notionals, np.abs(notionals) * np.where(sold & ~by_side, -1, 1))
    return np.where(positive, 1.0, -1.0), sized


def _check_signs(table: Table, notionals: Array, sides: Labels, sold: Mask) -> None:
    """A minus beside a side is taken only if the whole file has one on every sale and on no purchase."""
    given = sides != ""
    negative = notionals < 0
    if (negative & given).any() and ((negative != sold) & given & (notionals != 0)).any():
        cause = "a negative notional beside buy or sell is ambiguous, unless every sale and no purchase has one."
        table.fault(negative & given, cause, "notional")
    if given.any():
        table.require("side", ~given & (notionals > 0), "buy or sell")


def premiums(table: Table, notionals: Array, cds: Mask, legs: Mask) -> Labels | None:
    """Return the amount paid for each trade. No value depends on it, so a doubt makes it a tag and not an error.

    An option's buyer pays it, whatever its sign. A swap's is as written: positive if it was paid.
    """
    if "premium" not in table.cells:
        return None
    numbers = Numbers(table, ("premium", "strike", "notional", "vol"), None if table.delimiter == ";" else "point")
    values, units, given = numbers.written("premium")
    powers = {**measures.AMOUNT.powers, "": 0}, measures.PREMIUM.powers
    amounts = values * [10.0 ** powers[0].get(unit, 0) for unit in units.tolist()] / (1 + legs)
    rates = np.isin(units, list(powers[1]))
    amounts[rates] *= np.abs(notionals[rates]) * [10.0 ** powers[1][unit] for unit in units[rates].tolist()]
    shares = np.abs(amounts[given & ~cds & (amounts != 0)]) / (
        np.abs(notionals[given & ~cds & (amounts != 0)]) + 1e-300
    )
    if not numbers.is_readable("premium") or (
        shares.size and not _USUAL_PREMIUMS[0] < np.median(shares) < _USUAL_PREMIUMS[1]
    ):
        warn(
            f"{table.path}: {table.headings['premium'].text!r} does not read as amounts in currency. If it is in bp, "
            "write (bp) in its heading."
        )
        table.release("premium")
        return None
    return np.where(given, np.where(cds, amounts, np.abs(amounts) * np.sign(notionals)) + 0.0, np.array(None))

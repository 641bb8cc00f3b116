"""The underlying and strike columns, which trade and quote files share."""

from typing import Any

import numpy as np

from cdsql.files.market import MarketFile
from cdsql.files.tables import measures
from cdsql.files.tables.numbers import Numbers
from cdsql.files.tables.table import Table
from cdsql.formulas.numerics.arrays import Array, Mask

UNDERLYING = ("index", "reference entity", "entity", "ticker", "underlier", "name")
EXPIRY = ("expiry date", "expiration", "expiration date", "option expiry")


def read_underlyings(table: Table, market: MarketFile) -> Any:
    """Return each row's key in the market file."""
    names = table.words("underlying", market._spellings())
    table.require("underlying", names == "", "an index or name of the market file")
    return names


def among(values: Any, *choices: Any) -> Mask:
    return np.fromiter(map(frozenset(choices).__contains__, values.tolist()), bool, len(values))


def read_strikes(table: Table, numbers: Numbers, market: MarketFile, names: Any, where: Mask) -> tuple[Array, Mask]:
    """Return option strikes, and which are prices. A strike is quoted as its index is, unless its row says not."""
    stated = table.words("strike_type", {"spread": "spread", "price": "price"}, where)
    usually = among(names, *(name for name, each in market.underlyings.items() if each.strike_type == "price"))
    priced = np.where(stated == "", usually & (numbers.written("strike").units != "bp"), stated == "price")
    spreads = numbers.read("strike", measures.SPREAD, where & ~priced, required=True)
    return spreads + numbers.read("strike", measures.PRICE, where & priced, required=True), priced

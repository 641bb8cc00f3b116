"""One imported trade, and the rows of a trade file that hold such trades."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import TypeVar

import QuantLib as ql

from cdsql.conventions.display import Columns
from cdsql.conventions.schedule import contract_calendar
from cdsql.conventions.text import squeeze
from cdsql.errors import InputError
from cdsql.files.tables import measures

T = TypeVar("T")
TAGS = ("counterparty", "netting_set", "event")
_HIGHEST_DECIMAL_PRICE = 3.0
_MEASURES = {
    "coupon": measures.COUPON,
    "upfront": measures.UPFRONT,
    "traded_spread": measures.QUOTED_SPREAD,
    "traded_upfront": measures.UPFRONT,
}
_ALWAYS = ("id", "underlying", "product", "type", "side", "notional")


@dataclass(slots=True, kw_only=True)
class Deal:
    """The terms in Python's units, as the holder of a long position has them until `reverse` is called."""

    id: str = ""
    underlying: str
    product: str = "cds"
    type: str
    side: str = "buy"
    expiry: datetime.date | None = None
    strike: float | None = None
    strike_type: str = ""
    notional: float
    currency: str
    maturity: datetime.date
    coupon: float
    upfront: float | None = None
    trade_date: datetime.date | None = None
    premium: float | None = None
    effective: datetime.date | None = None
    schedule: str = ""
    underlying_type: str
    red: str = ""
    excluded_entities: str = ""
    counterparty: str = ""
    netting_set: str = ""
    event: str = ""
    traded_spread: float | None = None
    traded_upfront: float | None = None
    tier: str = ""
    doc_clause: str = ""
    fep_start: datetime.date | None = None
    settlement: str = ""  # "cash", if an option says that it settles so

    def reverse(self) -> None:
        if self.product != "cds":
            self.side = "sell"
        else:
            self.type = "receiver" if self.type == "payer" else "payer"
            self.premium = self.premium and -self.premium


def deal_columns(deals: Sequence[Deal]) -> Columns:
    """Return the columns that any of the trades fills, in a desk's units."""
    columns = {field.name: [getattr(deal, field.name) for deal in deals] for field in fields(Deal)}
    columns["strike"] = [deal.strike and measures.STRIKES[deal.strike_type].written(deal.strike) for deal in deals]
    for name, measure in _MEASURES.items():
        columns[name] = [value and measure.written(value) for value in columns[name]]
    return {
        name: cells
        for name, cells in columns.items()
        if name in _ALWAYS or any(cell not in ("", None) for cell in cells)
    }


def option_product(on_index: bool, knocks_out: bool) -> str:
    """Return the word of a trade file for an option."""
    if on_index:
        return "option"
    return "knockout" if knocks_out else "no-knockout"


def needed(value: T | None, term: str) -> T:
    """Return a term of a trade, which must have been given."""
    if value is None or value == "":
        raise InputError(f"it gives no {term}.")
    return value


def in_points(price: float) -> float:
    """Read a price strike, which other systems write as 106.5 or as 1.065."""
    return price * 100 if price < _HIGHEST_DECIMAL_PRICE else price


def unvalued(term: str) -> InputError:
    """Return the error for a product or a term that cdsql does not value."""
    return InputError(f"cdsql does not value {term}.")


def check_day_count(written: str) -> None:
    """Refuse coupons that do not accrue Act/360."""
    if squeeze(written) not in (
        "",
        "a360",
        "act360",
        "actual360",
        "a360incllast",
        "act360incllast",
        "actual360incllast",
    ):
        raise unvalued(f"coupons that accrue {written[:40]}")


def rolled(
    start: datetime.date,
    end: datetime.date,
    tenor: str,
    currency: str,
    forward: bool,
    first: datetime.date | None,
    last: datetime.date | None,
) -> str:
    """Write out a schedule that is not the standard one. `first` and `last` end and begin any stubs."""
    stubs = (ql.Date.from_date(date) if date and start < date < end else ql.Date() for date in (first, last))
    rule = ql.DateGeneration.Forward if forward else ql.DateGeneration.Backward
    try:
        span = ql.Date.from_date(start), ql.Date.from_date(end), ql.Period(tenor), contract_calendar(currency)
        schedule = ql.Schedule(*span, ql.Following, ql.Unadjusted, rule, False, *stubs)
    except RuntimeError as error:
        raise InputError(f"its schedule cannot be built: {error}.") from None
    return " ".join(date.ISO() for date in schedule)

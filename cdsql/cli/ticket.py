"""One trade as a ticket, for the screen."""

import datetime
from collections.abc import Sequence

import numpy as np

from cdsql.conventions.dates import date_of
from cdsql.conventions.display import Columns, printable, text_table
from cdsql.conventions.text import counted
from cdsql.files.market.underlyings import IndexMarket, NameMarket
from cdsql.risk.books.book import Book
from cdsql.risk.books.profiles import profile_of
from cdsql.valuation.greeks import GREEKS

_LEG_COLUMNS = ("id", "type", "strike", "notional", "vol_pct", "premium_bp", "npv")


def ticket(
    underlying: IndexMarket | NameMarket,
    expiry: datetime.date,
    book: Book,
    rows: Columns,
    implied_vols: Columns | None,
    assumptions: Sequence[str],
) -> str:
    """Lay out a trade. `rows` has a row for each of the book's legs, and then the total."""
    profile = profile_of(book.contents)

    def level(value: float) -> str:
        return f"{value:.3f}" if profile.is_in_price else f"{1e4 * value:.2f} bp"

    value = rows["npv"][-1]
    premium = abs(rows["premium_bp"][-1])
    (hedge,) = book.hedges()["notional"]
    facts = {
        "Premium": f"{'pay' if value >= 0 else 'receive'} {premium:.2f} bp, or {underlying.currency} {abs(value):,.0f}",
        "Spot": level(float(profile.levels(np.ones(1), profile.today)[0])),
        "Forward": level(profile.forward or 0.0),
        "Breakevens": ", ".join(map(level, profile.breakevens())) or "none",
        "Hedge": f"{'buy' if hedge >= 0 else 'sell'} protection on {underlying.currency} {abs(hedge):,.0f}",
    }
    days = profile.horizon - profile.today
    parts = [
        f"{printable(underlying.name)} on {date_of(profile.today)}, expiring {expiry} in {counted(days, 'day')}",
        text_table({name: rows[name] for name in _LEG_COLUMNS}),
        "\n".join(f"{label:<12}{fact}" for label, fact in facts.items()),
        text_table({name: rows[name] for name in ("id", *GREEKS)}),
    ]
    if implied_vols:
        parts.append("Implied vols\n" + text_table(implied_vols))
    parts.append("\n".join(["Assumed", *(f"  {printable(assumption)}" for assumption in assumptions)]))
    return "\n\n".join(parts)

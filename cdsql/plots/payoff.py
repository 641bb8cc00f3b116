"""P&L against the level of the underlying."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from cdsql.conventions.dates import date_of
from cdsql.conventions.display import money_unit, printable
from cdsql.errors import InputError
from cdsql.instruments.instrument import Instrument
from cdsql.plots.figure import new_figure
from cdsql.risk.books.book import Book
from cdsql.risk.books.profiles import profile_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def payoff_figure(instrument_or_book: Instrument | Book) -> Figure:
    """Draw P&L against the underlying's level: today, half-way, and at the first expiry.

    The breakevens and the forward are marked. Each strike keeps its vol, and P&L is in today's money.

    Parameters
    ----------
    instrument_or_book : instrument or Book
        With engines, and on one underlying.
    """
    if not isinstance(instrument_or_book, Instrument | Book):
        raise InputError(f"{instrument_or_book!r} is neither a cdsql instrument nor a Book.")
    book = instrument_or_book if isinstance(instrument_or_book, Book) else Book([instrument_or_book])
    profile = profile_of(book.contents)
    factors = profile.factors_of_interest(240)
    halfway = (profile.today + profile.horizon) // 2
    days = {profile.today: "today", halfway: str(date_of(halfway)), profile.horizon: str(date_of(profile.horizon))}
    if profile.has_expiry:
        days[profile.horizon] += " (expiry)"
    lines = {day: profile.pnl(factors, day) for day in days}
    contract = book.contents.groups()[0].contract
    unit, unit_name = money_unit(contract.currency, list(lines.values()))
    scale = 1.0 if profile.is_in_price else 1e4

    figure = new_figure(8, 4.6)
    axes = figure.subplots()
    for (day, pnl), colour in zip(reversed(lines.items()), ("#1c2430", "#56b4e9", "#0072b2")):
        axes.plot(scale * profile.levels(factors, day), pnl / unit, color=colour, label=days[day])
    low, high = axes.get_xlim()
    axes.axhline(0.0, color="grey", linewidth=0.8)
    if profile.forward is not None:
        forward = scale * profile.forward
        axes.axvline(forward, color="grey", linestyle=":", label=f"forward, {forward:.2f}")
        if breakevens := [scale * level for level in profile.breakevens() if low < scale * level < high]:
            label = "breakeven, " + " and ".join(f"{level:.2f}" for level in breakevens)
            axes.plot(breakevens, np.zeros(len(breakevens)), "o", color="#d55e00", label=label)
    axes.set_xlabel("price" if profile.is_in_price else "spread (bp)")
    axes.set_ylabel(f"P&L ({unit_name})")
    title = getattr(instrument_or_book, "name", None) or contract.name or "P&L"
    axes.set_title(printable(title[:80]), parse_math=False)
    axes.grid(alpha=0.25)
    axes.legend(fontsize="small")
    return figure

"""Comparing and listing names, as people write them."""

import unicodedata
from collections.abc import Iterable


def squeeze(text: str) -> str:
    """Drop case, spaces and punctuation, so that "Trade Date" is "trade_date"."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", text).casefold()))


def listing(items: Iterable[object], most: int = 10) -> str:
    """Return the first few items with commas between them, and a count of the rest."""
    listed = [str(item)[:60] for item in items]
    shown = ", ".join(listed[:most])
    return f"{shown} and {len(listed) - most:,} more" if len(listed) > most else shown


def counted(count: int, noun: str) -> str:
    """Return a count with its noun, such as "1 trade" or "2,000 trades"."""
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def numbered(name: str, count: int) -> str:
    """Tell a later thing from the first of the same name, as "Dealer (2)"."""
    return f"{name} ({count})" if count > 1 else name

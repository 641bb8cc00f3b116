"""A book's P&L against the level of its underlying."""

from cdsql.conventions.text import listing
from cdsql.errors import InputError
from cdsql.risk.books.contents import BookContents
from cdsql.valuation.profile import HeldTrades, Profile


def profile_of(contents: BookContents) -> Profile:
    """Return the profile of a book's live trades, which must be on one underlying."""
    contents.values("npv")
    groups = [group for group in contents.groups() if not group.expired]
    if not groups:
        raise InputError("There is no live trade, so no P&L to draw.")
    if len({group.underlying for group in groups}) > 1:
        names = listing(sorted({str(group.contract.name) for group in groups}))
        raise InputError(f"The trades are on several underlyings ({names}): take one with filter(underlying=...).")
    return Profile([HeldTrades(group.freeze(), group.notionals) for group in groups])

"""What a user can say about a file that the file does not say itself."""

import codecs
from collections.abc import Mapping
from dataclasses import dataclass, field

from cdsql.conventions.domains import one_of
from cdsql.errors import InputError

DATE_ORDERS = ("dmy", "mdy", "ymd")
DECIMAL_MARKS = ("point", "comma")
PREMIUM_UNITS = ("bp", "cents", "points", "32nds")


@dataclass(frozen=True, kw_only=True)
class Dialect:
    """What a file does not say itself. Each field is needed only when an error or a note asks for it.

    Parameters
    ----------
    date_order : {"dmy", "mdy", "ymd"}, optional
        For dates such as 03/04/2026.
    decimal : {"point", "comma"}, optional
        For numbers such as 1,250.
    encoding : str, optional
        For text that is neither Unicode nor Windows-1252.
    sheet : str, optional
        For a workbook with several tables.
    headings : mapping, optional
        From a heading of the file to the column that it is, or to "tag" or "ignore".
    party : str, optional
        Whose view to take of an FpML trade.
    premium_unit : {"bp", "cents", "points", "32nds"}, optional
        For premiums whose unit nothing in the file settles.
    underlying : str, optional
        For a dealer's run or a grid of vols that does not name its index.
    """

    date_order: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    headings: Mapping[str, str] | None = field(default=None, hash=False)
    party: str | None = None
    premium_unit: str | None = None
    underlying: str | None = None

    def __post_init__(self) -> None:
        for name, choices in (("date_order", DATE_ORDERS), ("decimal", DECIMAL_MARKS), ("premium_unit", PREMIUM_UNITS)):
            if getattr(self, name) is not None:
                one_of(name, getattr(self, name), choices)
        if self.headings is not None and not isinstance(self.headings, Mapping):
            raise InputError(f"headings={self.headings!r} must map each heading to a column's name.")
        try:
            b" ".decode(codecs.lookup(self.encoding or "ascii").name, "ignore")
        except LookupError:
            raise InputError(f"encoding={self.encoding!r} is not a known text encoding, such as 'cp1250'.") from None


DETECT = Dialect()

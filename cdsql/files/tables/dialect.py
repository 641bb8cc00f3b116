"""What a user can say about a file that the file does not say itself."""

import codecs
from dataclasses import dataclass

from cdsql.conventions.units import one_of
from cdsql.errors import InputError

DATE_ORDERS = ("dmy", "mdy", "ymd")
DECIMAL_MARKS = ("point", "comma")


@dataclass(frozen=True, kw_only=True)
class Dialect:
    """Each field is needed only when a file is ambiguous without it, and the error then says so."""

    date_order: str | None = None  # "dmy", "mdy" or "ymd", for dates such as 03/04/2026
    decimal: str | None = None  # "point" or "comma", for numbers such as 1,250
    encoding: str | None = None  # for text that is neither Unicode nor Windows-1252
    sheet: str | None = None  # for a workbook with several tables

    def __post_init__(self) -> None:
        for name, choices in (("date_order", DATE_ORDERS), ("decimal", DECIMAL_MARKS)):
            if getattr(self, name) is not None:
                one_of(name, getattr(self, name), choices)
        try:
            b" ".decode(codecs.lookup(self.encoding or "ascii").name, "ignore")
        except LookupError:
            raise InputError(f"encoding={self.encoding!r} is not a known text encoding, such as 'cp1250'.") from None


DETECT = Dialect()

"""Finding the header row, and the column that each heading names."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

from cdsql.conventions.text import squeeze
from cdsql.errors import FileError
from cdsql.files.tables.spellings import THIRTY_SECONDS, UNITS, nearest

MAX_TITLE_ROWS = 100
TAG, IGNORE = "tag", "ignore"  # what a user can map a heading to, other than a column

_CURRENCIES = {"$": "USD", "us$": "USD", "€": "EUR", "£": "GBP", "¥": "JPY"} | {
    code.lower(): code for code in ("USD", "EUR", "GBP", "JPY", "CHF", "AUD", "CAD")
}
_SCALES = (
    UNITS
    | dict.fromkeys(("000s", "000", "'000", "'000s", "000's", "thousands", "thousand"), "k")
    | {"billions": "bn", "32nds": THIRTY_SECONDS}
)
_CURRENCY, _SCALE = ("|".join(map(re.escape, sorted(words, key=len, reverse=True))) for words in (_CURRENCIES, _SCALES))
_UNIT = rf"(?:in )?({_CURRENCY})?[\s,]*({_SCALE})?(?:[\s,]*(?:of )?({_CURRENCY}))?"
_UNIT_ALONE = re.compile(rf"[\s(\[]*{_UNIT}[\s)\]]*", re.IGNORECASE)
_WITH_UNIT = re.compile(rf"(.+?)(?:[\s_,(\[]+|(?=[%$€£¥])){_UNIT}[\s)\]]*", re.IGNORECASE)


class Layout(NamedTuple):
    """The columns of one kind of file: each with the other headings it goes by, in order of preference.

    `fallbacks` are headings that name a column only if nothing else does. `recognises` picks out the headings of a
    wide table, such as tenors, which mark the header but are left among the other columns. `key` is the column that
    every true row fills.
    """

    columns: Mapping[str, tuple[str, ...]]
    required: tuple[str, ...]
    key: str = ""
    fallbacks: Mapping[str, tuple[str, ...]] = {}
    recognises: Callable[[str], object] | None = None
    mapped: Mapping[str, str] = {}  # by the user, from a squeezed heading


class Heading(NamedTuple):
    """One cell of the header. The lowest `rank` is the best claim to name a column."""

    position: int
    text: str
    stem: str  # the text less its unit, squeezed
    unit: str = ""  # as in "Notional (mm)"
    currency: str = ""  # as in "Notional (USD)"
    rank: int = 0


_BY_USER = -1
_FALLBACK = 100


class Header(NamedTuple):
    """A row that may be the header, with the headings `found` in it for each column."""

    row: int
    cells: Sequence[str]
    found: dict[str, list[Heading]]
    score: int = 0
    titles: Sequence[Sequence[str]] = ()  # the rows above it

    @property
    def above(self) -> Sequence[str]:
        """The row just above it, which may give units."""
        return self.titles[-1] if self.titles else ()

    def is_complete(self, layout: Layout) -> bool:
        return self.score > 0 and all(name in self.found for name in layout.required)


def unit_of(text: str) -> tuple[str, str] | None:
    """Read a cell of a row of units, such as "USD mm", as its scale and its currency."""
    match = _UNIT_ALONE.fullmatch(text) if len(text) < 40 else None
    return _unit(*match.groups("")) if match else None


def _unit(before: str, scale: str, after: str) -> tuple[str, str]:
    return _SCALES.get(scale.casefold(), ""), _CURRENCIES.get((before or after).casefold(), "")


def heading_of(position: int, cell: str) -> Heading:
    """Split a heading into its stem and any unit or currency."""
    text = " ".join(cell.split()) if len(cell) < 100 else ""
    match = _WITH_UNIT.fullmatch(text)
    if match and any(match.groups()[1:]) and (match[3] or "").casefold() not in ("b", "c", "pt"):
        return Heading(position, text, squeeze(match[1]), *_unit(*match.groups("")[1:]))
    return Heading(position, text or cell, squeeze(text))


def find_header(rows: Iterable[Sequence[str]], layout: Layout) -> Header:
    """Return the row that names the most columns."""
    known = {
        squeeze(alias): (name, _FALLBACK + rank) for name, x in layout.fallbacks.items() for rank, alias in enumerate(x)
    }
    for name, aliases in layout.columns.items():
        known |= {squeeze(alias): (name, rank) for rank, alias in reversed(list(enumerate((name, *aliases))))}
    best = Header(0, (), {})
    titles: list[Sequence[str]] = []
    for number, cells in enumerate(rows):
        found: dict[str, list[Heading]] = {}
        wide = 0
        for position, cell in enumerate(cells[:2000]):
            heading = heading_of(position, cell)
            whole = heading._replace(stem=squeeze(heading.text), unit="", currency="")
            if mapped := layout.mapped.get(whole.stem) or layout.mapped.get(heading.stem):
                if mapped in layout.columns:
                    found.setdefault(mapped, []).append(heading._replace(rank=_BY_USER))
                    continue
                if mapped in (TAG, IGNORE):
                    continue
            if match := next((each for each in (heading, whole) if each.stem in known), None):
                found.setdefault(known[match.stem][0], []).append(match._replace(rank=known[match.stem][1]))
            elif layout.recognises and heading.text and layout.recognises(heading.text):
                wide += 1
        header = Header(number, cells, found, len(found) + wide, tuple(titles))
        is_better = (header.score, header.is_complete(layout)) > (best.score, best.is_complete(layout))
        is_a_row_of_data = best.score > 1 and not found
        if is_better and not is_a_row_of_data:
            best = header
        titles.append(tuple(cells))
    return best


def headings(path: str, header: Header, layout: Layout) -> dict[str, Heading]:
    """Settle which heading is which column, refusing a header that lacks one or has it twice."""
    if not header.score:
        raise FileError(
            f"{path} has no header in its first {MAX_TITLE_ROWS} rows: it needs {', '.join(layout.required)}."
        )
    used = {heading.position for found in header.found.values() for heading in found}
    others = [cell for i, cell in enumerate(header.cells) if i not in used and cell]
    where = f"{path}, row {header.row + 1}"
    problems = []
    chosen = {}
    for name in layout.columns:
        found = sorted(header.found.get(name, ()), key=lambda heading: heading.rank)
        first, second = [*(heading.rank for heading in found), None, None][:2]
        if first is not None and second is not None and (first == second < _FALLBACK or 0 < first < second < _FALLBACK):
            problems.append(
                f"{where}: {found[0].text!r} and {found[1].text!r} both name the column {name}: keep one, "
                f"or say which with --heading '{found[0].text}={name}'."
            )
        elif found:
            chosen[name] = found[0]
        elif name in layout.required:
            near = nearest(name, others, 0.8)
            mend = f" If {near!r} is meant, rename it." if near else ""
            problems.append(f"{where}: the header has no column {name}.{mend}")
    if problems:
        raise FileError(*problems)
    return chosen

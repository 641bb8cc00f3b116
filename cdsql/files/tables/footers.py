"""Telling a table's totals and closing remarks from its rows."""

import math
import re
from collections.abc import Mapping, Sequence

from cdsql.errors import InputError
from cdsql.files.tables.spellings import read_number

_TOTAL = re.compile(r"(?:grand|sub)?[ -]?(?:totals?|sum)\b.{0,40}|.{1,40}\b(?:sub)?totals?:?", re.IGNORECASE)
_AVERAGE = re.compile(r"(?:weighted |simple )?(?:average|avg|mean|median):?", re.IGNORECASE)
_FIGURE = re.compile(r"[-+(]?[\d.,' ]+[a-z%]{0,3}\)?", re.IGNORECASE)
_SHORT = 200  # rows, all of which are looked at
_ROUNDING = 1e-3


def totals_and_footers(columns: Mapping[str, Sequence[str]], key: str) -> set[int]:
    """Return the places of labelled totals and averages, a last row of figures alone, and remarks below the table."""

    def filled(i: int) -> list[str]:
        return [column[i].strip() for column in columns.values() if column[i].strip()]

    def is_total(i: int) -> bool:
        words = [cell for cell in filled(i) if not _FIGURE.fullmatch(cell)]
        if len(words) > 2 or not any(map(_TOTAL.fullmatch, words)):
            return len(words) == 1 and bool(_AVERAGE.fullmatch(words[0]))
        has_gaps = len(filled(i)) < len(columns) and key != "name"  # a company may be called Total
        return has_gaps or any(_adds_up(column[:i], column[i]) for column in columns.values())

    def is_footer(i: int) -> bool:
        cells = filled(i)
        is_short = 0 < len(cells) < min(3, len(columns))
        is_name = key == "name" and len(cells) == 2 and bool(_FIGURE.fullmatch(cells[1])) and ":" not in cells[0]
        return is_short and not is_name and not _FIGURE.fullmatch(cells[0]) and bool(re.search(r"[ :*]", cells[0]))

    count = len(next(iter(columns.values())))
    keys = columns.get(key, [])
    end = count
    while end > 1 and is_footer(end - 1):
        end -= 1
    if keys and end > 2 and not keys[end - 1].strip() and all(map(_FIGURE.fullmatch, filled(end - 1))):
        end -= 1
    doubtful = end < _SHORT or re.search("(?i)total|sum|average|avg|mean|median", " ".join(set(keys)))
    suspects = range(end) if doubtful else [i for i, cell in enumerate(keys[:end]) if not cell]
    return {*filter(is_total, suspects), *range(end, count)}


def _adds_up(above: Sequence[str], cell: str) -> bool:
    """Say whether a figure is the sum of the two or more above it, under either decimal mark."""
    try:
        *parts, whole = (
            read_number(each).readings for each in (*filter(_FIGURE.fullmatch, map(str.strip, above)), cell)
        )
    except InputError:
        return False
    return len(parts) > 1 and any(
        total and math.isclose(total, sum(part.get(mark, math.inf) for part in parts), rel_tol=_ROUNDING)
        for mark, total in whole.items()
    )

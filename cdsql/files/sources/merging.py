"""Putting the records of sources into the tables of a market file. What the file states itself comes first."""

from __future__ import annotations

import copy
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeAlias

from cdsql.conventions.dates import date_of
from cdsql.conventions.rate_swaps import RateConventions
from cdsql.conventions.text import squeeze
from cdsql.errors import FileError
from cdsql.files.market.names import NAME_CURVE_KEYS
from cdsql.files.sources.records import SourceEntry
from cdsql.files.tables.dates import one_date

TomlTable: TypeAlias = dict[str, Any]

# A table gives each of these things in one way only, so one key that the file states overrides the others.
_ALTERNATIVES = (
    ("ois", "flat", "swaps"),
    ("ois", "flat", "deposits"),
    NAME_CURVE_KEYS,
    ("spread", "price"),
    ("vol", "surface"),
    ("weights", "constituents"),
)
_CONVENTION_KEYS = RateConventions._fields


def on_day(entries: Sequence[SourceEntry], day: int) -> list[SourceEntry]:
    """Return one source's entries for a day. Another day's are never used in their place."""
    days = {entry.day for entry in entries if entry.day is not None}
    if days and day not in days:
        held = (
            f"{date_of(min(days))}"
            if len(days) == 1
            else f"{len(days)} days from {date_of(min(days))} to {date_of(max(days))}"
        )
        raise FileError(f"{entries[0].source} has no data for the market's date, {date_of(day)}, only for {held}.")
    return [entry for entry in entries if entry.day in (None, day)]


def merged(stated: TomlTable, entries: Iterable[SourceEntry], what: str) -> TomlTable:
    """Return a table of the market file, with whatever it does not state taken from the sources' records."""
    chosen: dict[tuple[str, ...], tuple[object, str]] = {}
    for entry in entries:
        for place, value in entry.records():
            if _is_overridden(stated, place):
                continue
            earlier, earlier_source = chosen.setdefault(place, (value, entry.source))
            if not _agree(earlier, value):
                who = (
                    f"{entry.source} disagrees with itself"
                    if entry.source == earlier_source
                    else f"{earlier_source} and {entry.source} disagree"
                )
                raise FileError(
                    f"{who} on {what}, {'.'.join(place)}: {earlier} and {value}. State it in the market file."
                )
    _refuse_two_forms(chosen, what)
    table = copy.deepcopy(stated)
    for (*outer, key), (value, _) in chosen.items():
        inner = table
        for name in outer:
            inner = inner.setdefault(name, {})
        inner[key] = value
    return _with_lists(table, stated)


def _agree(first: object, second: object) -> bool:
    if isinstance(first, float) and isinstance(second, float):
        return math.isclose(first, second, rel_tol=1e-9)
    return first == second


def _is_overridden(stated: TomlTable, place: tuple[str, ...]) -> bool:
    key = place[0]
    if key in _CONVENTION_KEYS:
        return key in stated or "flat" in stated
    if any(key in keys and stated.keys() & set(keys) - {key} for keys in _ALTERNATIVES):
        return True
    if key not in stated:
        return False
    if len(place) == 1 or not isinstance(stated[key], dict):
        return True
    if key == "surface":
        return bool(stated[key].keys() & {"smiles", "file"})
    return squeeze(place[1]) in map(squeeze, stated[key])


def _refuse_two_forms(chosen: Mapping[tuple[str, ...], tuple[object, str]], what: str) -> None:
    sources = {place[0]: source for place, (_, source) in chosen.items()}
    for keys in (("ois", "swaps"), NAME_CURVE_KEYS):
        given = [f"{sources[key]} gives {key}" for key in keys if key in sources]
        if len(given) > 1:
            raise FileError(f"The sources disagree on {what}: {' and '.join(given)}. Keep one.")


def _with_lists(table: TomlTable, stated: TomlTable) -> TomlTable:
    """Records are keyed, but the market file holds smiles and defaults as lists."""
    surface = table.get("surface")
    if isinstance(surface, dict) and isinstance(surface.get("smiles"), dict):
        smiles = []
        for expiry, vols in sorted(surface["smiles"].items()):
            strikes = sorted(vols, key=float)
            smiles.append(
                {
                    "expiry": one_date(expiry),
                    "strikes": list(map(float, strikes)),
                    "vols": [vols[strike] for strike in strikes],
                }
            )
        surface["smiles"] = smiles
    if "defaults" in table and "defaults" not in stated:
        table["defaults"] = list(table["defaults"].values())
    return table

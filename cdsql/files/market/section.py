"""One table of the market file, read key by key."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

from cdsql.conventions.domains import flag
from cdsql.conventions.text import squeeze
from cdsql.errors import FileError, InputError
from cdsql.files.tables.dates import one_date
from cdsql.files.tables.dialect import Dialect
from cdsql.files.tables.measures import Measure
from cdsql.files.tables.numbers import one_number
from cdsql.files.tables.spellings import nearest

T = TypeVar("T")


class Section:
    """Keys match in any case. An unknown key is an error, since it is usually a misspelling of one that matters."""

    def __init__(self, file: str, place: str, content: object, keys: Iterable[str] | None = None) -> None:
        self._file = file
        self.place = place
        if not isinstance(content, dict):
            raise self.error(f"{content!r:.80} should be a table.")
        known = None if keys is None else {squeeze(key): key for key in keys}
        self.content: dict[str, Any] = {}
        problems: list[str] = []
        for key, value in content.items():
            name = key.strip() if known is None else known.get(squeeze(key))
            if name is None:
                problems += self.error(self._unknown(key, value, list((known or {}).values())), key[:100]).problems
            elif name in self.content:
                problems += self.error("it is given twice.", key).problems
            else:
                self.content[name] = value
        if problems:
            raise FileError(*problems)

    def _unknown(self, key: str, value: object, known: list[str]) -> str:
        near = nearest(key, known, 0.6)
        group, _, name = self.place.partition(".")
        if isinstance(value, dict) and name and "." not in name and not nearest(key, known, 0.8):
            while (
                isinstance(value, dict)
                and len(value) == 1
                and squeeze(inner := next(iter(value))) not in map(squeeze, known)
            ):
                key = f"{key}.{inner}"
                value = value[inner]
            return f'unknown key. A name with dots in it needs quotation marks: [{group}."{name}.{key[:100]}"].'
        return (
            f"unknown key. The nearest known key is {near}."
            if near
            else f"unknown key. The keys are {', '.join(known)}."
        )

    def __contains__(self, key: str) -> bool:
        return key in self.content

    def __iter__(self) -> Iterator[str]:
        return iter(self.content)

    def _path(self, key: str) -> str:
        return ".".join(filter(None, (self.place, key)))

    def error(self, cause: str, key: str = "") -> FileError:
        return FileError(f"{', '.join(filter(None, (self._file, self._path(key))))}: {cause}")

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Report the library's own complaints as faults of this table."""
        try:
            yield
        except FileError:
            raise
        except InputError as error:
            raise self.error(str(error)) from None

    def require(self, *keys: str) -> None:
        if missing := [key for key in keys if key not in self]:
            raise self.error(f"give {' and '.join(missing)}.")

    def get(self, key: str, read: Callable[[object], T], default: T | None = None) -> Any:
        if key not in self:
            return default
        try:
            return read(self.content[key])
        except FileError:
            raise
        except InputError as error:
            raise self.error(str(error), f"{key} = {self.content[key]!r:.200}") from None

    def number(self, key: str, measure: Measure, default: float | None = None) -> Any:
        return self.get(key, lambda value: one_number(value, measure), default)

    def numbers(self, key: str, measure: Measure) -> list[float]:
        items = Section(self._file, self._path(key), {str(i): x for i, x in enumerate(self._list(key), start=1)})
        return [items.number(item, measure) for item in items]

    def count(self, key: str, default: int | None = None) -> Any:
        """Read a whole number, which may stand in quotation marks."""
        value = self.content.get(key, default)
        return int(value) if isinstance(value, str) and value.strip().isdecimal() and len(value) < 20 else value

    def date(self, key: str) -> Any:
        return self.get(key, one_date)

    def word(self, key: str, choices: Iterable[str], default: str | None = None) -> Any:
        def read(value: object) -> str:
            for choice in choices:
                if squeeze(str(value)) == squeeze(choice):
                    return choice
            raise InputError(f"it is not one of {', '.join(choices)}.")

        return self.get(key, read, default)

    def flag(self, key: str) -> bool | None:
        return self.get(key, lambda value: flag(key, value))

    def texts(self, key: str) -> tuple[str, ...]:
        items = [self.content[key]] if isinstance(self.content.get(key), str) else self._list(key)
        if not all(isinstance(item, str) for item in items):
            raise self.error("it should hold text, in quotation marks.", key)
        return tuple(map(str, items))

    def path(self, key: str) -> Path:
        """Read the name of a file, which is taken from the market file's own folder."""
        if not isinstance(self.content.get(key), str):
            raise self.error("it should be the name of a file, in quotation marks.", key)
        return Path(self._file).parent / self.content[key]

    def dialect(self, usual: Dialect) -> Dialect:
        return replace(usual, sheet="".join(self.texts("sheet")) or None)

    def table(self, key: str, keys: Iterable[str] | None = None) -> Section:
        return Section(self._file, self._path(key), self.content.get(key, {}), keys)

    def tables(self, key: str, keys: Iterable[str]) -> list[Section]:
        return [Section(self._file, f"{self._path(key)}[{i}]", x, keys) for i, x in enumerate(self._list(key), start=1)]

    def mapping(self, key: str, measure: Measure) -> dict[str, float] | None:
        """Read a table of numbers, such as quotes by tenor."""
        if key not in self:
            return None
        table = self.table(key)
        return {item: table.number(item, measure) for item in table}

    def _list(self, key: str) -> list[object]:
        items = self.content.get(key, [])
        if not isinstance(items, list):
            raise self.error("it should be a list, in square brackets.", key)
        return items

"""The exceptions and the warning that cdsql raises."""

import warnings
from collections.abc import Hashable, Iterable, Mapping

_MOST_LISTED = 50


class Error(Exception):
    """The base of every error that cdsql raises."""


class CdsqlWarning(UserWarning):
    """A doubt that does not stop the work. A command prints it as a note on standard error."""


def warn(message: str) -> None:
    """Raise a doubt that does not stop the work, as a `CdsqlWarning`."""
    warnings.warn(message, CdsqlWarning, stacklevel=3)


class RepeatedNotes:
    """Doubts that come up on many days, each of which is raised only the first time."""

    def __init__(self) -> None:
        self._given: set[str] = set()

    def warn_once(self, message: str) -> None:
        """Raise a doubt as `warn` does, unless it has been raised already."""
        if message not in self._given:
            self._given.add(message)
            warn(message)


class InputError(Error, ValueError):
    """An argument, quote or curve cannot be used."""


class EngineError(InputError):
    """An instrument has no pricing engine, or one that does not price it."""


class BookError(InputError):
    """Some trades of a book cannot be valued. `failures` maps each one's id to the cause."""

    def __init__(self, failures: Mapping[Hashable, str]) -> None:
        super().__init__(failures)
        self.failures = dict(failures)

    def __str__(self) -> str:
        count = len(self.failures)
        lines = (f"trade {trade}: {cause}" for trade, cause in self.failures.items())
        noun = "trade" if count == 1 else "trades"
        return _listing(f"{count:,} {noun} cannot be valued:", lines, count)


class FileError(InputError):
    """A file cannot be read or written. `problems` holds one message for each fault."""

    def __init__(self, *problems: str) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        count = len(self.problems)
        return self.problems[0] if count == 1 else _listing(f"{count:,} problems:", self.problems, count)


def _listing(title: str, lines: Iterable[str], count: int) -> str:
    shown = [line for _, line in zip(range(_MOST_LISTED), lines)]
    rest = [f"and {count - len(shown):,} more"] if count > len(shown) else []
    return "\n  ".join([title, *shown, *rest])

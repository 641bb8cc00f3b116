"""The bases of the immutable public objects."""

from typing import Any, ClassVar


class Shown:
    """An object that prints as its constructor."""

    _shown: ClassVar[tuple[str, ...]]  # the properties that the constructor takes

    def __repr__(self) -> str:
        shown = ((name, getattr(self, name)) for name in self._shown)
        arguments = ", ".join(f"{name}={value!r}" for name, value in shown if value is not None and value != ())
        return f"{type(self).__name__}({arguments})"


class Value(Shown):
    """An object that is equal to any other with the same terms. It hashes and pickles."""

    _terms: tuple[Any, ...]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Value) and type(other) is type(self) and self._terms == other._terms

    def __hash__(self) -> int:
        return hash(self._terms)

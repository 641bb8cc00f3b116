"""The bases of the immutable public objects."""

from typing import ClassVar, Generic, TypeVar

import QuantLib as ql

T = TypeVar("T")


class Shown:
    """An object that prints as its constructor."""

    _shown: ClassVar[tuple[str, ...]]  # the properties that the constructor takes

    def __repr__(self) -> str:
        shown = ((name, getattr(self, name)) for name in self._shown)
        arguments = ", ".join(f"{name}={_spelled(x)}" for name, x in shown if x is not None and not _is_empty(x))
        return f"{type(self).__name__}({arguments})"


def _is_empty(value: object) -> bool:
    return isinstance(value, tuple) and not value


def _spelled(value: object) -> str:
    return repr(value.ISO() if isinstance(value, ql.Date) else value)


class Value(Shown, Generic[T]):
    """An object that is equal to any other with the same terms. It hashes and pickles."""

    _terms: T

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Value) and type(other) is type(self) and self._terms == other._terms

    def __hash__(self) -> int:
        return hash(self._terms)


def terms_of(value: Value[T]) -> T:
    """Return the plain terms inside one of the public immutable values."""
    return value._terms

"""The sides of a trade."""

from enum import Enum

from cdsql.errors import InputError


class _Signed(Enum):
    def __repr__(self) -> str:
        return f"cdsql.{self.name}"

    def __str__(self) -> str:
        return self.name.lower()


class Side(_Signed):
    """A payer pays the coupon and buys protection; a receiver sells it."""

    Payer = 1.0
    Receiver = -1.0


class OptionKind(_Signed):
    """A call on the recovery gains when it is high."""

    Call = 1.0
    Put = -1.0


Payer = Side.Payer
Receiver = Side.Receiver
Call = OptionKind.Call
Put = OptionKind.Put


def sign_of(name: str, value: object, kind: type[_Signed]) -> float:
    """Return +1 for a payer or a call, and -1 for a receiver or a put."""
    if isinstance(value, str):
        value = kind.__members__.get(value.strip().capitalize(), value)
    if not isinstance(value, kind):
        why = " Integers are refused because ql.Swap.Payer == ql.Protection.Seller." if isinstance(value, int) else ""
        raise InputError(f"{name}={value!r} must be {' or '.join(map(repr, kind))}, or that word.{why}")
    return float(value.value)

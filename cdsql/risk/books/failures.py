"""Finding which trades of a group cannot be valued.

Only an `InputError` can be the user's fault. Any other exception is a bug, in cdsql or in a user's formula, and is let
through with its traceback.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cdsql.errors import InputError
from cdsql.formulas.numerics.arrays import ALL, Array, Floats, Where


class Outcome(NamedTuple):
    """A figure of each trade, and the cause of each failure by position. A failed figure is never handed out."""

    values: Array
    failures: dict[int, str]


def isolate(compute: Callable[[Where], Floats], count: int) -> Outcome:
    """Compute for all trades at once. If that fails, halve them until the trades at fault are found."""
    values = np.zeros(count)
    failures: dict[int, str] = {}
    pending: list[Where] = [ALL]
    while pending:
        where = pending.pop()
        try:
            values[where] = compute(where)
        except InputError as error:
            positions = np.arange(count)[where]
            if positions.size == 1 or (where is ALL and _fails_with_no_trades(compute)):
                failures.update(dict.fromkeys(positions.tolist(), str(error)))
            else:
                pending += np.array_split(positions, 2)
    return Outcome(values, failures)


def _fails_with_no_trades(compute: Callable[[Where], Floats]) -> bool:
    """Say whether the market itself is at fault, which spares a search through every trade."""
    try:
        compute(slice(0))
    except InputError:
        return True
    except (IndexError, ValueError):  # a user's formula need not take empty arrays
        return False
    return False

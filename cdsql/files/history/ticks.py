"""Levels that cannot be real, such as one whose decimal point has slipped."""

import math

import numpy as np

from cdsql.formulas.numerics.arrays import Array, Positions

# The most that a level is believed to be multiplied or divided by from one observation to the next.
_LARGEST_RATIOS = {"spread": 3.0, "price": 1.5, "vol": 5.0}
_LARGEST_RATIO_OF_A_NAME = 6.0
_LARGEST_RATE_MOVE = 0.04
_LONGEST_STEP = 10  # days; across a longer gap any move is believed


def bad_ticks(days: Positions, levels: Array, kind: str, is_index: bool) -> dict[int, int]:
    """Map the place of each level that cannot be real to that of the sound level that it is compared with.

    The series is in date order. Its longest stretch without such a move is taken to be sound.
    """
    if kind == "rate":
        scaled = levels / _LARGEST_RATE_MOVE
    else:
        ratio = _LARGEST_RATIOS[kind] if is_index or kind == "vol" else _LARGEST_RATIO_OF_A_NAME
        scaled = np.log(np.maximum(levels, 1e-8)) / math.log(ratio)
    jumps = np.flatnonzero((np.abs(np.diff(scaled)) > 1) & (np.diff(days) <= _LONGEST_STEP)) + 1
    if not jumps.size:
        return {}
    starts = np.r_[0, jumps]
    start = int(starts[np.argmax(np.diff(np.r_[starts, levels.size]))])
    bad = {}
    for onwards in (range(start + 1, levels.size), range(start - 1, -1, -1)):
        sound = start
        for place in onwards:
            if abs(scaled[place] - scaled[sound]) > 1 and abs(days[place] - days[sound]) <= _LONGEST_STEP:
                bad[place] = sound
            else:
                sound = place
    return bad

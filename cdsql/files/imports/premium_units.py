"""Whether a run's strikes are prices, and its premiums points, as its own figures show."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from statistics import median
from typing import NamedTuple

BP_PER_UNIT = {"bp": 1.0, "cents": 1.0, "points": 100.0, "32nds": 100 / 32}
_USUAL_ANNUITY = 4.0
_MOST_ANNUITY = 10.0
_SLACK = 4.0  # the factor by which a rough test may miss; the two units differ by 100


class WrittenPremiums(NamedTuple):
    """One expiry's bids and asks by strike, as they are written."""

    payers: dict[float, tuple[float, float]]
    receivers: dict[float, tuple[float, float]]
    forward: float | None = None
    ref: float | None = None


def rise_with_strike(strips: Sequence[WrittenPremiums]) -> bool | None:
    """Say whether payers get dearer as the strike rises, as they do if it is a price. None if nothing shows."""
    votes = sum(
        sign * ((side[high][1] > side[low][1]) - (side[high][1] < side[low][1]))
        for strip in strips
        for sign, side in ((1, strip.payers), (-1, strip.receivers))
        for low, high in pairwise(sorted(side))
    )
    return votes > 0 if abs(votes) > 1 else None


def could_be(unit: str, strips: Sequence[WrittenPremiums], priced: bool) -> bool:
    """Test parity, intrinsic value and the most that an option can be worth. A few bad quotes do not decide."""
    tests = [
        [*test(strip, BP_PER_UNIT[unit], 100.0 if priced else -_USUAL_ANNUITY)]
        for test in (_parity, _intrinsic, _ceiling)
        for strip in strips
    ]
    count = len(strips)
    outcomes = ([outcome for test in tests[i : i + count] for outcome in test] for i in range(0, len(tests), count))
    return all(median(outcome) > 0 for outcome in outcomes if outcome)


def _parity(strip: WrittenPremiums, scale: float, slope: float) -> Iterator[bool]:
    """A payer less a receiver changes by `slope` bp for each unit of strike."""
    gaps = {
        k: scale * (sum(strip.payers[k]) - sum(strip.receivers[k])) / 2
        for k in strip.payers.keys() & strip.receivers.keys()
    }
    for low, high in pairwise(sorted(gaps)):
        yield 1 / (2 * _SLACK) < (gaps[high] - gaps[low]) / (high - low) / slope < _SLACK


def _intrinsic(strip: WrittenPremiums, scale: float, slope: float) -> Iterator[bool]:
    """Without a forward, the reference understates a payer's intrinsic value, and says nothing of a receiver's."""
    for sign, side, level in ((1, strip.payers, strip.forward or strip.ref), (-1, strip.receivers, strip.forward)):
        for strike, (_, ask) in side.items():
            if level and (worth := sign * slope * (strike - level)) > 0:
                yield scale * ask > worth / _SLACK


def _ceiling(strip: WrittenPremiums, scale: float, slope: float) -> Iterator[bool]:
    """No side falls faster than its intrinsic value, and the cheapest option costs less than all of the protection."""
    for side in filter(None, strip[:2]):
        steps = [abs(side[high][1] - side[low][1]) / (high - low) for low, high in pairwise(sorted(side))]
        spread = max(side) if slope < 0 else max(500 + 25 * (100 - min(side)), 100)
        yield (
            scale * max(steps, default=0) < _SLACK * abs(slope)
            and scale * min(bid for bid, _ in side.values()) < _MOST_ANNUITY * spread
        )

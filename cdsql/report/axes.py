"""The frame of a chart, as inline SVG, so that the page needs no extra and stays sharp in print."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from cdsql.formulas.numerics.arrays import Array, Floats
from cdsql.report.page import text

_LEFT = 52
_RIGHT = 18
_TOP = 14
_BOTTOM = 38
# Okabe and Ito's colours, which most colour-blind readers can tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#555555", "#7b3294")
GAIN = "33,102,172"
LOSS = "178,24,43"


def round_ticks(low: float, high: float, most: int = 7) -> list[float]:
    """Return round numbers between two ends."""
    power = 10.0 ** math.floor(math.log10((high - low) / most))
    step = next(power * multiple for multiple in (1, 2, 2.5, 5, 10) if (high - low) / (power * multiple) <= most)
    return [step * count + 0.0 for count in range(math.ceil(low / step), math.floor(high / step) + 1)]


def padded(values: Floats, least: float) -> tuple[float, float]:
    """Return ends that leave some room round the values, and are at least this far apart."""
    low = float(np.min(values))
    high = float(np.max(values))
    margin = max(0.06 * (high - low), (least - high + low) / 2)
    return low - margin, high + margin


def hover(words: str) -> str:
    """Return what a shape shows when the pointer is on it."""
    return f"<title>{text(words)}</title>"


def key(colours: Mapping[str, str]) -> str:
    """Return the legend of some lines, by their labels."""
    entries = (f'<span><i style="background:{colour}"></i>{text(label)}</span>' for label, colour in colours.items())
    return f'<p class="key">{"".join(entries)}</p>'


@dataclass
class ChartAxes:
    """Maps values to places in a chart, and gathers its shapes. `marks` are labels to use in place of round ticks."""

    across: tuple[float, float]
    up: tuple[float, float]
    across_label: str
    up_label: str
    width: int = 400
    height: int = 240
    marks: Mapping[float, str] | None = None
    shapes: list[str] = field(default_factory=list)

    def left_of(self, value: Floats) -> Floats:
        """Return how far across the chart a value is."""
        return np.interp(value, self.across, (_LEFT, self.width - _RIGHT))

    def top_of(self, value: Floats) -> Floats:
        """Return how far down the chart a value is."""
        return np.interp(value, self.up, (self.height - _BOTTOM, _TOP))

    def line(self, across: Floats, up: Floats, colour: str, dashed: bool = False) -> None:
        """Draw a line through some points."""
        points = " ".join(f"{left:.1f},{top:.1f}" for left, top in zip(self.left_of(across), self.top_of(up)))
        style = 'stroke-width="1" stroke-dasharray="4 3"' if dashed else 'stroke-width="1.8"'
        self.shapes.append(f'<polyline points="{points}" fill="none" stroke="{colour}" {style}/>')

    def bar(self, span: tuple[float, float], ends: tuple[float, float], fill: str, words: str) -> None:
        """Draw a bar over a span of the horizontal axis, between two values."""
        left, right = self.left_of(span)
        top, bottom = sorted(self.top_of(ends))
        self.shapes.append(
            f'<rect class="bar" x="{left:.1f}" y="{top:.1f}" width="{max(right - left, 1):.1f}" '
            f'height="{max(bottom - top, 1):.1f}" fill="{fill}">{hover(words)}</rect>'
        )

    def label(self, across: float, up: float, words: str) -> None:
        """Write just above a point."""
        place = f'x="{self.left_of(across):.1f}" y="{self.top_of(up) - 4:.1f}"'
        self.shapes.append(f'<text {place} text-anchor="middle" class="figure">{text(words)}</text>')

    def marker(self, across: float, words: str) -> None:
        """Draw a labelled upright line."""
        left = self.left_of(across)
        self.shapes.append(f'<path class="marker" d="M{left:.1f} {_TOP}V{self.height - _BOTTOM}"/>')
        self.shapes.append(f'<text x="{left:.1f}" y="{_TOP - 3}" text-anchor="middle">{text(words)}</text>')

    def readings(self, across: Array, words: Sequence[str]) -> None:
        """Cover the chart with strips, each of which shows the values at one point when the pointer is on it."""
        lefts = self.left_of(across)
        order = np.argsort(lefts)
        edges = np.r_[_LEFT, (lefts[order][1:] + lefts[order][:-1]) / 2, self.width - _RIGHT]
        for place, (left, right) in zip(order.tolist(), pairwise(edges)):
            self.shapes.append(
                f'<rect class="strip" x="{left:.1f}" y="{_TOP}" width="{right - left:.1f}" '
                f'height="{self.height - _TOP - _BOTTOM}">{hover(words[place])}</rect>'
            )

    def svg(self, title: str) -> str:
        """Return the whole chart: its grid, its labels and its shapes."""
        floor = self.height - _BOTTOM
        parts = []
        marks = self.marks or {tick: f"{tick:,.10g}" for tick in round_ticks(*self.across)}
        for tick, words in marks.items():
            left = self.left_of(tick)
            if self.marks is None:
                parts.append(f'<path class="rule" d="M{left:.1f} {_TOP}V{floor}"/>')
            parts.append(f'<text x="{left:.1f}" y="{floor + 15}" text-anchor="middle">{text(words)}</text>')
        for tick in round_ticks(*self.up):
            top = self.top_of(tick)
            parts.append(f'<path class="{"rule" if tick else "zero"}" d="M{_LEFT} {top:.1f}H{self.width - _RIGHT}"/>')
            parts.append(f'<text x="{_LEFT - 5}" y="{top + 4:.1f}" text-anchor="end">{tick:,.10g}</text>')
        middle = (_LEFT + self.width) / 2
        parts.append(f'<text x="{middle}" y="{self.height - 5}" text-anchor="middle">{text(self.across_label)}</text>')
        parts.append(
            f'<text transform="translate(11 {floor / 2}) rotate(-90)" text-anchor="middle">{text(self.up_label)}</text>'
        )
        drawing = "".join([*parts, *self.shapes])
        return f'<svg viewBox="0 0 {self.width} {self.height}" role="img" aria-label="{text(title)}">{drawing}</svg>'

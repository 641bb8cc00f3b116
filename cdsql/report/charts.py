"""Charts as inline SVG, so that the page needs no extra and stays sharp in print."""

import html
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cdsql.conventions.display import printable, scale_for
from cdsql.formulas.numerics.arrays import Array, Floats

_WIDTH, _HEIGHT = 420, 250
_LEFT = 44
_RIGHT = 12
_TOP = 10
_BOTTOM = 38
COLOURS = (
    "#0072b2",
    "#d55e00",
    "#009e73",
    "#cc79a7",
    "#e69f00",
    "#56b4e9",
    "#555555",
    "#7b3294",
)  # Okabe and Ito's first
GAIN, LOSS = "33,102,172", "178,24,43"


def text(words: object) -> str:
    return html.escape(printable(str(words)))


class SmileCurve(NamedTuple):
    """One expiry's smile, and the book's strikes on it."""

    label: str
    line: Array  # strikes above vols
    bought: Array
    sold: Array


def _ticks(low: float, high: float) -> list[float]:
    power = 10.0 ** math.floor(math.log10((high - low) / 5))
    step = next(power * each for each in (1, 2, 5, 10) if (high - low) / (power * each) <= 7)
    return [step * i + 0.0 for i in range(math.ceil(low / step), math.floor(high / step) + 1)]


def _padded(values: Floats, least: float) -> tuple[float, float]:
    low = float(np.min(values))
    high = float(np.max(values))
    margin = max(0.06 * (high - low), (least - high + low) / 2)
    return low - margin, high + margin


class _ChartAxes:
    def __init__(self, across: tuple[float, float], up: tuple[float, float], labels: tuple[str, str]) -> None:
        self._across = across
        self._up = up
        self._labels = labels

    def x(self, value: Floats) -> Floats:
        return np.interp(value, self._across, (_LEFT, _WIDTH - _RIGHT))

    def y(self, value: Floats) -> Floats:
        return np.interp(value, self._up, (_HEIGHT - _BOTTOM, _TOP))

    def around(self, title: str, shapes: Sequence[str]) -> str:
        floor = _HEIGHT - _BOTTOM
        parts = []
        for tick in _ticks(*self._across):
            parts.append(f'<path class="rule" d="M{self.x(tick):.1f} {_TOP}V{floor}"/>')
            parts.append(f'<text x="{self.x(tick):.1f}" y="{floor + 15}" text-anchor="middle">{tick:,g}</text>')
        for tick in _ticks(*self._up):
            parts.append(f'<path class="rule" d="M{_LEFT} {self.y(tick):.1f}H{_WIDTH - _RIGHT}"/>')
            parts.append(f'<text x="{_LEFT - 5}" y="{self.y(tick) + 4:.1f}" text-anchor="end">{tick:,g}</text>')
        across, up = map(text, self._labels)
        parts.append(f'<text x="{(_LEFT + _WIDTH) / 2}" y="{_HEIGHT - 5}" text-anchor="middle">{across}</text>')
        parts.append(f'<text transform="translate(11 {floor / 2}) rotate(-90)" text-anchor="middle">{up}</text>')
        drawing = "".join([*parts, *shapes])
        return f'<svg viewBox="0 0 {_WIDTH} {_HEIGHT}" role="img" aria-label="{text(title)}">{drawing}</svg>'


def smile_chart(title: str, unit: str, curves: Sequence[SmileCurve]) -> str:
    strikes, vols = np.hstack([part for curve in curves for part in curve[1:]])
    frame = _ChartAxes(_padded(strikes, 1.0), _padded(vols, 10.0), (f"strike ({unit})", "vol (%)"))
    shapes = []
    keys = []
    for curve, colour in zip(curves, COLOURS):
        points = " ".join(f"{x:.1f},{y:.1f}" for x, y in zip(frame.x(curve.line[0]), frame.y(curve.line[1])))
        shapes.append(f'<polyline points="{points}" fill="none" stroke="{colour}" stroke-width="1.6"/>')
        for marks, fill in ((curve.sold, "#fff"), (curve.bought, colour)):
            spots = sorted(
                {(round(x), round(y, 1)) for x, y in zip(frame.x(marks[0]).tolist(), frame.y(marks[1]).tolist())}
            )
            circles = "".join(f'<circle cx="{x}" cy="{y}" r="3.2"/>' for x, y in spots[:: 1 + len(spots) // 400])
            shapes.append(f'<g fill="{fill}" stroke="{colour}" stroke-width="1.3">{circles}</g>')
        keys.append(f'<span><i style="background:{colour}"></i>{text(curve.label)}</span>')
    return frame.around(f"Smiles of {title}", shapes) + f'<p class="key">{"".join(keys)}</p>'


def histogram(currency: str, pnl: Array, value_at_risk: float) -> str:
    unit, suffix = scale_for(float(np.abs(pnl).max()))
    counts, edges = np.histogram(pnl / unit, min(max(round(1.5 * math.sqrt(pnl.size)), 8), 50))
    frame = _ChartAxes(
        _padded(edges, 1e-6), (0.0, max(1.15 * counts.max(), 5.0)), (f"P&L ({currency} {suffix}".strip() + ")", "days")
    )
    shapes = [
        f'<rect x="{left:.1f}" y="{top:.1f}" width="{right - left - 1:.1f}" height="{frame.y(0) - top:.1f}" '
        'fill="#7fa9d0"/>'
        for left, right, top in zip(frame.x(edges), frame.x(edges[1:]), frame.y(counts))
    ]
    at = frame.x(-value_at_risk / unit)
    shapes.append(f'<path d="M{at:.1f} {_TOP}V{frame.y(0):.1f}" stroke="rgb({LOSS})" stroke-width="2"/>')
    shapes.append(f'<text x="{at + 5:.1f}" y="{_TOP + 12}" style="fill:rgb({LOSS})">VaR</text>')
    return frame.around(f"Histogram of {currency} P&L", shapes)


def _per_cent(move: float) -> str:
    return f"{move:+.0%}" if move else "0"


def heat_table(across: Sequence[float], down: Sequence[float], pnl: Array) -> str:
    """Shade P&L by relative moves of spreads across and of vols down. The cells are text, so they can be copied."""
    reach = float(np.abs(pnl).max()) or 1.0
    unit, _ = scale_for(reach)
    rows = ["".join(["<th></th>", *(f'<th class="n">{_per_cent(move)}</th>' for move in across)])]
    for move, amounts in zip(reversed(down), pnl[::-1].tolist()):
        cells = (
            f'<td class="n" style="background:rgba({GAIN if x > 0 else LOSS},{0.6 * math.sqrt(abs(x) / reach):.2f})">'
            f"{x / unit:z,.{int(reach < 100 * unit)}f}</td>"
            for x in amounts
        )
        rows.append("".join([f'<th class="n">{_per_cent(move)}</th>', *cells]))
    return f'<table class="heat">{"".join(f"<tr>{row}</tr>" for row in rows)}</table>'

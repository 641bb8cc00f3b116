"""The kinds of chart that the pages use. Each shows its values when the pointer is on it."""

import datetime
import itertools
import math
from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np

from cdsql.backtesting.charts import TimeChart
from cdsql.conventions.display import money_unit, scale_for
from cdsql.conventions.text import counted
from cdsql.formulas.numerics.arrays import Array
from cdsql.report.axes import COLOURS, GAIN, LOSS, ChartAxes, key, padded
from cdsql.report.page import paragraph, text

_MOST_READINGS = 260


def _colour_of(amount: float, strength: float = 0.85) -> str:
    return f"rgba({GAIN if amount >= 0 else LOSS},{strength:.2f})"


def waterfall(currency: str, parts: Mapping[str, float]) -> str:
    """Draw amounts that each start where the last one ended, and then their total."""
    ends = np.cumsum([0.0, *parts.values()])
    size, unit = money_unit(currency, ends)
    low, high = padded(ends / size, 1e-6)
    marks = dict(enumerate([*parts, "Total"]))
    axes = ChartAxes(
        (-0.6, len(parts) + 0.6), (low, high + 0.06 * (high - low)), "", unit, 560, 290, dict(marks.items())
    )
    spans = [*pairwise(ends), (0.0, ends[-1])]
    for place, (start, end) in enumerate(spans):
        amount = end - start
        fill = "#1c2430" if place == len(parts) else _colour_of(amount)
        axes.bar((place - 0.36, place + 0.36), (start / size, end / size), fill, f"{marks[place]}: {amount:z,.0f}")
        axes.label(place, max(start, end) / size, f"{amount / size:z,.{0 if high - low > 200 else 1}f}")
    return axes.svg(f"{currency} P&L by cause")


def level_chart(title: str, currency: str, axis: str, levels: Array, amounts: Array, now: float) -> str:
    """Draw an amount against an underlying's level, with today's level marked."""
    size, unit = money_unit(currency, amounts)
    axes = ChartAxes((levels.min(), levels.max()), padded(np.r_[amounts, 0.0] / size, 1e-6), axis, unit, 360, 220)
    axes.marker(now, "now")
    axes.line(levels, amounts / size, COLOURS[0])
    axes.readings(levels, [f"at {level:,.2f}: {amount:z,.0f}" for level, amount in zip(levels, amounts)])
    return axes.svg(title)


def strike_bars(
    title: str, currency: str, axis: str, notionals: Mapping[float, float], span: tuple[float, float], now: float
) -> str:
    """Draw the net notional at each strike, with today's level marked."""
    amounts = np.array([0.0, *notionals.values()])
    size, unit = money_unit(currency, amounts)
    axes = ChartAxes(span, padded(amounts / size, 1e-6), axis, unit, 360, 200)
    half_width = (span[1] - span[0]) / 70
    for strike, notional in notionals.items():
        words = f"{strike:g}: {notional:z,.0f}"
        axes.bar((strike - half_width, strike + half_width), (0.0, notional / size), _colour_of(notional), words)
    axes.marker(now, "now")
    return axes.svg(title)


def histogram(currency: str, pnl: Array, value_at_risk: float) -> str:
    """Draw the P&L of past moves, with the VaR marked."""
    size, unit = money_unit(currency, pnl)
    counts, edges = np.histogram(pnl / size, min(max(round(1.5 * math.sqrt(pnl.size)), 8), 50))
    axes = ChartAxes(padded(edges, 1e-6), (0.0, max(1.15 * counts.max(), 5.0)), f"P&L ({unit})", "days", 560, 260)
    for (left, right), count in zip(pairwise(edges), counts.tolist()):
        if count:
            words = f"{counted(count, 'day')} from {left * size:z,.0f} to {right * size:z,.0f}"
            axes.bar((left, right - 0.06 * (right - left)), (0.0, count), "#7fa9d0", words)
    axes.marker(-value_at_risk / size, "VaR")
    return axes.svg(f"Histogram of {currency} P&L")


def time_chart(dates: Sequence[datetime.date], chart: TimeChart) -> str:
    """Draw lines against the date. A line is broken where it has no value."""
    known = [value for line in chart.lines.values() for value in line if value is not None]
    if not known:
        return paragraph("There is nothing to draw.")
    days = np.array([date.toordinal() for date in dates], dtype=float)
    date_form = "%d %b" if days[-1] - days[0] < 300 else "%b %Y"
    places = np.unique(np.linspace(0, 0.93 * (days.size - 1), 6).round().astype(int)).tolist()
    marks = {days[place]: f"{dates[place]:{date_form}}" for place in places}
    axes = ChartAxes((days[0], max(days[-1], days[0] + 1)), padded(known, 1.0), "", chart.unit, 560, 250, marks)
    colours = dict(zip(chart.lines, itertools.cycle(COLOURS)))
    for label, line in chart.lines.items():
        for is_known, stretch in itertools.groupby(zip(days, line), lambda point: point[1] is not None):
            if is_known:
                across, up = np.array(list(stretch)).T
                axes.line(across, up, colours[label])
    read = range(0, days.size, 1 + days.size // _MOST_READINGS)
    words = [
        ", ".join(
            [
                str(dates[place]),
                *(f"{label} {line[place]:z,.2f}" for label, line in chart.lines.items() if line[place] is not None),
            ]
        )
        for place in read
    ]
    axes.readings(days[read], words)
    return axes.svg(chart.title) + (key(colours) if len(colours) > 1 else "")


def heat_table(across: Sequence[str], down: Sequence[str], amounts: Array) -> str:
    """Shade amounts, which run down and then across, in their usual unit. The cells are text, so they can be copied."""
    largest = float(np.abs(amounts).max()) or 1.0
    size, _ = scale_for(largest)
    places = 1 if largest < 100 * size else 0
    rows = ["".join(["<th></th>", *(f'<th class="n">{text(label)}</th>' for label in across)])]
    for label, row in zip(down, amounts.tolist()):
        cells = [f'<th class="n">{text(label)}</th>']
        for amount in row:
            shade = _colour_of(amount, 0.6 * math.sqrt(abs(amount) / largest))
            shown = f"{amount / size:z,.{places}f}" if amount else "·"
            cells.append(f'<td class="n" style="background:{shade}" title="{amount:z,.0f}">{shown}</td>')
        rows.append("".join(cells))
    return f'<div class="scroll"><table class="heat">{"".join(f"<tr>{row}</tr>" for row in rows)}</table></div>'

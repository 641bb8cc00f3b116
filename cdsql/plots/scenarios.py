"""The P&L of scenarios, as a heat map or a histogram."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from cdsql.conventions.display import money_unit
from cdsql.errors import InputError
from cdsql.formulas.numerics.arrays import Array, Floats
from cdsql.plots.figure import new_figure
from cdsql.risk.scenarios.results import ScenarioResults
from cdsql.risk.scenarios.scenario import MOVES

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_LABELLED_CELLS = 150


def heat_map(results: ScenarioResults, confidence: float | None = 0.99) -> Figure:
    """Draw total P&L, one panel a currency: as a heat map of a grid of one or two kinds of move, or else a histogram.

    Parameters
    ----------
    results : ScenarioResults
        From `run_scenarios`.
    confidence : float or None, default 0.99
        That of the VaR which is marked on a histogram, if there are enough scenarios to have one.
    """
    if not results.currencies:
        raise InputError("The book is empty, so there is nothing to draw.")
    moves = {name: [getattr(scenario, name) for scenario in results.scenarios] for name in (*MOVES, "defaults")}
    moves = {name: values for name, values in moves.items() if any(value != values[0] for value in values)}
    plain = not any(isinstance(value, dict) for values in moves.values() for value in values)
    levels = {name: sorted(set(values)) for name, values in moves.items()} if plain else {}
    size = np.prod([len(level) for level in levels.values()])
    is_grid = len(levels) in (1, 2) and size == len(set(zip(*moves.values())))

    figure = new_figure(7.5 * len(results.currencies), 4.6)
    for currency, axes in zip(results.currencies, figure.subplots(1, len(results.currencies), squeeze=False)[0]):
        total = results.total(currency)
        unit, unit_name = money_unit(currency, total)
        title = f"P&L ({unit_name})"
        axes.set_title(title)
        if is_grid:
            _draw_grid(figure, axes, total / unit, moves, levels)
            continue
        axes.hist(total / unit, bins="auto" if total.size < 10_000 else 100)
        axes.set(xlabel=title, ylabel="scenarios")
        if confidence and round(total.size * (1 - confidence), 9) >= 1:
            loss = results.valueAtRisk(confidence, currency)
            axes.axvline(-loss / unit, color="firebrick", label=f"{100 * confidence:g}% VaR: {loss:,.0f}")
            axes.legend()
    return figure


def _draw_grid(
    figure: Figure,
    axes: Axes,
    total: Array,
    moves: Mapping[str, Sequence[Floats]],
    levels: Mapping[str, Sequence[Floats]],
) -> None:
    cells = np.zeros([len(level) for level in levels.values()])
    cells[tuple([levels[name].index(value) for value in values] for name, values in moves.items())] = total
    cells = np.atleast_2d(cells.T)
    reach = np.abs(total).max() or 1.0
    figure.colorbar(axes.imshow(cells, cmap="RdBu", vmin=-reach, vmax=reach, origin="lower", aspect="auto"))
    axes.set_yticks([])
    for axis, (name, values) in zip((axes.xaxis, axes.yaxis), levels.items()):
        unit, factor = MOVES.get(name, ("names", 1))
        labels = [f"{factor * (len(value) if name == 'defaults' else value):g}" for value in values]
        step = 1 + len(labels) // 14
        axis.set_ticks(range(0, len(labels), step), labels[::step])
        axis.set_label_text(f"{name.replace('_', ' ')} ({unit})")
    if cells.size <= _MOST_LABELLED_CELLS:
        for (row, column), value in np.ndenumerate(cells):
            colour = "white" if abs(value) > 0.6 * reach else "black"
            axes.text(column, row, f"{value:,.{int(reach < 100)}f}", ha="center", va="center", color=colour, fontsize=8)

"""Pictures of volatility and of scenarios. They need the `plot` extra, and return matplotlib figures."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from cdsql.calibration.distribution import implied_distribution
from cdsql.conventions.dates import Date, Keyed, by_day, date_of
from cdsql.conventions.display import printable, scale_for
from cdsql.errors import Error, InputError
from cdsql.formulas.numerics.arrays import Array, Floats
from cdsql.market.cds import StandardCds
from cdsql.risk.scenarios.results import ScenarioResults
from cdsql.risk.scenarios.scenario import MOVES
from cdsql.valuation.engine import AnyOptionEngine, vols_today

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

__all__ = ["heat_map", "volatility_figure"]

_MOST_LABELLED_CELLS = 150


def _figure(width: float, height: float) -> Figure:
    try:
        from matplotlib.figure import Figure
    except ImportError:
        raise Error('Pictures need the plot extra: in the cdsql folder, run pip install ".[plot]".') from None
    return Figure(figsize=(width, height), layout="constrained")


def volatility_figure(
    engine: AnyOptionEngine,
    underlying: StandardCds,
    strikes: Keyed[Date, Iterable[float]],
    strike_type: str = "spread",
) -> Figure:
    """Draw an engine's smiles, surface and implied densities.

    Parameters
    ----------
    engine : option engine
        Its model, market and vols.
    underlying : CreditIndex or StandardCds
        What the options are on.
    strikes : mapping
        The strikes to mark, by expiry.
    strike_type : {"spread", "price"}, default "spread"
        Whether they are decimals or points.
    """
    figure = _figure(14, 4.2)
    smile, surface, density = figure.subplots(1, 3)
    from matplotlib import colormaps

    marked = {day: np.asarray(list(row), dtype=float) for day, row in by_day("strikes", strikes).items()}
    priced = strike_type == "price"
    every = np.concatenate(list(marked.values()))
    margin = 0.15 * max(np.ptp(every), (0.02 if priced else 0.5) * every.min())
    grid = np.linspace(max(every.min() - margin, 0.6 * every.min()), every.max() + margin, 200)
    scale, label = (1, "strike (price)") if priced else (1e4, "strike (bp)")

    def vols(day: int, at: Array) -> Array:
        return 100 * vols_today(engine, underlying, day, priced, at)

    for (day, row), colour in zip(marked.items(), colormaps["viridis"](np.linspace(0.0, 0.85, len(marked)))):
        smile.plot(scale * grid, vols(day, grid), color=colour, label=str(date_of(day)))
        smile.plot(scale * row, vols(day, row), "o", color=colour, markersize=3.5)
        law = implied_distribution(engine, underlying, date_of(day))
        density.plot(1e4 * law.spreads, law.density / 100, color=colour)
    smile.set(title="Smile", xlabel=label, ylabel="volatility (%)")
    smile.legend(title="expiry", fontsize="small")
    density.set(title="Implied density", xlabel="spread at expiry (bp)", ylabel="probability per bp (%)")
    for axes in (smile, density):
        axes.grid(alpha=0.25)

    days = np.unique(np.linspace(min(marked), max(marked), 40).astype(int))
    extent = (scale * grid[0], scale * grid[-1], -0.5, days.size - 0.5)
    image = surface.imshow(
        [vols(int(day), grid) for day in days], extent=extent, origin="lower", aspect="auto", cmap="magma"
    )
    ticks = [int(np.abs(days - day).argmin()) for day in marked]
    surface.set_yticks(ticks, [str(date_of(day)) for day in marked])
    surface.set(title="Surface", xlabel=label)
    figure.colorbar(image, label="volatility (%)")
    figure.suptitle(f"{printable((underlying.name or 'Options')[:80])} under {type(engine).__name__}", parse_math=False)
    return figure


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
    size = np.prod([len(each) for each in levels.values()])
    is_grid = len(levels) in (1, 2) and size == len(set(zip(*moves.values())))

    figure = _figure(7.5 * len(results.currencies), 4.6)
    for currency, axes in zip(results.currencies, figure.subplots(1, len(results.currencies), squeeze=False)[0]):
        total = results.total(currency)
        unit, suffix = scale_for(float(np.abs(total).max()))
        title = f"P&L ({currency} {suffix}".strip() + ")"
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
    cells = np.zeros([len(each) for each in levels.values()])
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
    for (row, column), value in np.ndenumerate(cells) if cells.size <= _MOST_LABELLED_CELLS else ():
        colour = "white" if abs(value) > 0.6 * reach else "black"
        axes.text(column, row, f"{value:,.{int(reach < 100)}f}", ha="center", va="center", color=colour, fontsize=8)

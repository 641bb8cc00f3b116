"""An engine's smiles, surface and implied densities."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from cdsql.calibration.distribution import implied_distribution
from cdsql.conventions.dates import Date, Keyed, by_day, date_of
from cdsql.conventions.display import printable
from cdsql.formulas.numerics.arrays import Array
from cdsql.market.cds import StandardCds
from cdsql.plots.figure import new_figure
from cdsql.valuation.engine import AnyOptionEngine, vols_today

if TYPE_CHECKING:
    from matplotlib.figure import Figure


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
    figure = new_figure(14, 4.2)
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

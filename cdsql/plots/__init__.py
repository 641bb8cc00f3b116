"""Pictures of volatility, scenarios, payoffs and backtests. They need the `plot` extra, and are matplotlib figures."""

from cdsql.plots.ledger import ledger_figure
from cdsql.plots.payoff import payoff_figure
from cdsql.plots.scenarios import heat_map
from cdsql.plots.volatility import volatility_figure

__all__ = ["heat_map", "ledger_figure", "payoff_figure", "volatility_figure"]

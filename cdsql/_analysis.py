"""The public names for books, scenarios, history, stripping and simulation."""

from cdsql.engines.distribution import implied_distribution, tail_diagnostic
from cdsql.engines.strip import OptionQuote
from cdsql.engines.stripping import strip_volatility
from cdsql.market.factor_recovery import FactorRecoveryModel
from cdsql.risk.book import Book
from cdsql.risk.history import history
from cdsql.risk.scenario import Scenario, historical_scenarios, scenario_grid
from cdsql.risk.scenario_run import run_scenarios

__all__ = [
    "Book",
    "FactorRecoveryModel",
    "OptionQuote",
    "Scenario",
    "historical_scenarios",
    "history",
    "implied_distribution",
    "run_scenarios",
    "scenario_grid",
    "strip_volatility",
    "tail_diagnostic",
]

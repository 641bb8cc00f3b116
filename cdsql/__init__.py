"""Options on credit default swaps, on QuantLib, after R. J. Martin's "A CDS Option Miscellany".

Spreads, rates and vols are decimals, and prices are points. The examples in `help()` are on a made-up market:

    import QuantLib as ql
    import cdsql

    ql.Settings.instance().evaluationDate = ql.Date(22, 12, 2025)
    rates = cdsql.ois_curve("USD", {"1Y": 0.0346, "5Y": 0.0345})
"""

from cdsql import files as files
from cdsql import plots as plots
from cdsql.backtesting.ledger import Ledger
from cdsql.backtesting.walk import backtest
from cdsql.calibration.distribution import implied_distribution, tail_diagnostic
from cdsql.calibration.listed import listed_expiries, strike_for_delta
from cdsql.calibration.strip import OptionQuote
from cdsql.calibration.stripping import strip_volatility
from cdsql.conventions.default import Default
from cdsql.conventions.riskification import riskified_spread, riskified_upfront, swap_pv01
from cdsql.conventions.rpv01 import FlatRpv01, IsdaRpv01, PadeRpv01
from cdsql.engines.index import IndexOptionEngine
from cdsql.engines.lognormal_index import (
    LognormalPriceIndexOptionEngine,
    LognormalPvIndexOptionEngine,
    LognormalSpreadIndexOptionEngine,
)
from cdsql.engines.position import StandardCdsEngine
from cdsql.engines.recovery import VasicekRecoveryEngine
from cdsql.engines.single_name import CdsOptionEngine, LognormalPvCdsOptionEngine, LognormalSpreadCdsOptionEngine
from cdsql.engines.skew import MertonIndexOptionEngine, VarianceGammaIndexOptionEngine
from cdsql.errors import BookError, CdsqlWarning, EngineError, Error, FileError, InputError
from cdsql.instruments.cds_option import KnockoutCdsOption, NoKnockoutUpfrontOption
from cdsql.instruments.index_option import IndexOption, PriceQuotedIndexOption
from cdsql.instruments.instrument import Instrument
from cdsql.instruments.payoff import IndexPayoff
from cdsql.instruments.position import CdsPosition
from cdsql.instruments.recovery import RecoveryLock, RecoveryOption
from cdsql.instruments.sides import Call, Payer, Put, Receiver
from cdsql.instruments.structure import Structure
from cdsql.market.basket import Constituent, IndexBasket
from cdsql.market.cds import CreditIndex, StandardCds
from cdsql.market.credit_curve import credit_curve
from cdsql.market.factor_recovery import FactorRecoveryModel
from cdsql.market.rates import isda_curve, ois_curve
from cdsql.market.recovery import VasicekRecovery
from cdsql.market.surface import CreditVolSurface
from cdsql.risk.books.book import Book
from cdsql.risk.pnl.explain import explain
from cdsql.risk.pnl.history import history
from cdsql.risk.scenarios.historical import historical_scenarios
from cdsql.risk.scenarios.run import run_scenarios
from cdsql.risk.scenarios.scenario import Scenario, scenario_grid
from cdsql.valuation.engine import PricingEngine

__version__ = "0.3.0"

__all__ = [
    "Book",
    "BookError",
    "Call",
    "CdsOptionEngine",
    "CdsPosition",
    "CdsqlWarning",
    "Constituent",
    "CreditIndex",
    "CreditVolSurface",
    "Default",
    "EngineError",
    "Error",
    "FactorRecoveryModel",
    "FileError",
    "FlatRpv01",
    "IndexBasket",
    "IndexOption",
    "IndexOptionEngine",
    "IndexPayoff",
    "InputError",
    "Instrument",
    "IsdaRpv01",
    "KnockoutCdsOption",
    "Ledger",
    "LognormalPriceIndexOptionEngine",
    "LognormalPvCdsOptionEngine",
    "LognormalPvIndexOptionEngine",
    "LognormalSpreadCdsOptionEngine",
    "LognormalSpreadIndexOptionEngine",
    "MertonIndexOptionEngine",
    "NoKnockoutUpfrontOption",
    "OptionQuote",
    "PadeRpv01",
    "Payer",
    "PriceQuotedIndexOption",
    "PricingEngine",
    "Put",
    "Receiver",
    "RecoveryLock",
    "RecoveryOption",
    "Scenario",
    "StandardCds",
    "StandardCdsEngine",
    "Structure",
    "VarianceGammaIndexOptionEngine",
    "VasicekRecovery",
    "VasicekRecoveryEngine",
    "backtest",
    "credit_curve",
    "explain",
    "historical_scenarios",
    "history",
    "implied_distribution",
    "isda_curve",
    "listed_expiries",
    "ois_curve",
    "riskified_spread",
    "riskified_upfront",
    "run_scenarios",
    "scenario_grid",
    "strike_for_delta",
    "strip_volatility",
    "swap_pv01",
    "tail_diagnostic",
]

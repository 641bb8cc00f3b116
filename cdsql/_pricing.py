"""The public names that valuing a trade needs."""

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
from cdsql.errors import BookError, EngineError, Error, FileError, InputError
from cdsql.instruments.cds_option import KnockoutCdsOption, NoKnockoutUpfrontOption
from cdsql.instruments.index_option import IndexOption, PriceQuotedIndexOption
from cdsql.instruments.position import CdsPosition
from cdsql.instruments.recovery import RecoveryLock, RecoveryOption
from cdsql.instruments.sides import Call, Payer, Put, Receiver
from cdsql.market.cds import CreditIndex, StandardCds
from cdsql.market.credit import credit_curve
from cdsql.market.default import Default
from cdsql.market.rates import ois_curve
from cdsql.market.recovery import VasicekRecovery
from cdsql.market.rpv01 import FlatRpv01, IsdaRpv01, PadeRpv01
from cdsql.market.surface import CreditVolSurface

__all__ = [
    "BookError",
    "Call",
    "CdsOptionEngine",
    "CdsPosition",
    "CreditIndex",
    "CreditVolSurface",
    "Default",
    "EngineError",
    "Error",
    "FileError",
    "FlatRpv01",
    "IndexOption",
    "IndexOptionEngine",
    "InputError",
    "IsdaRpv01",
    "KnockoutCdsOption",
    "LognormalPriceIndexOptionEngine",
    "LognormalPvCdsOptionEngine",
    "LognormalPvIndexOptionEngine",
    "LognormalSpreadCdsOptionEngine",
    "LognormalSpreadIndexOptionEngine",
    "MertonIndexOptionEngine",
    "NoKnockoutUpfrontOption",
    "PadeRpv01",
    "Payer",
    "PriceQuotedIndexOption",
    "Put",
    "Receiver",
    "RecoveryLock",
    "RecoveryOption",
    "StandardCds",
    "StandardCdsEngine",
    "VarianceGammaIndexOptionEngine",
    "VasicekRecovery",
    "VasicekRecoveryEngine",
    "credit_curve",
    "ois_curve",
]

"""The underlying as a position."""

from cdsql.instruments.instrument import Instrument
from cdsql.instruments.sides import Side, sign_of
from cdsql.market.cds import StandardCds, reference_of
from cdsql.valuation.cds_contract import CdsContract


class CdsPosition(Instrument):
    """Protection bought (`cdsql.Payer`) or sold on a `StandardCds` or a `CreditIndex`.

    An index notional is that of the original index. The value includes accrued coupon and leaves out any upfront paid.
    """

    _shown = ("type", "underlying", "notional")

    def __init__(self, type: Side, underlying: StandardCds, notional: float = 1.0) -> None:
        super().__init__(CdsContract(reference_of("underlying", underlying)), sign_of("type", type, Side), notional)
        self._underlying = underlying

    @property
    def type(self) -> Side:
        return Side(self._terms.sign)

    @property
    def underlying(self) -> StandardCds:
        return self._underlying

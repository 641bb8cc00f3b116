"""The choice of RPV01, the annuity that turns a quoted spread into an upfront."""

from dataclasses import dataclass
from typing import ClassVar

from cdsql.errors import InputError
from cdsql.formulas.isda.quoting import FlatQuoting, IsdaQuoting, PadeQuoting, Quoting


@dataclass(frozen=True)
class Rpv01:
    """A way of turning a quoted spread into an upfront."""

    _quoting: ClassVar[type[Quoting]]


class IsdaRpv01(Rpv01):
    """The ISDA standard model, on which contracts settle."""

    _quoting = IsdaQuoting


class PadeRpv01(Rpv01):
    """The paper's riskification formula, a rational function of the riskless PV01 with a closed-form inverse."""

    _quoting = PadeQuoting


class FlatRpv01(Rpv01):
    """The continuous annuity on flat rate and hazard curves."""

    _quoting = FlatQuoting


ISDA = IsdaRpv01()


def rpv01_of(rpv01: object) -> type[Quoting]:
    """Return the formulas behind a user's choice of RPV01."""
    if not isinstance(rpv01, Rpv01):
        raise InputError(f"rpv01={rpv01!r} must be cdsql.IsdaRpv01(), cdsql.PadeRpv01() or cdsql.FlatRpv01().")
    return rpv01._quoting

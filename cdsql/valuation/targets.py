"""The premiums to which a model is fitted: what `calibration/` hands down to an engine."""

from dataclasses import dataclass, field

from cdsql.conventions.dates import Date, date_of, day_of
from cdsql.errors import InputError
from cdsql.formulas.numerics.arrays import Array
from cdsql.valuation.engine import AnyOptionEngine
from cdsql.valuation.frozen_trades import AnyTrades


@dataclass(frozen=True, eq=False)
class HasTargets:
    """A strip, as far as an engine's calibration needs it: each expiry's options and their premiums."""

    engine: AnyOptionEngine
    _targets: dict[int, tuple[AnyTrades, Array]] = field(repr=False)  # out-of-the-money trades and premiums, by expiry


def targets_of(strip: HasTargets, expiry: Date | None) -> list[tuple[AnyTrades, Array]]:
    """Return a strip's options and their premiums, at one expiry or at each."""
    if expiry is None:
        return list(strip._targets.values())
    day = day_of("expiry", expiry)
    if day not in strip._targets:
        raise InputError(
            f"The strip has no expiry {date_of(day)}, only "
            f"{', '.join(str(date_of(known)) for known in strip._targets)}."
        )
    return [strip._targets[day]]

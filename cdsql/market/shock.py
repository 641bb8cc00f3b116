"""A move of one underlying's market. Greeks and scenarios are both made of these."""

from typing import NamedTuple

from cdsql.formulas.numerics.arrays import Floats


class Shock(NamedTuple):
    """The first four fields may be columns, one row a scenario, for a model that broadcasts."""

    spread: Floats = 0.0
    spread_factor: Floats = 1.0
    vol: Floats = 0.0
    vol_factor: Floats = 1.0
    rates: float = 0.0
    days: int = 0
    recovery: float = 0.0
    defaults: tuple[float, ...] = ()  # the recovery of each name that defaults now
    vol_days: int = 0  # days added to the time over which volatility runs, with the forward held
    first_rate_bucket: int = 0  # the rates shift applies from this tenor on
    first_spread_month: int = 0  # the spread move applies to tenors of at least this many months

    def spread_move(self, months: int) -> tuple[Floats, Floats]:
        """Return the factor and the shift for a quote of this tenor."""
        return (self.spread_factor, self.spread) if months >= self.first_spread_month else (1.0, 0.0)


NO_SHOCK = Shock()

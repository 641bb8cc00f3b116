"""The one table of the names by which surfaces, files and commands know a model."""

from collections.abc import Callable
from typing import NamedTuple

from cdsql.formulas.models.lognormal_price import lognormal_price
from cdsql.formulas.models.lognormal_pv import lognormal_pv
from cdsql.formulas.models.lognormal_spread import lognormal_spread
from cdsql.formulas.models.single_name import lognormal_legs, lognormal_par_spread
from cdsql.formulas.numerics.arrays import Floats


class Formulas(NamedTuple):
    """One model's formula on an index, and on a single name if it has one."""

    on_index: Callable[..., Floats]
    on_name: Callable[..., Floats] | None


MODELS = {
    "lognormal-pv": Formulas(lognormal_pv, lognormal_legs),
    "lognormal-spread": Formulas(lognormal_spread, lognormal_par_spread),
    "lognormal-price": Formulas(lognormal_price, None),
}

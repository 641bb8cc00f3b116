"""The picture of a payoff shows the figures that the instrument gives."""

import numpy as np
import pytest

import cdsql
from cdsql.plots import payoff_figure
from tests.markets import HY, PV, flat_rates, index_option


@pytest.mark.parametrize(
    ("level", "terms", "scale"), [({"spread": 0.005}, {}, 1e4), ({"price": 107.5}, {"strike": 106, "index": HY}, 1)]
)
def test_line_at_expiry_loses_the_premium_and_crosses_zero_at_the_breakeven(level, terms, scale):
    option = index_option(PV(flat_rates(), 0.44, **level), notional=1e4, **terms)
    levels, pnl = payoff_figure(option).axes[0].lines[0].get_data()
    assert pnl.min() == pytest.approx(-option.NPV())
    assert levels[np.abs(pnl).argmin()] == pytest.approx(scale * option.breakeven(), rel=0.004)


def test_book_on_two_underlyings_is_refused():
    book = cdsql.Book(
        [
            index_option(PV(flat_rates(), 0.44, spread=0.03), index=HY),
            index_option(PV(flat_rates(), 0.44, spread=0.005)),
        ]
    )
    with pytest.raises(cdsql.InputError, match="several underlyings"):
        payoff_figure(book)

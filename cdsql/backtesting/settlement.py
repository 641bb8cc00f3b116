"""What an option leaves behind on its expiry day."""

from typing import NamedTuple, cast

import numpy as np

from cdsql.backtesting.holdings import DayEngines
from cdsql.files.exercise import AnyOption, Exerciser, delivered_contract
from cdsql.instruments.outright import AnyOutright
from cdsql.instruments.position import CdsPosition
from cdsql.instruments.sides import Payer, Receiver
from cdsql.risk.books.book import Book


class Settlement(NamedTuple):
    """The cash that is received at expiry, and any position that is delivered."""

    is_exercised: bool
    cash: float = 0.0
    position: CdsPosition | None = None


def settlement_of(option: AnyOutright, engines: DayEngines, is_in_cash: bool) -> Settlement:
    """Exercise an option if its holder gains by that. A payoff of the user's own is always paid in cash."""
    if not isinstance(option, AnyOption):
        (group,) = Book([option]).contents.groups()
        final = group.freeze().without_time_value()
        return Settlement(True, option.notional * float(np.ravel(final.values())[0]))
    statement = Exerciser(engines.market)(option)
    if not statement.exercise:
        return Settlement(False)
    if is_in_cash or not statement.position_notional:
        return Settlement(True, statement.total)
    contract = delivered_contract(option, engines.underlying(option.trade.contract.name))
    bought = option.trade.terms.sign * option.notional
    position = cast(
        CdsPosition, engines.on_market(CdsPosition(Payer if bought > 0 else Receiver, contract, abs(bought)))
    )
    # A name that awaits its auction stays in the position, which is paid its loss then.
    return Settlement(True, statement.net_cash - position.results().pending_defaults, position)

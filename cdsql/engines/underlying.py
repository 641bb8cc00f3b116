"""The arguments by which an engine is given the level of its underlying."""

from typing import NamedTuple

from cdsql.conventions.domains import exactly_one, flag
from cdsql.errors import InputError
from cdsql.market.basket import IndexBasket, LiveBasket, live_basket
from cdsql.market.live.market import LiveLevel
from cdsql.market.live.source import Number


class LiveUnderlying(NamedTuple):
    """The quotes of an index or a name that an engine was given."""

    level: LiveLevel | None
    basket: LiveBasket | None
    includes_pending: bool | None


def live_underlying(
    includes_pending: bool | None, basket: IndexBasket | None, **quotes: Number | None
) -> LiveUnderlying:
    """Take one of the `quotes`, by kind, or the basket. A credit curve among them gives neither."""
    kind, quote = exactly_one(**quotes, basket=basket)
    includes = None if includes_pending is None else flag("includes_pending", includes_pending)
    if kind not in ("basket", "credit_curve"):
        return LiveUnderlying(LiveLevel.of(kind, quote), None, includes)
    if includes:
        raise InputError(f"includes_pending=True is said of a spread or a price: a {kind} is always the survivors'.")
    return LiveUnderlying(None, None if basket is None else live_basket(basket), includes)

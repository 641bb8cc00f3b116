"""The entries of a ledger. Amounts are in each entry's currency, and positive if they are received or gained."""

import datetime
from collections.abc import Hashable
from dataclasses import dataclass
from typing import NamedTuple

CAUSES = ("carry_pnl", "spread_pnl", "vol_pnl", "rates_pnl", "recovery_pnl", "default_pnl", "residual")
DAILY_GREEKS = ("delta", "gamma", "cs01", "vega", "theta")


class TradeEntry(NamedTuple):
    """A change of the book."""

    date: datetime.date
    id: Hashable
    action: str  # "open", "close", "hedge", "exercise", "lapse" or "deliver"
    underlying: str
    currency: str
    product: str
    type: str | None
    expiry: datetime.date | None
    strike: float | None
    strike_type: str | None
    notional: float  # the change in what is held
    level: float  # at which a swap traded, or the underlying's when anything else did
    level_type: str  # "spread" or "price"
    premium: float  # what was paid for each unit of notional, with costs
    vol: float | None
    paid: float
    cost: float  # the part of what was paid that is beyond the mid


class CashEntry(NamedTuple):
    """A payment."""

    date: datetime.date
    id: Hashable
    currency: str
    kind: str  # "premium", "upfront", "coupon", "default", "exercise" or "settlement"
    amount: float


@dataclass(slots=True)
class DayEntry:
    """One currency's results on one day. The Greeks are those of the book at the close."""

    date: datetime.date
    currency: str
    pnl: float = 0.0
    value: float = 0.0
    cash: float = 0.0
    carry_pnl: float = 0.0
    spread_pnl: float = 0.0
    vol_pnl: float = 0.0
    rates_pnl: float = 0.0
    recovery_pnl: float = 0.0
    default_pnl: float = 0.0
    exercise_pnl: float = 0.0  # what expiry added to the value on that day, such as the loss of its last hours
    new_pnl: float = 0.0  # of the trades that came with their own premium or level
    cost_pnl: float = 0.0
    residual: float = 0.0
    delta_notional: float = 0.0
    gamma_notional: float = 0.0
    cs01: float = 0.0
    vega: float = 0.0
    theta: float = 0.0
    underlying: str | None = None  # the one with the most options on it, to which the next fields belong
    spread: float | None = None
    price: float | None = None
    log_return: float | None = None  # since the day before, of the quantity whose vol is quoted
    implied_vol: float | None = None  # at the money, for one month
    value_at_risk: float | None = None  # for the next day


PNL_PARTS = (*CAUSES[:-1], "exercise_pnl", "new_pnl", "cost_pnl", "residual")

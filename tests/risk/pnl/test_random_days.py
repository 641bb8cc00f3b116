"""Random books over random days, against a change in value plus cash that is worked out here."""

import datetime
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pytest
import QuantLib as ql
from hypothesis import given, settings
from hypothesis import strategies as st

import cdsql
from tests.markets import MATURITY, PV, flat_rates, priced, set_date

START = datetime.date(2026, 2, 23)
EXPIRIES = datetime.date(2026, 3, 18), datetime.date(2026, 4, 15)
COUPON_EVE = datetime.date(2026, 3, 19)  # the period from 22 December to 20 March, of 88 days, leaves the value
DEFAULT_DAY = datetime.date(2026, 3, 4)
RECOVERY = 0.3
NAMES = 50
CURRENCIES = {"A": "USD", "B": "EUR"}


class Deal(NamedTuple):
    name: str
    side: str
    notional: float
    expiry: datetime.date | None
    strike: float
    day: datetime.date


def instrument(deal, day, spreads):
    defaults = [cdsql.Default(DEFAULT_DAY, RECOVERY)] if deal.name == "A" and day >= DEFAULT_DAY else []
    index = cdsql.CreditIndex(
        MATURITY, 0.01, names=NAMES, currency=CURRENCIES[deal.name], defaults=defaults, name=deal.name
    )
    spread = spreads[deal.name][day]
    if deal.expiry is None:
        return priced(
            cdsql.CdsPosition(deal.side, index, deal.notional), cdsql.StandardCdsEngine(flat_rates(), spread=spread)
        )
    option = cdsql.IndexOption(deal.side, index, deal.strike, deal.expiry, deal.notional, deal.day)
    return priced(option, PV(flat_rates(), 0.5, spread=spread))


def value(deal, day, spreads):
    set_date(str(day))
    return instrument(deal, day, spreads).NPV()


def cash_between(deal, start, end, spreads):
    if deal.expiry is not None:
        if not start < deal.expiry <= end:
            return 0.0
        ql.Settings.instance().includeReferenceDateEvents = True
        payoff = value(deal, deal.expiry, spreads)
        ql.Settings.instance().includeReferenceDateEvents = False
        return payoff
    lost = 1 / NAMES if deal.name == "A" else 0.0
    received = 0.0
    if start < DEFAULT_DAY <= end:
        received += lost * (1 - RECOVERY - 0.01 * ((DEFAULT_DAY - datetime.date(2025, 12, 22)).days + 1) / 360)
    if start < COUPON_EVE <= end:
        received -= (1 - lost) * 0.01 * 88 / 360
    return received * deal.notional * (1 if deal.side == "payer" else -1)


def random_deal(random, day):
    expiry = random.choice([None, *(expiry for expiry in EXPIRIES if expiry > day)])
    notional = 1e6 * float(random.choice([-30, -10, 20, 50]))
    return Deal(
        str(random.choice(list(CURRENCIES))),
        str(random.choice(["payer", "receiver"])),
        notional,
        expiry,
        random.uniform(0.005, 0.008),
        day,
    )


def traded(random, held, day):
    """End, resize and add some trades, all at the close. Two stay, so that each index keeps a market."""
    deals = {}
    for trade, deal in held.items():
        fate = "kept" if trade in CURRENCIES else random.choice(["kept", "kept", "ended", "resized"])
        if fate != "ended":
            deals[trade] = deal._replace(notional=deal.notional * random.uniform(0.3, 2)) if fate == "resized" else deal
    return deals | {f"{day} {number}": random_deal(random, day) for number in range(random.integers(3))}


def snapshot(deals, day, spreads):
    set_date(str(day))
    return cdsql.Book({trade: instrument(deal, day, spreads) for trade, deal in deals.items()}).snapshot()


@settings(max_examples=15)
@given(st.integers(0, 10**6))
def test_daily_pnl_is_the_change_in_value_plus_cash_and_a_trade_at_the_close_makes_none(seed):
    random = np.random.default_rng(seed)
    calendar = np.busday_offset(START, np.arange(45)).tolist()
    spreads = {name: dict(zip(calendar, 0.006 * np.exp(np.cumsum(random.normal(0, 0.04, 45))))) for name in CURRENCIES}
    days = [START, *sorted(random.choice(calendar[1:], 6, replace=False))]
    euro = dict(zip(days, random.uniform(1.0, 1.3, len(days))))
    held = {name: Deal(name, "payer", 1e7, None, 0.0, START) for name in CURRENCIES}
    held |= {str(number): random_deal(random, START) for number in range(4)}
    for start, end in pairwise(days):
        expected = 0.0
        for deal in held.values():
            before, after = ({"USD": 1.0, "EUR": euro[day]}[CURRENCIES[deal.name]] for day in (start, end))
            expected += after * (value(deal, end, spreads) + cash_between(deal, start, end, spreads))
            expected -= before * value(deal, start, spreads)
        deals = traded(random, held, end)
        explanation = cdsql.explain(snapshot(held, start, spreads), snapshot(deals, end, spreads), levels=spreads)
        totals = explanation.totals(currency="USD", fx={"EUR": euro[end]}, fx_before={"EUR": euro[start]})
        assert totals["pnl"][0] == pytest.approx(expected, abs=0.01)
        by_trade = explanation.columns()
        assert all(abs(pnl) < 1e-6 for trade, pnl in zip(by_trade["id"], by_trade["pnl"]) if trade not in held)
        held = deals


def test_exercised_option_that_comes_back_as_a_position_is_counted_once():
    eve, expiry, later = (datetime.date(2026, 4, day) for day in (14, 15, 16))
    spreads = {"B": {eve: 0.007, expiry: 0.0072, later: 0.0075}}
    option = Deal("B", "payer", 1e8, expiry, 0.006, START)
    position = Deal("B", "payer", 1e8, None, 0.0, expiry)
    before = snapshot({"option": option}, eve, spreads)
    set_date(str(later))
    after = cdsql.Book({"swap": instrument(position, later, spreads)}, {"traded_spread": 0.006, "trade_date": expiry})
    pnl = cdsql.explain(before, after.snapshot(), levels=spreads).totals()["pnl"][0]
    assert pnl == pytest.approx(1e8 * 4.25 * 0.0005, rel=0.05)  # 5 bp at an RPV01 of about 4.25, and not 15 bp more

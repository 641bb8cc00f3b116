"""A backtest in Python: keep a 25-delta IG payer on, and replace it a week before it expires.

The quotes are the example desk's, which are made up.
"""

import datetime
from pathlib import Path

import cdsql
from cdsql.files import read_markets

WEEK = datetime.timedelta(7)


def keep_a_payer_on(day):
    for trade, option in day.book.items():
        if option.expiry.to_date() - day.date <= WEEK:
            day.close(trade)
    if len(day.book) == 0:
        index = day.on_the_run("IG")
        expiry = cdsql.listed_expiries(2, after=day.date + WEEK)[-1]
        strike = cdsql.strike_for_delta(index.option_engine(), "payer", index.index, expiry, 0.25)
        day.trade(cdsql.IndexOption("payer", index.index, strike, expiry, notional=1e8))


desk = Path(__file__).parent / "desk"
ledger = cdsql.backtest(read_markets(desk / "market.toml", quotes=desk / "quotes.csv"), keep_a_payer_on)
trades = ledger.trades()
for date, action, strike, paid in zip(trades["date"], trades["action"], trades["strike"], trades["paid"]):
    print(f"{date} {action:5} the {1e4 * strike:.1f} payer, paying {paid:,.0f}")
summary = ledger.summary()
print(f"P&L {summary['pnl'][0]:,.0f} after costs of {summary['costs'][0]:,.0f}")

"""A risk reversal that costs nothing: sell a receiver, and buy the payer that its premium pays for.

The market is made up. The picture needs the plot extra.
"""

import QuantLib as ql

import cdsql
from cdsql.plots import payoff_figure

ql.Settings.instance().evaluationDate = ql.Date(22, 12, 2025)
rates = cdsql.ois_curve("USD", {"1Y": 0.0346, "5Y": 0.0345})
index = cdsql.CreditIndex.standard("CDX.NA.IG", 45)
expiry = ql.Date(18, 3, 2026)
smile = cdsql.CreditVolSurface({expiry: {0.0045: 0.32, 0.0055: 0.44, 0.0070: 0.61, 0.0100: 0.81}}, "lognormal-pv")
engine = cdsql.LognormalPvIndexOptionEngine(rates, smile, spread=0.00505)


def risk_reversal(payer_strike):
    receiver = cdsql.IndexOption("receiver", index, 0.00475, expiry, notional=1e8)
    payer = cdsql.IndexOption("payer", index, payer_strike, expiry, notional=1e8)
    structure = cdsql.Structure([payer, (-1, receiver)], name="Zero-cost risk reversal")
    structure.setPricingEngine(engine)
    return structure


strike = risk_reversal(0.0060).zeroCostStrike(leg=0)
trade = risk_reversal(strike)
print(f"the 47.5 receiver pays for the {1e4 * strike:.1f} payer, and the two cost {trade.NPV():z,.0f}")
print(f"delta {trade.delta():.2f}, vega {trade.vega():,.0f}, vanna {trade.vanna():.4f}")
payoff_figure(trade).savefig("risk_reversal.png")

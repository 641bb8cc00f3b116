"""Lay out a quarter's trades by name: the index on the run, listed expiries, strikes by delta, and coupons.

The market is made up.
"""

import QuantLib as ql

import cdsql

ql.Settings.instance().evaluationDate = ql.Date(22, 12, 2025)
rates = cdsql.ois_curve("USD", {"1M": 0.0373, "1Y": 0.0346, "5Y": 0.0345})
index, spread = cdsql.CreditIndex.onTheRun("CDX.NA.IG"), ql.SimpleQuote(0.00505)
engine = cdsql.LognormalPvIndexOptionEngine(rates, 0.45, spread=spread)

print(f"25-delta payers on {index.name}, for 100mm")
for expiry in cdsql.listed_expiries(4):
    strike = cdsql.strike_for_delta(engine, cdsql.Payer, index, expiry, 0.25)
    option = cdsql.IndexOption(cdsql.Payer, index, strike, expiry, notional=1e8)
    option.setPricingEngine(engine)
    rolled = cdsql.CreditIndex.onTheRun("CDX.NA.IG", expiry).name != index.name
    print(f"  {expiry.ISO()}  {1e4 * strike:5.1f} bp  {option.NPV():8,.0f}" + "  after the roll" * rolled)

hedge = cdsql.CdsPosition(cdsql.Receiver, index, notional=25e6)
hedge.setPricingEngine(cdsql.StandardCdsEngine(rates, spread=spread))
flows = hedge.cashflows()
print(f"The first four of the hedge's {len(index.schedule()) - 1} coupons")
for i in range(4):
    print(f"  {flows['payment_date'][i]}  {flows['amount'][i]:8,.0f}  survival {flows['survival'][i]:.4f}")

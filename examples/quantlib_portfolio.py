"""Hold an index option in a `ql.CompositeInstrument`, beside a QuantLib swap and CDS. The market is made up."""

import QuantLib as ql

import cdsql

today = ql.Date(22, 12, 2025)
ql.Settings.instance().evaluationDate = today
five_year_rate, spread = ql.SimpleQuote(0.0345), ql.SimpleQuote(0.00505)
rates = ql.YieldTermStructureHandle(cdsql.ois_curve("USD", {"1Y": 0.0346, "5Y": five_year_rate, "10Y": 0.0378}))

index = cdsql.CreditIndex.standard("CDX.NA.IG", series=45)
option = cdsql.IndexOption(cdsql.Payer, index, 0.0055, ql.Date(18, 3, 2026), notional=1e8)
option.setPricingEngine(cdsql.LognormalPvIndexOptionEngine(rates, 0.444, spread=spread))

swap = ql.MakeOIS(ql.Period("5Y"), ql.Sofr(rates), 0.034, nominal=1e7)

credit = cdsql.credit_curve(rates, spreads={"5Y": spread}, coupon=0.01)
schedule = ql.MakeSchedule(today, index.maturity, ql.Period("3M"), rule=ql.DateGeneration.CDS2015)
cds = ql.CreditDefaultSwap(ql.Protection.Seller, 2e7, 0.01, schedule, ql.Following, ql.Actual360())
cds.setPricingEngine(ql.MidPointCdsEngine(ql.DefaultProbabilityTermStructureHandle(credit), 0.4, rates))

portfolio = ql.CompositeInstrument()
for instrument in (option.asQuantLib(), swap, cds):
    portfolio.add(instrument)


def report(label):
    print(f"{label:<16}", *(f"{each.NPV():12,.0f}" for each in (option, swap, cds, portfolio)))


print(f"{'':<16}", *(f"{heading:>12}" for heading in ("option", "swap", "CDS", "portfolio")))
report("today")
spread.setValue(0.0060)
report("spread at 60 bp")
five_year_rate.setValue(0.0370)
report("5Y rate at 3.7%")

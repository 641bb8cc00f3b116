"""Imply vols from the same premiums under two models (the paper's §3.7).

The premiums are the Crossover payers of its Table 1. The lognormal-PV vol is the higher one at the money and the lower
one far out, so its skew is the flatter.
"""

import QuantLib as ql

import cdsql

PAYERS_BP = {250: 103.8, 262.5: 81.9, 300: 50.0, 350: 31.2, 400: 21.1, 450: 14.7, 500: 11.4}

ql.Settings.instance().evaluationDate = ql.Date(22, 12, 2025)
index = cdsql.CreditIndex.standard("iTraxx.Crossover", series=44)
rates = ql.FlatForward(0, ql.NullCalendar(), 0.02199, ql.Actual365Fixed())
engines = [
    model(rates, 0.4, spread=0.0246, forward_spread=0.026155)
    for model in (cdsql.LognormalPvIndexOptionEngine, cdsql.LognormalSpreadIndexOptionEngine)
]

print("strike  premium  PV vol  spread vol")
for strike, premium in PAYERS_BP.items():
    option = cdsql.IndexOption(cdsql.Payer, index, strike / 1e4, ql.Date(18, 3, 2026), notional=1e4)
    vols = []
    for engine in engines:
        option.setPricingEngine(engine)
        vols.append(option.impliedVolatility(premium))
    print(f"{strike:6} {premium:8.1f} {vols[0]:7.1%} {vols[1]:11.1%}")

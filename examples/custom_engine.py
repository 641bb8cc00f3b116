"""Add a model in a few lines: Bachelier's, in which the protection leg is normal. The market is made up."""

import numpy as np
import QuantLib as ql
from scipy.stats import norm

import cdsql


class NormalPvIndexOptionEngine(cdsql.IndexOptionEngine):
    @staticmethod
    def formula(slice, terms, vol):
        """Return premiums per unit of notional. The terms and the vol are floats or arrays."""
        protection, strike_leg = slice.legs(terms.strike)
        gain = terms.sign * (protection - strike_leg)
        stdev = np.maximum(protection * slice.stdev(vol), 1e-100)  # the floor gives the limit at zero vol
        return gain * norm.cdf(gain / stdev) + stdev * norm.pdf(gain / stdev)


ql.Settings.instance().evaluationDate = ql.Date(22, 12, 2025)
rates = cdsql.ois_curve("USD", {"1Y": 0.0346, "5Y": 0.0345})
index = cdsql.CreditIndex.standard("CDX.NA.IG", series=45)
engine = NormalPvIndexOptionEngine(rates, 0.45, spread=0.00505)
lognormal = cdsql.LognormalPvIndexOptionEngine(rates, 0.45, spread=0.00505)

options = [cdsql.IndexOption(cdsql.Payer, index, k / 1e4, ql.Date(18, 3, 2026), notional=1e8) for k in (45, 55, 70)]
print("strike      value  delta    vega  lognormal-PV vol")
for option in options:
    option.setPricingEngine(engine)
    print(
        f"{1e4 * option.strike:6.0f} {option.NPV():10,.0f} {option.delta():6.2f} {option.vega():7,.0f} "
        f"{option.equivalentVolatility(lognormal):17.1%}"
    )

widening = cdsql.run_scenarios(cdsql.Book(options), [cdsql.Scenario(spread=0.0010)])
print(f"P&L of all three if the index widens by 10 bp: {widening.total()[0]:,.0f}")

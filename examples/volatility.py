"""From premiums to a surface, a model of the skew, and its tail.

The premiums are the CDX.NA.IG rows of the paper's Table 1, with the misprinted receiver at 70 left in.
"""

import QuantLib as ql

import cdsql

# Strike: payer and receiver, all in bp.
RUN = {
    45: (39.6, 2.0),
    50: (25.0, 9.4),
    55: (17.3, 23.4),
    60: (12.8, 40.7),
    65: (10.0, 59.5),
    70: (8.0, 61.5),
    80: (5.7, 119.7),
    90: (4.1, 160.7),
    100: (3.3, 202.2),
}

ql.Settings.instance().evaluationDate = ql.Date(22, 12, 2025)
expiry = ql.Date(18, 3, 2026)
index = cdsql.CreditIndex.standard("CDX.NA.IG", series=45)
rates = ql.FlatForward(0, ql.NullCalendar(), 0.03357, ql.Actual365Fixed())

quotes = [cdsql.OptionQuote(expiry, k / 1e4, payer / 1e4, receiver / 1e4) for k, (payer, receiver) in RUN.items()]
engine = cdsql.LognormalPvIndexOptionEngine(rates, 0.0, spread=0.00505)
strip = cdsql.strip_volatility(engine, index, quotes, tolerance=1e-4)
for date, forward in strip.forwards.items():
    print(f"forward to {date}, from parity: {1e4 * forward:.2f} bp")
print(*strip.violations, sep="\n")
print("vols:", ", ".join(f"{1e4 * quote.strike:g}: {quote.vol:.1%}" for quote in strip.quotes))

option = cdsql.IndexOption(cdsql.Payer, index, 0.00725, expiry, notional=1e8)
option.setPricingEngine(strip.engine)
print(f"a payer at 72.5 is worth {option.NPV():,.0f}, at a vol of {option.volatility():.1%}\n")

for model in (cdsql.MertonIndexOptionEngine, cdsql.VarianceGammaIndexOptionEngine):
    print(model.calibrate(strip), end="\n\n")

tail = cdsql.tail_diagnostic(strip.engine, index, expiry, [0.0070, 0.0080, 0.0090, 0.0100])
for strike, ratio, exponent in zip(tail.strikes, tail.delta_over_price, tail.exponent):
    print(f"payer at {1e4 * strike:3.0f}: delta over price {ratio:.0f}, tail exponent {exponent:.1f}")

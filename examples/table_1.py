"""Reprice the iTraxx Europe rows of Table 1 in R. J. Martin's "A CDS Option Miscellany".

`cdsql demo` prices all four indices of the table.
"""

import QuantLib as ql

import cdsql

# Strike (bp), then the published payer (bp), receiver (bp) and vol (%).
PUBLISHED = [
    (45, 43.0, 2.1, 33.0),
    (50, 26.4, 8.3, 35.2),
    (55, 17.6, 22.2, 42.2),
    (60, 12.9, 40.0, 49.0),
    (70, 8.2, 80.3, 60.7),
    (80, 5.7, 122.3, 69.0),
    (100, 3.1, 207.8, 80.5),
]

ql.Settings.instance().evaluationDate = ql.Date(22, 12, 2025)
expiry = ql.Date(18, 3, 2026)
index = cdsql.CreditIndex.standard("iTraxx.Europe", series=44)

# The paper gives no curve. This flat rate gives its riskless PV01 of 4.785.
rates = ql.FlatForward(0, ql.NullCalendar(), 0.02199, ql.Actual365Fixed())
vol = ql.SimpleQuote(0.0)
engine = cdsql.LognormalPvIndexOptionEngine(rates, vol, spread=0.005125, rpv01=cdsql.PadeRpv01())

print("strike   payer  paper  receiver  paper  delta  gamma")
for strike, published_payer, published_receiver, vol_pct in PUBLISHED:
    vol.setValue(vol_pct / 100)
    payer = cdsql.IndexOption(cdsql.Payer, index, strike / 1e4, expiry, notional=1e4)
    receiver = cdsql.IndexOption(cdsql.Receiver, index, strike / 1e4, expiry, notional=1e4)
    payer.setPricingEngine(engine)
    receiver.setPricingEngine(engine)
    results = payer.results()
    print(
        f"{strike:6} {payer.NPV():7.1f} {published_payer:6.1f} {receiver.NPV():9.1f} {published_receiver:6.1f} "
        f"{results.delta:6.2f} {results.gamma / 100:6.2f}"
    )
print(f"forward: {1e4 * payer.forwardSpread():.2f} bp")

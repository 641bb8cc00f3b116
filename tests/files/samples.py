"""A clean pair of files in format version 1. Later releases must go on reading them."""

MARKET = """\
date = 2025-12-22

[rates.USD]
ois = { 1M = 3.73, 1Y = 3.46, 5Y = 3.45, 10Y = 3.78 }

[index.IG45]
family = "CDX.NA.IG"
series = 45
spread = 50.5

[index.HY45]
family = "CDX.NA.HY"
series = 45
price = 107.57
"""
HEADER = "id,underlying,type,expiry,strike,notional,vol\n"
TRADES = HEADER + "T1,IG45,payer,2026-03-18,55,100000000,44.4\nT2,HY45,receiver,2026-03-18,107.5,-25000000,34.8\n"

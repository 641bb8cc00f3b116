"""The premiums and vols of Table 1 in R. J. Martin, "A CDS Option Miscellany" (December 2025)."""

import datetime

EXPIRY = datetime.date(2026, 3, 18)
MISPRINT = "IG45-70-receiver"  # the table repeats that strike's vol in place of the premium

# Strikes are in bp, or for HY45 prices. Premiums are in bp and vols in per cent.
TABLE: dict[str, dict[str, tuple[float, ...]]] = {
    "MA44": {
        "strike": (45, 50, 55, 60, 65, 70, 75, 80, 85, 90, 95, 100),
        "payer": (43, 26.4, 17.6, 12.9, 10.2, 8.2, 6.6, 5.7, 4.7, 4, 3.5, 3.1),
        "receiver": (2.1, 8.3, 22.2, 40, 59.8, 80.3, 101, 122.3, 143.5, 165, 186.3, 207.8),
        "vol": (33, 35.2, 42.2, 49, 55.5, 60.7, 64.7, 69, 72, 75, 77.5, 80.5),
    },
    "IG45": {
        "strike": (45, 50, 55, 60, 65, 70, 75, 80, 85, 90, 95, 100),
        "payer": (39.6, 25, 17.3, 12.8, 10, 8, 6.7, 5.7, 4.9, 4.1, 3.5, 3.3),
        "receiver": (2, 9.4, 23.4, 40.7, 59.5, 61.5, 99.3, 119.7, 140.2, 160.7, 181.3, 202.2),
        "vol": (31.5, 36.7, 44.4, 50.8, 56.6, 61.5, 66, 70, 73.5, 76, 78.5, 82.5),
    },
    "XO44": {
        "strike": (225, 250, 262.5, 275, 300, 325, 350, 375, 400, 425, 450, 475, 500),
        "payer": (178.2, 103.8, 81.9, 68.8, 50, 39.4, 31.2, 25.5, 21.1, 17.2, 14.7, 12.8, 11.4),
        "receiver": (11.7, 51.6, 85.9, 129, 220, 318, 415, 513, 611, 707, 802, 896, 989),
        "vol": (33, 37.1, 40.5, 45.1, 52, 58.3, 62.9, 67, 70.5, 73, 75.5, 78, 81),
    },
    "HY45": {
        "strike": (108, 107.5, 107, 106.5, 106, 105, 104, 103, 102, 101, 100, 99, 98),
        "payer": (175, 142, 117, 98.1, 82.9, 60.9, 47, 38, 31, 26.1, 20.2, 18.2, 16.2),
        "receiver": (19.5, 36.7, 62.2, 93, 128, 206, 292, 383, 476, 571, 665, 763, 861),
        "vol": (30, 32, 34.8, 37.5, 40, 44.5, 48.8, 53, 56.5, 60, 61.5, 65, 68),
    },
}

MARKET = """\
# The market of Table 1 in R. J. Martin, "A CDS Option Miscellany". Price with --rpv01 pade to reproduce the table.
date = 2025-12-22

# The paper gives no curves. These flat rates give its riskless PV01s, 4.645 and 4.785.
# For a real curve, write: ois = { 1M = 3.73, 1Y = 3.46, 5Y = 3.45, 10Y = 3.78 }
[rates.USD]
flat = 3.357

[rates.EUR]
flat = 2.199

[index.MA44]
family = "iTraxx.Europe"
series = 44
spread = 51.25

[index.IG45]
family = "CDX.NA.IG"
series = 45
spread = 50.5
forward_spread = { 2026-03-18 = 53.75 }  # fitted to the table; without it, the model's forward is used

[index.XO44]
family = "iTraxx.Crossover"
series = 44
spread = 246
forward_spread = { 2026-03-18 = 261.55 }  # from the table's caption

[index.HY45]
family = "CDX.NA.HY"
series = 45
price = 107.57
forward_price = { 2026-03-18 = 106.45 }  # fitted to the table
discount_price_strike = false  # as the paper prints it; remove this line for real trades
"""

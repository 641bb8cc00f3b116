"""Run a payer through two months, hedging its delta with the index once a week. The path of spreads is made up."""

import QuantLib as ql

import cdsql

SPREADS_BP = [50.5, 49.8, 52.1, 56.4, 61.0, 58.2, 54.9, 57.5, 55.0]
path = {ql.Date(22, 12, 2025) + 7 * week: bp / 1e4 for week, bp in enumerate(SPREADS_BP)}
dates = list(path)

ql.Settings.instance().evaluationDate = dates[0]
spread = ql.SimpleQuote(path[dates[0]])
rates = cdsql.ois_curve("USD", {"1M": 0.0373, "1Y": 0.0346, "5Y": 0.0345})
index = cdsql.CreditIndex.standard("CDX.NA.IG", series=45)

option = cdsql.IndexOption(cdsql.Payer, index, 0.0055, ql.Date(18, 3, 2026), notional=1e8)
option.setPricingEngine(cdsql.LognormalPvIndexOptionEngine(rates, 0.444, spread=spread))
unit_hedge = cdsql.CdsPosition(cdsql.Receiver, index)
unit_hedge.setPricingEngine(cdsql.StandardCdsEngine(rates, spread=spread))

# A history leaves the evaluation date and the quotes alone.
option_run, hedge_run = cdsql.history(option, spreads=path), cdsql.history(unit_hedge, spreads=path)

print("week to     spread  delta  option P&L  of which carry  hedge P&L    net P&L")
total = 0.0
for week, start in enumerate(dates[:-1], start=1):
    ql.Settings.instance().evaluationDate = start
    spread.setValue(path[start])
    delta = option.delta()
    hedge_pnl = delta * option.notional * hedge_run.pnl[week]
    net = option_run.pnl[week] + hedge_pnl
    total += net
    print(
        f"{option_run.date[week]} {SPREADS_BP[week]:7.1f} {delta:6.2f} {option_run.pnl[week]:11,.0f} "
        f"{option_run.carry_pnl[week]:15,.0f} {hedge_pnl:10,.0f} {net:10,.0f}"
    )
print(f"net P&L: {total:,.0f}")

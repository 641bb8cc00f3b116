"""Redraw the paper's Figure 2 as figure_2.png: premiums as the strike turns from running into upfront.

It needs the `plot` extra. The paper gives no curves, so flat ones are solved to give its forward spread and annuity.
"""

import numpy as np
import QuantLib as ql
from matplotlib.figure import Figure
from scipy.optimize import fsolve

import cdsql

FORWARD, ANNUITY = 0.05, 3.723

ql.Settings.instance().evaluationDate = ql.Date(9, 11, 2009)
hazard, rate = ql.SimpleQuote(0.06), ql.SimpleQuote(0.03)
credit = ql.FlatHazardRate(0, ql.NullCalendar(), ql.QuoteHandle(hazard), ql.Actual365Fixed())
rates = ql.FlatForward(0, ql.NullCalendar(), ql.QuoteHandle(rate), ql.Actual365Fixed())
engine = cdsql.LognormalSpreadCdsOptionEngine(credit, 0.2, rates, 1.0, recovery_model=cdsql.VasicekRecovery(0.2, 0.6))


def results(kind, side, upfront_share):
    running, upfront = FORWARD * (1 - upfront_share), FORWARD * ANNUITY * upfront_share
    option = kind(side, ql.Date(20, 12, 2014), running, ql.Date(20, 3, 2010), notional=1e4, upfront=upfront)
    option.setPricingEngine(engine)
    return option.results()


def misfit(levels):
    hazard.setValue(levels[0])
    rate.setValue(levels[1])
    legs = results(cdsql.KnockoutCdsOption, cdsql.Payer, 0.0)
    return legs.forward_spread - FORWARD, legs.annuity - ANNUITY


misfit(fsolve(misfit, [hazard.value(), rate.value()]))
print(f"hazard rate {hazard.value():.3%}, interest rate {rate.value():.3%}")

figure = Figure(figsize=(10, 4), layout="constrained")
shares = np.linspace(0, 1, 11)
for side, axes in zip((cdsql.Payer, cdsql.Receiver), figure.subplots(1, 2)):
    for kind, label, style in (
        (cdsql.NoKnockoutUpfrontOption, "no knockout", "s-"),
        (cdsql.KnockoutCdsOption, "knockout", ".--"),
    ):
        premiums = [results(kind, side, share).npv for share in shares]
        axes.plot(100 * FORWARD * ANNUITY * shares, premiums, style, label=label)
        print(f"{label} {side}: {premiums[0]:.2f} bp all running, {premiums[-1]:.2f} bp all upfront")
    axes.set(title=f"{side}s".capitalize(), xlabel="upfront part of the strike (%)", ylabel="premium (bp)")
    axes.legend()
figure.savefig("figure_2.png")

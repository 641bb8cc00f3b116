"""What cdsql is timed against. Each function returns a job to time."""

import csv

import numpy as np
import QuantLib as ql
from scipy.special import ndtr

from tests.benchmarks.market import EXPIRIES, MATURITY, TODAY, wiggle


def quantlib_options(count):
    """Reprice `ql.CdsOption`s, with the Black and mid-point engines on flat curves, after a quote moves."""
    hazard, basis = ql.SimpleQuote(0.01), ql.Actual365Fixed()
    rates = ql.YieldTermStructureHandle(ql.FlatForward(TODAY, 0.035, basis))
    credit = ql.DefaultProbabilityTermStructureHandle(ql.FlatHazardRate(TODAY, ql.QuoteHandle(hazard), basis))
    swap_engine, options = ql.MidPointCdsEngine(credit, 0.4, rates), []
    for i in range(count):
        expiry = EXPIRIES[i % 6]
        schedule = ql.MakeSchedule(expiry, MATURITY, ql.Period("3M"), calendar=ql.WeekendsOnly(), backwards=True)
        swap = ql.CreditDefaultSwap(ql.Protection.Buyer, 1e7, 0.005 + 4e-6 * i, schedule, ql.Following, ql.Actual360())
        swap.setPricingEngine(swap_engine)
        options.append(ql.CdsOption(swap, ql.EuropeanExercise(expiry)))
        options[-1].setPricingEngine(ql.BlackCdsOptionEngine(credit, 0.4, rates, ql.makeQuoteHandle(0.3 + 5e-4 * i)))

    def job():
        hazard.setValue(0.01 * wiggle())
        return [option.NPV() for option in options]

    return job


def quantlib_upfronts(spreads, curve):
    """Turn spreads into upfronts through `ql.IsdaCdsEngine`, reusing every object that can be reused."""
    hazard, basis, rates = ql.SimpleQuote(0.01), ql.Actual365Fixed(), ql.YieldTermStructureHandle(curve)
    credit = ql.DefaultProbabilityTermStructureHandle(ql.FlatHazardRate(TODAY, ql.QuoteHandle(hazard), basis))
    rule = ql.Following, ql.Unadjusted, ql.DateGeneration.CDS, False
    schedule = ql.Schedule(TODAY, MATURITY, ql.Period("3M"), ql.WeekendsOnly(), *rule)
    terms = schedule, ql.Following, ql.Actual360(), True, True, TODAY + 1, None, ql.Actual360(True), True, TODAY
    standard = ql.CreditDefaultSwap(ql.Protection.Buyer, 1.0, 0.01, *terms)
    standard.setPricingEngine(ql.IsdaCdsEngine(credit, 0.4, rates))

    def job():
        for spread in spreads:
            quoted = ql.CreditDefaultSwap(ql.Protection.Buyer, 1.0, spread, *terms)
            hazard.setValue(quoted.impliedHazardRate(0.0, rates, basis, 0.4, 1e-10, ql.CreditDefaultSwap.ISDA))
            standard.NPV()

    return job


def bare_black(count):
    """Evaluate Black's formula `count` times over NumPy arrays of 10,000, the size at which it is fastest."""
    random = np.random.default_rng(2)
    strike, stdev = random.uniform(0.8, 1.8, 10_000), random.uniform(0.1, 0.5, 10_000)
    forwards = random.uniform(0.7, 1.5, count // 10_000)

    def job():
        for forward in forwards:
            d = np.log(forward / strike) / stdev + stdev / 2
            forward * ndtr(d) - strike * ndtr(d - stdev)

    return job


def csv_round_trip(source, target):
    def job():
        with open(source, newline="") as reader, open(target, "w", newline="") as writer:
            csv.writer(writer).writerows(csv.reader(reader))

    return job

"""What cdsql is timed against. Each function returns a job to time."""

import csv

import numpy as np
import QuantLib as ql
from scipy.special import ndtr

from tests.benchmarks.market import EXPIRIES, MATURITY, TENORS, TODAY, wiggle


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
    size = min(count, 10_000)
    strike, stdev = random.uniform(0.8, 1.8, size), random.uniform(0.1, 0.5, size)
    forwards = random.uniform(0.7, 1.5, round(count / size))

    def job():
        for forward in forwards:
            d = np.log(forward / strike) / stdev + stdev / 2
            forward * ndtr(d) - strike * ndtr(d - stdev)

    return job


def bare_quadrature(count):
    """Integrate `count` payoffs on 12 nodes each, the fewest used, with the paper's rational annuity."""
    size = min(count, 10_000)
    start, nodes = np.random.default_rng(2).uniform(0, 2, size), np.linspace(0, 6, 12)

    def job():
        for _ in range(round(count / size)):
            for node in nodes:
                z = start + node
                x = 0.04 * np.exp(0.3 * z)
                (x - 0.08) * (1 + 0.5 * x) / (1 + x * (1 + 0.5 * x)) * np.exp(-0.5 * z * z)

    return job


def bare_legs(count):
    """Sum both legs of eight contracts once, with no solving, on `count` curves of 50 steps."""
    size = min(count, 250)
    steps, weights = np.random.default_rng(2).uniform(0.001, 0.01, (size, 50)), np.triu(np.ones((50, 8)))

    def job():
        for _ in range(round(count / size)):
            alive = np.exp(-np.cumsum(steps, axis=1)) * np.expm1(-steps) / -steps
            alive @ weights, (steps * alive) @ weights

    return job


def quantlib_bootstraps(count):
    """Strip an eight-tenor ISDA curve with QuantLib `count` times, each after a quote moves."""
    basis, quotes = ql.Actual365Fixed(), [ql.SimpleQuote(spread) for spread in np.linspace(0.005, 0.011, len(TENORS))]
    rates = ql.YieldTermStructureHandle(ql.FlatForward(TODAY, 0.035, basis))
    dates = 1, ql.WeekendsOnly(), ql.Quarterly, ql.Following, ql.DateGeneration.CDS2015, ql.Actual360()
    terms = *dates, 0.4, rates, True, True, ql.Date(), ql.Actual360(True), True, ql.CreditDefaultSwap.ISDA
    helpers = [ql.SpreadCdsHelper(ql.QuoteHandle(quote), ql.Period(x), *terms) for quote, x in zip(quotes, TENORS)]
    curve = ql.PiecewiseFlatHazardRate(TODAY, helpers, basis)

    def job():
        for _ in range(count):
            quotes[0].setValue(0.005 * wiggle())
            curve.survivalProbability(5.0)

    return job


def csv_round_trip(source, target):
    def job():
        with open(source, newline="") as reader, open(target, "w", newline="") as writer:
            csv.writer(writer).writerows(csv.reader(reader))

    return job

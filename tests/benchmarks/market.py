"""The made-up books that the benchmark values: 4 underlyings by 6 expiries, with distinct strikes and vols."""

import itertools

import numpy as np
import QuantLib as ql

import cdsql

TODAY = ql.Date(22, 12, 2025)
MATURITY = ql.Date(20, 12, 2030)
EXPIRIES = [ql.Date.nthWeekday(3, ql.Wednesday, month, 2026) for month in range(1, 7)]
OIS = {"1M": 3.73, "3M": 3.67, "6M": 3.59, "1Y": 3.46, "2Y": 3.33, "3Y": 3.34, "4Y": 3.39, "5Y": 3.45, "10Y": 3.78}
TENORS = ("6M", "1Y", "2Y", "3Y", "4Y", "5Y", "7Y", "10Y")
LEVELS = (0.00505, 0.0318, 0.005125, 0.0246)
SERIES = (("CDX.NA.IG", 45), ("CDX.NA.HY", 45), ("iTraxx.Europe", 44), ("iTraxx.Crossover", 44))

_ticks = itertools.count(1)


def wiggle():
    """Return a factor near 1 that never repeats, so that no cache has seen the market it makes."""
    return 1 + 0.02 * np.sin(next(_ticks))


class Market:
    def __init__(self):
        ql.Settings.instance().evaluationDate = TODAY
        self.par_rates = {tenor: ql.SimpleQuote(rate / 100) for tenor, rate in OIS.items()}
        self.rates = {currency: cdsql.ois_curve(currency, self.par_rates) for currency in ("USD", "EUR")}
        self.indices = [cdsql.CreditIndex.standard(*series) for series in SERIES]
        self.spreads = [ql.SimpleQuote(level) for level in LEVELS]
        self.hazards = [ql.SimpleQuote(level / 0.6) for level in LEVELS]
        day_count = ql.Actual365Fixed()
        self.curves = [ql.FlatHazardRate(0, ql.NullCalendar(), ql.QuoteHandle(h), day_count) for h in self.hazards]

    def move_spreads(self):
        factor = wiggle()
        for spread, hazard, level in zip(self.spreads, self.hazards, LEVELS):
            spread.setValue(level * factor)
            hazard.setValue(level * factor / 0.6)

    def move_rates(self):
        factor = wiggle()
        for tenor, quote in self.par_rates.items():
            quote.setValue(OIS[tenor] / 100 * factor)

    def engine(self, kind, underlying, vol):
        if kind is cdsql.LognormalSpreadCdsOptionEngine:
            return kind(self.curves[underlying], 0.4, self.rates["USD"], vol)
        return kind(self.rates[self.indices[underlying].currency], vol, spread=self.spreads[underlying])

    def columns(self, kind, count):
        """Return the instrument class, each trade's underlying, and the other columns, in shuffled order."""
        random = np.random.default_rng(1)
        underlying = random.integers(4, size=count)
        level = np.array(LEVELS)[underlying] * random.uniform(0.8, 1.8, count)
        columns = {
            "type": [(cdsql.Payer, cdsql.Receiver)[side] for side in random.integers(2, size=count)],
            "expiry": [EXPIRIES[i] for i in random.integers(6, size=count)],
            "notional": random.uniform(1e6, 1e8, count),
            "vol": random.uniform(0.3, 0.8, count),
        }
        if kind is cdsql.LognormalSpreadCdsOptionEngine:
            terms = {"maturity": [MATURITY] * count, "strike": level / 4, "upfront": 3 * level}
            return cdsql.KnockoutCdsOption, underlying, columns | terms
        return (
            cdsql.IndexOption,
            underlying,
            columns | {"index": [self.indices[i] for i in underlying], "strike": level},
        )

    def options(self, kind, count):
        """Return separate objects, each with an engine of its own."""
        instrument, underlying, columns = self.columns(kind, count)
        vols, options = columns.pop("vol"), []
        for i in range(count):
            options.append(instrument(**{name: column[i] for name, column in columns.items()}))
            options[-1].setPricingEngine(self.engine(kind, underlying[i], vols[i]))
        return options

    def book(self, kind, count):
        instrument, underlying, columns = self.columns(kind, count)
        engines = [self.engine(kind, i, 0.5) for i in range(4)]
        return cdsql.Book.fromColumns(instrument, [engines[i] for i in underlying], **columns)

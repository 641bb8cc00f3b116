"""Build 20,000 options from columns, and revalue them under a year of daily moves. Book and history are made up."""

import datetime

import numpy as np
import QuantLib as ql

import cdsql

today = datetime.date(2025, 12, 22)
ql.Settings.instance().evaluationDate = ql.Date.from_date(today)
rates = cdsql.ois_curve("USD", {"1M": 0.0373, "1Y": 0.0346, "5Y": 0.0345})
index = cdsql.CreditIndex.standard("CDX.NA.IG", series=45)

random, count = np.random.default_rng(1), 20_000
book = cdsql.Book.fromColumns(
    cdsql.IndexOption,
    cdsql.LognormalPvIndexOptionEngine(rates, 0.45, spread=0.00505),
    type=random.choice([cdsql.Payer, cdsql.Receiver], count),
    index=index,
    strike=random.uniform(0.0040, 0.0100, count),
    expiry=random.choice([datetime.date(2026, 3, 18), datetime.date(2026, 6, 17)], count),
    notional=random.normal(0, 1e7, count),
    vol=random.uniform(0.35, 0.75, count),
)
print(f"{book} worth {book.NPV():,.0f}, with a CS01 of {book.greeks('cs01')['cs01'].sum():,.0f}")

dates = [today - datetime.timedelta(days) for days in range(366, 0, -1)]
spreads = 0.0055 * np.exp(np.cumsum(0.02 * random.standard_t(4, len(dates))))
results = cdsql.run_scenarios(book, cdsql.historical_scenarios(dates, spreads={index.name: spreads}))
print(f"99% VaR {results.valueAtRisk(0.99):,.0f}; 97.5% expected shortfall {results.expectedShortfall(0.975):,.0f}")

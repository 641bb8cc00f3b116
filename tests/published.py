"""Published figures. Whole files are read from a folder that is not part of the repository."""

import csv
import json
import os
from pathlib import Path

import numpy as np
import pytest
import QuantLib as ql

import cdsql
from cdsql.cli.commands.table_1 import TABLE
from tests.markets import ACT_365, EXPIRY, date, flat_rates, index_option, set_date

FOLDER = Path(os.environ.get("CDSQL_REFERENCE", Path(__file__).parents[2] / "shared" / "reference"))


def reference_file(name):
    if not (FOLDER / name).exists():
        pytest.skip(f"{name} is not distributed with cdsql: set CDSQL_REFERENCE to a folder that holds it")
    return FOLDER / name


def sample(name):
    """Return the path of another system's file, which is looked for beside the reference folder."""
    return reference_file(f"../samples/{name}")


def sample_rows(name):
    return list(csv.DictReader(sample(name).read_text(encoding="utf-8-sig").splitlines()))


def reference(name):
    """Return a file's inputs and expected values, with the evaluation date set to its trade date."""
    document = json.loads(reference_file(name).read_text())
    if "trade_date" in document["inputs"]:
        set_date(document["inputs"]["trade_date"])
    return document["inputs"], document["expected"]


def libor_curve(inputs):
    """Bootstrap an ISDA LIBOR curve with QuantLib alone."""
    calendar, roll = ql.WeekendsOnly(), (ql.ModifiedFollowing, False, ql.Actual360())
    index = ql.IborIndex("libor", ql.Period("3M"), 2, ql.USDCurrency(), calendar, *roll)
    fixed = ql.Period(inputs["swap_fixed_frequency"]).frequency(), roll[0], ql.Thirty360(ql.Thirty360.BondBasis)
    helpers = [ql.DepositRateHelper(rate, ql.Period(t), 2, calendar, *roll) for t, rate in inputs["deposits"].items()]
    helpers += [ql.SwapRateHelper(rate, ql.Period(t), calendar, *fixed, index) for t, rate in inputs["swaps"].items()]
    return ql.PiecewiseLogLinearDiscount(0, calendar, helpers, ACT_365)


class Ig46:
    """Bloomberg's CDSO and CDSW screens for CDX.NA.IG.46 on 7 May 2026, from the finstack-quant golden tests."""

    spread, strike, vol, expiry = 0.00536264, 0.00552848, 0.3663, date("2026-06-17")

    def __init__(self):
        set_date("2026-05-07")
        tenors = ("1M", "2M", "3M", "6M", "1Y", "2Y", "3Y", "4Y", "5Y", "6Y")
        sofr = (3.6363, 3.6438, 3.6488, 3.6618, 3.724, 3.7105, 3.683, 3.6885, 3.717, 3.7595)
        self.rates = cdsql.ois_curve("USD", {tenor: rate / 100 for tenor, rate in zip(tenors, sofr)})
        self.index = cdsql.CreditIndex.standard("CDX.NA.IG", 46)

    def payer(self, **options):
        engine = cdsql.LognormalSpreadIndexOptionEngine(self.rates, self.vol, spread=self.spread, **options)
        return index_option(engine, cdsql.Payer, self.strike, self.expiry, self.index, notional=1e8)


class Table1:
    """One index of the paper's Table 1. The IG45 and HY45 forwards are fitted to its rows."""

    def __init__(self, name):
        family, series, rate, self.market = {
            "MA44": ("iTraxx.Europe", 44, 0.02199, {"spread": 0.005125}),
            "IG45": ("CDX.NA.IG", 45, 0.03357, {"spread": 0.00505, "forward_spread": 0.005375}),
            "XO44": ("iTraxx.Crossover", 44, 0.02199, {"spread": 0.0246, "forward_spread": 0.026155}),
            "HY45": (
                "CDX.NA.HY",
                45,
                0.03357,
                {"price": 107.57, "forward_price": 106.45, "discount_price_strike": False},
            ),
        }[name]
        self.index, self.rates = cdsql.CreditIndex.standard(family, series), flat_rates(rate)
        self.strike_type = "price" if name == "HY45" else "spread"
        table = TABLE[name]
        self.strikes = [strike / (1 if name == "HY45" else 1e4) for strike in table["strike"]]
        self.vols = [vol / 100 for vol in table["vol"]]
        self.payers, self.receivers = ([bp / 1e4 for bp in table[side]] for side in ("payer", "receiver"))

    def engine(self, vol):
        return cdsql.LognormalPvIndexOptionEngine(self.rates, vol, rpv01=cdsql.PadeRpv01(), **self.market)

    def strip(self, both_sides=False):
        quotes = [
            cdsql.OptionQuote(EXPIRY, k, p if both_sides or p < r else None, r if both_sides or r <= p else None)
            for k, p, r in zip(self.strikes, self.payers, self.receivers)
        ]
        return cdsql.strip_volatility(self.engine(0.0), self.index, quotes, strike_type=self.strike_type)


class Hy21:
    """OpenGamma's CDX.NA.HY.21 of 13 February 2014, from its 97 names (OG-Platform's tests)."""

    prices = {"3Y": 107.56, "5Y": 107.62, "7Y": 105.71, "10Y": 106.52}  # noqa: RUF012
    defaulted = 2, 15, 37, 51

    def __init__(self):
        set_date("2014-02-13")
        quoted = [row for row in sample_rows("constituents/og_rates_2014-02.csv") if row["trade_date"] == "2014-02-13"]
        by_kind = {
            f"{kind}s": {row["tenor"]: float(row["rate"]) for row in quoted if row["instrument"] == kind}
            for kind in ("deposit", "swap")
        }
        self.rates = libor_curve(by_kind | {"swap_fixed_frequency": "6M"})
        self.names = constituents(sample_rows("constituents/cdx_hy_21_2014-02-13.csv"), self.rates)

    @staticmethod
    def maturity(tenor):
        return date("2013-12-20") + ql.Period(tenor)

    def basket(self, quoted, tenor="5Y", with_defaults=False):
        gone = [self.names[i].name for i in self.defaulted] if with_defaults else []
        defaults = [cdsql.Default("2014-01-02", 0.3, name=name) for name in gone]
        index = cdsql.CreditIndex(self.maturity(tenor), 0.05, 0.3, 97, defaults=defaults)
        prices = {self.maturity(each): self.prices[each] for each in quoted}
        return cdsql.IndexBasket(index, self.names, self.rates, prices=prices)


def constituents(rows, rates):
    def one(row):
        spreads = {key: float(cell) for key, cell in row.items() if key[0].isdigit() and cell}
        curve = cdsql.credit_curve(rates, par_spreads=spreads, recovery=float(row["recovery"]))
        return cdsql.Constituent(row["name"], curve, float(row["recovery"]))

    return list(map(one, rows))


class Ig36:
    """Markit's 72 premiums on CDX.NA.IG.36 of 22 April 2021, from the tests of the Open Source Risk Engine."""

    def __init__(self):
        inputs, expected = reference("markit_cdx_ig36_options_2021.json")
        self.par_rates, self.spreads, self.rows = inputs["rates"], inputs["spreads"], expected["rows"]
        self.rates, self.index = cdsql.ois_curve("USD", self.par_rates), cdsql.CreditIndex.standard("CDX.NA.IG", 36)

    def errors_bp(self, **market):
        expiries, strikes, payers, vols, premiums = map(np.array, zip(*self.rows))
        engine = cdsql.LognormalSpreadIndexOptionEngine(self.rates, 0.0, **market)
        terms = {
            "type": np.where(payers, "payer", "receiver"),
            "expiry": expiries,
            "strike": strikes / 1e4,
            "vol": vols,
        }
        return 1e4 * cdsql.Book.fromColumns(cdsql.IndexOption, engine, index=self.index, **terms).values() - premiums

"""The trades and commands whose released results are held in `released.json`. The markets are made up."""

import contextlib
import io
import json
from pathlib import Path

import QuantLib as ql

import cdsql
from cdsql.cli import main

FILES = Path(__file__).with_name("version_1")
TODAY, MATURITY = ql.Date(22, 12, 2025), ql.Date(20, 12, 2030)
EXPIRIES = {"short": ql.Date(29, 12, 2025), "long": ql.Date(17, 6, 2026)}
FIGURES = ("NPV", "delta", "gamma", "vega", "theta", "cs01", "ir01", "recovery01", "jumpToDefault")

_BOOK = "trades.csv --market market.toml"
COMMANDS = (
    f"price {_BOOK}",
    f"risk {_BOOK}",
    f"exercise {_BOOK}",
    f"history {_BOOK} --history history.csv",
    f"scenarios {_BOOK}",
    f"scenarios {_BOOK} --spread 0 5 --days 1 --defaults 1 --default-recovery 30",
    f"scenarios {_BOOK} --history history.csv --confidence 90",
    "price every_key.csv --market every_key.toml",
    "vols quotes.csv --market market.toml",
    "run MA44 --market market.toml --expiry 2026-03-18",
    "convert HY45 --price 105 --market market.toml",
    "demo",
)


def tables(command):
    """Run a command on the version-1 files, and return its tables as lists of rows."""
    words = [str(FILES / word) if (FILES / word).is_file() else word for word in command.split()]
    screen = io.TextIOWrapper(io.BytesIO(), encoding="utf-8")
    with contextlib.redirect_stdout(screen), contextlib.redirect_stderr(io.StringIO()):
        assert main([*words, "--format", "json"]) == 0
    document = json.loads(screen.buffer.getvalue())
    return document if isinstance(document, dict) else {"": document}


def trades():
    """Yield a label, an instrument and its engine, over the products, models and conventions."""
    ql.Settings.instance().evaluationDate = TODAY
    rates = cdsql.ois_curve("USD", {"1M": 0.0373, "1Y": 0.0346, "5Y": 0.0345, "10Y": 0.0378})
    flat = ql.FlatForward(0, ql.NullCalendar(), -0.005, ql.Actual365Fixed())
    ig = cdsql.CreditIndex.standard("CDX.NA.IG", 45)
    hy = cdsql.CreditIndex.standard("CDX.NA.HY", 45, defaults=[cdsql.Default(TODAY - 30, 0.225)])
    term = cdsql.credit_curve(rates, spreads={"1Y": 0.002, "5Y": 0.005}, coupon=0.01)
    for name, engine in {
        "pv": lambda r, **market: cdsql.LognormalPvIndexOptionEngine(r, 0.45, **market),
        "spread": lambda r, **market: cdsql.LognormalSpreadIndexOptionEngine(r, 0.45, **market),
        "price": lambda r, **market: cdsql.LognormalPriceIndexOptionEngine(r, 0.03, **market),
        "merton": lambda r, **market: cdsql.MertonIndexOptionEngine(r, 0.25, 1.5, 0.3, 0.2, **market),
        "gamma": lambda r, **market: cdsql.VarianceGammaIndexOptionEngine(r, 0.3, 0.3, 0.4, **market),
    }.items():
        for when, expiry in EXPIRIES.items():
            payer = cdsql.IndexOption(cdsql.Payer, ig, 0.0053, expiry)
            yield f"{name} {when} ig", payer, engine(rates, spread=0.00505)
            call = cdsql.PriceQuotedIndexOption(cdsql.Receiver, hy, 106.5, expiry, 1.0, TODAY - 60)
            yield f"{name} {when} hy", call, engine(flat, price=107.57, rpv01=cdsql.PadeRpv01())
        on_curve = engine(rates, spread=0.005, credit_curve=term, count_expiry_day=True, rpv01=cdsql.FlatRpv01())
        yield f"{name} curve", cdsql.IndexOption(cdsql.Receiver, ig, 0.006, EXPIRIES["long"]), on_curve
    law = cdsql.VasicekRecovery(0.25, 0.6)
    for name, curve in {
        "spreads": cdsql.credit_curve(rates, spreads={"1Y": 0.031, "5Y": 0.0505}, coupon=0.05, recovery=0.25),
        "upfronts": cdsql.credit_curve(rates, upfronts={"1Y": 0.08, "3Y": 0.19}, coupon=0.05, recovery=0.25),
        "hazard": ql.FlatHazardRate(0, ql.NullCalendar(), ql.makeQuoteHandle(0.07), ql.Actual365Fixed()),
    }.items():
        for model in (cdsql.LognormalSpreadCdsOptionEngine, cdsql.LognormalPvCdsOptionEngine):
            engine = model(curve, 0.25, rates, 0.6, recovery_model=law)
            for kind, side, strike, terms in (
                (cdsql.KnockoutCdsOption, cdsql.Payer, 0.055, {}),
                (cdsql.KnockoutCdsOption, cdsql.Receiver, 0.055, {"coupon": 0.05}),
                (cdsql.NoKnockoutUpfrontOption, cdsql.Payer, 0.01, {"upfront": 0.16}),
            ):
                option = kind(side, MATURITY, strike, EXPIRIES["long"], **terms)
                yield f"{name} {model.__name__} {side} {terms}", option, engine
        recovery = cdsql.VasicekRecoveryEngine(curve, law, rates)
        yield f"{name} lock", cdsql.RecoveryLock(0.3, MATURITY, pay_at="default"), recovery
        yield f"{name} put", cdsql.RecoveryOption(cdsql.Put, 0.2, MATURITY), recovery
        swap = cdsql.CdsPosition(cdsql.Receiver, cdsql.StandardCds(MATURITY, 0.05))
        yield f"{name} cds", swap, cdsql.StandardCdsEngine(rates, credit_curve=curve)
    yield "index position", cdsql.CdsPosition(cdsql.Payer, hy), cdsql.StandardCdsEngine(rates, price=107.57)


def figures(instrument, engine):
    instrument.setPricingEngine(engine)
    buckets = instrument.bucketedCs01(), instrument.bucketedIr01()
    return [getattr(instrument, name)() for name in FIGURES] + [x for each in buckets for x in each.values()]

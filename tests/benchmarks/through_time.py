"""Time and single options: histories, horizons, one option after a tick, stripping, a payoff and a backtest."""

import datetime
import io
from functools import partial

import numpy as np
import QuantLib as ql

import cdsql
from cdsql.files import read_markets
from tests.benchmarks import baselines
from tests.benchmarks.desk import MONEYNESS, PV, SMILE, SPREAD, against, on_surfaces, processor_seconds, repeated
from tests.benchmarks.market import EXPIRIES, wiggle
from tests.benchmarks.timing import after, peak_bytes, row, seconds, tenfold

LEVEL = 0.005
INDEX = cdsql.CreditIndex.standard("CDX.NA.IG", 45)


def past_levels(level, count):
    today = ql.Settings.instance().evaluationDate
    days = [ql.WeekendsOnly().advance(today, -back, ql.Days) for back in reversed(range(count))]
    walk = np.random.default_rng(2).normal(0, 0.01, count).cumsum()
    return dict(zip(days, level * np.exp(walk - walk[-1])))


def book_history(market, book, count):
    levels = {index.name: past_levels(quote.value(), count) for index, quote in zip(market.indices, market.spreads)}
    return partial(cdsql.history, book, spreads=levels, anchored=True)


def on_a_smile(market, kind, instrument):
    """Return a function that moves the index, having given the instrument an engine on a surface."""
    quote = ql.SimpleQuote(LEVEL)
    surface = cdsql.CreditVolSurface({day: dict(zip(LEVEL * MONEYNESS, SMILE)) for day in EXPIRIES}, kind)
    instrument.setPricingEngine(kind(market.rates["USD"], surface, spread=quote))
    return lambda: quote.setValue(LEVEL * wiggle())


def dates(market):
    ladder = [cdsql.Scenario(days=days, relative_spread=move) for days in range(1, 21) for move in (-0.1, 0.1)]
    for title, kind, floor, targets in (
        ("lognormal PV", PV, baselines.bare_black, (0.12, 0.6, 6, 60)),
        ("Pedersen", SPREAD, baselines.bare_quadrature, (0.48, 2.5, 20, 200)),
    ):
        horizons, history, tick, lone_history = targets
        book = on_surfaces(market, kind, 2000)
        job = partial(cdsql.run_scenarios, book, ladder)
        against("Q", f"2,000 options, {title}: 20 horizons by 2 spreads", job, 80_000, horizons, floor(80_000))
        job = book_history(market, book, 40)
        against("Q", f"2,000 options, {title}: a date of explained history", job, 80_000, history, floor(160_000))
        option = cdsql.IndexOption("payer", INDEX, 0.0062, EXPIRIES[2], 1e8)
        job = partial(cdsql.history, option, spreads=past_levels(LEVEL, 250), anchored=True)
        move = on_a_smile(market, kind, option)
        against("Q", f"one option, {title}: a date of explained history", job, 250, lone_history, floor(500))
        job = repeated(after(move, option.NPV), 200)
        against("Q", f"one option on a surface, {title}: a tick", job, 200, tick, repeated(floor(1), 200))
    book = on_surfaces(market, PV, 2000)
    small, large = (book_history(market, book, count) for count in (50, 500))
    tenfold("explained history of 2,000 options on 500 dates", *processor_seconds(small, large, repeats=1))
    peak = peak_bytes(large) / 1e6
    row("its peak memory", f"{peak:.0f} MB", "", "", "1 GB", peak < 1000)


def payoff(market):
    option = cdsql.IndexOption("payer", INDEX, 0.0062, EXPIRIES[2])
    capped = cdsql.IndexPayoff(
        lambda spread: np.clip(spread - 0.006, 0, 0.003), INDEX, EXPIRIES[2], breaks=[0.006, 0.009]
    )
    jobs = (repeated(after(on_a_smile(market, PV, claim), claim.NPV), 200) for claim in (capped, option))
    ours, lone = processor_seconds(*jobs)
    row(
        "an `IndexPayoff` after a tick",
        f"{5e3 * ours:.0f} µs",
        f"one option {5e3 * lone:.0f} µs",
        f"{ours / lone:.1f} ×",
        "5 ×",
        ours <= 5 * lone,
    )


def dealers_run(rates, level, expiries, moneyness):
    """Return a made-up run on a smile, 2 bp wide, as rows of an expiry, a strike and the two sides' bids and asks."""
    strikes = np.round(level * moneyness, 5)
    vols = np.interp(moneyness, MONEYNESS, SMILE)
    for expiry in expiries:
        terms = {"index": INDEX, "expiry": expiry, "strike": strikes, "vol": vols}
        books = (
            cdsql.Book.fromColumns(cdsql.IndexOption, PV(rates, 0.0, spread=level), type=side, **terms)
            for side in ("payer", "receiver")
        )
        for strike, *mids in zip(strikes.tolist(), *(np.round(book.values(), 5).tolist() for book in books)):
            yield expiry, strike, *((max(mid - 1e-4, 0.0), mid + 1e-4) for mid in mids)


def strips(market):
    rates = market.rates["USD"]
    quotes = [cdsql.OptionQuote(*line) for line in dealers_run(rates, LEVEL, EXPIRIES, MONEYNESS)]
    for title, smooth, target in (("through the quotes", False, 40), ("smooth", True, 500)):
        job = partial(cdsql.strip_volatility, PV(rates, 0.0, spread=LEVEL), INDEX, quotes, smooth=smooth)
        against("Q", f"a run stripped, {title}: a strike", job, len(quotes), target, baselines.bare_black(len(quotes)))


def daily_quotes(market, count):
    """Return the text of a file of daily quotes, with six expiries by up to 19 strikes."""
    settings = ql.Settings.instance()
    today = settings.evaluationDate
    lines = ["date,underlying,ref,expiry,strike,payer_bid,payer_ask,receiver_bid,receiver_ask"]
    days = np.busday_offset(today.to_date(), np.arange(count)).tolist()
    for day, level in zip(days, np.round(list(past_levels(LEVEL, count).values()), 6).tolist()):
        settings.evaluationDate = ql.Date.from_date(day)
        expiries = cdsql.listed_expiries(6, after=day + datetime.timedelta(6))
        for expiry, strike, payer, receiver in dealers_run(
            market.rates["USD"], level, expiries, np.linspace(0.9, 2.0, 19)
        ):
            if not (payer[0] and receiver[0]):  # a dealer drops a strike for which it has no bid
                continue
            figures = (f"{1e4 * figure:.2f}" for figure in (strike, *payer, *receiver))
            lines.append(",".join([str(day), "IG45", f"{1e4 * level:.2f}", expiry.ISO(), *figures]))
    settings.evaluationDate = today
    return "\n".join(lines)


def short_straddle(day):
    if len(day.book.filter(product="option")) == 0:
        for position in day.delivered:
            day.close(position, into_hedge=True)
        index = day.market["IG45"]
        for side in ("payer", "receiver"):
            day.trade(
                cdsql.IndexOption(side, index.index, index.quotes["spread"].value(), cdsql.listed_expiries(1)[0], -1e8)
            )


def backtest(market):
    terms = 'rates.USD.flat = 3.5\nindex.IG45 = { family = "CDX.NA.IG", series = 45, bid_ask = 0.5 }'
    quotes = daily_quotes(market, 82)
    short, whole = (
        read_markets(io.StringIO(terms), quotes=io.StringIO(quotes), end=end) for end in ("2026-01-19", None)
    )

    def strip_each_day():
        for day in whole:
            whole[day]

    ours, stripping = seconds(partial(cdsql.backtest, whole, short_straddle, hedge=True), strip_each_day, repeats=2)
    row(
        "a hedged straddle over 82 days",
        f"{ours:.2f} s",
        f"stripping {stripping:.2f} s",
        f"{ours / stripping:.2f} ×",
        "2 ×",
        ours <= 2 * stripping,
    )
    first, every = (
        peak_bytes(partial(cdsql.backtest, days, short_straddle, hedge=True)) / 1e6 for days in (short, whole)
    )
    row(
        "its peak memory",
        f"{every:.1f} MB",
        f"over {len(short)} days {first:.1f} MB",
        f"{every / first:.1f} ×",
        "",
        True,
    )

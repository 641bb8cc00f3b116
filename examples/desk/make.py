"""Write the example desk. Every level, quote, trade and company in it is made up, from one seed.

Run it as: python examples/desk/make.py [FOLDER]
"""

import csv
import datetime
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
import QuantLib as ql

import cdsql
from cdsql.files import read_market, read_trades

SEED = 11
TODAY = datetime.date(2025, 12, 22)
PREVIOUS = datetime.date(2025, 12, 19)
FIRST_QUOTES = datetime.date(2025, 9, 22)
RATES = {"USD": 0.035, "EUR": 0.022}


class Index(NamedTuple):
    family: str
    series: int
    ticker: str
    spread: float  # today's, in bp
    vol: float  # today's at the money for three months, in per cent
    strike_step: float
    lot: float  # the usual size of a trade


INDICES = {
    "IG45": Index("CDX.NA.IG", 45, "CDX IG CDSI GEN 5Y Corp", 52.0, 41.0, 2.5, 100e6),
    "HY45": Index("CDX.NA.HY", 45, "CDX HY CDSI GEN 5Y SPRD Corp", 325.0, 38.0, 0.5, 25e6),
    "MAIN44": Index("iTraxx.Europe", 44, "ITRX EUR CDSI GEN 5Y Corp", 54.0, 42.0, 2.5, 100e6),
    "XO44": Index("iTraxx.Crossover", 44, "ITRX XOVER CDSI GEN 5Y Corp", 262.0, 39.0, 12.5, 25e6),
}
# Each name's currency, coupon and five-year spread.
NAMES = {"ACME": ("USD", 500, 480.0), "BOLT": ("USD", 100, 135.0), "CEDAR": ("EUR", 100, 92.0)}
# Each strategy's legs: the type, the spread at the strike over today's, the expiry among those listed, and the lots.
STRATEGIES = {
    "Tail hedge": [[("payer", 1.25, 2, 1), ("payer", 1.75, 2, -1)], [("payer", 1.4, 5, 1), ("payer", 2.0, 5, -1)]],
    "Short gamma": [
        [("payer", 1.0, 0, -0.5), ("receiver", 1.0, 0, -0.5)],
        [("payer", 1.15, 0, -0.5), ("receiver", 0.92, 0, -0.5)],
    ],
    "Risk reversal": [[("receiver", 0.92, 3, 0.5), ("payer", 1.35, 3, -0.5)]],
    "Calendar": [[("payer", 1.1, 4, 0.75), ("payer", 1.1, 1, -0.75)]],
}
HEADINGS = (
    "id,underlying,product,type,expiry,strike,notional,maturity,trade_date,premium,traded_level,Strategy,structure"
)


def business_days():
    calendar = ql.JointCalendar(ql.UnitedStates(ql.UnitedStates.GovernmentBond), ql.UnitedKingdom())
    return [day.to_date() for day in calendar.businessDayList(ql.Date(20, 12, 2023), ql.Date.from_date(TODAY))]


def roll_days(family):
    day = 27 if family == "CDX.NA.HY" else 20
    return [datetime.date(year, month, day) for year in (2024, 2025) for month in (3, 9)]


def simulate(days):
    """Return spreads and vols by underlying and day: fat-tailed, moving together, and ending at today's."""
    random = np.random.default_rng(SEED)
    common = random.standard_t(3.5, len(days)) * 0.0135
    common[-1] = 0.032  # the last day widens
    levels = {name: (index.spread, index.vol) for name, index in INDICES.items()}
    levels |= {name: (spread, 50.0) for name, (_, _, spread) in NAMES.items()}
    spreads = {}
    vols = {}
    for name, (spread, vol) in levels.items():
        moves = common * (1.0 if name in INDICES else 0.7) + 0.005 * random.standard_t(4, len(days))
        log_spread = np.zeros(len(days))
        log_vol = np.zeros(len(days))
        for step in range(1, len(days)):
            log_spread[step] = 0.99 * log_spread[step - 1] + moves[step]
            log_vol[step] = 0.96 * log_vol[step - 1] + 0.9 * moves[step] + 0.012 * random.standard_normal()
            if name in INDICES and any(days[step - 1] < roll <= days[step] for roll in roll_days(INDICES[name].family)):
                log_spread[step] += 0.09  # a new series is six months longer
        spreads[name] = dict(zip(days, np.round(spread * np.exp(log_spread - log_spread[-1]), 2).tolist()))
        vols[name] = dict(zip(days, np.round(vol * np.exp(log_vol - log_vol[-1]), 1).tolist()))
    return spreads, vols


DAYS = business_days()
SPREADS, VOLS = simulate(DAYS)


def set_day(day):
    ql.Settings.instance().evaluationDate = ql.Date.from_date(day)


def flat_rates(currency):
    return ql.FlatForward(0, ql.NullCalendar(), RATES[currency], ql.Actual365Fixed())


def contract(name):
    return cdsql.CreditIndex.standard(INDICES[name].family, INDICES[name].series)


def as_quoted(name, spread):
    """Return a spread in bp as the index is quoted: HY in price, and the others as it is."""
    if name != "HY45":
        return spread
    return 100 * (1 - float(contract(name).upfront(spread / 1e4, flat_rates("USD"))))


def strike_at(name, spread):
    step = INDICES[name].strike_step
    return step * round(as_quoted(name, spread) / step)


def smile_vol(name, day, expiry, spread_at_strike):
    """Return a vol in per cent that rises with the strike, and more steeply for a near expiry."""
    years = (expiry - day).days / 365
    moneyness = np.log(spread_at_strike / SPREADS[name][day]) - 0.2 * years
    deviations = moneyness / (years + 0.03) ** 0.5
    skew = 0.95 * np.tanh(deviations) + 0.12 * deviations**2 / (1 + abs(deviations))
    return VOLS[name][day] * (0.88 + 0.5 * years) * np.exp(0.52 * skew)


def premium_bp(name, day, side, expiry, strike, spread_at_strike):
    set_day(day)
    index = contract(name)
    vol = smile_vol(name, day, expiry, spread_at_strike) / 100
    if name == "HY45":
        option = cdsql.PriceQuotedIndexOption(side, index, strike, expiry, 1e4)
    else:
        option = cdsql.IndexOption(side, index, strike / 1e4, expiry, 1e4)
    rates = flat_rates(index.currency)
    option.setPricingEngine(cdsql.LognormalPvIndexOptionEngine(rates, vol, spread=SPREADS[name][day] / 1e4))
    return option.NPV()


def write_csv(path, rows):
    with open(path, "w", newline="", encoding="utf-8") as file:
        csv.writer(file, lineterminator="\n").writerows(rows)


def history_rows():
    tickers = {name: index.ticker for name, index in INDICES.items()}
    yield ["date", *tickers.values(), *(f"{ticker} vol" for ticker in tickers.values()), *NAMES]
    for day in DAYS:
        yield [
            day,
            *(SPREADS[name][day] for name in INDICES),
            *(VOLS[name][day] for name in INDICES),
            *(SPREADS[name][day] for name in NAMES),
        ]


def quote_rows():
    """A dealer's IG quotes: three expiries on each day, and six on the last two."""
    yield ["date", "underlying", "ref", "expiry", "strike", "payer", "receiver"]
    for day in DAYS[DAYS.index(FIRST_QUOTES) :]:
        spread = SPREADS["IG45"][day]
        is_recent = day >= PREVIOUS
        multiples = (0.85, 0.92, 1.0, 1.1, 1.2, 1.35, 1.55, *((1.8, 2.1) if is_recent else ()))
        for listed in cdsql.listed_expiries(6 if is_recent else 3, after=day + datetime.timedelta(4)):
            expiry = listed.to_date()
            for strike in sorted({strike_at("IG45", multiple * spread) for multiple in multiples}):
                mids = [premium_bp("IG45", day, side, expiry, strike, strike) for side in ("payer", "receiver")]
                if min(mids) > 0.6:
                    yield [day, "IG45", spread, expiry, strike, *(f"{mid - 0.5:.1f}/{mid + 0.5:.1f}" for mid in mids)]


def smile_lines(name, day):
    for listed in cdsql.listed_expiries(6, after=day):
        expiry = listed.to_date()
        spreads = SPREADS[name][day] * np.array([0.82, 0.9, 1.0, 1.12, 1.3, 1.6, 2.1])
        vols = {
            round(as_quoted(name, spread), 1): round(float(smile_vol(name, day, expiry, spread)), 1)
            for spread in spreads.tolist()
        }
        strikes = sorted(vols)
        yield f"  {{ expiry = {expiry}, strikes = {strikes}, vols = {[vols[strike] for strike in strikes]} }},"


def market_text(day):
    set_day(day)
    shift = 0.0 if day == TODAY else 0.03
    lines = [
        "# A made-up market. None of these levels, and none of these companies, is real.",
        f"date = {day}",
        'headings = { Strategy = "tag" }',
        f'fx = {{ currency = "USD", EUR = {1.172 if day == TODAY else 1.166} }}',
        f"rates.USD.ois = {{ 1M = 3.73, 1Y = {3.46 + shift:.2f}, 5Y = {3.45 + shift:.2f}, 10Y = {3.78 + shift:.2f} }}",
        f"rates.EUR.ois = {{ 1M = 1.93, 1Y = 1.95, 5Y = {2.38 + shift:.2f}, 10Y = {2.75 + shift:.2f} }}",
    ]
    for name, index in INDICES.items():
        level = round(as_quoted(name, SPREADS[name][day]), 2)
        lines += ["", f"[index.{name}]", f'family = "{index.family}"', f"series = {index.series}"]
        if name == "HY45":
            lines += [f"price = {level}", "bid_ask = 0.06", "includes_pending = false"]
            lines.append(
                "defaults = [{ date = 2025-10-24, auction_date = 2025-11-14, recovery = 22.5, estimate = 25 }]"
            )
        else:
            lines += [f"spread = {level}", f"bid_ask = {1.5 if name == 'XO44' else 0.25}"]
        lines.append('surface.model = "lognormal-pv"')
        if name == "IG45":
            lines.append('surface.file = "quotes.csv"')
        else:
            lines += ["surface.smiles = [", *smile_lines(name, day), "]"]
    for name, (currency, coupon, _) in NAMES.items():
        shape = {"1Y": 0.45, "3Y": 0.75, "5Y": 1.0, "7Y": 1.12}
        curve = ", ".join(f"{tenor} = {share * SPREADS[name][day]:.2f}" for tenor, share in shape.items())
        lines += [
            "",
            f"[name.{name}]",
            f'currency = "{currency}"',
            f"coupon = {coupon}",
            f"spreads = {{ {curve} }}",
            f"vol = {VOLS[name][day]}",
        ]
    return "\n".join(lines) + "\n"


def option_trades():
    random = np.random.default_rng(SEED + 1)
    expiries = [listed.to_date() for listed in cdsql.listed_expiries(6, after=TODAY)]
    for name, index in INDICES.items():
        for strategy, structures in STRATEGIES.items():
            for number, legs in enumerate(structures, start=1):
                is_new = (strategy, number) == ("Short gamma", 2) and name in ("IG45", "XO44")
                day = TODAY if is_new else DAYS[-int(random.integers(3, 45))]
                size = index.lot * float(random.choice([0.8, 1.0, 1.2, 1.6]))
                structure = f"{name} {strategy.lower()} {number}"
                for side, multiple, place, lots in legs:
                    set_day(TODAY)
                    strike = strike_at(name, multiple * index.spread)
                    spread_at_strike = multiple * index.spread if name == "HY45" else strike
                    premium = premium_bp(name, day, side, expiries[place], strike, spread_at_strike)
                    notional = round(lots * size)
                    yield {
                        "underlying": name,
                        "product": "option",
                        "type": side,
                        "expiry": expiries[place],
                        "strike": f"{strike:g}",
                        "notional": notional,
                        "trade_date": day,
                        "premium": round(premium * abs(notional) / 1e4, -1),
                        "Strategy": strategy,
                        "structure": structure if strategy == "Risk reversal" else "",
                    }


def swap(name, bought, day, strategy, maturity=""):
    set_day(day)
    return {
        "underlying": name,
        "product": "cds",
        "type": "payer" if bought > 0 else "receiver",
        "notional": round(abs(bought)),
        "maturity": maturity,
        "trade_date": day,
        "traded_level": round(as_quoted(name, SPREADS[name][day] * (0.994 if day == TODAY else 1.0)), 2),
        "Strategy": strategy,
    }


def single_name_trades():
    for name, (_, _, spread) in NAMES.items():
        yield swap(name, -4e6, DAYS[-30], "Single names", "2030-12-20")
        terms = {
            "underlying": name,
            "product": "knockout",
            "type": "payer",
            "expiry": "2026-03-18",
            "maturity": "2030-12-20",
        }
        yield terms | {
            "strike": round(1.1 * spread, -1),
            "notional": 10_000_000,
            "trade_date": DAYS[-30],
            "Strategy": "Single names",
        }


def write_trades(folder, trades):
    rows = [{"id": f"T{number}", **trade} for number, trade in enumerate(trades, start=1)]
    headings = HEADINGS.split(",")
    write_csv(folder / "trades.csv", [headings, *([row.get(heading, "") for heading in headings] for row in rows)])


def hedges(folder):
    """Hedge each strategy but the tail hedge, to the nearest million. The short gamma has been hedged today."""
    book = read_trades(folder / "trades.csv", read_market(folder / "market.toml", set_evaluation_date=True))
    needed = {strategy: book.filter(Strategy=strategy).hedges() for strategy in list(STRATEGIES)[1:]}
    for strategy, table in needed.items():
        day = TODAY if strategy == "Short gamma" else DAYS[-3]
        for name, bought in zip(table["underlying"], table["notional"]):
            if round(bought, -6):
                yield swap(name, round(bought, -6), day, strategy)


def main(folder):
    folder.mkdir(parents=True, exist_ok=True)
    write_csv(folder / "history.csv", history_rows())
    write_csv(folder / "quotes.csv", quote_rows())
    (folder / "market.toml").write_text(market_text(TODAY), encoding="utf-8")
    (folder / "previous.toml").write_text(market_text(PREVIOUS), encoding="utf-8")
    trades = [*option_trades(), *single_name_trades()]
    write_trades(folder, trades)
    write_trades(folder, [*trades, *hedges(folder)])


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent)

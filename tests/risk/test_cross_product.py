"""Seeded draws across engines, vols, forwards, curves, defaults and shocks. "By hand" builds every object afresh."""

import random
from dataclasses import dataclass, replace

import pytest
import QuantLib as ql

import cdsql
from tests.markets import ACT_365, EXPIRY, MATURITY, OIS, PRICE, PV, SIDES, SPREAD, TODAY, flat_rates, priced, set_date

APRIL, JUNE, TRADED = ql.Date(15, 4, 2026), ql.Date(17, 6, 2026), TODAY - 40
MODELS = {
    "pv": (PV, 0.45),
    "spread": (SPREAD, 0.45),
    "price": (PRICE, 0.04),
    "merton": (lambda rates, vol, **market: cdsql.MertonIndexOptionEngine(rates, vol, 0.8, 0.2, 0.1, **market), 0.3),
    "gamma": (lambda rates, vol, **market: cdsql.VarianceGammaIndexOptionEngine(rates, vol, 0.1, 0.2, **market), 0.3),
}
DEFAULTS = {
    "none": (),
    "before the trade": (cdsql.Default(TRADED - 30, 0.25, auction_date=TRADED - 5),),
    "auction after the trade": (cdsql.Default(TRADED - 10, 0.25, auction_date=TRADED + 15),),
    "after the trade": (cdsql.Default(TRADED + 10, 0.25),),
    "pending": (cdsql.Default(TODAY - 5, None, estimate=0.35),),
    "pending, in the quote": (cdsql.Default(TODAY - 5, None, estimate=0.35),),
}


def draw_shock(rng, may_default=True):
    moves = {
        "spread": rng.uniform(-5e-4, 3e-3),
        "relative_spread": rng.uniform(-0.2, 0.5),
        "relative_vol": rng.uniform(-0.2, 0.3),
        "vol": rng.uniform(0, 0.02),
        "rates": rng.uniform(-0.01, 0.01),
        "recovery": rng.uniform(-0.05, 0.05),
        "days": rng.choice([1, 9, 45, 84]),
        "defaults": [rng.uniform(0.1, 0.5)] * may_default,
    }
    return cdsql.Scenario(**{name: move for name, move in moves.items() if rng.random() < 0.5})


def rates_after(kind, shock):
    if kind == "flat":
        return flat_rates(0.035 + shock.rates)
    return cdsql.ois_curve("USD", {tenor: rate + shock.rates for tenor, rate in OIS.items()})


def moved(spread, shock):
    return spread * (1 + shock.relative_spread) + shock.spread


STILL = cdsql.Scenario()


@dataclass(frozen=True)
class IndexCase:
    model: str
    vol: str
    level: str
    curve: bool
    rates: str
    defaults: str
    price_struck: bool
    side: object
    expiry: ql.Date
    moneyness: float
    flags: dict
    basis: float  # of the dealer's forward price, for a year

    @staticmethod
    def draw(rng):
        model, defaults = rng.choice(list(MODELS)), rng.choice(list(DEFAULTS))
        level = rng.choice(["spread", "price", "basket"][: 2 if "quote" in defaults else 3])
        vols = ["flat", "quantlib", "strike", "moneyness", "another model's"][
            : 4 if model in ("merton", "gamma") else 5
        ]
        return IndexCase(
            model,
            rng.choice(vols),
            level,
            level != "basket" and rng.random() < 0.4,
            rng.choice(["ois", "flat"]),
            defaults,
            rng.random() < 0.5,
            rng.choice(SIDES),
            rng.choice([EXPIRY, APRIL]),
            rng.uniform(0.9, 1.4),
            {"count_expiry_day": rng.random() < 0.3},
            rng.choice([0.0, 0.0, 0.6, -0.8]),
        )

    def index(self, shock=STILL):
        supposed = [cdsql.Default(TODAY + shock.days, None, estimate=recovery) for recovery in shock.defaults]
        return cdsql.CreditIndex(
            MATURITY, 0.05, 0.3 + shock.recovery, 100, "USD", [*DEFAULTS[self.defaults], *supposed]
        )

    def underlying(self, shock=STILL):
        index, rates = self.index(shock), rates_after(self.rates, shock)
        if self.level == "basket":
            names = [
                cdsql.Constituent(name, self.credit(rates, spread, shock), 0.3 + shock.recovery)
                for name, spread in (("A", 0.015), ("B", 0.055))
            ]
            return rates, {"basket": cdsql.IndexBasket(index, names, rates)}
        spread = 0.034 if self.level == "spread" else index.quotedSpread(-0.065, rates)
        level = {"price": 106.5} if self.level == "price" and shock == STILL else {"spread": moved(spread, shock)}
        return rates, level | {"includes_pending": "quote" in self.defaults}

    def credit(self, rates, spread, shock):
        spreads = {"1Y": moved(spread / 2, shock), "5Y": moved(spread, shock)}
        return cdsql.credit_curve(rates, spreads=spreads, coupon=0.05, recovery=0.3 + shock.recovery)

    def engine(self, shock=STILL, vol=None, forwards=None):
        (model, usual), (rates, market) = MODELS[self.model], self.underlying(shock)
        if self.curve:
            market["credit_curve"] = self.credit(rates, 0.034, shock)
        if vol is None and self.vol in ("flat", "quantlib"):
            vol = usual if self.vol == "flat" else ql.BlackConstantVol(0, ql.NullCalendar(), usual, ACT_365)
        elif vol is None:
            own = self.vol != "another model's"
            level = usual if own else 0.45
            smile = {0.028: 0.85 * level, 0.036: level, 0.05: 1.2 * level, 0.065: 1.32 * level}
            vol = cdsql.CreditVolSurface(
                {EXPIRY: smile, JUNE: {k: 1.03 * v for k, v in smile.items()}},
                model(rates, 0.0, **market) if own else "lognormal-spread" if model is PV else "lognormal-pv",
                sticky="moneyness" if self.vol == "moneyness" else "strike",
                forwards={EXPIRY: 0.036, JUNE: 0.038},
            )
        return model(rates, vol, **market, **self.flags, forward_price=forwards)

    def option(self, engine, shock=STILL):
        if self.price_struck:
            terms = cdsql.PriceQuotedIndexOption, 105.5 - 14 * (self.moneyness - 1)
        else:
            terms = cdsql.IndexOption, 0.036 * self.moneyness
        return priced(terms[0](self.side, self.index(shock), terms[1], self.expiry, 1.0, TRADED), engine)

    def struck_today(self, expiry, shock=STILL, forwards=None):
        option = cdsql.PriceQuotedIndexOption("payer", self.index(shock), 100, expiry, 1.0, TODAY + shock.days)
        return priced(option, self.engine(shock, 0.0, forwards)).results()

    def dealers_forwards(self):
        dates = EXPIRY, APRIL, JUNE
        return {day: self.struck_today(day).forward_price + self.basis * (day - TODAY) / 365 for day in dates}

    def by_hand(self, shock, forwards):
        """Quote the forwards again so that their basis per surviving unit has run down with time, and no more."""
        requoted = {}
        for day in forwards or ():
            set_date(TODAY)
            before = self.struck_today(day, forwards=forwards)
            basis = before.forward_adjustment / before.factor * (day - TODAY - shock.days) / (day - TODAY)
            set_date(TODAY + shock.days)
            after = self.struck_today(day, shock)
            requoted[day] = after.forward_price - 100 * basis * after.factor / (after.discount * after.trade_factor)
        set_date(TODAY + shock.days)
        vol = self.option(self.engine(shock, None, requoted or None), shock).volatility()
        return self.option(
            self.engine(shock, vol * (1 + shock.relative_vol) + shock.vol, requoted or None), shock
        ).NPV()


@pytest.mark.parametrize("seed", range(70))
def test_index_scenarios_equal_the_same_moves_by_hand_and_end_in_the_exercise_statement(seed):
    rng = random.Random(seed)
    case = IndexCase.draw(rng)
    shocks = [draw_shock(rng, "quote" not in case.defaults) for _ in range(2)]
    shocks.append(replace(shocks[0], spread=0.002, rates=shocks[0].rates / 2))  # one that rides beside the first
    forwards = case.dealers_forwards() if case.basis else None
    option = case.option(case.engine(forwards=forwards))
    past_expiry = cdsql.Scenario(days=400, vol=-0.9)
    *values, exercised = option.NPV() + cdsql.run_scenarios(cdsql.Book([option]), [*shocks, past_expiry]).total()
    assert values == pytest.approx([case.by_hand(shock, forwards) for shock in shocks], abs=1e-9), case

    set_date(case.expiry)
    rates, market = case.underlying()
    survivors = priced(cdsql.CdsPosition("payer", case.index()), cdsql.StandardCdsEngine(rates, **market)).results()
    statement = option.exerciseStatement(rates, price=survivors.price)
    discount = rates.discount(ql.Date.from_date(statement.settlement_date))
    assert exercised == pytest.approx(discount * max(statement.total - statement.defaulted_coupon, 0.0), abs=1e-9)


@pytest.mark.parametrize("seed", range(100, 125))
def test_forward_equal_to_the_models_changes_no_greek_scenario_or_history(seed):
    rng = random.Random(seed)
    case, shocks = replace(IndexCase.draw(rng), basis=0.0), [draw_shock(rng) for _ in range(3)]

    def figures(forwards):
        option = case.option(case.engine(forwards=forwards))
        book, spreads = cdsql.Book([option]), {TODAY - 3: 0.033, TODAY: 0.034, TODAY + 20: 0.037}
        greeks = book.greeks()
        amounts = [*cdsql.run_scenarios(book, shocks).total(), *cdsql.history(option, spreads=spreads).value]
        return [greeks.pop(name)[0] for name in ("delta", "gamma")], [*amounts, *(x[0] for x in greeks.values())]

    (ratios, amounts), (plain_ratios, plain_amounts) = figures(case.dealers_forwards()), figures(None)
    assert ratios == pytest.approx(plain_ratios, abs=1e-5)
    assert amounts == pytest.approx(plain_amounts, abs=1e-9)


def name_trades(name, rng_seed, rates, shock, tenor_moves):
    """Return one trade of each kind on a name. Names of one kind of curve stand side by side in a book."""
    rng = random.Random(rng_seed)
    level, recovery = rng.choice([0.002, 0.01, 0.06]) * rng.uniform(1, 1.3), rng.uniform(0.25, 0.45) + shock.recovery
    kind, on_surface = rng.choice(["spreads", "spreads", "par_spreads", "upfronts"]), rng.random() < 0.3
    quotes = {tenor: level * share for tenor, share in (("1Y", 0.7), ("3Y", 0.9), ("5Y", 1.0))}
    if kind == "upfronts":
        ends = dict(zip(quotes, (MATURITY - ql.Period(years, ql.Years) for years in (4, 2, 0))))
        quotes = {tenor: (spread - 0.01) * (ends[tenor] - TODAY) / 430 for tenor, spread in quotes.items()}
        contracts = {
            t: cdsql.StandardCds(ql.cdsMaturity(TODAY + shock.days, ql.Period(t), ql.DateGeneration.CDS2015), 0.01)
            for t in quotes
        }
        quotes = {tenor: contracts[tenor].quotedSpread(upfront, rates) for tenor, upfront in quotes.items()}
    quotes = {tenor: spread * (1 + shock.relative_spread) + tenor_moves[tenor] for tenor, spread in quotes.items()}
    if kind == "upfronts":
        quotes = {tenor: contracts[tenor].upfront(spread, rates) for tenor, spread in quotes.items()}
    curve = cdsql.credit_curve(rates, **{kind: quotes}, coupon=0.01, recovery=recovery)
    default = cdsql.Default(TODAY + shock.days, None, estimate=shock.defaults[0]) if shock.defaults else None
    law, market = cdsql.VasicekRecovery(recovery, 0.5), {"default": default}
    swap = cdsql.CdsPosition(rng.choice(SIDES), cdsql.StandardCds(MATURITY, 0.01, name=name))
    trades = [priced(swap, cdsql.StandardCdsEngine(rates, credit_curve=curve, **market))]
    for claim in (cdsql.RecoveryLock(0.3, MATURITY, name=name), cdsql.RecoveryOption("put", 0.3, MATURITY, name=name)):
        trades.append(priced(claim, cdsql.VasicekRecoveryEngine(curve, law, rates, **market)))
    for option in (cdsql.KnockoutCdsOption, cdsql.NoKnockoutUpfrontOption):
        model = rng.choice([cdsql.LognormalSpreadCdsOptionEngine, cdsql.LognormalPvCdsOptionEngine])
        terms = rng.choice([{}, {"coupon": 0.01}, {"upfront": level}, {"coupon": 0.01, "strike_rpv01": "spot"}])
        smile = cdsql.CreditVolSurface({JUNE: {level: 0.5, 1.5 * level: 0.56, 2.5 * level: 0.6}}, "lognormal-spread")
        trade = option(rng.choice(SIDES), MATURITY, level, JUNE, name=name, **terms)
        priced(trade, model(curve, recovery, rates, smile if on_surface else 0.5, recovery_model=law, **market))
        if shock != STILL:
            vol = trade.volatility() * (1 + shock.relative_vol) + shock.vol
            priced(trade, model(curve, recovery, rates, vol, recovery_model=law, **market))
        trades.append(trade)
    return trades


@pytest.mark.parametrize("seed", range(12))
def test_scenarios_on_a_book_of_names_equal_the_same_moves_by_hand(seed):
    rng, names, tenors = random.Random(seed), "ABCD", ("1Y", "3Y", "5Y")
    kind, flat = rng.choice(["ois", "flat"]), dict.fromkeys(tenors, 0.0)

    def trades(shock, moves):
        rates = rates_after(kind, shock)
        return [each for x in names for each in name_trades(x, f"{seed}{x}", rates, shock, moves.get(x, flat))]

    book, shocks = cdsql.Book(trades(STILL, {})), [replace(draw_shock(rng), spread=0.0) for _ in range(2)]
    shocks.append(replace(shocks[0], relative_spread=0.1, rates=shocks[0].rates / 2))
    moves = [{name: {t: rng.uniform(0, 2e-4) for t in tenors} for name in rng.sample(names, 2)} for _ in shocks]
    scenarios = [replace(shock, spread=move) for shock, move in zip(shocks, moves)]
    values = book.values() + cdsql.run_scenarios(book, scenarios).pnl
    for shock, move, row in zip(shocks, moves, values):
        set_date(TODAY + shock.days)
        assert row == pytest.approx([each.NPV() for each in trades(shock, move)], abs=1e-9), shock

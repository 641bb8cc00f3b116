"""Each Greek against a bump of real QuantLib quotes, for every instrument under every engine."""

from contextlib import contextmanager

import numpy as np
import pytest
import QuantLib as ql
from scipy.stats import norm

import cdsql
from tests.markets import (
    EXPIRY,
    HY,
    IG,
    MATURITY,
    OIS,
    PRICE,
    PV,
    SPREAD,
    TODAY,
    Counter,
    flat_hazard,
    flat_rates,
    index_option,
    priced,
    set_date,
)


class NormalEngine(cdsql.IndexOptionEngine):
    """A user's own model."""

    @staticmethod
    def formula(slice, terms, vol):
        moneyness = terms.sign * slice.forward_value(terms.strike)
        stdev = np.maximum(slice.protection * slice.stdev(vol), 1e-100)
        return moneyness * norm.cdf(moneyness / stdev) + stdev * norm.pdf(moneyness / stdev)


class Desk:
    def __init__(self, recovery=0.4, defaults=(), handles=False):
        self.vol, self.recovery = ql.SimpleQuote(0.45), recovery
        self.par_rates = {tenor: ql.SimpleQuote(rate) for tenor, rate in OIS.items()}
        self.spreads = {"1Y": ql.SimpleQuote(0.012), "3Y": ql.SimpleQuote(0.017), "5Y": ql.SimpleQuote(0.02)}
        self.rates = cdsql.ois_curve("USD", self.par_rates)
        self.curve = cdsql.credit_curve(self.rates, spreads=self.spreads, coupon=0.01, recovery=recovery)
        if handles:
            self.rates, self.curve = (
                ql.YieldTermStructureHandle(self.rates),
                ql.DefaultProbabilityTermStructureHandle(self.curve),
            )
        self.index = cdsql.CreditIndex(MATURITY, 0.01, recovery, defaults=defaults)
        self.default = defaults[0] if defaults else None

    def on_index(self, kind, *parameters, side=cdsql.Payer, strike=0.022):
        engine = kind(self.rates, self.vol, *parameters, spread=self.spreads["5Y"])
        return index_option(engine, side, strike, index=self.index, notional=1e8, trade_date=TODAY - 1)

    def on_name(self, kind, instrument, **terms):
        law = cdsql.VasicekRecovery(self.recovery, 0.6)
        engine = kind(self.curve, self.recovery, self.rates, self.vol, recovery_model=law, default=self.default)
        return priced(instrument(cdsql.Payer, MATURITY, expiry=EXPIRY, notional=1e8, **terms), engine)

    def on_recovery(self, instrument):
        law = cdsql.VasicekRecovery(self.recovery, 0.6)
        return priced(instrument, cdsql.VasicekRecoveryEngine(self.curve, law, self.rates, default=self.default))

    def index_position(self, side=cdsql.Payer):
        engine = cdsql.StandardCdsEngine(self.rates, spread=self.spreads["5Y"])
        return priced(cdsql.CdsPosition(side, self.index, 1e8), engine)

    def name_position(self):
        engine = cdsql.StandardCdsEngine(self.rates, credit_curve=self.curve, default=self.default)
        return priced(cdsql.CdsPosition(cdsql.Payer, cdsql.StandardCds(MATURITY, 0.01), 1e8), engine)


ON_INDEX = {
    "pv": lambda desk: desk.on_index(PV),
    "spread": lambda desk: desk.on_index(SPREAD, side=cdsql.Receiver),
    "price": lambda desk: desk.on_index(PRICE, strike=95.0),
    "merton": lambda desk: desk.on_index(cdsql.MertonIndexOptionEngine, 0.7, 0.3, 0.3),
    "variance gamma": lambda desk: desk.on_index(cdsql.VarianceGammaIndexOptionEngine, 0.5, 0.3),
    "user's": lambda desk: desk.on_index(NormalEngine),
    "index": lambda desk: desk.index_position(cdsql.Receiver),
}
TRADES = ON_INDEX | {
    "knockout": lambda desk: desk.on_name(
        cdsql.LognormalSpreadCdsOptionEngine, cdsql.KnockoutCdsOption, strike=0.01, upfront=0.05
    ),
    "no knockout": lambda desk: desk.on_name(
        cdsql.LognormalPvCdsOptionEngine, cdsql.NoKnockoutUpfrontOption, strike=0.022, coupon=0.01
    ),
    "lock": lambda desk: desk.on_recovery(cdsql.RecoveryLock(0.3, MATURITY, 1e8)),
    "put": lambda desk: desk.on_recovery(cdsql.RecoveryOption(cdsql.Put, 0.3, MATURITY, 1e8, pay_at="default")),
    "cds": lambda desk: desk.name_position(),
}
every_trade = pytest.mark.parametrize("name", TRADES)


@contextmanager
def bumped(quotes, size):
    levels = [(quote, quote.value()) for quote in quotes]
    for quote, level in levels:
        quote.setValue(level + size)
    yield
    for quote, level in levels:
        quote.setValue(level)


def change(trade, quotes, size):
    before = trade.NPV()
    with bumped(quotes, size):
        return trade.NPV() - before


@every_trade
@pytest.mark.parametrize("handles", [False, True])
def test_greeks_agree_with_moving_the_quotes(name, handles):
    desk = Desk(handles=handles)
    trade = TRADES[name](desk)
    assert trade.vega() == pytest.approx(change(trade, [desk.vol], 0.01), abs=1e-4)
    assert trade.cs01() == pytest.approx(change(trade, desk.spreads.values(), 1e-4), abs=1e-4)
    assert trade.ir01() == pytest.approx(change(trade, desk.par_rates.values(), 1e-4), abs=1e-4)
    assert trade.recovery01() == pytest.approx(TRADES[name](Desk(recovery=0.41)).NPV() - trade.NPV(), abs=1e-4)
    theta, split, before = trade.theta(), trade.thetaSplit(), trade.NPV()
    set_date(TODAY + 1)
    assert (theta, split.volatility_decay + split.carry) == pytest.approx([trade.NPV() - before] * 2, abs=1e-4)


@every_trade
def test_jump_to_default_agrees_with_recording_the_default(name):
    defaulted = TRADES[name](Desk(defaults=[cdsql.Default(TODAY, None, estimate=0.25)]))
    trade = TRADES[name](Desk())
    assert trade.jumpToDefault(0.25) == pytest.approx(defaulted.NPV() - trade.NPV(), abs=1e-4)


@every_trade
def test_delta_is_the_notional_that_hedges_and_gamma_its_change(name):
    desk = Desk()
    trade, hedge, quotes = (
        TRADES[name](desk),
        desk.index_position() if name in ON_INDEX else desk.name_position(),
        desk.spreads.values(),
    )

    def ratio():
        ours, theirs = (change(each, quotes, 1e-6) - change(each, quotes, -1e-6) for each in (trade, hedge))
        return ours / theirs

    assert trade.delta() == pytest.approx(ratio(), abs=1e-6)
    with bumped(quotes, 5e-4):
        above = ratio()
    with bumped(quotes, -5e-4):
        below = ratio()
    assert trade.gamma() == pytest.approx(above - below, abs=1e-6)


@every_trade
def test_buckets_sum_to_the_parallel_figure_and_match_single_bumps(name):
    desk = Desk()
    trade = TRADES[name](desk)
    for buckets, parallel, quotes in (
        (trade.bucketedCs01(), trade.cs01(), desk.spreads),
        (trade.bucketedIr01(), trade.ir01(), desk.par_rates),
    ):
        assert sum(buckets.values()) == pytest.approx(parallel, abs=1e-6)
        for tenor, bucket in buckets.items():
            # A bucket is taken with the longer tenors already bumped, so it differs by their cross gamma.
            assert bucket == pytest.approx(change(trade, [quotes[tenor]], 1e-4), rel=0.03, abs=0.5)


@every_trade
def test_greeks_touch_nothing_and_send_no_notification(name):
    desk = Desk(handles=True)
    trade = TRADES[name](desk)
    before = trade.NPV()
    heard = Counter(
        trade, desk.vol, desk.rates, desk.curve, flat_rates(), *desk.spreads.values(), *desk.par_rates.values()
    )
    for greek in (
        "delta",
        "gamma",
        "vega",
        "theta",
        "cs01",
        "ir01",
        "recovery01",
        "jumpToDefault",
        "bucketedCs01",
        "bucketedIr01",
    ):
        getattr(trade, greek)()
    assert (heard.calls, trade.NPV(), ql.Settings.instance().evaluationDate) == ([], before, TODAY)


def test_on_other_curves_ir01_moves_zero_rates_and_cs01_par_spreads():
    rate, hazard = ql.SimpleQuote(0.035), ql.SimpleQuote(0.03)
    engine = cdsql.StandardCdsEngine(flat_rates(rate), credit_curve=flat_hazard(hazard))
    trade = priced(cdsql.CdsPosition(cdsql.Payer, cdsql.StandardCds(MATURITY, 0.05), 1e8), engine)
    assert trade.ir01() == pytest.approx(change(trade, [rate], 1e-4), abs=1e-4)
    assert trade.cs01() == pytest.approx(change(trade, [hazard], 1e-4 * 0.03 / trade.results().spread), rel=1e-4)
    assert list(trade.bucketedCs01()) == ["6M", "1Y", "2Y", "3Y", "4Y", "5Y"]
    assert sum(trade.bucketedIr01().values()) == pytest.approx(trade.ir01())
    assert max(trade.bucketedIr01(), key=trade.bucketedIr01().get) in ("3Y", "4Y")


def test_cs01_of_a_price_quote_moves_its_spread_and_a_dealers_basis_is_kept():
    rates = flat_rates()
    spread = HY.quotedSpread(-0.0757, rates)
    plain = index_option(PV(rates, 0.4, spread=spread), strike=106.0, index=HY)
    dealers = index_option(PV(rates, 0.4, price=107.57, forward_price=plain.forwardPrice()), strike=106.0, index=HY)
    assert (dealers.cs01(), dealers.delta()) == pytest.approx((plain.cs01(), plain.delta()), rel=1e-7)


def test_theta_of_a_position_includes_the_coupon_that_it_pays():
    position = priced(cdsql.CdsPosition(cdsql.Payer, IG, 1e8), cdsql.StandardCdsEngine(flat_rates(), spread=0.01))
    set_date("2026-03-18")
    assert position.theta() == pytest.approx(-1e8 * 0.01 / 360, rel=0.05)

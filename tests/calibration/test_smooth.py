"""One smooth surface inside the bids and asks, and the finer points of stripping."""

import io

import numpy as np
import pytest
import QuantLib as ql

import cdsql
from cdsql.files import read_market, read_quotes
from tests.files.test_runs import HY37
from tests.markets import EXPIRY, HY, IG, MATURITY, PV, SPREAD, TODAY, flat_rates, index_option, priced, with_defaults
from tests.published import sample

JUNE, STRIKES = ql.Date(17, 6, 2026), np.arange(45, 101, 5) / 1e4


def noisy_quotes(half_width=0.8e-4):
    """Quote a jump model, which is smooth and free of arbitrage, with mids up to 70% of the way to a bid or an ask."""
    engine, rng = (
        cdsql.MertonIndexOptionEngine(flat_rates(), 0.25, 1.0, 0.3, 0.3, spread=0.005),
        np.random.default_rng(1),
    )

    def band(side, strike, expiry):
        mid = index_option(engine, side, strike, expiry).NPV() + 0.7 * half_width * rng.uniform(-1, 1)
        return max(mid - half_width, 0.0), mid + half_width

    return [
        cdsql.OptionQuote(x, k, band("payer", k, x), band("receiver", k, x)) for x in (EXPIRY, JUNE) for k in STRIKES
    ]


def least_density(engine, index, days, spreads=None):
    laws = (cdsql.implied_distribution(engine, index, day, spreads) for day in days)
    return min(law.density.min() / law.density.max() for law in laws)


@pytest.mark.parametrize("model", [PV, SPREAD])
def test_smooth_surface_is_inside_noisy_quotes_free_of_arbitrage_and_has_one_hump(model):
    quotes = noisy_quotes()
    strip = cdsql.strip_volatility(model(flat_rates(), 0.0, spread=0.005), IG, quotes, smooth=True)
    for quote in quotes:
        for side in ("payer", "receiver"):
            bid, ask = getattr(quote, side)
            assert bid <= index_option(strip.engine, side, quote.strike, quote.expiry).NPV() <= ask
    days = [TODAY + days for days in range(7, 178, 10)]
    assert not strip.misses
    assert least_density(strip.engine, IG, days) > -1e-6
    density = cdsql.implied_distribution(strip.engine, IG, EXPIRY, np.linspace(0.003, 0.01, 200)).density
    assert np.abs(np.diff(density)).sum() < 2.2 * density.max()
    for moneyness in (0.8, 1.0, 1.5, 2.2):
        strikes = (moneyness * index_option(strip.engine, expiry=day).forwardSpread() for day in days)
        variances = [
            index_option(strip.engine, "payer", k, x).volatility() ** 2 * (x - TODAY) for k, x in zip(strikes, days)
        ]
        assert np.all(np.diff(variances) > 0)


def test_smooth_surface_misses_a_misprint_alone_and_reports_it():
    quotes = noisy_quotes()
    bid, ask = quotes[5].payer
    quotes[5] = cdsql.OptionQuote(EXPIRY, quotes[5].strike, payer=(bid + 6e-4, ask + 6e-4))
    strip = cdsql.strip_volatility(PV(flat_rates(), 0.0, spread=0.005), IG, quotes, smooth=True)
    assert [(x.expiry, x.strike, x.side, x.rule) for x in strip.misses] == [
        (EXPIRY.to_date(), 0.007, cdsql.Payer, "bid")
    ]
    assert least_density(strip.engine, IG, [EXPIRY]) > -1e-6


def test_smooth_surface_of_a_real_run_has_no_negative_density():
    market = read_market(io.StringIO(HY37), set_evaluation_date=True)
    quoted, index = read_quotes(sample("runs/hycdx_option_quotes_1.txt"), market)["HY37"], market["HY37"].index
    strip = cdsql.strip_volatility(quoted.engine, index, quoted.quotes, strike_type="price", smooth=True)
    days = [market.date + days for days in range(2, 200, 2)]
    assert least_density(strip.engine, index, days, np.geomspace(0.015, 0.15, 600)) > -1e-6


def test_premiums_are_per_unit_of_the_notional_that_is_traded_after_a_default():
    index, engine = with_defaults(HY, cdsql.Default(TODAY - 30, 0.2, weight=0.1)), PV(flat_rates(), 0.4, price=107.0)
    quotes = [cdsql.OptionQuote(EXPIRY, k, index_option(engine, strike=k, index=HY).NPV()) for k in (104.0, 106.0)]
    strip = cdsql.strip_volatility(engine, index, quotes, strike_type="price")
    assert [quote.vol for quote in strip.quotes] == pytest.approx([0.4, 0.4])
    assert [quote.payer for quote in strip.quotes] == pytest.approx([quote.payer for quote in quotes[::-1]])


@pytest.mark.parametrize("coupon", [0.01, 0.05])
def test_single_names_strikes_are_quoted_spreads_on_its_coupon(coupon):
    curve = cdsql.credit_curve(flat_rates(), spreads={"1Y": 0.008, "5Y": 0.03}, coupon=coupon)

    def option(strike, engine):
        return priced(cdsql.KnockoutCdsOption("payer", MATURITY, strike, EXPIRY, coupon=coupon), engine)

    vols = {0.03: 0.55, 0.05: 0.65}
    engines = {k: cdsql.LognormalSpreadCdsOptionEngine(curve, 0.4, flat_rates(), vol) for k, vol in vols.items()}
    quotes = [cdsql.OptionQuote(EXPIRY, k, option(k, engine).NPV()) for k, engine in engines.items()]
    strip = cdsql.strip_volatility(engines[0.03], cdsql.StandardCds(MATURITY, coupon), quotes)
    assert {k: option(k, strip.engine).volatility() for k in vols} == pytest.approx(vols)


def test_stripped_engine_follows_a_live_index_as_a_scenario_does():
    spread = ql.SimpleQuote(0.005)
    option = index_option(cdsql.strip_volatility(PV(flat_rates(), 0.0, spread=spread), IG, noisy_quotes()).engine)
    moved = option.NPV() + cdsql.run_scenarios(cdsql.Book([option]), [cdsql.Scenario(spread=0.002)]).total()[0]
    run = cdsql.history(option, spreads={TODAY: 0.007})
    spread.setValue(0.007)
    assert [option.NPV(), run.value[0]] == pytest.approx([moved, moved], rel=1e-10)


def test_misprint_after_a_default_leaves_the_forward_and_is_reported_at_its_own_size():
    index, engine = with_defaults(HY, cdsql.Default(TODAY - 30, 0.2, weight=0.1)), PV(flat_rates(), 0.4, price=107.0)
    quotes = []
    for strike, slip in {104.0: 0.0, 105.0: 0.002, 106.0: 0.0}.items():
        payer, receiver = (index_option(engine, side, strike, index=HY).NPV() for side in ("payer", "receiver"))
        quotes.append(cdsql.OptionQuote(EXPIRY, strike, payer, receiver + slip))
    strip = cdsql.strip_volatility(engine, index, quotes, strike_type="price")
    assert [*strip.forwards.values()] == pytest.approx([index_option(engine, strike=105.0, index=HY).forwardPrice()])
    assert [each.size for each in strip.violations if each.rule == "parity"] == pytest.approx([0.002])


@pytest.mark.parametrize(("variance_vol", "breaks"), [(0.45, True), (0.55, False)])
def test_calendar_order_is_checked_at_fixed_moneyness(variance_vol, breaks):
    """The later forward is a fifth higher, so its strike of 72 stands where 60 does, at a vol of 50%."""
    later, market = EXPIRY + 86, {"spread": 0.005, "forward_spread": {EXPIRY: 0.005, EXPIRY + 86: 0.006}}
    vols = {(EXPIRY, 0.005): 0.4, (EXPIRY, 0.006): 0.5, (EXPIRY, 0.008): 0.68, (later, 0.0072): variance_vol / 2**0.5}
    quotes = [
        cdsql.OptionQuote(day, k, index_option(PV(flat_rates(), vol, **market), strike=k, expiry=day).NPV())
        for (day, k), vol in vols.items()
    ]
    violations = cdsql.strip_volatility(PV(flat_rates(), 0.0, **market), IG, quotes).violations
    assert [each.rule for each in violations] == ["calendar"] * breaks

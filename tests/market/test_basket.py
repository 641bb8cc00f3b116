"""An index from its names."""

import numpy as np
import pytest
import QuantLib as ql

import cdsql
from tests.markets import (
    ACT_365,
    EXPIRY,
    INDEX_ENGINES,
    MATURITY,
    PV,
    SPREAD,
    TODAY,
    flat_hazard,
    flat_rates,
    index_option,
    priced,
)
from tests.published import Hy21, Ig36, constituents, sample_rows

NAMES = {"A": (0.002, 0.4, 0.5), "B": (0.01, 0.25, 0.3), "C": (0.08, 0.15, 0.2)}  # spread, recovery and weight
THREE_YEARS, JUNE = ql.Date(20, 12, 2028), ql.Date(17, 6, 2026)


def index_of(*defaults):
    return cdsql.CreditIndex(MATURITY, 0.01, names=3, defaults=defaults, name="ABC")


def names_of(rates, shift=0.0, **shifts):
    def one(name, spread, recovery, weight):
        spreads = {"1Y": 0.7 * spread, "3Y": 0.85 * spread, "5Y": spread}
        spreads = {tenor: each + shifts.get(name, shift) for tenor, each in spreads.items()}
        return cdsql.Constituent(
            name, cdsql.credit_curve(rates, par_spreads=spreads, recovery=recovery), recovery, weight
        )

    return [one(name, *terms) for name, terms in NAMES.items()]


def on_basket(basket, rates, option=False, model=SPREAD, **market):
    if option:
        return index_option(
            model(rates, 0.5, basket=basket, **market), strike=0.02, index=basket.index, trade_date=TODAY - 1
        )
    return priced(cdsql.CdsPosition("payer", basket.index), cdsql.StandardCdsEngine(rates, basket=basket))


def single_names(names, rates, size=1.0):
    return [
        priced(
            cdsql.CdsPosition("payer", cdsql.StandardCds(MATURITY, 0.01, name=each.name), size * each.weight),
            cdsql.StandardCdsEngine(rates, credit_curve=each.credit_curve),
        )
        for each in names
    ]


@pytest.mark.parametrize("model", INDEX_ENGINES)
def test_basket_of_identical_names_is_the_plain_index(model):
    rates, index = flat_rates(), cdsql.CreditIndex(MATURITY, 0.01, names=5)
    curve = cdsql.credit_curve(rates, spreads={"5Y": 0.006}, coupon=0.01)
    basket = cdsql.IndexBasket(index, [cdsql.Constituent(name, curve, 0.4) for name in "ABCDE"], rates)
    books = [
        cdsql.Book([index_option(model(rates, 0.4, **x), index=index)]) for x in ({"basket": basket}, {"spread": 0.006})
    ]
    ours, plain = (book.greeks("delta", "vega", "theta", "cs01", "ir01", "jump_to_default") for book in books)
    assert books[0].values() == pytest.approx(books[1].values(), abs=1e-12)
    assert {name: x[0] for name, x in ours.items()} == pytest.approx(
        {name: x[0] for name, x in plain.items()}, rel=1e-6
    )
    assert (basket.intrinsicSpread(), basket.rpv01()) == pytest.approx((0.006, index.rpv01(0.006, rates)))


def test_unadjusted_basket_is_the_sum_of_its_names_and_nets_against_them():
    rates = flat_rates()
    names = names_of(rates)
    book = cdsql.Book(
        [on_basket(cdsql.IndexBasket(index_of(), names, rates), rates), *single_names(names, rates, -1.0)]
    )
    nothing = dict.fromkeys(NAMES, 0.0)
    assert book.NPV() == pytest.approx(0, abs=1e-14)
    assert book.cs01ByName() == pytest.approx(nothing, abs=1e-14)
    assert book.jumpToDefaultByName() == pytest.approx(nothing, abs=1e-14)
    assert book[0].jumpToDefaultByName()["A"] > 0.3
    moves = cdsql.Scenario(relative_spread={"ABC": 0.2, "A": 0.2, "B": 0.2, "C": -0.3}, defaults={"B": [0.1]}, days=3)
    assert cdsql.run_scenarios(book, [moves]).total() == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize("option", [False, True], ids=["position", "option"])
def test_risk_by_name_is_that_of_moving_or_defaulting_the_name_by_hand(option):
    rates = flat_rates()

    def trade(*defaults, **shifts):
        return on_basket(cdsql.IndexBasket(index_of(*defaults), names_of(rates, **shifts), rates), rates, option)

    cs01, jump = trade().cs01ByName(), trade().jumpToDefaultByName()
    for name, (_, recovery, weight) in NAMES.items():
        default = cdsql.Default(TODAY, None, weight, estimate=recovery, name=name)
        assert cs01[name] == pytest.approx(trade(**{name: 1e-4}).NPV() - trade().NPV(), abs=1e-12)
        assert jump[name] == pytest.approx(trade(default).NPV() - trade().NPV(), abs=1e-12)
    assert sum(cs01.values()) == pytest.approx(
        trade(shift=1e-4).NPV() - trade().NPV(), rel=0.01 if option else 1e-9
    )  # less cross gamma


def test_survivors_tighten_when_the_widest_name_goes():
    rates, default = flat_rates(), cdsql.Default(TODAY, 0.15, 0.2, name="C")
    whole, rest = (cdsql.IndexBasket(index_of(*x), names_of(rates), rates) for x in ((), (default,)))
    assert whole.intrinsicSpread() > 0.015
    assert rest.intrinsicSpread() == pytest.approx((0.5 * 0.002 + 0.3 * 0.01) / 0.8, rel=0.02)


@pytest.mark.parametrize("forward", [{}, {"forward_spread": 0.024}], ids=["model's forward", "dealer's"])
def test_adjusted_basket_moves_with_the_index_or_by_name_at_its_basis(forward):
    rates = flat_rates()

    def option(shift=0.0, **market):
        spreads = {THREE_YEARS: 0.018 + shift, MATURITY: 0.021 + shift}
        return on_basket(
            cdsql.IndexBasket(index_of(), names_of(rates, shift), rates, spreads=spreads), rates, True, **market
        )

    trade, reference = option(**forward), {"forward_ref": 0.021} if forward else {}
    every_name = cdsql.Scenario(spread=dict.fromkeys(NAMES, 1e-4))
    by_names, widening = cdsql.run_scenarios(cdsql.Book([trade]), [every_name, cdsql.Scenario(spread=0.003)]).total()
    assert trade.results().spread == pytest.approx(0.021)
    assert widening == pytest.approx(
        option(0.003, **forward, **reference).NPV() - trade.NPV(), abs=1e-5 if forward else 1e-11
    )
    assert sum(trade.cs01ByName().values()) == pytest.approx(by_names, rel=5e-3)
    assert sum(trade.bucketedCs01().values()) == pytest.approx(trade.cs01())
    assert by_names == pytest.approx(trade.cs01(), rel=0.05)


def test_any_quantlib_curves_are_adjusted_to_each_quote_and_stay_live():
    rates, hazard = flat_rates(), ql.SimpleQuote(0.02)
    smooth = ql.SurvivalProbabilityCurve([TODAY, TODAY + 700, TODAY + 4000], [1, 0.97, 0.7], ACT_365)
    names = [cdsql.Constituent("A", flat_hazard(hazard), 0.4), cdsql.Constituent("B", smooth, 0.3)]
    basket = cdsql.IndexBasket(index_of(), names, rates, prices={THREE_YEARS: 99.5, MATURITY: 97.5})
    assert [basket.upfront(THREE_YEARS), basket.upfront()] == pytest.approx([0.005, 0.025], abs=1e-11)
    losses = [basket.expectedLoss(THREE_YEARS + days) for days in range(0, 800, 40)]
    assert np.all(np.diff(losses) > 0)
    basis = basket.basis()
    hazard.setValue(0.022)
    assert basket.basis() - basis == pytest.approx(-0.0006, rel=0.1)


def test_front_end_protection_is_the_names_expected_loss():
    rates = flat_rates(0.0)
    names = [cdsql.Constituent("A", flat_hazard(0.5), 0.2), cdsql.Constituent("B", flat_hazard(0.01), 0.6)]
    option = on_basket(cdsql.IndexBasket(index_of(), names, rates), rates, True, PV)
    losses = -np.expm1(-np.array([0.5, 0.01]) * (EXPIRY - TODAY) / 365) * [0.8, 0.4]
    assert option.results().front_end_protection == pytest.approx(losses.mean())


@pytest.mark.parametrize(
    ("weights", "quotes", "message"),
    [
        ((0.5, 0.3, 0.1), None, "add up to 0.9"),
        ((0.7, 0.3, None), None, "add up to 1"),
        ((None,) * 3, {MATURITY: 15.0}, "No multiple"),
        ((None,) * 3, {THREE_YEARS: 90.0, MATURITY: 96.0}, "2030-12-20 needs a negative hazard rate"),
    ],
)
def test_weights_and_quotes_that_cannot_be_are_refused(weights, quotes, message):
    names = [cdsql.Constituent(name, flat_hazard(0.02), 0.4, weight) for name, weight in zip(NAMES, weights)]
    with pytest.raises(cdsql.InputError, match=message):
        cdsql.IndexBasket(index_of(), names, flat_rates(), prices=quotes).upfront()


def test_explained_pnl_of_a_named_default_is_all_the_defaults():
    rates, default = flat_rates(), cdsql.Default(TODAY, None, 0.2, estimate=0.1, name="C")
    books = [
        cdsql.Book([on_basket(cdsql.IndexBasket(index_of(*x), names_of(rates), rates), rates, y) for y in (0, 1)])
        for x in ((), (default,))
    ]
    parts = cdsql.explain(*(book.snapshot() for book in books)).columns()
    assert parts["default_pnl"] == pytest.approx(books[1].values() - books[0].values(), abs=1e-12)
    assert np.abs([parts["spread_pnl"], parts["residual"]]).max() < 1e-12


@pytest.mark.parametrize(
    ("case", "quoted", "column"),
    [
        ("5Y", "5Y", "5Y_only"),
        ("5Y", "3Y_5Y_7Y_10Y", "all_tenors"),
        ("7Y_unquoted", "3Y_5Y_10Y", "3Y_5Y_10Y"),
        ("5Y_4_defaults", "5Y", "5Y_only"),
        ("5Y_4_defaults", "3Y_5Y_7Y_10Y", "all_tenors"),
    ],
)
def test_opengammas_hy21_figures(case, quoted, column):
    """OpenGamma's expected loss includes past defaults, and its jump to default takes each name's leg at 30%."""
    hy21, rows = Hy21(), sample_rows("constituents/cdx_hy_21_expected.csv")
    theirs = {
        x["measure"]: float(x["value"])
        for x in rows
        if (x["case"], x["method"]) == (case, f"names_adjusted_to_{quoted}")
    }
    basket = hy21.basket(quoted.split("_"), case[:2], "defaults" in case)
    factor, recoveries = basket.index.factor(), {each.name: each.recovery for each in hy21.names}
    past = sum(1 - recoveries[default.name] for default in basket.index.defaults) / 97
    ours = {
        "clean PV": 1e8 * factor * basket.upfront(),
        "clean RPV01": factor * basket.rpv01(),
        "duration weighted average spread (BPS)": 1e4 * basket.parSpread(),
        "expected loss": 1e8 * (factor * basket.expectedLoss() + past),
    }
    assert ours == pytest.approx({name: theirs[name] for name in ours}, rel=1e-7)

    def jumps(coupon):
        terms = basket.index.maturity, coupon, 0.3, 97, "USD", basket.index.defaults
        position = cdsql.CdsPosition("payer", cdsql.CreditIndex(*terms), 1e8)
        return priced(position, cdsql.StandardCdsEngine(hy21.rates, basket=basket)).jumpToDefaultByName()

    published = {
        x["name"]: x[f"{case}:{column}:jtd"] for x in sample_rows("constituents/cdx_hy_21_expected_by_name.csv")
    }
    with_coupon, protection_only = jumps(0.05), jumps(0.0)
    for name, jump in with_coupon.items():
        loss = 1 - recoveries[name]
        default_leg = 1e8 / 97 - protection_only[name] / loss
        assert jump + (loss - 0.7) * default_leg == pytest.approx(float(published[name]), rel=1e-3), name


def test_opengammas_hy21_option_cs01_from_names():
    hy21 = Hy21()
    basket = hy21.basket(hy21.prices)
    engine = SPREAD(hy21.rates, 0.3, basket=basket, forward_price=107.1444434)
    for row in sample_rows("constituents/og_cdx_hy_21_options.csv"):
        option = index_option(
            engine, strike=float(row["strike_price"]), expiry="2014-03-19", index=basket.index, notional=1e8
        )
        assert option.cs01() == pytest.approx(float(row["cs01_from_names"]), rel=0.02)
        assert option.NPV() == pytest.approx(float(row["og_payer"]), abs=150)


def test_ig36_from_its_names_meets_markits_premiums_as_closely_as_the_flat_curve():
    ig36 = Ig36()
    names = constituents(sample_rows("constituents/cdx_ig_36_2021-04-22.csv"), ig36.rates)
    spreads = {ql.Date(20, 6, 2021) + ql.Period(tenor): spread for tenor, spread in ig36.spreads.items()}
    basket = cdsql.IndexBasket(ig36.index, names, ig36.rates, spreads=spreads)
    ours, flat = (np.abs(ig36.errors_bp(**x)) for x in ({"basket": basket}, {"spread": ig36.spreads["5Y"]}))
    assert len(names) == 125
    assert ours.max() <= flat.max()
    assert ours.mean() <= flat.mean()


def test_named_constituent_takes_its_own_recovery_move_and_the_others_the_indexs():
    def book(**moves):
        names = [cdsql.Constituent(x, flat_hazard(0.05), 0.4 + moves.get(x, 0.0)) for x in NAMES]
        return cdsql.Book([on_basket(cdsql.IndexBasket(index_of(), names, flat_rates()), flat_rates())])

    results = cdsql.run_scenarios(book(), [cdsql.Scenario(recovery={"ABC": 0.05, "B": -0.1})])
    assert results.total() == pytest.approx([book(A=0.05, B=-0.1, C=0.05).NPV() - book().NPV()], abs=1e-12)


def test_names_own_move_replaces_its_indexs_move_of_the_same_kind_only():
    rates = flat_rates()

    def position(spreads):
        names = [
            cdsql.Constituent(name, cdsql.credit_curve(rates, par_spreads={"5Y": spread}, recovery=0.4), 0.4)
            for name, spread in zip("ABC", spreads)
        ]
        return on_basket(cdsql.IndexBasket(index_of(), names, rates), rates)

    held = position([0.002, 0.01, 0.03])
    scenario = cdsql.Scenario(spread={"ABC": 0.001, "A": 0.004}, relative_spread={"ABC": 0.5, "B": 0.2})
    moved = position([0.002 * 1.5 + 0.004, 0.01 * 1.2 + 0.001, 0.03 * 1.5 + 0.001])
    assert cdsql.run_scenarios(cdsql.Book([held]), [scenario]).total() == pytest.approx([moved.NPV() - held.NPV()])

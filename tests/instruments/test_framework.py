import datetime
import gc
import pickle
import random
import tracemalloc
import weakref

import pytest
import QuantLib as ql

import cdsql
from tests.markets import (
    EXPIRY,
    IG,
    MATURITY,
    OIS,
    PV,
    SPREAD,
    TODAY,
    Counter,
    flat_hazard,
    flat_rates,
    index_option,
    priced,
    quantlib_cds,
    set_date,
    with_defaults,
)


class CountingEngine(cdsql.IndexOptionEngine):
    calls = 0

    def formula(self, slice, terms, vol):
        self.calls += 1
        return PV.formula(slice, terms, vol)


def test_value_is_lazy_and_cached():
    spread, other = ql.SimpleQuote(0.005), ql.SimpleQuote(0.006)
    engine = CountingEngine(flat_rates(), 0.4, spread=spread)
    option, _ = index_option(engine), index_option(PV(flat_rates(), 0.4, spread=other))
    assert engine.calls == 0
    first = option.NPV()
    other.setValue(0.007)
    assert (option.NPV(), engine.calls) == (first, 1)
    spread.setValue(0.006)
    spread.setValue(0.007)
    assert option.NPV() > first
    assert engine.calls == 2


def test_value_follows_relinked_handles_bootstrapped_curves_and_the_date():
    deposit = ql.SimpleQuote(0.03)
    helper = ql.DepositRateHelper(
        ql.QuoteHandle(deposit), ql.Period("10Y"), 0, ql.NullCalendar(), ql.Unadjusted, False, ql.Actual360()
    )
    curve = ql.PiecewiseLogLinearDiscount(0, ql.NullCalendar(), [helper], ql.Actual365Fixed())
    rates, spread = ql.RelinkableYieldTermStructureHandle(curve), ql.RelinkableQuoteHandle(ql.SimpleQuote(0.005))
    option = index_option(PV(rates, 0.4, spread=spread))
    heard, seen = Counter(option), {option.NPV()}
    for change in (
        lambda: deposit.setValue(0.04),
        lambda: deposit.setValue(0.05),
        lambda: spread.linkTo(ql.SimpleQuote(0.006)),
        lambda: rates.linkTo(cdsql.ois_curve("USD", OIS)),
        lambda: set_date(TODAY + 7),
        lambda: (
            option.setPricingEngine(PV(rates, 0.4, spread=spread, rpv01=cdsql.IsdaRpv01()))
            or spread.linkTo(ql.SimpleQuote(0.007))
        ),
    ):
        heard.calls.clear()
        change()
        assert heard.calls
        assert option.NPV() not in seen
        assert option.NPV() == index_option(PV(rates.currentLink(), 0.4, spread=spread.value())).NPV()
        seen.add(option.NPV())


def test_shuffled_dates_give_the_values_of_fresh_objects():
    index = with_defaults(IG, cdsql.Default(TODAY + 20, 0.2))

    def build():
        rates = cdsql.ois_curve("USD", OIS)
        curve = cdsql.credit_curve(rates, spreads={"1Y": 0.02, "5Y": 0.03}, coupon=0.01)
        single = cdsql.KnockoutCdsOption(cdsql.Payer, MATURITY, 0.01, EXPIRY, upfront=0.08)
        return (
            index_option(SPREAD(rates, 0.4, spread=0.005), index=index, trade_date=TODAY),
            priced(single, cdsql.LognormalSpreadCdsOptionEngine(curve, 0.4, rates, 0.5)),
            priced(cdsql.CdsPosition(cdsql.Payer, index), cdsql.StandardCdsEngine(rates, spread=0.005)),
        )

    days, expected = [TODAY + step for step in (-3, 0, 19, 20, 60, 86, 100)], {}
    for day in days:
        set_date(day)
        expected[day] = [each.NPV() for each in build()]
    kept = build()
    for day in random.Random(3).sample(days * 2, 14):
        set_date(day)
        assert [each.NPV() for each in kept] == [each.NPV() for each in kept] == expected[day]


def test_failed_valuation_leaves_no_stale_value():
    spread = ql.SimpleQuote(0.005)
    option = index_option(PV(flat_rates(), 0.4, spread=spread))
    good = option.results().npv
    for bad, message in ((55.0, "did you mean 0.0055"), (float("nan"), "not a finite number")):
        spread.setValue(bad)
        for ask in (option.NPV, option.NPV, option.results, option.delta):
            with pytest.raises(cdsql.InputError, match=message):
                ask()
    spread.setValue(0.005)
    assert option.NPV() == good


def test_wrong_or_missing_engine_lists_those_that_fit():
    option = cdsql.IndexOption(cdsql.Payer, IG, 0.0055, EXPIRY)
    wrong = cdsql.LognormalPvCdsOptionEngine(flat_hazard(0.01), 0.4, flat_rates(), 0.4)
    for action in (option.NPV, lambda: option.setPricingEngine(wrong), lambda: option.setPricingEngine(PV)):
        with pytest.raises(
            cdsql.EngineError, match=r"CountingEngine.*LognormalPvIndexOptionEngine, LognormalSpreadIndex"
        ):
            action()


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (
            lambda: cdsql.IndexOption(cdsql.Payer, IG, 55, EXPIRY),
            r"550,000 bp. Spreads are decimals: did you mean 0\.0055\?",
        ),
        (lambda: cdsql.IndexOption(1, IG, 0.0055, EXPIRY), "Integers are refused"),
        (lambda: cdsql.IndexOption(cdsql.Put, IG, 0.0055, EXPIRY), "must be cdsql.Payer or cdsql.Receiver"),
        (lambda: cdsql.IndexOption(cdsql.Payer, IG, 0.0055, "18/03/2026"), "not a date"),
        (lambda: cdsql.IndexOption(cdsql.Payer, IG, 0.0055, MATURITY), "must be before the underlying matures"),
        (
            lambda: cdsql.IndexOption(cdsql.Payer, with_defaults(IG, cdsql.Default(TODAY, 0.3)), 0.005, EXPIRY),
            "give trade_date",
        ),
        (lambda: cdsql.PriceQuotedIndexOption(cdsql.Payer, IG, 1.0757, EXPIRY), r"did you mean 107\.57"),
        (
            lambda: cdsql.KnockoutCdsOption(cdsql.Payer, MATURITY, 0.03, EXPIRY, upfront=0.1, coupon=0.01),
            "quoted strike sets the upfront",
        ),
        (lambda: cdsql.StandardCds(MATURITY, 0.01, recovery=40), r"did you mean 0\.4\?"),
        (lambda: PV(flat_rates(), 44.4, spread=0.005), r"did you mean 0\.444"),
        (lambda: PV(flat_rates(), 0.4, spread=0.005, parameters={"beta": 1}), "do not fit the formula.*beta"),
        (lambda: PV(flat_rates(), 0.4), "Give spread or price"),
        (lambda: PV(flat_rates(), 0.4, spread=0.005, price=102), "only one of spread and price"),
        (lambda: PV(0.03, 0.4, spread=0.005), "not a QuantLib yield curve"),
        (lambda: index_option(PV(flat_rates(3.5), 0.4, spread=0.005)).NPV(), r"rates.*350%.*decimals"),
        (lambda: index_option(PV(ql.YieldTermStructureHandle(), 0.4, spread=0.005)).NPV(), "rates cannot be read"),
        (lambda: index_option(PV(flat_rates(), ql.SimpleQuote(), spread=0.005)).NPV(), "quote for vol has no value"),
        (lambda: index_option(PV(flat_rates(), 0.4, price=130)).NPV(), "no-arbitrage range"),
    ],
)
def test_bad_input_names_its_cause(build, message):
    with pytest.raises(cdsql.InputError, match=message):
        build()


def test_curve_of_another_currency_draws_a_warning():
    with pytest.warns(UserWarning, match="USD contract is being discounted on a EUR curve"):
        index_option(PV(cdsql.ois_curve("EUR", OIS), 0.4, spread=0.005)).NPV()


def test_model_that_returns_nan_is_an_error():
    class Broken(cdsql.IndexOptionEngine):
        formula = staticmethod(lambda slice, terms, vol: float("nan"))

    with pytest.raises(cdsql.InputError, match="not a finite number"):
        index_option(Broken(flat_rates(), 0.4, spread=0.005)).NPV()


def test_python_dates_are_dates_and_results_print_as_a_frozen_table():
    engine = PV(flat_rates(), 0.4, spread=0.005)
    results = index_option(engine, expiry=datetime.date(2026, 3, 18)).results()
    assert results == index_option(engine).results() == pickle.loads(pickle.dumps(results))
    assert "\n  front_end_protection " in str(results)
    with pytest.raises(AttributeError):
        results.npv = 0


def test_bridge_sits_live_in_a_composite_and_keeps_the_option_alive():
    spread, rates = ql.SimpleQuote(0.005), flat_rates()
    engine, swap = PV(rates, 0.4, spread=spread), quantlib_cds(MATURITY, 0.01, flat_hazard(0.01), 0.4, rates)
    portfolio = ql.CompositeInstrument()
    portfolio.add(swap)
    portfolio.add(index_option(engine).asQuantLib(), 2.0)
    gc.collect()
    for level in (0.005, 0.006, 0.004):
        spread.setValue(level)
        assert portfolio.NPV() == pytest.approx(swap.NPV() + 2 * index_option(engine).NPV(), abs=1e-15)


def test_failure_keeps_its_message_through_the_bridge_and_clears():
    spread = ql.SimpleQuote(55.0)
    option, portfolio = index_option(PV(flat_rates(), 0.4, spread=spread)), ql.CompositeInstrument()
    bridge = option.asQuantLib()
    portfolio.add(bridge)
    for _ in range(2):
        spread.setValue(55.0)
        with pytest.raises(cdsql.InputError, match="did you mean"):
            bridge.NPV()
        for _ in range(2):
            with pytest.raises(RuntimeError, match=r"did you mean 0\.0055"):
                portfolio.NPV()
        spread.setValue(0.0055)
        assert portfolio.NPV() == bridge.NPV() == option.NPV()


def test_dropped_objects_are_freed_while_their_quotes_live():
    spread, rate = ql.SimpleQuote(0.005), ql.SimpleQuote(0.03)
    rates = cdsql.ois_curve("USD", {"5Y": rate})
    engine = PV(rates, 0.4, spread=spread, credit_curve=cdsql.credit_curve(rates, par_spreads={"5Y": spread}))
    option = index_option(engine)
    option.asQuantLib().NPV()
    watched = [weakref.ref(each) for each in (option, engine, rates, rates._source, engine.pricer.market)]
    del option, engine, rates
    gc.collect()
    spread.setValue(0.006)
    assert [each() for each in watched] == [None] * 5


def test_options_created_priced_bridged_and_dropped_leave_memory_flat():
    spread, rates = ql.SimpleQuote(0.005), flat_rates()

    def churn(count):
        for i in range(count):
            index_option(PV(rates, ql.SimpleQuote(0.4), spread=spread), strike=0.004 + 1e-7 * i).asQuantLib().NPV()
        gc.collect()
        return tracemalloc.get_traced_memory()[0]

    tracemalloc.start()
    try:
        settled = churn(2000)  # long enough for the tables of weak references to reach their size
        assert churn(2000) - settled < 20_000
    finally:
        tracemalloc.stop()

"""Changes that QuantLib does not announce, and objects that only look alike."""

import copy
import datetime
import time

import pytest
import QuantLib as ql

import cdsql
from tests.markets import (
    ACT_365,
    EXPIRY,
    HY,
    MATURITY,
    OIS,
    PV,
    SPREAD,
    TODAY,
    flat_rates,
    index_option,
    priced,
    set_date,
)


def quietly(change):
    ql.ObservableSettings.instance().disableUpdates(False)
    try:
        change()
    finally:
        ql.ObservableSettings.instance().enableUpdates()


def test_bump_between_the_pillars_of_a_curve_laid_over_ours_is_seen():
    def change(base):
        bump = ql.SimpleQuote(0.0)
        bumps = [ql.makeQuoteHandle(0.0), ql.QuoteHandle(bump), ql.makeQuoteHandle(0.0)]
        days = [TODAY + 500, TODAY + 900, TODAY + 1300]
        curve = ql.SpreadedLinearZeroInterpolatedTermStructure(ql.YieldTermStructureHandle(base), bumps, days)
        curve.enableExtrapolation()
        position = priced(cdsql.CdsPosition("payer", HY), cdsql.StandardCdsEngine(curve, spread=0.1))
        before = position.NPV()
        bump.setValue(0.02)
        return position.NPV() - before

    ours = cdsql.ois_curve("USD", OIS)
    twin = ql.DiscountCurve(ours.dates(), [ours.discount(day) for day in ours.dates()], ACT_365)
    twin.enableExtrapolation()  # a curve laid over it copies this setting whenever it is bumped
    assert change(ours) == pytest.approx(change(twin), abs=1e-12)
    assert change(ours) < -1e-3


@pytest.mark.parametrize("as_book", [False, True])
def test_failure_is_not_kept_once_a_curve_may_extrapolate(as_book):
    curve = ql.ZeroCurve([TODAY, TODAY + 900], [0.035, 0.035], ACT_365)
    option = index_option(PV(curve, 0.4, spread=0.005))
    value = cdsql.Book([option]).NPV if as_book else option.NPV
    with pytest.raises(cdsql.InputError, match="enableExtrapolation"):
        value()
    curve.enableExtrapolation()
    assert value() == pytest.approx(index_option(PV(flat_rates(), 0.4, spread=0.005)).NPV())


@pytest.mark.parametrize("moving", ["spread", "rate", "par rate", "vol"])
@pytest.mark.parametrize("asked", ["option", "book", "bridge", "new engine"])
def test_dropped_update_is_caught_by_recalculate_or_by_a_new_engine(moving, asked):
    def engine(quotes):
        return PV(quotes["curve"], quotes["surface"], spread=quotes["spread"])

    def market(factor):
        quotes = {"spread": 0.005, "rate": 0.035, "par rate": 0.035, "vol": 0.4}
        quotes = {name: ql.SimpleQuote(x * (factor if name == moving else 1)) for name, x in quotes.items()}
        quotes["surface"] = cdsql.CreditVolSurface({EXPIRY: {0.005: quotes["vol"]}}, "lognormal-pv")
        ours = cdsql.ois_curve("USD", {"5Y": quotes["par rate"]})
        return quotes | {"curve": flat_rates(quotes["rate"]) if moving == "rate" else ours}

    quotes, expected = market(1.0), index_option(engine(market(1.25))).NPV()
    option = index_option(engine(quotes))
    holder = {"book": cdsql.Book([option]), "bridge": option.asQuantLib()}.get(asked, option)
    assert holder.NPV() != pytest.approx(expected)
    quietly(lambda: quotes[moving].setValue(1.25 * quotes[moving].value()))
    if moving == "rate":
        quietly(quotes["curve"].recalculate if hasattr(quotes["curve"], "recalculate") else lambda: None)
        expected = index_option(PV(copy_of(quotes["curve"]), 0.4, spread=0.005)).NPV()
    if asked == "new engine":
        holder = index_option(engine(quotes))
    else:
        holder.recalculate()
    assert holder.NPV() == pytest.approx(expected, rel=1e-10)


def copy_of(curve):
    """A flat curve is lazy too, so it is what QuantLib itself now shows that counts."""
    return flat_rates(curve.zeroRate(1.0, ql.Continuous).rate())


def test_copy_has_its_own_engine_and_observers():
    spread = ql.SimpleQuote(0.005)
    option = index_option(PV(flat_rates(), 0.4, spread=spread))
    portfolio = ql.CompositeInstrument()
    portfolio.add(option.asQuantLib())
    for twin in (copy.copy(option), copy.deepcopy(option)):
        twin.setPricingEngine(SPREAD(flat_rates(), 0.9, spread=0.004))
    portfolio.NPV()
    spread.setValue(0.006)
    assert portfolio.NPV() == pytest.approx(index_option(PV(flat_rates(), 0.4, spread=0.006)).NPV())


def test_bridge_follows_the_setting_for_todays_events():
    bridged = index_option(PV(flat_rates(0.0), 0.4, price=100.0), strike=101.0, expiry=TODAY).asQuantLib()
    for counts in (False, True, False):
        ql.Settings.instance().includeReferenceDateEvents = counts
        assert (bridged.NPV(), bridged.isExpired()) == (pytest.approx(0.01 * counts), not counts)


@pytest.mark.parametrize("wrap", [lambda curve: curve, ql.YieldTermStructureHandle], ids=["bare", "handle"])
def test_frozen_curve_holds_until_it_is_unfrozen(wrap):
    rate = ql.SimpleQuote(0.03)
    curve = cdsql.ois_curve("USD", {"5Y": rate})
    position = priced(cdsql.CdsPosition("payer", HY), cdsql.StandardCdsEngine(wrap(curve), spread=0.1))
    before = position.NPV(), curve.discount(MATURITY)
    curve.freeze()
    rate.setValue(0.05)
    assert (position.NPV(), curve.discount(MATURITY)) == pytest.approx(before, rel=1e-13)
    curve.unfreeze()
    assert position.NPV() == pytest.approx(HY.upfront(0.1, cdsql.ois_curve("USD", {"5Y": 0.05})), abs=5e-4)
    assert position.NPV() < before[0] - 5e-3


def test_with_no_evaluation_date_the_day_follows_the_clock(monkeypatch):
    """Midnight is made by moving between time zones that are a day apart."""
    if not hasattr(time, "tzset"):
        pytest.skip("this system cannot change its time zone")
    try:
        times = []
        for zone in ("WEST12", "EAST-12"):
            monkeypatch.setenv("TZ", zone)
            time.tzset()
            if not times:
                set_date(ql.Date())
                expiry = datetime.date.today() + datetime.timedelta(30)
                index = cdsql.CreditIndex(expiry + datetime.timedelta(1800), 0.01)
                option = index_option(PV(flat_rates(), 0.4, spread=0.005), expiry=expiry, index=index)
            times.append(365 * option.results().time_to_expiry)
        assert times == pytest.approx([30, 29])
    finally:
        monkeypatch.undo()
        time.tzset()

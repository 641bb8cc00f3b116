"""Forward-starting and bespoke swaps, swaps from QuantLib, and cash flows."""

import random

import pytest
import QuantLib as ql

import cdsql
from tests.markets import (
    ACT_365,
    EXPIRY,
    HY,
    MATURITY,
    OIS,
    TODAY,
    date,
    flat_hazard,
    flat_rates,
    priced,
    quantlib_cds,
    with_defaults,
)
from tests.published import reference


def position(cds, rates, credit, recovery=0.4, notional=1.0):
    engine = cdsql.StandardCdsEngine(rates, credit_curve=credit, recovery=recovery)
    return priced(cdsql.CdsPosition("payer", cds, notional), engine)


def test_stratas_standard_forward_starting_and_bespoke_swaps():
    inputs, swaps = reference("strata_forward_and_bespoke_2014.json")
    today = date(inputs["trade_date"])
    rates = ql.DiscountCurve([today, *map(date, inputs["discount"])], [1, *inputs["discount"].values()], ACT_365)
    hazards = inputs["hazard"]
    credit = ql.HazardRateCurve([today, *map(date, hazards)], [0.0, *hazards.values()], ACT_365)
    credit.enableExtrapolation()
    for swap in swaps:
        start, end = date(swap["start"]), date(swap["maturity"])
        rule = ql.Following, ql.Unadjusted, ql.DateGeneration.Backward, False
        dates = [
            start,
            *list(ql.Schedule(start, end, ql.Period("3M"), ql.WeekendsOnly(), *rule))[1:],
        ]  # it may be a Saturday
        own = {"schedule": ql.Schedule(dates)} if end.month() % 3 else {"start": start}
        ours = position(cdsql.StandardCds(end, 0.05, **own), rates, credit, inputs["recovery"]).results()
        assert ours.clean_value == pytest.approx(swap["clean_at_settlement"], abs=1e-7)


@pytest.mark.parametrize("seed", range(40))
def test_swap_from_quantlib_has_the_value_that_its_isda_engine_gives(seed):
    """The last period ends on a Sunday or a weekday: on a Saturday the two watch its last day differently."""
    rng = random.Random(seed)
    start, end = TODAY + rng.randint(-400, 400), TODAY + rng.randint(600, 3000)
    end += end.weekday() == ql.Saturday
    rule = rng.choice([ql.DateGeneration.Forward, ql.DateGeneration.Backward])
    tenor = ql.Period(rng.choice(["1M", "3M", "6M", "1Y"]))
    schedule = ql.Schedule(start, end, tenor, ql.WeekendsOnly(), ql.Following, ql.Unadjusted, rule, False)
    side, coupon = rng.choice([ql.Protection.Buyer, ql.Protection.Seller]), rng.choice([0.01, 0.05, 0.0235])
    terms = schedule, ql.Following, ql.Actual360(), True, True, schedule[0], None, ql.Actual360(True), False
    swap = ql.CreditDefaultSwap(side, 1.0, coupon, *terms)
    rates, credit = ql.FlatForward(TODAY, rng.uniform(0, 0.06), ACT_365), flat_hazard(rng.uniform(0.002, 0.1))
    swap.setPricingEngine(
        ql.IsdaCdsEngine(ql.DefaultProbabilityTermStructureHandle(credit), 0.3, ql.YieldTermStructureHandle(rates))
    )
    ours = priced(cdsql.CdsPosition.fromQuantLib(swap, 0.3), cdsql.StandardCdsEngine(rates, credit_curve=credit))
    assert ours.NPV() == pytest.approx(swap.NPV(), abs=1e-6)


def test_swap_that_cdsql_cannot_value_is_refused():
    schedule = ql.MakeSchedule(TODAY, MATURITY, ql.Period("3M"))
    swap = ql.CreditDefaultSwap(ql.Protection.Buyer, 1.0, 0.01, schedule, ql.Following, ACT_365)
    with pytest.raises(cdsql.InputError, match="only Actual/360"):
        cdsql.CdsPosition.fromQuantLib(swap)


def test_forward_start_is_the_long_contract_less_the_short_one():
    start, market = ql.Date(21, 6, 2027), (flat_rates(), flat_hazard(0.04))
    long, short = (position(cdsql.StandardCds(end, 0.05), *market).NPV() for end in (MATURITY, start - 1))
    assert position(cdsql.StandardCds(MATURITY, 0.05, start=start), *market).NPV() == pytest.approx(
        long - short, abs=1e-12
    )


@pytest.mark.parametrize("model", [cdsql.LognormalSpreadCdsOptionEngine, cdsql.LognormalPvCdsOptionEngine])
def test_payer_less_receiver_into_a_bespoke_swap_is_that_swap(model):
    schedule = ql.MakeSchedule(EXPIRY + 200, MATURITY + 17, ql.Period("6M"), calendar=ql.WeekendsOnly())
    rates, credit, end = flat_rates(), flat_hazard(0.04), schedule[len(schedule) - 1]
    payer, receiver = (
        priced(
            cdsql.KnockoutCdsOption(side, end, 0.02, EXPIRY, schedule=schedule), model(credit, 0.4, rates, 0.5)
        ).NPV()
        for side in ("payer", "receiver")
    )
    assert payer - receiver == pytest.approx(
        position(cdsql.StandardCds(end, 0.02, schedule=schedule), rates, credit).NPV()
    )


def test_cash_flows_are_quantlibs_coupons():
    rates, credit = flat_rates(), flat_hazard(0.03)
    flows = position(cdsql.StandardCds(MATURITY, 0.05, currency="EUR"), rates, credit).cashflows()
    coupons = quantlib_cds(MATURITY, 0.05, credit, 0.4, rates).coupons()
    assert flows["payment_date"] == [coupon.date().to_date() for coupon in coupons]
    assert -flows["amount"] == pytest.approx([coupon.amount() for coupon in coupons])
    assert flows["discount"] == pytest.approx([rates.discount(coupon.date()) for coupon in coupons])
    assert flows["survival"][-1] == pytest.approx(credit.survivalProbability(MATURITY))


@pytest.mark.parametrize("market", ["spread", "price", "curve", "basket"])
def test_cash_flows_with_the_default_leg_add_up_to_the_value(market):
    rates, index = cdsql.ois_curve("USD", OIS), with_defaults(HY, cdsql.Default(TODAY - 30, 0.2))
    names = [cdsql.Constituent(name, flat_hazard(rate), 0.3) for name, rate in (("A", 0.01), ("B", 0.09))]
    given = {
        "spread": {"spread": 0.04},
        "price": {"price": 95.0},
        "curve": {"credit_curve": cdsql.credit_curve(rates, par_spreads={"1Y": 0.01, "5Y": 0.04})},
        "basket": {"basket": cdsql.IndexBasket(index, names, rates, prices={MATURITY: 104})},
    }
    trade = priced(cdsql.CdsPosition("receiver", index, 1e7), cdsql.StandardCdsEngine(rates, **given[market]))
    flows = trade.cashflows()
    assert flows["value"].sum() + flows["default_leg"].sum() == pytest.approx(trade.NPV(), abs=1e-3)
    assert flows["value"] == pytest.approx(flows["amount"] * flows["survival"] * flows["discount"], rel=0.02)


def test_default_before_a_swap_starts_only_cancels_it():
    swap = position(cdsql.StandardCds(MATURITY, 0.01, start=EXPIRY), flat_rates(), flat_hazard(0.05))
    assert swap.NPV() > 0.05
    assert swap.jumpToDefault() == pytest.approx(-swap.NPV())

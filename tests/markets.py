"""Made-up markets, and QuantLib's own ISDA contract to check against."""

import QuantLib as ql

import cdsql

TODAY = ql.Date(22, 12, 2025)
EXPIRY = ql.Date(18, 3, 2026)
MATURITY = ql.Date(20, 12, 2030)
ACT_365 = ql.Actual365Fixed()
OIS = {"1M": 0.0373, "1Y": 0.0346, "5Y": 0.0345, "10Y": 0.0378}
IG = cdsql.CreditIndex.standard("CDX.NA.IG", 45)
HY = cdsql.CreditIndex.standard("CDX.NA.HY", 45)
PV, SPREAD, PRICE = INDEX_ENGINES = (
    cdsql.LognormalPvIndexOptionEngine,
    cdsql.LognormalSpreadIndexOptionEngine,
    cdsql.LognormalPriceIndexOptionEngine,
)
SIDES = (cdsql.Payer, cdsql.Receiver)

date = ql.DateParser.parseISO


def set_date(day):
    ql.Settings.instance().evaluationDate = date(day) if isinstance(day, str) else day


def _handle(value):
    return ql.QuoteHandle(value if isinstance(value, ql.Quote) else ql.SimpleQuote(value))


def flat_rates(rate=0.035):
    return ql.FlatForward(0, ql.NullCalendar(), _handle(rate), ACT_365)


def flat_hazard(rate):
    return ql.FlatHazardRate(0, ql.NullCalendar(), _handle(rate), ACT_365)


def priced(instrument, engine):
    instrument.setPricingEngine(engine)
    return instrument


def index_option(engine, side=cdsql.Payer, strike=0.0055, expiry=EXPIRY, index=IG, **terms):
    kind = cdsql.PriceQuotedIndexOption if strike > 20 else cdsql.IndexOption
    return priced(kind(side, index, strike, expiry, **terms), engine)


def with_defaults(index, *defaults):
    terms = index.maturity, index.coupon, index.recovery, index.names, index.currency
    return cdsql.CreditIndex(*terms, defaults=defaults, name=index.name)


def quantlib_cds(maturity, coupon, credit, recovery, rates):
    """Return bought protection on a notional of 1 under `ql.IsdaCdsEngine`, on a weekends-only calendar."""
    today = ql.Settings.instance().evaluationDate
    rule = ql.Following, ql.Unadjusted, ql.DateGeneration.CDS, False
    schedule = ql.Schedule(today, maturity, ql.Period("3M"), ql.WeekendsOnly(), *rule)
    terms = schedule, ql.Following, ql.Actual360(), True, True, today + 1, None, ql.Actual360(True), True, today
    swap = ql.CreditDefaultSwap(ql.Protection.Buyer, 1.0, coupon, *terms)
    handles = ql.DefaultProbabilityTermStructureHandle(credit), recovery, ql.YieldTermStructureHandle(rates)
    swap.setPricingEngine(ql.IsdaCdsEngine(*handles))
    return swap


class Counter:
    """Counts the notifications of some observables."""

    def __init__(self, *observables):
        self.calls = calls = []
        self._observer = ql.Observer(lambda: calls.append(1))
        for observable in observables:
            self._observer.registerWith(observable)

"""ORE's portfolio XML. A leg's Payer gives the side, as the long party sees it, and OptionType means nothing."""

from xml.etree.ElementTree import Element

from cdsql.conventions.curve_names import DOC_CLAUSES, TIERS, CurveTerms, curve_name
from cdsql.conventions.text import squeeze
from cdsql.errors import InputError
from cdsql.files.imports.deal import Deal, check_day_count, in_points, needed, option_product, rolled, unvalued
from cdsql.files.imports.xml import child, date_at, number_at, text_at
from cdsql.formulas.slices.index import upfront_of_price

_SWAPS = ("CreditDefaultSwap", "IndexCreditDefaultSwap")
_FLAGS = dict.fromkeys(("y", "yes", "true", "1"), True) | dict.fromkeys(("n", "no", "false", "0"), False)
_STANDARD_RULES = ("CDS", "CDS2015", "OldCDS", "TwentiethIMM")
# Any other term might change the value, and is refused by name.
_KNOWN = {
    "swap": "IssuerId CreditCurveId ReferenceInformation ReferenceObligation SettlesAccrual RebatesAccrual "
    "PaysAtDefaultTime ProtectionPaymentTime ProtectionStart UpfrontDate UpfrontFee TradeDate CashSettlementDays "
    "LegData",
    "leg": "LegType Payer Currency Notionals DayCounter LastPeriodDayCounter PaymentConvention PaymentCalendar "
    "FixedLegData ScheduleData",
    "option": "OptionData CreditDefaultSwapData IndexCreditDefaultSwapData Strike StrikeType KnockOut Term IndexTerm "
    "TradeDate FrontEndProtectionStartDate",
}
_PRODUCTS = {"BasketData": "a bespoke basket (BasketData)", "FixedRecoveryRate": "a fixed recovery (FixedRecoveryRate)"}


def _known_terms(element: Element, kind: str) -> Element:
    for term in element:
        if term.tag not in _KNOWN[kind].split() and (len(term) or term.text):
            raise unvalued(_PRODUCTS.get(term.tag, f"a trade with {term.tag}"))
    return element


def _flag(element: Element, name: str, default: bool | None = None) -> bool:
    written = text_at(element, name).casefold()
    if written and written not in _FLAGS:
        raise InputError(f"its {name}, {written[:40]!r}, is neither true nor false.")
    return needed(_FLAGS.get(written, default), name)


def _constant(leg: Element, path: str, term: str) -> float:
    values = {number_at(each, ".") for each in leg.iterfind(path)}
    if len(values) > 1:
        raise unvalued(f"a {term} that changes")
    return needed(next(iter(values), None), term)


def read_trade(trade: Element) -> Deal:
    kind = needed(text_at(trade, "TradeType"), "TradeType")
    if (swap_kind := kind.removesuffix("Option")) not in _SWAPS:
        raise unvalued(f"the product {kind[:60]}")
    data = child(trade, f"{kind}Data")
    swap = _known_terms(data if kind == swap_kind else child(data, f"{swap_kind}Data"), "swap")
    deal = _swap(swap, kind.startswith("Index"))
    fee = number_at(swap, "UpfrontFee")
    deal.id = trade.get("id", "")
    deal.counterparty, deal.netting_set = (
        text_at(trade, f"Envelope/{tag}") for tag in ("CounterParty", "NettingSetId")
    )
    if kind != swap_kind:
        _add_option(deal, _known_terms(data, "option"), fee or 0.0)
    elif fee is not None:
        deal.premium = fee * deal.notional * (1 if deal.type == "payer" else -1) + 0.0
    return deal


def _swap(swap: Element, on_index: bool) -> Deal:
    leg = _known_terms(child(swap, "LegData"), "leg")
    if text_at(leg, "LegType") not in ("", "Fixed") or len(swap.findall("LegData")) > 1:
        raise unvalued("a swap with any but one fixed leg")
    for name in ("SettlesAccrual", "RebatesAccrual", "PaysAtDefaultTime"):
        if not _flag(swap, name, True):
            raise unvalued(f"a swap whose {name} is false")
    if (when := text_at(swap, "ProtectionPaymentTime")) not in ("", "atDefault"):
        raise unvalued(f"a ProtectionPaymentTime of {when[:40]}")
    check_day_count(text_at(leg, "DayCounter"))
    curve = needed(text_at(swap, "CreditCurveId", "ReferenceInformation/ReferenceEntityId"), "CreditCurveId")
    red = curve[4:].partition("|")[0] if curve.startswith("RED:") else ""
    rules = leg.find("ScheduleData/Rules")
    currency = needed(text_at(leg, "Currency"), "Currency")
    if len(child(leg, "ScheduleData")) != 1:
        raise unvalued("a schedule in several parts")
    if rules is None:
        dates = [needed(date_at(each, "."), "Date") for each in leg.iterfind("ScheduleData//Date")]
        start = needed(min(dates, default=None), "schedule")
        end = max(dates)
        schedule = " ".join(map(str, dates))
    else:
        start, end = (needed(date_at(rules, name), name) for name in ("StartDate", "EndDate"))
        rule = text_at(rules, "Rule") or "Forward"
        tenor = needed(text_at(rules, "Tenor"), "Tenor")
        schedule = ""
        if rule in ("Forward", "Backward"):
            stubs = date_at(rules, "FirstDate"), date_at(rules, "LastDate")
            on_20ths = (
                tenor == "3M"
                and not any(stubs)
                and all(date.day == 20 and date.month % 3 == 0 for date in (start, end))
            )
            schedule = "" if on_20ths else rolled(start, end, tenor, currency, rule == "Forward", *stubs)
        elif rule not in _STANDARD_RULES or tenor != "3M":
            raise unvalued(f"a schedule of {tenor[:20]} by the rule {rule[:40]}")
    named = CurveTerms() if on_index else curve_name(curve).terms
    return Deal(
        tier=named.tier or TIERS.get(squeeze(text_at(swap, "ReferenceInformation/Tier")), ""),
        doc_clause=named.doc_clause or DOC_CLAUSES.get(squeeze(text_at(swap, "ReferenceInformation/DocClause")), ""),
        underlying=(red and text_at(swap, "IssuerId")) or curve,
        underlying_type="index" if on_index else "name",
        red=red,
        type="payer" if _flag(leg, "Payer") else "receiver",
        notional=_constant(leg, "Notionals/Notional", "notional"),
        currency=currency,
        maturity=end,
        coupon=_constant(leg, "FixedLegData/Rates/Rate", "coupon"),
        trade_date=date_at(swap, "TradeDate"),
        effective=max(start, date_at(swap, "ProtectionStart") or start),
        schedule=schedule,
    )


def _add_option(deal: Deal, data: Element, fee: float) -> None:
    option = child(data, "OptionData")
    on_index = deal.underlying_type == "index"
    expiries = option.findall("ExerciseDates/ExerciseDate")
    style = text_at(option, "Style") or "European"
    if style != "European" or len(expiries) > 1:
        raise unvalued(f"an option that is {style[:40] if style != 'European' else 'Bermudan'}")
    for name in ("ExerciseFees", "ExerciseData", "PayoffType"):
        if any(map(str.strip, (part for each in option.iterfind(name) for part in each.itertext()))):
            raise unvalued(f"an option with {name}")
    knocks_out = _flag(data, "KnockOut", not on_index)
    if knocks_out and on_index:
        raise unvalued("an index option that knocks out")
    deal.product = option_product(on_index, knocks_out)
    deal.expiry = needed(date_at(option, "ExerciseDates/ExerciseDate"), "ExerciseDate")
    deal.side = needed({"l": "buy", "s": "sell"}.get(text_at(option, "LongShort")[:1].casefold()), "LongShort")
    deal.trade_date = date_at(data, "TradeDate") or deal.trade_date
    deal.fep_start = date_at(data, "FrontEndProtectionStartDate")
    if not deal.trade_date:  # without a trade date, the notional is that of the day on which the cover starts
        deal.trade_date, deal.fep_start = deal.fep_start, None
    if text_at(option, "Settlement").casefold() == "cash":
        deal.settlement = "cash"
    strike = number_at(data, "Strike")
    deal.strike_type = text_at(data, "StrikeType").casefold() or "spread"
    if deal.strike_type not in ("spread", "price"):
        raise unvalued(f"a StrikeType of {deal.strike_type[:40]}")
    if strike is None:
        strike, deal.strike_type = (1 - fee, "price") if fee else (deal.coupon, "spread")
    if deal.strike_type == "price":
        strike = in_points(strike)
    if deal.strike_type == "price" and not on_index:
        deal.upfront = upfront_of_price(strike)
        deal.strike_type = "spread"
        strike = deal.coupon
    deal.strike = strike
    premiums = [
        number_at(element, ".")
        for element in (*option.iterfind("PremiumAmount"), *option.iterfind("Premiums/Premium/Amount"))
    ]
    currencies = {
        text_at(element, ".")
        for element in (*option.iterfind("PremiumCurrency"), *option.iterfind("Premiums/Premium/Currency"))
    }
    if any(premiums) and (other := currencies - {"", deal.currency}):
        raise unvalued(f"a {deal.currency} option whose premium is in {other.pop()[:10]}")
    deal.premium = sum(filter(None, premiums)) or None

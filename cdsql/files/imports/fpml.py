"""FpML 4.x and 5.x. Only the buyer and seller references settle a side: Put and Call differ from file to file."""

import datetime
from typing import NamedTuple
from xml.etree.ElementTree import Element

from cdsql.conventions.curve_names import DOC_CLAUSES, TIERS
from cdsql.conventions.index_names import index_name
from cdsql.conventions.text import squeeze
from cdsql.errors import InputError
from cdsql.files.imports.deal import Deal, check_day_count, in_points, needed, option_product, rolled, unvalued
from cdsql.files.imports.xml import child, date_at, number_at, text_at

_UNVALUED = {
    "tranche": "a tranche",
    "basketReferenceInformation": "a basket",
    "recoveryFactor": "a swap with a fixed recovery (recoveryFactor)",
    "cashSettlementAmount": "a swap with a fixed payment on default (cashSettlementAmount)",
    "americanExercise": "an American option",
    "bermudaExercise": "a Bermudan option",
    "knockIn": "an option that knocks in",
    "barrier": "an option with a barrier",
    "asian": "an Asian option",
    "fxFeature": "a quanto or composite option",
    "strategyFeature": "an option with a second strike or expiry",
    "passThrough": "an option with pass-through payments",
    "floatingAmountEvents": "a pay-as-you-go swap",
    "floatingAmountCalculation": "a floating coupon",
    "step": "a notional or a coupon that steps",
    "adjustedPaymentDates": "coupons that are listed as amounts",
}
_SENIORITIES = {
    "seniorunsec": "SNRFOR",
    "seniorsec": "SECDOM",
    "seniorlossabsorbingcapacity": "SNRLAC",
    "sublowertier2": "SUBLT2",
    "subuppertier2": "JRSUBUT2",
    "subtier1": "PREFT1",
}
_HIGHEST_SPREAD = 0.2


class FpmlTrade(NamedTuple):
    """A deal as the `buyer` sees it: of the option, or else of the protection."""

    deal: Deal
    buyer: str
    seller: str
    ids: dict[str, str]  # by party


def ids_of(trade: Element) -> dict[str, str]:
    identifiers = trade.iterfind("tradeHeader/partyTradeIdentifier")
    found = [(_party(identifier, "partyReference"), text_at(identifier, ".//tradeId")) for identifier in identifiers]
    return {party: next(name for owner, name in found if owner == party) for party, _ in found}


def _party(element: Element, role: str) -> str:
    reference = element.find(role)
    return "" if reference is None else reference.get("href", "")


def _date(element: Element, name: str) -> datetime.date | None:
    return date_at(element, f"{name}//adjustedDate", f"{name}//unadjustedDate")


def read_trade(trade: Element) -> FpmlTrade:
    product = next((each for each in trade if each.tag != "tradeHeader"), trade)
    if product.tag not in ("creditDefaultSwap", "creditDefaultSwapOption"):
        raise unvalued(f"the product {product.tag}")
    for element in product.iter():
        if element.tag in _UNVALUED:
            raise unvalued(_UNVALUED[element.tag])
    swap = product if product.tag == "creditDefaultSwap" else child(product, "creditDefaultSwap")
    terms = child(swap, "generalTerms")
    deal = _swap(swap, terms)
    protected = needed(_party(terms, "buyerPartyReference"), "buyer of protection")
    deal.trade_date = date_at(trade, "tradeHeader/tradeDate")
    if deal.underlying_type == "name" and "subordinated" in text_at(trade, "documentation//matrixTerm").casefold():
        deal.tier = deal.tier or "SUBLT2"
    if product is swap:
        deal.premium = _paid(swap, protected, deal.currency)
        deal.traded_spread = number_at(swap, "feeLeg/marketFixedRate")
        deal.traded_upfront = number_at(swap, "feeLeg/initialPoints")
        return FpmlTrade(deal, protected, _party(terms, "sellerPartyReference"), ids_of(trade))
    buyer, seller = (
        needed(_party(product, f"{role}PartyReference"), f"{role} of the option") for role in ("buyer", "seller")
    )
    if protected not in (buyer, seller):
        raise InputError("the buyer of protection is neither the buyer nor the seller of the option.")
    deal.type = "payer" if buyer == protected else "receiver"
    _add_option(deal, product)
    if fee := _paid(swap, protected, deal.currency):
        if deal.underlying_type == "index":
            raise unvalued("an index option whose swap has a fee of its own")
        deal.upfront = fee / deal.notional
    return FpmlTrade(deal, buyer, seller, ids_of(trade))


def _swap(swap: Element, terms: Element) -> Deal:
    amounts = [*swap.iterfind("protectionTerms/calculationAmount"), *swap.iterfind("feeLeg//calculationAmount")]
    sizes = {(text_at(amount, "currency"), number_at(amount, "amount")) for amount in amounts}
    if len(sizes) > 1:
        raise unvalued("a swap whose legs differ in notional or currency")
    currency, notional = needed(next(iter(sizes), None), "notional")
    index = terms.find("indexReferenceInformation")
    if index is None:
        red = text_at(terms, "referenceInformation/referenceEntity/entityId")
        name = text_at(terms, "referenceInformation/referenceEntity/entityName")
        if number_at(terms, "referenceInformation/referencePrice") not in (None, 1):
            raise unvalued("a swap with a referencePrice other than par")
    else:
        name = _index_name(index)
        red = text_at(index, "indexId")
    deal = Deal(
        underlying=needed(name or red, "reference entity or index"),
        underlying_type="name" if index is None else "index",
        red=red,
        type="payer",
        notional=needed(notional or None, "notional"),
        currency=needed(currency, "currency"),
        maturity=needed(
            date_at(terms, "scheduledTerminationDate//unadjustedDate"), "maturity (scheduledTerminationDate)"
        ),
        coupon=needed(number_at(swap, "feeLeg//fixedRate"), "coupon (fixedRate)"),
        effective=date_at(terms, "effectiveDate//unadjustedDate"),
        excluded_entities="; ".join(
            text_at(element, "entityName", "entityId") for element in terms.iter("excludedReferenceEntity")
        ),
    )
    if index is None:
        deal.tier = _tier(terms)
        deal.doc_clause = DOC_CLAUSES.get(squeeze(text_at(swap, "protectionTerms//restructuringType")), "")
    check_day_count(text_at(swap, "feeLeg//dayCountFraction"))
    deal.schedule = _schedule(deal, child(swap, "feeLeg/periodicPayment"))
    return deal


def _index_name(index: Element) -> str:
    """Add to a standard index's name the series and version that are given beside it."""
    name, series, version = (text_at(index, each) for each in ("indexName", "indexSeries", "indexAnnexVersion"))
    if written := index_name(name):
        if series and not written.series:
            name += f" Series {series}"
        if version and not written.version:
            name += f" Version {version}"
    return name


def _tier(terms: Element) -> str:
    """Read the seniority of the reference obligation, as FpML's schemes write it."""
    written = squeeze(text_at(terms, "referenceInformation//seniority"))
    return (TIERS | _SENIORITIES).get(written, "")


def _schedule(deal: Deal, payments: Element) -> str:
    """Return nothing for quarterly 20ths, and otherwise the dates."""
    tenor = (
        text_at(payments, "paymentFrequency/periodMultiplier") + text_at(payments, "paymentFrequency/period") or "3M"
    )
    first = date_at(payments, "firstPaymentDate")
    roll = text_at(payments, "rollConvention")
    on_20ths = roll == "20" or (not roll.isdigit() and (first is None or first.day in (20, 21, 22)))
    if tenor == "3M" and on_20ths and (first is None or first.month % 3 == 0):
        return ""
    start = needed(date_at(payments, "firstPeriodStartDate") or deal.effective, "effectiveDate")
    return rolled(
        start, deal.maturity, tenor, deal.currency, bool(first), first, date_at(payments, "lastRegularPaymentDate")
    )


def _paid(swap: Element, protected: str, currency: str) -> float | None:
    """Return what the buyer of protection pays besides coupons. A singlePayment is always the buyer's."""
    payments = [*swap.iterfind("feeLeg/initialPayment"), *swap.iterfind("feeLeg/singlePayment")]
    signs = (1 if _party(payment, "payerPartyReference") in ("", protected) else -1 for payment in payments)
    return sum(sign * _amount(each, currency) for sign, each in zip(signs, payments)) if payments else None


def _amount(payment: Element, currency: str) -> float:
    if (paid_in := text_at(payment, ".//currency")) not in ("", currency):
        raise unvalued(f"a {currency} trade whose {payment.tag} is in {paid_in}")
    return needed(number_at(payment, ".//amount"), f"amount of its {payment.tag}")


def _add_option(deal: Deal, option: Element) -> None:
    named = text_at(option, "optionType").casefold()
    knock = option.find("feature/knock/knockOut")
    if named not in ("", "put", "call", "payer", "receiver"):
        raise unvalued(f"an option of the type {named[:40]}")
    if named in ("payer", "receiver") and named != deal.type:
        raise InputError(f"its optionType is {named}, but its buyer and seller references make it a {deal.type}.")
    if knock is not None and (
        deal.underlying_type == "index" or not any("creditEvent" in element.tag for element in knock.iter())
    ):
        raise unvalued("a knockout, except on a single name's credit event")
    deal.product = option_product(deal.underlying_type == "index", knock is not None)
    deal.expiry = needed(_date(child(option, "europeanExercise"), "expirationDate"), "expirationDate")
    if number_at(option, "notionalAmount/amount") not in (None, deal.notional):
        raise unvalued("an option whose notionalAmount differs from its swap's")
    if any(number_at(option, name) not in (None, 1) for name in ("numberOfOptions", "optionEntitlement")):
        raise unvalued("a numberOfOptions or an optionEntitlement other than 1")
    if text_at(option, "settlementType").casefold() == "cash":
        deal.settlement = "cash"
    spread = number_at(option, "strike/spread")
    price = number_at(option, "strike/price")
    if price is not None and price > _HIGHEST_SPREAD:
        deal.strike = in_points(price)
        deal.strike_type = "price"
    else:  # DTCC's recordkeeping messages write a spread as a price
        at_coupon = deal.coupon if option.find("strike/strikeReference") is not None else None
        deal.strike = needed(spread or price or at_coupon, "strike")
        deal.strike_type = "spread"
    if premiums := [each for each in option.iterfind("premium") if each.find(".//amount") is not None]:
        deal.premium = sum(_amount(premium, deal.currency) for premium in premiums)

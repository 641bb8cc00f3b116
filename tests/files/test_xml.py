"""FpML and ORE portfolios: small made-up documents, and other people's files where they are to hand."""

import csv
import datetime
import json
from pathlib import Path

import numpy as np
import pytest

from tests.files.samples import MARKET
from tests.published import Ig36, sample, sample_rows

NAME = "[name.ACME]\ncoupon = 500\nspreads = { 5Y = 400 }\nvol = 60\naliases = ['0A1B2C']\n"
INDEX = "<indexReferenceInformation><indexName>{}</indexName></indexReferenceInformation>"
ENTITY = (
    "<referenceInformation><referenceEntity><entityName>Acme Corp</entityName>"
    "<entityId>0A1B2C</entityId></referenceEntity></referenceInformation>"
)


def parties(buyer):
    return f'<buyerPartyReference href="{buyer}"/><sellerPartyReference href="{"ba"["ab".index(buyer)]}"/>'


def swap(reference, protected="a", coupon=0.01, more=""):
    return (
        "<creditDefaultSwap><generalTerms><scheduledTerminationDate><unadjustedDate>2030-12-20</unadjustedDate>"
        f"</scheduledTerminationDate>{parties(protected)}{reference}{more}</generalTerms>"
        f"<feeLeg><periodicPayment><fixedAmountCalculation><fixedRate>{coupon}</fixedRate></fixedAmountCalculation>"
        "</periodicPayment></feeLeg><protectionTerms><calculationAmount><currency>USD</currency>"
        "<amount>5000000</amount></calculationAmount></protectionTerms></creditDefaultSwap>"
    )


def option(underlying, strike="<spread>0.0055</spread>", named="Put", more=""):
    return (
        f"<creditDefaultSwapOption>{parties('a')}<optionType>{named}</optionType>{more}"
        "<premium><paymentAmount><currency>USD</currency><amount>8000</amount></paymentAmount></premium>"
        "<europeanExercise><expirationDate><adjustableDate><unadjustedDate>2026-03-18</unadjustedDate>"
        f"</adjustableDate></expirationDate></europeanExercise><strike>{strike}</strike>{underlying}</creditDefaultSwapOption>"
    )


def fpml(product):
    return (
        '<?xml version="1.0"?><s:Envelope xmlns:s="urn:s"><s:Body><dataDocument xmlns="urn:fpml"><trade><tradeHeader>'
        '<partyTradeIdentifier><partyReference href="a"/><tradeId>X1</tradeId></partyTradeIdentifier>'
        f"<tradeDate>2025-12-01</tradeDate></tradeHeader>{product}</trade>"
        '<party id="a"><partyName>Fund</partyName></party><party id="b"><partyName>Bank</partyName></party>'
        "</dataDocument></s:Body></s:Envelope>"
    )


def ore(payer="true", long="Long", terms="<Strike>0.0055</Strike>", curve="CDX.NA.IG.45", coupon=0.01, trade="O1"):
    return (
        "<Trade "
        f'id="{trade}"><TradeType>IndexCreditDefaultSwapOption</TradeType><Envelope><CounterParty>Bank</CounterParty>'
        f"</Envelope><IndexCreditDefaultSwapOptionData>{terms}<OptionData><LongShort>{long}</LongShort>"
        "<OptionType>Call</OptionType><ExerciseDates><ExerciseDate>20260318</ExerciseDate></ExerciseDates></OptionData>"
        f"<IndexCreditDefaultSwapData><CreditCurveId>{curve}</CreditCurveId><LegData><Payer>{payer}</Payer>"
        "<Currency>USD</Currency><Notionals><Notional>5000000</Notional></Notionals><ScheduleData><Rules>"
        "<StartDate>2025-09-20</StartDate><EndDate>2030-12-20</EndDate><Tenor>3M</Tenor><Rule>CDS2015</Rule></Rules>"
        f"</ScheduleData><FixedLegData><Rates><Rate>{coupon}</Rate></Rates></FixedLegData></LegData>"
        "</IndexCreditDefaultSwapData></IndexCreditDefaultSwapOptionData></Trade>"
    )


IG, HY = INDEX.format("CDX.NA.IG.45"), INDEX.format("CDX.NA.HY.45")
KNOCKOUT = "<feature><knock><knockOut><trigger><creditEvents/></trigger></knockOut></knock></feature>"
LATER = "<effectiveDate><unadjustedDate>2026-09-21</unadjustedDate></effectiveDate>"


@pytest.fixture(autouse=True)
def _market(run):
    Path("m.toml").write_text(MARKET.replace("series = 45", "series = 45\nvol = 44") + NAME)


@pytest.mark.parametrize(
    ("document", "party", "row"),
    [
        (fpml(option(swap(IG))), None, "IG45,option,payer,55,5e6"),
        (fpml(option(swap(IG), named="Call")), None, "IG45,option,payer,55,5e6"),
        (fpml(option(swap(IG, "b"))), None, "IG45,option,receiver,55,5e6"),
        (fpml(option(swap(IG, "b"))), "bank", "IG45,option,receiver,55,-5e6"),
        (fpml(option(swap(IG), "<price>0.0055</price>")), "Fund", "IG45,option,payer,55,5e6"),
        (fpml(option(swap(HY, coupon=0.05), "<price>1.065</price>")), None, "HY45,option,payer,106.5,5e6"),
        (fpml(option(swap(INDEX.format("House name 7")))), None, "IG45,option,payer,55,5e6"),
        (fpml(swap(IG, "b")), None, "IG45,cds,payer,,5e6"),
        (fpml(swap(ENTITY, "b", 0.05)), "Fund", "ACME,cds,receiver,,5e6"),
        (fpml(swap(ENTITY, coupon=0.05, more=LATER)), None, "ACME,cds,payer,,5e6,2026-09-21"),
        (
            fpml(option(swap(ENTITY, coupon=0.045), "<strikeReference/>", more=KNOCKOUT)),
            None,
            "ACME,knockout,payer,450,5e6",
        ),
        (fpml(option(swap(ENTITY, coupon=0.045), "<strikeReference/>")), None, "ACME,no-knockout,payer,450,5e6"),
        (ore(), None, "IG45,option,payer,55,5e6"),
        (ore("false", "Short"), None, "IG45,option,receiver,55,-5e6"),
        (ore(terms="", curve="RED:XYZ"), None, "IG45,option,payer,100,5e6"),
        (
            ore(terms="<Strike>1.06</Strike><StrikeType>Price</StrikeType>", curve="RED:XYZ", coupon=0.05),
            None,
            "HY45,option,payer,106,5e6",
        ),
    ],
    ids=lambda value: value if value is None or len(value) < 60 else "",
)
def test_document_is_worth_what_the_same_row_is_directly_or_through_import(run, rows, document, party, row):
    Path("t.xml").write_text(document)
    Path("t.csv").write_text(
        f"expiry,maturity,underlying,product,type,strike,notional,start\n2026-03-18,2030-12-20,{row}\n"
    )
    view = ("--party", party) if party else ()
    assert run("import", "t.xml", *view, "--output", "i.csv")[0] == 0
    expected, *found = (
        float(rows("price", x, "--market", "m.toml", *view)[0]["npv"]) for x in ("t.csv", "t.xml", "i.csv")
    )
    assert found == pytest.approx([expected] * 2)


def test_import_says_whose_view_it_took_and_keeps_premium_date_and_counterparty(run):
    Path("t.xml").write_text(fpml(option(swap(IG))))
    _, out, err = run("import", "t.xml")
    (row,) = csv.DictReader(out.splitlines())
    assert [row[name] for name in ("id", "premium", "trade_date", "counterparty")] == [
        "X1",
        "8000.0",
        "2025-12-01",
        "Bank",
    ]
    assert "sees it: Fund" in err
    assert "Fund or a and Bank or b" in run("import", "t.xml", "--party", "Broker")[2]


def test_folder_is_a_book(rows):
    Path("trades").mkdir()
    Path("trades/a.xml").write_text(fpml(swap(IG)))
    Path("trades/b.XML").write_text(f"<Portfolio>{ore()}{ore(trade='O2')}</Portfolio>", encoding="utf-16")
    assert [row["counterparty"] for row in rows("risk", "trades", "--market", "m.toml", "--by", "counterparty")] == [
        "Bank"
    ]
    assert [row["id"] for row in rows("price", "trades", "--market", "m.toml")] == ["X1", "O1", "O2"]


@pytest.mark.parametrize(
    ("document", "named"),
    [
        (fpml(swap(IG.replace("</indexName>", "</indexName><tranche/>"))), "a tranche"),
        (fpml(option(swap(IG), more="<americanExercise/>")), "American"),
        (fpml(option(swap(IG), more=KNOCKOUT)), "a knockout"),
        (fpml(option(swap(IG), named="Receiver")), "make it a payer"),
        (fpml("<swap/>"), "the product swap"),
        (fpml(swap(IG, coupon="")), "no coupon"),
        (fpml(swap(IG, coupon=0.05)), "coupon differs"),
        (fpml(swap(INDEX.format("iTraxx Australia Series 44"))), "has no iTraxx.Australia.44"),
        (ore(terms="<Strike>0.0055</Strike><Cap>1</Cap>"), "a trade with Cap"),
        (ore().replace("IndexCreditDefaultSwapOption<", "FxOption<"), "the product FxOption"),
        (ore()[:-9], "not well-formed"),
    ],
    ids=lambda value: value if len(value) < 60 else "",
)
def test_what_cannot_be_valued_is_refused_by_name(run, document, named):
    Path("t.xml").write_text(document)
    code, _, err = run("price", "t.xml", "--market", "m.toml")
    assert (code, named in err) == (1, True), err


def imported(run, name):
    _, out, err = run("import", sample(name), "--format", "json")
    return {row["id"]: row for row in json.loads(out or "[]")}, err


def iso(text):
    return str(datetime.date.fromisoformat(text.rstrip("Z")))


def test_fpml_samples_give_their_terms_or_name_what_is_refused(run):
    refused = {}
    for want in sample_rows("fpml/expected.csv"):
        found, err = imported(run, f"fpml/{want['file']}")
        if not found:
            refused[Path(want["file"]).stem[:12]] = err
            continue
        (row,) = found.values()
        assert [row["currency"], row["maturity"], row["trade_date"]] == [
            want["currency"],
            *map(iso, (want["maturity"], want["trade_date"])),
        ]
        assert (row["notional"], row["coupon"]) == pytest.approx((float(want["notional"]), 1e4 * float(want["coupon"])))
        assert (row["underlying"], row["type"]) == (want["underlying"], want["side_of_option_buyer"] or "payer")
        assert abs(row.get("premium", 0)) == float(want["premium"] or want["upfront"] or 0)
        if want["expiry"]:
            assert (row["expiry"], row["strike"]) == (iso(want["expiry"]), pytest.approx(1e4 * float(want["strike"])))
            assert (row["product"] == "knockout") == (want["knockout"] == "yes")
    causes = {
        "cd-ex16-shor": "fixed recovery",
        "cdindex-ex02": "coupon",
        "cdindex-ex03": "coupon",
        "cds-basket": "a basket",
        "cds-index-tr": "a tranche",
    }
    assert refused.keys() == causes.keys()
    assert all(cause in refused[name] for name, cause in causes.items())


def test_ore_samples_give_their_terms_or_name_what_is_refused(run):
    expected = sample_rows("ore/expected.csv")
    files = {name: imported(run, f"ore/{name}") for name in {want["file"] for want in expected}}
    for want in expected:
        found, err = files[want["file"]]
        if "Bespoke" in want["file"]:
            assert "a bespoke basket" in err
            continue
        row = found[want["id"]]
        assert (row["maturity"], row["currency"]) == (iso(want["maturity"]), want["currency"])
        assert (row["notional"], row["coupon"]) == pytest.approx((float(want["notional"]), 1e4 * float(want["coupon"])))
        assert row["type"] == want["side"].replace("buy protection", "payer")
        assert row.get("premium", 0) == pytest.approx(
            float(want["premium"] or 0) + float(want["upfront"] or 0) * row["notional"]
        )
        if want["expiry"]:
            strike = float(want["strike"] or want["coupon"])
            scale = 1e4 if want["strike_type"] != "Price" else 100 if strike < 2 else 1
            assert (row["expiry"], row["strike"]) == (want["expiry"], pytest.approx(scale * strike))


def test_ores_ig36_portfolio_is_priced_at_markits_premiums(rows):
    ig36 = Ig36()
    vols = {(expiry, strike): 100 * vol for expiry, strike, _, vol, _ in ig36.rows}
    smiles = "".join(
        f"[[index.IG36.surface.smiles]]\nexpiry = {day}\nstrikes = {[k for d, k in vols if d == day]}\n"
        f"vols = {[vol for (d, _), vol in vols.items() if d == day]}\n"
        for day in dict(vols.keys())
    )
    rates = ", ".join(f"{tenor} = {100 * rate}" for tenor, rate in ig36.par_rates.items())
    Path("m.toml").write_text(
        f'date = 2021-04-22\n[rates.USD]\nois = {{ {rates} }}\n[index.IG36]\nfamily = "CDX.NA.IG"\nseries = 36\n'
        f'spread = {1e4 * ig36.spreads["5Y"]}\n[index.IG36.surface]\nmodel = "lognormal-spread"\n{smiles}'
    )
    priced = rows("price", sample("ore/cdx_ig_36_2021-04-22/portfolio.xml"), "--market", "m.toml")
    errors, near = np.array([(abs(float(row["inception_pnl"])), row["expiry"] < "2021-11") for row in priced]).T
    assert (errors.size, errors[near == 1].max() < 0.25, errors.max() < 4.5) == (72, True, True)


def test_ore_keeps_the_trade_date_apart_from_the_start_of_front_end_protection(rows):
    dates = "<TradeDate>2025-12-01</TradeDate><FrontEndProtectionStartDate>2025-09-22</FrontEndProtectionStartDate>"
    Path("t.xml").write_text(
        ore(terms=f"<Strike>0.0055</Strike>{dates}").replace(
            "<OptionType>", "<Settlement>Cash</Settlement><OptionType>"
        )
    )
    (row,) = rows("import", "t.xml")
    assert [row[name] for name in ("trade_date", "fep_start", "settlement")] == ["2025-12-01", "2025-09-22", "cash"]


def test_fpml_swap_gives_its_traded_spread_its_tier_and_its_clause(rows):
    entity = ENTITY.replace("</referenceInformation>", "<seniority>SubLowerTier2</seniority></referenceInformation>")
    document = fpml(swap(entity)).replace("</feeLeg>", "<marketFixedRate>0.0412</marketFixedRate></feeLeg>")
    Path("t.xml").write_text(
        document.replace("</protectionTerms>", "<restructuringType>ModModR</restructuringType></protectionTerms>")
    )
    (row,) = rows("import", "t.xml")
    assert [row[name] for name in ("traded_spread", "tier", "doc_clause")] == ["412.0", "SUBLT2", "MM"]

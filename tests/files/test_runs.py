"""Dealers' runs and quote files. The layouts here are made up, with premiums from a known smile."""

import csv
import datetime
import io
from email.message import EmailMessage
from pathlib import Path

import pytest

import cdsql
from cdsql.files import read_market, read_quotes
from tests.files.samples import MARKET
from tests.published import sample, sample_rows

IG = """\
From: Dealer One At: 12/22/25 08:01:10 UTC-5:00
Subject: CDX IG45 5Y options - ref 50.5

Exp 21-Jan-26  fwd 51.6
Strike   Payer      Delta   Receiver    Vol
  47.5   19.5/21.5   77%     1.2/2.4    33.1
  52.5    7.4/8.9    44%    11.0/12.8   38.0
  60      2.4/3.4    16%      --/--     51.0

Exp 18-Mar-26  fwd 53.6
Strike   Payer      Delta   Receiver    Vol
  50     24.0/26.0   69%     8.4/10.4   37.2
  55     16.3/18.3   49%    22.4/24.4   44.5
  70      7.0/9.0    22%    78.0/81.0   61.8

Call +1 212 555-0100 with any questions.
"""
CROSSOVER = """\
iTraxx Xover S44 swaptions, premiums in cents. Ref 246

Mar26 (Fwd 261.5)
            Calls         |            Puts
Strike\N{NO-BREAK SPACE}   Bid     Ask     |  Strike    Bid     Ask
 237.5    24.0    30.0    |   275     65.0    72.0
 250      48.0    55.0    |   300     46.5    53.5
                          |   350     28.0    34.5
"""
IG_ROW = {
    "expiry": "2026-03-18",
    "strike": "55.0",
    "payer_bid": "16.3",
    "receiver_ask": "24.4",
    "ref": "50.5",
    "fwd": "53.6",
}
TWO_EXPIRIES = """\
CDX.NA.HY.45 ref 107.57
K\tFeb26 Rcv\tFeb26 Pay\tMar26 Rcv\tMar26 Pay
107\t0.55 0.65\t0.75 0.85\t0.57 0.67\t1.12 1.22
106\t1.25 1.35\t0.45 0.55\t1.23 1.33\t0.78 0.88
105\t\t0.30 0.40\t2.01 2.11\t0.56 0.66
"""


@pytest.fixture
def imported(run):
    def imported(text, *arguments):
        Path("run.txt").write_bytes(text if isinstance(text, bytes) else text.encode())
        code, out, err = run("import", "run.txt", *arguments)
        return list(csv.DictReader(out.splitlines())) if out else code, err

    Path("m.toml").write_text(MARKET)
    return imported


def as_mail(text, html):
    message = EmailMessage()
    message["From"], message["Subject"] = "Dealer One <desk@example.com>", "CDX IG45 5Y options - ref 50.5"
    body = text.split("\n", 2)[2]
    message.set_content(
        f"<html><body><pre>{body}</pre></body></html>" if html else body, "html" if html else "plain", cte="base64"
    )
    return bytes(message)


def as_html_table(text):
    rows = (line.split() if line[:1] in " S" and "Subject" not in line else [line] for line in text.splitlines())
    return "<html><table>" + "".join(f"<tr><td>{'</td><td>'.join(row)}</td></tr>" for row in rows) + "</table></html>"


@pytest.mark.parametrize(
    "text",
    [
        IG,
        IG.replace("\n", "\r\n> "),
        IG.encode("utf-16"),
        as_mail(IG, False),
        as_mail(IG, True),
        as_html_table(IG),
        IG.replace("/", " / ", -1).replace("12 / 22 / 25", ""),
    ],
    ids=["pasted", "quoted", "utf-16", "e-mail", "html e-mail", "html table", "spaced"],
)
def test_ig_run_in_basis_points(imported, text):
    rows, err = imported(text)
    assert (len(rows), err, rows[2]["receiver_ask"]) == (6, "", "")
    assert rows[4].items() >= (IG_ROW | {"underlying": "CDX.NA.IG.45", "dealer": "Dealer One"}).items()


def test_crossover_run_with_calls_first_and_strikes_for_each_side(imported):
    rows, _ = imported(CROSSOVER)
    assert {float(x["strike"]): (x["receiver_bid"], x["payer_ask"]) for x in rows} == {
        237.5: ("24.0", ""),
        250: ("48.0", ""),
        275: ("", "72.0"),
        300: ("", "53.5"),
        350: ("", "34.5"),
    }
    assert {(x["underlying"], x["expiry"], x["ref"], x["fwd"]) for x in rows} == {
        ("iTraxx.Crossover.44", "2026-03-18", "246.0", "261.5")
    }


def test_expiries_side_by_side_in_points(imported):
    rows = {(x["expiry"], x["strike"]): (x["receiver_bid"], x["payer_ask"]) for x in imported(TWO_EXPIRIES)[0]}
    assert (len(rows), rows["2026-02-18", "105.0"], rows["2026-03-18", "106.0"]) == (6, ("", "40.0"), ("123.0", "88.0"))


@pytest.mark.parametrize(
    "line", ["  65     9.O/11.0   30%    58.0/61.0   56.0", "  65     11.0/9.0   30%    58.0/61.0   56.0"]
)
def test_line_that_is_not_understood_is_reported(imported, line):
    text = IG.replace("  70 ", line + "\n  70 ")
    assert imported(text)[0] == 1
    rows, err = imported(text, "--keep-going")
    assert (len(rows), "line 14" in err) == (6, True)


def test_unit_that_nothing_settles_is_asked_for(imported):
    text = "HY45 ref 107.5\nExpiry 18Mar26\nStrike Pay\n100 1.1/1.3\n"
    assert "--premium-unit" in imported(text)[1]
    assert imported(text, "--premium-unit", "points")[0][0]["payer_ask"] == "130.0"


def test_run_is_stripped_at_its_own_reference_and_its_surface_follows_the_index(imported, rows):
    imported(IG, "--output", "q.csv")
    at_reference = rows("vols", "q.csv", "--market", "m.toml")
    Path("far.toml").write_text(MARKET.replace("50.5", "58"))
    direct = rows("vols", "run.txt", "--market", "far.toml", "--surface", "s.toml")
    assert [float(row["vol_pct"]) for row in direct] == pytest.approx([float(row["vol_pct"]) for row in at_reference])
    for level, surface in (
        ("50.5", Path("s.toml").read_text()),
        ("58", Path("s.toml").read_text()),
        ("58", '[index.IG45.surface]\nmodel = "lognormal-pv"\nfile = "run.txt"\n'),
    ):
        Path("full.toml").write_text(MARKET.replace("50.5", level) + surface)
        (row,) = rows("run", "IG45", "--market", "full.toml", "--expiry", "Mar26", "--strikes", 55)
        assert float(row["vol_pct"]) == pytest.approx(float(direct[4]["vol_pct"]))
        assert float(row["forward"]) == pytest.approx(53.6 if level == "50.5" else 61.55, abs=0.05)


def test_dealers_are_compared_at_one_reference(imported, rows):
    """The second dealer has one vol, 2 bp wide, at a level 2 bp higher. At the market's level it bids best."""
    imported(IG)

    def premium(spread):
        Path("flat.toml").write_text(MARKET.replace("50.5", spread))
        return float(
            rows("run", "IG45", "--market", "flat.toml", "--expiry", "Mar26", "--strikes", 55, "--vol", 47)[0][
                "payer_bp"
            ]
        )

    Path("two.csv").write_text(
        f"underlying,ref,expiry,strike,payer\nIG45,52.5,Mar26,55,{premium('52.5') - 1}/{premium('52.5') + 1}\n"
    )
    (row,) = (x for x in rows("vols", "run.txt", "two.csv", "--market", "m.toml") if x["two_vol_pct"])
    assert [float(row[x]) for x in ("ref", "two_vol_pct", "payer_bid_bp", "payer_ask_bp")] == pytest.approx(
        [50.5, 47, premium("50.5") - 1, 18.3]
    )
    assert (row["payer_bid_dealer"], row["payer_ask_dealer"]) == ("two", "Dealer One")


@pytest.mark.parametrize(
    "text",
    [
        "underlying,expiry,strike,payer,receiver\nIG45,Mar26,50,24/26,8.5 - 10\n",
        "Index,Expiry,Strike,P/R,Bid,Offer\nIG45,Mar26,50,Pay,24,26\nIG45,Mar26,50,Rec,8.5,10\n".replace(
            "P/R", "Pay/Rec"
        ),
        "underlying,expiry,strike,put bid (pts),put ask (pts),call (cents)\nIG45,Mar26,50,0.24,0.26,8.5/10\n",
    ],
)
def test_forms_of_a_bid_and_an_ask(market, text):
    (quote,) = read_quotes(io.StringIO(text), market)["IG45"].quotes
    assert [*quote.payer, *quote.receiver] == pytest.approx([0.0024, 0.0026, 0.00085, 0.001])


@pytest.mark.parametrize(
    "text",
    [
        "IG45,50,60\nJan26,33,\nMar26,37,50\n",
        "IG45 strike,21-Jan-26,18-Mar-26\n50,33%,37%\n60,-,50%\n".replace("IG45 strike", "Strike"),
        "index,expiry,strike,implied vol\nIG45,Jan26,50,33\nIG45,Mar26,50,37\nIG45,Mar26,60,50\n",
    ],
)
def test_market_file_takes_a_surface_from_a_grid_or_a_column_of_vols(write, text):
    write(text, "v.csv")
    market = read_market(write(MARKET + '[index.IG45.surface]\nmodel = "lognormal-pv"\nfile = "v.csv"\n', "m.toml"))
    assert [*market["IG45"].vol.quotes().values()] == [{0.005: 0.33}, {0.005: 0.37, 0.006: 0.5}]


def test_premiums_in_points_are_not_taken_for_basis_points(market):
    with pytest.raises(cdsql.FileError, match="look like points"):
        read_quotes(io.StringIO("underlying,expiry,strike,payer\nHY45,Jun26,102,0.81\nHY45,Jun26,100,0.57\n"), market)


HY37 = "date = 2021-11-29\n[rates.USD]\nflat = 1\n" + "".join(
    f'[index.HY{series}]\nfamily = "CDX.NA.HY"\nseries = {series}\nprice = 108.05\n' for series in (37, 36)
)


@pytest.mark.parametrize(("number", "payers", "receivers"), [(1, 95, 83), (2, 133, 133), (4, 124, 94)])
def test_real_runs_agree_with_an_independent_reading_and_reprice_or_name_their_arbitrage(
    rows, number, payers, receivers
):
    path = sample(f"runs/hycdx_option_quotes_{number}.txt")
    found = rows("import", path)
    ours = [
        (x["expiry"], letter, float(x["strike"]), round(float(x[f"{side}_bid"]), 3), round(float(x[f"{side}_ask"]), 3))
        for x in found
        for letter, side in (("P", "payer"), ("C", "receiver"))
        if x[f"{side}_ask"]
    ]
    theirs = [
        (
            str(datetime.datetime.strptime(x["Expiration"], "%d-%b-%y").date()),
            x["OptionTyp"],
            float(x["StrikePx"]),
            *(round(100 * float(x[end]), 3) for end in ("BidPrice", "AskPrice")),
        )
        for x in sample_rows("runs/third_party_parse.csv")
        if x["Firm"] == found[0]["dealer"] and x["AskPrice"]
    ]
    assert (len(ours), sum(row[1] == "P" for row in ours)) == (payers + receivers, payers)
    assert sorted(ours) == sorted(theirs)
    Path("m.toml").write_text(HY37)
    misses, arbitrage = (
        rows("vols", path, "--market", "m.toml", "--table", table) for table in ("misses", "arbitrage")
    )
    assert {(x["expiry"], x["strike"]) for x in misses} <= {(x["expiry"], x["strike"]) for x in arbitrage}


@pytest.mark.parametrize(
    "ladder",
    [
        "K RCVR PAYR IVOL\n50 8.4/10 24/26 37\n55 22.5/24 16.5/18 44",
        "Pay Bid  Pay Ask  Strike  Rec Bid  Rec Ask\n24 26 50 8.4 10\n16.5 18 55 22.5 24",
        "Strike | Payer (bp) | Receiver (bp) | Vol\n50 | 24 - 26 | 8.4 - 10 | 37\n55 | 16.5 - 18 | 22.5 - 24 | 44",
        "K Expiry Pay Rec\n50 18Mar26 24/26 8.4/10\n55 18Mar26 16.5/18 ATMF 22.5/24",
        "Stk,Payer,Receiver\n50,24/26,8.4/10\n55,16.5/18,22.5/24",
        "Strike  Puts  Calls\n50bp 24x26 8.4x10\n55* 16.5x18c 22,5x24",
        "Strike Type Bid Ask\n50 Payer 24 26\n50 Rec 8.4 10\n55 P 16.5 18\n55 R 22.5 24",
        "Payers\nK Bid Offer\n50 24 26\n55 16.5 18\nReceivers\nK Bid Offer\n50 8.4 10\n55 22.5 24",
        "  K | Puts Del | Calls Del | Prc Vol\n 50 | 24 /  26 69 | 8.4 / 10 -31 | 1.1\n 55 | 16.5 / 18 49 | 22.5 / 24 "
        "-51 | 1.3",
    ],
)
def test_other_layouts_give_the_same_quotes(imported, ladder):
    rows, err = imported(f"CDX.NA.IG.45 ref 50 1/2\n18 March 2026, fwd 53,6\n{ladder}\n")
    names = "strike", "payer_bid", "payer_ask", "receiver_bid", "receiver_ask", "ref", "fwd"
    assert [[float(row[name]) for name in names] for row in rows] == [
        [50, 24, 26, 8.4, 10, 50.5, 53.6],
        [55, 16.5, 18, 22.5, 24, 50.5, 53.6],
    ]
    assert not err


def test_bids_and_asks_under_an_unknown_heading_are_noted(imported):
    assert "are not used: Zahler" in imported(IG.replace("Payer ", "Zahler"), "--premium-unit", "bp")[1]

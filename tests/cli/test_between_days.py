"""P&L and VaR from one day to the next, through the commands. All markets are made up."""

import contextlib
import datetime
import io
from pathlib import Path

import numpy as np
import pytest

from cdsql.cli import main

GENERIC = "CDX IG CDSI GEN 5Y Corp"


def write(name, *lines):
    Path(name).write_text("\n".join(lines) + "\n")
    return name


def market(day, ig=50, euro=1.10, series=45, more=""):
    return write(
        f"{day}.toml",
        f"date = {day}",
        f'fx = {{ currency = "USD", EUR = {euro} }}',
        "rates.USD.flat = 3.6",
        "rates.EUR.flat = 2.2",
        f'index.IG{series} = {{ family = "CDX.NA.IG", series = {series}, spread = {ig}, vol = 44 }}',
        f'index.HY{series} = {{ family = "CDX.NA.HY", series = {series}, price = 107.5, vol = 36 {more} }}',
        f'index.MAIN = {{ family = "iTraxx.Europe", series = {series - 1}, spread = 52, vol = 42 }}',
        "name.ACME = { coupon = 100, spreads = { 5Y = 140 } }",
    )


def figure(table, column, row=0):
    return float(table[row][column])


@pytest.mark.parametrize(
    ("heading", "level", "points"),
    [
        ("Traded Price", "107.5", 0),
        ("Exec Px", "107-16", 0),
        ("traded_level", "107.25", 0.25),
        ("Traded Upfront", "-7.25", 0.25),
        ("Book", "A", 0),
    ],
)
def test_new_position_makes_the_gap_from_its_price_to_the_close_on_its_factor(rows, heading, level, points):
    default = ", defaults = [{ date = 2025-11-14, recovery = 20 }]"
    trades = write(
        "t.csv",
        f"id,underlying,product,type,notional,trade_date,{heading}",
        f"H,HY45,cds,receiver,5e7,2026-01-06,{level}",
    )
    days = "--market", market("2026-01-06", more=default), "--previous", market("2026-01-05", more=default)
    assert figure(rows("explain", trades, *days), "pnl") == pytest.approx(5e7 * 0.99 * points / 100, rel=5e-4, abs=1e-6)


def test_traded_level_that_cannot_be_read_is_a_note_and_the_file_still_opens(run):
    trades = write("t.csv", "id,underlying,product,type,notional,Traded Price", "H,IG45,cds,receiver,5e7,see ticket")
    code, _, err = run("price", trades, "--market", market("2026-01-06"))
    assert code == 0
    assert "is not used as the traded level" in err


def test_converted_pnl_is_the_change_in_converted_value(rows):
    trades = write("t.csv", "id,underlying,product,type,notional", "X,MAIN,cds,receiver,1e8")
    days = market("2026-01-05"), market("2026-01-06", euro=1.2)
    before, after = (figure(rows("price", trades, "--market", day, "--table", "converted"), "npv") for day in days)
    explained = rows("explain", trades, "--market", days[1], "--previous", days[0], "--table", "converted")
    assert figure(explained, "pnl") == pytest.approx(after - before)
    assert figure(explained, "fx_pnl") == pytest.approx(before * (1.2 / 1.1 - 1))


def test_trade_that_left_is_closed_on_the_later_market_though_nothing_else_is_on_its_index(rows):
    header = "id,underlying,product,type,notional"
    held = write("held.csv", header, "X,MAIN,cds,receiver,1e8", "I,IG45,cds,payer,1e8")
    left = write("left.csv", header, "X,MAIN,cds,receiver,1e8")
    days = "--market", market("2026-01-06", ig=60), "--previous", market("2026-01-05")
    closed = rows("explain", left, *days, "--previous-trades", held)
    assert figure(closed, "pnl", 1) == pytest.approx(figure(rows("explain", held, *days), "pnl", 1))


def test_option_is_exercised_at_its_expiry_days_level_and_a_missing_one_is_named(run, rows):
    trades = write("t.csv", "id,underlying,type,expiry,strike,notional", "P,IG45,payer,2026-01-21,50,1e8")
    days = "--market", market("2026-01-30", ig=45), "--previous", market("2026-01-12", ig=48)
    assert "2026-01-21, and that day's level is missing" in run("explain", trades, *days)[2]
    history = write("h.csv", "date,IG45", "2026-01-21,60")
    payoff = figure(rows("price", trades, "--market", market("2026-01-21", ig=60)), "npv")
    assert figure(rows("explain", trades, *days, "--history", history), "cash") == pytest.approx(payoff)


def quiet_year():
    """Return levels that move by under 1% a day, but by 20% where the series changes, and the series of each."""
    days = np.busday_offset("2025-08-18", np.arange(250)).tolist()
    series = [44 + (day >= datetime.date(2025, 9, 22)) + (day >= datetime.date(2026, 3, 20)) for day in days]
    wobble = np.cumsum(np.random.default_rng(1).uniform(-0.01, 0.01, len(days)))
    return list(zip(days, series, np.round(40 * 1.2 ** (np.array(series) - 44) * np.exp(wobble), 3)))


def worst_loss(rows, *history, trade="A,IG46,cds,receiver,1e8"):
    trades = write("t.csv", "id,underlying,product,type,notional", trade)
    table = rows("scenarios", trades, "--market", market("2026-08-21", series=46), "--history", *history)
    return -min(float(row["pnl_USD"]) for row in table), len(table)


ONE_PER_CENT = 1e8 * 4.45 * 0.5e-4  # the loss if 50 bp rises by a hundredth, at an RPV01 of about 4.45
FORMS = {
    "today's series": ("date,IG46", "{day},{level}", 245),
    "a series column": ("date,underlying,series,spread", "{day},IG46,{series},{level}", 247),
    "a wide series column": ("date,series,IG46", "{day},{series},{level}", 247),
    "each series' name": ("date,underlying,spread", "{day},IG{series},{level}", 247),
    "a generic ticker": (f"date,{GENERIC}", "{day},{level}", 245),
    "a long generic ticker": ("date,ticker,PX_LAST", f"{{day}},{GENERIC},{{level}}", 245),
    "a terminal's block": (
        f"Security,{GENERIC}\nStart Date,8/18/2025\nPeriod,D\n\nDate,PX_LAST",
        "{day:%m/%d/%Y},{level}",
        245,
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_change_of_series_is_no_market_move(rows, form):
    header, line, count = FORMS[form]
    lines = (line.format(day=day, series=series, level=level) for day, series, level in quiet_year())
    assert worst_loss(rows, write("h.csv", header, *lines)) == (pytest.approx(ONE_PER_CENT, rel=0.05), count)


def test_one_file_for_each_series_is_named_by_its_file(rows):
    Path("levels").mkdir()
    for wanted in (44, 45, 46):
        lines = (f"{day},{level}" for day, series, level in quiet_year() if series == wanted)
        write(f"levels/IG{wanted}.csv", "Date,PX_LAST", *lines)
    expected = pytest.approx(ONE_PER_CENT, rel=0.05), 247
    assert worst_loss(rows, "levels") == expected
    assert worst_loss(rows, *Path("levels").iterdir()) == expected


def test_holidays_differ_and_a_gap_of_weeks_is_no_move(rows):
    year = quiet_year()
    cells = [
        f"{day},{level * (1.5 if place > 100 else 1)},{50 + place / 50}" for place, (day, _, level) in enumerate(year)
    ]
    cells[10] = f"{year[10][0]},#N/A N/A,50.2"
    cells[20] = f"{year[20][0]},{year[20][2]},"
    loss, count = worst_loss(rows, write("h.csv", "date,IG46,MAIN", *cells[:80], *cells[110:]))
    assert loss < 2 * ONE_PER_CENT
    assert count == 245 - 30 - 1 - 1  # the missing dates, the move across them, and IG's own holiday


@pytest.mark.parametrize("slip", [10, 0.1])
@pytest.mark.parametrize("place", [0, 100, 249])
def test_slipped_point_is_refused_with_its_file_row_and_date(run, place, slip):
    year = quiet_year()
    history = write(
        "h.csv",
        "date,IG46",
        *(f"{day},{level * (slip if row == place else 1):.3f}" for row, (day, _, level) in enumerate(year)),
    )
    trades = write("t.csv", "id,underlying,product,type,notional", "A,IG46,cds,receiver,1e8")
    code, _, err = run("scenarios", "--history", history, trades, "--market", market("2026-08-21", series=46))
    assert code == 1
    assert f"h.csv, row {place + 2}," in err
    assert f"this on {year[place][0]}" in err


@pytest.mark.parametrize("heading", ["IG46", GENERIC])
def test_earlier_series_is_never_the_level_of_a_trade(rows, heading):
    history = write("h.csv", f"date,{heading}", *(f"{day},{level}" for day, _, level in quiet_year()))
    trades = write("t.csv", "id,underlying,product,type,notional", "A,IG46,cds,receiver,1e8")
    table = rows("history", trades, "--market", market("2026-08-21", series=46), "--history", history)
    assert "2026-03-20" <= min(row["date"] for row in table) <= "2026-03-23"


def test_whole_book_has_one_var_in_the_reporting_currency(rows):
    lines = (f"{day},{level},{level}" for day, series, level in quiet_year() if series == 46)
    trades = write("t.csv", "id,underlying,product,type,notional", "A,IG46,cds,receiver,1e8", "B,MAIN,cds,payer,5e7")
    flags = (
        trades,
        "--market",
        market("2026-08-21", series=46),
        "--history",
        write("h.csv", "date,IG46,MAIN", *lines),
        "--confidence",
        98,
    )
    pnl = sorted(float(row["pnl_USD"]) + 1.1 * float(row["pnl_EUR"]) for row in rows("scenarios", *flags))
    (tail,) = rows("scenarios", *flags, "--table", "converted")
    assert len(pnl) == 95
    assert float(tail["value_at_risk"]) == pytest.approx(-pnl[1])


def dated_quotes(rows, day, spread, vol):
    ladder = rows(
        "run",
        "IG45",
        "--market",
        market(day, ig=spread),
        "--vol",
        vol,
        "--expiry",
        "2026-01-14",
        "2026-02-18",
        "--strikes",
        50,
        55,
        60,
    )
    return [
        f"{day},IG45,{spread},{row['expiry']},{row['strike']},{row['payer_bp']},{row['receiver_bp']}" for row in ladder
    ]


def test_quotes_are_stripped_on_their_own_day_and_never_come_from_the_future(run, rows):
    lines = [*dated_quotes(rows, "2026-01-05", 52, 40), *dated_quotes(rows, "2026-01-08", 54, 60)]
    quotes = write("q.csv", "date,underlying,ref,expiry,strike,payer,receiver", *lines)
    for day, vol, count in (("2026-01-05", 40, 6), ("2026-01-07", 40, 6), ("2026-01-20", 60, 3)):
        table = rows("vols", quotes, "--market", market(day, ig=90))
        assert [float(row["vol_pct"]) for row in table] == pytest.approx([vol] * count, abs=1e-3)
    assert "carried to 2026-01-07" in run("vols", quotes, "--market", "2026-01-07.toml")[2]
    code, _, err = run("vols", quotes, "--market", market("2026-01-02"))
    assert (code, "future" in err) == (1, True)


def test_carried_surface_prices_as_its_vol_does_on_the_later_day(rows):
    write("q.csv", "date,underlying,ref,expiry,strike,payer,receiver", *dated_quotes(rows, "2026-01-05", 52, 44))
    trades = write("t.csv", "id,underlying,type,expiry,strike,notional", "P,IG45,payer,2026-02-18,55,1e8")
    flat = market("2026-01-20", ig=57)
    carried = write(
        "m.toml", Path(flat).read_text().replace("vol = 44", 'surface = { model = "lognormal-pv", file = "q.csv" }')
    )
    values = [figure(rows("price", trades, "--market", day), "npv") for day in (flat, carried)]
    assert values[1] == pytest.approx(values[0], rel=1e-6)


def test_expiry_that_was_quoted_at_another_reference_keeps_its_vol(rows):
    lines = dated_quotes(rows, "2026-01-05", 52, 40)[:3] + dated_quotes(rows, "2026-01-05", 54, 40)[3:]
    quotes = write("q.csv", "date,underlying,ref,expiry,strike,payer,receiver", *lines)
    assert [float(row["vol_pct"]) for row in rows("vols", quotes, "--market", market("2026-01-05"))] == pytest.approx(
        [40] * 6, abs=1e-3
    )


def test_term_of_months_to_expiry_is_no_tenor_and_atm_is_the_reference(rows):
    cells = [line.split(",") for line in dated_quotes(rows, "2026-01-05", 52, 40)]
    lines = (
        f"46027,45,{strike},{expiry},{int(expiry[6]) - 1},Payer,{payer},52"
        for _, _, _, expiry, strike, payer, _ in cells
    )
    quotes = write("q.csv", "Date,IG#,Strike,Expiry,Term,Type,Mid,ATM", *lines)
    table = rows("vols", quotes, "--market", market("2026-01-06", ig=70), "--underlying", "IG45")
    assert [float(row["vol_pct"]) for row in table] == pytest.approx([40] * 6, abs=1e-3)


def test_run_has_its_date_and_may_be_in_32nds(rows):
    lines = (
        "From: A DEALER At: 01/15/26 09:31",
        "HY45 ref 107.5, premiums in 32nds",
        "Expiry 18-Mar-26",
        "Strike  Payer      Receiver",
    )
    (row, _) = rows("import", write("run.txt", *lines, "107     1-02/1-06  0-24/0-28", "106     0-20/0-24  1-10/1-14"))
    assert (row["date"], float(row["payer_bid"]), float(row["receiver_ask"])) == ("2026-01-15", 106.25, 87.5)


@pytest.mark.parametrize(
    ("heading", "cell"), [("payer (32nds)", "48"), ("payer (32nds)", "1-14/1-18"), ("payer", "1 16/32")]
)
def test_premium_in_32nds_is_in_points(rows, heading, cell):
    quotes = write("q.csv", f"underlying,expiry,strike,{heading}", f"HY45,2026-03-18,107,{cell}")
    assert figure(rows("vols", quotes, "--market", market("2026-01-06")), "payer_bp") == pytest.approx(150)


@pytest.mark.parametrize(
    ("heading", "lines", "word"),
    [
        ("Tier", ["A,ACME,2030-12-20,SNRFOR", "B,ACME,2030-12-20,SUBLT2"], "tier"),
        ("Restructuring", ["A,ACME,2030-12-20,XR14", "B,ACME,2030-12-20,MM14"], "doc_clause"),
        ("Factor", ["A,HY45,,0.97"], "factor of 1"),
        ("Settlement Ccy", ["A,HY45,,EUR"], "quanto"),
    ],
)
def test_term_that_changes_a_value_is_not_just_a_tag(run, heading, lines, word):
    trades = write(
        "t.csv", f"id,underlying,maturity,{heading},product,type,notional", *(f"{line},cds,payer,1e7" for line in lines)
    )
    code, _, err = run("price", trades, "--market", market("2026-01-06"))
    assert (code, word in err) == (1, True)


def test_factor_that_fits_the_defaults_stays_a_tag(rows):
    trades = write("t.csv", "id,underlying,product,type,notional,Factor", "H,HY45,cds,payer,1e7,99%")
    day = market("2026-01-06", more=", defaults = [{ date = 2025-11-14, recovery = 20 }]")
    assert rows("price", trades, "--market", day)[0]["Factor"] == "99%"


def test_front_end_protection_start_fixes_the_cover_and_the_trade_date_the_notional(rows):
    header = "id,underlying,type,expiry,strike,notional,trade_date,fep_start"
    lines = (
        f"{trade},HY45,payer,2026-03-18,125,1e8,2025-12-01,{start}" for trade, start in (("A", ""), ("B", "2025-11-01"))
    )
    day = market("2026-01-06", more=", defaults = [{ date = 2025-11-14, recovery = 20 }]")
    table = rows("price", write("t.csv", header, *lines), "--market", day)
    discounted_loss = 1e8 * 0.01 * 0.8 * np.exp(-0.036 * 76 / 365)  # both are deep in the money
    assert figure(table, "npv", 1) - figure(table, "npv") == pytest.approx(discounted_loss, rel=1e-4)


def test_version_after_an_undated_auction_is_refused_plainly(run):
    day = market("2026-01-06", more=", defaults = [{ date = 2025-12-14, estimate = 20 }], includes_pending = false")
    trades = write("t.csv", "id,underlying,type,expiry,strike,notional", "A,HY45 V2,payer,2026-03-18,107,1e8")
    assert "follows an auction that has no date" in run("price", trades, "--market", day)[2]


def test_part_of_the_expiry_day_is_a_flag_that_may_stand_before_the_file(rows):
    trades = write("t.csv", "id,underlying,type,expiry,strike,notional", "P,IG45,payer,2026-01-21,50,1e8")
    flags = "--market", market("2026-01-21")
    part = figure(rows("price", trades, *flags, "--count-expiry-day", 0.25), "npv")
    eve = "--market", market("2026-01-20")
    assert part == pytest.approx(figure(rows("price", trades, *flags, "--count-expiry-day", 0.01), "npv") * 5, rel=1e-3)
    assert rows("price", "--count-expiry-day", trades, *eve) == rows("price", trades, *eve, "--count-expiry-day", 1)


def test_header_of_very_many_columns_is_refused_for_its_length(run):
    trades = write("t.csv", "id,underlying,notional" + ",c" * 300_000, "A,IG45,1" + ",1" * 300_000)
    assert "header is longer than the limit" in run("price", trades, "--market", market("2026-01-06"))[2]


def test_command_writes_to_a_standard_output_that_is_only_text():
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        assert main(["demo", "--format", "csv"]) == 0
    assert printed.getvalue().startswith("id,currency,npv")


@pytest.mark.parametrize(
    ("heading", "cell"),
    [
        ("Structure", "Outright"),
        ("Settlement", "2026-01-09"),
        ("Factor", "Credit"),
        ("Tier", "Gold"),
        ("FEP Date", "soon"),
        ("Settlement Currency", "US Dollar"),
    ],
)
def test_column_that_only_shares_a_terms_heading_changes_nothing(rows, heading, cell):
    lines = ["A,IG45,payer,Mar26,55,1e7", "B,IG45,payer,Mar26,60,1e7"]
    header = "id,underlying,type,expiry,strike,notional"
    files = (
        write("plain.csv", header, *lines),
        write("tagged.csv", f"{header},{heading}", *(f"{line},{cell}" for line in lines)),
    )
    plain, tagged = (
        [(row["id"], row["npv"]) for row in rows("price", file, "--market", market("2026-01-06"))] for file in files
    )
    assert tagged == plain


def test_terminals_tickers_of_a_price_and_of_a_name_are_read_from_the_row_above_their_closes(rows):
    above = ",CDX HY CDSI GEN 5Y PRC Corp,ACME CDS USD SR 5Y D14 Corp"
    history = write("h.csv", above, "Dates,PX_LAST,PX_LAST", "2026-01-05,107,150", "2026-01-06,107.5,140")
    trades = write(
        "t.csv",
        "id,underlying,product,type,notional,maturity",
        "H,HY45,cds,receiver,1e7,",
        "N,ACME,cds,payer,1e7,2030-12-20",
    )
    table = rows("history", trades, "--market", market("2026-01-06"), "--history", history)
    earlier = {row["id"]: row for row in table if row["date"] == "2026-01-05"}
    assert float(earlier["H"]["upfront_pct"]) == pytest.approx(-7)
    assert float(earlier["N"]["spread_bp"]) == pytest.approx(150, rel=0.01)

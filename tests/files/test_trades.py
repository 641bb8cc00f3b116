import csv
import datetime
import io
import zipfile

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import cdsql
from cdsql.files import Dialect, read_market, read_trades
from cdsql.files.tables import text
from tests.files.samples import HEADER, TRADES
from tests.markets import EXPIRY, HY, IG, MATURITY, OIS, PV, TODAY, index_option, priced

SEMICOLONS = TRADES.replace(",", ";").replace(".", ",")


def clean_values():
    rates = cdsql.ois_curve("USD", OIS)
    payer = index_option(PV(rates, 0.444, spread=0.00505), notional=1e8)
    receiver = index_option(PV(rates, 0.348, price=107.57), cdsql.Receiver, 107.5, index=HY, notional=-25e6)
    return pytest.approx([payer.NPV(), receiver.NPV()], rel=1e-12)


def edited(*pairs):
    content = TRADES
    for old, new in zip(pairs[::2], pairs[1::2]):
        assert old in content
        content = content.replace(old, new)
    return content


FORMS = {
    "clean": TRADES,
    "tabs": TRADES.replace(",", "\t"),
    "byte-order mark": TRADES.encode("utf-8-sig"),
    **{name: TRADES.encode(name) for name in ("utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    **{repr(end): TRADES.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n")},
    "no last line end": TRADES.rstrip(),
    "decimal commas": SEMICOLONS,
    "sep line": "sep=;\n" + SEMICOLONS,
    "point thousands": SEMICOLONS.replace("100000000", "100.000.000").replace("-25000000", "-25 000 000,00"),
    "comma thousands": edited("100000000", '"100,000,000"', "-25000000", '"(25,000,000)"'),
    "swiss thousands": edited("100000000", "100'000'000", "-25000000", "25000000-"),
    "titles and blanks": 'Desk "A blotter\n,,,\nas of today; id\n\n'
    + edited("\nT2", "\n\n,,,,,,\n" + HEADER + "T2")
    + "\n \n",
    "extra columns": edited("id,", "book,id,", "T1", "x,T1", "T2", "y,T2", "\n", ",\n"),
    "reversed columns": "\n".join(",".join(line.split(",")[::-1]) for line in TRADES.splitlines()),
    "case and spaces": TRADES.upper().replace(",", " ,  "),
    "other headings": edited(HEADER, "Trade ID,Index,Payer/Receiver,Expiry Date,Strike,Notional (USD),Vol %\n"),
    "units in headings": edited("notional", "Notional (mm)", "100000000", "100", "-25000000", "-25"),
    **{
        spelling: edited("2026-03-18", spelling)
        for spelling in (
            "18-Mar-26",
            "18Mar26",
            "20260318",
            "46099",
            "18/03/2026",
            "3/18/26",
            "18.03.2026",
            '"March 18, 2026"',
            "2026-03-18 00:00:00",
        )
    },
    "units": edited(",55,", ",55bp,", "44.4", "44.4%", "100000000", "100mm", "-25000000", "-25M"),
    "other units": edited(",55,", ",0.55%,", "100000000", "$0.1bn", "-25000000", "−2.5e7"),
    "pay and rec": edited("payer", "Pay", "receiver", "REC"),
    "rcv": edited("receiver", "rcv"),
    "put and call": edited("payer", "put", "receiver", "call"),
    "buy and sell": edited("vol\n", "vol,Buy/Sell\n", "44.4", "44.4,Buy", "34.8", "34.8,S", "-25", "25"),
    "long names": edited("IG45", "CDX.NA.IG.45", "HY45", "cdx hy s45 5y"),
}


@pytest.mark.parametrize("form", FORMS)
def test_ordinary_file_gives_the_clean_files_values(form, write, market):
    book = read_trades(write(FORMS[form]), market)
    assert (book.ids, book.values()) == (["T1", "T2"], clean_values())


def test_code_pages(write, market):
    with pytest.warns(UserWarning, match="read as Windows-1252"):
        book = read_trades(write(edited("T1", "Zürich €1").encode("cp1252")), market)
    assert (book.ids[0], book.values()) == ("Zürich €1", clean_values())
    assert (
        read_trades(write(edited("T1", "Łódź").encode("cp1250")), market, Dialect(encoding="cp1250")).ids[0] == "Łódź"
    )


def workbook(path, *sheets):
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
        sheet["G3"].number_format = "0.0%"
    book.save(path)
    return path


ROWS = [
    ["Blotter"],
    HEADER.strip().split(","),
    ["T1", "IG45", "payer", datetime.datetime(2026, 3, 18), 55, 1e8, 0.444],
    [],
    ["T2", "HY45", "receiver", 46099, 107.5, "(25,000,000)", 34.8],
]


def test_workbook_with_dates_and_per_cent_cells_gives_the_clean_values(tmp_path, market):
    assert read_trades(workbook(tmp_path / "a.xlsx", ROWS), market).values() == clean_values()


def test_workbook_faults(tmp_path, write, market):
    with pytest.raises(cdsql.FileError, match="choose with --sheet"):
        read_trades(workbook(tmp_path / "a.xlsx", ROWS, ROWS), market)
    assert read_trades(tmp_path / "a.xlsx", market, Dialect(sheet="Sheet2")).values() == clean_values()
    with pytest.raises(cdsql.FileError, match=r"row 5 \(T2\), column vol, value '=30\+4'"):
        read_trades(workbook(tmp_path / "b.xlsx", [*ROWS[:4], [*ROWS[4][:6], "=30+4"]]), market)
    with pytest.raises(cdsql.FileError, match="not a readable xlsx"):
        read_trades(write((tmp_path / "a.xlsx").read_bytes()[:900], "c.xlsx"), market)


AMBIGUOUS = [
    (
        edited("2026-03-18", "03/04/2026"),
        r"row 2 \(T1\), column expiry, value '03/04/2026': .*--date-order dmy for 2026-04-03",
    ),
    (edited("payer,2026-03-18", "payer,18/03/2026", "2026-03-18", "03/18/2026"), "mixes day-first and month-first"),
    (edited("2026-03-18", "26-03-18"), "--date-order ymd for 2026-03-18"),
    (
        HEADER + 'T1,IG45,payer,2026-03-18,55,"1,250",44\n',
        r"row 2 \(T1\), column notional, value '1,250': .*--decimal comma",
    ),
    (HEADER.replace(",", ";") + "T1;IG45;payer;2026-03-18;55;1.250;44\n", r"value '1\.250': .*--decimal"),
    (edited("44.4", "0.444"), r"row 2 \(T1\), column vol, value '0\.444': .*Write 44\.4, or 0\.444%"),
    (edited(",55,", ",0.0055,"), r"row 2 \(T1\), column strike, value '0\.0055': .*Write 55, or 0\.0055bp"),
    (edited("107.5", "1.075"), "a price lies from 2 to 200"),
    (edited("T2", "T1"), "duplicate, in rows 2, 3"),
    (edited("IG45", "IG54"), r"value 'IG54': .*The nearest is IG45"),
    (edited("100000000", "100,000,000"), "it has 9 cells, but the header has 7"),
    (edited("100000000", "nan"), "not a number"),
    (edited("100000000", "1_0"), "not a number"),
    (edited("100000000", "5%"), "cannot be in %"),
    (edited(",44.4", ","), "no vol for this underlying"),
    (edited("2026-03-18", "2026-02-30"), "not a date"),
    (edited("2026-03-18", "2031-03-18"), "must be before the underlying matures"),
    (edited("vol\n", "vol,side\n", "44.4", "44.4,sell", "34.8", "34.8,buy"), "negative notional beside buy or sell"),
    (edited("vol\n", "vol,We\n", "44.4", "44.4,Sell"), "column 'We' holds sell.*Rename it side"),
    (edited("vol\n", "vol,ccy\n", "44.4", "44.4,EUR"), "IG45 is in USD"),
    (edited("T1", '"T1'), "never closed"),
    (edited("notional", "notinal"), "no column notional. If 'notinal' is meant"),
    (edited("vol\n", "vol,Vol\n"), "both name the column vol"),
    (HEADER, "no rows"),
    ("", "no header"),
    (b"\x89PNG\r\n\x00\x00\x00\rIHDR", "not"),
]


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(("content", "message"), AMBIGUOUS)
def test_what_is_ambiguous_or_wrong_is_refused_with_its_place_and_mend(content, message, write, market):
    with pytest.raises(cdsql.FileError, match=rf"trades\.csv.*{message}"):
        read_trades(write(content), market)


def test_the_rest_of_the_file_or_an_option_settles_an_ambiguity(write, market):
    def read(content, **dialect):
        return read_trades(write(content), market, Dialect(**dialect)).instruments()[0]

    dates = edited("payer,2026-03-18", "payer,03/04/2026")
    assert read(dates.replace("2026-03-18", "18/03/2026")).expiry.ISO() == "2026-04-03"
    assert read(dates, date_order="mdy").expiry.ISO() == "2026-03-04"
    assert read(edited("100000000", '"1,250"')).notional == 1250
    assert read(SEMICOLONS.replace("100000000", "1.250")).notional == 1250
    assert read(HEADER + 'T1,IG45,payer,2026-03-18,55,"1,250",44\n', decimal="comma").notional == 1.25
    assert read(edited("IG45", "HY45", ",55,", ",107.125,")).strike == 107.125
    assert read(edited("IG45", "HY45", ",55,", ",150bp,")).strike == 0.015


def test_all_bad_rows_are_reported_together_or_skipped(write, market):
    path = write(TRADES + "T3,IG45,maybe,2026-03-18,55,1,44\nT4,IG45,payer,soon,55,1,0.44\n")
    with pytest.raises(cdsql.FileError) as caught:
        read_trades(path, market)
    assert [problem.split(", ")[1:3] for problem in caught.value.problems] == [
        ["row 4 (T3)", "column type"],
        ["row 5 (T4)", "column expiry"],
        ["row 5 (T4)", "column vol"],
    ]
    skipped = []
    assert read_trades(path, market, skip=skipped.append).values() == clean_values()
    assert tuple(skipped) == caught.value.problems


def test_limits_are_refused_before_any_parsing(tmp_path, write, market, monkeypatch):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(text.MAX_BYTES + 1)
    with pytest.raises(cdsql.FileError, match="limit of 1,024 MiB"):
        read_trades(tmp_path / "huge.csv", market)
    with pytest.raises(cdsql.FileError, match="limit of 5,000,000"):
        read_trades(write(HEADER + "x\n" * 5_100_000), market)
    with zipfile.ZipFile(tmp_path / "packed.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", " " * (2 << 20))
    monkeypatch.setattr(text, "MAX_UNPACKED_BYTES", 1 << 20)
    with pytest.raises(cdsql.FileError, match="unpacks to more than the limit of 1 MiB"):
        read_trades(tmp_path / "packed.xlsx", market)


trades = st.tuples(
    st.sampled_from(["payer", "receiver"]),
    st.integers(1, 300),
    st.integers(100, 20_000),
    st.integers(-(10**9), 10**9),
    st.integers(200, 15_000),
)


@given(
    st.dictionaries(
        st.text("aZ9é,;\"'=- ", min_size=1, max_size=6).map(lambda s: f"#{s}#"), trades, min_size=1, max_size=6
    ),
    st.sampled_from([(",", "."), (",", ","), (";", ","), (";", "."), ("\t", "."), ("\t", ","), ("|", ".")]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from(["%Y-%m-%d", "%d-%b-%y", "%d%b%y", "%Y%m%d", "%d %B %Y"]),
    st.booleans(),
    st.permutations(range(7)),
)
def test_random_books_in_random_dialects_read_back_equal(
    write, market, book, marks, encoding, line_end, dates, grouped, order
):
    delimiter, point = marks
    swap = str.maketrans(".,", ",." if point == "," else ".,")
    rows = [HEADER.strip().split(",")]
    for trade, (side, days, strike, notional, vol) in book.items():
        numbers = f"{strike / 100:.2f}", f"{notional:{',' * grouped}}", f"{vol / 100:.2f}"
        rows.append(
            [trade, "IG45", side, (TODAY + days).to_date().strftime(dates), *(n.translate(swap) for n in numbers)]
        )
    buffer = io.StringIO(newline="")
    csv.writer(buffer, delimiter=delimiter, lineterminator=line_end).writerows([row[i] for i in order] for row in rows)
    read = read_trades(write(buffer.getvalue().encode(encoding)), market)
    assert read.ids == list(book)
    for option, (side, days, *numbers) in zip(read.instruments(), book.values()):
        assert (str(option.type), option.expiry) == (side, TODAY + days)
        assert [1e6 * option.strike, option.notional, 1e4 * option.volatility()] == pytest.approx(numbers, rel=1e-14)


def test_every_product_of_the_example_book_is_read_as_python_would_build_it():
    book = read_trades("examples/book/trades.csv", read_market("examples/book/market.toml"))
    values, rates = dict(zip(book.ids, book.values())), cdsql.ois_curve("USD", OIS)
    spreads = {"1Y": 0.031, "3Y": 0.042, "5Y": 0.0505, "7Y": 0.054}
    curve, law = (
        cdsql.credit_curve(rates, spreads=spreads, coupon=0.05, recovery=0.25),
        cdsql.VasicekRecovery(0.25, 0.6),
    )
    on_name = cdsql.LognormalSpreadCdsOptionEngine(curve, 0.25, rates, 0.6, recovery_model=law)
    on_recovery, soon = cdsql.VasicekRecoveryEngine(curve, law, rates), datetime.date(2027, 12, 20)
    defaulted = cdsql.CreditIndex.standard(
        "CDX.NA.HY", 45, defaults=[cdsql.Default(datetime.date(2025, 11, 14), 0.225)]
    )
    expected = {
        "T1": index_option(PV(rates, 0.44, spread=0.00505), notional=1e8),
        "T3": priced(cdsql.CdsPosition(cdsql.Receiver, IG, 25e6), cdsql.StandardCdsEngine(rates, spread=0.00505)),
        "T4": index_option(
            PV(rates, 0.348, price=107.57),
            cdsql.Receiver,
            107.0,
            index=defaulted,
            notional=-25e6,
            trade_date=TODAY - 53,
        ),
        "T6": priced(
            cdsql.KnockoutCdsOption(cdsql.Payer, MATURITY, 0.055, EXPIRY + 2, 1e7, coupon=0.05, quote_recovery=0.4),
            on_name,
        ),
        "T7": priced(
            cdsql.NoKnockoutUpfrontOption(cdsql.Receiver, MATURITY, 0.01, EXPIRY + 2, 5e6, upfront=0.14), on_name
        ),
        "T8": priced(cdsql.RecoveryLock(0.3, soon, 5e6), on_recovery),
        "T9": priced(cdsql.RecoveryOption(cdsql.Put, 0.2, soon, 5e6), on_recovery),
    }
    for trade, instrument in expected.items():
        assert values[trade] == pytest.approx(instrument.NPV(), rel=1e-10)

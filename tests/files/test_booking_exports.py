"""Every column, row and sheet is used, checked, noted or refused. The forms are made up."""

import datetime
import io
import warnings

import openpyxl
import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904

import cdsql
from cdsql.files import Dialect, read_history, read_market, read_trades
from tests.files.samples import MARKET

ROW = {
    "id": "A",
    "underlying": "IG45",
    "type": "payer",
    "expiry": "2026-03-18",
    "strike": "55",
    "notional": "20000000",
    "vol": "44",
}


def table(*changes):
    """Write a row for each mapping of changes. A column of None is left out."""
    rows = [
        {name: cell for name, cell in (ROW | {"id": "ABC"[i]} | each).items() if cell is not None}
        for i, each in enumerate(changes)
    ]
    return "\n".join(",".join(line) for line in (rows[0], *(row.values() for row in rows))) + "\n"


@pytest.fixture
def read(market):
    """Return each trade's value as a multiple of the plain row's, and the notes."""

    def read(content, **dialect):
        source = io.BytesIO(content if isinstance(content, bytes) else content.encode())
        with warnings.catch_warnings(record=True) as notes:
            warnings.simplefilter("always")
            values = read_trades(source, market, Dialect(**dialect)).values()
        plain = read_trades(io.StringIO(table({})), market).values()
        return (values / plain).round(9).tolist(), " ".join(str(note.message) for note in notes)

    return read


@pytest.mark.parametrize(
    "change",
    [
        {"underlying": "CDX IG CDSI S45 5Y Corp"},
        {"underlying": "CDX-NAIGS45V1-5Y"},
        {"underlying": "Markit CDX.NA.IG Series 45 Version 1"},
        {"underlying": "CDX.NA.IG", "Series": "S45", "Version": "1", "Tenor": "5 Yr"},
        {"expiry": "MAR-26"},
        {"expiry": "March 2026"},
        {"notional": None, "Notional (000s)": "20000"},
        {"notional": None, "Notional USD mm": "20"},
        {"notional": "$20mm"},
        {"id": None},
        {"Exercise Type": "European", "Trade Status": "Live", "Qty": "1", "Attachment": "0"},
    ],
    ids=str,
)
def test_ordinary_form_is_read_without_a_note(read, change):
    assert read(table(change)) == ([1], "")


@pytest.mark.parametrize(
    ("heading", "buy", "sell"),
    [("Bought/Sold", "Bought", "Sold"), ("Dir", "+", "-"), ("LongShort Flag", "L", "S"), ("Way", "We Buy", "We Sell")],
)
def test_sale_is_a_sale_under_any_heading_of_a_side(read, heading, buy, sell):
    assert read(table({heading: buy}, {heading: sell}))[0] == [1, -1]
    assert read(table({heading: buy}, {heading: sell, "notional": "(20000000)"}))[0] == [1, -1]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"Cpty Action": "Sell"}, "'Cpty Action' holds sell"),
        ({"Index Series": "43"}, "of series 45"),
        ({"underlying": "CDX.NA.IG.45 10Y"}, "has no CDX.NA.IG.45.10Y"),
        ({"underlying": "CDX.NA.IG.45.V3"}, "version 3 follows 2 defaults"),
        ({"Index Maturity": "2030-06-20"}, "matures on 2030-12-20"),
        ({"notional": "€20mm"}, "not EUR"),
        ({"Notional Ccy": "GBP"}, "not GBP"),
        ({"Contracts": "3"}, "a quantity"),
        ({"Attach": "3%", "Detach": "7%"}, "a tranche"),
        ({"Style": "Bermudan"}, "only a European"),
        ({"Payoff": "Digital"}, "only plain European"),
        ({"Strike 2": "70"}, "a second strike"),
        ({"Structure": "Payer Spread"}, "give each leg"),
        ({"State": "Partially Terminated"}, "only part"),
        ({"notional": "2e14"}, "above a trillion"),
        ({"strike": "55", "strike_type": "price"}, "is it a spread"),
        ({"underlying": "HY45", "strike": None, "Strike Spread": "106.5"}, "give a strike_type"),
    ],
    ids=str,
)
def test_column_that_would_change_the_value_is_refused(read, change, message):
    with pytest.raises(cdsql.FileError, match=message):
        read(table(change))


@pytest.mark.parametrize("change", [{"underlying": "IG44"}, {"underlying": "CDX.NA.HY.44"}, {"type": "strangle"}])
def test_another_trade_is_never_offered_as_the_nearest(read, change):
    with pytest.raises(cdsql.FileError) as caught:
        read(table(change))
    assert "nearest" not in str(caught.value)


@pytest.mark.parametrize(
    ("content", "values", "note"),
    [
        (table({"Lifecycle": "New"}, {"Lifecycle": "CXL"}), [1], "not live: rows 3"),
        (table({"Is Active": "N"}, {"Is Active": "Y"}), [1], "not live: rows 2"),
        (table({}) + "Grand Total,,,,,20000000,\n\nRun by the night batch at 02:00\n", [1], "rows 3, 5"),
        (table({"notional": "20"}), [1e-6], "write (mm)"),
        (table({"Desk": "x", "Trade Dat": "2025-12-01"}), [1], "'Desk', 'Trade Dat' (if it is meant for trade_date"),
    ],
)
def test_what_does_not_count_is_noted(read, content, values, note):
    found, notes = read(content)
    assert (found, note in notes) == (values, True)


def test_weekend_expiry_is_noted(read):
    assert "Saturday or a Sunday" in read(table({"expiry": "2026-03-01"}))[1]


def test_headings_are_mapped_by_the_dialect_or_the_market_file(read):
    content = table({"vol": None, "Mark": "44", "Desk": "x", "Contracts": "3"})
    assert read(content, headings={"mark": "vol", "Desk": "tag", "Contracts": "ignore"}) == ([1], "")
    market = read_market(io.StringIO(MARKET + '[headings]\nMark = "vol"\nDesk = "tag"\nContracts = "ignore"\n'))
    columns = read_trades(io.StringIO(content), market).columns()
    assert (columns["vol"], columns["Desk"], "Contracts" in columns) == ([0.44], ["x"], False)


def test_mapping_to_no_known_column_is_refused(read):
    with pytest.raises(cdsql.InputError, match="volatil"):
        read(table({"Mark": "60"}), headings={"Mark": "volatil"})


def test_straddle_is_a_payer_and_a_receiver(read):
    assert read(table({"type": "Straddle"}))[0] == read(table({}, {"type": "receiver"}))[0]


def test_swap_by_buy_or_sell_is_of_protection(read):
    def swaps(heading, *words):
        return read(table(*({"type": None, "product": "cds", heading: word} for word in words)))[0]

    assert (
        swaps("B/S", "Buy", "Sell")
        == swaps("side", "Buy Protection", "Long Risk")
        == swaps("type", "payer", "receiver")
    )


def workbook(change, rows=2):
    book = openpyxl.Workbook()
    book.active.append(list(ROW))
    for trade in "AB"[:rows]:
        book.active.append([trade, "IG45", "payer", datetime.date(2026, 3, 18), 55, 2e7, 44])
    change(book, book.active)
    book.save(file := io.BytesIO())
    return file.getvalue()


def cell(place, value, number_format=None):
    def change(_, sheet):
        sheet[place] = value
        sheet[place].number_format = number_format or "General"

    return change


def in_1904(book, sheet):
    book.epoch = CALENDAR_MAC_1904
    cell("D3", (datetime.date(2026, 3, 18) - datetime.date(1904, 1, 1)).days)(book, sheet)


@pytest.mark.parametrize(
    "change",
    [
        lambda _, sheet: [sheet.merge_cells(cells) for cells in ("B2:B3", "G2:G3")],
        in_1904,
        cell("D2", datetime.date(2026, 3, 1), "mmm\\-yy"),
        cell("F2", 20, '0.0"mm"'),
        cell("F2", 2e7, '#,##0,,"M"'),
        cell("F2", 2e7, "#,##0,"),
    ],
)
def test_workbook_is_read_as_excel_shows_it(read, change):
    assert read(workbook(change)) == ([1, 1], "")


def test_hidden_rows_and_sheets_are_noted_and_formulas_need_a_result(read):
    def hide(book, sheet):
        sheet.row_dimensions[3].hidden = True
        book.copy_worksheet(sheet).sheet_state = "hidden"

    values, notes = read(workbook(hide))
    assert (values, "hidden rows" in notes, "(hidden)" in notes) == ([1, 1], True, True)
    with pytest.raises(cdsql.FileError, match="never calculated"):
        read(workbook(cell("G3", "=G2")))


@pytest.mark.parametrize(
    "content",
    [
        "Date,CDX IG CDSI S45 5Y,HY45,XO44\n2025-12-19,52,107.2,250\n2025-12-22,50.5,107.57,251\n",
        "COB,IG45 spread,HY45 price\n22-Dec-25,50.5,107.57\n19-Dec-25,52,107.2\n",
        "date,index,spread,price\n2025-12-19,IG45,52,102\n2025-12-22,IG45,50.5,102\n2025-12-22,MA44,50,\n"
        "2025-12-19,HY45,325,107.2\n2025-12-22,HY45,318,107.57\n",
    ],
)
def test_history_is_read_wide_or_long(market, content):
    found = read_history(io.StringIO(content), market)
    assert [*found["IG45"].spreads.values(), *found["HY45"].prices.values()] == pytest.approx(
        [0.0052, 0.00505, 107.2, 107.57]
    )


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("price\n2025-12-22,IG45,51", "is it a spread"),
        ("spread\n2025-12-22,HY45,107.4", "head its column price"),
        ("spread,rate\n2025-12-22,IG45,51,0.04", "like a decimal"),
    ],
)
def test_history_of_another_kind_than_its_heading_is_refused(market, rows, message):
    with pytest.raises(cdsql.FileError, match=message):
        read_history(io.StringIO(f"date,underlying,{rows}\n"), market)


def test_name_with_dots_is_told_to_take_quotation_marks():
    with pytest.raises(cdsql.FileError, match=r'\[index."CDX.NA.HY"\]'):
        read_market(io.StringIO(MARKET.replace("index.HY45", "index.CDX.NA.HY")))


def test_version_changes_at_an_auction_on_the_day_of_the_default_whose_recovery_is_not_given():
    def value(version, result):
        default = f"defaults = [{{ date = 2025-12-01, auction_date = 2025-12-01, {result} }}]\n"
        market = read_market(io.StringIO(MARKET.replace("spread = 50.5\n", "spread = 50.5\n" + default)))
        return read_trades(io.StringIO(table({"Version": version})), market).NPV()

    assert value("2", "estimate = 30") == value("2", "recovery = 30") < value("1", "recovery = 30")
    with pytest.raises(cdsql.FileError, match="recovery"):
        value("1", "estimate = 30")

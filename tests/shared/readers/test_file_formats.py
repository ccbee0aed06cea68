"""Archives, old workbooks and markup, and files that are not what was asked for."""

import gzip
import struct
import tracemalloc
import zipfile
from datetime import date

import pytest
from hypothesis import given
from hypothesis import strategies as st

import quasipath as qp
from quasipath_shared.base.reading import Reading
from quasipath_shared.readers.tables import archives, workbooks
from quasipath_shared.readers.tables.sheet import read_sheet
from quasipath_shared.specs.file_settings import Tape
from tests.curve_files import DAILY, DAY, PAR_YIELDS, read_curve
from tests.sheets import old_workbook, workbook, zipped

NAMES = ["Date", "3M", "2Y", "10Y"]
CELLS = [NAMES, [DAY, 4.02, 3.63, 4.2]]
XML = """<?xml version="1.0"?><ss:Workbook xmlns:ss="urn:schemas-microsoft-com:office:spreadsheet">
<ss:Styles><ss:Style ss:ID="p"><ss:NumberFormat ss:Format="Percent"/></ss:Style></ss:Styles>
<ss:Worksheet ss:Name="Notes"><ss:Row><ss:Cell><ss:Data>S&P</ss:Data></ss:Cell></ss:Row>
</ss:Worksheet><ss:Worksheet ss:Name="Curve"><ss:Table><ss:Row ss:Index="3">
<ss:Cell ss:MergeAcross="1"><ss:Data ss:Type="String">Date</ss:Data></ss:Cell>
<ss:Cell><ss:Data>3M</ss:Data><ss:Comment><ss:Data>6M</ss:Data></ss:Comment></ss:Cell>
<ss:Cell><ss:Data><B>2</B>Y</ss:Data></ss:Cell><ss:Cell><ss:Data>10Y</ss:Data></ss:Cell></ss:Row>
<ss:Row><ss:Cell><ss:Data ss:Type="DateTime">2025-09-26T00:00:00.000</ss:Data></ss:Cell>
<ss:Cell ss:Index="3" ss:StyleID="p"><ss:Data ss:Type="Number">0.0402</ss:Data></ss:Cell>
<ss:Cell><ss:Data ss:Type="Number">3.63</ss:Data></ss:Cell>
<ss:Cell><ss:Data ss:Type="Number">4.2</ss:Data></ss:Cell></ss:Row></ss:Table></ss:Worksheet>"""
HTML = """<!DOCTYPE html><html><script>"<table><td>"</script><table><tr><td>Menu</table>
<TABLE><tr><th colspan=2>Date<th>3&nbsp;Mo<th><b>2</b><br>Yr<th>10 Yr</tr><!-- <tr><td>x -->
<tr><td>2025-09-25<td>Thu<td rowspan="2">4.02<td>3.6<td>4.1
<tr><td>2025-09-26<td>Fri<td>3.63</td><td>4.2</td></tr></TABLE>"""
LOANS = "Balance,Rate,Age,Term,Name\n100,6.5,3,357,A\n200,6,4,356,B\n"


def read_tape_rows(content):
    data = content.encode() if isinstance(content, str) else content
    known = {"Balance", "Rate", "Maturity", "Age"}
    expected = "names (give other names in the setting columns)"
    sheet = read_sheet(data, Tape(file="a"), lambda c: len(known & {*c}), expected, Reading())
    sheet.leave_out_the_footer()
    return [row.cells for row in sheet.rows]


@pytest.mark.parametrize(
    "content",
    [
        zipped({"a/": "", "a/y.csv": DAILY, "__MACOSX/a/._y.csv": "x", "README.txt": "Daily"}),
        zipped({"y.xlsx": workbook(CELLS), ".DS_Store": "x"}),
        zipped({"y.zip": zipped({"y.xls": old_workbook(CELLS)})}),
        gzip.compress(DAILY.encode()),
        old_workbook(CELLS, from_1904=True),
        old_workbook([NAMES, [DAY, 0.0402, 0.0363, 0.042]], "BCD"),
        XML.encode("utf-8-sig"),
        HTML.replace('rowspan="2">4.02', ">4").replace("Fri", "Fri<td>4.02"),
    ],
    ids=range(8),
)
def test_every_container_gives_the_same_curve(content):
    assert read_curve(content)[0] == qp.Curve(par_yields=PAR_YIELDS, date=DAY)


def test_a_cell_that_spans_rows_does_not_shift_the_next_row():
    assert read_curve(HTML)[0].par_yields == {"2Y": 0.0363, "10Y": 0.042}


def test_the_setting_sheet_chooses_among_a_zips_files():
    content = zipped({"x/a.csv": DAILY, "b.csv": DAILY.replace("26", "25")})
    with pytest.raises(qp.InvalidJobError, match=r"set sheet to one of: x/a\.csv, b\.csv"):
        read_curve(content)
    assert read_curve(content, sheet="b.csv")[0].date == date(2025, 9, 25)


def with_directory_field(content, offset, form, value):
    """Return a zip with one field of its last file's directory entry overwritten."""
    changed = bytearray(content)
    struct.pack_into(form, changed, content.rindex(b"PK\x01\x02") + offset, value)
    return bytes(changed)


@pytest.mark.parametrize(
    "pack",
    [
        gzip.compress,
        lambda data: zipped({"a.csv": data}),
        lambda data: with_directory_field(zipped({"a.csv": data}), 24, "<I", 10),
        lambda data: with_directory_field(zipped({"[Content_Types].xml": data}), 24, "<I", 10),
        lambda data: zipped({"a.zip": zipped({"a.csv": data[:700_000]}, zipfile.ZIP_STORED)}),
        lambda data: zipped({"a.xlsx": zipped({"[Content_Types].xml": data})}),
    ],
    ids=range(6),
)
def test_the_limit_holds_whatever_sizes_are_declared_and_through_nesting(pack, monkeypatch):
    monkeypatch.setattr(archives, "MOST_UNPACKED_BYTES", 1 << 20)
    monkeypatch.setattr(workbooks, "_MOST_BYTES", 1 << 20)
    content = pack(b" " * (30 << 20))
    tracemalloc.start()
    try:
        with pytest.raises(qp.InvalidJobError, match=r"more than the limit of \d+ MB"):
            read_curve(content)
        assert tracemalloc.get_traced_memory()[1] < 10 << 20
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (with_directory_field(zipped({"a.csv": DAILY}), 8, "<H", 1), "'a.csv' under a password"),
        (zipped({"a.csv": DAILY})[:-30], "may be cut short"),
        (gzip.compress(DAILY.encode())[:-9], "may be cut short"),
        (zipped({"a.csv": DAILY}, zipfile.ZIP_BZIP2), "other than Deflate; unpack it"),
        (zipped({}), "a zip with no file"),
        (gzip.compress(gzip.compress(gzip.compress(gzip.compress(b"a")))), "more than 3 deep"),
        (zipped({"a.csv": "1\n" * 1_000_001}), "limit of 1,000,000 rows"),
        (zipped({"mimetype": "", "content.xml": ""}), "OpenDocument"),
        (old_workbook(CELLS)[:700], "cannot be read as an old .xls"),
        (workbooks.XLS + "EncryptedPackage".encode("utf-16-le"), "locked with a password"),
        (b"%PDF-1.7\n\xe2\xe3", "is a PDF"),
        (zipped({"a.pdf": b"%PDF-1.7"}), "is a PDF"),
        (b"PAR1\x15\x04", "Parquet"),
        ('[\n {"date": "2025-09-26", "10Y": 4.2}]', "JSON"),
        ("version https://git-lfs.github.com/spec/v1\noid sha256:0\n", "git lfs pull"),
        ("<!DOCTYPE html><html><body>Access denied</body></html>", "is a web page"),
        ("<?xml version='1.0'?><feed><entry/></feed>", "is XML, but not a spreadsheet's"),
        ("Expiry,1Yr,5Yr\n1Mo,0.009,0.008\n1Yr,0.009,0.008\n", "a volatility matrix"),
        (",1Y,5Y\n1M,91,88\n1Y,94,90\n", "a volatility matrix"),
        ("observation_date,MORTGAGE30US\n2025-09-25,6.3\n", "one series, 'MORTGAGE30US'"),
        ("|".join(["7"] * 19 + ["F25Q10000001", "P"]), "Freddie Mac's loan-level origination"),
        ("|".join(["F25Q10000001"] + ["7"] * 30), "Freddie Mac's loan-level monthly performance"),
        ("|".join(["", "100000000001"] + ["7"] * 100), "Fannie Mae's loan-level"),
        ("A;100;6,5\nB;200;6\n", "has no header, .* add a first row"),
    ],
    ids=range(24),
)
@pytest.mark.parametrize("read", [read_curve, read_tape_rows])
def test_a_file_is_told_what_it_seems_to_be(read, content, words):
    with pytest.raises(qp.InvalidJobError, match=words) as refusal:
        read(content)
    assert "setting columns" not in str(refusal.value)


@pytest.mark.parametrize("content", [LOANS, "Loan ID,UPB,WAC\nA,100,6.5\n"])
def test_a_tape_is_not_taken_for_a_curve(content):
    with pytest.raises(qp.InvalidJobError, match="seems to be a tape"):
        read_curve(content)


@pytest.mark.parametrize("content", [DAILY, "Tenor,Yield\n1Y,4\n", "Maturity,Rate\n0.5,4\n1,4\n"])
def test_a_curve_is_not_taken_for_a_tape(content):
    with pytest.raises(qp.InvalidJobError, match="seems to be a yield curve"):
        read_tape_rows(content)


@pytest.mark.parametrize("quote", ['"', ""])
def test_a_funds_disclaimer_is_left_out(quote):
    disclaimer = (
        "The content is owned by us, our partners, or their agents, and is given as it is, with "
        "no warranty of any kind, express or implied, to you or to any other person.\n"
        "As of December 31, 2024, the firm and its affiliates managed a great deal of money for "
        "clients in many countries, none of which has any bearing on the figures that are above."
    )
    rows = read_tape_rows(f"{LOANS}\u00a0\n{quote}{disclaimer}{quote}\n")
    assert [row[0] for row in rows] == ["100", "200"]


def test_a_last_loan_with_a_long_note_is_no_disclaimer():
    assert len(read_tape_rows(LOANS + "300,,,long," + "a note " * 40)) == 3


def test_an_unclosed_quote_is_still_refused_above_a_disclaimer():
    with pytest.raises(qp.InvalidJobError, match=r"row 2: .*a quotation mark is not closed"):
        read_tape_rows(LOANS.replace("7,A", '7,"A') + '"All rights, such as they are, reserved"\n')


cells = st.sampled_from(
    [
        *("", "0", "1", "0.5", "-3", "1e999", "9" * 40, "ND", "#", '"', "٣", "5%", "2025-09", "ON"),
        *("Tenor", "Years", "Days", "Rate", "DF", "Zero", "Date", "2025-09-26", "1/2/25", "Total"),
        *("3M", "10Y", "0Y", "99Y99M", "DGS10", "GS0", "SVENY01", "DFII5", "DF 1Y", "<table>"),
    ]
)


@given(st.lists(st.lists(cells, min_size=1, max_size=4), max_size=5))
def test_any_table_gives_a_curve_or_a_message(rows):
    try:
        curve, _ = read_curve("\n".join(map(",".join, rows)))
    except qp.InvalidJobError:
        return
    assert curve.par_yields or curve.zero_rates

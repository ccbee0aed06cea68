"""Tests of the reading of daily yield files, such as the Treasury's and FRED's."""

import logging
from datetime import date, datetime

import pytest

import quasipath as qp
from tests.mortgages import hull_white, pool
from tests.sheets import workbook

CLEAN = "Date,3 Mo,2 Yr,10 Yr\n09/26/2025,4.02,3.63,4.20\n09/25/2025,4.04,3.64,4.18\n"
EXPECTED = qp.Curve(par_yields={"3M": 0.0402, "2Y": 0.0363, "10Y": 0.042}, date="2025-09-26")


@pytest.fixture
def read(tmp_path):
    def read(content, **settings):
        path = tmp_path / "yields.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        model = hull_white(curve={"file": path, **settings})
        return qp.load_job({"model": model, "products": [pool()]}).model.curve

    return read


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.upper().encode("utf-16"),
        CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
        'Daily par yields\n\nDate,"10 Yr","1.5 Month","3 Month","2 Yr"\n'
        "9/24/25,4.16,4.19,4.02,3.57\n\n9/26/25,4.2,,4.02,3.63\n\nSource: US Treasury\n",
        "observation_date,DGS10,DGS3MO,DGS2,T10Y2Y\n2025-09-26,4.20,4.02,3.63,0.57\n"
        "2025-10-13,.,.,.,.\n2025-10-15,4.05,4.03,3.50,0.55\n",
        "sep=;\nDatum;3M;2Y;10Y\n26.09.2025;4,02;3,63;4,2\n",
        "date\t3m\t2y\t10y\n26-Sep-25\t4.02%\t3.63%\t4.2%\n",
        "NEW_DATE|BC_3MONTH|BC_2YEAR|BC_10YEAR\n2025-09-26T00:00:00|4.02|3.63|4.2\n",
        'Date,3 Mo,2 Yr,10 Yr\n"Friday, September 26th, 2025",4.02,3.63,4.2\n',
        "Date,3 Mo,2 Yr,10 Yr\n45926,4.02,3.63,4.2\n20250926,4.02,3.63,4.20\n",
        workbook([["Date", "3 Mo", "2 Yr", "10 Yr"], [datetime(2025, 9, 26), 4.02, 3.63, 4.2]]),
        workbook([["Date", "3M", "2Y", "10Y"], [date(2025, 9, 26), 0.0402, 0.0363, 0.042]], "BCD"),
    ],
    ids=range(12),
)
def test_every_form_gives_the_clean_files_curve(read, content):
    assert read(content) == EXPECTED


def test_a_date_picks_its_row_and_the_reading_is_logged(read, caplog):
    caplog.set_level(logging.INFO)
    assert read(CLEAN, date="2025-09-25").par_yields["10Y"] == 0.0418
    assert "par yields of 2025-09-25 (row 3): 3M 4.04%, 2Y 3.64%, 10Y 4.18%" in caplog.text


def test_low_yields_are_percent_if_the_file_shows_it(read):
    assert read("Date,1 Mo,10 Yr\n2021-05-13,0.01,1.66\n").par_yields["1M"] == 0.0001
    assert read("DATE,DGS1MO\n2021-05-13,-0.01\n").par_yields == {"1M": -0.0001}


@pytest.mark.parametrize(
    ("content", "words", "setting"),
    [
        (
            "Date,3 Mo,2 Yr,10 Yr\n2025-09-26,0.0402,0.0363,0.042\n",
            "row 2, column '3 Mo' = \"0.0402\": may be in percent or a decimal; set rates",
            {"rates": "decimal"},
        ),
        (
            "Date,3 Mo,2 Yr,10 Yr\n01/09/2025,1,1,1\n02/09/2025,4.02,3.63,4.2\n",
            "row 2, column 'Date' = \"01/09/2025\": may begin with the month .* date_order",
            {"date_order": "day_first"},
        ),
        (
            CLEAN + "09/26/2025,1,1,1\n",
            "row 4, .* also the date of row 2.* skip_rows",
            {"skip_rows": [4]},
        ),
        (CLEAN + "09/31/2025,1,1,1\n", "row 4, column 'Date' .* skip_rows", {"skip_rows": [4]}),
        (CLEAN + "09/24/2025,4.o2,1,1\n", "row 4, column '3 Mo' .* skip_rows", {"skip_rows": [4]}),
    ],
)
def test_a_doubt_names_its_row_and_column_and_the_setting_that_settles_it(
    read, content, words, setting
):
    with pytest.raises(qp.InvalidJobError, match=words):
        read(content)
    assert read(content, **setting).par_yields == EXPECTED.par_yields


@pytest.mark.parametrize(
    ("content", "settings", "words"),
    [
        (CLEAN, {"date": "2025-09-28"}, "has no yields; .* last day before that is 2025-09-26"),
        (CLEAN.replace("2025", "2026"), {}, "no curve on or before the settlement of 2025-10-14"),
        ("a,b\n1,2\n", {}, "has no header with a date column and tenors.* row 1 has: a, b"),
        ("3M,2Y\n4,3.6\n", {}, "needs exactly one column named Date"),
        ("Date,12 Mo,1 Yr\n2025-09-26,4,5\n", {}, "column '12 Mo', which has the same tenor"),
        (CLEAN.replace("4.20", "420"), {}, "row 2, column '10 Yr' = \"420\": is a yield of 420%"),
        (b"", {}, "is empty"),
    ],
)
def test_a_file_without_the_curve_is_explained(read, content, settings, words):
    with pytest.raises(qp.InvalidJobError, match=words):
        read(content, **settings)


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ("4.0,,", "its curve ends at 3M"),
        ("4.0,3.6", "row 4 is shorter than the header"),
        ("4.0,3.6,0.041", "from 3.60% at 2Y to 0.04% at 10Y"),
        ("0.04,0.036,0.041", "not in decimals"),
    ],
)
def test_an_odd_curve_is_read_with_a_warning(read, caplog, row, words):
    assert str(read(f"{CLEAN}09/29/2025,{row}").date) == "2025-09-29"
    assert words in caplog.text

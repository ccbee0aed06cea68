import openpyxl
import pytest

import quasipath as qp
from tests.rates import swaption

MATRIX = {"6M": {"2Y": 0.0101, "10Y": 0.0088}, "5Y": {"2Y": 0.00925, "10Y": 0.0082}}
IN_BP = "Expiry,2Y,10Y\n6M,101,88\n5Y,92.5,82\n"
LONG = "Tenor,Expiry,Normal Vol\n2Y,6M,101\n10Y,6M,88\n2Y,5Y,92.5\n10Y,5Y,82\n"


@pytest.fixture
def read(tmp_path):
    def loaded(text, **settings):
        if text is not None:
            (tmp_path / "vols").write_text(text)
        calibration = {"file": tmp_path / "vols", **settings}
        model = {"kind": "hull_white", "curve": {"flat": 0.04}, "calibration": calibration}
        return qp.load_job({"model": model, "products": [swaption()]})

    return loaded


@pytest.mark.parametrize(
    ("text", "settings"),
    [
        (IN_BP, {}),
        (LONG, {}),
        ("10Y,2Y,Expiry\n88,101,6M\n82,92.5,5Y\n", {}),
        ("Expiry,2Yr,10Yr\n6Mo,0.0101,0.0088\n5Yr,0.00925,0.0082\n", {}),
        ("USD swaptions\n\n;2Y;10Y\n6M;101;88\n5Y;92,5;82\nSource: our own desk\n", {}),
        ("Expiry,2Y,10Y\n6M,1.01%,0.88%\n5Y,92.5 bp,82bp\n", {}),
        ("Expiry,2Y,10Y\n6M,1.01,0.88\n5Y,0.925,0.82\n", {"unit": "percent"}),
        ("Tenor\\Expiry,6M,5Y\n2Y,101,92.5\n10Y,88,82\n", {}),
        (",6M,5Y\n2Y,101,92.5\n10Y,88,82\n", {}),
        ("Expiry,6M,5Y\n2Y,101,92.5\n10Y,88,82\n", {"rows": "tenors"}),
        ("Option Tenor,Swap Tenor,Vol (bp)\n6M,2Y,101\n6M,10Y,88\n5Y,2Y,92.5\n5Y,10Y,82\n", {}),
        ("Expiry (months),2Y,10Y\n6,101,88\n60,92.5,82\n", {}),
    ],
)
def test_layouts_and_units_give_one_matrix(read, text, settings):
    job = read(text, **settings)
    assert job.model.calibration.normal_volatilities == MATRIX
    assert "82 to 101 bp, with expiries 6M to 5Y and tenors 2Y to 10Y" in job.notes[-1].text
    assert [note for note in job.notes if note.level == "warning"] == []


def test_a_workbook_is_read_and_the_choices_are_kept(read, tmp_path):
    book = openpyxl.Workbook()
    for row in (["Expiry", 2, 10], ["6M", 0.0101, None], ["5Y", 0.00925, 0.0082]):
        book.active.append(row)
    book.save(tmp_path / "vols")
    job = read(None, tenors=["2Y"], period=0.5)
    assert job.model.calibration.quotes == [(0.5, 2, 0.0101), (5, 2, 0.00925)]
    assert job.model.calibration.period == 0.5
    assert {"vols: left out 1 blank cell"} < {note.text for note in job.notes}


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (",2Y,10Y\n1Y,101,88\n5Y,92.5,82\n", "were read as expiries"),
        ("Expiry,2Y,10Y\n1Y,60,55\n5Y,58,52\n", "check that they are not lognormal"),
        ("Expiry,2,10\n1,101,88\n5,92.5,82\n", "read as years"),
    ],
)
def test_a_guess_is_warned_of(read, text, warning):
    (note,) = [note for note in read(text).notes if note.level == "warning"]
    assert warning in note.text


def test_low_volatilities_are_read_once_they_are_called_normal(read):
    low = "Expiry,2Y,10Y\n1Y,25,30\n"
    for job in (read("Normal volatilities\n" + low), read(low, unit="bp")):
        assert job.model.calibration.normal_volatilities == {"1Y": {"2Y": 0.0025, "10Y": 0.003}}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        *(
            (f"Expiry,2Y,10Y\n1Y,{slip},{slip}\n", "look lognormal .*Bachelier")
            for slip in ("25%", 0.25, 25.0)
        ),
        ("Black volatilities\n" + IN_BP, "says that its volatilities are lognormal"),
        ("Tenor,2Y,10Y\n1Y,101,88\n5Y,92.5,82\n", "set rows to"),
        ("Expiry,6M,5Y\n2Y,101,92.5\n10Y,88,82\n", "set rows to"),
        (IN_BP + "60M,90,80\n", "second quote for expiry 5Y and tenor 2Y"),
        (IN_BP.replace("88", "-88"), "row 2, column '10Y' = \"-88\": .*must be above 0"),
        (IN_BP.replace("88", "0.0088"), "row 2, column '10Y' = \"0.0088\": .*far below"),
        (IN_BP.replace("88", "high"), "is not a number"),
        ("Expiry,Strike,2Y,10Y\n1Y,+50,101,88\n", "is not ATM"),
        ("Date,2Y,10Y\n2025-09-26,3.6,4.2\n", "check that this is a file of swaptions"),
        ("Tenor,Rate\n2Y,3.6\n10Y,4.2\n", "has no header with tenors"),
        ("2Y,5Y,10Y\n99,90,88\n", "has no column of expiries"),
        ("Expiry,2Y,10Y\n", "has no volatilities"),
        ("Expiry,10Y\n5Y,83\n", "too few to fit"),
    ],
)
def test_doubtful_files_are_refused(read, text, message):
    with pytest.raises(qp.InvalidJobError, match=message):
        read(text)

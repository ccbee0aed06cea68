"""Curve files with a row for each tenor."""

import math
from datetime import date

import pytest

import quasipath as qp
from tests.curve_files import DAY, PAR_YIELDS, read_curve
from tests.sheets import workbook

ROWS = "3M,4.02\n2Y,3.63\n10Y,4.2\n"


@pytest.mark.parametrize(
    "content",
    [
        "Tenor,Rate\n" + ROWS,
        ",Yield\n" + ROWS,
        "Tenor,Yield\nBills\n3M,4.02\nNotes\n2Y,3.63\n10Y,4.2\nAverage,3.95",
        "Name,Yield\nUS 3 Month,4.02\nUS 2 Year,3.63\nUS 10 Year,4.2",
        "# tenor,rate\n" + ROWS,
        "Maturity;Par Yield (%)\n10 Yr;4,2\n3 Mo;4,02\n2 Yr;3,63\n",
        "# made up, by us\ntenor_years,rate_pct\n0,4.1\n0.25,4.02\n# bonds, 2, 10\n2,3.63\n10,4.2",
        "TenorMonths\tYTM\n3\t4.02%\n24\t3.63%\n120\t4.2%\n\nSource: our desk\n",
        "days,rate_bps\n90,402\n720,363\n3600,420\n",
        ",key,rate,maturity\n0,a,4.02,0.25\n1,b,3.63,2.0\n2,c,4.2,10.0\n",
        "Label,Years,Bid Yield,Mid Yield,Fwd 1Y\n3M,.25,5,4.02,1\n2Y,2,5,3.63,1\n10Y,10,5,4.2,1",
        "Tenor,Zero Rate,Par Rate,DF\n3M,4,4.02,.99\n2Y,4,3.63,.9\n10Y,4,4.2,.6\n",
        "Tenor,Date,Rate\n3M,2025-12-26,4.02\n2Y,2027-09-26,3.63\n10Y,2035-09-26,4.2\n",
        "# rates are decimals\nTenor,Rate\n3M,0.0402\n2Y,0.0363\n10Y,0.042\n",
        workbook([["Term", "Rate"], ["3M", 0.0402], ["2Y", 0.0363], ["10Y", 0.042]], "B"),
    ],
    ids=range(15),
)
def test_every_form_gives_the_same_par_yields_and_no_date(content):
    curve, reading = read_curve(content)
    assert curve == qp.Curve(par_yields=PAR_YIELDS)
    assert reading.warnings == []
    assert any("gives no date" in fact for fact in reading.facts)


@pytest.mark.parametrize(
    "content",
    [
        "# date: 2025-09-26\n# downloaded 2025-10-01\nTenor,Rate\n" + ROWS,
        '"Treasury curve, September 26, 2025"\nTenor,Rate\n' + ROWS,
        "As of,9/26/2025\nTenor,Rate\n" + ROWS,
        "Tenor,Rate\n" + ROWS + "Close of 26-Sep-25",
        "as_of,tenor,par_yield\n2025-09-25,3M,4\n2025-10-15,3M,4\n"
        + "".join(f"2025-09-26,{row}\n" for row in ROWS.split()),
        "date,series_id,value\n2025-09-26,DGS3MO,4.02\n2025-09-26,DGS2,3.63\n"
        "2025-09-26,DGS10,4.2\n2025-09-26,DFII10,1.8\n2025-09-29,DGS10,.\n",
        "Tenor,2025-09-26,2025-09-25\n3M,4.02,4\n2Y,3.63,4\n10Y,4.2,4\n",
    ],
    ids=range(7),
)
def test_the_date_comes_from_a_title_or_a_column(content):
    curve, reading = read_curve(content)
    assert curve == qp.Curve(par_yields=PAR_YIELDS, date=DAY)
    assert reading.warnings == []
    with pytest.raises(qp.InvalidJobError, match="has no yields"):
        read_curve(content, date="2025-09-01")


def test_a_date_in_doubt_is_not_guessed():
    content = "As of 10/09/2025\nTenor,Rate\n" + ROWS
    curve, reading = read_curve(content)
    assert curve.date is None
    assert "may be 2025-10-09 or 2025-09-10" in reading.warnings[0]
    assert read_curve(content, date_order="day_first")[0].date == date(2025, 9, 10)
    assert read_curve(content, date="2025-10-09")[0].date == date(2025, 10, 9)


@pytest.mark.parametrize(
    ("heading", "settings", "rate", "warns"),
    [
        ("Tenor,Zero Rate", {}, 0.05, True),
        ("Tenor,Spot (continuous)", {}, 0.05, False),
        ("Tenor,zero_rate_annual", {}, math.log(1.05), False),
        ("# semi-annual compounding\nTenor,ZeroRate", {}, 2 * math.log(1.025), False),
        ("# zero rates, annually compounded\nTenor,Rate", {}, math.log(1.05), True),
        ("Tenor,Rate", {"compounding": "monthly"}, 12 * math.log(1 + 0.05 / 12), False),
    ],
)
def test_zero_rates_become_continuous(heading, settings, rate, warns):
    curve, reading = read_curve(f"{heading}\n1Y,5\n10Y,5\n", **settings)
    assert curve.zero_rates == pytest.approx({"1Y": rate, "10Y": rate}, rel=1e-14)
    assert bool(reading.warnings) == warns
    assert "compound" in " ".join(reading.facts + reading.warnings)


@pytest.mark.parametrize("names", ["Rate,Discount", "Spot Rate,Discount Factor", "x,DF"])
def test_discount_factors_come_before_rates_of_unknown_compounding(names):
    curve, reading = read_curve(f"Years,{names}\n0,4,1\n0.5,4,0.98\n10,4,0.65\n")
    assert curve.zero_rates == {"6M": -2 * math.log(0.98), "10Y": -math.log(0.65) / 10}
    assert reading.warnings == []


@pytest.mark.parametrize(
    ("content", "tenors"),
    [
        ("Years,Rate\n0.00274,4\n0.083,4\n0.17,4\n1.5,4", ["1D", "1M", "2M", "1.5Y"]),
        ("Days,Rate\n91,4\n365,4\n10950,4", ["3M", "1Y", "30Y"]),
        ("Tenor,Rate\nO/N,4\n1Y6M,4\n10 years,4", ["1D", "1.5Y", "10Y"]),
    ],
)
def test_tenors_are_read_as_they_were_meant(content, tenors):
    assert list(read_curve(content)[0].par_yields) == tenors


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("Tenor,Rate\n1Y,0.036\n10Y,0.042", "read as decimals, which makes the one at 10Y 4.20%"),
        ("Term,Rate\n1,3.6\n10,4.2", "no unit (1, 10), and are read as years"),
        ("Tenor,Type,Rate\n1Y,Deposit,3.6\n10Y,Swap,4.2", "may hold swap rates, since row 3 says"),
        ("# real yields\nTenor,Rate\n1Y,1.6\n10Y,2.2", "real (TIPS)"),
        ("Tenor,Value\n1Y,0.96\n5Y,0.82\n10Y,0.66", "as discount factors do"),
        (
            "# as of 2025-12-01\nTenor,Rate\n" + ROWS,
            "is after the day of the valuation, 2025-10-14",
        ),
    ],
    ids=range(6),
)
def test_an_assumption_that_could_mislead_is_a_warning(content, words):
    (warning,) = read_curve(content)[1].warnings
    assert words in warning


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("Term,Rate\n3,4\n12,4\n360,4", "may be months or days; rename 'Term'"),
        ("Term,Rate\n3,4\n12,4\n60,4", "may be months or days"),
        ("Tenor,Rate\n1M,0.05\n3M,0.06", "may be in percent or a decimal; set rates"),
        ("Tenor,Rate\n1Y,4\n12M,5", "row 3, column 'Tenor' .* is the tenor of row 2 too"),
        ("Tenor,Rate\n1Y,4\nlong,5\n2Y,4", "row 3, column 'Tenor' .* is not a tenor"),
        ("Tenor,Rate\n1Y,4\n30 Yr,4.7 x", "row 3, column 'Rate' .* is not a number"),
        ("Tenor,Bid Rate,Ask Rate\n1Y,4,5", "set column to one of: Bid Rate, Ask Rate"),
        ("Tenor,Real Yield\n5Y,1.4", "seems to hold real"),
        ("Tenor,Forward Rate\n5Y,4", "seems to hold forward rates"),
        ("Tenor,Discount Rate\n3M,4", "seems to hold discount rates of bills"),
        ("Expiry,Tenor,Vol\n1Y,5Y,0.009", "seems to hold volatilities"),
        ("Tenor,DF\n1Y,96", "row 2, column 'DF' .* is not a discount factor"),
        ("Date,Discount Factor\n2025-10-14,1\n2026-10-14,0.96", "named Years .* zero_rates"),
        ("Maturity,Zero Rate\n2026-10-14,4\n2027-10-14,4", "named Years .* zero_rates"),
        ("Expiry,Tenor,Quote\n1Y,5Y,0.9", "seems to hold volatilities"),
        (ROWS, "has no header, .* add a first row .* Tenor, Rate"),
    ],
    ids=range(16),
)
def test_a_file_in_doubt_is_refused_with_a_remedy(content, words):
    with pytest.raises(qp.InvalidJobError, match=words):
        read_curve(content)


def test_a_column_can_be_chosen():
    content = "Tenor,Germany,Japan\n1Y,2,0.7\n10Y,2.7,1.6\n"
    with pytest.raises(qp.InvalidJobError, match="set column to one of: Germany, Japan"):
        read_curve(content)
    assert read_curve(content, column="japan")[0].par_yields == {"1Y": 0.007, "10Y": 0.016}
    with pytest.raises(qp.InvalidJobError, match="is for reading a file"):
        qp.Curve(flat=0.04, column="Japan")


def test_what_is_said_of_a_long_curve_stays_short():
    rows = "".join(f"{month},{2 + 5 * (month % 2)}\n" for month in range(1, 1201))
    curve, reading = read_curve("Months,Rate\n" + rows)
    assert len(curve.par_yields) == 1200
    assert len(" ".join(reading.facts + reading.warnings)) < 600

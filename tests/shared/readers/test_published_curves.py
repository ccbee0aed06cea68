"""Curve files with a column for each tenor, in their publishers' shapes."""

from datetime import date

import pytest

import quasipath as qp
from tests.curve_files import DAILY, DAY, PAR_YIELDS, read_curve
from tests.sheets import workbook

NOMINAL = ["RIFLGFCM03_N.B", "RIFLGFCY02_N.B", "RIFLGFCY10_N.B"]
TREASURY = "Date,3 Mo,6 Mo,1 Yr,2 Yr,3 Yr,5 Yr,7 Yr,10 Yr,30 Yr\n"
GSW_NOTES = (
    '"Note: a staff product, subject to delay, revision, or changes."\n\n'
    "Series,Compounding Convention,Mnemonic(s)\nZero-coupon yield,Continuously Compounded,SVENYXX\n"
    "Par yield,Coupon-Equivalent,SVENPYXX\nOne-year forward rate,Coupon-Equivalent,SVEN1FXX\n\n"
)


def h15(codes, *rows):
    notes = [
        ["Series Description", *["Some yield, inflation-indexed or not"] * len(codes)],
        ["Unit:", *["Percent:_Per_Year"] * len(codes)],
        ["Multiplier:", *["1"] * len(codes)],
        ["Currency:", *["NA"] * len(codes)],
        ["Unique Identifier: ", *(f"H15/H15/{code}" for code in codes)],
        ["Time Period", *codes],
    ]
    return "\n".join([*(",".join(f'"{cell}"' for cell in row) for row in notes), *rows])


def described(tenor):
    return f'"Market yield on U.S. Treasury securities at {tenor}  constant maturity"'


@pytest.mark.parametrize(
    "content",
    [
        h15(NOMINAL, "2025-09-25,4,3,4", "2025-09-26,4.02,3.63,4.20", "2025-09-29,ND,NC,"),
        h15(
            ["RIFSPFF_N.B", "RIFSGFSM03_N.B", *NOMINAL, "RIFLGFCY10_XII_N.B", "RIFLDIY02_N.B"],
            "2025-09-26,4.09,3.9,4.02,3.63,4.20,1.8,3.4",
            "2025-09-27,4.09,,,,,,",
        ),
        "Date,3M,2Y,10Y\n" + h15(NOMINAL, "2025-09-26,4.02,3.63,4.20").split("\n", 1)[1],
        f"Series Description,{described('3-month')},{described('2-year')},{described('10-year')}\n"
        "9/26/2025,4.02,3.63,4.20",
        ",CMT_3M,CMT_2Y,CMT_10Y\n9/25/2025,ND,ND,ND\n9/26/2025,4.02,3.63,4.2\n",
        "date,US3M,UST_2Y,yield_10y,AAA 10Y,30 Yr Mortgage\n2025-09-26,4.02,3.63,4.2,5.1,6.3\n",
        "date,3M (bp),2Y (bp),10Y (bp)\n2025-09-26,402,363,420\n",
        ",3M,2Y,10Y,1\n2025-09-26,4.02,3.63,4.2,7\n",
        "Date,0.25,2,10\n2025-09-26,4.02,3.63,4.2\n",
        "DATE,DGS3MO,DGS2,DGS10,DFII10,GS5,DTB6\n2025-09-26,4.02,3.63,4.2,1.8,3.7,3.7\n",
        "# Closing yields, by day, in percent, unrevised\n" + DAILY + "# a, b, c, d, e\n",
        workbook([["Date", "3M", "2Y", "10Y"], [DAY, 4.02, 3.63, 4.2]], Key=[["Tenor", "Rate"]]),
    ],
    ids=range(12),
)
def test_the_nominal_par_yields_are_read_without_a_warning(content):
    curve, reading = read_curve(content)
    assert curve == qp.Curve(par_yields=PAR_YIELDS, date=DAY)
    assert reading.warnings == []


def test_the_feds_yields_are_in_percent_however_low():
    curve, _ = read_curve(h15(NOMINAL[:2], "2025-09-26,0.02,0.11"))
    assert curve.par_yields == {"3M": 0.0002, "2Y": 0.0011}


@pytest.mark.parametrize(
    ("every", "cell", "day", "period"),
    [("WF", "2025-09-26", DAY, "week"), ("M", "2025-09", date(2025, 9, 30), "month")],
)
def test_averages_are_read_with_a_warning(every, cell, day, period):
    codes = [code.removesuffix("B") + every for code in NOMINAL]
    curve, reading = read_curve(h15(codes, f"{cell},4.02,3.63,4.20"))
    assert curve == qp.Curve(par_yields=PAR_YIELDS, date=day)
    assert f"the {period}'s average" in reading.warnings[0]


def test_gurkaynak_sack_and_wrights_par_yields_come_before_their_zero_rates():
    rows = "2025-09-26,4.4,3.5,3.1,3.6,4.2,3.55,4.3,-999.99\n2025-09-29" + ",NA" * 8
    header = "Date,BETA0,SVEN1F01,SVENF01,SVENPY01,SVENPY10,SVENY01,SVENY10,TAU2\n"
    curve, reading = read_curve(GSW_NOTES + header + rows)
    assert curve == qp.Curve(par_yields={"1Y": 0.036, "10Y": 0.042}, date=DAY)
    assert reading.warnings == []
    curve, reading = read_curve(header.replace("SVENPY", "X") + rows)
    assert curve == qp.Curve(zero_rates={"1Y": 0.0355, "10Y": 0.043}, date=DAY)
    assert reading.warnings == []


def test_the_treasurys_header_settles_the_order_of_its_dates():
    yields = ",4" * 9 + "\n"
    curve, reading = read_curve(f"{TREASURY}10/03/2025{yields}10/02/2025{yields}")
    assert curve.date == date(2025, 10, 3)
    assert "month first" in reading.facts[1]
    # Saved again by a spreadsheet that puts the day first.
    with pytest.raises(qp.InvalidJobError, match="set date_order"):
        read_curve(f"{TREASURY}03/10/2025{yields}02/10/2025{yields}")
    assert read_curve(f"{TREASURY}03/10/2025{yields}", date_order="day_first")[0].date.month == 10


@pytest.mark.parametrize(
    ("content", "file", "words"),
    [
        ("Date,5 YR,7 YR,10 YR,30 YR\n10/03/2025,1.3,1.6,1.8,2.5", "a.csv", "real (TIPS) curve"),
        ("Daily Par Real Yield Curve Rates\n" + DAILY, "a.csv", "(TIPS) yields, since row 1 says"),
        (DAILY + "\nSource: TIPS desk", "a.csv", "(TIPS) yields, since row 4 says"),
        (DAILY, "data/tips_2025.csv", "(TIPS) yields, since its name says"),
        ("Forward rates\n" + DAILY, "a.csv", "may hold forward rates"),
        ("Breakeven inflation\n" + DAILY, "a.csv", "may hold inflation or breakeven"),
        ("ATM swaption vols\n" + DAILY, "a.csv", "may hold volatilities"),
        ("Zero-coupon curve\n" + DAILY, "a.csv", "may hold zero rates"),
        (DAILY.replace("3 Mo", "3 Mo T-Bill"), "a.csv", "a bill's discount rate"),
        ("DATE,DSWP1,DSWP10\n2025-09-26,3.6,3.7", "a.csv", "measured over the swap curve"),
        ("DATE,DGS5,DGS10\n2025-09-26,3.6,3.7", "a.csv", "its curve starts at 5Y"),
    ],
    ids=range(11),
)
def test_a_curve_that_may_be_of_another_kind_gets_one_warning(content, file, words):
    curve, reading = read_curve(content, file)
    (warning,) = reading.warnings
    assert curve.par_yields
    assert words in warning


@pytest.mark.parametrize(
    ("names", "kind"),
    [
        ("DFII5,DFII10", "real .TIPS."),
        ("RIFLGFCY05_XII_N.B,RIFLGFCY10_XII_N.B", "real .TIPS."),
        ("BKEVEN05,TIPSPY05", "real .TIPS."),
        ("TC_5YEAR,TC_10YEAR", "real .TIPS."),
        ("Real 5Y,Real 10Y", "real .TIPS."),
        ("T5YIE,T10YIE", "inflation or breakeven"),
        ("SVENF01,SVENF10", "forward rates"),
        ("4 WEEKS BANK DISCOUNT,13 WEEKS BANK DISCOUNT", "discount rates of bills"),
        ("DTB3,DTB6", "discount rates of bills"),
        ("T10Y2Y,T10Y3M", "spreads"),
    ],
)
def test_rates_that_make_no_nominal_curve_are_refused_by_name(names, kind):
    with pytest.raises(qp.InvalidJobError, match=f"seems to hold {kind}.*give a file of nominal"):
        read_curve(f"Date,{names}\n2025-09-26,1.3,1.8\n")

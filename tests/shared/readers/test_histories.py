import pytest

from quasipath_shared.base.errors import InvalidJobError
from quasipath_shared.base.reading import Reading
from quasipath_shared.readers.histories.mortgage_rates import read_mortgage_rates
from quasipath_shared.readers.histories.speeds import read_speeds
from quasipath_shared.readers.histories.table import HistorySettings, month_name

HEADER = "Pool,Month,WAC,WALA,WAM"


def speeds(text, reading=None, **settings):
    return read_speeds(text.encode(), HistorySettings(**settings), reading or Reading())


def rates(text, **settings):
    found = read_mortgage_rates(text.encode(), HistorySettings(**settings), Reading())
    return {month_name(month): rate for month, rate in found.items()}


@pytest.mark.parametrize(
    "dates", [("1989-06", "1989-07"), ("6/1/1989", "7/1/1989"), ("31/05/1989", "30/06/1989")]
)
def test_factors_give_the_speed_of_the_standard_formulas_example(dates):
    first, second = dates
    (row,) = speeds(
        f"{HEADER},Factor\nA,{second},9.5,17,343,0.84732282\nA,{first},9.5,16,344,0.85150625"
    )
    assert (month_name(row.month), row.age_months, row.factor) == ("1989-06", 16, 0.85150625)
    assert row.smm == pytest.approx(0.00435270, abs=1e-8)


@pytest.mark.parametrize(
    "text",
    [
        f"{HEADER},CPR\nA,2024-03,6.5,10,350,11.361513",
        f"{HEADER},CPR\nA,202403,0.065,10,350,0.11361513",
        f"{HEADER},SMM\nA,Mar-24,6.5%,10,350,1.0",
        f"{HEADER},SMM,Factor\nA,2024-03-01,6.5,10,350,0.01,",
        "Speeds\n\nCohort;Period;Note Rate;Age;SMM (%)\nA;03/2024;6,5;10;1,0\nSource: our records",
        "CUSIP,Date,Gross WAC,Remaining Term,1M CPR\nA,2024-03-25,6.5,350,11.361513%",
        "ID,Month,WAC,Origination Date,SMM\nA,2024-03,6.5,2023-04-15,1%",
    ],
)
def test_every_spelling_gives_the_same_month(text):
    (row,) = speeds(text)
    assert (row.pool, month_name(row.month), *row[2:5]) == ("A", "2024-03", 0.065, 10, 350)
    assert row.smm == pytest.approx(0.01)


def test_cohorts_are_told_apart_by_vintage_and_coupon():
    rows = speeds(
        "Vintage,Coupon,Month,WAC,Age,CPR\n2021,2,2024-03,2.8,30,4\n2021,3,2024-03,3.7,30,5"
    )
    assert [(row.pool, row.gross_coupon) for row in rows] == [("2021 2", 0.028), ("2021 3", 0.037)]


def test_a_gap_gives_no_speed_and_a_payoff_gives_a_whole_one():
    text = f"{HEADER},Factor\nA,2024-01,6,1,359,1\nA,2024-03,6,3,357,0.9\nA,2024-04,0,0,0,0"
    (row,) = speeds(text, reading := Reading())
    assert (month_name(row.month), row.smm) == ("2024-03", 1)
    assert reading.warnings == ["no speed for row 2: the next month is missing"]


def test_speeds_beside_the_factors_that_they_led_to_are_noticed():
    text = f"{HEADER},Factor,CPR\nA,1989-06,9.5,16,344,0.85150625,9\n"
    text += "A,1989-07,9.5,17,343,0.84732282,5.1"
    speeds(text, reading := Reading())
    assert "set speed_month to 'previous'" in reading.warnings[0]
    row = speeds(text, speed_month="previous")[-1]
    assert (month_name(row.month), row.age_months) == ("1989-06", 16)
    assert row.factor == pytest.approx(0.85150625)


def test_a_bare_coupon_is_used_with_a_warning():
    speeds("Month,Coupon,Age,CPR\n2024-03,6,10,8", reading := Reading())
    assert "give the WAC" in reading.warnings[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"{HEADER}\nA,2024-03,6.5,10,350", "no filled column for the cpr or smm or factor"),
        ("Month,Net Coupon,Age,CPR\n2024-03,6,10,8", "set columns.gross_coupon to one of"),
        ("When,Speed\n2024-03,8", "no filled column for the month"),
        (
            f"{HEADER},CPR\nA,2024-03,6.5,10,350,250",
            "row 2, column 'CPR' = \"250\": is not a speed",
        ),
        (f"{HEADER},CPR\nA,2024-03,,10,350,8\nB,2024-03,6,9,351,8", "column 'WAC': is blank"),
        (f"{HEADER},CPR\nA,2024-03,6,9,351,8\nA,2024-03,6,9,351,9", "repeats the month of row 2"),
        (
            f"{HEADER},Factor\nA,2024-03,6,9,351,0.8\nA,2024-04,6,10,350,0.9",
            "has risen since row 2",
        ),
        (f"{HEADER},Factor\nA,2024-03,6,9,351,0.8", "gives no speeds"),
        (f"{HEADER},CPR,Loan Size\nA,2024-03,6,9,351,8,350", "is not a loan's balance in currency"),
        ("Month,WAC,Age,CPR\n2024-03,6,400,8", "does not fit within the loan's term"),
    ],
)
def test_a_faulty_history_is_refused_with_its_place(text, message):
    with pytest.raises(InvalidJobError, match=message):
        speeds(text)


@pytest.mark.parametrize(
    "text",
    [
        "observation_date,MORTGAGE30US\n2024-01-18,6.6\n2024-01-25,6.8\n2024-02-01,6.5\n2024-02-08,",
        "DATE,MORTGAGE15US,MORTGAGE30US\n2024-01-18,6,6.7\n2024-02-01,6,6.5\n2024-02-08,.,.",
        "date,pmms30,pmms30p,pmms15\n1/18/2024,6.7,,6\n2/1/2024,6.5,,6",
        "Month,Rate\n1/1/2024,0.067\n2/1/2024,0.065",
    ],
)
def test_mortgage_rates_are_averaged_by_month(text):
    assert rates(text) == pytest.approx({"2024-01": 0.067, "2024-02": 0.065})


@pytest.mark.parametrize("series", ["DGS10", "MORTGAGE15US"])
def test_another_series_is_not_taken_for_the_mortgage_rate(series):
    text = f"observation_date,{series}\n2024-01-18,4.1"
    with pytest.raises(InvalidJobError, match="no filled column for the rate"):
        rates(text)
    assert rates(text, columns={"rate": series}) == {"2024-01": 0.041}


def test_factors_of_the_last_business_day_begin_the_next_month():
    (row,) = speeds(f"{HEADER},Factor\nA,2021-01-29,6,1,359,1\nA,2021-02-26,6,2,358,0.99")
    assert month_name(row.month) == "2021-02"


def test_ages_that_never_advance_are_refused():
    rows = "".join(f"\nA,2024-{month:02},6,10,350,8" for month in range(1, 9))
    with pytest.raises(InvalidJobError, match="its age is 10 throughout"):
        speeds(f"{HEADER},CPR{rows}")


@pytest.mark.parametrize(
    ("balances", "last_smm"), [((3e5, 299_700, 299_400), 1), ((9e7, 8.9e7, 8.8e7), 0.01)]
)
def test_a_loan_may_pay_off_but_a_pool_that_vanishes_is_left_out(balances, last_smm):
    rows = "".join(f"\nA,2024-0{n},6,{n},{360 - n},{b}" for n, b in enumerate((*balances, 0), 1))
    found = speeds(f"{HEADER},Balance{rows}", reading := Reading())
    assert found[-1].smm == pytest.approx(last_smm, rel=0.05)
    assert any("'A' in 2024-03" in warning for warning in reading.warnings) == (last_smm < 1)


def test_a_pools_balance_is_refused_as_a_loan_size():
    with pytest.raises(InvalidJobError, match="is not a loan's balance"):
        speeds(f"{HEADER},CPR,Loan Size\nA,2024-03,6.5,10,350,8,30000000")

"""Tests of monthly histories, and of tapes whose terms contradict each other."""

import pytest

import quasipath as qp
from tests.mortgages import loan
from tests.shared.readers.tapes import read, refusal

POOL = "Pool,Current Face,WAC,Net Coupon,Price,WAM,WALA,{}\nP,1000,6.5,6,100,{}\n"
HISTORY = (
    "Loan ID,{},UPB,Rate,Net Rate,Remaining Term,Age\n"
    "A,{sep},980,6,5,338,22\nA,{jul},1000,6,5,340,20\nA,{aug},990,6,5,339,21\n"
    "B,{aug},510,4,3,101,79\nB,{sep},500,4,3,100,80\n"
)
MONTHS = {"jul": "072025", "aug": "082025", "sep": "092025"}
MONTHLY = HISTORY.format("Monthly Reporting Period", **MONTHS)


@pytest.mark.parametrize(
    ("column", "months"),
    [
        ("Monthly Reporting Period", ("112024", "122024", "012025")),
        ("ACT_PERIOD", ("72025", "82025", "92025")),
        ("as_of_date", ("31/07/2025", "31/08/2025", "30/09/2025")),
        ("Month", ("Jul-25", "Aug-25", "Sep-25")),
        ("period", ("9", "10", "11")),
        ("Remark", ("x", "y", "z")),  # The ages alone show it.
    ],
)
def test_a_history_gives_each_loans_latest_month(column, months):
    kept = read(HISTORY.format(column, **dict(zip(MONTHS, months, strict=True))))
    assert [(loan.balance, loan.age_months) for loan in kept.loans] == [(980, 22), (500, 80)]
    assert kept.warnings[0].startswith("is a history, with 5 rows for 2 ids")


def test_a_loan_that_has_paid_off_does_not_come_back_from_an_earlier_month():
    kept = read(MONTHLY + "C,072025,70,5,4,9,9\nC,082025,0.00,5,,,\n")
    assert kept.balances == [980, 500]
    assert "left out row 8 (C), with a balance of 0.00 of 1,480.00: paid off" in kept.warnings[1]


def test_a_zero_balance_code_ends_a_loan():
    content = MONTHLY.replace("Age\n", "Age,Zero Balance Code\n") + "C,082025,70,5,4,9,9,01\n"
    assert read(content).balances == [980, 500]


def test_a_loan_whose_rows_stop_early_is_refused_or_left_out():
    content = MONTHLY + "C,072025,20,5,4,9,9\n"
    assert "row 7, column 'Monthly Reporting Period'" in str(refusal(content))
    kept = read(content, unsupported="skip")
    assert kept.balances == [980, 500]
    assert "row 7 (C), with a balance of 20.00 of 1,500.00" in kept.warnings[1]


def test_a_history_of_quoted_pools_gives_the_latest_quote():
    content = POOL.format("Factor Date", "340,20,2025-08") + "P,990,6.5,6,101,339,21,2025-09"
    assert [(pool.balance, pool.price) for pool in read(content).pools] == [(990, 101)]


def test_rows_that_are_no_history_are_all_kept():
    assert len(read(MONTHLY, columns={"as_of_date": None}).loans) == 5
    one_month = HISTORY.format("As Of", **dict.fromkeys(MONTHS, "092025"))
    assert len(read(one_month).loans) == 5
    loans_of_two_pools = HISTORY.format("Date", **MONTHS).replace("Loan ID", "Pool")
    assert len(read(loans_of_two_pools).loans) == 5
    assert "set columns.id" in read(MONTHLY.replace("Loan ID", "Key")).warnings[0]


@pytest.mark.parametrize(
    ("columns", "cells", "words"),
    [
        ("Original Term", "340,60,360", "row 2 has 60 months gone and 340 left, of 360"),
        ("Loan Term (years)", "340,60,30", "row 2 has 60 months gone and 340 left, of 360"),
        ("Maturity Date", "340,20,2050-10-01", "340 months, and '2050-10-01' is 300 months after"),
        ("Maturity Date", "250,20,2054-02-01", "250 months, and its maturity date leaves 340"),
        ("Original Term", "60,24,360", "60 months, and its original term leaves 336"),
        ("Factor Date", "340,20,102022", "is as of 36 months before the settlement of 2025-10-14"),
        ("As of Date", "340,20,2026-10-31", "is as of 12 months after"),
        ("First Payment Date,Maturity Date", "340,20,032021,022051", "is as of 36 months before"),
        ("Delay", "340,20,55", "write 24 instead of 55"),
        ("Payment Delay Days", "340,20,75", "write 44 instead of 75"),
        ("Delay", "340,20,44", "write 14 instead of 44"),
    ],
)
def test_a_contradiction_gets_one_warning(columns, cells, words):
    (warning,) = read(POOL.format(columns, cells)).warnings
    assert words in warning


def test_a_title_dates_a_tape():
    content = POOL.format("Remark", "340,20,x")
    assert not read(f"Positions as of 09/10/2025\n{content}").warnings
    assert "its title says 2023-09-29" in read(f'As of,"Sep 29, 2023"\n{content}').warnings[0]


@pytest.mark.parametrize(
    ("columns", "cells"),
    [
        ("Original Term,Maturity Date", "318,20,360,2054-02-01"),
        ("Original Term,Maturity Date", "160,150,360,2043-04-01"),
        ("Original Term,Maturity Date,Factor Date", "342,19,360,2054-02-01,082025"),
        ("Issue Date", "300,55,2025-01-01"),
        ("Actual Delay", "340,20,44"),
    ],
)
def test_curtailments_and_last_months_tape_are_ordinary(columns, cells):
    assert not read(POOL.format(columns, cells)).warnings


def test_a_few_loans_paid_far_ahead_are_ordinary():
    content = "UPB,Rate,Net Rate,WAM,Age,Loan Term\n95,6,5,330,30,360\n5,6,5,40,30,360"
    assert not read(content).warnings


def test_a_column_of_stated_delays_is_converted():
    kept = read(POOL.format("Stated Delay", "340,20,50"))
    assert (kept.pools[0].delay_days, kept.warnings) == (19, [])


@pytest.mark.parametrize(("stated", "actual"), [(45, 14), (50, 19), (54, 24), (55, 24), (75, 44)])
def test_a_pools_own_stated_delay_gets_a_warning(stated, actual):
    (warning,) = qp.Pool(**loan(), delay_days=stated).warnings_under(None)
    assert warning.endswith(f"would then be {actual}")
    assert not list(qp.Pool(**loan(), delay_days=actual).warnings_under(None))

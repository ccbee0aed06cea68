"""Files that could be misread without a word, and ordinary ones that could raise a false alarm."""

import gzip

import pytest

import quasipath as qp
from tests.curve_files import read_curve
from tests.shared.readers.tapes import read, refusal

HEADER = "Loan ID,Balance,Note Rate,Net Rate,Remaining Term,Age"


def tape(column, first, second):
    return f"{HEADER},{column}\nA,3000,6,5.75,336,24,{first}\nB,9000,6,5.75,336,24,{second}\n"


def history(names, periods=("2025-07-01", "2025-08-01", "2025-09-01"), ages=(7, 8, 9)):
    rows = (
        f"{loan},{period},{900 - age},6,5.75,{360 - age},{age}\n"
        for loan in "AB"
        for period, age in zip(periods, ages, strict=True)
    )
    return f"{names},Balance,Note Rate,Net Rate,Remaining Term,Age\n{''.join(rows)}"


@pytest.mark.parametrize(
    ("column", "level", "other", "kind"),
    [
        ("Amortization Type", "Fully Amortizing", "Bullet", "balloon"),
        ("Amort Type", "Full", "Partially Amortizing", "balloon"),
        ("Amortisation Type", "FRXX", "BLLT", "balloon"),
        ("Product", "FRM30", "30/15 BLN", "balloon"),
        ("Product", "FRM30", "30 due in 15", "balloon"),
        ("Repayment Method", "Repayment", "Interest Only", "interest-only"),
        ("Loan Structure", "Amortizing", "Interest Only", "interest-only"),
        ("Product", "FRM30", "FRM30IO", "interest-only"),
        ("Product", "Portfolio", "IO_30Y", "interest-only"),
        ("flag_io", "N", "Y", "interest-only"),
        ("IO_TRM", "0", "Y", "interest-only"),
        ("IO Flag", "Amortizing", "Interest Only", "interest-only"),
        ("Repayment Type", "Annuity", "Linear", "without level payments"),
        ("Security Type", "PT", "PO", "without level payments"),
        ("Rate Type", "Fixed", "Tracker", "adjustable"),
        ("Interest Rate Type", "FXRL", "FLIF", "adjustable"),
        ("Rate Basis", "Fixed", "Floating", "adjustable"),
        ("Fixed/ARM", "F", "A", "adjustable"),
        ("Spread over Index", "", "2.75", "adjustable"),
        ("Reference Rate", "", "1M SOFR", "adjustable"),
        ("Fixed Rate End Date", "2053-10-01", "2028-01-01", "adjustable"),
        ("ARM Term", "", "60", "adjustable"),
    ],
)
def test_only_the_marked_loan_is_refused(column, level, other, kind):
    (problem,) = refusal(tape(column, level, other)).problems
    assert problem.field.startswith("row 3")
    assert kind in problem.message


@pytest.mark.parametrize(
    ("column", "cell"),
    [
        ("Sale Type", "Arms Length"),
        ("Transaction", "Arm's length"),
        ("Product Description", "30 Yr Fixed 2/1 Buydown"),
        ("Income Type", "Variable"),
        ("Employment Type", "Adjunct"),
        ("Rate Lock Type", "Float Down"),
        ("Credit Index", "Prime"),
        ("Interest Only", "Non-IO"),
        ("Balloon", "Fully Amortizing"),
        ("Prepayment Penalty", "No Penalty"),
        ("Delinquency Status", "0-29"),
        ("Status", "Never Late"),
    ],
)
def test_ordinary_words_raise_no_alarm(column, cell):
    assert read(tape(column, cell, cell)).warnings == []


@pytest.mark.parametrize(
    ("column", "cell"),
    [("Loan Status", "Charged Off"), ("Delq.Status", "3"), ("Zero Balance Code", "01")],
)
def test_a_loan_that_is_not_paying_gets_a_warning(column, cell):
    (warning,) = read(tape(column, "", cell)).warnings
    assert column in warning


@pytest.mark.parametrize(
    "names",
    ["id_loan,period", "Account ID,date", "LoanKey,rpt_dt", "acct,svcg_cycle"],
)
def test_rising_ages_reveal_a_history_whatever_names_its_loans(names):
    found = read(history(names))
    assert found.balances == [891, 891]
    assert "is a history" in found.warnings[0]


def test_a_quarterly_history_is_one_too():
    assert read(history("Loan ID,Quarter", ("Q1", "Q2", "Q3"), (3, 6, 9))).balances == [891, 891]


def test_pools_whose_ages_rise_with_their_dates_may_be_a_history():
    assert "if the tape is a history" in read(history("CUSIP,Date")).warnings[0]
    assert read(history("CUSIP,Date"), columns={"as_of_date": "Date"}).balances == [891, 891]
    by_origination = read(history("Pool,Date", ages=(9, 8, 7)))
    assert len(by_origination.loans) == 6
    assert "history" not in str(by_origination.warnings)


def test_the_short_names_of_the_agencies_sample_programs_are_read():
    for names in (
        "LOAN_ID,Monthly.Rpt.Prd,LAST_UPB,LAST_RT,Months.To.Legal.Mat,Loan.Age",
        "id_loan,svcg_cycle,current_upb,current_int_rt,mths_remng,loan_age",
    ):
        (loan,) = read(f"{names}\nA,202508,900,6,352,8\nA,202509,899,6,351,9\n").loans
        assert (loan.balance, loan.gross_coupon, loan.remaining_months) == (899, 0.06, 351)


def test_a_new_loans_withheld_balance_is_not_called_paid_off():
    content = f"{HEADER},Period,Zero Balance Code\n" + "".join(
        f"{loan},{balance * (10 - age)},6,5.75,{360 - age},{age},{age},\n"
        for loan, balance in (("A", 0), ("B", 900))
        for age in (1, 2)
    )
    assert "may have been withheld" in read(content).warnings[1]


@pytest.mark.parametrize(
    ("content", "says"),
    [
        (f"{HEADER}\nA,3000,6,5.75,28,2\nB,9000,6,5.75,10,5\n", "if it is in years"),
        (f"{HEADER},Income\nA,3000,6,5.75,350,45,7\nB,9000,6,5.75,340,52,8\n", "the borrower's"),
        (tape("Price", "450000", "300000"), "prices should be per 100"),
        (tape("Price", "1.0125", "0.98"), "prices should be per 100"),
    ],
)
def test_a_column_that_may_mean_something_else_gets_a_warning(content, says):
    (warning,) = read(content).warnings
    assert says in warning


def test_old_loans_near_their_end_and_true_ages_get_no_warning():
    assert read(f"{HEADER}\nA,3000,6,5.75,28,332\n").warnings == []
    assert read(tape("Income", "7", "8")).warnings == []


def test_a_balance_may_be_in_k():
    assert read(tape("x", "", "").replace("Balance", "Balance ($K)")).balances == [3e6, 9e6]


def test_ginnie_maes_files_are_named_inside_an_archive():
    packed = gzip.compress(b"HP|202509|20251008\nPS|99999XG01|XG0001|X|SF|20130401|4.000\n")
    assert "Ginnie Mae's pool-level files" in str(refusal(packed))


@pytest.mark.parametrize("name", ["Hazard Rate", "Inflation Rate", "Mortgage Rate", "default_rate"])
def test_a_rate_of_something_else_is_a_curve_only_on_request(name):
    content = f"Tenor,{name}\n1Y,2.5\n10Y,2.3\n"
    with pytest.raises(qp.InvalidJobError, match=f"set column to one of: {name}"):
        read_curve(content)
    assert read_curve(content, column=name)[0].par_yields == {"1Y": 0.025, "10Y": 0.023}


def test_tables_of_speeds_and_of_averages_are_not_called_tapes():
    with pytest.raises(qp.InvalidJobError, match="a table of prepayment speeds"):
        read_curve("incentive,loans,cpr_upb\n-1,10,0.05\n1,12,0.3\n")
    with pytest.raises(qp.InvalidJobError) as raised:
        read_curve("vintage,loans,avg_note_rate\n2019,50,4.2\n2020,50,3.2\n")
    assert "tape" not in str(raised.value)

"""Tests of the refusal of loans that a tape marks as not plain, without the terms they need."""

import pytest

from tests.shared.readers.tapes import read, refusal

HEADER = "Loan ID,Balance,Note Rate,Net Rate,Remaining Term,Age"


def tape(columns, level, other):
    """Return a tape of two loans, 24 months into 360, of which only the second may be marked."""
    return f"{HEADER},{columns}\nA,3000,6,5.75,336,24,{level}\nB,9000,6,5.75,336,24,{other}\n"


MARKED = {
    "interest-only": [
        ("Interest Only Security Indicator", "7", "Y"),
        ("interestOnlyIndicator", "false", "true"),
        ("IO", "0", "1"),
        ("IO", "N", "Y"),
        ("IO Flag,IO Term", "Y,12", "Y,0"),
        ("IO Flag,Months to Amortization", "Y,0", "Y,"),
        ("Product,IO Term", "Fixed IO,24", "Fixed IO,"),
        ("Original Balance,IO Term", "3100,12", "9000,12"),
    ],
    "balloon": [
        (
            "Origination Date,Maturity Date,Amortization Months",
            "2023-10-01,2053-10-01,361",
            "2023-10-01,2053-10-01,372",
        ),
        ("Balloon Amount", "$0.00", '"$4,000.00"'),
        ("Maturity Balance", "18", "4000"),
        ("balloonIndicator", "false", "true"),
        ("Amortization Type", "Fully amortizing", "Amortizing Balloon"),
        ("paymentFrequencyCode,paymentTypeCode", "1,1", "1,2"),
    ],
    "adjustable": [
        ("WA Mortgage Margin", "77.777", "2.750"),
        ("MBS PC Margin", "99.999", "1.655"),
        ("armMarginNumber", "0.00000000", "0.0275"),
        ("Gross Margin (bp)", "0", "275"),
        ("Lifetime Cap", "", "11"),
        ("Rate Caps", "", "5/2/5"),
        ("Max Rate", "6", "11"),
        ("Life Ceiling Interest Rate", "99", "11"),
        ("Periodic Interest Rate Cap Up %", "77.777", "2.000"),
        ("lifetimeRateCapPercentage", "0", "0.11"),
        ("Next Rate Adjustment Date", "12/31/9999", "09/01/2028"),
        ("next_reset", "2053-10-01", "2028-09-01"),
        ("nextInterestRateChangeAdjustmentDate", "", "09-01-2028"),
        ("Months to Next Interest Rate Adjustment Date", "777", "7"),
        ("Months to Reset", "336", "36"),
        ("Rate Adjustment Frequency", "0", "Annual"),
        ("Interest Rate Adjustment Frequency", "77", "6"),
        ("Initial Fixed Rate Period", "360", "60"),
        ("Index,Mortgage Margin", "777,", "042,"),
        ("ARM Index", "None", "MTA"),
        ("ARM Indicator", "7", "Y"),
        ("CUSIP,Prefix", "x,CL", "y,LB"),
        ("Security Description", "FNMS 05.5000 CL-ZZ0001", "FNAR 05.5000 ZZ-ZZ0002"),
        ("Pool Indicator,Pool Type", "M,SF", "M,AT"),
        ("originalInterestRateTypeCode", "1", "2"),
    ],
}


@pytest.mark.parametrize(
    ("kind", "case"), [(kind, case) for kind, cases in MARKED.items() for case in cases], ids=str
)
def test_only_the_marked_loan_is_refused_by_name_or_left_out(kind, case):
    (problem,) = refusal(tape(*case)).problems
    assert problem.field.startswith("row 3, column")
    assert kind in problem.message
    kept = read(tape(*case), unsupported="skip")
    assert kept.balances == [3000]
    (warning,) = kept.warnings
    assert warning.startswith("left out row 3 (B), with a balance of 9,000.00 of 12,000.00: ")
    assert kind in warning


@pytest.mark.parametrize(
    "case",
    [
        ("Cap Rate", "5.5", "6.25"),
        ("index", "0", "1"),
        ("Index Name", "US MBS", "Aggregate"),
        ("Prefix", "LA", "WV"),
        ("Par Value,Market Value,Description", "1,1,Cash out", "1,1,Note"),
        ("Floor", "3", "12"),
        ("Property Name", "Kensington Arms", "Adjustable Storage"),
        ("Pool Type", "AR", "CL"),
        ("paymentTypeCode", "2", "2"),
        ("Mission Index Version", "1", "2"),
        ("Amortization Term", "360", "384"),  # Curtailed by two years.
        ("Prepayment Penalty Indicator", "N", "7"),
        ("Payment Frequency", "Monthly", "12"),
        ("Lockout End Date", "2024-01-01", ""),
        ("Delinquency Status", "00", "Current"),
        ("Monthly Payment", "18.45", "70"),
    ],
    ids=str,
)
def test_a_level_pay_loan_raises_no_alarm(case):
    kept = read(tape(*case))
    assert (kept.balances, kept.warnings) == ([3000, 9000], [])


def test_an_interest_only_period_that_has_ended_is_a_fact():
    kept = read(tape("IO Flag,IO Months", "N,0", "Y,24"))
    assert not kept.warnings
    assert (
        "the interest-only period has ended in row 3 (B), so the payments are level" in kept.facts
    )


def test_a_loan_of_two_kinds_is_refused_as_both():
    (problem,) = refusal(tape("IO Flag,ARM Flag", "N,N", "Y,Y")).problems
    assert "an interest-only loan (and 'ARM Flag' marks an adjustable-rate loan)" in problem.message


@pytest.mark.parametrize(
    ("case", "words"),
    [
        (("Rate Type,Life Cap", "Fixed,", "Fixed,18"), "taken to be fixed in row 3 (B)"),
        (("Amort Term", "360", ""), "in row 3 (B), but there is no amortisation term"),
        (("Original Balance", "3100", "9000"), "nothing has been repaid"),
        (("Monthly P&I", "18.45", "45"), "has '45', and a level payment of 55.36 was used"),
        (("prepay_provision", "Open", "Defeasance"), "'prepay_provision' ('Defeasance' in row 3)"),
        (("Lockout End Date", "2024-01-01", "2027-01-01"), "('2027-01-01' in row 3)"),
        (("Forbearance Amount", "0.00", "500"), "'Forbearance Amount' ('500' in row 3)"),
        (("Next Step Rate", "77.777", "4.5"), "'Next Step Rate' ('4.5' in row 3)"),
        (("Buydown", "Y", "Y"), "'Buydown' ('Y' in row 2 and 1 more)"),
        (("Days Delinquent", "0", "90"), "'Days Delinquent'"),
        (("Status", "Current", "30+ Days Delinquent"), "'Status'"),
        (("Payment Frequency", "M", "Quarterly"), "'Payment Frequency'"),
        (("Negative Amortization Indicator", "N", "Y"), "'Negative Amortization Indicator'"),
        (("Day Count", "30/360", "Actual/360"), "'Day Count'"),
    ],
    ids=str,
)
def test_a_sign_of_other_cash_flows_gets_one_warning(case, words):
    kept = read(tape(*case))
    assert kept.balances == [3000, 9000]
    (warning,) = kept.warnings
    assert words in warning


def test_a_commercial_tape_in_the_secs_names_is_read():
    content = (
        "assetNumber,reportingPeriodEndDate,originationDate,originalTermLoanNumber,maturityDate,"
        "originalAmortizationTermNumber,reportPeriodInterestRatePercentage,"
        "servicerTrusteeFeeRatePercentage,reportPeriodEndActualBalanceAmount\n"
        "1,09-15-2025,03-14-2022,120,04-06-2032,360,0.0525,0.0002,7000000.00\n"
        "2,09-15-2025,03-14-2022,180,04-06-2037,180,0.0475,0.0002,1000000.00\n"
    )
    balloon, loan = read(content, date_order="month_first").loans
    assert (balloon.remaining_months, balloon.amortization_months) == (78, 317)
    assert (loan.balance, loan.net_coupon, loan.remaining_months) == (1e6, 0.0473, 138)


def test_skipped_rows_are_a_warning_with_their_ids_and_balance():
    content = tape("City", "x", "y")
    assert read(content + "Total,12000", skip_rows=[3, 4]).warnings == [
        "left out row 3 (B), with a balance of 9,000.00 of 12,000.00: listed in skip_rows"
    ]
    assert read(content + "C,1,000,6,5,9,9,z", skip_rows=[4]).warnings == [
        "left out row 4, with a balance that could not be read: listed in skip_rows"
    ]


def test_a_skipped_row_that_does_not_fit_the_header_hides_no_other_rows_balance():
    assert read(tape("City", "x", "y") + "C,1,000,6,5,9,9,z", skip_rows=[2, 4]).warnings == [
        "left out rows 2, 4 (A), with a balance of 3,000.00 of 12,000.00, "
        "not counting 1 that could not be read: listed in skip_rows"
    ]


def test_a_skipped_header_or_row_of_units_is_no_loan():
    content = f"{HEADER}\n,$,%,%,,\nA,3000,6,5.75,336,24\n{HEADER}\n"
    assert read(content, skip_rows=[2, 4]).warnings == []


@pytest.mark.parametrize(
    ("column", "level", "other"),
    [
        ("Product", "30 Yr Fixed", "5/1 ARM"),
        ("Product", "30 Yr Fixed", "15 Yr Fixed"),
        ("Notes", "", "5/1 ARM"),
        ("IO Flag", "N", "N"),
        ("Step Rate Indicator", "N", "N"),
    ],
)
def test_a_column_that_is_read_for_loan_features_is_not_called_unused(column, level, other):
    content = tape(f"City,Term,{column}", f"x,360,{level}", f"y,360,{other}")
    assert "columns not used: City, Term" in read(content, unsupported="skip").facts


@pytest.mark.parametrize("column", ["Net Margin", "net_margin_pct", "Loan Net Margin (%)"])
def test_a_lone_accounting_margin_is_read_with_a_warning(column):
    found = read(tape(column, "1.2", "0.9"))
    assert found.balances == [3000, 9000]
    assert found.warnings == [
        "the rate is taken to be fixed in rows 2, 3 (A, B), because nothing else shows "
        "that it resets, "
        f"but column {column!r} has '1.2'; if it is adjustable, leave such rows out with skip_rows"
    ]


@pytest.mark.parametrize(("column", "sign"), [("Life Cap", "11"), ("Product", "5/1 ARM")])
def test_a_net_margin_beside_another_sign_marks_an_adjustable_rate(column, sign):
    faults = str(refusal(tape(f"Net Margin,{column}", "1.2,", f"0.9,{sign}")))
    assert "row 2, column 'Net Margin'" in faults
    assert faults.count("an adjustable-rate loan") == 2


@pytest.mark.parametrize("column", ["Currency", "CCY", "Loan Currency Code"])
def test_several_currencies_get_a_warning(column):
    (warning,) = read(tape(column, "USD", "eur")).warnings
    assert warning.startswith(f"column {column!r} has several currencies (EUR, USD)")


def test_one_currency_among_the_rows_that_are_valued_gets_no_warning():
    assert read(tape("Currency", "USD", "usd")).warnings == []
    assert read(tape("Currency", "USD", "-")).warnings == []
    (warning,) = read(tape("Currency", "USD", "EUR"), skip_rows=[3]).warnings
    assert warning.startswith("left out row 3")


def test_a_tape_with_nothing_left_says_why():
    assert "balloon" in str(refusal(tape("Balloon", "Y", "Y"), unsupported="skip"))


def test_warnings_stay_few_and_short_however_many_rows_they_concern():
    rows = "".join(
        f"{'Total x' * 9}{n},{n % 7 * 1000},6,5,400,99,{n % 2},Y,360\n" for n in range(2000)
    )
    warnings = read(f"{HEADER},ARM,Buydown,Loan Term\n{rows}", unsupported="skip").warnings
    assert len(warnings) == 5
    assert max(map(len, warnings)) < 700

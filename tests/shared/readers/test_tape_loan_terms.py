"""Tests of the reading of interest-only, balloon and adjustable terms, and of loan sizes."""

import pytest

import quasipath as qp
from tests.shared.readers.tapes import read, refusal

HEADER = "Loan ID,Balance,Note Rate,Net Rate,Remaining Term,Age"
ARM = {"index": "1Y", "margin": 0.0275, "months_to_reset": 36, "reset_months": 12}
OURS = (
    "id,balance,gross_coupon,net_coupon,remaining_months,age_months,loan_size,interest_only_months,"
    "amortization_months,index,margin,months_to_reset,reset_months,first_cap,periodic_cap,ceiling,"
    "floor\n"
    "A,1000000,0.06,0.055,336,24,,,,,,,,,,,\n"
    "B,2000000,0.06,0.055,336,24,250000,96,,,,,,,,,\n"
    "C,3000000,0.06,0.055,60,24,,6,360,,,,,,,,\n"
    "D,4000000,0.06,0.055,336,24,,0,,1Y,0.0275,36,12,0.05,0.02,0.11,0.0275\n"
    "E,5000000,0.06,0.055,336,24,,336,,1M,0,0,1,0.01,0,0.24,0\n"
)
PLAIN = {"gross_coupon": 0.06, "net_coupon": 0.055, "remaining_months": 336, "age_months": 24}
LIMITS = {"first_cap": 0.05, "periodic_cap": 0.02, "ceiling": 0.11}
FLOATER = {"index": "1M", "margin": 0, "months_to_reset": 0, "reset_months": 1}
FLOATER |= {"first_cap": 0.01, "periodic_cap": 0, "ceiling": 0.24, "floor": 0}
LOANS = [
    PLAIN | {"balance": 1e6},
    PLAIN | {"balance": 2e6, "loan_size": 250000, "interest_only_months": 96},
    PLAIN
    | {"balance": 3e6, "remaining_months": 60}
    | {"interest_only_months": 6, "amortization_months": 360},
    PLAIN | {"balance": 4e6, "adjustable": ARM | LIMITS | {"floor": 0.0275}},
    PLAIN | {"balance": 5e6, "interest_only_months": 336, "adjustable": FLOATER},
]


def tape(cells, left=336, age=24):
    """Return a tape of a plain loan, and of one with further cells, by their columns' names."""
    names, blanks = ",".join(cells), "," * len(cells)
    further = ",".join(map(str, cells.values()))
    return f"{HEADER},{names}\nA,3000,6,5.75,336,24{blanks}\nB,9000,6,5.75,{left},{age},{further}\n"


def arm(**changes):
    usual = {"Index": "1Y CMT", "Margin": 2.75, "Months to Reset": 36, "Reset Frequency": 12}
    cells = usual | {"Max Rate": 11} | {k.replace("_", " "): v for k, v in changes.items()}
    return {name: cell for name, cell in cells.items() if cell is not None}


def test_our_own_names_give_exactly_the_loans_of_a_job():
    found = read(OURS)
    assert found.pools == [qp.Pool(loans=LOANS)]
    assert found.warnings == []
    assert found.facts[1].startswith("3 interest-only loans, from 'interest_only_months'")
    assert found.facts[2].startswith("1 balloon loan, from 'amortization_months'")
    assert found.facts[3].startswith("2 adjustable-rate loans, from 'index' as index, 'margin'")
    assert "projected from the job's one curve" in found.facts[4]


def test_flattened_names_are_ours_too():
    content = OURS
    for field in qp.Pool(loans=LOANS).loans[3].adjustable.model_dump():
        content = content.replace(f",{field}", f",adjustable.{field}")
    assert read(content).pools == [qp.Pool(loans=LOANS)]


def test_rows_of_pools_have_the_same_terms():
    pools = [qp.Pool(id=name, **loan) for name, loan in zip("ABCDE", LOANS, strict=True)]
    assert read(OURS, rows="pools").pools == pools


def test_the_setting_columns_names_each_field():
    header, rows = OURS.split("\n", 1)
    columns = {field: f"c{n}" for n, field in enumerate(header.split(","))}
    found = read(f"{','.join(columns.values())}\n{rows}", columns=columns)
    assert found.loans == list(qp.Pool(loans=LOANS).loans)
    assert found.warnings == []


@pytest.mark.parametrize(
    ("cells", "left", "expected"),
    [
        ({"io_period_months": 25}, 336, (336, 1, None)),
        ({"Original Interest-Only Period (Mos.)": 120}, 336, (336, 96, None)),
        ({"IO Period (years)": 3}, 336, (336, 12, None)),
        ({"IO Term": "5 years"}, 336, (336, 36, None)),
        ({"IO Term": "Full"}, 96, (96, 96, None)),
        ({"IO Term": 120, "Term": 120, "Balloon": "Y"}, 97, (97, 97, None)),
        ({"paymentFrequencyCode": 1, "paymentTypeCode": 3}, 96, (96, 96, None)),
        ({"Remaining IO Period": 1}, 336, (336, 1, None)),
        ({"WA Months to Amortization": 7}, 336, (336, 7, None)),
        ({"IO End Date": "2025-11-01"}, 336, (336, 1, None)),
        ({"Interest Only First Principal and Interest Payment Date": 122026}, 336, (336, 13, None)),
        ({"IO Term": 120, "Monthly P&I": 45}, 336, (336, 96, None)),
        ({"Term": 120, "Amort Term": 360, "Monthly P&I": 55.36}, 96, (96, 0, 336)),
        ({"Term": 10, "Amortisation": 30}, 96, (96, 0, 336)),
        ({"Term": 120, "Amort Term": 360, "IO Term": 36}, 96, (96, 12, 360)),
        ({"Term": 120, "Amort Term": 360, "IO Term": 18}, 96, (96, 0, 354)),
        ({"Remaining Amortization Term": 336, "Balloon Amount": 7727}, 96, (96, 0, 336)),
        ({"Balloon Date": "2030-10-01", "Loan Term": 360}, 336, (60, 0, 336)),
        ({"Term": 120, "Amort Term": 100, "IO Term": 60}, 96, (96, 36, 100)),
        ({"Term": 360, "Amort Term": 240, "IO Term": 120}, 336, (336, 96, None)),
        ({"Remaining Amortization": 80, "Remaining IO": 36}, 96, (96, 36, 80)),
        ({"Balloon Term": 84}, 336, (60, 0, 336)),
    ],
    ids=str,
)
def test_periods_are_counted_from_today(cells, left, expected):
    found = read(tape(cells, left))
    plain, loan = found.loans
    assert (plain.interest_only_months, plain.amortization_months) == (0, None)
    assert (loan.remaining_months, loan.interest_only_months, loan.amortization_months) == expected
    # The plain loan's amortisation term is blank.
    assert [w for w in found.warnings if "row 2 (A)" not in w] == []


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (arm(), {}),
        (arm(Index="30-day Average SOFR", Margin="275"), {"index": "1M"}),
        (arm(Index="6M LIBOR", Margin="0.0275"), {"index": "6M"}),
        (arm(Index="One-Year Treasury", Margin="275 bp"), {}),
        (arm(Margin=None, MBS_PC_Margin=2.5), {}),
        (arm(Months_to_Reset=None, Next_Rate_Adjustment_Date="2028-10-01"), {}),
        (arm(Reset_Frequency="Semi-annual"), {"reset_months": 6}),
        (arm(Reset_Frequency=None, rateResetFrequencyCode=2), {"reset_months": 3}),
        (arm(Months_to_Reset=None, Reset_Frequency=None, Product="5/1 ARM"), {}),
        (
            arm(Months_to_Reset=None, Reset_Frequency=None, Product="7/6 SOFR ARM"),
            {"months_to_reset": 60, "reset_months": 6},
        ),
        (arm(Max_Rate=None, Caps="5/2/5"), LIMITS),
        (arm(Initial_Cap=5, Periodic_Cap=2), LIMITS),
        (arm(Max_Rate=None, Lifetime_Cap=11), {}),
        (arm(Max_Rate=None, Lifetime_Cap=5), {}),
        (arm(Max_Rate=None, Life_Ceiling_Net_Interest_Rate=10.75), {}),
        (arm(Index_Floor=0.5), {"floor": 0.0325}),
        (arm(Life_Floor_Interest_Rate=2.75, Periodic_Cap=99), {"floor": 0.0275}),
    ],
    ids=str,
)
def test_adjustable_terms_are_read_as_tapes_write_them(cells, expected):
    found = read(tape(cells))
    plain, loan = found.loans
    assert plain.adjustable is None
    assert loan.adjustable.model_dump(exclude_none=True) == ARM | {"ceiling": 0.11} | expected
    assert found.warnings == []


def test_after_the_first_reset_the_initial_cap_is_gone_and_the_rise_is_over_the_original_rate():
    cells = arm(Months_to_Reset=None, Max_Rate=None, Product="5/1 ARM", Caps="5/2/5")
    (_, loan) = read(tape(cells | {"Original Rate": 3.5}, 295, 65)).loans
    expected = ARM | {"months_to_reset": 7, "periodic_cap": 0.02, "ceiling": 0.085}
    assert loan.adjustable.model_dump(exclude_none=True) == expected
    assert "original rate that the tape does not give" in str(refusal(tape(cells, 295, 65)))


def test_ginnie_maes_loans_reset_yearly_to_the_one_year_rate():
    cells = {"Pool Indicator": "M", "Pool Type": "AF", "Index Type": "CMT"}
    cells |= {"Loan Gross Margin": 2.75, "Interest Rate Change Date": "20281001"}
    cells |= {"Lifetime Interest Rate Cap": 5, "Lifetime Interest Rate Ceiling": 11}
    (_, loan) = read(tape(cells)).loans
    assert loan.adjustable.model_dump(exclude_none=True) == ARM | {"ceiling": 0.11}


@pytest.mark.parametrize(
    ("cells", "words", "remedy"),
    [
        (arm(Margin=None), "gives no margin", None),
        (arm(Months_to_Reset=None), "gives no months_to_reset", None),
        (arm(Index=None), "set index", {"index": "1Y"}),
        (arm(Index="042"), "set indexes", {"indexes": {"042": "1M"}}),
        (arm(Index="Prime"), "not a tenor", None),
        (arm(Index="12-month Treasury Average"), "not a tenor", None),
        (arm(Index="LIBOR"), "not a tenor", None),
        (arm(Gross_Margin=3), "could both be its margin", {"columns": {"margin": "Margin"}}),
        (arm(Rate_Cap=2), "which cap", {"columns": {"periodic_cap": "Rate Cap"}}),
        (arm(Max_Rate=None, Life_Cap=6), "largest rise", {"columns": {"lifetime_cap": "Life Cap"}}),
        (
            arm(Months_to_Reset=5, Initial_Cap=5, Periodic_Cap=2),
            "initial cap still applies",
            {"columns": {"first_cap": "Initial Cap"}},
        ),
        (arm(Months_to_Reset=None, Next_Reset="2024-01-01"), "before settlement", None),
        (arm(Product="5/6 ARM"), "resets every 6 months", None),
        (arm(Negative_Amortization_Indicator="Y"), "negative amortisation", None),
        (arm(Product="Option ARM"), "negative amortisation", None),
        (arm(Payment_Adjustment_Frequency=60), "balance can grow", None),
        (arm(Step_Rate_Indicator="Y"), "step-rate", None),
        ({"IO Flag": "N", "IO Term": 120}, "indicator says", None),
        ({"IO Term": 400}, "runs past its remaining term", None),
        (
            {"Interest Only Months": 120},
            "from origination or from today",
            {"columns": {"original_interest_only_months": "Interest Only Months"}},
        ),
        ({"Amort Term": 480, "IO Flag": "Y", "Remaining IO": 0}, "when it began", None),
    ],
    ids=str,
)
def test_a_loan_in_doubt_is_refused_with_a_remedy_or_left_out(cells, words, remedy):
    (problem,) = refusal(tape(cells)).problems
    assert problem.field.startswith("row 3, column")
    assert words in problem.message
    kept = read(tape(cells), unsupported="skip")
    assert kept.balances == [3000]
    assert words in kept.warnings[0]
    if remedy:
        assert read(tape(cells), **remedy).balances == [3000, 9000]


@pytest.mark.parametrize(
    ("cells", "words"),
    [
        (arm(Max_Rate=None), "no cap or ceiling"),
        (arm(Per_Cap=2), "'Per Cap' may limit the rate"),
        (arm(Next_Reset="2027-10-01"), "disagree about the next reset"),
        (arm(Periodic_Cap_Up=2, Periodic_Cap_Down=1), "differs up and down"),
        (arm(Product="Fixed"), "though the type says fixed"),
        ({"IO Period": 10}, "taken to be in years"),
        ({"interest_only_months": 96}, "taken to count from today"),
        ({"IO Term": 120, "Amort Term": 360}, "taken to include the interest-only period"),
        ({"Remaining Amortization": 480, "Balloon Amount": 1000}, "does not fit the terms"),
    ],
    ids=str,
)
def test_an_assumption_gets_a_warning(cells, words):
    (warning,) = [w for w in read(tape(cells)).warnings if "row 3 (B)" in w]
    assert words in warning


def test_margins_in_two_units_are_refused():
    content = tape(arm())
    content += content.splitlines()[-1].replace("B,", "C,").replace("2.75", "0.0275")
    assert "may be in percent, bp or decimals" in str(refusal(content))


def test_the_pools_own_terms_stand_in_for_missing_columns():
    loans = read(tape({"City": "x"}), {"interest_only_months": 12, "adjustable": ARM}).loans
    assert [(n.interest_only_months, n.adjustable.margin) for n in loans] == [(12, 0.0275)] * 2
    loans = read(tape({"IO Flag": "Y"}), {"interest_only_months": 12}).loans
    assert [loan.interest_only_months for loan in loans] == [0, 12]


def test_single_loans_give_their_pool_one_size():
    content = f"{HEADER}\nA,100000,6,5.75,336,24\nB,300000,6,5.75,336,24\n"
    found = read(content)
    assert (found.pools[0].loan_size, [n.loan_size for n in found.loans]) == (250000, [None] * 2)
    assert any("each row is taken to be one loan" in fact for fact in found.facts)
    assert read(content, {"loan_size": 90000}).pools[0].loan_size == 90000
    assert read(content, columns={"loan_size": None}).pools[0].loan_size is None
    assert read(content.replace("Loan ID", "Pool")).pools[0].loan_size is None
    assert read(content.replace("300000", "30000000")).pools[0].loan_size is None
    own = read(content, columns={"loan_size": "Balance"}).loans
    assert [loan.loan_size for loan in own] == [100000, 300000]


@pytest.mark.parametrize(
    ("balance", "column", "cell", "size"),
    [
        ("Face", "Avg Loan Size", '"210,000"', 210000),
        ("Face", "Avg Loan Size (thousands)", "210", 210000),
        ("Face", "Avg Loan Size", "", None),
        ("Balance", "Loan Count", "50", 200000),
        ("Face", "Loan Count", "50", None),  # A holder's face may be a part of the pool.
    ],
)
def test_a_pools_loan_size_is_its_average(balance, column, cell, size):
    found = read(f"Pool,{balance},WAC,Net,WAM,WALA,Price,{column}\nP,1e7,6,5.5,336,24,99,{cell}\n")
    assert (found.pools[0].loan_size, found.warnings) == (size, [])


def prices(product, prepayment):
    model = {"kind": "static", "settlement": "2025-10-14", "curve": {"flat": 0.04}}
    job = {"model": model | {"prepayment": prepayment}, "products": [{"kind": "pool"} | product]}
    return qp.value(job).estimate().value


def test_a_mixed_tape_is_valued_as_its_loans_are(tmp_path):
    (tape_file := tmp_path / "tape.csv").write_text(OURS)
    agency = {"kind": "agency", "mortgage_rate": 0.055}
    plain = [{name: loan[name] for name in ("balance", *PLAIN)} for loan in LOANS]
    assert prices({"tape": str(tape_file)}, agency) == prices({"loans": LOANS}, agency)
    assert prices({"tape": str(tape_file)}, agency) != prices({"loans": plain}, agency)


@pytest.mark.parametrize(("kind", "is_moved"), [("richard_roll", False), ("agency", True)])
def test_the_size_of_single_loans_moves_only_the_agency_model(tmp_path, kind, is_moved):
    (tape_file := tmp_path / "tape.csv").write_text(f"{HEADER}\nA,90000,7,6.5,336,24\n")
    unsized = {"file": str(tape_file), "columns": {"loan_size": None}}
    with_size, without = (prices({"tape": t}, {"kind": kind}) for t in (str(tape_file), unsized))
    assert (with_size != without) == is_moved

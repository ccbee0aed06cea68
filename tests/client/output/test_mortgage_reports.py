import csv
import json
import shutil

import openpyxl
import pytest

import quasipath as qp
from quasipath._cli.display import result_text
from tests.mortgages import RISK, hull_white, loan, pool, psa, static, valued
from tests.processes import REPOSITORY, run

DESK = REPOSITORY / "examples" / "desk"
RISK_COMMAND = ("risk", "pools.csv", "--curve", "yields.csv")


def test_two_files_give_a_risk_report_and_a_workbook(tmp_path):
    report = tmp_path / "risk.xlsx"
    options = ("--shifts", "-100,100", "--key-rates", "--paths", 256, "--json", "-o", report)
    done = run(*RISK_COMMAND, "--prepayment", "richard_roll", *options, cwd=DESK)
    assert done.returncode == 0
    assert "par yields of 2025-09-26" in done.stderr
    assert (
        "5 pools, balance 50,000,000.00, WAC 5.336000%, net 4.682500%, WAM 314.860" in done.stderr
    )
    result, book = qp.Result.model_validate_json(done.stdout), openpyxl.load_workbook(report)
    assert book.sheetnames == [
        *("Today", "Key-rate durations", "Scenarios", "Summary", "Model risk", "Rate shocks"),
        *("Projection", "Estimates", "Notes"),
    ]
    header, *rows = book["Today"].values
    total, oas = dict(zip(header, rows[-1], strict=True)), result.estimate("oas", "total")
    assert total["product"] == "total"
    assert total["OAS (bp)"] == pytest.approx(1e4 * oas.value)
    assert total["OAS ± (95%)"] == pytest.approx(1e4 * oas.half_width)
    assert book["Estimates"].max_row == 1 + len(result.estimates) == 1 + 6 * (27 + 2 * 20)
    assert any("textbook" in note for _, note in book["Notes"].values)

    model = hull_white(
        settlement="2025-09-26", mean_reversion=0.03, curve={"file": DESK / "yields.csv"}
    )
    method = {"paths": 256, "construction": "gradient", "blocks": 32}
    same = valued(model, {"kind": "pool", "tape": DESK / "pools.csv"}, measures=["oas"], **method)
    assert same.estimate("oas", "total").value == pytest.approx(oas.value, rel=1e-12)


def test_the_yields_may_come_through_a_pipe():
    yields = (DESK / "yields.csv").read_text()
    done = run("risk", DESK / "pools.csv", "--curve", "/dev/stdin", "--paths", 256, stdin=yields)
    assert done.returncode == 0
    assert "par yields of 2025-09-26" in done.stderr


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--volatility 0.01", "--volatility = 0.01: must be in basis points"),
        ("--swaptions swaptions.csv --volatility 90", "--volatility = 90.0: would be replaced"),
        ("--date 2025-09-27", "the last day before that is 2025-09-26"),
        ("--settlement 10/11/2025", '--settlement = "10/11/2025": could be read with the month'),
        ("--set columns.price=Pool", "is given as --set NAME=VALUE"),
        ("--set delay_days=soon", '--set delay_days = "soon": must be a whole number'),
        ("--output pools.csv", "is one of the input files"),
    ],
)
def test_a_bad_option_is_named(options, words):
    done = run(*RISK_COMMAND, *options.split(), cwd=DESK)
    assert (done.returncode, done.stdout) == (2, "")
    assert words in done.stderr


@pytest.mark.parametrize("command", ["value", "cashflows", "converge", "dimension", "scale"])
def test_no_command_writes_over_the_tape_that_its_job_names(tmp_path, command):
    shutil.copytree(DESK, tmp_path, dirs_exist_ok=True)
    done = run(command, "job.yaml", "--output", "pools.csv", cwd=tmp_path)
    assert (done.returncode, done.stdout) == (2, "")
    assert "is one of the input files" in done.stderr


def test_a_terminal_shows_desk_units():
    result = valued(hull_white(), pool(price=102), measures=["yield", *RISK])
    oas, rows = result.estimate("oas"), [line.split() for line in result_text(result).splitlines()]
    assert rows[3] == ["yield", f"{100 * result.estimate('yield').value:.5f}", "%"]
    name, value, sign, error, unit = rows[4]
    assert (name, sign, unit) == ("OAS", "±", "bp")
    assert float(value) == pytest.approx(1e4 * oas.value, abs=0.05)
    assert 1e4 * oas.half_width <= float(error) < 1.1e4 * oas.half_width


def test_a_long_table_keeps_its_total_and_a_failed_pool_its_row():
    pools = [pool(1e6, 0.06, 0.05, 12, 0, price=price) for price in [1] + [100] * 300]
    text = result_text(
        valued(static(psa(100), curve={"flat": 0.04}), *pools, measures=["price", "oas"])
    )
    rows = [line.split() for line in text.splitlines()]
    assert ["0", "1.0000", "none"] in rows
    assert any(row[:1] == ["total"] for row in rows)
    assert "281 more rows are not shown" in text
    assert "error: oas of '0': no spread" in text


@pytest.mark.parametrize("name", ["=1+1", "+1", "-A1", "@SUM(A1)", "007", "#NAME?", "a\x01b"])
def test_a_users_text_stays_text(tmp_path, name):
    job = {
        "name": name,
        "model": static(psa(100)),
        "products": [pool(1, 0, 0, 2, 0, id=name, price=99)],
    }
    for save in (lambda path: qp.save(qp.value(job), path), qp.cashflows(job).save):
        save(tmp_path / "out.xlsx")
        book = openpyxl.load_workbook(tmp_path / "out.xlsx")
        assert book.worksheets[0]["A2"].value == name.replace("\x01", " ")
        assert {cell.data_type for sheet in book for row in sheet for cell in row} <= set("snd")
        save(tmp_path / "out.csv")
        row = next(csv.DictReader((tmp_path / "out.csv").read_text().splitlines()))
        assert row["product"] == ("'" + name if name[0] in "=+-@" else name)


def test_cash_flows_need_no_quote_and_come_as_text_json_and_csv(tmp_path):
    product = {"kind": "pool", **loan(1e6, 0.095, 0.09, 360, 0), "delay_days": 14}
    job = json.dumps({"model": static(psa(150)), "products": [product]})
    lines = run("cashflows", "-", "-o", tmp_path / "flows.csv", stdin=job).stdout.splitlines()
    first = "1 2025-11-15 1,000,000.00 7,500.00 491.88 250.22 8,242.10 0.30"
    assert lines[3].split() == first.split()
    totals = lines[3 + 360].split()
    assert totals[0] == "total"
    scheduled, prepaid = (float(cell.replace(",", "")) for cell in totals[2:4])
    assert scheduled + prepaid == pytest.approx(1e6, abs=0.01)
    assert lines[-1].strip() == "model: no defaults"
    rows = list(csv.DictReader((tmp_path / "flows.csv").read_text().splitlines()))
    assert (len(rows), rows[-1]["date"], float(rows[0]["years"])) == (
        360,
        "2055-10-15",
        pytest.approx(44 / 360),
    )
    tranche = json.loads(
        run("cashflows", "cmo-ten-tranches", "--product", "deal/Z", "--json").stdout
    )
    assert {row["product"] for row in tranche["rows"]} == {"deal/Z"}
    assert tranche["rows"][0]["accretion"] == pytest.approx(100_000)


def test_cash_flows_follow_a_scenario_and_explain_a_wrong_name():
    job = {"model": static(psa(100)), "products": [pool()]}
    doubled = job | {"scenarios": [{"name": "fast", "prepayment_multiplier": 2}]}
    assert (
        qp.cashflows(doubled, scenario="fast").rows
        == qp.cashflows(job | {"model": static(psa(200))}).rows
    )
    for arguments, words in (
        ((doubled, None, "fats"), "did you mean 'fast'"),
        ((job, "x"), "is not in the job"),
        ((qp.example("mbs-nonlinear"),), "has no monthly cash flows"),
    ):
        with pytest.raises(qp.InvalidInputError, match=words):
            qp.cashflows(*arguments)


def test_the_studies_take_a_pool():
    job = {"model": hull_white(), "products": [pool(1e6, 0.065, 0.06, 24, 30, price=101)]}
    study = qp.converge(job, ["pseudo", "sobol+bridge"], paths=[64, 256], runs=8, measure="oas")
    assert study.rows[-1].rms_error < study.rows[1].rms_error
    assert qp.dimension(job, points=256).product == "0"
    with pytest.raises(qp.InvalidJobError, match="has no value on one path"):
        qp.dimension(job, measure="oas")

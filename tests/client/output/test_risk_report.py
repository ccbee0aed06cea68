"""Tests of the risk report's layout, and of the cash flows of a whole portfolio."""

import json

import openpyxl
import pytest

import quasipath as qp
from quasipath._cli.display import result_text
from quasipath_shared.readers.risk_job import RiskChoices, risk_job
from quasipath_shared.reports.portfolio_charts import portfolio_charts
from quasipath_shared.reports.result_sections import result_tables
from quasipath_worker.assembly import build_portfolio
from tests.mortgages import hull_white, loan, pool, psa, static
from tests.processes import REPOSITORY, run

DESK = REPOSITORY / "examples" / "desk"
SHIFTS = [-300, -200, -100, 100, 200, 300]


@pytest.fixture(scope="module")
def job():
    files = {"tape": "pools.csv", "curve": "yields.csv", "swaptions": "swaptions.csv"}
    moves = {"shifts": SHIFTS, "twists": [50], "volatility_shifts": [-20]}
    choices = RiskChoices(**files, **moves, key_rates=True, paths=256)
    return risk_job(choices, lambda name: (DESK / name).read_bytes())


@pytest.fixture(scope="module")
def result(job):
    return qp.value(job)


def table(result, caption):
    (found,) = (section for section in result_tables(result) if section.caption == caption)
    return {row[0]: dict(zip(found.header, row, strict=True)) for row in found.rows}


def number(cell):
    return float(cell.partition(" ± ")[0].replace(",", ""))


def test_the_report_leads_with_model_risk_beside_the_sampling_error(result):
    lead = result_tables(result)[0]
    name, unit, value, sampling, faster, wilder = lead.rows[0]
    assert (name, unit) == ("OAS", "bp")
    measures = ("oas", "oas_prepayment_risk", "oas_volatility_risk")
    expected = [1e4 * result.estimate(measure, "total").value for measure in measures]
    assert [number(cell) for cell in (value, faster, wilder)] == pytest.approx(expected, abs=0.05)
    assert float(sampling.removeprefix("± ")) >= 1e4 * result.estimate("oas", "total").half_width
    premium = 1e4 * result.estimate("oas_prepayment_risk", "FN 6.0").value
    assert premium < 0
    assert f"{premium:+.1f} to +" in lead.note


def test_rate_shocks_run_across_with_the_change_from_today(result):
    row = table(result, "Rate shocks")["price change"]
    assert list(row)[2:-1] == [
        "-300 bp",
        "-200 bp",
        "-100 bp",
        "today",
        "+100 bp",
        "+200 bp",
        "+300 bp",
    ]
    within = float(row["each\nwithin"].removeprefix("± "))
    for shift in SHIFTS:
        change = result.estimate("price_change", "total", f"shift {shift:+} bp")
        assert number(row[f"{shift:+} bp"]) == pytest.approx(100 * change.value, abs=within)
        assert 100 * change.half_width <= within
    assert list(table(result, "Other scenarios")) == [
        "today",
        "twist +50 bp",
        "volatility -20 bp",
        "each within",
    ]


def test_every_table_fits_a_terminal(result):
    assert max(section.width() for section in result_tables(result) if section.header) <= 100
    assert max(len(line) for line in result_text(result).splitlines() if "──" in line) <= 100


def test_a_price_without_its_change_is_shown_less_todays():
    job = {"model": hull_white(), "products": [pool(price=99)], "method": {"paths": 64}}
    result = qp.value(job | {"scenarios": [{"name": "up", "shift": 0.01}]})
    row = table(result, "Rate shocks")["price less today's"]
    assert number(row["up,\n+100 bp"]) == pytest.approx(
        result.estimate(scenario="up").value - 99, abs=0.05
    )


def test_a_result_stored_without_its_moves_still_shows_each_scenario(result):
    old = qp.Result(**result.model_dump(exclude={"scenarios", "projection", "calibration"}))
    assert "shift -300 bp" in table(old, "Scenarios")
    assert [chart.title for chart in portfolio_charts(old)] == ["Key-rate durations of total"]


def test_the_charts_hold_the_totals_numbers(job, result):
    prices, key_rates, balance, speed = portfolio_charts(result)
    assert prices.x == pytest.approx(sorted([0, *SHIFTS]))
    assert prices.y[0] == result.estimate("price", "total", "shift -300 bp").value
    assert key_rates.y[-1] == result.estimate("key_rate_durations", "total", tenor=30).value
    months = qp.cashflows(job, "total").rows
    assert balance.y == pytest.approx([50, *(month.closing_balance / 1e6 for month in months)])
    assert speed.y[:60] == pytest.approx([100 * month.cpr for month in months[:60]])


def test_the_workbook_holds_the_same_tables_as_numbers(result, tmp_path):
    qp.save(result, tmp_path / "risk.xlsx")
    book = openpyxl.load_workbook(tmp_path / "risk.xlsx")

    def cell(sheet, row, column):
        header, *rows = book[sheet].values
        return next(line for line in rows if line[0] == row)[header.index(column)]

    assert (book.sheetnames[0], book.active.title) == ("Today", "Summary")
    assert {"Model risk", "Rate shocks", "Other scenarios"} <= set(book.sheetnames)
    total = {
        e.measure: e.value for e in result.estimates if (e.product, e.scenario) == ("total", None)
    }
    assert cell("Summary", "vega", "value") == pytest.approx(total["vega"] / 1000)
    wilder = cell("Model risk", "OAS", "if volatility is 10 bp higher")
    assert wilder == pytest.approx(1e4 * total["oas_volatility_risk"])
    loss = result.estimate("market_value_change", "total", "shift +200 bp")
    assert cell("Rate shocks", "value change", "+200 bp") == pytest.approx(loss.value)
    assert cell("Rate shocks", "value change", "+200 bp ± (95%)") == pytest.approx(loss.half_width)
    assert cell("Calibration", "largest error", "value") == pytest.approx(
        result.calibration.largest_error_bp
    )
    assert not any("change (" in heading for heading in next(book["Today"].values))


def test_scenarios_may_value_fewer_measures_to_the_same_numbers():
    job = {
        "model": hull_white(),
        "products": [pool(price=99), pool(price=101)],
        "measures": ["oas", "price", "vega", "effective_duration"],
        "scenarios": [{"shift": 0.01}, {"volatility_shift": 0.001}],
        "method": {"paths": 64, "construction": "bridge"},
    }
    fewer = qp.load_job(job | {"scenario_measures": ["price"]})
    assert len(build_portfolio(fewer).markets) == 6  # The second scenario is one of vega's.
    wanted = [e for e in qp.value(job).estimates if e.scenario is None or e.measure == "price"]
    found = qp.value(fewer).estimates
    assert [(e.product, e.measure, e.scenario) for e in found] == [
        (e.product, e.measure, e.scenario) for e in wanted
    ]
    assert [e.value for e in found] == pytest.approx([e.value for e in wanted], rel=1e-12)
    with pytest.raises(qp.InvalidJobError, match=r"scenario_measures\[0\].*not among the job's"):
        qp.load_job(job | {"scenario_measures": ["dv01"]})


def test_the_total_counts_a_deal_once_and_only_the_interest_that_it_pays():
    terms = loan(1e6, 0.065, 0.06, 120, 30)
    tranches = [
        {"id": "A", "kind": "sequential", "balance": 7e5, "coupon": 0.05},
        {"id": "Z", "kind": "accrual", "balance": 3e5, "coupon": 0.05},
        {"id": "X", "kind": "io", "coupon": 0.005},
    ]
    deal = {"id": "deal", "kind": "cmo", "collateral": terms, "tranches": tranches}
    job = {
        "model": static(psa(200)),
        "products": [deal, pool(2e6, 0.05, 0.045, 180, 30, id="P", delay_days=14)],
    }
    total = qp.cashflows(job, "total").rows
    held = [row for row in qp.cashflows(job).rows if row.product != "deal"]
    assert (len(total), total[0].opening_balance) == (180, 3e6)
    assert sum(month.principal for month in total) == pytest.approx(3e6)
    for month in total:
        own = [row for row in held if row.month == month.month]
        assert month.cash_flow == pytest.approx(sum(row.cash_flow for row in own))
        assert month.years * month.cash_flow == pytest.approx(
            sum(r.years * r.cash_flow for r in own)
        )
        assert month.interest + month.principal == pytest.approx(month.cash_flow)
    assert [month.cpr for month in total[:119]] == pytest.approx([0.12] * 119)


def test_a_tape_gives_its_total_cash_flows_without_a_job_file():
    command = (
        "cashflows",
        "pools.csv",
        "--curve",
        "yields.csv",
        "--prepayment",
        "cpr=6%",
        "--json",
    )
    total, each = (
        json.loads(run(*command, *more, cwd=DESK).stdout)["rows"] for more in ((), ["--each"])
    )
    assert {row["product"] for row in total} == {"total"}
    assert (total[0]["opening_balance"], total[0]["cpr"]) == pytest.approx((5e7, 0.06))
    assert sum(r["cash_flow"] for r in total) == pytest.approx(sum(r["cash_flow"] for r in each))
    for arguments, words in (
        (["pools.csv"], "give its yields too"),
        (["job.yaml", "--speed", "2"], "--speed = 2.0: applies only to a tape"),
    ):
        done = run("cashflows", *arguments, cwd=DESK)
        assert done.returncode == 2
        assert words in done.stderr

import io
import json

import pandas as pd
import pytest

import quasipath as qp
from quasipath._sdk.prepayment_files import load_prepayment
from quasipath._studies.prepayment import example_files
from quasipath._studies.prepayment_estimation import CONSTANTS
from tests.mortgages import months_of, pool, static
from tests.processes import run
from tests.scalar_agency import EXAMPLE_MODEL, rates_csv, scheduled, simulated_history

RATES = pd.read_csv(io.StringIO(rates_csv()))
OTHER = qp.Agency(
    turnover=0.1,
    turnover_seasoning_months=17.5,
    lock_in=0.6,
    season_amplitude=0.15,
    season_peak_month=7.5,
    refinancing=0.45,
    refinancing_midpoint=0.11,
    refinancing_width=0.06,
    refinancing_seasoning_months=13.5,
    early_refinancing=0.5,
    burnout=0.5,
    lag_months=1.6,
    curtailment=0.02,
    size_turnover=-0.1,
    size_refinancing=0.5,
    size_midpoint=-0.02,
)


def history(model=OTHER, **options):
    return pd.DataFrame(simulated_history(model, **options))


@pytest.fixture(scope="module")
def example():
    return qp.fit("simulated")


def test_every_constant_is_recovered_from_exact_factors():
    fit = qp.fit(history().drop(columns="CPR"), RATES)
    assert [constant.kept_because for constant in fit.constants] == [None] * len(CONSTANTS)
    for name in CONSTANTS:
        assert getattr(fit.model, name) == pytest.approx(getattr(OTHER, name), rel=1e-4), name
    before, *after = (errors.rmse for errors in fit.errors)
    assert before > 0.02
    assert len(after) == 3
    assert max(after) < 1e-4


def test_the_simulated_example_gives_its_constants_within_their_errors(example):
    assert all(path.read_text().startswith("# Simulated") for path in example_files())
    for constant in example.constants:
        truth = getattr(EXAMPLE_MODEL, constant.name)
        assert constant.value == pytest.approx(truth, abs=3 * constant.stderr), constant.name


def test_small_pools_do_not_bias_the_speed():
    lumpy = history(cohorts=48, months=48, loans=40)
    assert (lumpy.CPR == 0).mean() > 0.5
    in_sample = qp.fit(lumpy, RATES).errors[1]
    assert in_sample.model_cpr == pytest.approx(in_sample.actual_cpr, rel=0.03)


@pytest.mark.parametrize("has_factor", [True, False])
@pytest.mark.parametrize("spec", [OTHER, qp.RichardRoll(multiplier=1.2)])
def test_a_backtest_gives_the_speeds_of_a_valuation(spec, has_factor):
    """The mortgage rate is flat, since the two date it differently within a month."""
    anchored = spec.model_copy(update={"mortgage_rate": 0.055})
    factor = 0.7 if has_factor else scheduled(0.066, 360, 20)
    terms = pool(1e6, 0.066, 0.06, 340, 20, loan_size=2e5, factor=factor if has_factor else None)
    months = list(months_of(static(anchored, curve={"flat": 0.04}), terms).values())[:30]
    table = pd.DataFrame(
        {
            "Month": pd.period_range("2025-10", periods=30, freq="M"),
            "WAC": 0.066,
            "WALA": range(20, 50),
            "Loan Size": 2e5,
            "Factor": [factor * month.opening_balance / 1e6 for month in months],
            "CPR": [month.cpr for month in months],
        }
    )
    rates = pd.Series(5.5, pd.date_range("2025-01-01", "2029-01-01", freq="W"), name="MORTGAGE30US")
    rows = qp.backtest(table if has_factor else table.drop(columns="Factor"), rates, spec).rows
    assert [row.model_cpr for row in rows] == pytest.approx([m.cpr for m in months], rel=1e-10)


def test_discounts_alone_leave_refinancing_at_its_defaults():
    rows = history(loans=20_000).query("Cohort in ['S01', 'S02', 'S03'] and WALA > 24")
    fit = qp.fit(rows.assign(WAC=rows.WAC - 4), RATES)
    kept = {constant.name: constant.kept_because for constant in fit.constants}
    for name in ("refinancing", "refinancing_midpoint", "burnout", "turnover_seasoning_months"):
        assert kept[name].startswith("needs loans") or "burnt-out" in kept[name]
        assert getattr(fit.model, name) == getattr(qp.Agency(), name)
    assert "kept: needs loans 50 bp or more in the money" in str(fit)


def test_one_month_settles_nothing_however_many_pools_it_has():
    fit = qp.fit(history(cohorts=48).query("Month == '2020-01'"), RATES)
    assert fit.model == qp.Agency()
    assert "not enough to estimate any constant" in fit.warnings[-1]


def test_months_left_out_do_not_reach_their_own_forecasts():
    rows = history(cohorts=4, months=40, loans=20_000)
    changed = rows.assign(CPR=rows.CPR.where(rows.Month < "2018-07", 50))
    one, other = (qp.fit(table, RATES, test_from="2018-07") for table in (rows, changed))
    forecasts = [row.later_months_cpr for row in one.rows]
    assert [cpr is not None for cpr in forecasts] == [row.month >= "2018-07" for row in one.rows]
    assert forecasts == [row.later_months_cpr for row in other.rows]
    assert other.errors[-1].rmse > 0.2


def test_errors_are_weighted_by_balance():
    table = pd.DataFrame({"Pool": ["A", "B"], "Balance": [3, 1], "CPR": [10, 20]})
    table = table.assign(Month="2018-01", WAC=5, Age=9)
    (errors,) = qp.backtest(table, RATES, qp.Agency(multiplier=0)).errors
    together = 1 - (0.75 * 0.9 ** (1 / 12) + 0.25 * 0.8 ** (1 / 12)) ** 12
    assert errors.rmse == pytest.approx((0.75 * 0.1**2 + 0.25 * 0.2**2) ** 0.5)
    assert (errors.monthly_rmse, errors.actual_cpr) == pytest.approx((together, together))


def test_months_without_rates_are_left_out_with_a_warning():
    report = qp.backtest(history(cohorts=1), RATES[RATES.observation_date >= "2016"])
    assert report.rows[0].month == "2016-04"
    assert report.warnings[0].startswith("left out 3 speeds, of 2016-01, 2016-02, 2016-03")


def test_a_fit_saves_in_every_form(example, tmp_path):
    for suffix in ("json", "csv", "html", "png"):
        example.save(tmp_path / f"fit.{suffix}")
    assert load_prepayment(tmp_path / "fit.json") == example.model
    pasted = json.loads((tmp_path / "fit.json").read_text())
    job = qp.load_job({"model": static(pasted, curve={"flat": 0.04}), "products": [pool()]})
    assert job.model.prepayment == example.model
    saved = pd.read_csv(tmp_path / "fit.csv")
    assert list(saved.columns) == list(example.to_pandas().columns)
    assert len(saved) == len(example.rows)
    assert "refinancing_midpoint" in (tmp_path / "fit.html").read_text()
    assert (tmp_path / "fit.png").read_bytes().startswith(b"\x89PNG")


def test_the_commands_fit_a_model_and_test_it_again(tmp_path):
    files = tmp_path / "speeds.csv", "--rates", tmp_path / "rates.csv"
    history(cohorts=1, loans=20_000).rename(columns={"WAC": "Paid"}).to_csv(files[0], index=False)
    files[2].write_text(rates_csv())
    refused = run("fit", *files)
    assert refused.returncode == 2
    assert "is given as --set NAME=VALUE" in refused.stderr
    options = *files, "--set", "columns.gross_coupon=Paid", "--json"
    fit = json.loads(run("fit", *options, "-o", tmp_path / "m.json").stdout)
    test = json.loads(run("backtest", *options, "--prepayment", tmp_path / "m.json").stdout)
    assert test["errors"][0]["rmse"] == fit["errors"][1]["rmse"] < fit["errors"][0]["rmse"]


@pytest.mark.parametrize(
    ("study", "arguments", "message"),
    [
        (qp.backtest, {"prepayment": qp.Psa(speed=100)}, "does not follow rates"),
        (qp.backtest, {"prepayment": "agensy"}, "did you mean 'agency'"),
        (qp.backtest, {"prepayment": "missing.json"}, "missing.json: cannot be read"),
        (qp.backtest, {"rates": RATES[:3]}, "give rates that cover 2016-01"),
        (qp.backtest, {"rates": [6.5]}, "give a file's path or a pandas DataFrame"),
        (qp.backtest, {"settings": {"columns": {"wac": "WAC"}}}, "did you mean 'gross_coupon'"),
        (qp.fit, {"prepayment": "richard_roll"}, "cannot be fitted"),
        (qp.fit, {"test_from": "2030-01"}, "must be a month after 2016-01"),
    ],
)
def test_bad_arguments_are_refused(study, arguments, message):
    with pytest.raises(qp.InvalidInputError, match=message):
        study("simulated", **arguments)

"""Tests of how a book of options reads, in every form of its result."""

import re

import openpyxl
import pandas as pd
import pytest

import quasipath as qp
from quasipath_shared.reports.portfolio_charts import portfolio_charts
from quasipath_shared.results.result import headline

BOOK = qp.Job(
    model=qp.BlackScholes(rate=0.03, spot=[100, 50], volatility=0.2, correlation=0.3),
    products=[
        qp.European(id="a", type="call", strike=100, expiry=1, asset=0, quantity=1500),
        qp.European(id="b", type="put", strike=50, expiry=1, asset=1, quantity=-200),
    ],
    measures=["price", "delta", "vega", "theta"],
    scenarios=[{"spot_shift": -0.1}, {"volatility_shift": 0.05}],
    method={"paths": 512, "construction": "standard"},
)


@pytest.fixture(scope="module")
def result():
    return qp.value(BOOK).model_copy(update={"quantities": BOOK.quantities})


def test_a_greek_is_found_by_its_asset(result):
    delta = result.estimate("delta", "total", asset=1)
    assert delta.value == pytest.approx(-200 * result.estimate("delta", "b", asset=1).value)
    means = result.replicate_means("delta", "total", asset=1)
    assert sum(means) / len(means) == pytest.approx(delta.value)
    assert (
        headline([e for e in result.estimates if e.product != "a" and e.asset is not None]) == delta
    )
    for measure, asset, message in (("delta", None, "from 0 to 1"), ("price", 1, "leave it out")):
        with pytest.raises(qp.InvalidInputError, match=f"asset.*{message}"):
            result.estimate(measure, "a", asset=asset)


def test_the_text_has_the_total_the_trades_and_the_scenarios(result):
    text = str(result)
    vega = re.search(r"^vega, asset 0 +([\d,.]+) ± .* per 1.00 of vol", text, re.M)[1]
    expected = result.estimate("vega", "total", asset=0).value
    assert float(vega.replace(",", "")) == pytest.approx(expected, rel=1e-2)
    assert re.search(r"^b +1 +-200 +-0\.\d+", text, re.M)
    assert not re.search(r"^b +0 ", text, re.M)
    assert "volatility +5 points" in text
    assert " bp" not in text
    assert not any(scenario.is_parallel for scenario in result.scenarios)
    assert portfolio_charts(result)[0].x == [-10, 0]


def test_files_and_frames_keep_the_assets_apart(result, tmp_path):
    delta = result.estimate("delta", "b", asset=1).value
    for suffix in ("csv", "parquet", "xlsx", "html"):
        result.save(tmp_path / f"book.{suffix}")
    for long in (result.to_pandas(), pd.read_csv(tmp_path / "book.csv")):
        rows = long[(long["product"] == "b") & (long["measure"] == "delta") & (long["asset"] == 1)]
        assert rows["value"].iloc[0] == pytest.approx(delta)
    for wide in (result.to_pandas(wide=True), pd.read_parquet(tmp_path / "book.parquet")):
        row = wide[wide["product"] == "b"].iloc[0]
        assert (row["quantity"], row["delta_asset_0"], row["delta_asset_1"]) == (-200, 0, delta)
    assert list(result.to_pandas(wide=True)["spot_shift"][:3]) == [0, -0.1, 0]
    rows = list(openpyxl.load_workbook(tmp_path / "book.xlsx")["Trades by asset"].values)
    assert rows[-1][:4] == ("b", -200, "1", pytest.approx(delta))
    assert "Trades by asset" in (tmp_path / "book.html").read_text()


def test_a_total_says_nothing_of_variance_and_has_no_column_of_assets():
    result = qp.value(BOOK.replace(measures=["price", "variance"], scenarios=[]))
    assert not any("leaves out" in warning for warning in result.warnings)
    assert result.to_csv().splitlines()[0] == (
        "job,name,product,measure,scenario,tenor,unit,value,stderr,low,high,warnings,assumptions,errors"
    )


@pytest.mark.parametrize(
    "asked",
    [
        {"measures": ["price", "delta", "gamma", "vega", "rho", "theta"]},
        {"measures": ["price"], "scenarios": [{"shift": 0.01}]},
    ],
)
def test_a_closed_form_is_shown_without_an_error(asked):
    text = str(qp.value(qp.example("greeks").replace(method={"paths": 512}, **asked)))
    errors = {
        row[1]: "±" in row[0] for row in re.finditer(r"^(european|digital|asian) .*", text, re.M)
    }
    assert errors == {"european": False, "digital": False, "asian": True}
    assert not re.search(r"^(european|digital) .*±", text, re.M)


def test_the_method_line_has_the_method_of_every_group():
    result = qp.value(qp.example("option-book").replace(method={"paths": 1024}))
    of_the_asian, of_the_barrier = result.method["groups"]
    assert of_the_asian["construction"] != of_the_barrier["construction"]
    for own in (of_the_asian, of_the_barrier):
        assert f"; 1 group with {own['construction']}" in str(result)


def test_a_book_of_closed_forms_has_no_legend_of_errors():
    assert "±" not in str(qp.value(BOOK.replace(method={"closed_form": True}, scenarios=[])))

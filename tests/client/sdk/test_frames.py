"""`qp.risk`, frames in the place of files, and a result as a table."""

import io
import json

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import quasipath as qp
from quasipath._sdk import risk as risk_module
from tests.processes import REPOSITORY, run

DESK = REPOSITORY / "examples" / "desk"
POOLS = pd.DataFrame(
    {
        "pool": ["A", "B", "C"],
        "balance": [1e6, 2e6, 1234567.891234567],
        "wac": [0.065, 0.052, 0.07],
        "net coupon": [0.06, 0.045, 0.065],
        "wam": [35, 32, 30],
        "wala": [6, 34, 3],
        "price": [102.5, 97.25, 103.0],
        "desk": ["x", None, "x"],
    }
)
YIELDS = {"6M": 3.85, "2Y": 3.6, "10Y": 4.2, "30Y": 4.75}
DAY = "2025-09-26"
DAILY = pd.DataFrame([YIELDS], index=pd.to_datetime([DAY]))


@pytest.fixture
def job_of(monkeypatch):
    """`qp.risk`, but returning the job that it would value."""
    monkeypatch.setattr(risk_module, "value", lambda job, progress: job)
    return lambda pools=POOLS, curve=DAILY, **choices: qp.risk(pools, curve, **choices)


@pytest.fixture(scope="module")
def result():
    return qp.risk(POOLS, DAILY, shifts=[-0.01, 0.007], twists=0.005, quick=True, paths=64)


@pytest.mark.parametrize(
    "form",
    [
        lambda f: f,
        lambda f: f.set_index("pool"),
        lambda f: f.set_index("pool", drop=False),
        lambda f: f.set_index("pool").rename_axis(None),
        lambda f: f.set_axis([7, 3, 9]),
        lambda f: f.astype({"pool": "category", "wac": "category", "wam": float, "wala": "Int64"}),
        lambda f: f.assign(price=["102-16", 97.25, 103], wac=np.nextafter(f.wac, 1)),
        lambda f: f.assign(when=pd.NaT, gap=np.nan).rename(columns={"gap": 5}),
        lambda f: f.to_dict("list"),
        lambda f: pl.from_pandas(f).with_columns(pl.col("pool").cast(pl.Categorical)),
        lambda f: pl.from_pandas(f).lazy(),
        pa.table,
        lambda f: io.BytesIO(f.to_csv(index=False).encode("utf-16")),
    ],
)
def test_a_tape_in_any_form_has_the_numbers_of_its_csv(job_of, form):
    assert job_of(form(POOLS)).products == job_of(io.StringIO(POOLS.to_csv(index=False))).products


@pytest.mark.parametrize(
    "curve",
    [
        YIELDS,
        pd.Series(YIELDS),
        pd.Series(list(YIELDS.values()), [0.5, 2, 10, 30]) / 100,
        pd.Series(YIELDS).to_frame("yield"),
        DAILY.iloc[0],
        DAILY.reset_index(names="Date").iloc[0],
        DAILY.set_axis([0.5, 2, 10, 30], axis=1),
        pl.from_pandas(DAILY.reset_index(names="date")),
    ],
)
def test_a_curve_in_any_form(job_of, curve):
    yields = job_of(curve=curve, settlement=DAY).model.curve.par_yields
    assert list(yields.values()) == [0.0385, 0.036, 0.042, 0.0475]


def test_swaptions_as_a_frame(job_of):
    file = DESK / "swaptions.csv"
    frame, wanted = pd.read_csv(file, skiprows=1, index_col=0), job_of(swaptions=file).model
    assert job_of(swaptions=frame).model == wanted
    assert job_of(swaptions=frame.rename_axis(None)).model == wanted


def test_decimals_reach_the_job_as_they_were_given(job_of):
    rates = {"volatility": 0.0093, "mean_reversion": 0.029}
    job = job_of(mortgage_rate=0.061, shifts=np.arange(-0.007, 0.008, 0.007), **rates)
    assert job.model.prepayment.mortgage_rate == 0.061
    assert {name: getattr(job.model, name) for name in rates} == rates
    assert [scenario.shift for scenario in job.scenarios] == [-0.007, 0.007]


def test_prepayment_models_and_settings(job_of, tmp_path):
    model = {"kind": "agency", "turnover": 0.05}
    (tmp_path / "fit.json").write_text(json.dumps({"model": model, "rows": []}))
    for given in (model, qp.Agency(turnover=0.05), tmp_path / "fit.json"):
        assert job_of(prepayment=given).model.prepayment.turnover == 0.05
    assert job_of(prepayment="psa=150").model.prepayment.speed == 150
    settings = {"columns": {"price": None}, "rows": "pools", "oas": 0.004, "skip_rows": [2]}
    assert [(p.id, p.oas) for p in job_of(settings=settings).products] == [
        ("B", 0.004),
        ("C", 0.004),
    ]


@pytest.mark.parametrize(
    ("choices", "words"),
    [
        ({"mortgage_rate": 6.3}, r"^mortgage_rate = 6.3: must be a decimal.*0\.063"),
        ({"volatility": 100}, r"^volatility = 100: must be a decimal"),
        ({"volatility": 0.0001}, "100 bp a year is 0.01"),
        ({"mean_reversion": 3}, r"^mean_reversion = 3: .*0\.03"),
        ({"shifts": [0.01, -100]}, r"^shifts\[1\] = -100: must be a decimal"),
        ({"mortgage_rate": 0.06, "prepayment": "psa=100"}, "^mortgage_rate = 0.06: would do"),
        ({"settings": {"rates": "pc"}}, r"^settings\['rates'\]"),
        ({"prepayment": {"kind": "psa"}}, r"^prepayment\.speed"),
        ({"tolerance": 1e-4, "paths": 64}, "clashes with tolerance"),
        ({"pools": 3}, "is of type int"),
        ({"pools": io.StringIO()}, r"seek\(0\)"),
        ({"pools": POOLS.assign(wam=[35, "soon", 30])}, r"^<tape>, row 3 \(iloc 1\), column 'wam'"),
    ],
)
def test_a_fault_is_told_in_the_callers_terms(job_of, choices, words):
    with pytest.raises(qp.InvalidJobError, match=words):
        job_of(**choices)


def test_a_tolerance_binds_the_oas():
    result = qp.risk(POOLS, DAILY, quick=True, tolerance=1e-5)
    assert result.converged
    assert 0 < result.estimate("oas", "A").half_width <= 1e-5


def test_the_command_has_the_same_numbers_and_prints_the_same_tables(result, tmp_path):
    POOLS.to_csv(tape := tmp_path / "pools.csv", index=False)
    DAILY.to_csv(curve := tmp_path / "yields.csv", index_label="date")
    options = ["--shifts=-100,70", "--twists=50", "--quick", "--paths=64"]
    printed = run("risk", tape, "--curve", curve, *options, "-o", tmp_path / "r.json").stdout
    saved = qp.Result.model_validate_json((tmp_path / "r.json").read_text())
    assert saved.estimates == result.estimates
    assert printed == f"{saved}\n"


def test_frames_in_a_job():
    model = {"kind": "static", "settlement": DAY, "prepayment": {"kind": "psa", "speed": 100}}
    products = [{"kind": "pool", "tape": POOLS[:1]}, {"kind": "pool", "tape": {"file": POOLS[1:]}}]
    job = {"model": model | {"curve": {"file": DAILY}}, "products": products}
    assert qp.value(job).estimate("price", "B").value == pytest.approx(97.25)
    with pytest.raises(qp.InvalidJobError, match="as dicts"):
        qp.Tape(file=POOLS)
    with pytest.raises(qp.InvalidJobError, match="as dicts"):
        qp.Pool(tape=POOLS)


def test_the_wide_frame(result):
    frame = result.to_pandas(wide=True)
    assert list(frame.columns[:5]) == ["product", "scenario", "shift", "twist", "price"]
    rows = frame[(frame["product"] == "B") & (frame.twist == 0)].set_index("shift")
    assert sorted(rows.index) == [-0.01, 0, 0.007]
    oas = result.estimate("oas", "B")
    assert (rows.oas[0], rows.oas_stderr[0]) == (oas.value, oas.stderr)
    assert frame.attrs["units"]["oas"] == "decimal"


def test_a_book_makes_no_object_for_each_pool(monkeypatch):
    book = qp.risk(POOLS, DAILY, group_by="desk", shifts=0.01, quick=True, paths=64)
    assert "By desk" in str(book)
    monkeypatch.setattr(type(book.estimates), "__iter__", None)
    frame = book.to_pandas(wide=True)
    assert (len(frame), set(frame["shift"]), frame.group[0]) == (8, {0, 0.01}, "x")
    assert len(json.loads(book.to_json())["estimates"]) == len(book.estimates)
    assert len(pd.read_csv(io.StringIO(book.to_csv()))) == len(book.estimates)
    assert len(repr(book)) < 150


def test_a_result_saves_itself(result, tmp_path):
    for suffix, text in (("csv", result.to_csv()), ("json", result.to_json() + "\n")):
        result.save(file := tmp_path / f"risk.{suffix}")
        assert file.read_bytes().decode() == text


def test_an_integral_is_shown_as_one():
    result = qp.integrate(lambda x: x**2, 2, paths=256)
    assert not any(
        word in f"{result} {result!r}" for word in ("path", "price", "product", "currency")
    )
    assert list(result.to_pandas(wide=True).columns) == ["product", "integral", "integral_stderr"]


def test_an_example_by_its_name_unless_a_file_has_it(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert qp.load_job("pool-static") == qp.example("pool-static")
    with pytest.raises(qp.InvalidJobError, match=r"neither a file nor an example.*'pool-static'"):
        qp.value("pool-statc")
    (tmp_path / "pool-static").write_text(json.dumps(qp.example("mbs-thesis").to_document()))
    assert qp.load_job("pool-static") == qp.example("mbs-thesis")


def test_the_value_command_takes_paths_and_a_seed():
    result = json.loads(run("value", "asian-silva", "--paths=2^9", "--seed=7", "--json").stdout)
    assert (result["paths"], result["method"]["seed"]) == (512, 7)

import copy
import json
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import quasipath as qp
from quasipath_shared.base.problem_documents import from_problem_document, to_problem_document
from tests.jobs import mbs


def changed(path, value):
    job = copy.deepcopy(mbs())
    *parents, last = path
    place = job
    for key in parents:
        place = place[key]
    place[last] = value
    return job


@pytest.mark.parametrize(
    ("path", "value", "words"),
    [
        (["metod"], {}, "metod = {}: unknown field; did you mean 'method'?"),
        (["method", "pahts"], 8, "method.pahts = 8: unknown field; did you mean 'paths'?"),
        (["method", "paths"], 0, "method.paths = 0: must be at least 1"),
        (["method", "paths"], 1.5, "method.paths = 1.5: must be a whole number"),
        (["method", "paths"], True, "method.paths = true: must be a number"),
        (["method", "sequence"], "Sobel", "unknown value; did you mean 'sobol'?"),
        (["method", "antithetic"], "maybe", '"maybe": must be auto, true or false'),
        (["method", "replicates"], 0, "replicates = 0: must be auto or a whole number"),
        (["method", "confidence"], 95, "confidence = 95.0: must be between 0 and 1, such as 0.95"),
        (["method", "seed"], -1, "method.seed = -1: must be at least 0"),
        (
            ["method"],
            {"randomization": "none", "replicates": 4},
            "every replicate would be the same",
        ),
        (["distribution", "blocks"], 0, "distribution.blocks = 0: must be at least 1"),
        (["model"], 3, "model = 3: must be an object"),
        (["model"], {}, "model.kind: is missing; use one of: black_scholes"),
        (["model"], {"kind": "lognormal_rate"}, "model.monthly_rate: is missing; add it (today's"),
        (["model", "kind"], "lognormal", "did you mean 'lognormal_rate'?"),
        (["model", "monthly_rate"], float("nan"), '"nan": must be a finite number'),
        (["model", "monthly_rate"], "0.7%", "must be a number, such as 0.05 for 5%"),
        (["model", "monthly_volatility"], -0.1, "monthly_volatility = -0.1: must be at least 0"),
        (["products"], [], "products = []: has 0 entries, but needs at least 1"),
        (["products", 0, "id"], "total", "is reserved"),
        (["products", 0, "months"], 0, "products[0].months = 0: must be at least 1"),
        (["products", 0, "prepayment"], [1, 2], "[1, 2]: must be four finite numbers"),
        (["products", 0, "prepayment"], [4, 2.2, -1500, 7], "keep it between 0 and 1"),
        (["measures"], ["prise"], 'measures[0] = "prise": is not a measure of paskov_mbs; did'),
        (["measures"], ["price", "price"], "is listed twice"),
    ],
)
def test_a_fault_is_named_with_its_field_value_and_remedy(path, value, words):
    with pytest.raises(qp.InvalidJobError) as refusal:
        qp.load_job(changed(path, value))
    assert words in str(refusal.value)


def test_every_fault_is_reported_once():
    job = mbs(months=-1, volatility=-1, paths=-1)
    with pytest.raises(qp.InvalidJobError) as refusal:
        qp.load_job(job)
    fields = [problem.field for problem in refusal.value.problems]
    assert fields == ["model.monthly_volatility", "products[0].months", "method.paths"]


def test_ids_default_to_positions_and_must_differ():
    product = mbs()["products"][0]
    job = qp.load_job({**mbs(), "products": [product, {**product, "id": "b"}, product]})
    assert [p.id for p in job.products] == ["0", "b", "2"]
    with pytest.raises(qp.InvalidJobError, match=r"products\[1\].id = \"1\": is taken"):
        qp.load_job({**mbs(), "products": [{**product, "id": "1"}, product]})


def test_typed_jobs_equal_their_documents():
    typed = qp.Job(
        model=qp.LognormalRate(monthly_rate=0.007, monthly_volatility=0.02),
        products=[qp.PaskovMbs(months=360, payment=1, prepayment=(0.04, 0.0222, -1500, 7))],
        method=qp.Method(paths=np.int64(1024)),
    )
    assert typed == qp.load_job(mbs()) == qp.load_job(typed.to_document())


def test_numpy_values_are_taken_exactly():
    assert qp.Method(seed=np.uint64(2**63 + 1), antithetic=np.True_) == qp.Method(
        seed=2**63 + 1, antithetic=True
    )
    model = qp.BlackScholes(
        rate=0, spot=np.array(100.0), volatility=np.array([0.1, 0.2]), correlation=np.eye(2)
    )
    assert (model.spot, model.volatility, model.correlation) == (100, (0.1, 0.2), ((1, 0), (0, 1)))


def test_typed_specs_raise_our_own_errors():
    with pytest.raises(qp.InvalidJobError, match="paths = -1"):
        qp.Method(paths=-1)


def test_replace_changes_single_fields_and_validates():
    job = qp.load_job(mbs(seed=3))
    assert job.replace(method={"paths": 64}).method == qp.Method(paths=64, seed=3)
    with pytest.raises(qp.InvalidJobError):
        job.replace(method={"paths": 0})


def test_errors_survive_pickling_and_the_wire():
    error = qp.InvalidJobError(qp.Problem("method.paths", -1, "must be at least 1"))
    assert pickle.loads(pickle.dumps(error)).problems == error.problems
    assert from_problem_document(to_problem_document(error)).problems == error.problems


any_json = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(st.characters(), max_size=5),
    lambda inner: st.lists(inner, max_size=4) | st.dictionaries(st.text(max_size=5), inner),
    max_leaves=6,
)
fields = st.sampled_from(
    [[name] for name in qp.Job.model_fields]
    + [["method", name] for name in qp.Method.model_fields]
    + [["distribution", name] for name in qp.Distribution.model_fields]
    + [["model", name] for name in qp.LognormalRate.model_fields]
    + [["products", 0, name] for name in qp.PaskovMbs.model_fields]
)


@given(fields, any_json)
def test_any_value_anywhere_is_accepted_or_refused_in_valid_json(path, value):
    try:
        document = qp.load_job(changed(path, value)).to_document()
    except qp.InvalidJobError as error:
        document = to_problem_document(error)
    assert json.dumps(document, allow_nan=False, ensure_ascii=False).encode()


def test_a_product_with_several_bases_says_its_kind_in_a_document():
    for product in (qp.Pool(tape={"file": "a.csv"}), qp.Trades(file="a.csv")):
        assert product.model_dump(exclude_unset=True)["kind"] == product.kind

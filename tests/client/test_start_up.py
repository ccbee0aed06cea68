"""A small job loads little, and has the same bits wherever it is valued."""

import json
import pickle
import subprocess
import sys

import pytest

import quasipath as qp
from quasipath import _public
from quasipath._studies.scaling import plan_scaling
from tests.jobs import NAMED, black_scholes, job, mbs, option

MODEL = black_scholes(0.05, 100, 0.25)
ASIAN = option("asian", "call", 100, 1, fixings=52)
BARRIER = option("barrier", "call", 100, 1, barrier=80, style="down_out", monitoring=12)
SMALL = {
    "named method": job(MODEL, ASIAN, paths=4096, **NAMED | {"antithetic": False}),
    "automatic method": job(MODEL, ASIAN, paths=4096),
    "barrier": job(MODEL, BARRIER, paths=2048),
    "closed forms": job(
        MODEL, option("european", "put", 90, 1), BARRIER | {"monitoring": "continuous"}
    )
    | {"measures": ["price", "delta", "vega"]},
}
SLOW_TO_IMPORT = {"numba", "llvmlite", "scipy", "numpy.ma", "httpx", "yaml", "pyarrow", "ray"}
# The last line of standard error lists every module that was loaded.
LISTING = "import atexit, sys; atexit.register(lambda: print(*sys.modules, file=sys.stderr)); "


def in_a_new_process(program, *arguments, given=b""):
    """Return its output, and the modules that it loaded."""
    command = [sys.executable, "-c", LISTING + program, *arguments]
    done = subprocess.run(command, input=given, capture_output=True, check=True)
    return done.stdout.decode(), set(done.stderr.decode().splitlines()[-1].split())


def from_the_shell(*arguments, given=b""):
    return in_a_new_process("import quasipath.__main__", *arguments, given=given)


@pytest.mark.parametrize("document", SMALL.values(), ids=SMALL)
def test_a_small_job_loads_no_compiler_and_has_the_same_bits_everywhere(document, cluster):
    output, loaded = from_the_shell("value", "-", "--json", given=json.dumps(document).encode())
    assert not loaded & SLOW_TO_IMPORT
    result = qp.Result.model_validate_json(output)
    assert (result.method["kernel"], len(result.blocks)) == ("numpy", 1)

    compiled = qp.value(qp.load_job(document).replace(method={"kernel": "compiled"}))
    assert (compiled.method["kernel"], len(compiled.blocks)) == ("compiled", 32)
    values = [estimate.value for estimate in result.estimates]
    assert [estimate.value for estimate in compiled.estimates] == pytest.approx(values, abs=1e-10)

    assert qp.value(document).estimates == result.estimates
    assert cluster.submit(document).result().estimates == result.estimates
    assert qp.value(document | {"method": result.method}).estimates == result.estimates


@pytest.mark.parametrize(
    "document",
    [
        job(MODEL, ASIAN, paths=16_384),
        job(MODEL, ASIAN, tolerance=0.1),
        job(MODEL, ASIAN, paths=256) | {"distribution": {"blocks": 4}},
        mbs(months=12, **NAMED),
    ],
    ids=["more paths", "a tolerance", "named blocks", "another model"],
)
def test_any_other_job_stays_on_the_compiled_kernel(document):
    assert qp.value(document).method["kernel"] == "compiled"


def test_a_scaling_study_keeps_a_small_job_in_blocks():
    jobs, _ = plan_scaling(qp.load_job(job(MODEL, ASIAN)), [256], [2], 1, emulate=False)
    result = qp.value(jobs[0])
    assert (result.method["kernel"], len(result.blocks)) == ("compiled", 32)


@pytest.mark.parametrize("command", ["value", "cashflows"])
def test_a_static_pool_loads_no_compiler(command):
    assert not from_the_shell(command, "pool-static")[1] & {"numba", "scipy"}


def test_python_loads_as_little_as_the_shell():
    program = "import json, quasipath as qp; print(qp.value(json.load(sys.stdin)))"
    output, loaded = in_a_new_process(program, given=json.dumps(SMALL["barrier"]).encode())
    assert "numpy kernel" in output
    assert not loaded & {*SLOW_TO_IMPORT, "typer"}


def test_each_public_name_is_found_by_itself():
    assert all(getattr(qp, name) is getattr(_public, name) for name in _public.__all__)
    assert not hasattr(qp, "MODELS")


def test_a_spec_shows_its_fields_before_it_has_been_used():
    program = "import inspect, quasipath as qp; print(*inspect.signature(qp.Lookback).parameters)"
    assert set(in_a_new_process(program)[0].split()) >= set(qp.Lookback.model_fields)


def test_a_job_is_whole_after_unpickling_in_a_new_process():
    deal = qp.example("cmo-ten-tranches")
    program = "import json, pickle; print(json.dumps(pickle.load(sys.stdin.buffer).to_document()))"
    assert json.loads(in_a_new_process(program, given=pickle.dumps(deal))[0]) == deal.to_document()

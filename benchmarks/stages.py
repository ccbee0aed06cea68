"""Each stage's nanoseconds a step, beside the least that this core's arithmetic allows."""

import json
import os
import platform
import subprocess
import sys

import numba
import numpy as np
from jobs import distinct_pools, plain, scripts_pools
from manual import publish
from timing import on_one_core, side_by_side

import quasipath as qp
from quasipath_worker.engine.preparation import prepare
from quasipath_worker.engine.runtime import tuned_for_kernels
from quasipath_worker.models.base import Backend, Observations
from quasipath_worker.numerics.exponentials import discounts
from quasipath_worker.numerics.simd.intrinsics import polynomial
from quasipath_worker.numerics.simd.inverse_normal import inverse_normal
from quasipath_worker.numerics.simd.loop_hints import HintingCompiler
from quasipath_worker.paths import build_paths
from quasipath_worker.pricers.mortgages.mortgage_rate import conditions_on
from quasipath_worker.sequences import make_sequence

STEPS, PATHS, POOLS = 360, 512, 100
TERMS = tuple(1 / n for n in range(1, 22))
TARGETS = {"AVX2 only": "x86-64-v3", "SSE2 only": "x86-64"}

# Counted in the assembly, for one step: what runs on the multipliers (multiply-adds, products,
# comparisons, blends; a 32-bit product is a half), then divisions, then square roots.
OPERATIONS = {
    "Sobol' cells, Owen-scrambled": (2, 0, 0),
    "Normal quantile": (21, 1, 1),
    "Bridge": (3, 0, 0),
    "Lognormal rates or prices": (16, 0, 0),
    "Paskov's MBS": (21, 1.5, 0),
    "Hull-White discounts": (16, 0, 0),
    "Mortgage rates": (2, 1, 0),
    "A pool, among 100": (30, 2, 0),
}

compiled = numba.njit(error_model="numpy", fastmath={"contract"}, pipeline_class=HintingCompiler)


@compiled
def multiply_adds(x, y):
    """Forty a step, in two chains, on numbers that stay in the first cache."""
    for _ in range(STEPS):
        for j in range(PATHS):
            y[j] = polynomial(x[j], TERMS) + polynomial(-x[j], TERMS)


@compiled
def divisions(x, y):
    for _ in range(STEPS):
        for j in range(PATHS):
            y[j] = 1 / x[j]


@compiled
def roots(x, y):
    for _ in range(STEPS):
        for j in range(PATHS):
            y[j] = np.sqrt(x[j])


def measured():
    """The least of many turns, which is the core's speed when it is left alone."""
    mbs = prepare(plain(qp.example("mbs-nonlinear"), PATHS))
    book = prepare(plain(scripts_pools(terms := distinct_pools(POOLS), [100] * POOLS), PATHS))
    sequence, tile = make_sequence(mbs.method, STEPS), range(PATHS)
    normals = inverse_normal(cells := sequence.points(0, tile))
    paths = build_paths(normals, mbs.tables, True)
    model, (mbs_pricer,), (pools,) = (
        book.portfolio.model,
        mbs.portfolio.pricers,
        book.portfolio.pricers,
    )
    rates = mbs.portfolio.model.simulate(paths, 1.0, True)
    state = model.simulate(
        build_paths(normals[: model.process.steps], book.tables, True), 1.0, True
    )
    discount_terms = model.log_discount_terms(pools.payment_lag)

    def observed(model, state):
        return Observations(model, state, Backend(compiled=True), PATHS)

    conditions, ratios = (
        conditions_on(observed(model, state)),
        state.discount_ratios(pools.payment_lag),
    )
    weights = np.ones((POOLS, model.months))
    x, y = np.linspace(0.1, 0.9, PATHS), np.empty(PATHS)
    stages = [
        lambda: sequence.points(0, tile),
        lambda: inverse_normal(cells),
        lambda: build_paths(normals, mbs.tables, True),
        lambda: mbs.portfolio.model.simulate(paths, 1.0, True),
        lambda: mbs_pricer.evaluate(observed(mbs.portfolio.model, rates)),
        lambda: discounts(state.x, *discount_terms, True),
        lambda: conditions_on(observed(model, state)),
    ]
    units = [lambda f=f: f(x, y) for f in (multiply_adds, divisions, roots)] + [paths.copy]
    times = side_by_side(*stages, *units, rounds=1000)
    least = [1e9 * min(turns) / (STEPS * PATHS) for turns in times]
    (turns,) = side_by_side(lambda: pools.present_values(conditions, ratios, weights), rounds=40)
    pool = 1e9 * min(turns) / (PATHS * sum(months for _, _, months, _ in terms))
    return [*least[: len(stages)], pool], least[len(stages) :]


def compiled_for(cpu):
    target = {"NUMBA_CPU_NAME": cpu, "NUMBA_CPU_FEATURES": ""}
    command = [sys.executable, __file__, "--json"]
    return json.loads(subprocess.check_output(command, env=os.environ | target))


def main():
    with on_one_core(), tuned_for_kernels():
        native, (forty, division, root, copy) = measured()
        if sys.argv[1:] == ["--json"]:
            return print(json.dumps(native))
        targets = TARGETS if platform.machine() in ("x86_64", "AMD64") else {}
        others = [compiled_for(cpu) for cpu in targets.values()]
    rows = []
    for (stage, counts), *times in zip(OPERATIONS.items(), native, *others, strict=True):
        products, divided, rooted = counts
        limits = {
            "multipliers": products * forty / 40,
            "divider": divided * division + rooted * root,
        }
        bound = max(limits, key=limits.get)
        cells = ", ".join(map(str, counts)), f"{limits[bound]:.2f} ({bound})"
        rows.append([stage, *cells, *(f"{time:.2f}" for time in times)])
    remark = (
        f"Here a multiply-add takes {forty / 40:.3f} ns, a division {division:.2f}, a square root "
        f"{root:.2f}, and copying a number of a tile {copy:.2f}."
    )
    header = ["Stage", "Multiply-adds, divisions, roots", "Limit", "Measured", *targets]
    return publish("stages", header, rows, remark)


if __name__ == "__main__":
    main()

"""Every method and instrument, in process and on Ray, with the same-answer guarantees."""

import pytest

import quasipath as qp
from tests.jobs import black_scholes, bond, job, mbs, option, vasicek

BOND = vasicek(0.05, 0.3, 0.06, 0.02), bond(100, 0.05, 24), bond(100, 0.02, 17, payments_per_year=2)
BOOK = qp.example("option-book").to_document()
ASSETS = black_scholes(0.03, [100, 90, 80], [0.2, 0.3, 0.25], correlation=0.4)
BASKETS = (
    option("basket", "put", 100, 1, weights=[1, 1, -1], fixings=4),
    option("basket", "call", 90, 2, aggregate="max", fixings=[0.3, 2]),
    option("asian", "call", None, 1, asset=1, average="geometric", fixings=5),
    option("lookback", "put", 80, 1, asset=2, monitoring=4),
)
REORDER = {"sequence": "van_der_corput", "reorder": True}

JOBS = {
    **{
        f"{sequence} {randomization}": job(*BOND, sequence=sequence, randomization=randomization)
        for sequence in ("niederreiter", "faure", "halton", "sobol_random_init")
        for randomization in ("owen", "linear", "shift", "none")
    },
    **{
        f"lattice {randomization}": job(*BOND, sequence="lattice", randomization=randomization)
        for randomization in ("shift", "tent", "none")
    },
    "hybrid": job(*BOND, quasi_dimensions=8, shuffle_dimensions=5),
    "depth first": job(*BOND, construction="depth_first"),
    "weighted": mbs(months=40, construction="weighted_bridge", weight=0.05),
    "ordered": job(*BOND, construction="ordered_bridge", order=[*range(24, 0, -1)]),
    "hessian": mbs(months=40, construction="hessian"),
    "gradient": mbs(months=80, construction="gradient", widening=1.5),
    "preintegrated baskets": job(
        ASSETS,
        option("basket", "call", 270, 1, weights=[1, 1, 1], fixings=4),
        *BASKETS,
        construction="gradient",
        control_variate="geometric",
        preintegration=True,
        widening=2,
    ),
    "taylor": job(*BOND, construction="pca", control_variate="taylor", antithetic=False),
    "monthly sum": job(
        {**BOND[0], "discounting": "monthly_sum"}, BOND[1], control_variate="taylor"
    ),
    "book": BOOK,
    "book in Euler steps": job({**BOOK["model"], "euler_steps": 10}, *BOOK["products"][:4]),
    "baskets": job(ASSETS, *BASKETS, construction="pca", control_variate="geometric"),
    "baskets in Euler steps": job({**ASSETS, "euler_steps": 8}, *BASKETS, construction="standard"),
    "reordered": job(*BOND, construction="standard", antithetic=False, **REORDER),
    "reordered pairs": {**BOOK, "method": {"construction": "standard", **REORDER}},
    "reordered bridge": mbs(months=40, control_variate="taylor", **REORDER),
    "reordered plainly": job(*BOND, randomization="none", **REORDER),
}


@pytest.mark.parametrize("name", JOBS)
def test_the_same_answer_everywhere(cluster, name):
    base = qp.load_job(JOBS[name]).replace(method={"paths": 5000})
    partitions = ["skip_ahead"] if base.method.reorder else ["skip_ahead", "leapfrog"]
    variants = [
        base.replace(method={"kernel": kernel}, distribution={"partition": p, "blocks": blocks})
        for p in partitions
        for kernel, blocks in (("compiled", 8), ("numpy", 3))
    ]
    whole = qp.value(base.replace(distribution={"blocks": 1}))
    assert whole.errors == []
    for variant, on_ray in zip(variants, cluster.map(variants), strict=True):
        assert on_ray.estimates == qp.value(variant).estimates
        assert cluster.job(on_ray.job).status().blocks_total == len(on_ray.blocks)
        values = [estimate.value for estimate in on_ray.estimates]
        assert values == pytest.approx([estimate.value for estimate in whole.estimates], rel=1e-12)
    rerun = base.replace(method=whole.method, distribution={"blocks": 1})
    assert qp.value(rerun).estimates == whole.estimates

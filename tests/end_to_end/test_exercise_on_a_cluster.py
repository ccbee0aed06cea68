import pytest

import quasipath as qp
from tests.exercise import american, bermudan, market
from tests.rates import g2, swaption


@pytest.mark.parametrize(
    ("model", "products", "risk"),
    [
        (
            market([36, 40], correlation=0.3),
            [american(asset=0, steps=6), bermudan(3, "call", aggregate="max")],
            "delta",
        ),
        (g2(), [swaption() | {"exercise": [1, 2, 3]}], "dv01"),
    ],
)
def test_a_cluster_gives_the_bits_of_this_process(cluster, model, products, risk):
    job = {
        "model": model,
        "products": products,
        "measures": ["price", "upper_bound", risk],
        "scenarios": [{"shift": 0.02}],
        "scenario_measures": ["price"],
        "method": {"paths": 1024},
        "distribution": {"blocks": 4},
    }
    assert cluster.submit(job).result().estimates == qp.value(job).estimates

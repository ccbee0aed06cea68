"""The studies of a user's functions on a cluster."""

import numpy as np
import pytest

import quasipath as qp
from tests.jobs import black_scholes, job

ASIAN = qp.Payoff(function=lambda s: np.maximum(s.mean(axis=1) - 100, 0), times=[0.5, 1])
JOBS = {
    "cube": qp.integral(lambda x: x.prod(axis=1), 3, tolerance=1e-3),
    "normal": qp.integral(lambda z: np.cos(z.sum(axis=1)), 3, "normal"),
    "payoff": job(black_scholes(0.05, 100, 0.25), ASIAN),
}


@pytest.mark.parametrize("name", JOBS)
def test_a_cluster_gives_the_same_studies(cluster, name):
    here, there = (qp.converge(JOBS[name], paths=[64], runs=2, client=c) for c in (None, cluster))
    assert [row.rms_error for row in here.rows] == [row.rms_error for row in there.rows]
    here, there = (qp.dimension(JOBS[name], points=64, client=c) for c in (None, cluster))
    assert here == there
    table = qp.scaling(cluster, JOBS[name], [1024], [2], repeats=1)
    assert [(row.paths, row.workers) for row in table.rows] == [(1024, 1), (1024, 2)]

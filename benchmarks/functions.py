"""A user's NumPy function in Quasipath and in QMCPy, by CPU time on one core, and our memory."""

import argparse
import os
import sys
import time
import tracemalloc
from statistics import mean

import function_jobs as jobs
from jobs import ONE_THREAD
from manual import judged, publish
from peers import CONFIDENCE, HEADER, Peer, agree, row
from timing import on_one_core

import quasipath as qp

MUST, AIM = 3, 10
RULES = {
    "net": "one net's bound",
    "lattice": "one lattice's bound",
    "lattice+tent": "one lattice's bound, with the tent",
    "nets": "99% interval on nets",
    "lattices": "99% interval on lattices",
}
KEISTER = qp.integral(jobs.keister, jobs.KEISTER_DIMENSIONS, "normal")
BUILT_IN = qp.example("asian-morohosi")
ASIAN = BUILT_IN.replace(products=[qp.Payoff(function=jobs.asian, times=jobs.TIMES.tolist())])


def our_seconds(job, tolerance, truth, allowed, seed):
    method = {**tolerance, "confidence": CONFIDENCE, "seed": seed}
    clock = time.process_time()
    result = qp.value(job.replace(method=method, distribution=ONE_THREAD))
    seconds = time.process_time() - clock
    assert result.converged
    agree("our estimate", truth, result.estimate().value, allowed)
    return seconds


def race(peer, work, name, job, tolerance, truth, rounds):
    """Yield a row for each of QMCPy's stopping rules. The targets are for the quickest.

    A last row sets the quickest beside our own lattice, which `auto` never chooses.
    """
    allowed = 2 * qp.Method(**tolerance).allowance(truth)
    our_seconds(job, tolerance, truth, allowed, 2**40)
    on_a_lattice = job.replace(method={"sequence": "lattice"})
    our_seconds(on_a_lattice, tolerance, truth, allowed, 2**40)
    pairs, lattice_seconds = {rule: [] for rule in RULES}, []
    for seed in range(rounds):
        ours, ours_on_a_lattice = (
            mean(our_seconds(one, tolerance, truth, allowed, 2 * seed + n) for n in range(2))
            for one in (job, on_a_lattice)
        )
        lattice_seconds.append(ours_on_a_lattice)
        for rule, times in pairs.items():
            # A rule that takes over twice as long as the quickest is run only once.
            if seed and times[0][0] > 2 * min(other[0][0] for other in pairs.values()):
                continue
            seconds, value = peer("qmcpy_function", name, rule, *tolerance.values(), seed)[1]
            agree(f"QMCPy's {rule}", value, truth, allowed)
            times.append((seconds, ours))
    ranked = sorted(pairs, key=lambda rule: mean(seconds for seconds, _ in pairs[rule]))
    for place, rule in enumerate(ranked):
        targets = () if place else (MUST, AIM)
        yield row(work, f"QMCPy, {RULES[rule]}", pairs[rule], *targets, typical=mean)
    best = [
        (theirs, ours) for (theirs, _), ours in zip(pairs[ranked[0]], lattice_seconds, strict=False)
    ]
    yield row(
        "The same, with `sequence: lattice`", f"QMCPy, {RULES[ranked[0]]}", best, typical=mean
    )


def speed_rows(peer, rounds):
    work = "Keister in 25 dimensions to a relative 1e-4"
    tolerance = {"relative_tolerance": 1e-4}
    yield from race(peer, work, "keister", KEISTER, tolerance, jobs.KEISTER, rounds)
    truth = qp.value(BUILT_IN.replace(method={"tolerance": 1e-4})).estimate().value
    work = "The Asian as a `Payoff` to ±1e-3"
    yield from race(peer, work, "asian", ASIAN, {"tolerance": 1e-3}, truth, rounds)


def peak_bytes(job, paths):
    """The most that Python and NumPy hold at once during a valuation."""
    tracemalloc.start()
    qp.value(job.replace(method={"paths": paths}, distribution=ONE_THREAD))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def memory_rows():
    for name, job in (("Keister", KEISTER), ("The Asian", ASIAN)):
        few, many = (peak_bytes(job, paths) for paths in (2**20, 2**23))
        yield [name, f"{few / 2**20:.1f} MiB", judged(f"{many / 2**20:.1f} MiB", many < 1.5 * few)]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3)
    rounds = parser.parse_args().rounds
    if not (python := os.environ.get("PEERS_PYTHON")):
        sys.exit("run 'make bench BENCHMARKS=functions', which installs the peers")
    os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
    with on_one_core():
        peer = Peer(python)
        try:
            remark = f"Peers: {peer('versions')[1]}. {rounds} rounds."
            is_slow = publish("functions", HEADER, speed_rows(peer, rounds), remark)
        finally:
            peer.close()
        grows = publish("function memory", ["Work", "2^20 points", "2^23 points"], memory_rows())
    sys.exit(is_slow or grows)


if __name__ == "__main__":
    main()

"""Quasipath beside its peers, in turns on one core. It exits with 1 on a miss or a disagreement."""

import json
import os
import subprocess
import sys
from pathlib import Path
from statistics import mean, median

import numpy as np
from jobs import ONE_THREAD, distinct_pools, plain, scripts_pools
from manual import judged, publish
from timing import on_one_core, side_by_side, timed

import quasipath as qp
from quasipath_worker.numerics.simd.inverse_normal import inverse_normal
from quasipath_worker.sequences import make_sequence

RUNS = Path(__file__).with_name("peer_runs.py")
MBS, BOND, ASIAN = map(qp.example, ("mbs-nonlinear", "bond-morokoff", "asian-morohosi"))
ROUNDS, CONFIDENCE = 7, 0.99
MIXED, IN_MIXED = {"precision": "mixed"}, "… in mixed precision"
HEADER = ["Work", "Peer", "Its time", "Ours", "Ratio (range)", "Must", "Aim"]


class Peer:
    def __init__(self, python):
        self.command = [python, RUNS]
        self._process = subprocess.Popen(self.command, stdin=-1, stdout=-1, text=True)

    def __call__(self, *run):
        """Its seconds and its value."""
        print(json.dumps(run), file=self._process.stdin, flush=True)
        return json.loads(self._process.stdout.readline())

    def close(self):
        self._process.communicate()


def agree(what, theirs, ours, allowed):
    if not (np.abs(np.subtract(theirs, ours)) <= allowed).all():
        sys.exit(f"{what}: the peer has {theirs} and Quasipath {ours}")


def row(work, peer, pairs, must=None, aim=None, typical=median):
    """`pairs` are their seconds and ours, for each round."""
    theirs, ours = (typical(times) for times in zip(*pairs, strict=True))
    ratios = [a / b for a, b in pairs]
    ratio = median(ratios) if typical is median else theirs / ours
    digits = 2 if ratio < 3 else 1 if ratio < 30 else 0
    found = f"{ratio:.{digits}f}× ({min(ratios):.{digits}f} to {max(ratios):.{digits}f})"
    targets = [judged(f"{must}×", ratio >= must) if must else "", f"{aim}×" if aim else ""]
    wins = ": **the peer wins**" * (ratio < 1 and "Release" not in peer)
    return [work, peer, duration(theirs), duration(ours), found + wins, *targets]


def duration(seconds):
    units = [(1, "s"), (1e3, "ms"), (1e6, "µs")]
    scale, unit = next((u for u in units if seconds * u[0] >= 1), (1e9, "ns"))
    return f"{float(f'{seconds * scale:.3g}'):,g} {unit}"


def rates(theirs, their_count, ours, our_count, rounds=ROUNDS):
    ours()
    return [(theirs() / their_count, timed(ours) / our_count) for _ in range(rounds)]


def at_its_best_chunk(peer, *run, chunks=(256, 1024, 4096)):
    """A function that times the run, and the run's value."""
    (_, value), chunk = min((peer(*run, chunk), chunk) for chunk in chunks)
    return lambda: peer(*run, chunk)[0], value


def against_the_script(peer, name, job, script_paths, our_paths, **method):
    theirs, (means, errors) = at_its_best_chunk(peer, "script", name, [script_paths])
    job = plain(job, our_paths, **method)
    agree(name, means[0], qp.value(job).estimate().value, errors[0])
    return rates(theirs, script_paths, lambda: qp.value(job), our_paths)


def against_quantlib(peer, truth):
    job = plain(ASIAN, 2**22)
    agree("QuantLib's Asian", peer("quantlib_asian", 2**16)[1], truth, 0.01)
    agree("the plain Asian", qp.value(job).estimate().value, truth, 0.01)
    return rates(lambda: peer("quantlib_asian", 2**16)[0], 2**16, lambda: qp.value(job), 2**22)


def normals(peer):
    def ours():
        sequence = make_sequence(qp.Method(), 360)
        for start in range(0, 2**19, 512):
            tile = inverse_normal(sequence.points(0, range(start, start + 512)))
        return np.square(tile).mean()

    theirs, value = at_its_best_chunk(peer, "scipy_normals", 2**16)
    agree("the normals' mean square", [value, ours()], 1, 0.002)
    return rates(theirs, 360 * 2**16, ours, 360 * 2**19)


def pools(peer, count, script_paths, our_paths, **method):
    """Quoted at the script's prices, whose spread is zero. A duration is a year at the least."""
    terms = distinct_pools(count)
    run = "script", "pool_values", [terms, script_paths]
    theirs, (prices, errors) = at_its_best_chunk(peer, *run, chunks=(1024, 4096))
    job = plain(scripts_pools(terms, prices), our_paths, **method)
    spreads = [estimate.value for estimate in qp.value(job).estimates[:count]]
    agree("the pools' OAS", 0, spreads, np.divide(errors, prices) / 2)
    return rates(theirs, count * script_paths, lambda: qp.value(job), count * our_paths, rounds=5)


def to_a_tolerance(job, tolerance, truth, rivals, rounds):
    """Pairs of times for each rival, a function of the seed. Ours is the mean of ten seeds."""

    def ours(seed):
        method = {"tolerance": tolerance, "confidence": CONFIDENCE, "seed": seed}
        result = qp.value(job.replace(method=method, distribution=ONE_THREAD))
        assert result.converged
        agree("our estimate", truth, result.estimate().value, 2 * tolerance)

    ours(2**40)
    pairs = [[] for _ in rivals]
    for round_ in range(rounds):
        for rival, own in zip(rivals, pairs, strict=True):
            seconds, value = rival(round_)
            agree("the peer's estimate", value, truth, 2 * tolerance)
            seeds = range(10 * round_, 10 * round_ + 10)
            own.append((seconds, mean(timed(lambda seed=seed: ours(seed)) for seed in seeds)))
    return pairs


def asian_to_a_tolerance(peer, truth):
    """QuantLib has no error bar for Sobol' points, so it is told the size that is close enough."""

    def is_close(paths):
        return abs(peer("quantlib_asian", paths, True)[1] - truth) <= 1e-3

    paths = next(2**n for n in range(10, 24) if is_close(2**n) and is_close(2 ** (n + 1)))
    rivals = {
        "QMCPy, PCA": lambda seed: peer("qmcpy_asian", 1e-3, False, seed),
        "QMCPy, PCA and control": lambda seed: peer("qmcpy_asian", 1e-3, True, seed),
        f"QuantLib, told to use {paths:,} paths": lambda _: peer("quantlib_asian", paths, True),
    }
    races = to_a_tolerance(ASIAN, 1e-3, truth, rivals.values(), ROUNDS)
    ranked = sorted(zip(rivals, races, strict=True), key=lambda r: mean(t for t, _ in r[1]))
    for place, (name, pairs) in enumerate(ranked):
        yield row("The Asian to ±1e-3", name, pairs, *(() if place else (90, 200)), typical=mean)


def from_the_shell(peer):
    job = json.dumps(plain(ASIAN, 4096).to_document())
    runs = [
        (peer.command, '["quantlib_asian", 4096]'),
        ([sys.executable, "-m", "quasipath", "value", "-"], job),
    ]
    settings = {"text": True, "capture_output": True, "check": True}
    times = side_by_side(
        *(lambda c=c, i=i: subprocess.run(c, input=i, **settings) for c, i in runs)
    )
    return list(zip(*times, strict=True))


def rows(peer):
    mbs, asian = (
        qp.value(job.replace(method={"paths": 2**21})).estimate().value for job in (MBS, ASIAN)
    )
    script = "Plain script"
    pairs = against_the_script(peer, "mbs_values", MBS, 2**16, 2**20)
    yield row("Nonlinear MBS, a path", script, pairs, 12, 25)
    pairs = against_the_script(peer, "mbs_values", MBS, 2**16, 2**20, **MIXED)
    yield row(IN_MIXED, script, pairs)
    rivals = [lambda seed, c=c: peer("qmcpy_mbs", 1e-4, c, seed) for c in (CONFIDENCE, None)]
    student, bound = to_a_tolerance(MBS, 1e-4, mbs, rivals, rounds=3)
    yield row("The MBS to ±1e-4", "QMCPy, 99% interval", student, 160, 400, typical=mean)
    yield row("The MBS to ±1e-4", "QMCPy, one net's bound", bound, typical=mean)
    yield row("52-fixing Asian, a path", "QuantLib", against_quantlib(peer, asian), 30, 60)
    pairs = against_the_script(peer, "asian_values", ASIAN, 2**19, 2**22)
    yield row("52-fixing Asian, a path", script, pairs)
    pairs = against_the_script(peer, "asian_values", ASIAN, 2**19, 2**22, **MIXED)
    yield row(IN_MIXED, script, pairs, 11, 20)
    yield from asian_to_a_tolerance(peer, asian)
    yield row("Sobol' normals in 360 dimensions, each", "SciPy", normals(peer), 6, 12)
    yield row("OAS of 100 pools, a pool-path", script, pools(peer, 100, 4096, 2**15), 20, 40)
    yield row("OAS of one pool, a path", script, pools(peer, 1, 2**14, 2**19))
    yield row(IN_MIXED, script, pools(peer, 1, 2**14, 2**19, **MIXED), 20, 40)
    pairs = against_the_script(peer, "bond_values", BOND, 2**16, 2**19)
    yield row("Vasicek bond, a path", script, pairs, 8)
    yield row("The Asian on 4,096 paths, from the shell", "QuantLib", from_the_shell(peer), 0.45, 1)


def main():
    if not (python := os.environ.get("PEERS_PYTHON")):
        sys.exit("run 'make bench BENCHMARKS=peers', which installs the peers")
    os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
    with on_one_core():
        peer = Peer(python)
        try:
            sys.exit(publish("peers", HEADER, rows(peer), f"Peers: {peer('versions')[1]}."))
        finally:
            peer.close()


if __name__ == "__main__":
    main()

"""`auto`, pilot included, against the best fixed method: the time to a tolerance. Target: 1.5×.

Every combination is screened on a short run, and the two best then race `auto`. The tolerance is
what the best reaches in a little over a second. It varies with the seed, because rounds double and
one tolerance would favour whichever method happens to meet it just before a doubling.
"""

import argparse
import itertools
import math
import sys
import time

from manual import judged, publish

import quasipath as qp

TARGET = 1.5
SECONDS = 1.4
SECONDS_TO_SCREEN = 0.06
RIVALS = 2
# The pilot makes no trials under curve models. Heston and early exercise have their own races.
MODELS, EXERCISED = ("black_scholes", "lognormal_rate", "vasicek"), ("bermudan", "american")
SIMULATED = {"closed_form": False, "precision": "double"}
CHOICES = {
    "construction": ["standard", "bridge", "pca", "gradient"],
    "antithetic": [True, False],
    "control_variate": ["none", "taylor", "geometric"],
    "preintegration": [False, True],
    "widening": [1, 1.5],
}


def problems():
    """The shipped examples without their methods. Some then are one problem."""
    found = {}
    for name in qp.examples():
        job = qp.example(name)
        if job.model.kind in MODELS and not any(p.kind in EXERCISED for p in job.products):
            found.setdefault((job.model, job.products), []).append(name)
    for (model, products), names in found.items():
        yield names, qp.Job(model=model, products=products, method=SIMULATED)


def half_width(result):
    return max(e.half_width for e in result.estimates)


def paths_in(seconds, job, method):
    qp.value(job.replace(method={**method, "paths": 64}))
    result = qp.value(job.replace(method={**method, "paths": 2**15}, distribution={"blocks": 1}))
    return 2 ** round(math.log2(seconds * result.paths / result.blocks[0].seconds))


def screened(job):
    """The methods by their work for the same error."""
    ranked, paths = [], paths_in(SECONDS_TO_SCREEN, job, {k: v[0] for k, v in CHOICES.items()})
    can_integrate = qp.value(job.replace(method={"paths": 64})).method["preintegration"]
    for values in itertools.product(*CHOICES.values()):
        method = dict(zip(CHOICES, values, strict=True))
        if method["preintegration"] and not can_integrate:
            continue
        try:
            result = qp.value(
                job.replace(method={**method, "paths": paths}, distribution={"blocks": 4})
            )
        except qp.InvalidJobError:
            continue
        seconds = sorted(block.seconds for block in result.blocks)[1]
        ranked.append((seconds * max(e.stderr for e in result.estimates), method))
    return [method for _, method in sorted(ranked, key=lambda entry: entry[0])]


def words(method):
    control = method["control_variate"]
    parts = [
        method["construction"],
        "antithetic" * method["antithetic"],
        control * (control != "none"),
        "preintegrated" * method["preintegration"],
        f"widened {method['widening']:g}" * (method["widening"] != 1),
    ]
    return ", ".join(filter(None, parts))


def race(job, seeds):
    rivals = screened(job)[:RIVALS]
    paths = paths_in(2 * SECONDS, job, rivals[0])
    probe = qp.value(
        job.replace(method={**rivals[0], "paths": paths, "replicates": 32, "seed": 99})
    )
    times, chosen = [[] for _ in range(RIVALS + 1)], []
    for seed in range(seeds):
        tolerance = half_width(probe) * 2 ** (seed / seeds)
        for method, spent in zip([{}, *rivals], times, strict=True):
            clock = time.perf_counter()
            result = qp.value(job.replace(method={**method, "tolerance": tolerance, "seed": seed}))
            spent.append(time.perf_counter() - clock)
            assert result.converged
            chosen += [] if method else [words(result.method)]
    automatic, *fixed = (sum(spent) / seeds for spent in times)
    best = rivals[fixed.index(min(fixed))]
    return half_width(probe), automatic, min(fixed), words(best), max(chosen, key=chosen.count)


def row(names, job, seeds):
    tolerance, automatic, fixed, best, chosen = race(job, seeds)
    ratio = judged(f"{automatic / fixed:.2f}", automatic <= TARGET * fixed)
    label = ", ".join(f"`{name}`" for name in names)
    return [label, f"{tolerance:.0e}", best, f"{fixed:.1f}", chosen, f"{automatic:.1f}", ratio]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    seeds = parser.parse_args().seeds
    header = [
        "Example",
        "Tolerance",
        "Best fixed",
        "Seconds",
        "`auto` mostly picks",
        "Seconds",
        "Ratio",
    ]
    rows = (row(names, job, seeds) for names, job in problems())
    sys.exit(publish("automatic", header, rows, f"Means of {seeds} seeds."))


if __name__ == "__main__":
    main()

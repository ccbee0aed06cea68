from itertools import product

from markdown_table import table
from page import error_at, panels, picture, powers, rate

import quasipath as qp

PROBLEMS = {"Nearly linear": "mbs-nearly-linear", "Nonlinear": "mbs-nonlinear"}
SEQUENCES = {"Sobol'": "sobol", "Niederreiter": "niederreiter"}
PATHS = {"SD": "standard", "SBB": "bridge", "WBB": "weighted_bridge+weight=0.01"}

# Chapter 6's rates for SD, SBB and WBB, by problem, sequence and antithetics. He gives WBB's as a
# gain on SBB's.
PRINTED_RATES = {
    ("Nearly linear", "Sobol'", False): (0.59, 0.76, 0.80),
    ("Nearly linear", "Sobol'", True): (0.51, 0.71, None),
    ("Nearly linear", "Niederreiter", False): (0.63, 0.69, 0.71),
    ("Nearly linear", "Niederreiter", True): (0.59, 0.68, None),
    ("Nonlinear", "Sobol'", False): (None, 0.71, 0.77),
    ("Nonlinear", "Sobol'", True): (0.43, 0.78, None),
    ("Nonlinear", "Niederreiter", False): (None, 0.65, 0.73),
    ("Nonlinear", "Niederreiter", True): (0.57, 0.81, None),
}
# Tables 5.1 and 5.2: the effective dimensions at 99% and 95%, and the order's α and r.
PRINTED_DIMENSIONS = {
    "Nearly linear": {
        0: (25, 9, 0.71, 1.31),
        0.005: (21, 5, 0.36, 1.21),
        0.01: (23, 4, 0.17, 0.92),
        0.015: (25, 4, 0.17, 0.92),
        0.02: (25, 7, 0.26, 1.01),
    },
    "Nonlinear": {
        0: (25, 17, 0.73, 0.99),
        0.005: (25, 7, 0.40, 0.98),
        0.01: (20, 4, 0.21, 1.03),
        0.015: (21, 4, 0.16, 0.93),
        0.02: (25, 5, 0.17, 0.82),
    },
}
PRINTED_SHARES = {"Nearly linear": "99.96%", "Nonlinear": "94.1%"}


def label(path, antithetic):
    return path + ", anti" * antithetic


def convergence():
    rows, figures = [], {}
    for problem, sequence in product(PROBLEMS, SEQUENCES):
        methods = {"MC": "pseudo"} | {
            label(path, pair): f"{SEQUENCES[sequence]}+quasi_dimensions=40+{words}"
            + "+antithetic" * pair
            for pair, (path, words) in product((False, True), PATHS.items())
        }
        study = qp.converge(qp.example(PROBLEMS[problem]), methods, powers(8, 14, 2))
        figures[f"{problem}, {sequence}"] = study, list(methods)
        for pair in (False, True):
            printed = zip(PATHS, PRINTED_RATES[problem, sequence, pair], strict=True)
            cells = (f"{his or '-'} / {rate(study, label(path, pair))}" for path, his in printed)
            bridge, weighted = (error_at(study, label(p, pair), 4096) for p in ("SBB", "WBB"))
            rows.append([problem, label(sequence, pair), *cells, f"{bridge / weighted:.1f}"])
    header = ["Problem", "Points", *(f"{path}: his / our α" for path in PATHS), "Gain of WBB"]
    return table(header, rows), panels(
        "surkov", "Error against paths under three constructions", figures, 2
    )


def dimensions():
    rows, shares = [], []
    for problem, printed in PRINTED_DIMENSIONS.items():
        job = qp.example(PROBLEMS[problem])
        for weight, (at_99, at_95, constant, order) in printed.items():
            bridge = {"construction": "weighted_bridge", "weight": weight}
            found = qp.dimension(job.replace(method=bridge), points=1024)
            ours = " / ".join(str(effective.dimension) for effective in found.effective)
            law = f"{found.order.constant.value:.2f}·s^-{found.order.rate.value:.2f}"
            rows.append(
                [problem, weight, f"{at_99} / {at_95}", ours, f"{constant:.2f}·s^-{order}", law]
            )
        found = qp.dimension(job.replace(method={"construction": "standard"}))
        ours = found.one_dimensional_share.text("%"), found.binned_share.text("%")
        search = qp.best_weight(job, points=1024)
        shares.append([problem, PRINTED_SHARES[problem], *ours, "0.01 to 0.015", search.best])
    return (
        table(["Problem", "λ", "His dimension at 99% / 95%", "Ours", "His order", "Ours"], rows),
        table(
            [
                "Problem",
                "Quoted one-dimensional share",
                "Pick-freeze",
                "Binned",
                "His best λ",
                "Ours",
            ],
            shares,
        ),
        picture("weights", "Unexplained variance against the weight", search.plot()),
    )


def section():
    rates, errors = convergence()
    effective, shares, weights = dimensions()
    return f"""\
## Surkov, *Valuation of Mortgage-Backed Securities in a Distributed Environment*

This repeats his appendix, in which the points are quasi-random in the first 40 dimensions and
pseudo-random in the other 320. He builds paths in time order (SD), by the Brownian bridge (SBB) and
by his weighted bridge (WBB, here with the weight λ = 0.01). The last column is how many times
smaller WBB's error is than SBB's at N = 4,096.

{rates}

{errors}

He finds a rate by fitting a line along the top of one run's errors. That gave him rates from 0.34
to 0.57 for plain Monte Carlo, whose true rate is ½, so differences of a tenth mean little. Like
him, we find that the weighted bridge lowers the error without antithetic pairs, but hardly at all
with them. Unlike him, we do not find that it improves the rate. Its smaller error is sooner
dominated by the 320 pseudo-random dimensions, whose error falls at a rate of ½.

The next tables and plot repeat his tables 5.1 and 5.2 and his figure 5.2. The page on
[studies](studies.md#dimension) defines the effective dimension, its order, and the pick-freeze and
binned estimators.

{effective}

{shares}

{weights}

He estimates dimensions by binning, which sees only the terms that depend on one dimension. It
therefore never explains 99% of the nonlinear problem's variance, and his dimensions stop at 25. Our
estimates also count the interactions between dimensions. Our weighted bridge follows his formula
rather than his worked example, as [methods](methods.md#the-papers) explains. The one-dimensional
shares are for paths built in time order. The binned shares are lower partly because 64 bins miss
0.4% of the variance of even a linear function.
"""

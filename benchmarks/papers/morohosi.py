from markdown_table import table
from page import error_at, panels, powers

import quasipath as qp

PROBLEMS = {
    "European call": "european-morohosi",
    "MBS": "mbs-morohosi",
    "Asian call": "asian-morohosi-euler",
}
METHODS = {
    "Sobol', scrambled": "sobol+owen",
    "Sobol', shifted": "sobol+shift",
    "Faure, scrambled": "faure+owen",
    "Faure, generalised": "faure+linear",
    "Sobol', 30 permuted": "sobol+shuffle_dimensions=30",
}
N = 4096


def section():
    studies = {
        name: qp.converge(qp.example(e), METHODS, powers(8, 13)) for name, e in PROBLEMS.items()
    }
    rows = [[m, *(f"{error_at(s, m, N) / s.value:.1e}" for s in studies.values())] for m in METHODS]
    figures = {name: (study, METHODS) for name, study in studies.items()}
    return f"""\
## Morohosi, Kobayashi and Fushimi, *Estimating the Error of Quasi-Monte Carlo Integrations*

This repeats their figures 1 to 3, with paths built in time order. They report three findings.
First, scrambling and shifting give the same errors. Second, generalised Faure points give smaller
errors than Sobol' points. Third, Sobol' points converge very slowly on the MBS and the Asian
option, unless the first 30 coordinates are permuted. These are our relative errors at N = {N:,}:

{table(["Points", *PROBLEMS], rows)}

{panels("morohosi", "Error against paths under scrambling and shifting", figures, 3)}

We reproduce none of the three findings. Scrambled Sobol' points have a half to a third of the error
of shifted ones, and less error than Faure points. They do not converge slowly, and permuting them
brings no gain. Most likely the authors' direction numbers hid the benefit of scrambling, but we do
not have those numbers to check. Faure points in 360 dimensions use base 367, so these sample sizes
are far too small to form a full net.
"""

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

Their figures 1 to 3, with paths in time order. They find no difference between scrambling and
shifting; smaller errors from generalised Faure points than from Sobol' points; and very slow
convergence of Sobol' points on the MBS and the Asian, until the first 30 coordinates are permuted.
Our relative errors at N = {N:,}:

{table(["Points", *PROBLEMS], rows)}

{panels("morohosi", "Error against paths under scrambling and shifting", figures, 3)}

None of the three recurs. Scrambled Sobol' points have a half to a third of the error of shifted
ones, and less than Faure points; they are not slow, and permuting them brings no gain. Most likely
their direction numbers hid the benefit of scrambling; we do not have them to check. Faure points in
360 dimensions have base 367, so these sizes are far from a full net.
"""

from markdown_table import table
from page import error_at, picture, powers, rate

import quasipath as qp

EXACT = 143.2973925856
# The rate, the relative error at N = 10,000, and the seconds for that N.
PRINTED = {
    "MC": (0.508, 6.05e-4, 34),
    "QMC": (0.632, 1.05e-4, 22),
    "MC-anti": (0.518, 4.42e-5, 40),
    "QMC-anti": (0.591, 9.90e-5, 28),
    "QMC-BB-anti": (0.779, 7.33e-6, 32),
    "MC-TAY": (0.508, 4.44e-7, 496),
    "QMC-BB-TAY": (0.650, 1.38e-7, 517),
    "REO": (0.530, 3.04e-5, 46),
    "REO-anti": (0.491, 3.00e-5, 61),
    "REO-BB-anti": (0.461, 4.01e-5, 63),
}


def section():
    bond = qp.example("bond-morokoff").replace(name="Morokoff's 30-year bond")
    study = qp.converge(bond, ["morokoff"], powers(8, 14), reference=EXACT)
    rows = []
    for method, (alpha, error, seconds) in PRINTED.items():
        largest, pair = study.rows_of(method)[-1], 1 + study.methods[method]["antithetic"]
        ours = (
            error_at(study, method, 10_000) / EXACT,
            10_000 * pair * largest.seconds / largest.paths,
        )
        rows.append(
            [
                method,
                alpha,
                rate(study, method),
                f"{error:.2e}",
                f"{ours[0]:.1e}",
                seconds,
                f"{ours[1]:.2f}",
            ]
        )
    header = ["Method", "His α", "Ours", "His relative error", "Ours", "His seconds", "Ours"]
    return f"""\
## Morokoff, *Generating Quasi-Random Paths for Stochastic Processes*

This repeats his table 1 and figures 1 and 2, which value a 30-year bond. The errors and times are
for N = 10,000. Our times are for one core of the machine described in
[performance](performance.md).

{table(header, rows)}

{picture("morokoff", "Error against paths and against time for ten methods", study.plot())}

The Monte Carlo rows depend only on variances, and they agree with his. So do the rows for
reordering. Without the control variate, our Sobol' points have errors six to eleven times smaller
than his. He traces his errors to pairs of dimensions in which the points are uneven. Joe and Kuo
chose their direction numbers to improve just such pairs, and scrambling helps too.

He fits his rates up to N = 131,072, and we fit ours up to 16,384 paths. Our reordering is
randomised, so its N need not be a power of three, as his is. Our Taylor control takes little time
because the bond's Hessian needs only one pass over a path.
"""

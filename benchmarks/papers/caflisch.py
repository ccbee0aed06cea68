from markdown_table import table
from page import error_at, panels, picture, powers, rate

import quasipath as qp
from quasipath._studies.points import projections_figure

METHODS = {
    "MC": "pseudo",
    "QR": "sobol",
    "MC-anti": "pseudo+antithetic",
    "QR-anti": "sobol+antithetic",
    "QR-anti, BB": "sobol+bridge+antithetic",
}
N = 8192


def section():
    more = {"QR-50": "sobol+quasi_dimensions=50", "MC-anti, Taylor": "pseudo+antithetic+taylor"}
    linear = qp.converge(qp.example("mbs-nearly-linear"), METHODS | more, powers(8, 14))
    other = qp.converge(
        qp.example("mbs-nonlinear"), METHODS | {"QR-BB": "sobol+bridge"}, powers(8, 14)
    )

    def gain(figure, study, method, over, printed):
        ratio = error_at(study, over, N) / error_at(study, method, N)
        return [figure, f"{method} over {over}", printed, f"{ratio:.1f}"]

    rows = [
        [4, "The rate of MC", "½", rate(linear, "MC")],
        gain(4, linear, "QR-50", "MC", "Almost none"),
        gain(4, linear, "QR", "MC", "Dramatic"),
        gain(5, linear, "MC-anti", "MC", "Over 50"),
        gain(5, linear, "QR-anti", "MC-anti", "None"),
        gain(5, linear, "QR-anti, BB", "MC-anti", "Nearly 10"),
        [5, "The rate of QR-anti, BB", "About ¾", rate(linear, "QR-anti, BB")],
        gain(6, linear, "MC-anti, Taylor", "MC-anti", "5 to 10"),
        *(gain(7, other, method, "MC", "4 to 8") for method in ("MC-anti", "QR", "QR-anti")),
        gain(8, other, "QR-BB", "QR", "Over 3"),
        gain(8, other, "QR-anti, BB", "QR", "About 30"),
    ]
    figures = {
        "Figure 4: nearly linear": (linear, ["MC", "QR-50", "QR"]),
        "Figure 5: nearly linear": (linear, ["MC", "MC-anti", "QR-anti", "QR-anti, BB"]),
        "Figure 6: nearly linear": (linear, ["MC", "MC-anti, Taylor", "QR-anti, BB"]),
        "Figure 7: nonlinear": (other, ["MC", "MC-anti", "QR", "QR-anti"]),
        "Figure 8: nonlinear": (other, ["MC", "QR", "QR-BB", "QR-anti, BB"]),
    }
    sizes = powers(6, 12, 2)
    ratios = [
        [d, *(f"{row.l2_ratio:.2f}" for row in qp.discrepancy(qp.points(4096, d), sizes))]
        for d in (3, 8)
    ]
    plain = qp.points(4096, 28, randomization="none")
    projections = projections_figure(plain, [(1, 2), (27, 28)], "4,096 unrandomised Sobol' points")
    return f"""\
## Caflisch and Morokoff

This repeats figures 4 to 8 of *Valuation of Mortgage Backed Securities Using the Quasi-Monte Carlo
Method*. The gain of one method over another is how many times smaller its error is. Our gains are
for N = {N:,}.

{table(["Figure", "Gain or rate", "Their text", "Ours"], rows)}

{panels("caflisch", "Error against paths for the two mortgages", figures, 3)}

The gains from antithetic pairs alone follow from the variances, and agree with theirs. Without the
bridge, our Sobol' points gain more than they report, for the same reason as in Morokoff's table.
That leaves less for the bridge to gain. The Taylor control gains more than they found, and we
cannot tell why from their text.

Their figure 2 shows that the higher the dimension, the more points a sequence needs before its L2
discrepancy falls below that of random points. The table gives our discrepancy as a ratio to that of
random points. Their figures 1 and 3 show an even and an uneven pair of dimensions, as our plot
does.

{table(["Dimensions", *(f"N = {n:,}" for n in sizes)], ratios)}

{picture("projections", "An even and an uneven projection", projections)}
"""

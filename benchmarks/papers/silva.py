from markdown_table import table
from page import error_at, panels, powers, rate

import quasipath as qp

# Of the 251-price geometric average, in closed form.
EXACT = 10.2658836
METHODS = {
    "MC, Cholesky": "pseudo",
    "MC, PCA": "pseudo+pca",
    "Their Sobol', Cholesky": "sobol_random_init",
    "Their Sobol', PCA": "sobol_random_init+pca",
    "Our Sobol', PCA": "sobol+pca",
}
PRINTED = {
    "MC, Cholesky": "The baseline",
    "MC, PCA": "No better",
    "Their Sobol', Cholesky": "Near Monte Carlo, and mostly below it",
    "Their Sobol', PCA": "Very close by N = 5,000; for the basket, a tenth of the paths",
    "Our Sobol', PCA": "",
}
N = 5000


def section():
    asian = qp.converge(qp.example("asian-silva"), METHODS, powers(8, 14, 2), reference=EXACT)
    basket = qp.converge(qp.example("basket-55"), METHODS, powers(8, 12))
    rows = [
        [
            m,
            said,
            f"{error_at(asian, m, N) / EXACT:.3%}",
            rate(asian, m),
            f"{error_at(basket, m, N) / basket.value:.3%}",
        ]
        for m, said in PRINTED.items()
    ]
    figures = {
        "Geometric Asian, 250 dimensions": (asian, METHODS),
        "Basket, 550 dimensions": (basket, METHODS),
    }
    return f"""\
## Silva and Barbe

*Quasi-Monte Carlo in Finance: Extending for Problems of High Effective Dimension*.

Their figures 1, 2 and 6 compare paths built from the Cholesky factor with paths built from
principal components, which they call the Schur decomposition. Our relative errors are for
N = {N:,}.

{table(["Method", "Their text", "Asian's error", "Its α", "Basket's error"], rows)}

{panels("silva", "Error against paths under Cholesky and PCA", figures, 2)}

The methods rank in the same order as in their paper. They plot single runs against the price of a
continuously averaged option, which is 0.07% above this contract's price. They do not give their
basket's data, so ours are made up, and only the pattern of its errors can be compared.
"""

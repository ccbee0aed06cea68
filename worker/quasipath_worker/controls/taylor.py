"""The price's Taylor expansion about the mean path, to second order.

Morokoff, "Generating quasi-random paths for stochastic processes", equation 5.29.
"""

from typing import cast

import numpy as np

from quasipath_worker.arrays import Floats, Tables
from quasipath_worker.controls.control import Control
from quasipath_worker.paths.hessian import hessian_rotation
from quasipath_worker.payoffs import Payoffs
from quasipath_worker.products.product import ProductKernel, Smooth

# The flattest directions are dropped, which spares most of a dense product. The more the expansion
# leaves unexplained, the larger the share of its variance that can go unnoticed.
_LEAST_DROPPED, _MOST_DROPPED = 1e-8, 1e-4
_PAIRS_TO_JUDGE_BY = 32


class TaylorControl(Control):
    suits = "smooth products, such as paskov_mbs and coupon_bond"

    @staticmethod
    def applies_to(product: ProductKernel) -> bool:
        return isinstance(product, Smooth)

    @staticmethod
    def plan(product: ProductKernel, payoffs: Payoffs) -> Tables:
        gradient, hessian = cast(Smooth, product).derivatives()
        process = payoffs.model.process
        curvatures, to_path = hessian_rotation(process, hessian, process.time_root())
        beyond = np.cumsum(np.square(curvatures[::-1] / (curvatures[0] or 1)))[::-1]
        dropped = np.square(_unexplained_share(product, payoffs, curvatures, to_path)) / 4
        kept = beyond > min(max(_LEAST_DROPPED, dropped), _MOST_DROPPED) * beyond[0]
        # Row k reads the rotation's k-th normal back from a path, however that was built.
        readers = (hessian @ to_path[:, kept] / curvatures[kept]).T
        halves = curvatures[kept] / 2
        mean = halves @ np.square(readers @ to_path).sum(axis=1)
        return {
            "gradient": gradient,
            "readers": readers.copy(),
            "halves": halves,
            "mean": np.array(mean),
        }

    def __call__(self, paths: Floats) -> Floats:
        tables = self._tables
        quadratic: Floats = tables["halves"] @ np.square(tables["readers"] @ paths) - tables["mean"]
        return quadratic if self._method.antithetic else quadratic + tables["gradient"] @ paths


def _unexplained_share(
    product: ProductKernel, payoffs: Payoffs, curvatures: Floats, to_path: Floats
) -> float:
    """The variance of a pair's price less the quadratic term, over that of the term."""
    normals = np.random.default_rng(0).standard_normal((len(curvatures), _PAIRS_TO_JUDGE_BY))
    paths, quadratic = to_path @ normals, curvatures / 2 @ np.square(normals)
    states = (payoffs.model.evolve(paths, sign, False) for sign in (1, -1))
    price_row = product.outputs.index("price")
    up, down = (np.atleast_2d(product.evaluate(state))[price_row] for state in states)
    return float(np.var((up + down) / 2 - quadratic) / np.var(quadratic))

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

# Dropping the flattest directions, with this share of the quadratic term's variance among them,
# costs no accuracy that matters and spares most of a dense product.
_NEGLIGIBLE = 1e-8


class TaylorControl(Control):
    suits = "smooth products, such as paskov_mbs and coupon_bond"

    @staticmethod
    def applies_to(product: ProductKernel) -> bool:
        return isinstance(product, Smooth)

    @staticmethod
    def plan(product: ProductKernel, payoffs: Payoffs) -> Tables:
        gradient, hessian = cast(Smooth, product).derivatives()
        process = payoffs.model.process
        curvatures, to_path = hessian_rotation(process, hessian)
        beyond = np.cumsum(np.square(curvatures[::-1] / (curvatures[0] or 1)))[::-1]
        kept = beyond > _NEGLIGIBLE * beyond[0]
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

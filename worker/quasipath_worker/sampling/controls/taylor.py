"""The Taylor control: a price's expansion about the mean path, to second order.

It is equation 5.29 of Morokoff, "Generating quasi-random paths for stochastic processes".
"""

from collections.abc import Iterator

import numpy as np

from quasipath_worker.models.base import Model
from quasipath_worker.numerics.arrays import Floats, Reals, Tables
from quasipath_worker.numerics.simd.jit import kernel
from quasipath_worker.paths.process import GaussianProcess
from quasipath_worker.pricers.base import Pricer, RunningHessian
from quasipath_worker.sampling.controls.base import Control


class TaylorControl(Control):
    suits = "smooth products, such as paskov_mbs and coupon_bond"
    leaves_a_smooth_residual = True

    @staticmethod
    def applies_to(pricer: Pricer) -> bool:
        return pricer.is_smooth

    @staticmethod
    def plan(pricer: Pricer, model: Model) -> Iterator[Tables]:
        return (_tables(*found, model.process) for found in pricer.derivatives(model))

    def __call__(self, paths: Floats) -> Floats:
        tables = self._tables
        paths = paths[: len(tables["gradient"])]
        if "dense" in tables:
            quadratic: Floats = np.einsum("kp,kp->p", paths, tables["dense"] @ paths)
        elif self._method.kernel == "compiled":
            quadratic = _quadratic_compiled(paths, tables["running"])
        else:
            quadratic = _quadratic_numpy(paths, tables["running"])
        if not self._method.antithetic:
            quadratic += tables["gradient"].astype(paths.dtype, copy=False) @ paths
        return np.subtract(quadratic, tables["mean"], dtype=np.float64)


def _tables(gradient: Floats, hessian: Floats | RunningHessian, process: GaussianProcess) -> Tables:
    if isinstance(hessian, RunningHessian):
        running = np.column_stack((hessian.diagonal / 2, hessian.earlier, hessian.later))
        # Another product may have made the path longer than this one needs.
        used = np.flatnonzero((gradient != 0) | (hessian.diagonal != 0) | (hessian.later != 0))
        steps = used.max(initial=0) + 1
        gradient, running = gradient[:steps], running[:steps]
        return {"gradient": gradient, "running": running, "mean": _mean(running, process)}
    covariance = np.kron(process.time_covariance(), process.factor_covariance())
    return {
        "gradient": gradient,
        "dense": hessian / 2,
        "mean": np.array((hessian * covariance).sum() / 2),
    }


def _quadratic_numpy(paths: Floats, running: Floats) -> Floats:
    """Return Σ x_k·(own_k·x_k + later_k·Σ_(j<k) earlier_j·x_j)."""
    own, earlier, later = running.T
    sums = np.cumsum(earlier[:-1, None] * paths[:-1], axis=0)
    quadratic: Floats = own @ np.square(paths) + later[1:] @ (paths[1:] * sums)
    return quadratic


@kernel
def _quadratic_compiled(paths: Reals, running: Floats) -> Reals:
    quadratic, sums = np.zeros(paths.shape[1], paths.dtype), np.zeros(paths.shape[1], paths.dtype)
    real = paths.dtype.type
    for k in range(len(paths)):
        own, earlier, later = real(running[k, 0]), real(running[k, 1]), real(running[k, 2])
        for j in range(paths.shape[1]):
            x = paths[k, j]
            quadratic[j] += x * (own * x + later * sums[j])
            sums[j] += earlier * x
    return quadratic


def _mean(running: Floats, process: GaussianProcess) -> Floats:
    """Return the mean of the quadratic term: each product of steps becomes their covariance."""
    times = process.times[: len(running)]
    left = process.transition(np.diff(times, prepend=0.0))[0]
    variances = process.factor_covariance().item() * process.transition(times)[1]
    mean = with_the_sum = 0.0
    for own, earlier, later, kept, variance in np.column_stack((running, left, variances)).tolist():
        with_the_sum *= kept
        mean += own * variance + later * with_the_sum
        with_the_sum += earlier * variance
    return np.array(mean)

"""The kernels of the models."""

from quasipath_worker.models.lognormal_rate import LognormalRateKernel
from quasipath_worker.models.model import ModelKernel

MODEL_KERNELS: dict[str, type[ModelKernel]] = {"lognormal_rate": LognormalRateKernel}

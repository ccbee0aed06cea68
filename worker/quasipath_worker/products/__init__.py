"""The kernels of the products."""

from quasipath_worker.products.paskov_mbs import PaskovMbsKernel
from quasipath_worker.products.product import ProductKernel

PRODUCT_KERNELS: dict[str, type[ProductKernel]] = {"paskov_mbs": PaskovMbsKernel}

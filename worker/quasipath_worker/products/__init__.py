"""The kernels of the products that ship with Quasipath."""

from quasipath_worker.products.asian import AsianKernel
from quasipath_worker.products.barrier import BarrierKernel
from quasipath_worker.products.basket import BasketKernel
from quasipath_worker.products.coupon_bond import CouponBondKernel
from quasipath_worker.products.digital import DigitalKernel
from quasipath_worker.products.european import EuropeanKernel
from quasipath_worker.products.lookback import LookbackKernel
from quasipath_worker.products.paskov_mbs import PaskovMbsKernel
from quasipath_worker.products.product import ProductKernel

PRODUCT_KERNELS: tuple[type[ProductKernel], ...] = (
    PaskovMbsKernel,
    CouponBondKernel,
    EuropeanKernel,
    DigitalKernel,
    AsianKernel,
    BarrierKernel,
    LookbackKernel,
    BasketKernel,
)

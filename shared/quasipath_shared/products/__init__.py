"""The specs of the products."""

from quasipath_shared.products.asian import Asian
from quasipath_shared.products.barrier import Barrier
from quasipath_shared.products.basket import Basket
from quasipath_shared.products.cmo import Cmo
from quasipath_shared.products.coupon_bond import CouponBond
from quasipath_shared.products.digital import Digital
from quasipath_shared.products.european import European
from quasipath_shared.products.lookback import Lookback
from quasipath_shared.products.paskov_mbs import PaskovMbs
from quasipath_shared.products.pool import Pool

PRODUCTS = (PaskovMbs, CouponBond, European, Digital, Asian, Barrier, Lookback, Basket, Pool, Cmo)

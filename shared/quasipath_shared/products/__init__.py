"""The specs of the products."""

from quasipath_shared.products.paskov_mbs import PaskovMbs

PRODUCTS = (PaskovMbs,)

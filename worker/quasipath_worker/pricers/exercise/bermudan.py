"""Bermudan and American options on assets."""

from quasipath_shared.specs.products.early_exercise import American, Bermudan
from quasipath_worker.pricers.base import Pricer


class BermudanPricer(Pricer):
    spec_type = Bermudan


class AmericanPricer(Pricer):
    spec_type = American

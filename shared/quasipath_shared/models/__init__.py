"""The specs of the models."""

from quasipath_shared.models.black_scholes import BlackScholes
from quasipath_shared.models.hull_white import HullWhite
from quasipath_shared.models.lognormal_rate import LognormalRate
from quasipath_shared.models.static import Static
from quasipath_shared.models.vasicek import Vasicek

MODELS = (LognormalRate, Vasicek, BlackScholes, Static, HullWhite)

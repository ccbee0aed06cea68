"""The specs of the models."""

from quasipath_shared.models.lognormal_rate import LognormalRate

MODELS = (LognormalRate,)

"""The Heston model."""

from quasipath_worker.models.base import SpotModel


class HestonModel(SpotModel):
    pass

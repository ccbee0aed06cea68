"""The Heston model of an asset whose variance is random."""

from typing import Literal

from quasipath_shared.specs.models.base import AssetModel


class Heston(AssetModel):
    kind: Literal["heston"] = "heston"

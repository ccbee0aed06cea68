"""The domain of an integral, which stands in a job where a model would."""

from collections.abc import Iterator
from typing import Literal

from pydantic import Field

from quasipath_shared.base.errors import Problem
from quasipath_shared.base.fields import Steps
from quasipath_shared.base.wording import count
from quasipath_shared.specs.base import ModelSpec


class IntegrationDomain(ModelSpec):
    """The unit cube, or independent standard normals, in some number of dimensions."""

    provides = frozenset({"point"})

    kind: Literal["integration_domain"] = "integration_domain"
    dimensions: Steps = Field(description="the number of coordinates, such as 9")
    over: Literal["cube", "normal"] = "cube"

    def problems_of_scenario(self, shift: float, prepayment_multiplier: float) -> Iterator[Problem]:
        yield from super().problems_of_scenario(shift, prepayment_multiplier)
        if shift:
            yield Problem("shift", shift, "has no rate to move in an integral; remove it")

    def assumptions(self) -> Iterator[str]:
        domain = "the unit cube" if self.over == "cube" else "independent standard normals"
        yield f"the mean over {domain}, in {count(self.dimensions, 'dimension')}"

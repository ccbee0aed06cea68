"""How a job is sampled, and how its work is cut up."""

from collections.abc import Iterator
from typing import Annotated, Literal

from pydantic import Field, StrictBool

from quasipath_shared import limits
from quasipath_shared.errors import Problem
from quasipath_shared.spec import Auto, Integer, Number, Spec, expecting

Partition = Literal["skip_ahead", "leapfrog"]


class Method(Spec):
    """The sampling method. A result's `method` is one of these with no `auto` left in it."""

    sequence: Literal["sobol", "pseudo"] = "sobol"
    randomization: Literal["owen", "linear", "shift", "none"] = "owen"
    construction: Literal["auto", "standard", "bridge", "pca"] = "auto"
    antithetic: Annotated[Auto | StrictBool, expecting("auto, true or false")] = "auto"
    control_variate: Literal["auto", "none"] = "auto"
    paths: Integer = Field(default=65_536, ge=1, le=limits.MAX_PATHS)
    replicates: Annotated[
        Auto | Annotated[Integer, Field(ge=1, le=limits.MAX_REPLICATES)],
        expecting(f"auto or a whole number from 1 to {limits.MAX_REPLICATES:,}"),
    ] = "auto"
    confidence: Number = 0.95
    seed: Integer = Field(default=0, ge=0, le=limits.MAX_SEED)
    skip: Integer = Field(default=0, ge=0, lt=limits.SEQUENCE_LENGTH)
    kernel: Literal["compiled", "numpy"] = "compiled"

    @property
    def randomized(self) -> bool:
        """Whether replicates differ, and so give an error bar."""
        return self.sequence == "pseudo" or self.randomization != "none"

    def problems(self) -> Iterator[Problem]:
        if not 0 < self.confidence < 1:
            yield Problem("confidence", self.confidence, "must be between 0 and 1, such as 0.95")
        if not self.randomized and self.replicates not in ("auto", 1):
            yield Problem(
                "replicates",
                self.replicates,
                "with randomization 'none' every replicate would be the same; "
                "leave replicates out, or use randomization 'owen'",
            )


class Distribution(Spec):
    """The split into checkpointed blocks. It changes a price by rounding error at most."""

    blocks: Integer = Field(default=32, ge=1, le=limits.MAX_BLOCKS)
    partition: Partition = "skip_ahead"
    max_workers: Annotated[Integer, Field(ge=1, le=limits.MAX_BLOCKS)] | None = None

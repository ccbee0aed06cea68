"""How a job is sampled, and how its work is cut up."""

from collections.abc import Iterator
from typing import Annotated, Literal

from pydantic import Field, StrictBool

from quasipath_shared import limits
from quasipath_shared.errors import Problem
from quasipath_shared.spec import Auto, Integer, ListOf, NonNegative, Number, Spec, Steps, expecting

Partition = Literal["skip_ahead", "leapfrog"]

_CONSTRUCTION_FIELDS = {
    "weight": ("weighted_bridge", "its λ a step, such as 0.01"),
    "order": ("ordered_bridge", "the steps in the order in which to fix them"),
}


class Method(Spec):
    """The sampling method. A result's `method` is one of these with no `auto` left in it."""

    sequence: Literal[
        "sobol", "pseudo", "niederreiter", "faure", "halton", "sobol_random_init", "van_der_corput"
    ] = "sobol"
    randomization: Literal["owen", "linear", "shift", "none"] = "owen"
    construction: Literal[
        "auto",
        "standard",
        "bridge",
        "depth_first",
        "weighted_bridge",
        "ordered_bridge",
        "pca",
        "hessian",
    ] = "auto"
    weight: Annotated[NonNegative, Field(le=1e6)] | None = None
    order: Annotated[ListOf[Integer], Field(min_length=1, max_length=limits.MAX_STEPS)] | None = (
        None
    )
    antithetic: Annotated[Auto | StrictBool, expecting("auto, true or false")] = "auto"
    control_variate: Literal["auto", "none", "taylor", "geometric"] = "auto"
    paths: Integer = Field(default=65_536, ge=1, le=limits.MAX_PATHS)
    replicates: Annotated[
        Auto | Annotated[Integer, Field(ge=1, le=limits.MAX_REPLICATES)],
        expecting(f"auto or a whole number from 1 to {limits.MAX_REPLICATES:,}"),
    ] = "auto"
    confidence: Number = 0.95
    seed: Integer = Field(default=0, ge=0, le=limits.MAX_SEED)
    skip: Integer = Field(default=0, ge=0, lt=limits.SEQUENCE_LENGTH)
    quasi_dimensions: Steps | None = None
    shuffle_dimensions: Annotated[Integer, Field(ge=0, le=limits.MAX_STEPS)] | None = None
    reorder: StrictBool = False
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
        yield from self._construction_problems()
        yield from self._hybrid_problems()

    def _construction_problems(self) -> Iterator[Problem]:
        for field, (construction, meaning) in _CONSTRUCTION_FIELDS.items():
            given = getattr(self, field)
            if given is None and self.construction == construction:
                yield Problem(field, None, f"is missing; {construction} needs {meaning}")
            elif given is not None and self.construction != construction:
                yield Problem(
                    field,
                    given,
                    f"is only for construction {construction!r}; set that, or remove it",
                )
        if self.order:
            first = 0 if 0 in self.order else 1
            if missing := set(range(first, first + len(self.order))) - set(self.order):
                yield Problem(
                    "order", self.order, f"lacks step {min(missing)}; list each step once"
                )

    def _hybrid_problems(self) -> Iterator[Problem]:
        for field in ("quasi_dimensions", "shuffle_dimensions"):
            if (given := getattr(self, field)) and self.sequence == "pseudo":
                yield Problem(
                    field, given, "needs a quasi-random sequence; use 'sobol', or remove it"
                )
            elif given and self.reorder:
                yield Problem(field, given, "has no meaning for reorder's one dimension; remove it")
        if self.reorder and self.sequence != "van_der_corput":
            yield Problem("sequence", self.sequence, "cannot be reordered; use 'van_der_corput'")
        if self.reorder and self.construction in ("pca", "hessian"):
            fault = (
                "builds all steps at once, and reorder ranks at each; use 'standard' or 'bridge'"
            )
            yield Problem("construction", self.construction, fault)


class Distribution(Spec):
    """The split into checkpointed blocks. It changes a price by rounding error at most.

    A very large job is cut finer than 32 blocks, unless `blocks` is given.
    """

    blocks: Integer = Field(default=32, ge=1, le=limits.MAX_BLOCKS)
    partition: Partition = "skip_ahead"
    max_workers: Annotated[Integer, Field(ge=1, le=limits.MAX_BLOCKS)] | None = None
    emulated_block_seconds: Annotated[NonNegative, Field(le=3600)] | None = None

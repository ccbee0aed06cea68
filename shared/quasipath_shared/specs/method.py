"""How a job is sampled, and how its work is cut up."""

from collections.abc import Iterator
from typing import Annotated, Any, Literal

from pydantic import Field, SerializerFunctionWrapHandler, StrictBool, model_serializer

from quasipath_shared.base import limits
from quasipath_shared.base.errors import Problem
from quasipath_shared.base.fields import (
    Auto,
    Integer,
    ListOf,
    NonNegative,
    Number,
    Positive,
    Steps,
    expecting,
)
from quasipath_shared.specs.base import Spec

Partition = Literal["skip_ahead", "leapfrog"]

_CONSTRUCTION_FIELDS = {
    "weight": ("weighted_bridge", "its λ a step, such as 0.01"),
    "order": ("ordered_bridge", "the steps in the order in which to fix them"),
}


class GroupMethod(Spec):
    """What one group of products uses, where a job's groups build their paths in different ways."""

    construction: Literal["standard", "bridge", "pca", "gradient"]
    antithetic: StrictBool
    control_variate: Literal["none", "taylor", "geometric"]
    preintegration: StrictBool
    widening: Annotated[Number, Field(ge=1, le=10)]
    change_of_measure: StrictBool


class Method(Spec):
    """How a job samples its paths: how many, from which sequence, with what variance reduction.

    Quasipath chooses the value of any field that is `auto`. A result's `method` has those choices
    filled in.
    """

    sequence: Literal[
        "sobol",
        "pseudo",
        "niederreiter",
        "faure",
        "halton",
        "sobol_random_init",
        "van_der_corput",
        "lattice",
    ] = "sobol"
    randomization: Literal["owen", "linear", "shift", "none", "tent"] = "owen"
    construction: Literal[
        "auto",
        "standard",
        "bridge",
        "depth_first",
        "weighted_bridge",
        "ordered_bridge",
        "pca",
        "hessian",
        "gradient",
    ] = "auto"
    weight: Annotated[NonNegative, Field(le=1e6)] | None = None
    order: Annotated[ListOf[Integer], Field(min_length=1, max_length=limits.MAX_STEPS)] | None = (
        None
    )
    antithetic: Annotated[Auto | StrictBool, expecting("auto, true or false")] = "auto"
    control_variate: Literal["auto", "none", "taylor", "geometric"] = "auto"
    preintegration: Annotated[Auto | StrictBool, expecting("auto, true or false")] = "auto"
    widening: Annotated[
        Auto | Annotated[Number, Field(ge=1, le=10)], expecting("auto or a number from 1 to 10")
    ] = "auto"
    change_of_measure: Annotated[Auto | StrictBool, expecting("auto, true or false")] = "auto"
    closed_form: Annotated[Auto | StrictBool, expecting("auto, true or false")] = "auto"
    groups: Annotated[
        Auto | Annotated[ListOf[GroupMethod], Field(max_length=limits.MAX_GROUPS)],
        expecting("auto, an empty list, or the groups of a result's method"),
    ] = "auto"
    paths: Integer = Field(default=65_536, ge=1, le=limits.MAX_PATHS)
    tolerance: Positive | None = None
    relative_tolerance: Annotated[Positive, Field(lt=1)] | None = None
    max_paths: Annotated[Integer, Field(ge=1, le=limits.MAX_PATHS)] | None = None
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
    precision: Literal["auto", "double", "mixed"] = "auto"
    kernel: Literal["compiled", "numpy"] = "compiled"

    @property
    def randomized(self) -> bool:
        """Whether replicates differ, and so give an error bar."""
        return self.sequence == "pseudo" or self.randomization != "none"

    @property
    def has_tolerance(self) -> bool:
        return self.tolerance is not None or self.relative_tolerance is not None

    def allowance(self, value: float) -> float:
        """Return the half-width that is small enough. Of two tolerances, either will do."""
        return max(self.tolerance or 0.0, (self.relative_tolerance or 0.0) * abs(value))

    @model_serializer(mode="wrap")
    def _without_idle_paths(self, serialize: SerializerFunctionWrapHandler) -> Any:
        fields = serialize(self)
        if self.has_tolerance:
            fields.pop("paths", None)
        return fields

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
        if self.randomization == "tent" and self.sequence != "lattice":
            fault = "is only for sequence 'lattice'; set that, or use 'owen'"
            yield Problem("randomization", self.randomization, fault)
        yield from self._tolerance_problems()
        yield from self._construction_problems()
        yield from self._hybrid_problems()

    def _tolerance_problems(self) -> Iterator[Problem]:
        if not self.has_tolerance:
            if self.max_paths is not None:
                yield Problem(
                    "max_paths", self.max_paths, "needs a tolerance; set one, or use paths"
                )
            return
        field = "relative_tolerance" if self.tolerance is None else "tolerance"
        if "paths" in self.model_fields_set:
            yield Problem("paths", self.paths, f"clashes with {field}; remove it, or use max_paths")
        if not self.randomized or self.replicates == 1:
            fault = "needs an error bar; use a randomization such as 'owen', and several replicates"
            yield Problem(field, getattr(self, field), fault)
        if self.reorder:
            fault = "adds points in rounds, and reorder needs them all at once; use paths"
            yield Problem(field, getattr(self, field), fault)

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
        if self.reorder and self.construction in ("pca", "hessian", "gradient"):
            fault = (
                "builds all steps at once, and reorder ranks at each; use 'standard' or 'bridge'"
            )
            yield Problem("construction", self.construction, fault)
        for field, off in (("preintegration", False), ("widening", 1)):
            if self.reorder and getattr(self, field) not in ("auto", off):
                fault = "treats one dimension apart, and reorder has no others; remove it"
                yield Problem(field, getattr(self, field), fault)


class Distribution(Spec):
    """How a job's paths are divided into blocks, each of which is saved as a checkpoint.

    The division changes a price by rounding error at most. If `blocks` is not given, a very large
    job gets more than 32 blocks, and a short round of a job with a tolerance gets fewer.
    """

    blocks: Integer = Field(default=32, ge=1, le=limits.MAX_BLOCKS)
    partition: Partition = "skip_ahead"
    max_workers: Annotated[Integer, Field(ge=1, le=limits.MAX_BLOCKS)] | None = None
    emulated_block_seconds: Annotated[NonNegative, Field(le=3600)] | None = None


class Study(Spec):
    """A request to estimate ANOVA terms in place of a job's measures. It is not public.

    `dimension` uses it. The terms are those of the first measure of the first product.
    """

    kind: Literal["pick_freeze", "truncation", "binned"]
    leading: Steps = 24
    """How many dimensions `truncation` looks at."""
    bins: Integer = Field(default=64, ge=2, le=256)

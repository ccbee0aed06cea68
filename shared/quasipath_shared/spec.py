"""The base of everything that a job is made of, and the types of its fields."""

import datetime
import re
from collections.abc import Iterable, Iterator, Mapping
from functools import reduce
from operator import or_
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    JsonValue,
    TypeAdapter,
    ValidationError,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    field_validator,
)

from quasipath_shared import limits
from quasipath_shared.date_spellings import parse_date
from quasipath_shared.errors import InvalidJobError, Problem, refuse
from quasipath_shared.wording import choices, explain

if TYPE_CHECKING:
    from quasipath_shared.job import Job

TOTAL_ID = "total"
_MOST_FIELDS = 1000
_FINITE = ConfigDict(allow_inf_nan=False)


Item = TypeVar("Item")
Part = TypeVar("Part", bound="Spec")
# Only its first bad entry is reported, because a list may have millions.
ListOf = Annotated[tuple[Item, ...], Field(fail_fast=True)]


def _plain(value: Any) -> Any:
    """NumPy's numbers and arrays as Python's. Left alone, a large integer would be rounded."""
    return value.tolist() if hasattr(value, "tolist") else value


def _not_boolean(value: object) -> object:
    value = _plain(value)
    if isinstance(value, bool):
        raise ValueError("must be a number, not true or false")
    return value


def expecting(forms: str) -> WrapValidator:
    """Give a field with several forms one message instead of one for each form."""

    def validate(value: object, handler: ValidatorFunctionWrapHandler) -> object:
        try:
            return handler(value)
        except ValidationError:
            raise ValueError(f"must be {forms}") from None

    return WrapValidator(validate)


def one_or_a_list(item: Any, at_most: int | None = None) -> BeforeValidator:
    """Judge a value as the form that it has, so that the message names the entry at fault."""
    sized = Field(min_length=1 if at_most else None, max_length=at_most)
    forms: tuple[Any, Any] = (item, Annotated[ListOf[item], sized])
    one, several = (TypeAdapter(form, config=_FINITE) for form in forms)

    def validate(value: object) -> object:
        is_list = isinstance(value, Iterable) and not isinstance(value, str)
        return (several if is_list else one).validate_python(value)

    return BeforeValidator(validate)


def decimal_between(low: float, high: float) -> AfterValidator:
    """A rate's range. The usual fault is a percentage, so the message says how to write one."""

    def validate(value: float) -> float:
        if not low <= value <= high:
            raise ValueError(f"must be a decimal from {low:g} to {high:g}, such as 0.01 for 1%")
        return value

    return AfterValidator(validate)


def _date(value: object) -> object:
    """Any spelling that has one meaning, and a whole year from 1900 to 2199."""
    if isinstance(value, datetime.date):
        value = value.isoformat()
    if isinstance(value, str) and re.search(r"(?<!\d)(?:19|2[01])\d\d(?:\d{4})?(?!\d)", value):
        found = {parse_date(value, day_first, around=2000) for day_first in (False, True)} - {None}
        if len(found) == 1:
            return found.pop()
        if found:
            raise ValueError("may begin with the month or the day; write it as 2025-10-14")
    raise ValueError("must be a date, written as 2025-10-14")


Date = Annotated[datetime.date, BeforeValidator(_date)]
Number = Annotated[float, BeforeValidator(_not_boolean)]
Integer = Annotated[int, BeforeValidator(_not_boolean)]
Positive = Annotated[Number, Field(gt=0)]
NonNegative = Annotated[Number, Field(ge=0)]
Volatility = Annotated[NonNegative, Field(le=100)]
Steps = Annotated[Integer, Field(ge=1, le=limits.MAX_STEPS)]
Text = Annotated[str, Field(min_length=1, max_length=limits.MAX_TEXT)]
Auto = Literal["auto"]


class Spec(BaseModel):
    """An immutable description that refuses bad values with `InvalidJobError`."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    def __init__(self, /, **fields: Any) -> None:
        if len(fields) > _MOST_FIELDS:
            fault = f"has {len(fields):,} fields, and the limit is {_MOST_FIELDS:,}; use lists"
            raise InvalidJobError(Problem("", None, fault))
        refuse(
            Problem(name, value, "is a set, which has no order; use a list")
            for name, value in fields.items()
            if isinstance(value, set | frozenset)
        )
        try:
            super().__init__(**{name: _plain(value) for name, value in fields.items()})
        except ValidationError as failure:
            faults = explain(failure, type(self))
        else:
            faults = self.problems()
        refuse(faults)

    def problems(self) -> Iterator[Problem]:
        """Faults that involve more than one field. Each field is valid by itself by now."""
        yield from ()


class KindSpec(Spec):
    """A spec that is one of several kinds."""

    kind: str

    def model_post_init(self, context: object) -> None:
        # Documents leave out what the user did not set, but must always say the kind.
        self.model_fields_set.add("kind")

    @classmethod
    def kind_name(cls) -> str:
        return str(cls.model_fields["kind"].default)

    def unread_files(self) -> Iterator[tuple[str, str]]:
        """The field and name of each file that the client has yet to turn into numbers."""
        yield from ()


class ModelSpec(KindSpec):
    """The dynamics that all the products of a job share."""

    is_random: ClassVar[bool] = True
    has_scenarios: ClassVar[bool] = False

    def problems_of(self, job: "Job") -> Iterator[Problem]:
        """What the job asks for and this model cannot give. Fields are named from the job."""
        yield from ()

    def warnings_over(self, products: Iterable["ProductSpec"]) -> Iterator[str]:
        """What is allowed, but probably not meant, about valuing these together."""
        yield from ()


class ProductSpec(KindSpec):
    """A contract to value."""

    models: ClassVar[tuple[type[ModelSpec], ...]]
    """The models under which it can be valued."""

    units: ClassVar[Mapping[str, str]] = {"price": "currency", "variance": "currency^2"}
    """Its measures, and the unit of each."""

    id: Text | None = None

    @field_validator("id")
    @classmethod
    def _usable_id(cls, given: str | None) -> str | None:
        if given == TOTAL_ID:
            raise ValueError("is reserved for the sum over products; choose another id")
        if given and "/" in given:
            raise ValueError("must not contain '/', which separates a deal from its tranches")
        return given

    def units_under(self, model: Any) -> Mapping[str, str]:
        return self.units

    def problems_under(self, model: Any) -> Iterator[Problem]:
        """Faults that show only beside the model, which is an instance of one of `models`."""
        yield from ()

    def warnings_under(self, model: Any) -> Iterator[str]:
        """What is allowed, but probably not meant."""
        yield from ()


class OutsideProduct(ProductSpec):
    """A product of a kind that is not ours. Whoever values it checks it against its own spec."""

    models = (ModelSpec,)
    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, JsonValue] = Field(init=False)

    kind: Text


def numbered(parts: tuple[Part, ...]) -> tuple[Part, ...]:
    """Each that has no `id` gets its position for one."""
    return tuple(
        part if getattr(part, "id", None) else part.model_copy(update={"id": str(position)})
        for position, part in enumerate(parts)
    )


def by_kind(*specs: type[KindSpec], other: type[KindSpec] | None = None) -> BeforeValidator:
    """Build whichever of `specs` an object's `kind` names, or else `other`."""
    known = {spec.kind_name(): spec for spec in specs}

    def build(given: object) -> object:
        if not isinstance(given, Mapping):
            return given
        kind = given.get("kind")
        spec = known.get(kind, other) if isinstance(kind, str) else None
        if spec is None:
            fault = "is missing" if kind is None else "unknown kind"
            raise InvalidJobError(Problem("kind", kind, f"{fault}; {choices(kind, known)}"))
        return spec(**given)

    forms = (*specs, other) if other else specs
    return BeforeValidator(build, json_schema_input_type=reduce(or_, forms))

"""The base of everything that a job is made of."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence, Set
from functools import reduce
from importlib import import_module
from operator import or_
from pkgutil import iter_modules
from typing import Any, ClassVar, Literal, Self, TypeVar

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    GetCoreSchemaHandler,
    GetJsonSchemaHandler,
    JsonValue,
    PrivateAttr,
    TypeAdapter,
    ValidationError,
    field_validator,
    model_validator,
)
from pydantic_core import CoreSchema, core_schema

from quasipath_shared.base.day_counts import Clock
from quasipath_shared.base.errors import InvalidJobError, Problem, refuse
from quasipath_shared.base.fields import Text, plain
from quasipath_shared.base.times import dates_in, with_years
from quasipath_shared.base.wording import choices, explain, listed

TOTAL_ID = "total"
PLUGIN_GROUP = "quasipath.products"
"""The group of entry points under which other packages register products."""
_MOST_FIELDS = 1000

Observable = Literal["spot", "discount", "zero_rate", "prepayment", "monthly_rate", "point"]
"""What a product can observe: asset prices, pathwise discount factors, zero rates on a path, the
speeds of borrowers, the monthly rate of Paskov's problem, or a point of an integral."""

Kind = TypeVar("Kind", bound="KindSpec")
Name = TypeVar("Name")
Part = TypeVar("Part", bound="Spec")


class Spec(BaseModel):
    """An immutable description that refuses bad values with `InvalidJobError`."""

    # A job uses few of the specs, so each one's validator is built when it is first needed.
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    time_fields: ClassVar[tuple[str, ...]] = ()
    """The fields that hold a time in years, or a list of times. Any of these may be a date."""
    lapses: ClassVar[bool] = False
    """If set, a model drops this part once its date has come, instead of refusing it."""

    _dates: dict[str, tuple[Any, Any]] | None = PrivateAttr(None)
    """For each field that was given dates, what it was given and what it holds."""

    def __init__(self, /, **fields: Any) -> None:
        if len(fields) > _MOST_FIELDS:
            fault = f"has {len(fields):,} fields, and the limit is {_MOST_FIELDS:,}; use lists"
            raise InvalidJobError(Problem("", None, fault))
        refuse(
            Problem(name, value, "is a set, which has no order; use a list")
            for name, value in fields.items()
            if isinstance(value, set | frozenset)
        )
        dates = {
            name: times
            for name in self.time_fields
            if (times := dates_in(type(self), name, fields.get(name)))
        }
        # A year stands for each date until a model counts it, and only then are times compared.
        fields |= {name: with_years(times, lambda _: 1.0) for name, times in dates.items()}
        try:
            super().__init__(**{name: plain(value) for name, value in fields.items()})
        except ValidationError as failure:
            faults = explain(failure, type(self))
        else:
            faults = iter(()) if dates else self.problems()
        refuse(faults)
        if dates:
            self.hold_dates(dates, dates)

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        # A plug-in's spec is built at once, so that its faults show where it is defined.
        if not cls.__module__.startswith("quasipath_shared."):
            cls.model_rebuild(raise_errors=False)

    def __setstate__(self, state: dict[Any, Any]) -> None:
        self.model_rebuild()  # An unpickled spec may be the first of its class in this process.
        super().__setstate__(state)

    def hold_dates(self, given: Mapping[str, Any], held: Mapping[str, Any]) -> None:
        """Finish a new spec: set some fields to `held`, and keep the dates that each was given."""
        vars(self).update(held)
        self._dates = {field: (given[field], held[field]) for field in given}

    def dates_given(self) -> dict[str, Any]:
        """Return the fields that were given dates, as they were given."""
        dates = self._dates or {}
        return {f: given for f, (given, held) in dates.items() if getattr(self, f) == held}

    def with_dates(self) -> Self:
        """Return the spec as it was given, with dates in the place of the years until them."""
        if not (dates := self.dates_given()):
            return self
        copy = self.model_copy()
        copy.hold_dates(dates, dates)
        return copy

    def in_words(self) -> str:
        """Return the spec as it reads within the description of a model."""
        return str(self)

    def problems(self) -> Iterator[Problem]:
        """Yield the faults that involve several fields, each of which is valid by itself."""
        yield from ()


class KindSpec(Spec):
    """A spec that is one of several kinds."""

    kind: str

    @model_validator(mode="after")
    def _with_its_kind(self) -> Self:
        # Documents leave out what the user did not set, but must always say the kind.
        self.model_fields_set.add("kind")
        return self

    @classmethod
    def kind_name(cls) -> str:
        return str(cls.model_fields["kind"].default)

    def unread_files(self) -> Iterator[tuple[str, str]]:
        """Yield the field and name of each file that the client has yet to turn into numbers."""
        yield from ()


class ModelSpec(KindSpec):
    """The dynamics that all the products of a job share."""

    provides: ClassVar[Set[Observable]]
    """What products can observe under it."""
    is_random: ClassVar[bool] = True
    date_field: ClassVar[str | None] = None
    """The field that holds the day from which dates are counted, if the model has one."""

    @property
    def clock(self) -> Clock | None:
        """How dates become years, or `None` if the model has no day to count from."""
        return None

    @property
    def assets(self) -> int:
        return 1

    def problems_of(
        self, products: Sequence["ProductSpec"], measures: Sequence[str]
    ) -> Iterator[Problem]:
        """Yield the products and measures that it cannot serve, with fields named from the job."""
        yield from ()

    def problems_of_scenario(self, shift: float, prepayment_multiplier: float) -> Iterator[Problem]:
        """Yield the moves of a scenario that this model cannot make."""
        if prepayment_multiplier != 1 and not self.provides & {"prepayment", "monthly_rate"}:
            fault = f"has nothing to move, since model {self.kind!r} has no prepayment; remove it"
            yield Problem("prepayment_multiplier", prepayment_multiplier, fault)

    def problems_of_volatility_shift(self, shift: float) -> Iterator[str]:
        """Yield the reason, with its remedy, why the model's volatility cannot move so far."""
        yield f"cannot move the volatility of model {self.kind!r}; use 'hull_white' or 'g2'"

    def warnings_over(self, products: Iterable["ProductSpec"]) -> Iterator[str]:
        """Yield what is allowed but probably not meant, in the model or among these products."""
        yield from ()

    def assumptions(self) -> Iterator[str]:
        """Yield the model's parameters in words, for its results to carry."""
        yield described(self)


class ProductSpec(KindSpec):
    """The base class of every product's terms. A plug-in subclasses it to declare its fields."""

    observes: ClassVar[Set[Observable]] = frozenset()
    """What it needs from a model. Any model that provides all of this can value it."""

    models: ClassVar[tuple[type[ModelSpec], ...]] = (ModelSpec,)
    """If given, only these models may value it. A plug-in, which reads their state, names them."""

    units: ClassVar[Mapping[str, str]] = {"price": "currency", "variance": "currency^2"}
    """The product's measures, and the unit of each."""
    is_a_hedge: ClassVar[bool] = False
    """If set, a job may ask for measures that only its other products have."""

    id: Text | None = None

    @field_validator("id")
    @classmethod
    def _usable_id(cls, given: str | None) -> str | None:
        if given == TOTAL_ID:
            raise ValueError("is reserved for the sum over products; choose another id")
        return given

    @classmethod
    def suits(cls, model: type[ModelSpec]) -> bool:
        """Whether this kind of product can be valued under a kind of model."""
        return cls.observes <= model.provides and issubclass(model, cls.models)

    def with_tapes_read(self, read: Callable[[Any], list[Any]]) -> list[Self]:
        """Return the products that it becomes once `read` has turned its tape into pools."""
        return [self]

    def units_under(self, model: Any) -> Mapping[str, str]:
        """Return its measures and their units. A price in currency always has a variance too."""
        is_in_currency = self.units.get("price", "currency") == "currency"
        return {**ProductSpec.units, **self.units} if is_in_currency else self.units

    def part_ids(self) -> Iterator[str]:
        """Yield the ids under which parts of it, such as a deal's tranches, are reported."""
        yield from ()

    def problems_under(self, model: Any) -> Iterator[Problem]:
        """Yield the faults that show only beside the model, which is one that the product suits."""
        yield from ()

    def problems_at_speed(self, prepayment_multiplier: float) -> Iterator[str]:
        """Yield the reasons why it cannot be valued in a scenario with this multiplier."""
        yield from ()

    def warnings_under(self, model: Any) -> Iterator[str]:
        """Yield what is allowed in this product, but probably not meant."""
        yield from ()


class OutsideProduct(ProductSpec):
    """A plug-in's product, as plain fields. It meets the plug-in's spec where it is valued."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, JsonValue] = Field(init=False)

    kind: Text


def described(spec: KindSpec, without: Sequence[str] = ()) -> str:
    """Return a spec's kind and the fields that were set, such as "psa with speed 150"."""

    def text(value: object) -> str:
        if isinstance(value, Spec):
            return value.in_words()
        if not isinstance(value, tuple):
            return f"{value:.10g}" if isinstance(value, float) else str(value)
        is_matrix = any(isinstance(entry, tuple) for entry in value)
        return "as a matrix" if is_matrix else f"[{listed([text(entry) for entry in value])}]"

    given = (
        f"{name} {text(value)}"
        for name, value in spec
        if name not in ("kind", *without) and name in spec.model_fields_set and value is not None
    )
    return f"{spec.kind} with {', '.join(given)}"


def numbered(parts: tuple[Part, ...]) -> tuple[Part, ...]:
    """Return the parts, with its position as the `id` of each that has none."""
    return tuple(
        part if getattr(part, "id", None) else part.model_copy(update={"id": str(position)})
        for position, part in enumerate(parts)
    )


def repeats(names: Iterable[Name]) -> Iterator[tuple[int, Name]]:
    """Yield each name that has come before, with its position."""
    seen = set()
    for position, name in enumerate(names):
        if name in seen:
            yield position, name
        seen.add(name)


def kinds_in(package: str, base: type[Kind]) -> tuple[type[Kind], ...]:
    """Return the subclasses of `base` that name a kind, from every file of a package."""
    names = (file.name for file in iter_modules(import_module(package).__path__, f"{package}."))
    classes = (
        c for name in names for c in vars(import_module(name)).values() if isinstance(c, type)
    )
    kinds = (c for c in classes if issubclass(c, base) and not c.model_fields["kind"].is_required())
    return tuple(sorted(set(kinds), key=lambda spec: spec.kind_name()))


class ByKind:
    """A validator that builds the spec that an object's `kind` names, or else `other`.

    With a `BeforeValidator`, pydantic would build the schema of every kind for the sake of one.
    """

    def __init__(self, *specs: type[KindSpec], other: type[KindSpec] | None = None) -> None:
        self._known, self._other = {spec.kind_name(): spec for spec in specs}, other

    def build(self, given: Any) -> Any:
        if not isinstance(given, Mapping):
            return given
        kind = given.get("kind")
        spec = self._known.get(kind, self._other) if isinstance(kind, str) else None
        if spec is None:
            fault = "is missing" if kind is None else "unknown kind"
            raise InvalidJobError(Problem("kind", kind, f"{fault}; {choices(kind, self._known)}"))
        return spec(**given)

    def __get_pydantic_core_schema__(
        self, source: Any, handler: GetCoreSchemaHandler
    ) -> CoreSchema:
        return core_schema.no_info_before_validator_function(self.build, handler(source))

    def __get_pydantic_json_schema__(
        self, schema: CoreSchema, handler: GetJsonSchemaHandler
    ) -> dict[str, Any]:
        if handler.mode == "validation":
            forms = filter(None, (*self._known.values(), self._other))
            schema = TypeAdapter[Any](reduce(or_, forms)).core_schema
        return handler(schema)

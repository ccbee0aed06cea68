"""A valuation job: a model, its products, the measures to report, and how to sample them."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Annotated, Any, Self, TypeVar

from pydantic import Field, JsonValue, SerializeAsAny, field_validator, model_validator
from pydantic.json_schema import SkipJsonSchema
from pydantic_core import PydanticSerializationError

from quasipath_shared.base import limits
from quasipath_shared.base.errors import MOST_PROBLEMS, InvalidJobError, Problem, refuse, within
from quasipath_shared.base.fields import ListOf, Text
from quasipath_shared.base.wording import choices
from quasipath_shared.specs.base import (
    ByKind,
    ModelSpec,
    OutsideProduct,
    ProductSpec,
    Spec,
    numbered,
    repeats,
)
from quasipath_shared.specs.book import Book
from quasipath_shared.specs.dating import count_market_dates, has_times_in_years, in_years
from quasipath_shared.specs.horizon import Horizon
from quasipath_shared.specs.measures import NEEDING_PREPAYMENT, VOLATILITY_SHIFTS
from quasipath_shared.specs.method import Distribution, Method, Study
from quasipath_shared.specs.models import MODELS
from quasipath_shared.specs.models.base import AssetModel, MortgageModel
from quasipath_shared.specs.models.gaussian_rates import MOST_VOLATILITY
from quasipath_shared.specs.notes import Note
from quasipath_shared.specs.position import Position
from quasipath_shared.specs.products import PRODUCTS
from quasipath_shared.specs.products.functions import CodeProduct
from quasipath_shared.specs.scenario import Scenario
from quasipath_shared.specs.trades import Trades

_DISPLACED_BY = {
    "paths": ("tolerance", "relative_tolerance", "max_paths"),
    "tolerance": ("paths",),
    "relative_tolerance": ("paths",),
}
_OWN_KINDS = {Book.kind_name(), *(product.kind_name() for product in PRODUCTS)}
_BY_KIND = ByKind(*PRODUCTS, Book, Trades, other=OutsideProduct)

_COUNTED_FROM_SETTLEMENT = Note(text="dates are counted from the model's settlement, by 30/360")
_YEARS_STAY = Note(
    level="warning",
    text="the valuation date was changed, but times that were given in years did not "
    "change with it; give them as dates if they should",
)
_CURVE_STAYS = Note(
    level="warning",
    about="curve",
    text="the valuation date was changed, but the curve is still the one that was read for "
    "the earlier date; set the model's rate again to read the curve of the new date",
)


class Job(Spec):
    """A valuation: a model, the products to value on its paths, and the measures to report."""

    name: Text | None = None
    model: Annotated[SerializeAsAny[ModelSpec], ByKind(*MODELS)] = Field(
        description="an object with the model's kind and fields"
    )
    products: tuple[Annotated[SerializeAsAny[ProductSpec], _BY_KIND], ...] = Field(
        min_length=1, description="a list of objects, each with a product's kind and fields"
    )
    measures: tuple[str, ...] = Field(
        default=("price",), min_length=1, max_length=limits.MAX_MEASURES
    )
    scenarios: ListOf[Scenario] = Field(default=(), max_length=limits.MAX_SCENARIOS)
    scenario_measures: ListOf[str] | None = Field(
        default=None,
        min_length=1,
        max_length=limits.MAX_MEASURES,
        exclude_if=lambda names: not names,
    )
    """Those of `measures` that scenarios report too. By default they report all."""
    horizon: Horizon | None = Field(default=None, exclude_if=lambda horizon: not horizon)
    method: Method = Method()
    distribution: Distribution = Distribution()
    notes: ListOf[Note] = Field(default=(), repr=False)
    study: SkipJsonSchema[Study | None] = Field(default=None, exclude_if=lambda study: not study)
    risk_form: SkipJsonSchema[dict[str, JsonValue] | None] = Field(
        default=None, exclude_if=lambda form: not form, repr=False
    )
    """The choices of `quasipath risk` that made the job, so that the page can offer them again."""

    def measures_in(self, scenario: str | None) -> tuple[str, ...]:
        """Return the measures reported in the scenario with this label, or today for `None`."""
        chosen = self.scenario_measures
        if scenario is None or chosen is None:
            return self.measures
        return tuple(measure for measure in self.measures if measure in chosen)

    @property
    def has_estimates(self) -> bool:
        return self.study is None and self.distribution.emulated_block_seconds is None

    @property
    def quantities(self) -> dict[str, float]:
        """The quantity of each product that was given one, by its id."""
        held = (p for p in self.products if isinstance(p, Position))
        return {str(p.id): p.quantity for p in held if p.quantity is not None}

    @classmethod
    def from_document(cls, document: object) -> Self:
        """Return the job that parsed JSON, TOML or YAML describes, after validating it."""
        if not isinstance(document, Mapping) or not all(isinstance(k, str) for k in document):
            raise InvalidJobError(
                Problem("job", document, "must be an object with the fields model and products")
            )
        return cls(**document)

    def to_document(self) -> dict[str, Any]:
        """Return the job as JSON data, without the defaults that the user did not set."""
        try:
            return self.with_dates().model_dump(mode="json", exclude_unset=True, warnings=False)
        except PydanticSerializationError as failure:  # A function that cannot be pickled.
            raise failure.__cause__ or failure from None

    def with_dates(self) -> Self:
        if not self.model.clock:
            return self
        products = tuple(p.with_dates() if p.time_fields else p for p in self.products)
        return self.model_copy(update={"model": self.model.with_dates(), "products": products})

    def to_fields(self) -> dict[str, Any]:
        """Return what `to_document` does, but with books and functions left as objects."""
        kept = {n: p for n, p in enumerate(self.products) if isinstance(p, Book | CodeProduct)}
        if not kept:
            return self.to_document()
        without = {"products": {position: {"columns", "function"} for position in kept}}
        document = self.with_dates().model_dump(
            mode="json", exclude_unset=True, warnings=False, exclude=without
        )
        document["products"] = [kept.get(n, p) for n, p in enumerate(document["products"])]
        return document

    @property
    def has_code(self) -> bool:
        """Whether any product holds a user's Python function."""
        return any(isinstance(product, CodeProduct) for product in self.products)

    @property
    def has_book(self) -> bool:
        return any(isinstance(product, Book) for product in self.products)

    def with_books_as_pools(self) -> Self:
        """Return the job with `Pool` objects for each book's rows, for work that needs objects."""
        if not self.has_book:
            return self
        products: list[ProductSpec] = []
        for position, product in enumerate(self.products):
            if isinstance(product, Book) and len(product.columns) > limits.MOST_ROWS_AS_OBJECTS:
                fault = (
                    f"has {len(product.columns):,} rows, and only a valuation can take a book of "
                    f"over {limits.MOST_ROWS_AS_OBJECTS:,}; use fewer rows"
                )
                raise InvalidJobError(Problem(f"products[{position}]", None, fault))
            products += product.pools() if isinstance(product, Book) else [product]
        return self.model_copy(update={"products": tuple(products)})

    def with_unchecked_products(self, documents: Iterable[Any]) -> Self:
        """Return the job with some products that were checked as part of a larger job."""
        products = tuple(_BY_KIND.build(fields) for fields in documents)
        counted = tuple(in_years(p, self.model) if p.time_fields else p for p in products)
        return self.model_copy(update={"products": counted})

    def unread_files(self) -> Iterator[tuple[str, str]]:
        """Yield the field and name of each file that the client has yet to turn into numbers."""
        yield from ((f"model.{field}", name) for field, name in self.model.unread_files())
        for position, product in enumerate(self.products):
            yield from ((f"products[{position}].{f}", name) for f, name in product.unread_files())

    def replace(self, **changes: Any) -> Self:
        """Return a validated copy of the job, with these fields changed.

        A dict for `model`, `method` or `distribution` changes only the fields that it names.
        Setting the method's `paths` removes any tolerance, and setting a tolerance removes `paths`.
        New `measures` are reported in scenarios too, unless you also give `scenario_measures`.

        The notes about a file are dropped if the part of the job that came from it is replaced. If
        the valuation date changes, the time to every date is counted again, and a warning names the
        inputs that could not follow.
        """
        document = self.to_fields()
        document.pop("risk_form", None)
        if "measures" in changes:
            document.pop("scenario_measures", None)
        if isinstance(method := changes.get("method"), Mapping):
            given = [name for name in _DISPLACED_BY if method.get(name) is not None]
            for field in (field for name in given for field in _DISPLACED_BY[name]):
                document.get("method", {}).pop(field, None)
        for field, change in changes.items():
            merges = isinstance(change, Mapping) and isinstance(document.get(field), dict)
            document[field] = {**document[field], **change} if merges else change
        changed = self.from_document(document)
        if "notes" in changes or not self.notes:
            return with_notes(changed, changed._left_behind(self))
        ids = {product.id for product in self.products}

        def is_same(part: str) -> bool:
            return getattr(changed.model, part, None) == getattr(self.model, part, None)

        is_left = {
            "job": True,
            "curve": is_same("curve") and is_same("rate_curve"),
            "calibration": is_same("calibration"),
            "products": any(p.id in ids and not any(p.unread_files()) for p in changed.products),
        }
        kept = changed.model_copy(
            update={"notes": tuple(n for n in changed.notes if is_left[n.about])}
        )
        return with_notes(kept, changed._left_behind(self))

    def _left_behind(self, earlier: "Job") -> Iterator[Note]:
        """Yield a warning for each input that did not follow a change of the valuation date."""
        model, before = self.model, earlier.model
        if not (isinstance(model, AssetModel) and isinstance(before, AssetModel)):
            return
        if before.valuation_date not in (None, model.valuation_date):
            if has_times_in_years((model, *self.products)):
                yield _YEARS_STAY
            curve = model.rate_curve
            if (
                curve
                and curve == before.rate_curve
                and curve.date not in (None, model.valuation_date)
            ):
                yield _CURVE_STAYS

    @model_validator(mode="after")
    def _under_the_model(self) -> Self:
        """Turn every date into years, and give the scenarios the model's unit of volatility."""
        fields, products = vars(self), list(self.products)
        if (
            self.model.dates_given()
        ):  # A copy of a model may have another date than it counted from.
            fields["model"] = self.model.model_copy()
            count_market_dates(self.model)

        def faults() -> Iterator[Problem]:
            for position, product in enumerate(self.products):
                try:
                    if product.time_fields:
                        products[position] = in_years(product, self.model)
                except InvalidJobError as error:
                    yield from within(f"products[{position}]", error.problems)

        refuse(faults())
        fields["products"] = tuple(products)
        fields["scenarios"] = tuple(
            s.of_assets("spot" in self.model.provides) for s in self.scenarios
        )
        has_dates = any(product.time_fields and product.dates_given() for product in products)
        if has_dates and isinstance(self.model, MortgageModel):
            fields["notes"] = tuple(dict.fromkeys((*self.notes, _COUNTED_FROM_SETTLEMENT)))
            self.model_fields_set.add("notes")
        return self

    @field_validator("products", mode="before")
    @classmethod
    def _stop_at_many_faults(cls, products: object) -> object:
        """Stop at a hundred faults. Pydantic would explain all of a long list's, which is slow."""
        if not isinstance(products, list | tuple) or len(products) <= MOST_PROBLEMS:
            return products
        built = []

        def faults() -> Iterator[Problem]:
            for position, product in enumerate(products):
                try:
                    built.append(_BY_KIND.build(product))
                except InvalidJobError as error:
                    yield from within(f"[{position}]", error.problems)

        refuse(faults())
        return built

    @field_validator("products")
    @classmethod
    def _number_products(cls, products: tuple[ProductSpec, ...]) -> tuple[ProductSpec, ...]:
        return numbered(products)

    def problems(self) -> Iterator[Problem]:
        for position, product in enumerate(self.products):
            yield from within(f"products[{position}]", self._product_problems(product))
        owners = [(n, i) for n, p in enumerate(self.products) for i in (p.id, *p.part_ids())]
        for position in dict.fromkeys(owners[n][0] for n, _ in repeats(i for _, i in owners)):
            fault = "is taken by another product or by a tranche; give each product its own id"
            yield Problem(f"products[{position}].id", self.products[position].id, fault)
        yield from self._measure_problems()
        yield from self._scenario_problems()
        if not any(isinstance(product, Trades) for product in self.products):
            yield from self.model.problems_of(self.products, self.measures)
        if self.study and (self.method.reorder or self.method.has_tolerance):
            yield Problem("study", None, "needs a fixed number of paths, and cannot use reorder")
        if self.method.reorder and self.distribution.partition == "leapfrog":
            fault = (
                "cannot be used with reorder, which needs all the paths of a replicate in one "
                "block; use 'skip_ahead'"
            )
            yield Problem("distribution.partition", "leapfrog", fault)

    def _product_problems(self, product: ProductSpec) -> Iterator[Problem]:
        if product.suits(type(self.model)):
            yield from product.problems_under(self.model)
        else:
            suitable = " or ".join(repr(m.kind_name()) for m in MODELS if product.suits(m))
            fault = f"cannot be valued under model {self.model.kind!r}; use model {suitable}"
            yield Problem("kind", product.kind, fault)

    def _scenario_problems(self) -> Iterator[Problem]:
        for position, scenario in enumerate(self.scenarios):
            yield from within(f"scenarios[{position}]", self._move_problems(scenario))
        if speeds := [scenario.prepayment_multiplier for scenario in self.scenarios]:
            field = f"scenarios[{speeds.index(fastest := max(speeds))}].prepayment_multiplier"
            for product in self.products:
                yield from (Problem(field, fastest, f) for f in product.problems_at_speed(fastest))
        for position, label in repeats(scenario.label for scenario in self.scenarios):
            fault = "is taken; give each scenario its own name"
            yield Problem(f"scenarios[{position}].name", label, fault)

    def _move_problems(self, scenario: Scenario) -> Iterator[Problem]:
        model = self.model
        yield from model.problems_of_scenario(scenario.shift, scenario.prepayment_multiplier)
        if scenario.twist and not (isinstance(model, MortgageModel) and model.curve):
            fault = (
                f"needs a curve to move, and model {model.kind!r} has none here; "
                "use a model with a curve, such as 'hull_white', or remove it"
            )
            yield Problem("twist", scenario.twist, fault)
        if scenario.spot_shift and "spot" not in model.provides:
            fault = f"has no price to move, since model {model.kind!r} has no assets; remove it"
            yield Problem("spot_shift", scenario.spot_shift, fault)
        if "spot" not in model.provides and abs(scenario.volatility_shift) > MOST_VOLATILITY:
            fault = "must be a decimal from -0.1 to 0.1, such as 0.001 for 10 bp"
            yield Problem("volatility_shift", scenario.volatility_shift, fault)
        elif shift := scenario.volatility_shift:
            for fault in model.problems_of_volatility_shift(shift):
                yield Problem("volatility_shift", shift, fault)

    def _measure_problems(self) -> Iterator[Problem]:
        units = {
            kind: product.units_under(self.model)
            for kind, product in {product.kind: product for product in self.products}.items()
            if not isinstance(product, OutsideProduct | Trades)
        }
        for position, measure in repeats(self.measures):
            yield Problem(f"measures[{position}]", measure, "is listed twice; remove one")
        for position, measure in enumerate(self.scenario_measures or ()):
            if measure not in self.measures:
                fault = f"is not among the job's measures; {choices(measure, self.measures)}"
                yield Problem(f"scenario_measures[{position}]", measure, fault)
        hedges = {product.kind for product in self.products if product.is_a_hedge}
        for position, measure in enumerate(self.measures):
            is_ours = any(measure in units[kind] for kind in units.keys() & _OWN_KINDS)
            for kind, known in units.items():
                # A product without early exercise has a price, and needs no bound beside it.
                may_lack = kind in hedges or (measure == "upper_bound" and kind in _OWN_KINDS)
                if measure not in known and not (may_lack and is_ours):
                    fault = f"is not a measure of {kind}; {choices(measure, known)}"
                    yield Problem(f"measures[{position}]", measure, fault)
            # A plug-in's measure of the same name is its own affair.
            if is_ours:
                for fault in self._unmet_needs(measure):
                    yield Problem(f"measures[{position}]", measure, fault)

    def _unmet_needs(self, measure: str) -> Iterator[str]:
        """Yield what a measure of mortgages and bonds needs and the job lacks, with the remedy."""
        model = self.model
        if not isinstance(model, MortgageModel):
            return
        if measure == "horizon_return" and self.horizon is None:
            example = '"horizon": {"months": 12, "reinvestment_rate": 0.04}'
            yield f"needs a holding period; give the job one, such as {example}"
        if measure in NEEDING_PREPAYMENT and model.prepayment is None:
            yield "needs a prepayment speed to move, and the model has no prepayment; remove it"
        starts = {0.0: ""} | {
            s.volatility_shift: f"in scenario {s.label!r}, "
            for s in self.scenarios
            if s.volatility_shift and measure in self.measures_in(s.label)
        }
        for start, where in starts.items():
            for step in VOLATILITY_SHIFTS.get(measure, ()):
                shift = round(start + step, 15)
                if shift and (fault := next(model.problems_of_volatility_shift(shift), None)):
                    yield where + fault
                    return


_AnyJob = TypeVar("_AnyJob", bound=Job)


def with_notes(job: _AnyJob, notes: Iterable[Note]) -> _AnyJob:
    """Return the job with these notes after its own, each once."""
    joined = tuple(dict.fromkeys((*job.notes, *notes)))
    return job.model_copy(update={"notes": joined}) if joined else job

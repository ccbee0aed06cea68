"""A finished valuation, and the estimates that it holds."""

import os
from collections.abc import Callable, Sequence
from datetime import datetime
from typing import Any, Self

from pydantic import Field, SerializerFunctionWrapHandler, field_serializer
from pydantic.json_schema import SkipJsonSchema

from quasipath_shared.base.errors import InvalidInputError, Problem, QuasipathError
from quasipath_shared.base.wording import count
from quasipath_shared.results.estimate import (
    BookColumn,
    Estimate,
    Report,
    data_frame,
    estimate_fields,
    require_pandas,
)
from quasipath_shared.specs.base import TOTAL_ID

_Save = Callable[["Result", str | os.PathLike[str]], None]
_save: _Save | None = None


def save_results_with(save: _Save) -> None:
    """Give `Result.save` its writer, which is the client's because a report has plots."""
    global _save
    _save = save


def headline(estimates: Sequence[Estimate]) -> Estimate | None:
    """Return the estimate that stands for a job: the first with a sampling error, or the first.

    For a portfolio, it is the total's estimate of that measure.
    """
    first = next((e for e in estimates if e.stderr), estimates[0] if estimates else None)
    if first is None:
        return None
    same = (TOTAL_ID, first.measure, first.scenario, first.tenor, first.asset)
    return next(
        (e for e in estimates if (e.product, e.measure, e.scenario, e.tenor, e.asset) == same),
        first,
    )


class Stage(Report):
    """An estimate from a job's first `paths` paths: one step of its convergence history."""

    paths: int
    estimate: Estimate


class MeasureFailure(Report):
    """The reason why a product's measure is missing from a result."""

    product: str
    measure: str
    message: str
    scenario: str | None = Field(default=None, exclude_if=lambda name: name is None)


class BlockRecord(Report):
    """A record of who computed a block and when. `attempts` counts the workers given it."""

    index: int
    worker: str
    attempts: int
    started: datetime
    seconds: float


class CalibrationQuote(Report):
    """A swaption's normal volatility in the market and in the model, as decimals."""

    expiry: float
    tenor: float
    market: float
    model: float


class CalibrationFit(Report):
    """The parameters that a calibration gave, and how far they miss its quotes."""

    parameters: dict[str, float | list[float]]
    """The model's fields. They can take the place of its `calibration` in another job."""
    rmse_bp: float
    largest_error_bp: float
    quotes: list[CalibrationQuote] = Field(repr=False)


class ScenarioMoves(Report):
    """What a scenario moved, in a job's units. `name` is the `scenario` of its estimates."""

    name: str
    shift: float
    prepayment_multiplier: float
    twist: float
    volatility_shift: float
    spot_shift: float = Field(default=0.0, exclude_if=lambda shift: not shift)

    @property
    def is_parallel(self) -> bool:
        """Whether it is a parallel shift of rates and nothing else."""
        others = self.twist, self.volatility_shift, self.spot_shift
        return self.prepayment_multiplier == 1 and not any(others)


class Projection(Report):
    """The securities' total by month, on the path of zero volatility."""

    balance: list[float]
    """Today's, and then that after each month's payment."""
    cpr: list[float]


class Group(Report):
    """Some of a book's pools, added up as its total is. The estimates are today's."""

    name: str
    pools: int
    balance: float
    estimates: list[Estimate]


class BookSummary(Report):
    """How a book's pools were valued, and their totals by coupon, term, vintage or `group_by`."""

    pools: int
    weighted_pools: int
    """How many were valued on weighted paths. The others were valued on plain ones."""
    failed_pools: int
    """How many lack a measure. The table's column `error` says why."""
    columns: list[BookColumn] = Field(repr=False)
    groups: dict[str, list[Group]] = Field(repr=False)


class Result(Report):
    """A finished valuation: its estimates, with their warnings and assumptions.

    Print it for the tables, or call `estimate` for one number. `method` holds every choice that was
    made; give it as a job's `method` to repeat the run.
    """

    job: str
    name: str | None = None
    version: str
    paths: int
    pilot_paths: int = 0
    seconds: float
    converged: bool | None = None
    estimates: list[Estimate]
    method: dict[str, Any]
    blocks: list[BlockRecord]
    warnings: list[str]
    assumptions: list[str] = []  # noqa: RUF012
    errors: list[MeasureFailure]
    narrowing: list[Stage] = Field(default=[], repr=False)
    calibration: CalibrationFit | None = Field(default=None, exclude_if=lambda fit: fit is None)
    scenarios: list[ScenarioMoves] = Field(default=[], exclude_if=lambda s: not s, repr=False)
    quantities: dict[str, float] = Field(default={}, exclude_if=lambda q: not q, repr=False)
    """The quantity of each product that has one, by its id."""
    projection: Projection | None = Field(default=None, exclude_if=lambda p: not p, repr=False)
    replicates: list[list[float]] = Field(default=[], exclude_if=lambda r: not r, repr=False)
    """For each estimate, its value from each replicate. A job with many estimates keeps none."""
    book: BookSummary | None = Field(default=None, exclude_if=lambda book: not book)
    study: SkipJsonSchema[list[list[float]] | None] = Field(
        None, exclude_if=lambda s: not s, repr=False
    )
    """Each replicate's means, [replicate, output], for the `dimension` study. Not public."""

    @property
    def table(self) -> Any:
        """A book's Arrow table, with a row for each pool and scenario. Other jobs have `None`."""
        return getattr(self.estimates, "table", None)

    @property
    def is_integral(self) -> bool:
        """Whether it is the integral of a function, and so has points where others have paths."""
        return any(e.measure == "integral" and not e.unit for e in self.without_table().estimates)

    @property
    def has_assets(self) -> bool:
        """Whether any estimate is for one of several assets."""
        return any(e.asset is not None for e in self.without_table().estimates)

    def with_table(self, table: Any) -> Self:
        """Return a book's result with its pools' estimates, which come before those it has."""
        from quasipath_shared.results.book_estimates import BookEstimates

        assert self.book
        others = self.without_table().estimates
        return self.model_copy(
            update={"estimates": BookEstimates(table, self.book.columns, others)}
        )

    def without_table(self) -> Self:
        """Return the result without the estimates of a book's pools, and so with its totals."""
        others = getattr(self.estimates, "others", None)
        return self if others is None else self.model_copy(update={"estimates": others})

    @field_serializer("estimates", mode="wrap")
    def _every_estimate(self, estimates: Any, serialize: SerializerFunctionWrapHandler):  # type: ignore[no-untyped-def]
        # A return type would replace the list's schema in the API's description.
        return serialize(estimates if isinstance(estimates, list) else list(estimates))

    def estimate(
        self,
        measure: str = "price",
        product: str | None = None,
        scenario: str | None = None,
        tenor: float | None = None,
        asset: int | None = None,
    ) -> Estimate:
        """Return the estimate of a measure. `product` may be left out if the job has only one.

        For an integral, the measure may be left out too. A key-rate duration needs its `tenor` in
        years. Under a model of several assets, a delta, gamma or vega needs the position of its
        `asset`, counted from 0.
        """
        if measure == "price" and self.estimates and self.estimates[0].measure == "integral":
            measure = "integral"

        def fits(entry: Estimate | MeasureFailure) -> bool:
            is_asked = (entry.measure, entry.scenario) == (measure, scenario)
            return is_asked and product in (None, entry.product)

        if of_product := getattr(self.estimates, "of_product", None):
            few = of_product(product) or of_product(None)
            return self.model_copy(update={"estimates": few}).estimate(
                measure, product, scenario, tenor, asset
            )
        at_any_tenor = list(filter(fits, self.estimates))
        of_any_asset = [e for e in at_any_tenor if tenor in (None, e.tenor)]
        is_the_only_one = asset == 0 and not self.has_assets
        found = [e for e in of_any_asset if asset in (None, e.asset) or is_the_only_one]
        failed = list(filter(fits, self.errors))
        if len({e.product for e in found} | {e.product for e in failed}) > 1:
            problem = Problem("product", product, "the job has several; name one by its id")
        elif len(found) > 1 and found[0].asset is not None:
            problem = Problem("asset", asset, f"is needed for {measure}; {_asset_choices(found)}")
        elif len(found) > 1:
            problem = Problem("tenor", tenor, f"is needed for {measure}; {_tenor_choices(found)}")
        elif found:
            return found[0]
        elif failed:
            problem = Problem("measure", measure, failed[0].message)
        elif of_any_asset:
            fault = f"is not an asset of {measure}; {_asset_choices(of_any_asset)}"
            problem = Problem("asset", asset, fault)
        elif at_any_tenor:
            fault = f"is not a tenor of {measure}; {_tenor_choices(at_any_tenor)}"
            problem = Problem("tenor", tenor, fault)
        elif scenario and all(e.scenario != scenario for e in self.estimates):
            names = ", ".join(map(repr, dict.fromkeys(e.scenario for e in self.estimates)))
            problem = Problem("scenario", scenario, f"is not in the result; use one of: {names}")
        elif product is not None and product not in (ids := self._products()):
            some = ", ".join(map(repr, ids[:8])) + " and more" * (len(ids) > 8)
            problem = Problem("product", product, f"is not in the result; use one of: {some}")
        else:
            held = ", ".join(f"{e.measure} of {e.product!r}" for e in self.estimates[:8])
            problem = Problem("measure", measure, f"is not in the result, which has {held}")
        raise InvalidInputError(problem)

    def replicate_means(
        self,
        measure: str = "price",
        product: str | None = None,
        scenario: str | None = None,
        tenor: float | None = None,
        asset: int | None = None,
    ) -> list[float]:
        """Return an estimate's value from each replicate. Their spread gives its error bar."""
        found = self.estimate(measure, product, scenario, tenor, asset)
        if not self.replicates:
            fault = (
                "were not kept; a job keeps them if it simulates and its estimates times its "
                "replicates are at most 16,384, so value fewer products"
            )
            raise InvalidInputError(Problem("replicates", None, fault))
        return list(self.replicates[self.estimates.index(found)])

    def _products(self) -> list[str]:
        return list(
            dict.fromkeys(e.product for part in (self.estimates, self.errors) for e in part)
        )

    def to_pandas(self, *, wide: bool = False) -> Any:
        """Return the estimates as a `DataFrame`, with warnings and assumptions in `attrs`.

        It has a row for each estimate. With `wide`, it has a row for each product and scenario, and
        columns for each measure, its `_stderr` and the scenario's `shift`. In both forms rates are
        decimals, as in a job, so an OAS of 50 bp is 0.005. The wide form lists each measure's unit
        in `attrs["units"]`.
        """
        estimates: Any = self.estimates
        if wide:
            from quasipath_shared.reports.wide_frames import wide_frame

            frame = wide_frame(self)
        elif self.table is None:
            frame = data_frame(estimates, estimate_fields(with_asset=self.has_assets))
            frame = frame.astype({"asset": "Int64"}) if "asset" in frame else frame
        else:
            from quasipath_shared.results.estimate_tables import long_table

            require_pandas()
            frame = long_table(estimates).to_pandas()
        frame.attrs.update(warnings=list(self.warnings), assumptions=list(self.assumptions))
        return frame

    def to_csv(self) -> str:
        """Return the text of the result's .csv file, which has a row for each estimate."""
        from quasipath_shared.reports.result_files import results_csv

        return results_csv([self])

    def to_json(self) -> str:
        """Return the whole result as the text of its .json file."""
        from quasipath_shared.reports.result_files import json_pieces

        return b"".join(json_pieces(self)).decode()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the result as .json, .csv, .parquet, .xlsx or .html, as the file's suffix says."""
        if _save is None:
            raise QuasipathError("the writers are not loaded; call quasipath.save(result, path)")
        _save(self, path)

    def __str__(self) -> str:
        from quasipath_shared.reports.result_sections import result_sections
        from quasipath_shared.reports.text_tables import text_of

        return text_of(result_sections(self))

    def __repr__(self) -> str:
        facts = [count(len(self.estimates), "estimate")]
        if first := headline(self.without_table().estimates):
            error = f" ± {first.half_width:.2g}" if first.half_width else ""
            where = f" in {first.scenario!r}" if first.scenario else ""
            where += "" if first.asset is None else f" for asset {first.asset}"
            facts.insert(
                0, f"{first.measure} of {first.product!r}{where} = {first.value:.10g}{error}"
            )
        sizes = {
            "point" if self.is_integral else "path": self.paths,
            "warning": len(self.warnings),
            "error": len(self.errors),
        }
        facts += (count(size, noun) for noun, size in sizes.items() if size)
        return f"<Result: {', '.join(facts)}>"

    def _repr_html_(self) -> str:
        from quasipath_shared.reports.result_sections import result_sections
        from quasipath_shared.reports.sections import html_of

        return html_of(result_sections(self))


def _asset_choices(estimates: Sequence[Estimate]) -> str:
    assets = [estimate.asset for estimate in estimates if estimate.asset is not None]
    return f"use one from 0 to {max(assets)}" if assets else "leave it out"


def _tenor_choices(estimates: Sequence[Estimate]) -> str:
    tenors = dict.fromkeys(f"{e.tenor:g}" for e in estimates if e.tenor is not None)
    return f"use one of: {', '.join(tenors)}" if tenors else "leave it out"

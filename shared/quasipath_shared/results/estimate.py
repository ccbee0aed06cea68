"""One number with its error bar, and the base of every record that a job gives back."""

from collections.abc import Iterable
from importlib import import_module
from typing import Any

from pydantic import BaseModel, ConfigDict, Field

from quasipath_shared.base.errors import MissingPackageError


class Report(BaseModel):
    """The base of the immutable records that a job or a server gives back."""

    # Unknown fields are ignored, so that a newer server can be read.
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


def require_pandas() -> Any:
    """Return the module pandas, which is optional and so is imported late."""
    try:
        return import_module("pandas")
    except ImportError:
        raise MissingPackageError("to_pandas needs pandas; run 'pip install pandas'") from None


def data_frame(rows: Iterable[Report], columns: Iterable[str]) -> Any:
    return require_pandas().DataFrame([row.model_dump() for row in rows], columns=list(columns))


class Estimate(Report):
    """One measure of one product, with its standard error and confidence interval.

    `low` and `high` are the ends of the interval. They and `stderr` are `None` if the job had only
    one replicate.
    """

    product: str
    measure: str
    scenario: str | None = None
    tenor: float | None = None
    unit: str
    value: float
    stderr: float | None
    low: float | None
    high: float | None
    asset: int | None = Field(default=None, exclude_if=lambda asset: asset is None)
    """Under a model of several assets, the one that a delta, gamma or vega is for."""

    @property
    def half_width(self) -> float | None:
        """The length of the interval's longer side, or `None` if there is no interval."""
        if self.low is None or self.high is None:
            return None
        return max(self.high - self.value, self.value - self.low)


def estimate_fields(*, with_asset: bool = False) -> list[str]:
    """Return the columns of a table with a row for each estimate."""
    return [name for name in Estimate.model_fields if with_asset or name != "asset"]


class BookColumn(Report):
    """The column of a book's table that holds a measure, or one tenor of a measure."""

    name: str
    measure: str
    tenor: float | None = None
    unit: str

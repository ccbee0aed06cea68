"""The settings that say how to read a file that could be read in two ways."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, model_validator

from quasipath_shared.base import limits
from quasipath_shared.base.fields import Integer, ListOf, Number, Text, decimal_between
from quasipath_shared.specs.base import Spec

_TABLE_METHODS = ("iloc", "collect", "__arrow_c_stream__")


def is_in_memory(given: object) -> bool:
    """Return whether something is a frame, an Arrow table or an open file, by its methods."""
    return any(hasattr(type(given), name) for name in _TABLE_METHODS) or callable(
        getattr(given, "read", None)
    )


def _not_in_memory(given: object) -> object:
    if is_in_memory(given):
        raise ValueError(
            "is a frame or an open file, which this class cannot keep; write both the job and "
            "this part of it as dicts"
        )
    return given


FileName = Annotated[
    str,
    BeforeValidator(lambda name: name.__fspath__() if hasattr(name, "__fspath__") else name),
    BeforeValidator(_not_in_memory),
    Field(min_length=1),
]

Column = Literal[
    "id",
    "balance",
    "gross_coupon",
    "net_coupon",
    "remaining_months",
    "age_months",
    "delay_days",
    "factor",
    "price",
    "yield",
    "mortgage_yield",
    "oas",
    "original_balance",
    "original_months",
    "servicing_fee",
    "guarantee_fee",
    "maturity_date",
    "first_payment_date",
    "origination_date",
    "as_of_date",
]
"""The fields of any loan that a tape's column can hold."""

FeatureColumn = Literal[
    "loan_size",
    "loan_count",
    "interest_only_months",
    "original_interest_only_months",
    "interest_only_end_date",
    "first_principal_date",
    "amortization_months",
    "original_amortization_months",
    "balloon_date",
    "index",
    "margin",
    "net_margin",
    "months_to_reset",
    "next_reset_date",
    "first_reset_date",
    "fixed_months",
    "reset_months",
    "first_cap",
    "initial_cap",
    "periodic_cap",
    "lifetime_cap",
    "ceiling",
    "floor",
    "original_coupon",
]
"""The columns that give a loan's size, or its interest-only, balloon or adjustable terms."""


class FileSettings(Spec):
    """The settings of any file. One that is left out is found from the file, if it can be."""

    encoding: Text | None = None
    sheet: Text | None = None
    decimal_mark: Literal[".", ","] | None = None
    rates: Literal["percent", "decimal"] | None = None
    date_order: Literal["month_first", "day_first"] | None = None
    skip_rows: ListOf[Annotated[Integer, Field(ge=1)]] = ()

    @model_validator(mode="before")
    @classmethod
    def _not_a_frame(cls, given: object) -> object:
        return _not_in_memory(given)


class Tape(FileSettings):
    """A CSV, Excel or Parquet file: the loans of one pool, or a list of quoted pools."""

    file: FileName = Field(description="the tape's path, relative to the job file")
    rows: Literal["loans", "pools"] | None = None
    columns: dict[Literal[Column, FeatureColumn], Text | None] = {}  # noqa: RUF012
    spreads: Literal["bp", "percent", "decimal"] | None = None
    terms: Literal["months", "years"] | None = None
    servicing_fee: Annotated[Number, decimal_between(0, 0.1)] | None = None
    group_by: Text | None = None
    """The column by which a result adds the pools up."""
    unsupported: Literal["refuse", "skip"] = "refuse"
    original_months: Annotated[Integer, Field(ge=1, le=limits.MAX_LOAN_MONTHS)] | None = None
    index: Text | None = None
    """The tenor of the index of adjustable loans for which the tape names none."""
    indexes: dict[Text, Text] = {}  # noqa: RUF012
    """The tenor that each of the tape's own names or codes for an index stands for."""

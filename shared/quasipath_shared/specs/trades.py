"""A file with a row for each trade, which the client reads into ordinary products."""

from collections.abc import Iterator
from typing import Literal

from pydantic import Field, JsonValue

from quasipath_shared.base.fields import ListOf, Text
from quasipath_shared.specs.base import ProductSpec
from quasipath_shared.specs.file_settings import FileName, FileSettings


class Trades(FileSettings, ProductSpec):
    """A CSV, Excel or Parquet file of options. Each row becomes a product with a `quantity`."""

    kind: Literal["trades"] = "trades"
    file: FileName = Field(description="the file's path, relative to the job file")
    columns: dict[Text, Text] = {}  # noqa: RUF012
    """The file's name for each field whose column is not found by itself."""
    ignore: ListOf[Text] = ()
    """The columns that do not bear on the value."""
    defaults: dict[Text, JsonValue] = {}  # noqa: RUF012
    """The values of fields that a row leaves blank, for the kinds that have those fields."""
    assets: ListOf[Text] = ()
    """The file's names for the model's assets, in the model's order."""

    def unread_files(self) -> Iterator[tuple[str, str]]:
        yield "file", self.file

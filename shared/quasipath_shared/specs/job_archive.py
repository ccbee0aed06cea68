"""A job with a `Book` as one zip file: `job.json`, and a Parquet file for each book's columns."""

import io
import json
import zipfile
from collections.abc import Callable
from typing import Any

from quasipath_shared.base import limits
from quasipath_shared.base.errors import InvalidJobError, Problem
from quasipath_shared.specs.book import Book
from quasipath_shared.specs.job import Job
from quasipath_shared.specs.products.functions import CodeProduct

MEDIA_TYPE = "application/zip"

_JOB = "job.json"
_MOST_BYTES = 2 << 30


def is_archive(data: bytes) -> bool:
    return data.startswith(b"PK\x03\x04")


def to_archive(job: Job) -> bytes:
    """Return the job as a zip file. The same job always gives the same bytes."""
    import pyarrow.parquet as pq

    document, buffer = job.to_fields(), io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for position, product in enumerate(document["products"]):
            if isinstance(product, Book):
                name = f"book-{position}.parquet"
                fields = product.model_dump(mode="json", exclude_unset=True, exclude={"columns"})
                document["products"][position] = fields | {"columns": name}
                with archive.open(zipfile.ZipInfo(name), "w", force_zip64=True) as file:
                    table = product.columns.table
                    pq.write_table(table, file, use_dictionary=False, write_statistics=False)
            elif isinstance(product, CodeProduct):
                document["products"][position] = product.model_dump(mode="json", exclude_unset=True)
        archive.writestr(zipfile.ZipInfo(_JOB), json.dumps(document))
    return buffer.getvalue()


def document_in(data: bytes, parse: Callable[[bytes], Any] = json.loads) -> Any:
    """Return the fields of a job from its JSON, or from its archive with each book's table."""
    if not is_archive(data):
        return parse(data)
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(member.file_size for member in archive.infolist()) > _MOST_BYTES:
                raise ValueError(f"it holds over {_MOST_BYTES:,} bytes")
            document = parse(archive.read(_JOB))
            products = document.get("products") if isinstance(document, dict) else None
            for product in products if isinstance(products, list) else ():
                if isinstance(product, dict) and isinstance(name := product.get("columns"), str):
                    product["columns"] = _table_in(archive.read(name))
            return document
    except InvalidJobError:
        raise
    except Exception as failure:  # A damaged file can fail in any of a dozen ways.
        fault = f"is not a zip file of {_JOB} and the Parquet files that it names ({failure})"
        raise InvalidJobError(Problem("request", None, fault)) from None


def _table_in(data: bytes) -> Any:
    import pyarrow as pa
    import pyarrow.parquet as pq

    from quasipath_shared.specs.book_columns import too_many_rows

    file = pq.ParquetFile(pa.BufferReader(data))
    if (rows := file.metadata.num_rows) > limits.MAX_BOOK_ROWS:
        raise InvalidJobError(Problem("columns", None, too_many_rows(rows)))
    return file.read()

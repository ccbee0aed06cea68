"""pandas and Polars frames, Arrow tables and dicts, as the bytes of a file that any reader takes.

Neither pandas nor Polars is imported: a frame is known by its methods.
"""

import datetime
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any, Literal

import numpy as np
import pyarrow as pa

from quasipath_shared.base.errors import InvalidJobError, Problem
from quasipath_shared.readers.tables.columnar.parquet import table_bytes
from quasipath_shared.specs.curve import years_of

Role = Literal["tape", "curve", "swaptions", "trades"]
_Column = tuple[str, Any]

_NAMES_AN_ID = re.compile(r"(?:pool|loan|security|trade)?[ _]*(?:id|name|number|cusip|isin)?", re.I)
_CLEAN_DIGITS, _NOISY_PLACES = 9, 4


def frame_bytes(frame: Any, role: Role) -> bytes:
    """Return a table in memory as a file whose row 1 holds the names of its columns."""
    try:
        columns = list(_columns_of(frame, role))
        arrays = [_without_noise(_as_array(values)) for _, values in columns]
        return table_bytes(pa.table(arrays, names=[name for name, _ in columns]))
    except InvalidJobError:
        raise
    except (pa.ArrowException, TypeError, ValueError) as failure:
        fault = f"is not a table ({str(failure)[:200]}); give named columns of the same length"
        raise InvalidJobError(Problem("", None, fault)) from None


def _columns_of(frame: Any, role: Role) -> Iterator[_Column]:
    if hasattr(frame, "iloc") and frame.ndim == 2:
        yield from _index_columns(frame, role)
        yield from ((_heading(name), frame.iloc[:, n]) for n, name in enumerate(frame.columns))
    elif hasattr(frame, "iloc") or isinstance(frame, Mapping):
        entries = [(_heading(key), value) for key, value in frame.items()]
        if all(np.ndim(value) for _, value in entries):
            yield from entries
        elif role == "curve":
            yield from _one_curve(entries, getattr(frame, "name", None))
        else:
            yield from ((name, [value]) for name, value in entries)
    else:
        whole = frame.collect() if hasattr(frame, "collect") else frame
        table = pa.table(whole.to_arrow() if hasattr(whole, "to_arrow") else whole)
        yield from zip(table.column_names, table.columns, strict=True)


def _one_curve(rates: list[_Column], name: object) -> list[_Column]:
    """Return rates by tenor as a table. A row of a daily history keeps its date."""
    if isinstance(name, datetime.date) or re.fullmatch(r"\d+[-/]\d+[-/]\d+", str(name)):
        rates = [("date", name), *rates]
    if any("date" in key.lower() for key, _ in rates):
        return [(key, [value]) for key, value in rates]
    heading = name if isinstance(name, str) else "yield"
    return [("tenor", [key for key, _ in rates]), (heading, [rate for _, rate in rates])]


def _index_columns(frame: Any, role: Role) -> Iterator[_Column]:
    """Yield the levels of a pandas index that hold ids, dates or tenors, and do not just count."""
    headings = [_heading(name) for name in frame.columns]
    for level, name in enumerate(frame.index.names):
        labels = frame.index.get_level_values(level)
        if name is not None:
            if _heading(name) not in headings:
                yield _heading(name), labels
            continue
        are_tenors = all(years_of(str(label)) for label in labels[:100])
        if role in ("tape", "trades"):
            if labels.dtype.kind == "O" and not any(map(_NAMES_AN_ID.fullmatch, headings)):
                yield "id", labels
        elif role == "swaptions":
            if are_tenors and all(map(years_of, headings)):
                yield "", labels
        elif labels.dtype.kind not in "iu" or (are_tenors and len(headings) == 1):
            yield "tenor" if are_tenors else "date", labels


def _heading(name: object) -> str:
    return " ".join(map(str, name)).strip() if isinstance(name, tuple) else str(name)


def _as_array(values: Any) -> Any:
    """Return a column as a plain Arrow array. One of mixed types becomes text."""
    if not isinstance(values, pa.ChunkedArray | pa.Array):
        try:
            values = pa.array(values, from_pandas=True)
        except (pa.ArrowException, TypeError, OverflowError):
            values = pa.array([_cell(value) for value in values], pa.string())
        if isinstance(values, pa.ExtensionArray) and "period" in values.type.extension_name:
            fault = "has a column of periods; make them dates, with to_timestamp()"
            raise InvalidJobError(Problem("", None, fault))
    return values.cast(values.type.value_type) if pa.types.is_dictionary(values.type) else values


def _cell(value: object) -> str | None:
    with suppress(pa.ArrowException, TypeError, OverflowError):
        value = _without_noise(pa.array([value], from_pandas=True))[0].as_py()
    if isinstance(value, datetime.datetime):
        return value.date().isoformat()
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return None if value is None else str(value)


def _without_noise(values: Any) -> Any:
    """Return 0.065 for 0.06500000000000001, and any number that is not so nearly round as it is."""
    if values.type != pa.float64():
        return values
    numbers = values.to_numpy(zero_copy_only=False)
    with np.errstate(all="ignore"):
        places = np.clip(_CLEAN_DIGITS - 1 - np.floor(np.log10(np.abs(numbers))), 0, 22)
        rounded = np.round(numbers * 10.0**places) / 10.0**places
        is_noise = np.abs(rounded - numbers) <= _NOISY_PLACES * np.spacing(np.abs(numbers))
    return pa.array(np.where(is_noise, rounded, numbers), from_pandas=True)

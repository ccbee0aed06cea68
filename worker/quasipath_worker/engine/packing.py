"""Stored values that hold arrays: a line of JSON, then the arrays in NumPy's own format."""

import io
import json
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray


def pack(header: Mapping[str, Any], arrays: Mapping[str, NDArray[Any]]) -> bytes:
    buffer = io.BytesIO()
    buffer.write(json.dumps({**header, "tables": list(arrays)}).encode() + b"\n")
    for array in arrays.values():
        np.save(buffer, array, allow_pickle=False)
    return buffer.getvalue()


def unpack(data: bytes, last: str | None = None) -> tuple[dict[str, Any], dict[str, NDArray[Any]]]:
    """Return the header and the arrays: all of them, or as far as the `last` that is needed."""
    buffer = io.BytesIO(data)
    header = json.loads(buffer.readline())
    names = header.pop("tables")
    names = names[: names.index(last) + 1] if last else names
    return header, {name: np.load(buffer, allow_pickle=False) for name in names}

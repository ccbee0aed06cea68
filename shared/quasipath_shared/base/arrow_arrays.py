"""Arrow arrays as NumPy ones, and back.

PyArrow's own conversions import pandas, which takes longer than reading most tapes.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

_LONGEST_TO_HASH = 64
_MIXER = np.uint64(0x9E3779B97F4A7C15)
_FIRST_BYTES = np.array([256**count - 1 for count in range(9)], np.uint64)


def as_arrow(values: NDArray[Any]) -> Any:
    """Return a NumPy array of numbers or flags as an Arrow one, with null for NaN."""
    kind, valid = pa.from_numpy_dtype(values.dtype), None
    if values.dtype.kind == "f" and (blank := np.isnan(values)).any():
        valid = pa.py_buffer(np.packbits(~blank, bitorder="little"))
    data = np.packbits(values, bitorder="little") if values.dtype == bool else values
    return pa.Array.from_buffers(
        kind, len(values), [valid, pa.py_buffer(np.ascontiguousarray(data))]
    )


def as_numpy(values: Any) -> NDArray[Any]:
    """Return an Arrow array of numbers or flags as a NumPy one.

    The array may be chunked. A null gives any value at all.
    """
    if isinstance(values, pa.ChunkedArray):
        values = joined(values)
    if values.type == pa.bool_():
        return as_numpy(values.cast(pa.uint8())).view(bool)
    kind = np.dtype(str(values.type))
    if not len(values):
        return np.zeros(0, kind)
    return np.frombuffer(values.buffers()[1], kind, len(values), values.offset * kind.itemsize)


def joined(values: Any) -> Any:
    """Return a chunked array as one array, without copying a lone chunk."""
    return values.chunk(0) if values.num_chunks == 1 else values.combine_chunks()


def as_texts(texts: Sequence[str]) -> Any:
    encoded = [text.encode() for text in texts]
    offsets = np.cumsum([0, *map(len, encoded)])
    return texts_from(offsets, b"".join(encoded))


def texts_from(offsets: NDArray[Any], data: Any) -> Any:
    """Return the Arrow texts that lie between `offsets` in a buffer of bytes."""
    buffers = [None, pa.py_buffer(offsets.astype(np.int64, copy=False)), pa.py_buffer(data)]
    return pa.Array.from_buffers(pa.large_string(), len(offsets) - 1, buffers)


def bytes_of(texts: Any) -> tuple[NDArray[Any], NDArray[Any]]:
    """Return the offsets and the bytes of Arrow texts, as `texts_from` takes them."""
    _, offsets, data = texts.buffers()
    kind = np.dtype(np.int32 if texts.type == pa.string() else np.int64)
    ends = np.frombuffer(offsets, kind, len(texts) + 1, kind.itemsize * texts.offset)
    return (ends - ends[0] if ends[0] else ends), np.frombuffer(data or b"", np.uint8)[
        ends[0] : ends[-1]
    ]


def may_repeat(texts: Any) -> bool:
    """Return False only if no text comes twice. Sorting hashes is far quicker than a hash table."""
    offsets, data = bytes_of(texts)
    starts, lengths = offsets[:-1], np.diff(offsets)
    if (longest := int(lengths.max(initial=0))) > _LONGEST_TO_HASH:
        return True
    padded = np.concatenate([data, np.zeros(longest + 8, np.uint8)])
    words: NDArray[np.uint64] = np.ndarray(len(padded) - 7, "<u8", padded, strides=(1,))
    hashes = lengths.astype(np.uint64)
    for start in range(0, longest, 8):
        hashes *= _MIXER
        hashes ^= hashes >> np.uint64(32)
        hashes ^= words[start:][starts] & _FIRST_BYTES.take(lengths - start, mode="clip")
    hashes.sort()
    return bool((hashes[1:] == hashes[:-1]).any())

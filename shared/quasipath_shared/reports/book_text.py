"""The estimates of a book's pools as CSV and JSON, written from its columns a piece at a time."""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from quasipath_shared.reports.csv_text import FORMULA_STARTS
from quasipath_shared.results.estimate_tables import long_pieces
from quasipath_shared.results.result import Result


def pools_csv(result: Result, empty_cells: int) -> Iterator[bytes]:
    """Yield the lines of the pools' estimates but the first, each ending with some empty cells.

    The first line holds the result's notes, and so is the caller's to write.
    """
    assert result.book
    options = pa.csv.WriteOptions(include_header=False, batch_size=4096)
    names = _not_formulas(pa.array([result.job, result.name], pa.string()))
    for number, whole in enumerate(long_pieces(result.table, result.book.columns)):
        piece = whole.slice(0 if number else 1)
        columns = [
            *(pa.repeat(name, len(piece)) for name in names),
            *(
                _not_formulas(piece[name]) if name in ("product", "scenario") else piece[name]
                for name in piece.column_names
            ),
            *[pa.nulls(len(piece), pa.string())] * empty_cells,
        ]
        sink = pa.BufferOutputStream()
        pa.csv.write_csv(pa.table(columns, list(map(str, range(len(columns))))), sink, options)
        yield sink.getvalue().to_pybytes()


def book_json(result: Result) -> Iterator[bytes]:
    """Yield a book's whole result as JSON, with a line for each estimate."""
    assert result.book
    fields = result.without_table().model_dump(mode="json")
    others = [f",\n    {json.dumps(estimate)}".encode() for estimate in fields.pop("estimates")]
    yield json.dumps(fields, indent=2).removesuffix("\n}").encode() + b',\n  "estimates": ['
    is_first = True
    for lines in (map(_json_lines, long_pieces(result.table, result.book.columns)), others):
        for text in lines:
            yield text.removeprefix(b",") if is_first else text
            is_first = False
    yield b"\n  ]\n}"


def _not_formulas(texts: Any) -> Any:
    is_a_formula = pc.is_in(pc.utf8_slice_codeunits(texts, 0, 1), pa.array(FORMULA_STARTS))
    if not pc.any(is_a_formula).as_py():
        return texts
    return pc.if_else(is_a_formula, pc.binary_join_element_wise("'", texts, ""), texts)


def _json_lines(piece: pa.Table) -> bytes:
    """Return each row as a JSON object on a new line, after a comma."""
    parts: list[Any] = []
    for name in piece.column_names:
        column = piece[name].combine_chunks()
        text = _json_strings(column) if column.type == pa.string() else column.cast(pa.string())
        parts += (f', "{name}": ' if parts else f',\n    {{"{name}": ', text.fill_null("null"))
    lines = pc.binary_join_element_wise(*parts, "}", "")
    _, offsets, data = lines.buffers()
    return bytes(data[: np.frombuffer(offsets, np.int32)[len(lines)]])


def _json_strings(texts: pa.Array) -> pa.Array:
    encoded = texts.dictionary_encode()
    quoted = pc.binary_join_element_wise('"', encoded.dictionary, '"', "")
    needs_escapes = pc.match_substring_regex(encoded.dictionary, r'[^ -~]|["\\]')
    escaped = [json.dumps(text) for text in encoded.dictionary.filter(needs_escapes).to_pylist()]
    if escaped:
        quoted = pc.replace_with_mask(quoted, needs_escapes, pa.array(escaped, pa.string()))
    return quoted.take(encoded.indices)

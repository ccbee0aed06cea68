"""The parsing of job documents in JSON, TOML and YAML, however the editor encoded them."""

import json
from typing import Literal

from quasipath_shared.base.errors import InvalidJobError, Problem, unique_fields
from quasipath_shared.base.reading import Reading, decode_file

Syntax = Literal["JSON", "TOML", "YAML"]


def parse_document(data: bytes, syntax: Syntax, reading: Reading | None = None) -> object:
    """Return a document's data. `reading`, if given, is warned when a code page is guessed."""
    text = decode_text(data, reading or Reading())
    if not text.strip():
        raise _unreadable("is empty; a job needs a model and products")
    try:
        return _parse(text, syntax)
    except InvalidJobError:
        raise
    except ValueError as error:
        raise _unreadable(f"is not valid {syntax}: {' '.join(str(error).split())}") from None
    except RecursionError:
        raise _unreadable("is nested too deeply to be a job") from None


def decode_text(data: bytes, reading: Reading | None = None) -> str:
    """Return the text of a document without a file name. Its faults begin "the document"."""
    try:
        return decode_file(data, reading)
    except InvalidJobError as error:
        raise _unreadable(str(error)) from None


def _unreadable(fault: str) -> InvalidJobError:
    return InvalidJobError(Problem("", None, f"the document {fault}"))


def _parse(text: str, syntax: Syntax) -> object:
    if syntax == "JSON":
        return json.loads(text, object_pairs_hook=unique_fields)
    if syntax == "TOML":
        import tomllib

        return tomllib.loads(text)
    from quasipath_shared.base.yaml_documents import parse_yaml

    return parse_yaml(text)

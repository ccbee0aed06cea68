"""Bytes to data: JSON, TOML and YAML, however the editor encoded them."""

import json
import re
import tomllib
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any, Literal

import yaml

from quasipath_shared.errors import InvalidJobError, Problem

Syntax = Literal["JSON", "TOML", "YAML"]


def parse_document(data: bytes, syntax: Syntax) -> object:
    text = decode_text(data)
    if not text.strip():
        raise _unreadable("is empty; a job needs a model and products")
    try:
        return _PARSERS[syntax](text)
    except InvalidJobError:
        raise
    except yaml.MarkedYAMLError as error:
        place = f": line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise _unreadable(f"is not valid YAML: {error.problem}{place}") from None
    except (ValueError, yaml.YAMLError) as error:
        raise _unreadable(f"is not valid {syntax}: {' '.join(str(error).split())}") from None
    except RecursionError:
        raise _unreadable("is nested too deeply to be a job") from None


def decode_text(data: bytes) -> str:
    """Decode UTF-8, -16 or -32, with or without a byte-order mark. A code page is not guessed."""
    encoding = json.detect_encoding(data)
    try:
        return re.sub(r"\r\n?", "\n", data.decode(encoding).lstrip("\ufeff"))
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise _unreadable(
            f"is not Unicode text (byte 0x{data[error.start]:02x} on line {line}); save it as UTF-8"
        ) from None


def _unreadable(fault: str) -> InvalidJobError:
    return InvalidJobError(Problem("", None, f"the document {fault}"))


def _unique(pairs: Iterable[tuple[Any, Any]]) -> dict[str, Any]:
    """Parsers let the last of two equal keys win, which would hide a mistake."""
    fields: dict[str, Any] = {}
    for key, value in pairs:
        if str(key) in fields:
            raise InvalidJobError(Problem(str(key), value, "is given twice; remove one"))
        fields[str(key)] = value
    return fields


class _YamlLoader(yaml.SafeLoader):
    """Reads numbers as JSON would. YAML 1.1 takes 010 for 8, 1:30 for 90 and 1e6 for text."""

    def construct_number(self, node: yaml.ScalarNode) -> object:
        for kind in (int, float):
            with suppress(ValueError):
                return kind(node.value)
        return node.value

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        _unique((key.value, None) for key, _ in node.value)
        return _unique(super().construct_mapping(node, deep).items())


_YamlLoader.add_constructor("tag:yaml.org,2002:int", _YamlLoader.construct_number)
_YamlLoader.add_constructor("tag:yaml.org,2002:float", _YamlLoader.construct_number)
_YamlLoader.add_implicit_resolver(
    "tag:yaml.org,2002:float", re.compile(r"[-+]?[0-9.]+[eE][-+]?[0-9]+$"), list("-+.0123456789")
)

_PARSERS: dict[Syntax, Callable[[str], object]] = {
    "JSON": lambda text: json.loads(text, object_pairs_hook=_unique),
    "TOML": tomllib.loads,
    "YAML": lambda text: yaml.load(text, _YamlLoader),
}

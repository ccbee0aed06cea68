"""The parsing of YAML, apart from the other syntaxes because its library is slow to import."""

import re
from contextlib import suppress
from typing import Any

import yaml

from quasipath_shared.base.errors import unique_fields


def parse_yaml(text: str) -> object:
    """Return a document's data, or raise `ValueError` with the fault and its line."""
    try:
        return yaml.load(text, _YamlLoader)
    except yaml.MarkedYAMLError as error:
        place = f": line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise ValueError(f"{error.problem}{place}") from None
    except yaml.YAMLError as error:
        raise ValueError(str(error)) from None


class _YamlLoader(yaml.SafeLoader):
    """A YAML loader that reads numbers as JSON would.

    YAML 1.1 takes 010 for 8, 1:30 for 90 and 1e6 for text.
    """

    def construct_number(self, node: yaml.ScalarNode) -> object:
        for kind in (int, float):
            with suppress(ValueError):
                return kind(node.value)
        return node.value

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        unique_fields((key.value, None) for key, _ in node.value)
        return unique_fields(super().construct_mapping(node, deep).items())


_YamlLoader.add_constructor("tag:yaml.org,2002:int", _YamlLoader.construct_number)
_YamlLoader.add_constructor("tag:yaml.org,2002:float", _YamlLoader.construct_number)
_YamlLoader.add_implicit_resolver(
    "tag:yaml.org,2002:float", re.compile(r"[-+]?[0-9.]+[eE][-+]?[0-9]+$"), list("-+.0123456789")
)

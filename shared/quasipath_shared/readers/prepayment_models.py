"""A prepayment model from a job's fields, or from a file that `quasipath fit` wrote."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from quasipath_shared.base.documents import parse_document
from quasipath_shared.base.errors import InvalidJobError, Problem
from quasipath_shared.readers.named_files import Fetch
from quasipath_shared.specs.base import Spec
from quasipath_shared.specs.prepayment import AnyPrepayment, Prepayment


class _Holder(Spec):
    """A job's `prepayment` field by itself, so that its faults are worded as in a job."""

    prepayment: AnyPrepayment


def prepayment_of(given: Any) -> Prepayment:
    """Return the model that a spec or a dict describes, after validating it."""
    return _Holder(prepayment=given).prepayment


def read_prepayment(file: str, fetch: Fetch) -> Prepayment:
    """Return the model in a JSON file, which holds a model alone or the whole report of a fit."""
    try:
        document = parse_document(fetch(file), "JSON")
        if isinstance(document, Mapping) and "rows" in document:
            document = document.get("model")
        if not (isinstance(document, Mapping) and "kind" in document):
            fault = "holds no model of prepayment; give the model that 'quasipath fit' saves"
            raise InvalidJobError(Problem("", None, fault))
        return prepayment_of(document)
    except InvalidJobError as error:
        named = (
            replace(p, field=f"{file}, {p.field.removeprefix('prepayment.')}".rstrip(", "))
            for p in error.problems
        )
        raise InvalidJobError(*named) from None

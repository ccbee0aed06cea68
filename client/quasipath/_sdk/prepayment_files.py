"""Loading a prepayment model from its kind's name, or from a file that `quasipath fit` wrote."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from quasipath._sdk.job_files import named_file
from quasipath_shared.base.errors import InvalidJobError, Problem
from quasipath_shared.base.wording import choices
from quasipath_shared.specs.prepayment import PREPAYMENTS, Prepayment, RateDrivenPrepayment

PrepaymentLike = Prepayment | Mapping[str, Any] | str | os.PathLike[str]

_NAMED = [spec.kind_name() for spec in PREPAYMENTS if issubclass(spec, RateDrivenPrepayment)]


def load_prepayment(given: PrepaymentLike) -> Prepayment:
    """Return a model from a spec, a dict, a name such as "agency", or the path of a JSON file."""
    from quasipath_shared.readers.prepayment_models import prepayment_of, read_prepayment

    if not isinstance(given, str | os.PathLike):
        return prepayment_of(given)
    if given in _NAMED:
        return prepayment_of({"kind": given})
    name = os.fspath(given)
    if not (Path(name).suffix or os.path.exists(name)):  # noqa: PTH110
        fault = (
            f"is neither a file nor a model; {choices(name, _NAMED)}, or a file from quasipath fit"
        )
        raise InvalidJobError(Problem("prepayment", name, fault))
    return read_prepayment(name, named_file)

"""Calling a user's function, and saying plainly what is wrong if it misbehaves."""

import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from quasipath_shared.base.errors import (
    FunctionError,
    InvalidJobError,
    JobCancelledError,
    Problem,
    describe,
)
from quasipath_shared.specs.user_code import may_load, missing_module
from quasipath_worker.numerics.arrays import Floats

_OURS = str(Path(__file__).parents[1])
# A function in single precision, or one that calls BLAS, may round a smaller batch differently.
_ROUNDING = 1e-4
_POINTS_TO_CHECK = 5
_NOT_VECTORISED = (
    "it must take a whole array of {row}s at once, so use NumPy's functions, with x[:, 0] for a "
    "column and axis=1 for a sum"
)


@contextmanager
def user_faults(name: str, advice: str = "") -> Iterator[None]:
    """Turn whatever a user's code raises into a `FunctionError` with the user's own traceback.

    `advice` follows the kinds of error that code written for a single point gives.
    """
    try:
        yield
    except (InvalidJobError, JobCancelledError, KeyboardInterrupt):
        raise
    except BaseException as failure:
        if isinstance(failure, ModuleNotFoundError) and may_load():
            raise InvalidJobError(Problem("function", None, missing_module(failure))) from None
        frames = traceback.extract_tb(failure.__traceback__)
        own = [f for f in frames if not f.filename.startswith(_OURS) and f.name != "__exit__"]
        is_likely = advice and isinstance(failure, TypeError | ValueError | IndexError)
        lines = [
            f"{name} raised {describe(failure)}" + f"; {advice}" * bool(is_likely),
            "Traceback (most recent call last):",
            "".join(traceback.format_list(own)) + describe(failure),
        ]
        raise FunctionError("\n".join(lines)) from failure


class VectorisedFunction:
    """A function of many rows at once, with the checks of what it returns.

    `row` is what a row is called, and `outputs` is `None` if each gives a single number.
    """

    def __init__(self, load: Callable[[], Any], name: str, row: str, outputs: int | None) -> None:
        self._load, self._name, self._row, self._outputs = load, name, row, outputs
        self._is_checked = False

    def __call__(self, rows: Floats) -> Floats:
        """Return the function's values, [output, row]. It gets a copy, which it may change."""
        values = self._values(rows)
        if not self._is_checked and len(rows) > 1:
            self._check_that_rows_stand_alone(rows, values)
            self._is_checked = True
        return values

    def _values(self, rows: Floats) -> Floats:
        function, advice = self._load(), _NOT_VECTORISED.format(row=self._row)
        with user_faults(self._name, f"if it was written for one {self._row}, {advice}"):
            returned = function(rows.copy(order="K"))
            values = np.asarray(returned)
        if values.dtype.kind not in "biuf":
            what = "None" if returned is None else f"values of type {values.dtype}"
            raise FunctionError(f"{self._name} returned {what}; it must return real numbers")
        wanted = (len(rows), self._outputs or 1)
        if values.shape not in (wanted, wanted[: 2 if self._outputs else 1]):
            shape = wanted if self._outputs else wanted[:1]
            raise FunctionError(
                f"{self._name} returned the shape {values.shape} for an array of shape "
                f"{rows.shape}, but must return the shape {shape}; {advice}"
            )
        values = values.astype(float, copy=False).reshape(wanted)
        if not np.isfinite(values).all():
            row, output = np.argwhere(~np.isfinite(values))[0]
            given = np.array2string(rows[row], threshold=12, precision=6, separator=", ")
            what = "NaN" if np.isnan(values[row, output]) else "infinity"
            raise FunctionError(
                f"{self._name} returned {what} for the {self._row} {given}; "
                f"it must give a finite number for every {self._row}"
            )
        return values.T

    def _check_that_rows_stand_alone(self, rows: Floats, values: Floats) -> None:
        """Refuse a function that mixes its rows, which has the right shape and a wrong mean."""
        some = np.arange(len(rows) - 1, 0, -max(len(rows) // _POINTS_TO_CHECK, 1))
        # The largest values are among them, since a payoff that is mostly zero shows nothing there.
        some = np.append(some, np.abs(values[0]).argmax())
        allowed = _ROUNDING * (np.abs(values[:, some]) + np.abs(values).mean(axis=1, keepdims=True))
        if (np.abs(self._values(rows[some]) - values[:, some]) > allowed).any():
            raise FunctionError(
                f"{self._name} gave one {self._row} different values in two calls; each value must "
                f"depend on its own {self._row} alone, so check the axis of each sum, mean or "
                "maximum, and draw no random numbers in it"
            )

"""Frames and open files that stand where a job or `risk` takes the name of a file."""

import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from quasipath_shared.base.errors import InvalidJobError, Problem
from quasipath_shared.specs.file_settings import is_in_memory
from quasipath_shared.specs.job import Job

if TYPE_CHECKING:
    from quasipath_shared.readers.frames import Role

_ROLES: dict[str, "Role"] = {
    "tape": "tape",
    "curve": "curve",
    "rate": "curve",
    "calibration": "swaptions",
}
_ROWS = re.compile(r"(?<!\()\brows? (\d+\b(?:(?:, | and )\d+\b(?!,\d| more| other))*)")
_FIRST_ROW = 2


class GivenTables:
    """The tables in memory of one job, each under a name that the job and its messages use."""

    def __init__(self) -> None:
        self._tables: dict[str, tuple[Any, Role]] = {}

    def __contains__(self, name: str) -> bool:
        return name in self._tables

    def name_of(self, given: Any, role: "Role") -> str:
        """Return a path as text, or else keep the table and return a new name for it."""
        if isinstance(given, str | os.PathLike):
            return str(os.fspath(given))
        if not (is_in_memory(given) or isinstance(given, Mapping)):
            fault = (
                f"is of type {type(given).__name__}; give a path, a pandas or Polars frame, "
                "an Arrow table or an open file"
            )
            raise InvalidJobError(Problem(role, None, fault))
        file = getattr(given, "name", None) if _is_open_file(given) else None
        name = f"<{Path(file).name if isinstance(file, str) else role}>"
        if name in self._tables:
            name = f"{name[:-1]} {len(self._tables) + 1}>"
        self._tables[name] = given, role
        return name

    def with_names(self, document: Mapping[str, Any]) -> dict[str, Any]:
        """Return a job's document, or a part of it, with a name in the place of each table."""
        named = dict(document)
        for field, role in _ROLES.items():
            part = named.get(field)
            if part is not None and is_in_memory(part):
                named[field] = {"file": self.name_of(part, role)}
            elif isinstance(part, Mapping) and (
                is_in_memory(file := part.get("file")) or isinstance(file, Mapping)
            ):
                named[field] = {**part, "file": self.name_of(file, role)}
        if named.get("kind") == "trades" and is_in_memory(named.get("file")):
            named["file"] = self.name_of(named["file"], "trades")
        for field in ("model", "collateral"):
            if isinstance(part := named.get(field), Mapping):
                named[field] = self.with_names(part)
        if isinstance(products := named.get("products"), list | tuple):
            named["products"] = [self.with_names(p) if isinstance(p, dict) else p for p in products]
        return named

    def bytes_of(self, name: str) -> bytes:
        """Return a table as the bytes of a file."""
        return _bytes_of(*self._tables[name])

    @contextmanager
    def locating_faults(self) -> Iterator[None]:
        """Add a frame's own position to each row that an error names."""
        try:
            yield
        except InvalidJobError as error:
            located = (
                replace(
                    p,
                    field=self._located(p.field, p.field),
                    message=self._located(p.message, p.field),
                )
                for p in error.problems
            )
            raise InvalidJobError(*located) from None

    def with_notes_located(self, job: Job) -> Job:
        """Return the job with a frame's own position after each row that its notes name."""
        if not (self._tables and job.notes):
            return job
        notes = (n.model_copy(update={"text": self._located(n.text, n.text)}) for n in job.notes)
        return job.model_copy(update={"notes": tuple(notes)})

    def _located(self, text: str, source: str) -> str:
        """Return the text with positions from 0. The readers count as in a CSV file, from 2."""
        table = next((t for name, (t, _) in self._tables.items() if source.startswith(name)), None)
        if table is None or _is_open_file(table):
            return text

        def with_positions(rows: re.Match[str]) -> str:
            numbers = [int(number) - _FIRST_ROW for number in re.findall(r"\d+", rows[1])]
            word = "iloc" if hasattr(table, "iloc") else "position"
            return rows[0] if min(numbers) < 0 else f"{rows[0]} ({word} {str(numbers).strip('[]')})"

        return _ROWS.sub(with_positions, text)


def _is_open_file(given: Any) -> bool:
    return callable(getattr(given, "read", None))


def _bytes_of(table: Any, role: "Role") -> bytes:
    if not _is_open_file(table):
        from quasipath_shared.readers.frames import frame_bytes

        return frame_bytes(table, role)
    try:
        content = table.read()
        data = content.encode() if isinstance(content, str) else bytes(content)
    except (OSError, ValueError) as failure:
        fault = f"cannot be read ({failure}); give its path, or open it with the mode 'rb'"
        raise InvalidJobError(Problem("", None, fault)) from None
    if not data:
        fault = "has nothing left to read; open it again, or call seek(0)"
        raise InvalidJobError(Problem("", None, fault))
    return data

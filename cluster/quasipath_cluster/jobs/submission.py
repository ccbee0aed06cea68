"""A job that has passed its checks, in the form in which the server stores and schedules it."""

from typing import Any, NamedTuple

from quasipath_cluster.jobs.work_process import Workspace
from quasipath_cluster.store.contents import read
from quasipath_cluster.store.store import NewJob
from quasipath_shared.specs.job_archive import document_in
from quasipath_worker.engine.sizing import Size


class Submission(NamedTuple):
    job: NewJob
    size: Size
    max_workers: int | None


def is_stored_as(workspace: Workspace, job: NewJob, job_id: str) -> bool:
    """Return whether a submitted job is the one that is stored under `job_id`."""
    new, stored = read(job.archive or job.document), workspace.store.document(job_id)
    return new == stored or _without_notes(new) == _without_notes(stored)


def _without_notes(document: bytes) -> dict[str, Any]:
    """Return a job's fields without its notes, which another release may word differently."""
    return {field: value for field, value in document_in(document).items() if field != "notes"}

"""The SDK's client of a server, and its handles on submitted jobs."""

import math
import os
import secrets
import sys
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from datetime import timedelta
from typing import Any, Self
from urllib.parse import quote

from quasipath._sdk.connection import Answer, Connection
from quasipath._sdk.in_process import Progress
from quasipath._sdk.job_files import JobLike, job_to_value
from quasipath._sdk.settings import DEFAULT_SERVER, load_settings
from quasipath._sdk.tokens import api_token
from quasipath_shared.base.errors import (
    ConflictError,
    InvalidInputError,
    InvalidJobError,
    Problem,
    ServerError,
    WaitTimeoutError,
    blaming,
)
from quasipath_shared.results.result import Result
from quasipath_shared.results.status import JobPage, JobStatus, Pruning, WorkerList, WorkerStatus
from quasipath_shared.specs import job_archive
from quasipath_shared.specs.job import Job

# The server answers a poll the moment the job ends, so these add nothing to a job's time.
_LONG_POLL_SECONDS = 20.0
_PROGRESS_POLL_SECONDS = 0.1
# The server may take at least this long to answer after a poll's wait is over.
_LEAST_GRACE_SECONDS = 3.0


class JobHandle:
    """A handle on a job on a server. Dropping the handle does not affect the job."""

    def __init__(self, connection: Connection, id: str) -> None:
        self.id = id
        self._connection = connection
        if not id.strip(". "):
            raise InvalidInputError(
                Problem("id", id, "is not a job's id; list the jobs to find it")
            )
        self._path = f"/v1/jobs/{quote(id, safe='')}"

    def __repr__(self) -> str:
        return f"<JobHandle {self.id} at {self._connection.url}>"

    def status(self) -> JobStatus:
        """Return the job's state and progress, with its estimates so far if it is running."""
        return self._connection.fetch(JobStatus, "GET", self._path)

    def result(
        self, timeout: float | None = None, *, progress: Progress | None = None, pools: bool = True
    ) -> Result:
        """Wait for the job to end, and return its result.

        `progress` is called with the job's status during the wait, which survives a restart of the
        server. With `pools=False`, the result of a book has only its totals and groups, and its
        table of pools is not downloaded.

        Raises `JobFailedError` or `JobCancelledError` if the job ends without a result. After
        `timeout` seconds it raises `WaitTimeoutError`, and the job keeps running.
        """
        summary = self._summary(time.monotonic(), timeout, progress)
        return self._whole(summary) if pools else summary

    def _summary(self, since: float, timeout: float | None, progress: Progress | None) -> Result:
        deadline = math.inf if timeout is None else since + timeout
        while True:
            if progress is None:
                with suppress(ConflictError):  # The job has not ended yet.
                    return self._wait_for(Result, "/result", _LONG_POLL_SECONDS, deadline)
            wait = _PROGRESS_POLL_SECONDS if progress else 0
            status = self._wait_for(JobStatus, "", wait, deadline)
            if progress:
                progress(status)
            if status.ended:
                options = {"params": {"pools": False}, "deadline": deadline}
                return self._connection.fetch(Result, "GET", f"{self._path}/result", **options)
            if time.monotonic() >= deadline:
                raise WaitTimeoutError(
                    f"job {self.id} is still {status.state} after {timeout:g} s, with "
                    f"{status.blocks_done} of {status.blocks_total} blocks done; wait again"
                )

    def _whole(self, result: Result) -> Result:
        """Return the result with the table of a book's pools, which comes as Parquet."""
        if not result.book:
            return result
        from quasipath_shared.reports.parquet_files import table_in

        data = self._connection.request("GET", f"{self._path}/result.parquet")
        return result.with_table(table_in(data))

    def _wait_for(
        self, answer: type[Answer], route: str, longest: float, deadline: float
    ) -> Answer:
        """Fetch a route of the job, letting the server wait up to `longest` seconds for its end."""
        left = deadline - time.monotonic()
        wait = max(0.0, min(longest, left))
        grace = min(_LONG_POLL_SECONDS, max(_LEAST_GRACE_SECONDS, left - wait))
        query = {"wait": wait} | ({"pools": False} if route else {})
        options = {"params": query, "timeout": wait + grace, "deadline": deadline}
        return self._connection.fetch(answer, "GET", self._path + route, **options)

    def cancel(self) -> JobStatus:
        """Stop the job and return its status. A job that has already ended stays as it is."""
        return self._connection.fetch(JobStatus, "POST", f"{self._path}/cancel")

    def delete(self) -> None:
        """Remove a job that has ended from the server, with its result."""
        self._connection.request("DELETE", self._path)


class Client:
    """A connection to a server that was started with `quasipath serve`.

    Arguments that are left out come from the settings, such as QUASIPATH_SERVER and
    QUASIPATH_TOKEN. While the server is down, a request is repeated for up to `retry_seconds`, but
    it never takes effect twice.
    """

    def __init__(
        self,
        url: str | None = None,
        *,
        token: str | None = None,
        retry_seconds: float | None = None,
    ) -> None:
        settings = load_settings(
            server=url, token=token, token_file=None, retry_seconds=retry_seconds
        )
        self._connection = Connection(
            settings.server or DEFAULT_SERVER, api_token(settings), settings.retry_seconds
        )
        self._code_headers: dict[str, str] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        """Close the connection. Jobs that were submitted keep running."""
        self._connection.close()

    @property
    def url(self) -> str:
        return self._connection.url

    def submit(self, job: JobLike, *, idempotency_key: str | None = None) -> JobHandle:
        """Submit a job and return its handle.

        Repeating an `idempotency_key` returns the first job's handle and starts nothing.
        """
        key = {"Idempotency-Key": quote(idempotency_key or secrets.token_hex(16))}
        request = _request_for(self._with_its_classes(job), key | self._code_headers)
        status = self._connection.fetch(JobStatus, "POST", "/v1/jobs", **request)
        return self.job(status.id)

    def check(self, job: JobLike) -> None:
        """Raise `InvalidJobError` if the server would refuse the job. Nothing is run."""
        self._check(self._with_its_classes(job))

    def _check(self, job: Job) -> None:
        self._connection.request("POST", "/v1/checks", **_request_for(job, self._code_headers))

    def _with_its_classes(self, given: JobLike) -> Job:
        """Return the job with the code of each plug-in of this program that the server lacks."""
        job = job_to_value(given)
        if "quasipath_worker.pricers.plugin" not in sys.modules:  # No plug-in can be defined.
            return job
        from quasipath_worker.engine.scripts import with_scripts_as_code

        job = with_scripts_as_code(job)
        if (with_modules := with_scripts_as_code(job, also_modules=True)) is not job:
            try:
                self._check(job)
            except InvalidJobError as refusal:
                if any("unknown kind" in problem.message for problem in refusal.problems):
                    return with_modules
        return job

    def map(self, jobs: Iterable[JobLike], *, timeout: float | None = None) -> list[Result]:
        """Submit all of `jobs`, then wait for their results and return them in the same order.

        If any job is invalid, none is run. If one fails, the others' results stay on the server.
        """
        if isinstance(jobs, str | os.PathLike | Mapping | Job):
            raise InvalidInputError(Problem("jobs", None, "is one job; pass a list, or use submit"))
        started = time.monotonic()
        handles = submit_all(self, [(f"jobs[{n}]", job) for n, job in enumerate(jobs)])
        return [handle._whole(handle._summary(started, timeout, None)) for handle in handles]

    def job(self, id: str) -> JobHandle:
        """Return the handle of a job that was submitted earlier."""
        return JobHandle(self._connection, id)

    def jobs(self) -> Iterator[JobStatus]:
        """Yield the status of every job on the server, newest first, fetching a page at a time."""
        position: dict[str, str] = {}
        while True:
            page = self._connection.fetch(JobPage, "GET", "/v1/jobs", params=position)
            yield from page.jobs
            if page.next_cursor is None:
                return
            position = {"cursor": page.next_cursor}

    def prune(self, older_than: timedelta, *, dry_run: bool = False) -> int:
        """Delete the jobs that ended more than `older_than` ago, and return their number.

        Their results go with them. With `dry_run` the jobs are only counted.
        """
        if not isinstance(older_than, timedelta):
            remedy = "must be a timedelta, such as timedelta(days=30)"
            raise InvalidInputError(Problem("older_than", older_than, remedy))
        query = {"older_than": older_than.total_seconds(), "dry_run": dry_run}
        return self._connection.fetch(Pruning, "DELETE", "/v1/jobs", params=query).jobs

    def workers(self) -> list[WorkerStatus]:
        """Return the workers that are ready, and what each is doing."""
        return self._connection.fetch(WorkerList, "GET", "/v1/workers").workers


def _request_for(job: Job, headers: dict[str, str]) -> dict[str, Any]:
    """Return the options of a request that sends a job: as JSON, or with a book as a zip file."""
    if not job.has_book:
        return {"json": job.to_document(), "headers": headers}
    kind = {"Content-Type": job_archive.MEDIA_TYPE}
    return {"content": job_archive.to_archive(job), "headers": headers | kind}


def submit_all(client: Client, named: Iterable[tuple[str, JobLike]]) -> list[JobHandle]:
    """Submit all of the named jobs or none. A refusal starts with the name of the job at fault."""
    checked, listed = [], list(named)
    for name, job in listed:
        with blaming(name):
            checked.append(job_to_value(job))
            if len(listed) > 1:
                client.check(checked[-1])
    handles: list[JobHandle] = []
    try:
        for (name, _), job in zip(listed, checked, strict=True):
            with blaming(name):
                handles.append(client.submit(job))
    except BaseException:
        with suppress(ServerError):
            for handle in handles:
                client._connection.request("POST", f"{handle._path}/cancel", deadline=0)
        raise
    return handles

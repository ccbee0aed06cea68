"""Reading a request's body, which is held to the server's limits before anything is built."""

import asyncio
import json
import secrets
from collections.abc import AsyncIterator, Mapping
from contextlib import ExitStack, asynccontextmanager
from typing import NamedTuple

import numpy as np
from fastapi import Request
from starlette.requests import ClientDisconnect

from quasipath_cluster.api.services import Services
from quasipath_cluster.jobs.submission import Submission
from quasipath_cluster.jobs.work_pool import LARGE_DOCUMENT_BYTES, WorkPool
from quasipath_cluster.jobs.work_process import Workspace
from quasipath_cluster.store.contents import Content, discard, read
from quasipath_cluster.store.store import NewJob
from quasipath_shared.base.documents import decode_text, parse_document
from quasipath_shared.base.errors import InvalidJobError, Problem, TooLargeError, refuse
from quasipath_shared.base.limits import CODE_TOKEN_HEADER, ServerLimits
from quasipath_shared.results.status import JobStatus
from quasipath_shared.specs import job_archive
from quasipath_shared.specs.job import Job
from quasipath_worker.engine.sizing import Size
from quasipath_worker.engine.validation import check

_NOT_PUNCTUATION = bytes(set(range(256)) - set(b'"[]{},'))
_SECONDS_FOR_THE_NEXT_CHUNK = 60


class CheckedJob(NamedTuple):
    job: Job
    size: Size


class Body(NamedTuple):
    """A request's body, and the pool in which it holds a place."""

    content: Content
    pool: WorkPool
    limits: ServerLimits
    """The server's limits, as they stand for this sender."""


@asynccontextmanager
async def received(
    request: Request, server: Services, *, has_files: bool = False
) -> AsyncIterator[Body]:
    """Yield a request's body. A large one goes to a file, once it has a place in the queue.

    One that `has_files` may be as large as a book, and is heavy work however small it is.
    """
    has_book = request.headers.get("content-type", "").startswith(job_archive.MEDIA_TYPE)
    limit = "max_book_bytes" if has_book or has_files else "max_body_bytes"
    chunks, start = _chunks(request, server.limits, limit), bytearray()
    async for chunk in chunks:
        start += chunk
        if len(start) > LARGE_DOCUMENT_BYTES:
            break
    is_large = len(start) > LARGE_DOCUMENT_BYTES
    # Reading any book loads PyArrow, which the API's own process does without.
    may_have_a_book = job_archive.is_archive(bytes(start[:4])) or b'"book"' in start
    pool = server.pools.for_request(is_large=is_large or has_files or may_have_a_book)
    with pool.place(), ExitStack() as cleanup:
        content: Content = bytes(start)
        if is_large:
            with server.files.writing() as content, content.open("wb") as file:
                file.write(start)
                async for chunk in chunks:
                    await asyncio.to_thread(file.write, chunk)
            cleanup.callback(discard, content)
        yield Body(content, pool, _limits_for(request, server))


def _limits_for(request: Request, server: Services) -> ServerLimits:
    """Return the limits, which allow no code to a sender that lacks the server's token for that."""
    given = request.headers.get(CODE_TOKEN_HEADER, "")
    if server.code_token and not secrets.compare_digest(given.encode(), server.code_token.encode()):
        return server.limits.model_copy(update={"allow_code": False})
    return server.limits


async def read_small_body(request: Request, limits: ServerLimits) -> bytes:
    """Return the body of a request that is never large."""
    small = limits.model_copy(update={"max_body_bytes": min(limits.max_body_bytes, 1 << 20)})
    return b"".join([chunk async for chunk in _chunks(request, small, "max_body_bytes")])


async def _chunks(request: Request, limits: ServerLimits, limit: str) -> AsyncIterator[bytes]:
    """Yield a body as it arrives, refusing it as soon as it passes the named limit."""

    def hold_to_limit(size: int) -> None:
        if problems := list(limits.excess(limit, size, "request", "send a smaller request")):
            raise TooLargeError(*problems)

    hold_to_limit(int(request.headers.get("content-length", 0)))
    stream, size = request.stream(), 0
    while True:
        try:
            # A sender that stalls would hold its place in the queue for ever.
            async with asyncio.timeout(_SECONDS_FOR_THE_NEXT_CHUNK):
                chunk = await anext(stream, None)
        except (ClientDisconnect, TimeoutError):
            problem = Problem("request", None, "was cut short; send it again")
            raise InvalidJobError(problem) from None
        if chunk is None:
            return
        hold_to_limit(size := size + len(chunk))
        yield chunk


def checked_size(workspace: Workspace, body: Content, limits: ServerLimits) -> Size:
    """Return the size of the job in a body, or raise the reasons to refuse it."""
    return read_job(read(body), limits).size


def submission_in(workspace: Workspace, body: Content, limits: ServerLimits) -> Submission:
    """Return the job in a body, checked and ready to be stored."""
    checked = read_job(data := read(body), limits)
    return submission_of(workspace, checked, body if job_archive.is_archive(data) else None)


def submission_of(workspace: Workspace, checked: CheckedJob, zipped: Content | None) -> Submission:
    """Return a job ready to be stored. `zipped` is its archive, if it came as one."""
    job, size = checked
    archive = None
    document = job.model_dump(include={"distribution"}) if job.has_book else job.to_document()
    if job.has_book:
        archive = zipped or workspace.files.keep(job_archive.to_archive(job))
    text = workspace.files.keep(json.dumps(document))
    new = NewJob(job.name, text, size.blocks, size.estimates, size.by_pool, archive)
    return Submission(new, size, job.distribution.max_workers)


async def accept(server: Services, submission: Submission, key: str | None) -> JobStatus:
    """Store and start a job, and delete its temporary files. `key` is for idempotency."""
    try:
        return await server.coordinator.submit(submission, key)
    finally:
        discard(submission.job.document)
        discard(submission.job.archive or b"")


def read_document(body: bytes, limits: ServerLimits) -> object:
    """Return the parsed JSON, after checking its depth and its number of values."""
    refuse(limits.excess("max_body_bytes", len(body), "request", "send a smaller request"))
    depth, values = _depth_and_values(body)
    if depth > limits.max_nesting:
        passing = limits.passing("max_nesting", "flatten it")
        raise InvalidJobError(Problem("request", None, f"{depth:,} levels is {passing}"))
    refuse(limits.excess("max_values", values, "request", "send a smaller request"))
    return parse_document(body, "JSON")


def read_job(body: bytes, limits: ServerLimits) -> CheckedJob:
    """Return the validated job and its size. Each limit is applied before the step it protects."""
    document = job_archive.document_in(body, lambda text: read_document(text, limits))
    if isinstance(document, Mapping) and isinstance(products := document.get("products"), list):
        refuse(limits.excess("max_products", len(products), "products", "split them between jobs"))
    job = Job.from_document(document)
    return CheckedJob(job, check(job, limits))


def _depth_and_values(body: bytes) -> tuple[int, int]:
    """Return a JSON text's depth and rough number of values, from its punctuation alone."""
    unescaped = decode_text(body).encode().replace(b"\\\\", b"").replace(b'\\"', b"")
    marks = np.frombuffer(unescaped.translate(None, _NOT_PUNCTUATION), np.uint8)
    marks = marks[~np.logical_xor.accumulate(marks == ord('"'))]
    opens, closes = ((marks == a) | (marks == b) for a, b in (b"[{", b"]}"))
    steps = (opens.astype(np.int8) - closes)[opens | closes]
    values = np.count_nonzero(opens) + np.count_nonzero(marks == ord(","))
    return int(steps.cumsum(dtype=np.int32).max(initial=0)), int(values)

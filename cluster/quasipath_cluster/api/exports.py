"""Answers that are made from a stored job: each is made once, however many ask for it at a time."""

import asyncio
from collections.abc import AsyncIterator, Callable, Hashable, Mapping
from typing import BinaryIO, NamedTuple, TypeVarTuple

from fastapi import Response
from fastapi.responses import StreamingResponse

from quasipath_cluster.jobs.service import JobService
from quasipath_cluster.jobs.work_pool import WorkPools
from quasipath_cluster.jobs.work_process import Workspace
from quasipath_cluster.store.contents import Content, discard, size_of
from quasipath_cluster.store.store import Stored

Arguments = TypeVarTuple("Arguments")

# A large file is kept for this long after it was made, for those who ask a moment later.
_SECONDS_KEPT = 120
_MOST_KEPT = 16
_CHUNK_BYTES = 1 << 18


class Export(NamedTuple):
    content: Content
    media_type: str = "application/json"
    file_name: str | None = None


class Exports:
    """The maker of files and tables from stored jobs, and the sender of stored values."""

    def __init__(self, pools: WorkPools, job_service: JobService) -> None:
        self._pools, self._job_service = pools, job_service
        self._made: dict[Hashable, asyncio.Task[Export]] = {}

    async def make(
        self,
        work: Callable[[Workspace, str, *Arguments], Export],
        job_id: str,
        *arguments: *Arguments,
        is_heavy: bool = False,
    ) -> Response:
        """Answer with what `work` makes of a job: in a process, if either of them is heavy."""
        is_large = await self._job_service.is_large(job_id) or is_heavy
        pool, key = self._pools.for_request(is_large=is_large), (work, job_id, repr(arguments))

        async def made() -> Export:
            with pool.place():
                return await pool.answer(work, job_id, *arguments)

        if not is_large:
            export = await made()
            try:
                return response_of(export)
            finally:
                discard(export.content)
        if key not in self._made:
            task = self._made[key] = asyncio.create_task(made())
            task.add_done_callback(lambda done: self._expire_later(key, done))
        return response_of(await asyncio.shield(self._made[key]))

    async def afresh(
        self,
        work: Callable[[Workspace, str, *Arguments], Export],
        job_id: str,
        *arguments: *Arguments,
    ) -> Response:
        """Answer from a process with something that is quick to make, and so is not kept."""
        with self._pools.heavy.place():
            export = await self._pools.heavy.answer(work, job_id, *arguments)
        try:
            return response_of(export)
        finally:
            discard(export.content)

    async def stored(
        self, job_id: str, value: Stored, media_type: str, file_name: str | None = None
    ) -> Response:
        """Answer with a stored value, reading a large one only as fast as the client takes it."""
        size, first = await self._job_service.first_part(job_id, value)
        headers = _naming(file_name)
        if len(first) == size:
            return Response(first, 200, headers, media_type)
        parts = self._job_service.parts(job_id, value, size)
        return StreamingResponse(parts, 200, {**headers, "Content-Length": str(size)}, media_type)

    def _expire_later(self, key: Hashable, task: asyncio.Task[Export]) -> None:
        if task.cancelled() or task.exception():
            del self._made[key]
            return
        seconds = _SECONDS_KEPT if len(self._made) <= _MOST_KEPT else 1
        loop = asyncio.get_running_loop()
        loop.call_later(seconds, lambda: discard(self._made.pop(key).result().content))


def response_of(export: Export) -> Response:
    """Return the response for an export. Its file is opened now, and so may be deleted at once."""
    content, headers = export.content, _naming(export.file_name)
    if isinstance(content, bytes):
        return Response(content, 200, headers, export.media_type)
    headers = {**headers, "Content-Length": str(size_of(content))}
    return StreamingResponse(_chunks(content.open("rb")), 200, headers, export.media_type)


def _naming(file_name: str | None) -> Mapping[str, str]:
    return {"Content-Disposition": f'attachment; filename="{file_name}"'} if file_name else {}


async def _chunks(file: BinaryIO) -> AsyncIterator[bytes]:
    with file:
        while chunk := await asyncio.to_thread(file.read, _CHUNK_BYTES):
            yield chunk

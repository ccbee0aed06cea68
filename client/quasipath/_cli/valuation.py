"""Run jobs where the options say, and report them. One job's failure loses no other's result."""

import json
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import typer

from quasipath._cli.display import result_text
from quasipath._cli.progress import block_counter, note
from quasipath._client import Client, JobHandle, submit_all
from quasipath._in_process import value
from quasipath._job_files import blaming
from quasipath._local_cluster import LocalCluster
from quasipath._result_files import save_results
from quasipath._settings import load_settings
from quasipath_shared.errors import (
    InvalidInputError,
    JobCancelledError,
    JobFailedError,
    Problem,
    ServerUnreachableError,
)
from quasipath_shared.job import Job
from quasipath_shared.reports.sections import count
from quasipath_shared.result import Result


@dataclass(frozen=True)
class Failure:
    name: str
    error: str


Outcome = Result | Failure


def start_cluster(workers: int) -> LocalCluster:
    note(f"Starting a server and Ray with {count(workers, 'worker')} ...")
    return LocalCluster(workers)


def server_url(server: str | None, workers: int | None) -> str | None:
    if server is not None and workers is not None:
        raise InvalidInputError(Problem("--workers", workers, "clashes with --server; drop one"))
    return load_settings(server=server).server if workers is None else None


def chosen_cluster(
    server: str | None, workers: int | None
) -> AbstractContextManager[Client | None]:
    """`None` stands for this process."""
    if url := server_url(server, workers):
        return Client(url)
    return nullcontext() if workers is None else start_cluster(workers)


def run_jobs(jobs: list[tuple[str, Job]], server: str | None, workers: int | None) -> list[Outcome]:
    """Each job comes with the name that the user gave for it."""
    if url := server_url(server, workers):
        with Client(url) as client:
            return _on_a_lasting_server(client, jobs)
    from quasipath_worker.refusals import check

    for name, job in jobs:
        with blaming(name):
            check(job)
    if workers is None:
        return [outcome_of(name, partial(value, job)) for name, job in jobs]
    with start_cluster(workers) as cluster:
        return _await_all(jobs, submit_all(cluster, jobs))


def outcome_of(name: str, run: Callable[..., Result]) -> Outcome:
    try:
        with block_counter(name) as progress:
            return run(progress=progress)
    except (JobFailedError, JobCancelledError) as error:
        return Failure(name, str(error))


def report(
    outcomes: list[Outcome], as_json: bool, output: Path | None, inputs: Sequence[str] = ()
) -> None:
    results = [outcome for outcome in outcomes if isinstance(outcome, Result)]
    documents = [o.model_dump(mode="json") if isinstance(o, Result) else vars(o) for o in outcomes]
    document = documents if len(outcomes) > 1 else documents[0]
    if as_json or results:
        print(json.dumps(document, indent=2) if as_json else "\n\n".join(map(result_text, results)))
    for failure in (outcome for outcome in outcomes if isinstance(outcome, Failure)):
        note(f"error: {failure.name}: {failure.error}")
    if results and output:
        failures = (f"error: {o.name}: {o.error}" for o in outcomes if isinstance(o, Failure))
        save_results(results, output, document, [*inputs, *failures])
    if len(results) < len(outcomes) or any(result.errors for result in results):
        raise typer.Exit(1)


def _on_a_lasting_server(client: Client, jobs: list[tuple[str, Job]]) -> list[Outcome]:
    handles = submit_all(client, jobs)
    try:
        return _await_all(jobs, handles)
    except (KeyboardInterrupt, ServerUnreachableError):
        for handle in handles:
            note(f"The server keeps job {handle.id}: see 'quasipath show' and 'quasipath cancel'.")
        raise


def _await_all(jobs: list[tuple[str, Job]], handles: list[JobHandle]) -> list[Outcome]:
    return [outcome_of(name, h.result) for (name, _), h in zip(jobs, handles, strict=True)]

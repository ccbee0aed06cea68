"""Running jobs where the options say, and reporting them. A failed job loses no other's result."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from quasipath._cli.clusters import server_url, start_cluster
from quasipath._cli.display import result_text
from quasipath._cli.progress import block_counter, note
from quasipath._output.result_files import Failure, Outcome, outcomes_json, save_outcomes
from quasipath._sdk.in_process import value
from quasipath_shared.base.errors import (
    JobCancelledError,
    JobFailedError,
    ServerUnreachableError,
    blaming,
)
from quasipath_shared.reports.result_files import workbook_omission
from quasipath_shared.results.result import Result
from quasipath_shared.specs.job import Job

if TYPE_CHECKING:
    from quasipath._sdk.client import JobHandle


def run_jobs(jobs: list[tuple[str, Job]], server: str | None, workers: int | None) -> list[Outcome]:
    """Return each job's outcome. `jobs` pairs the name that the user gave with the job."""
    if url := server_url(server, workers):
        return _run_on_server(url, jobs)
    if workers is None and len(jobs) == 1:  # `value` checks the job itself.
        with blaming(jobs[0][0]):
            return [_valued_here(*jobs[0])]
    from quasipath_worker.engine.validation import check

    for name, job in jobs:
        with blaming(name):
            check(job)
    if workers is None:
        return [_valued_here(name, job) for name, job in jobs]
    from quasipath._sdk.client import submit_all

    with start_cluster(workers) as cluster:
        return _await_all(jobs, submit_all(cluster, jobs))


def outcome_of(name: str, run: Callable[..., Result], job: Job | None = None) -> Outcome:
    """Call `run` under a progress bar, and return its result or its failure."""
    try:
        with block_counter(name, starts_with_a_sample=_starts_with_a_sample(job)) as progress:
            return run(progress=progress)
    except (JobFailedError, JobCancelledError) as error:
        return Failure(name, str(error))


def report(outcomes: list[Outcome], as_json: bool, outputs: list[Path] | None) -> None:
    """Print and save the outcomes, and exit with status 1 if any job or measure failed."""
    results = [outcome for outcome in outcomes if isinstance(outcome, Result)]
    if as_json:
        for piece in outcomes_json(outcomes):
            print(piece.decode(), end="")
    elif results:
        print("\n\n".join(map(result_text, results)))
    for failure in (outcome for outcome in outcomes if isinstance(outcome, Failure)):
        note(f"error: {failure}")
    for output in (outputs or ()) if results else ():
        save_outcomes(outcomes, output)
        if output.suffix.lower() == ".xlsx":
            for omission in filter(None, map(workbook_omission, results)):
                note(f"warning: {output}: {omission}")
    if len(results) < len(outcomes) or any(result.errors for result in results):
        raise typer.Exit(1)


def _valued_here(name: str, job: Job) -> Outcome:
    return outcome_of(name, partial(value, job), job)


def _starts_with_a_sample(job: Job | None) -> bool:
    if not (job and job.has_book):
        return False
    from quasipath_worker.engine.books.choice import may_weight_paths

    return may_weight_paths(job) or job.method.has_tolerance


def _run_on_server(url: str, jobs: list[tuple[str, Job]]) -> list[Outcome]:
    """Run the jobs on a running server, which keeps them if this command is interrupted."""
    from quasipath._sdk.client import Client, submit_all

    with Client(url) as client:
        handles = submit_all(client, jobs)
        try:
            return _await_all(jobs, handles)
        except (KeyboardInterrupt, ServerUnreachableError):
            commands = "'quasipath show' and 'quasipath cancel'"
            for handle in handles:
                note(f"The server keeps job {handle.id}: see {commands}.")
            raise


def _await_all(jobs: list[tuple[str, Job]], handles: list["JobHandle"]) -> list[Outcome]:
    return [outcome_of(name, h.result, job) for (name, job), h in zip(jobs, handles, strict=True)]

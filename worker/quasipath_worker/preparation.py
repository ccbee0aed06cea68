"""What is computed once for a job, stored with it and sent to every worker."""

import io
import json
from dataclasses import dataclass
from typing import Self

import numpy as np

from quasipath_shared.job import Job
from quasipath_shared.method import Method
from quasipath_shared.plan import BlockPlan
from quasipath_worker.arrays import Tables
from quasipath_worker.choices import choose_method, points_per_replicate
from quasipath_worker.controls import plan_controls
from quasipath_worker.paths import plan_construction
from quasipath_worker.payoffs import Payoffs
from quasipath_worker.sizing import size_of


@dataclass(frozen=True)
class Prepared:
    """A job as it was asked for, the method and block count chosen, and that method's tables."""

    job: Job
    method: Method
    blocks: int
    tables: Tables

    @property
    def plan(self) -> BlockPlan:
        method, partition = self.method, self.job.distribution.partition
        indices = range(method.skip, method.skip + points_per_replicate(method))
        return BlockPlan(int(method.replicates), indices, self.blocks, partition)

    def encode(self) -> bytes:
        """A line of JSON, then the tables that it names, in NumPy's format. Never a pickle."""
        header = {
            "job": self.job.to_document(),
            "method": self.method.model_dump(mode="json"),
            "blocks": self.blocks,
            "tables": list(self.tables),
        }
        buffer = io.BytesIO()
        buffer.write(json.dumps(header).encode() + b"\n")
        for table in self.tables.values():
            np.save(buffer, table, allow_pickle=False)
        return buffer.getvalue()

    @classmethod
    def decode(cls, data: bytes) -> Self:
        buffer = io.BytesIO(data)
        header = json.loads(buffer.readline())
        tables = {name: np.load(buffer, allow_pickle=False) for name in header["tables"]}
        job, method = Job.from_document(header["job"]), Method(**header["method"])
        return cls(job, method, header["blocks"], tables)


def prepare(job: Job) -> Prepared:
    """The tables depend on the model, products and method alone: not the kernel or the split."""
    method, payoffs = choose_method(job.method), Payoffs(job)
    with np.errstate(all="ignore"):
        construction = plan_construction(method, payoffs.model.process, payoffs.hessian)
        return Prepared(
            job, method, size_of(job).blocks, construction | plan_controls(method, payoffs)
        )

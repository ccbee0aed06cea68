"""What one server accepts. Each field is a setting, explained in docs/server.md."""

from collections.abc import Iterator

from pydantic import BaseModel, Field

from quasipath_shared import limits
from quasipath_shared.errors import Problem


class ServerLimits(BaseModel):
    max_body_bytes: int = Field(default=32 << 20, ge=1024)
    # A job has four levels, and Python's own recursion ends soon after the upper bound.
    max_nesting: int = Field(default=32, ge=4, le=200)
    max_values: int = Field(default=4_000_000, ge=100)
    max_products: int = Field(default=100_000, ge=1)
    max_dimensions: int = Field(default=limits.MAX_STEPS, ge=1, le=limits.MAX_STEPS)
    max_observations: int = Field(default=50_000_000, ge=1)
    max_estimates: int = Field(default=1_000_000, ge=1)
    max_paths: int = Field(default=limits.MAX_PATHS, ge=1, le=limits.MAX_PATHS)
    max_blocks: int = Field(default=limits.MAX_BLOCKS, ge=1, le=limits.MAX_BLOCKS)
    max_checkpoint_bytes: int = Field(default=1 << 30, ge=1)
    max_queued_jobs: int = Field(default=10_000, ge=1)

    def excess(self, limit: str, amount: int, field: str, remedy: str) -> Iterator[Problem]:
        """The problem, if `field` comes to more than the named limit allows."""
        if amount > getattr(self, limit):
            unit = limit.removeprefix("max_").replace("_", " ")
            yield Problem(field, None, f"{amount:,} {unit} is {self.passing(limit, remedy)}")

    def passing(self, limit: str, remedy: str) -> str:
        return (
            f"past this server's {limit} of {getattr(self, limit):,}; "
            f"{remedy}, or raise QUASIPATH_{limit.upper()} on the server"
        )

"""Bounds on every job, and the lower ones that a server may set."""

from collections.abc import Iterator

from pydantic import BaseModel, Field

from quasipath_shared.base.errors import Problem

# A point's index is a 32-bit word in every sequence.
SEQUENCE_LENGTH = 2**32

MAX_PATHS = 2**40
DEFAULT_MAX_PATHS = 2**28
MAX_GROUPS = 256
MAX_REPLICATES = 4096
MAX_BLOCKS = 65_536
MAX_SEED = 2**64 - 1
MAX_STEPS = 100_000
MAX_ASSETS = 1000
MAX_MEASURES = 100
MAX_TEXT = 200
MAX_NOTE = 4000
MAX_LOAN_MONTHS = 1200
MAX_TRANCHES = 200
MAX_SCENARIOS = 1000
MAX_BOOK_ROWS = 5_000_000
MAX_PICKLE_BYTES = 16 << 20

CODE_TOKEN_HEADER = "Quasipath-Code-Token"
"""The header by which a `LocalCluster` shows its own server that it may send functions."""

# A tape with at least this many rows is read, valued and reported as columns.
FEWEST_BOOK_ROWS = 5000
# A book of up to this many rows can still be turned into an object for each.
MOST_ROWS_AS_OBJECTS = 100_000

# SQLite holds 10^9 bytes in a row, and a block's checkpoint shares its row with a short record.
MAX_BLOCK_BYTES = 999_000_000

# A dense construction holds and decomposes a square matrix of this order.
MAX_DENSE_DIMENSIONS = 4096

# Reordering holds particles × steps doubles at once: 512 MiB.
MAX_REORDERED_NUMBERS = 2**26


class ServerLimits(BaseModel, defer_build=True):
    """The most that a server accepts. Each limit has a variable, such as QUASIPATH_MAX_PATHS."""

    max_body_bytes: int = Field(default=32 << 20, ge=1024)
    # A job has four levels, and Python's own recursion ends soon after the upper bound.
    max_nesting: int = Field(default=32, ge=4, le=200)
    max_values: int = Field(default=4_000_000, ge=100)
    max_products: int = Field(default=100_000, ge=1)
    max_dimensions: int = Field(default=MAX_STEPS, ge=1, le=MAX_STEPS)
    max_observations: int = Field(default=50_000_000, ge=1)
    max_estimates: int = Field(default=1_000_000, ge=1)
    max_book_bytes: int = Field(default=1 << 30, ge=1024)
    max_book_rows: int = Field(default=MAX_BOOK_ROWS, ge=1, le=MAX_BOOK_ROWS)
    max_book_estimates: int = Field(default=100_000_000, ge=1)
    max_paths: int = Field(default=MAX_PATHS, ge=1, le=MAX_PATHS)
    max_blocks: int = Field(default=MAX_BLOCKS, ge=1, le=MAX_BLOCKS)
    max_checkpoint_bytes: int = Field(default=1 << 30, ge=1)
    max_queued_jobs: int = Field(default=10_000, ge=1)
    max_waiting_requests: int = Field(default=8, ge=0)
    allow_code: bool = False
    """Whether jobs may hold Python functions, which the workers then run."""

    def excess(self, limit: str, amount: int, field: str, remedy: str) -> Iterator[Problem]:
        """Yield a problem for `field` if `amount` is more than the named limit allows."""
        if amount > getattr(self, limit):
            unit = limit.removeprefix("max_").replace("_", " ")
            yield Problem(field, None, f"{amount:,} {unit} is {self.passing(limit, remedy)}")

    def passing(self, limit: str, remedy: str) -> str:
        """Return the words that say that a limit is passed, and what to do about it."""
        return (
            f"over this server's {limit} of {getattr(self, limit):,}; "
            f"{remedy}, or raise QUASIPATH_{limit.upper()} on the server"
        )

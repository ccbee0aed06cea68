"""A page of a book's pools, and the query that asks for it. This loads no PyArrow."""

from typing import Any

from pydantic import Field

from quasipath_shared.base.limits import MAX_TEXT
from quasipath_shared.results.estimate import BookColumn, Report


class PoolQuery(Report):
    """Which of a book's pools to return, and in what order."""

    offset: int = Field(default=0, ge=0, lt=2**63)
    limit: int = Field(default=50, ge=1, le=1000)
    search: str = Field(default="", max_length=MAX_TEXT, description="Part of an id or a group")
    sort: str | None = Field(default=None, description="A column; by default the book's order")
    descending: bool = False
    scenario: str | None = Field(default=None, description="Its name; by default today")


class PoolPage(Report):
    """Some rows of a book's table, from `offset`, of the `total` that fit the search."""

    total: int
    offset: int
    columns: list[BookColumn]
    rows: list[dict[str, Any]]

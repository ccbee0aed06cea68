"""Tapes for tests, read as of one settlement date."""

from datetime import date
from typing import NamedTuple
from unittest.mock import patch

import pytest

import quasipath as qp
from quasipath_shared.base import limits
from quasipath_shared.base.reading import Reading
from quasipath_shared.readers.tapes.tape import read_tape, read_tape_or_book

SETTLEMENT = date(2025, 10, 14)


class Read(NamedTuple):
    pools: list[qp.Pool]
    facts: list[str]
    warnings: list[str]

    @property
    def loans(self):
        return [loan for pool in self.pools for loan in pool.members]

    @property
    def balances(self):
        return [loan.balance for loan in self.loans]


def read(content, fields=None, **settings):
    """Return what a tape gives as rows, after checking that it gives the same as columns."""
    data = content.encode() if isinstance(content, str) else content
    pool = qp.Pool(tape={"file": "tape.csv", **settings}, **(fields or {}))
    as_rows = outcome(read_tape, data, pool)
    with patch.object(limits, "FEWEST_BOOK_ROWS", 1):
        as_columns = outcome(pools_of_the_book, data, pool)
    if isinstance(as_rows, qp.InvalidJobError):
        assert str(as_columns) == str(as_rows)
        raise as_rows
    assert isinstance(as_columns, Read), as_columns
    assert as_columns[1:] == as_rows[1:]
    assert documents(as_columns.pools) == documents(pool.with_tapes_read(lambda _: as_rows.pools))
    return as_rows


def outcome(reader, data, pool):
    reading = Reading()
    try:
        return Read(reader(data, pool, SETTLEMENT, reading), reading.facts, reading.warnings)
    except qp.InvalidJobError as error:
        return error


def pools_of_the_book(*arguments):
    (book,) = read_tape_or_book(*arguments)
    return book.pools()


def documents(pools):
    return [pool.model_dump(exclude_unset=True, exclude_none=True) for pool in pools]


def refusal(content, fields=None, **settings):
    with pytest.raises(qp.InvalidJobError) as raised:
        read(content, fields, **settings)
    return raised.value

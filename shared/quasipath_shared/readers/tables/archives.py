"""Zip and gzip files, unpacked within a limit that does not rest on their declared sizes."""

import copy
import gzip
import io
import re
import zipfile
from collections.abc import Iterator
from pathlib import PureWindowsPath
from typing import IO, NamedTuple

from quasipath_shared.base.errors import InvalidJobError
from quasipath_shared.base.reading import Reading, unreadable
from quasipath_shared.base.wording import listed

MOST_UNPACKED_BYTES = 100 << 20
"""The limit for a zip or gzip file, summed over any archives and workbooks inside it."""

# A large tape is held as columns, and may pass the limits in step with the size of its archive.
_MOST_BYTES_AS_COLUMNS = 1 << 31
_BYTES_PER_PACKED_BYTE, _CELLS_PER_PACKED_BYTE = 100, 25
_MOST_ROWS, _MOST_CELLS = 1_000_000, 10_000_000

ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_GZIP = b"\x1f\x8b"
_MOST_LEVELS = 3
_CHUNK = 1 << 20
_ENCRYPTED = 0x1

_CLUTTER = re.compile(r"\..*|~\$.*|thumbs\.db|desktop\.ini")
_DOCUMENT = re.compile(
    r"(?:read.?me|licen[cs]e|notice|disclaimer|copyright).*|.*\.(?:pdf|docx?|rtf|md|png|jpe?g)"
)


class Unpacked(NamedTuple):
    """A file's contents, once any archives around it have been removed."""

    data: bytes
    sheet: str | None
    """The setting `sheet`, or `None` if it was used to choose a file in the zip."""
    room: int | None
    """The bytes that remain of `MOST_UNPACKED_BYTES`, or `None` if the file was no archive."""


def unpack(
    data: bytes, sheet: str | None, reading: Reading, *, as_columns: bool = False
) -> Unpacked:
    """Return the one table in a zip or gzip file. Any other file is returned as it is."""
    in_step = min(_BYTES_PER_PACKED_BYTE * len(data), _MOST_BYTES_AS_COLUMNS) if as_columns else 0
    room = limit = max(MOST_UNPACKED_BYTES, in_step)
    for level in range(_MOST_LEVELS + 1):
        try:
            if data.startswith(_GZIP):
                data = b"".join(_chunks(gzip.GzipFile(fileobj=io.BytesIO(data)), room))
            elif data.startswith(ZIP) and not _is_workbook(
                zipped := zipfile.ZipFile(io.BytesIO(data))
            ):
                entry = _table_entry(zipped, sheet)
                sheet = None if sheet in _names(entry) else sheet
                data = b"".join(entry_chunks(zipped, entry, room))
                reading.facts.append(f"from {entry.filename[-100:]!r} in the zip")
            else:
                return Unpacked(data, sheet, room - limit + MOST_UNPACKED_BYTES if level else None)
        except InvalidJobError:
            raise
        except Exception as failure:  # Each decompressor has errors of its own.
            raise unreadable(
                f"cannot be read as an .xlsx workbook or an archive ({str(failure)[:200]}); "
                "it may be cut short, so download or save it again"
            ) from None
        if (room := room - len(data)) < 0:
            raise too_large(f"{limit >> 20} MB")
    raise unreadable(f"has archives more than {_MOST_LEVELS} deep; unpack it, and give the table")


def check_unpacked_cells(rows: int, cells: int, room: int = 0, packed: int | None = None) -> None:
    """Refuse an archive's text if it has too many cells, which take far more memory than bytes.

    `packed` is the size of the archive, for a table that is to be held as columns.
    """
    if packed is not None:
        if cells > (most := max(_MOST_CELLS, _CELLS_PER_PACKED_BYTE * packed)):
            raise too_large(f"{most:,} cells")
    elif room < 0:
        raise too_large(f"{MOST_UNPACKED_BYTES >> 20} MB")
    elif rows > _MOST_ROWS or cells > _MOST_CELLS:
        raise too_large(f"{_MOST_ROWS:,} rows or {_MOST_CELLS:,} cells")


def too_large(limit: str) -> InvalidJobError:
    return unreadable(
        f"unpacks to more than the limit of {limit}; "
        "give a file with only the rows that you need, or the table itself as CSV"
    )


def entry_chunks(zipped: zipfile.ZipFile, entry: zipfile.ZipInfo, room: int) -> Iterator[bytes]:
    """Yield the bytes of a file in a zip, stopping soon after they exceed `room`."""
    name = entry.filename[-100:]
    if entry.flag_bits & _ENCRYPTED:
        raise unreadable(f"holds {name!r} under a password; unpack it, and give the table")
    # Python cannot bound what one step of the other methods unpacks to.
    if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise unreadable(
            f"holds {name!r} compressed by a method other than Deflate; "
            "unpack it, and give the table"
        )
    entry = copy.copy(entry)
    entry.file_size = room + 2 * _CHUNK  # The stream then ends where its data do.
    with zipped.open(entry) as stream:
        yield from _chunks(stream, room)


def _chunks(stream: IO[bytes] | gzip.GzipFile, room: int) -> Iterator[bytes]:
    while room >= 0 and (chunk := stream.read(_CHUNK)):
        room -= len(chunk)
        yield chunk


def _is_workbook(zipped: zipfile.ZipFile) -> bool:
    names = set(zipped.namelist())
    if "xl/workbook.bin" in names:
        raise unreadable("is a binary .xlsb workbook; save it as .xlsx or CSV")
    if "word/document.xml" in names:
        raise unreadable("is a Word document; copy its table into a workbook or a CSV file")
    if {"mimetype", "content.xml"} <= names:
        raise unreadable("is an OpenDocument file, such as .ods; save it as .xlsx or CSV")
    return "[Content_Types].xml" in names


def _names(entry: zipfile.ZipInfo) -> tuple[str, str]:
    """Return a zipped file's name with its folders, and without them."""
    return entry.filename, PureWindowsPath(entry.filename).name


def _table_entry(zipped: zipfile.ZipFile, sheet: str | None) -> zipfile.ZipInfo:
    files = [
        entry
        for entry in zipped.infolist()
        if not (entry.is_dir() or "__MACOSX" in entry.filename)
        and not _CLUTTER.fullmatch(_names(entry)[1].lower())
    ]
    tables = (
        [entry for entry in files if sheet in _names(entry)]
        or [entry for entry in files if not _DOCUMENT.fullmatch(_names(entry)[1].lower())]
        or files
    )
    if not tables:
        raise unreadable("is a zip with no file in it; give one that holds the table")
    if len(tables) > 1:
        names = listed([entry.filename[-100:] for entry in tables])
        raise unreadable(f"is a zip of several files; unpack one, or set sheet to one of: {names}")
    return tables[0]

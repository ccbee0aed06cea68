"""The cells of an Excel workbook."""

import datetime
import io
import re
import warnings
import zipfile
from typing import Any

from quasipath_shared.errors import InvalidJobError, Problem

# A workbook is compressed, and a small upload must not unpack into all the memory there is.
_MOST_BYTES = 1 << 28
_MOST_COLUMNS, _MOST_CELLS = 1000, 20_000_000


class Exact(str):
    """A number that a workbook holds as one, so that its decimal mark is not in doubt."""


def workbook_cells(data: bytes) -> dict[str, list[list[str]]]:
    """By sheet. A formula gives the value that was saved with it."""
    import openpyxl

    try:
        entries = zipfile.ZipFile(io.BytesIO(data)).infolist()
        if sum(entry.file_size for entry in entries) > _MOST_BYTES:
            raise ValueError(f"it unpacks to more than {_MOST_BYTES >> 20} MB")
        with warnings.catch_warnings(action="ignore"):  # They are about styles.
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            sheets: dict[str, list[list[str]]] = {}
            cells = 0
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # Some programs record too few rows.
                rows = sheets[sheet.title] = []
                for row in sheet.rows:
                    used = row[:_MOST_COLUMNS]  # Formatting alone can reach column 16,384.
                    if (cells := cells + 1 + len(used)) > _MOST_CELLS:
                        raise ValueError(f"it spans more than {_MOST_CELLS:,} cells")
                    rows.append([*map(_text, used)])
    except Exception as failure:
        fault = f"cannot be read as an .xlsx workbook ({failure}); save it again as .xlsx or CSV"
        raise InvalidJobError(Problem("", None, fault)) from None
    return sheets


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, datetime.date):
        return value.isoformat()[:10]
    if isinstance(value, bool) or not isinstance(value, int | float):
        return "" if value is None else str(value)
    # A quoted or escaped percent sign is only a label.
    if "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format or ""):
        return Exact(f"{100 * value:.15g}%")
    return Exact(value if isinstance(value, int) else f"{value:.15g}")

"""What python-calamine does not report about a workbook: its size, its epoch and its error cells.

It reads #DIV/0! and a formula that was never calculated as empty, and an empty amount is zero.
The scans themselves are in `scan_xlsx`, `scan_binary` and `scan_ods`.
"""

import zipfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from ...config.errors import InputError

MAX_UNPACKED_BYTES = 1 << 30
MAX_SHEET_CELLS = 50_000_000
UNCALCULATED = "#UNCALCULATED"

Cells = dict[tuple[int, int], object]
"""By row and column, from 0."""


@dataclass(frozen=True)
class WorkbookScan:
    counts_from_1904: bool
    errors: Callable[[int], Cells]
    """The error cells of the sheet at a position among all sheets. It refuses a vast sheet."""


def check_unpacked_size(path: Path, name: str) -> None:
    with zipfile.ZipFile(path) as archive:
        size = sum(member.file_size for member in archive.infolist())
    if size > MAX_UNPACKED_BYTES:
        raise InputError(
            f"{name}: the workbook unpacks to {size >> 20:,} MB, and the limit is "
            f"{MAX_UNPACKED_BYTES >> 20:,} MB. Save the sheet as CSV."
        )


def check_span(name: str, height: int, width: int) -> None:
    """A sheet is held in memory as a rectangle down to its farthest cell."""
    if height * width > MAX_SHEET_CELLS:
        raise InputError(
            f"{name}: a sheet spans {height:,} rows by {width:,} columns, and the limit is "
            f"{MAX_SHEET_CELLS:,} cells. Delete its stray cells, or save it as CSV."
        )


def with_cells(name: str, rows: list[list[object]], cells: Cells) -> list[list[object]]:
    """Puts cells into a rectangle of rows, which grows to hold them."""
    if not cells:
        return rows
    height = max(len(rows), max(row for row, _ in cells) + 1)
    width = max(len(rows[0]) if rows else 0, max(column for _, column in cells) + 1)
    check_span(name, height, width)
    rows += [[] for _ in range(height - len(rows))]
    for each in rows:
        each += [""] * (width - len(each))
    for (row, column), value in cells.items():
        rows[row][column] = value
    return rows

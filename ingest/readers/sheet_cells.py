"""A table on a sheet, and the cells that no table has taken yet."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from ...config.cell_ranges import CellRange
from ..parsing.axes import Axis

_HEADER_GAP = 2
"""The empty rows that may stand between a header and its first row."""


@dataclass(frozen=True)
class Block:
    """A table on a sheet. Rows and columns count from 0."""

    header_row: int
    header: tuple[str, ...]
    rows: tuple[int, ...]
    columns: tuple[int, ...]
    upper: tuple[str, ...] = ()
    """The cells above the header. A merged cell of a two-row header has its text there."""
    axis: Axis | None = None
    """The lags, ages or periods across the header, if there are any."""
    origin: int | None = None
    """The sheet's column that holds the origins of a triangle."""
    own_titles: tuple[str, ...] = ()
    titles: tuple[str, ...] = ()
    """With those that it shares with earlier blocks. The nearest is last."""
    top: int = 0
    """The first row of the header."""

    @property
    def range(self) -> CellRange:
        own = self.axis.columns if self.axis and self.shares_labels else self.columns
        return CellRange(self.top, min(own), self.rows[-1], max(self.columns))

    @property
    def shares_labels(self) -> bool:
        return any(b - a > 2 for a, b in pairwise(self.columns))


@dataclass
class SheetCells:
    cells: Sequence[Sequence[str]]
    """A rectangle of trimmed texts."""
    free_from: list[int]
    """For each column, the first row that no block has taken."""

    @property
    def width(self) -> int:
        return len(self.free_from)

    def _texts(self, r: int, columns: Sequence[int]) -> list[str]:
        return [self.cells[r][c] if 0 <= r < len(self.cells) else "" for c in columns]

    def _beneath(self, r: int, columns: Sequence[int], most: int = 12) -> list[int]:
        """The first rows under a header, down to the next gap."""
        rows: list[int] = []
        for k in range(r + 1, min(r + 1 + most + _HEADER_GAP, len(self.cells))):
            if any(self._texts(k, columns)):
                rows.append(k)
            elif rows or k > r + _HEADER_GAP:
                break
        return rows

    def _is_filled(self, rows: Sequence[int], column: int) -> bool:
        return any(self.cells[k][column] for k in rows)


def joined_header(rows: Sequence[Sequence[str]]) -> tuple[str, ...]:
    """One name a column. A merged cell has its text in its first column, and spreads from there."""
    names = list(rows[-1])
    for upper in reversed(rows[:-1]):
        # Where groups repeat their parts, a name that stands once belongs to none of them.
        repeated = {name for name in names if name and names.count(name) > 1}
        spread = ""
        for i, text in enumerate(upper):
            is_part = names[i] in repeated if repeated else bool(names[i])
            spread = text or (spread if is_part else "")
            if not names[i]:
                names[i], spread = spread, ""
            elif spread and spread != names[i]:
                names[i] = f"{spread} {names[i]}"
    return tuple(names)

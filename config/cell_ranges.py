"""Cell ranges as spreadsheets write them."""

import re
from typing import NamedTuple, Self

_RANGE = re.compile(r"([A-Z]{1,3})([1-9]\d{0,6})?:([A-Z]{1,3})([1-9]\d{0,6})?")


class CellRange(NamedTuple):
    """Rows and columns from 0, with both ends included. With no `bottom`, it runs to the end."""

    top: int
    left: int
    bottom: int | None
    right: int

    @classmethod
    def parse(cls, text: str) -> Self:
        match = _RANGE.fullmatch(re.sub(r"[$\s]", "", text).upper())
        if match:
            top, bottom = int(match[2] or 1) - 1, int(match[4]) - 1 if match[4] else None
            left, right = column_index(match[1]), column_index(match[3])
            if left <= right and (bottom is None or top <= bottom):
                return cls(top, left, bottom, right)
        raise ValueError(
            f'"{text}" is not a cell range. Write it from the top left of the header, as "B3:H9", '
            'or as "B3:H" for all the rows beneath.'
        )

    def __str__(self) -> str:
        last = "" if self.bottom is None else self.bottom + 1
        return f"{cell_name(self.top, self.left)}:{column_letters(self.right)}{last}"


def column_index(letters: str) -> int:
    return sum((ord(c) - 64) * 26**place for place, c in enumerate(reversed(letters))) - 1


def column_letters(index: int) -> str:
    return (column_letters(index // 26 - 1) if index >= 26 else "") + chr(65 + index % 26)


def cell_name(row: int, column: int) -> str:
    return f"{column_letters(column)}{row + 1}"

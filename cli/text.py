"""Plain text for a terminal. Users' labels stay text, and a number is never cut short."""

import re
import shutil
import sys
import textwrap
from collections.abc import Collection, Sequence

from rich.cells import cell_len

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def printable(text: str) -> str:
    return _CONTROL.sub(lambda match: repr(match[0])[1:-1], text)


def say(*lines: str) -> None:
    print(printable("\n".join(lines)))


def complain(message: str) -> None:
    print(f"Error: {printable(message)}", file=sys.stderr)


def wrapped(text: str, indent: str = "", hang: str = "  ") -> list[str]:
    width = max(min(shutil.get_terminal_size((100, 24)).columns, 110), 40)
    return textwrap.wrap(
        text,
        width,
        initial_indent=indent,
        subsequent_indent=indent + hang,
        break_long_words=False,
        break_on_hyphens=False,
    )


def aligned(
    header: Sequence[str], rows: Sequence[Sequence[str]], right: Collection[int]
) -> list[str]:
    """A header, a rule and a line a row. The columns in `right` hold numbers."""
    cells = [[printable(" ".join(cell.splitlines())) for cell in row] for row in (header, *rows)]
    widths = [max(map(cell_len, column)) for column in zip(*cells, strict=True)]
    cells.insert(
        1, ["-" * width if title else "" for title, width in zip(header, widths, strict=True)]
    )

    def line(row: list[str]) -> str:
        gaps = (" " * (width - cell_len(cell)) for cell, width in zip(row, widths, strict=True))
        padded = enumerate(zip(row, gaps, strict=True))
        return "  ".join(g + c if i in right else c + g for i, (c, g) in padded).rstrip()

    return [line(row) for row in cells]


def key_cells(key: tuple[str, ...]) -> list[str]:
    """A segment in two columns: its portfolio, and its line with any perspective or cost."""
    portfolio, line, *kind = key
    return [portfolio, with_kind(line, *kind)]


def with_kind(title: str, *kind: str) -> str:
    """A title with its perspective and cost, unless they are gross and loss."""
    return ", ".join([title, *(each for each in kind if each not in ("gross", "loss"))])

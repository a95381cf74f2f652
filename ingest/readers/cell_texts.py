"""Cells that have types of their own, as a workbook's do, written as text."""

import csv
from collections.abc import Iterable, Sequence
from datetime import date
from pathlib import Path

from ...config.sources import Source
from ...models.text import normalize_label
from .delimited import csv_relation


def cell_text(cell: object, is_amount: bool = False) -> str:
    if isinstance(cell, float):
        if cell.is_integer():
            return str(int(cell))
        # The exponent tells a stored 1.234 from the text "1.234", which may be a thousand.
        return f"{cell!r}e0" if is_amount and "e" not in repr(cell) else repr(cell)
    if isinstance(cell, date):
        return cell.isoformat()[:10]
    return "" if cell is None else str(cell)


def write_cells(
    rows: Iterable[Sequence[object]], header: Sequence[str], source: Source | None, scratch: Path
) -> tuple[str, dict[str, object]]:
    """Cells that each have a type of their own, as a relation of text."""
    amounts = set(map(normalize_label, source.amount_names if source else ()))
    for name, aliases in source.aliases.items() if source else ():
        amounts |= set(map(normalize_label, aliases if normalize_label(name) in amounts else ()))
    others = set(map(normalize_label, source.column_names if source else ())) - amounts
    matrix = source is not None and source.kind == "matrix"
    flags = [
        normalize_label(cell) in amounts or (matrix and normalize_label(cell) not in others)
        for cell in header
    ]
    path = scratch.with_suffix(".cells")
    with path.open("w", encoding="utf-8", newline="") as out:
        writer = csv.writer(out, quoting=csv.QUOTE_ALL)
        writer.writerows(map(cell_text, row, flags) for row in rows)
    return csv_relation(path, len(header), own=True)

"""A sheet of an Excel workbook."""

import csv
from collections.abc import Iterable, Sequence
from datetime import date
from pathlib import Path

from ...config.errors import InputError
from ...config.sources import Source
from ...models.text import normalize_label, quote_value
from .delimited import csv_relation
from .extract import HEADER_SEARCH_ROWS, Extract, header_row
from .sheets import read_sheets


def open_workbook(
    path: Path, name: str, sha256: str, source: Source | None, scratch: Path
) -> Extract:
    wanted = [source.sheet] if source and source.sheet else []
    sheets = {sheet.title: sheet.rows for sheet in read_sheets(path, name, wanted)}
    filled = [title for title, rows in sheets.items() if rows]
    if not filled:
        raise InputError(f"{name}: the sheet is empty. It needs a header and rows.")
    if len(filled) > 1 and source:
        raise InputError(
            f"{name}: the workbook has {len(filled)} sheets: "
            f"{', '.join(map(quote_value, filled))}. "
            f"Name one on this source, as in sheet = {quote_value(filled[0])}."
        )
    title = max(filled, key=lambda title: len(sheets[title]))
    rows = sheets[title]
    margin = next(i for i in range(len(rows[0]) + 1) if any(row[i : i + 1] != [""] for row in rows))
    rows = [row[margin:] for row in rows] if 0 < margin < len(rows[0]) else rows
    top = [[cell_text(cell) for cell in row] for row in rows[:HEADER_SEARCH_ROWS]]
    index, _ = header_row(top, source)
    relation, values = write_cells(rows[index + 1 :], top[index], source, scratch)
    return Extract(
        f"{name}, sheet {quote_value(title)}",
        sha256,
        tuple(top[index]),
        relation,
        {**values, "sheet": title},
        lines=lambda records, _: [record + index + 1 for record in records],
    )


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
    columns = source.columns if source else {}
    amounts = (
        {normalize_label(columns[role]) for role in source.amounts if role in columns}
        if source
        else ()
    )
    others = {normalize_label(name) for name in columns.values()}.difference(amounts)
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

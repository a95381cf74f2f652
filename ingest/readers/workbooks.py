"""The sheets of a workbook that a source names."""

from pathlib import Path

from ...config.errors import InputError
from ...config.sources import Source
from ...models.text import quote_value
from .extract import Extract
from .grids import needs_cells, picked_tables, whole_table
from .sheets import Sheet, read_sheets


def open_workbook(
    path: Path, name: str, sha256: str, source: Source | None, scratch: Path
) -> list[Extract]:
    extracts = []
    for number, sheet in enumerate(_chosen_sheets(path, name, source)):
        empty = Extract(
            f"{name}, sheet {quote_value(sheet.title)}",
            sha256,
            header=(),
            relation="",
            values={"sheet": sheet.title},
            typed_dates=True,
            counts_from_1904=sheet.counts_from_1904,
        )
        stem = scratch.with_name(f"{scratch.name}-{number}")
        picked = (
            picked_tables(sheet.rows, empty, source, stem) if source and needs_cells(source) else []
        )
        extracts += picked or [whole_table(sheet.rows, empty, source, stem)]
    return extracts


def _chosen_sheets(path: Path, name: str, source: Source | None) -> list[Sheet]:
    """Hidden sheets are read only by name, or if there is no other."""
    wanted = source.sheets if source else ()
    named = [title for title in wanted if title != "*"]
    sheets = read_sheets(path, name, named, source.encoding if source else None)
    filled = [sheet for sheet in sheets if sheet.rows]
    if not filled or (named and len(filled) < len(sheets)):
        raise InputError(f"{name}: the sheet is empty. It needs a header and rows.")
    if named:
        return filled
    filled = [sheet for sheet in filled if not sheet.hidden] or filled
    if len(filled) > 1 and not wanted:
        titles = [quote_value(sheet.title) for sheet in filled]
        raise InputError(
            f"{name}: the workbook has {len(filled)} sheets: {', '.join(titles)}. "
            f"Name one on this source, as in sheet = {titles[0]}, or list several."
        )
    return filled

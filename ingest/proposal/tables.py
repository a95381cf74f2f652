"""Every table in a user's files: each block of each sheet, with the words around it."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path, PurePosixPath
from typing import Any, Self

import duckdb
import numpy as np

from ...config.errors import InputError
from ...models.arrays import Ints, Mask
from ...models.text import normalize_label, quote_value
from ..database import Database
from ..parsing.axes import Axis, axes_in, is_number, origin_keys, period_in
from ..parsing.captions import spans_of, stated_date
from ..parsing.labels import is_total
from ..readers.blocks import find_blocks
from ..readers.cell_texts import cell_text
from ..readers.delimited import read_cells
from ..readers.extract import Extract, titles_above
from ..readers.files import open_file
from ..readers.grids import (
    Rows,
    header_for,
    label_width,
    matching_blocks,
    texts_of,
    transpose,
    written_once,
)
from ..readers.sheet_cells import Block
from ..readers.sheets import Sheet, file_type, read_sheets
from .columns import Column, Reading
from .vocabulary import meaning_of, tags_of

MOST_NOTICES = 60
MOST_LINES = 3000
"""A longer text file is taken to be one table under one header."""


@dataclass(frozen=True, eq=False)
class Table:
    file: str
    columns: list[Column]
    sheet: str | None = None
    keys: dict[str, Any] = field(default_factory=dict)
    """The keys of a source that find this table in its file."""
    titles: tuple[str, ...] = ()
    """The nearest is last."""
    notices: tuple[str, ...] = ()
    """All the titles and footnotes of its sheet, and the dates that a cover sheet states."""
    axis: Axis | None = None
    """The places in `columns` of a matrix's lags, ages or dates."""
    delimiter: str | None = None
    origin: int | None = None
    """The place of the column that a triangle's shape shows to hold its origins."""
    spot: str = ""
    """Its cells, if the sheet has other tables too."""
    is_titled: bool = False
    """Whether the nearest title is its own, and not that of a table above it."""
    number: int = 0
    """Tells its questions from those of other tables."""

    def __len__(self) -> int:
        return len(self.columns[0].codes)

    @property
    def place(self) -> str:
        sheet = f", sheet {quote_value(self.sheet)}" if self.sheet else ""
        title = f" {quote_value(self.titles[-1])}" if self.spot and self.is_titled else ""
        return f"{self.file}{sheet}" + (f", block{title} at {self.spot}" if self.spot else "")

    @property
    def stem(self) -> str:
        return re.sub(r"(\.\w{2,7})?(\.gz)?$", "", PurePosixPath(self.file).name, count=1)

    @property
    def folder(self) -> str:
        return PurePosixPath(self.file).parent.name.removesuffix(".zip")

    @property
    def context(self) -> list[str]:
        """The words around it, from the nearest to the farthest."""
        return [*reversed(self.titles), self.sheet or "", self.stem]

    def question(self, name: str) -> str:
        return f"{name}_{self.number}" if self.number else name

    def take(self, rows: Mask | Ints) -> Self:
        return replace(self, columns=[column.take(rows) for column in self.columns])


def read_tables(
    files: dict[str, Path], database: Database, scratch: Path, skipped: list[str]
) -> list[Table]:
    """What holds no table is named in `skipped`. A file that cannot be read stops the proposal."""
    tables: list[Table] = []
    for number, (name, path) in enumerate(files.items()):
        found = list(_tables_in(name, path, database, scratch / f"file{number}", skipped))
        tables += found
    if len(tables) > 1:
        tables = [replace(table, number=number) for number, table in enumerate(tables, 1)]
    return tables


def _tables_in(
    name: str, path: Path, database: Database, scratch: Path, skipped: list[str]
) -> Iterator[Table]:
    kind = file_type(path)
    if kind == "workbook":
        sheets = [sheet for sheet in read_sheets(path, name) if sheet.rows]
        visible = [sheet for sheet in sheets if not sheet.hidden] or sheets
        short = [texts_of(sheet.rows) for sheet in visible if len(sheet.rows) < MOST_NOTICES]
        covers = (
            text
            for cells in short
            if not any(b.axis or len(b.columns) > 2 for b in find_blocks(cells))
            for text in _notices(cells, [])
        )
        cover = tuple(text for text in covers if stated_date(text))
        for sheet in sheets:
            place = f"{name}, sheet {quote_value(sheet.title)}"
            reading = Reading(database, True, sheet.counts_from_1904)
            keys = {"sheet": sheet.title} if len(visible) > 1 else {}
            empty = Table(name, [], sheet.title, keys, notices=cover)
            found = list(_blocks_of(sheet, empty, reading)) if sheet in visible else []
            if not found:
                skipped.append(f"{place}: {'it is hidden' if sheet.hidden else 'it has no table'}.")
            yield from found
        return
    if kind == "text":
        text = read_cells(path, name, None, scratch, MOST_LINES)
        if sum(map(any, text.rows)) < MOST_LINES:
            keys = {"encoding": "cp1252"} if text.code_page_assumed else {}
            empty = Table(name, [], keys=keys, delimiter=text.delimiter)
            found = list(
                _blocks_of(Sheet("", [list(row) for row in text.rows]), empty, Reading(database))
            )
            if not found:
                skipped.append(f"{name}: it has no table.")
            yield from found
            return
    yield _whole(open_file(path, name, None, scratch), Reading(database))


def _whole(extract: Extract, reading: Reading) -> Table:
    database = reading.database
    try:
        database.run(f"CREATE OR REPLACE TEMP TABLE whole AS {extract.relation}", **extract.values)
    except duckdb.Error:
        if extract.rewritten is None:
            raise InputError(f"{extract.name}: it cannot be read. Save it again.") from None
        return _whole(extract.rewritten(), reading)
    columns = []
    for i, name in enumerate(extract.header):
        values = database.query(f"SELECT c{i} FROM whole ORDER BY record").to_arrow_table()[0]
        columns.append(Column.of(name.strip(), values, reading))
        columns[-1].is_stored_as_number = i in extract.numeric
    axis = next(iter(axes_in([column.name for column in columns])), None)
    if axis and (len(axis.columns) < 3 or not columns[axis.columns[0]].is_numeric):
        axis = None
    if axis is None and columns[0].is_row_number:
        del columns[0]
    keys = {"encoding": "cp1252"} if extract.code_page_assumed else {}
    titles = extract.titles
    return Table(extract.name, columns, None, keys, titles, titles, axis, extract.delimiter)


def _blocks_of(sheet: Sheet, empty: Table, reading: Reading) -> Iterator[Table]:
    cells = texts_of(sheet.rows)
    blocks = find_blocks(cells)
    notices = (*_notices(cells, blocks), *empty.notices)
    for block in blocks:
        header = header_for(block)
        body: Rows = [[sheet.rows[k][c] for c in block.columns] for k in block.rows]
        keys = dict(empty.keys)
        if len(blocks) > 1 or not (block.axis or _is_all(cells, block)):
            keys["block"] = _name_of(block, blocks)
        axis, once = None, written_once(cells, block)
        if block.axis:
            places = tuple(block.columns.index(c) for c in block.axis.columns)
            axis = replace(block.axis, columns=places)
        origin = None if block.origin is None else block.columns.index(block.origin)
        if origin is not None and not block.header[origin] and meaning_of(header[origin]).measure:
            header = tuple(block.header[i] if i == origin else t for i, t in enumerate(header))
        is_across = _runs_across(cells, block)
        if block.axis and block.origin is None and not is_across and len(block.rows) < 3:
            continue  # Such as selected factors under their ages.
        if is_across:
            origin = 0
            header, body = transpose(header, body, label_width(block))
            axis, once = next(iter(axes_in(header)), None), ()
            keys |= {"block": _name_of(block, blocks), "transposed": True}
        columns = [
            Column.of(name, [cell_text(row[i], is_amount=True) for row in body], reading)
            for i, name in enumerate(header)
        ]
        if axis is None and columns[0].is_row_number and not is_across:
            del columns[0]
        for i in once:
            is_data = np.array([not any(map(is_total, cells[k])) for k in block.rows])
            columns[i] = columns[i].filled_down(is_data)
        spot = str(block.range) if len(blocks) > 1 else ""
        yield replace(
            empty,
            columns=columns,
            keys=keys,
            titles=block.titles,
            notices=notices,
            axis=axis,
            origin=origin,
            spot=spot,
            is_titled=bool(block.own_titles),
        )


def _notices(cells: list[list[str]], blocks: Sequence[Block]) -> tuple[str, ...]:
    """The titles and footnotes of a sheet: its rows of text that are in no table."""
    taken = {k for block in blocks for k in (block.header_row, *block.rows)}
    rows = (row for k, row in enumerate(cells) if k not in taken and sum(map(is_number, row)) < 2)
    return tuple(dict.fromkeys(titles_above(rows)))[:MOST_NOTICES]


def _is_all(cells: list[list[str]], block: Block) -> bool:
    """Whether a list is all that stands under its header, but for notes."""
    inside = set(block.rows)
    others = [row for k, row in enumerate(cells) if k > block.header_row and k not in inside]
    are_notes = all(sum(map(bool, row)) < 2 and not any(map(is_number, row)) for row in others)
    return block.top == block.header_row and are_notes


def _name_of(block: Block, blocks: Sequence[Block]) -> str | list[str] | int:
    """A title still finds the block when the sheet has grown, unless it holds a date."""
    lasting = [title for title in reversed(block.titles) if not re.search(r"[1-9]", title)]
    choices = [[title] for title in lasting] + [
        [b, a] for a in lasting[:2] for b in lasting if b != a
    ]
    for wanted in choices if len(blocks) > 1 else ():
        if matching_blocks(blocks, wanted) == [block]:
            return wanted[0] if len(wanted) == 1 else wanted
    return blocks.index(block) + 1


def _runs_across(cells: list[list[str]], block: Block) -> bool:
    """Whether the origins stand in the header."""
    if block.axis is None or block.axis.kind == "links":
        return False
    first = block.axis.columns[0]
    label = block.origin if block.origin is not None else block.columns[label_width(block) - 1]
    labels = [cells[k][label] for k in block.rows]
    if block.axis.kind == "steps":
        return not any(map(spans_of, labels)) and _develops_downwards(cells, block, label)
    if not any(map(spans_of, labels)):
        # Numbered origins under dates fill the upper right. Lags under origins fill the upper left.
        rows = [
            k for k, key in zip(block.rows, origin_keys(labels), strict=True) if key is not None
        ]
        corners = [[cells[k][c] for k in rows[1:]] for c in (first, block.axis.columns[-1])]
        left, right = (sum(bool(re.search("[1-9]", t)) for t in each) for each in corners)
        corner = tags_of(cells[block.header_row][label])
        return not rows or (left >= right and not (left == 0 and "origin" in corner))
    # With periods on both axes, an origin has no amounts before its own start.
    heads = {c: period_in(block.header[block.columns.index(c)]) for c in block.axis.columns}
    across = {c: spans_of(head[0])[0] for c, head in heads.items() if head}
    balance = 0
    for k, text in zip(block.rows, labels, strict=True):
        for c, head in across.items() if spans_of(text) else ():
            if re.search("[1-9]", cells[k][c]):
                balance += (head[1] < spans_of(text)[0][0]) - (spans_of(text)[0][1] < head[0])
    return balance > 0


def _develops_downwards(cells: list[list[str]], block: Block, label: int) -> bool:
    """Both axes are numbered, so only their names, or ages down the side, can tell."""
    corner = cells[block.header_row][label] or cells[max(block.header_row - 1, 0)][label]
    side = tags_of(re.split(r"[/\\]", corner)[0])
    if block.origin is None:
        return bool(side & {"origin", "premium"})
    if all(key is None for key in origin_keys([cells[k][label] for k in block.rows])):
        return True
    return (
        "origin" not in side
        and bool(re.search(r"\b(dev|lag|age)", normalize_label(corner)))
        and "step" in side
    )

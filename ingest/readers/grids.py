"""Takes a source's table from the cells of a sheet: a range, a block, or all under the header."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

from ...config.cell_ranges import CellRange, cell_name
from ...config.errors import InputError
from ...config.sources import Source
from ...models.text import first_few, normalize_label, normalize_spaces, pluralize, quote_value
from ..parsing.axes import is_number, origin_keys
from ..parsing.labels import PRIOR, is_total
from .blocks import find_blocks
from .cell_texts import cell_text, write_cells
from .extract import HEADER_SEARCH_ROWS, Extract, header_row, titles_above
from .sheet_cells import Block, joined_header

Rows = Sequence[Sequence[object]]


def texts_of(rows: Rows) -> list[list[str]]:
    return [[normalize_spaces(cell_text(c)) if c != "" else "" for c in row] for row in rows]


def needs_cells(source: Source | None) -> bool:
    """Whether the table must be looked for, and is not simply all that stands under a header."""
    return source is not None and (source.kind == "matrix" or source.picks_cells)


def whole_table(rows: Rows, empty: Extract, source: Source | None, scratch: Path) -> Extract:
    """`empty` says which file and sheet the rows are from."""
    margin = next(i for i in range(len(rows[0]) + 1) if any(row[i : i + 1] != [""] for row in rows))
    rows = [row[margin:] for row in rows] if 0 < margin < len(rows[0]) else rows
    top = [[cell_text(cell) for cell in row] for row in rows[:HEADER_SEARCH_ROWS]]
    index, _ = header_row(top, source)
    relation, values = write_cells(rows[index + 1 :], top[index], source, scratch)
    return replace(
        empty,
        header=tuple(top[index]),
        relation=relation,
        values={**empty.values, **values},
        lines=lambda records, _: [record + index + 1 for record in records],
        titles=titles_above(top[:index]),
    )


def picked_tables(rows: Rows, empty: Extract, source: Source, scratch: Path) -> list[Extract]:
    """Empty if the source names no block or range, and the sheet shows no triangle of its own."""
    cells, extracts = texts_of(rows), []
    for number, (block, notes) in enumerate(_picked_blocks(cells, empty, source)):
        header = header_for(block, source)
        body = [[rows[k][c] for c in block.columns] for k in block.rows]
        lines, unit = [k + 1 for k in block.rows], empty.unit
        if source.transposed:
            width = label_width(block)
            header, body = transpose(header, body, width)
            lines, unit = [c + 1 for c in block.columns[width:]], "column"
        stem = scratch.with_name(f"{scratch.name}-{number}")
        relation, values = write_cells(body, header, source, stem)
        extract = replace(
            empty,
            header=header,
            relation=relation,
            values={**empty.values, **values, "block": number},
            lines=lambda records, _, lines=lines: [lines[record - 1] for record in records],
            unit=unit,
            titles=block.titles,
            fill_down=() if source.transposed else written_once(cells, block),
            assumed=(*empty.assumed, *notes),
        )
        extracts.append(extract)
    return extracts


def _picked_blocks(
    cells: list[list[str]], empty: Extract, source: Source
) -> list[tuple[Block, list[str]]]:
    """Each with what it leaves out."""
    name = empty.name
    if source.range:
        return [_in_range(cells, CellRange.parse(source.range), source, name)]
    blocks = find_blocks(cells)
    if source.block is not None:
        every = (
            [block for block in blocks if _fits(block, source)] if source.block == ("*",) else []
        )
        picked = every or [select_block(blocks, source.block, name)]
        return [(block, _rows_beneath(cells, block, blocks, name)) for block in picked]
    block = (
        _only_triangle(blocks, source, name)
        if source.kind == "matrix" or source.transposed
        else None
    )
    if block is None:
        return [_in_range(cells, _filled_range(cells), source, name)] if source.picks_cells else []
    if empty.delimiter and not source.picks_cells and _overflows(cells, block):
        return []
    return [(block, _numbers_outside(cells, block, name))]


def _fits(block: Block, source: Source) -> bool:
    """Whether a block has the shape and the columns that a source describes."""
    if block.axis is None or block.axis.kind == "links":
        if block.axis or source.kind == "matrix" or source.transposed:
            return False
    elif source.transposed or source.kind != "matrix" or block.origin is None:
        return source.transposed
    names = set(map(normalize_label, (*block.header, *block.upper)))
    return names.issuperset(map(normalize_label, source.column_names))


def header_for(block: Block, source: Source | None = None) -> tuple[str, ...]:
    """A blank name is taken from the row above, as a merged cell has it, unless it is mapped."""
    if source and "" in source.column_names:
        return block.header
    upper = block.upper or ("",) * len(block.header)
    return tuple(lower or above for lower, above in zip(block.header, upper, strict=True))


def label_width(block: Block) -> int:
    """The columns that label the rows. One for earlier years holds amounts."""
    if block.axis is None:
        return 1
    width = block.columns.index(block.axis.columns[0])
    return width - bool(width > 1 and PRIOR.search(block.header[width - 1]))


def transpose(
    header: Sequence[str], body: Rows, width: int
) -> tuple[tuple[str, ...], list[list[object]]]:
    """The first `width` columns become the header. A label left blank is that of the row above."""
    labels: list[list[str]] = []
    for row in texts_of([row[:width] for row in body]):
        above = labels[-1] if labels else row
        labels.append([*(a or b for a, b in zip(row[:-1], above, strict=False)), row[-1]])
    names = [" ".join(filter(None, row)) for row in (header[:width], *labels)]
    columns = [[header[i], *(row[i] for row in body)] for i in range(width, len(header))]
    return tuple(names), columns


def written_once(cells: Sequence[Sequence[str]], block: Block) -> tuple[int, ...]:
    """The label columns of a pivot table: filled on each row at which the origins start again."""
    if block.origin is None:
        return ()
    keys = origin_keys([cells[k][block.origin] for k in block.rows])
    dated = [(k, key) for k, key in zip(block.rows, keys, strict=True) if key is not None]
    falling = sum(b < a for (_, a), (_, b) in pairwise(dated)) > len(dated) / 2
    starts = [k for (_, a), (k, b) in pairwise(dated) if (b >= a if falling else b <= a)]
    labels = [c for c in block.columns if c < block.origin]
    pivot = [
        c
        for c in labels
        if any(cells[k][c] for k in block.rows if k <= dated[0][0])
        and not any(cells[a][c] and cells[b][c] for (a, _), (b, _) in pairwise(dated[:2]))
        and not all(cells[k][c] for k, _ in dated)
    ]
    is_proven = all(any(cells[k][c] or cells[k - 1][c] for c in labels) for k in starts)
    pivot = pivot if is_proven else []
    # The origin is written once too, where a column to its right parts its rows.
    inner = [c for c in block.columns[: label_width(block)] if c > block.origin]
    blank = [
        k for k in block.rows if not cells[k][block.origin] and not any(map(is_total, cells[k]))
    ]
    if len(blank) > 1 and any(all(cells[k][c] for k in blank) for c in inner):
        pivot.append(block.origin)
    return tuple(block.columns.index(c) for c in pivot)


def matching_blocks(blocks: Sequence[Block], wanted: Sequence[str]) -> list[Block]:
    """A whole title counts before a part of one, and a block's own titles before shared ones."""
    texts = [normalize_label(text) for text in wanted]
    for whole in (True, False):
        for own in (True, False):
            found = []
            for block in blocks:
                titles = list(map(normalize_label, block.own_titles if own else block.titles))
                if all(any(t == x if whole else t in x for x in titles) for t in texts):
                    found.append(block)
            if found:
                return found
    return []


def select_block(blocks: Sequence[Block], wanted: int | Sequence[str], name: str) -> Block:
    if isinstance(wanted, int):
        found, asked = list(blocks[wanted - 1 : wanted]), f"the number {wanted}"
    else:
        found = matching_blocks(blocks, wanted)
        asked = f"the title {' and '.join(map(quote_value, wanted))}"
    if len(found) == 1:
        return found[0]
    cause = f"{len(found)} blocks have" if found else "no block has"
    raise InputError(
        f"{name}: {cause} {asked}. The sheet has {_listed(blocks, blocks) or 'no table'}. "
        'Set "block" to the title or the number of one, or give a "range".'
    )


def _listed(some: Sequence[Block], blocks: Sequence[Block]) -> str:
    def named(block: Block) -> str:
        title = f" {quote_value(block.own_titles[-1])}" if block.own_titles else ""
        return f"block {blocks.index(block) + 1}{title} at {block.range}"

    return first_few([named(block) for block in some], 8)


def _only_triangle(blocks: Sequence[Block], source: Source, name: str) -> Block | None:
    found = [block for block in blocks if _fits(block, source)]
    if len(found) < 2:
        return found[0] if found else None
    first, second = found[:2]
    start = second.top if second.top > first.top else second.rows[0]
    place = (
        f"row {start + 1}" if start > first.rows[-1] else f"cell {str(second.range).split(':')[0]}"
    )
    title = quote_value(first.own_titles[-1]) if first.own_titles else blocks.index(first) + 1
    raise InputError(
        f"{name}: a second table starts at {place}. The sheet has {_listed(found, blocks)}. Name "
        f'one on this source, as in block = {title} or range = "{first.range}".'
    )


def _overflows(cells: list[list[str]], block: Block) -> bool:
    """In delimited text, cells beyond the header come from a delimiter inside a value."""
    return not block.header[-1] and any(cells[k][block.columns[-1]] for k in block.rows)


def _filled_range(cells: list[list[str]]) -> CellRange:
    top = next((k for k, row in enumerate(cells) if sum(map(bool, row)) > 1), 0)
    filled = [c for c in range(len(cells[0])) if any(row[c] for row in cells[top:])] or [0]
    return CellRange(top, filled[0], None, filled[-1])


def _in_range(
    cells: list[list[str]], area: CellRange, source: Source, name: str
) -> tuple[Block, list[str]]:
    columns = tuple(range(area.left, min(area.right + 1, len(cells[0]))))
    end = len(cells) if area.bottom is None else min(area.bottom + 1, len(cells))
    inside = [[row[c] for c in columns] for row in cells[area.top : end]]
    if not any(map(any, inside[source.header_rows :])):
        raise InputError(
            f"{name}: the range {area} holds no rows under a header. The filled cells are in "
            f"{_filled_range(cells)}{len(cells)}. Correct the range."
        )
    last = area.top + source.header_rows - 1
    found = [b for b in find_blocks(inside) if b.axis and b.header_row < max(source.header_rows, 2)]
    if source.kind == "matrix" and found:
        last = area.top + found[0].header_row
    heads = inside[: last + 1 - area.top]
    block = Block(last, joined_header(heads), tuple(range(last + 1, end)), columns, top=area.top)
    above = [[row[c] for c in columns] for row in cells[: area.top]]
    block = replace(block, titles=titles_above(above[-3:]))
    if source.kind == "matrix" and found:
        upper = tuple(heads[-2]) if heads[1:] else ()
        origin = None if found[0].origin is None else found[0].origin + area.left
        block = replace(block, header=tuple(heads[-1]), upper=upper, origin=origin)
    return block, _cut_off(cells, block, area, name)


def _cut_off(cells: list[list[str]], block: Block, area: CellRange, name: str) -> list[str]:
    """A range does not grow with its table."""
    for whole in find_blocks(cells):
        if whole.header_row == block.header_row and set(whole.columns) & set(block.columns):
            across = whole.axis.columns if whole.axis else block.columns
            if not set(across) & set(block.columns):
                continue
            labelled = [k for k in whole.rows if any(map(is_number, cells[k]))]
            first = whole.columns[0] if whole.origin is None else whole.origin
            keys = origin_keys([cells[k][first] for k in labelled])
            rows = [k for k, key in zip(labelled, keys, strict=True) if key or not any(keys)]
            beyond = [(k, across[0]) for k in rows if k > block.rows[-1]]
            beyond += [(whole.header_row, c) for c in across if c > block.columns[-1]]
            if beyond and rows[0] <= block.rows[-1]:
                return [
                    f"{name}: the table runs on beyond the range {area}, at "
                    f'{cell_name(*beyond[0])}; "block" would follow it as it grows'
                ]
    return []


def _left_out(places: list[tuple[int, int]], block: Block, name: str) -> list[str]:
    if not places:
        return []
    return [
        f"{name}: the table is {block.range}, which leaves out {pluralize(len(places), 'number')} "
        f"around it, from {cell_name(*places[0])}"
    ]


def _numbers_outside(cells: list[list[str]], block: Block, name: str) -> list[str]:
    rows, columns = {block.header_row, *block.rows}, set(block.columns)
    places = [
        (k, c)
        for k, row in enumerate(cells[block.top :], block.top)
        for c, text in enumerate(row)
        if text and not (k in rows and c in columns) and is_number(text)
    ]
    return _left_out(places, block, name)


def _rows_beneath(
    cells: list[list[str]], block: Block, blocks: Sequence[Block], name: str
) -> list[str]:
    """Under a triangle stand its factors. Under a list, numbers may be rows that were missed."""
    later = [b.top for b in blocks if b.top > block.top and set(b.columns) & set(block.columns)]
    rows = () if block.axis else range(block.rows[-1] + 1, min(later, default=len(cells)))
    places = [(k, c) for k in rows for c in block.columns if is_number(cells[k][c])]
    return _left_out(places, block, name)

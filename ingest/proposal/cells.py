"""A source for a table of cells, a matrix, or premium by origin."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...config.sources import VOLUMES
from ...models.arrays import Floats
from ..parsing.steps import read_axis, read_step
from .amounts import (
    amounts_of,
    blank_texts,
    holds_amounts,
    in_one_currency,
    read_numbers,
)
from .cell_measures import CellMeasures
from .columns import Column, depends_on
from .dialogue import LeftOut
from .endings import CellGrid, doubt_uneven_ends
from .grid import GridFinder, need_year_end, origin_periods
from .pieces import Piece, Setting
from .rows import Rows
from .segments import (
    is_currency,
    is_label,
    name_blanks,
    named_segments,
    names_amounts,
    part_currencies,
    part_repeated_cells,
    without_totals,
)
from .sums import Amount, Sum
from .tables import Table
from .times import Time
from .vocabulary import meaning_of, tags_of, words_of


def step_column(table: Table, taken: Sequence[Column], has_dates: bool) -> Column | None:
    """Lags or ages: small whole numbers that step evenly from the first."""
    found = []
    for column in table.columns:
        if column in taken or not 1 < len(column.values) <= 600 or column.filled.mean() < 0.9:
            continue
        steps = [step for step in map(read_step, column.values) if step]
        if len(steps) < len(column.values) or min(step.number for step in steps) > 24:
            continue
        is_named = "step" in column.tags and not column.tags & {"reported", "closed", "count"}
        is_plain = not column.tags - {"time"} and len(column.values) < len(table) / 1.5
        if (is_named or (is_plain and not has_dates)) and read_axis(steps, 12)[0]:
            found.append((not is_named, "age" not in column.tags, len(found), column))
    return min(found)[-1] if found else None


def cell_pieces(rows: Rows, development: Time | Column | None, setting: Setting) -> list[Piece]:
    """One source; or several, where a matrix has a measure a row or a table has a line a column."""
    table, origin, keys, notes = rows.table, rows.origin, dict(rows.keys), list(rows.notes)
    dialogue, is_matrix = setting.dialogue, table.axis is not None
    cell = [_column(each) for each in (origin, development) if each is not None]
    labels, numeric = _labels_and_numbers(rows, cell)
    numeric, is_converted = in_one_currency(table, numeric, dialogue, notes)
    numbers = read_numbers(table, numeric, dialogue, keys)
    if blanks := blank_texts(numeric):
        keys["missing"] = blanks
    types = [column for column in labels if names_amounts(column) and not is_currency(column)]
    labels = [column for column in labels if column not in types]
    segments = named_segments(labels, len(table))
    if is_converted and segments.currency:
        segments.added, segments.currency = [segments.currency], None
    part_currencies(segments, notes)
    kept = part_repeated_cells(table, segments, labels, [*cell, *types], dialogue)
    main = numbers[numeric[-1] if is_matrix else max(numeric, key=_variety)]
    kept &= without_totals(table, segments, [*cell, *types], main, dialogue, notes)
    name_blanks(segments)
    numbers = {column: np.where(kept, values, np.nan) for column, values in numbers.items()}
    amounts = amounts_of(table, numbers, types, _corner(table, cell[0]))
    if development is None:
        grid = _volume_grid(table, origin, setting)
        amounts = [amount for amount in amounts if amount.measure in VOLUMES]
    else:
        sizes, groups = _sizes(amounts), segments.codes(*segments.added, *types)
        grid = GridFinder(table, setting, origin, development, sizes, groups).find()
        doubt_uneven_ends(table, grid, segments.codes(), sizes)
    for name, values in segments.keys.items():
        keys[name] = {**keys.get(name, {}), **values}
    keys |= grid.keys | ({"add_over": [c.name for c in segments.added]} if segments.added else {})
    if any("claim" in column.tags for column in segments.added):
        keys["blanks_are_zero"] = True  # A claim that has not yet been reported.
    columns = {**segments.mapped(), "origin": _mapped(origin)}
    if development is not None and not is_matrix:
        columns[str(grid.role)] = _mapped(development)
    kind = "matrix" if is_matrix else "cells" if development is not None else "exposure"
    empty = Piece(
        rows.tables,
        {"kind": kind, **keys, "columns": columns},
        notes,
        origin_months=grid.origin_months,
        development_months=grid.development_months,
        ending=grid.ending,
        currencies=segments.currencies(),
    )
    batches = [amounts]
    if is_matrix:
        cells = sorted((a for a in amounts if not a.column), key=lambda a: a.measure != "paid")
        batches = [[a for a in amounts if a.where == own.where] for own in cells]
    elif "line" not in segments.columns and len(lines := _by_line(amounts)) > 1:
        batches = lines
    elif "line" not in segments.columns and not types and _are_lines(amounts):
        batches = [[amount] for amount in amounts]
    measures = CellMeasures(table, setting, segments, grid, types, len(batches) > 1)
    pieces = [piece for batch in batches for piece in measures.fill(empty, batch)]
    if not pieces:
        raise LeftOut("it holds no claims by development period, and no premium or exposure")
    return pieces


def _column(time: Time | Column) -> Column:
    return time.column if isinstance(time, Time) else time


def _mapped(time: Time | Column) -> object:
    return time.mapped if isinstance(time, Time) else time.name


def _labels_and_numbers(rows: Rows, cell: Sequence[Column]) -> tuple[list[Column], list[Column]]:
    """Beside the cells of a matrix, only premium and exposure are amounts."""
    table = rows.table
    cells = table.columns[-1:] if table.axis else []
    free = [c for c in table.columns if c not in (*rows.time_columns, *cell, *cells)]
    labels = [column for column in free if is_label(column) or column is rows.claim]
    numeric = [c for c in free if c not in labels and holds_amounts(c)]
    numeric = [c for c in numeric if not (cell[1:] and _is_another_step(c, cell))]
    numeric = [c for c in numeric if not cells or meaning_of(c.name).measure in VOLUMES] + cells
    if not numeric:
        raise LeftOut("it holds no amounts")
    return labels, numeric


def _corner(table: Table, origin: Column) -> list[str]:
    """The cell above a triangle's origins may name its measure, and not them."""
    is_corner = (table.axis or table.keys.get("transposed")) and not origin.tags >= {
        "time",
        "incurred",
    }
    return [origin.name] if is_corner and meaning_of(origin.name).measure else []


def _sizes(amounts: Sequence[Amount]) -> Floats:
    """How much each row holds of what are likeliest to be its claims."""
    data = [amount for amount in amounts if not amount.meaning.is_derived]
    if not data:
        raise LeftOut("it holds estimates or ratios, and not data")
    claims = [amount for amount in data if amount.measure not in VOLUMES]
    named = [amount for amount in claims if amount.measure]
    return Sum.add([np.abs(amount.values) for amount in named or claims or data])


def _variety(column: Column) -> int:
    return len(column.values) * (not meaning_of(column.name).is_derived)


def _is_another_step(column: Column, cell: Sequence[Column]) -> bool:
    """A lag beside a date, or a calendar year beside a lag."""
    is_named = column.tags & {"step", "time"} and not meaning_of(column.name).measure
    return bool(is_named) and depends_on(column, *cell) and "money" not in column.tags


def _by_line(amounts: Sequence[Amount]) -> list[list[Amount]]:
    """For rows whose one label gives both the line and the measure, as "MotorPaid" does."""
    lines: dict[str, list[Amount]] = {}
    for amount in amounts:
        words = words_of(" ".join(amount.where.values())).split()
        lines.setdefault(" ".join(w for w in words if not meaning_of(w).measure), []).append(amount)
    return list(lines.values()) if all("business" in tags_of(name) for name in lines) else []


def _are_lines(amounts: Sequence[Amount]) -> bool:
    """Whether each column gives the same measure for another line."""
    plain = {"earned", "written", "gross", "net", "ceded", "cumulative", "incremental"}
    kinds = {(a.meaning.measure, tags_of(a.name) & plain) for a in amounts if a.meaning.measure}
    if all(a.meaning.measure in VOLUMES for a in amounts):
        return len(kinds) < len(amounts)
    are_bare = not any(meaning_of(a.name).measure or a.meaning.part for a in amounts)
    is_named = sum("business" in tags_of(a.name) for a in amounts) > 1
    return len(kinds) == 1 < len(amounts) and (are_bare or is_named)


def _volume_grid(table: Table, origin: Time | Column, setting: Setting) -> CellGrid:
    if isinstance(origin, Column):
        numbers = np.array([step.number if (step := read_step(t)) else 0 for t in origin.texts])
        return CellGrid(
            numbers[origin.codes], np.zeros(len(table), dtype=np.int64), 0, keys={"origin_1": None}
        )
    if origin.is_financial:
        need_year_end(table, setting, origin.column.values[0])
    starts, length = origin.first_months, origin.months or 1
    if origin.names_periods:
        # Policy years prove their end. Premium dated at period ends does not.
        is_known = setting.is_year_end_known or origin.months < 12
        starts, length = origin_periods(table, origin, replace(setting, is_year_end_known=is_known))
    return CellGrid(starts, np.zeros(len(table), dtype=np.int64), length)

"""A source for a table of cells, a matrix, or premium by origin."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...config.sources import VOLUMES
from ...models.arrays import Floats, Mask
from ...models.calendar import month_number
from ...models.text import quote_value
from ..parsing.axes import period_in
from ..parsing.steps import read_axis, read_step
from .amounts import (
    amounts_of,
    blank_texts,
    holds_amounts,
    in_one_currency,
    read_numbers,
    unused_types,
)
from .columns import Column, count_distinct, depends_on
from .dialogue import LeftOut
from .endings import CellGrid
from .grid import GridFinder, need_year_end, origin_periods
from .histories import Histories
from .inquiry import Inquiry
from .measures import choose_measures
from .pieces import CellKey, Piece, Setting
from .rows import Rows
from .segments import (
    Segments,
    is_currency,
    is_label,
    name_blanks,
    named_segments,
    names_amounts,
    part_currencies,
    part_repeated_cells,
    without_totals,
)
from .sums import Amount, Sum, sums_by
from .tables import Table
from .times import Time
from .vocabulary import meaning_of, tags_of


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


def unpivoted(table: Table) -> Table:
    """A matrix with a row a cell. Its last two columns are the header and the amount."""
    across = table.axis.columns if table.axis else ()
    cells = [table.columns[i] for i in across]
    rows = np.tile(np.arange(len(table)), len(cells))
    heads = [column.name for column in cells]
    if table.axis and table.axis.kind == "periods":
        heads = [period[0] for period in map(period_in, heads) if period]
    codes = np.repeat(np.arange(len(cells)), len(table))
    others = [c.take(rows) for i, c in enumerate(table.columns) if i not in across]
    header = Column(
        "Development date" if table.axis and table.axis.kind == "periods" else "",
        heads,
        codes,
        cells[0].reading,
    )
    return replace(table, columns=[*others, header, replace(Column.joined(cells), name="")])


def are_ratios(table: Table) -> bool:
    """Link ratios fall towards 1 along a row, and shares never pass it by much."""
    if table.axis is None:
        return False
    columns = [table.columns[i] for i in table.axis.columns]
    if table.axis.kind == "links" and not columns[0].name.startswith(("0", "1-")):
        return True
    if any(text.endswith("%") for column in columns for text in column.values):
        return True
    values = np.array([column.numbers() for column in columns])
    known = values[np.isfinite(values) & (values != 0)]
    if not len(known) or (known % 1 == 0).all() or np.median(known) > 5:
        return False
    last = next(row for row in values[::-1] if np.nan_to_num(row).any())
    is_named = meaning_of(table.titles[-1]).measure if table.titles else None
    ends_at_one = 0.9 < np.median(last[np.nan_to_num(last) != 0]) < 1.25
    return bool(ends_at_one and (not is_named or np.nanmedian(values[0]) > 1))


def cell_pieces(rows: Rows, development: Time | Column | None, setting: Setting) -> list[Piece]:
    table, origin, keys, notes = rows.table, rows.origin, dict(rows.keys), list(rows.notes)
    dialogue, is_matrix = setting.dialogue, table.axis is not None
    timed = [*rows.time_columns, *([development] if isinstance(development, Column) else [])]
    free = [column for column in table.columns if column not in timed]
    labels = [column for column in free if is_label(column) or column is rows.claim]
    numeric = [c for c in free if c not in labels and holds_amounts(c)]
    if is_matrix:
        cells = table.columns[-1]
        labels = [column for column in labels if column is not cells]
        numeric = [c for c in numeric if c is not cells and meaning_of(c.name).measure in VOLUMES]
        numeric.append(cells)
    origin_column = origin.column if isinstance(origin, Time) else origin
    cell = [origin_column]
    if development is not None:
        cell.append(development.column if isinstance(development, Time) else development)
        numeric = [c for c in numeric if not _is_another_step(c, cell)]
    if not numeric:
        raise LeftOut("it holds no amounts")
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
    main = numbers[numeric[-1] if is_matrix else max(numeric, key=lambda c: _varies(c, cell))]
    kept &= without_totals(table, segments, [*cell, *types], main, dialogue, notes)
    name_blanks(segments)
    numbers = {column: np.where(kept, values, np.nan) for column, values in numbers.items()}
    is_across = (is_matrix or table.keys.get("transposed")) and "time" not in origin_column.tags
    corner = [origin_column.name] if is_across and meaning_of(origin_column.name).measure else []
    amounts = amounts_of(table, numbers, types, corner)
    if development is None:
        grid = _volume_grid(table, origin, setting)
        amounts = [a for a in amounts if a.meaning.measure in VOLUMES]
    else:
        sized = [a for a in amounts if not a.meaning.is_derived]
        sized = (
            [a for a in sized if a.meaning.measure not in (None, *VOLUMES)]
            or [a for a in sized if a.meaning.measure not in VOLUMES]
            or sized
        )
        if not sized:
            raise LeftOut("it holds estimates or ratios, and not data")
        sizes = Sum([(replace(a, values=np.abs(a.values)), 1) for a in sized]).values
        groups = segments.codes(*segments.added, *types)
        grid = GridFinder(table, setting, origin, development, sizes, groups).find()
    for name, values in segments.keys.items():
        keys[name] = {**keys.get(name, {}), **values}
    keys |= grid.keys | ({"add_over": [c.name for c in segments.added]} if segments.added else {})
    columns = {
        **segments.mapped(),
        "origin": origin.mapped if isinstance(origin, Time) else origin.name,
    }
    if development is not None and not is_matrix:
        columns[str(grid.role)] = (
            development.mapped if isinstance(development, Time) else development.name
        )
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
    if is_matrix:
        batches = [
            [a for a in amounts if a.where == own.where] for own in amounts if not own.column
        ]
    elif "line" not in segments.columns and not types and _are_lines(amounts):
        batches = [[amount] for amount in amounts]
    else:
        batches = [amounts]
    filler = _Filler(table, setting, segments, grid, types, len(batches) > 1)
    pieces = [piece for batch in batches if (piece := filler.fill(empty, batch))]
    if not pieces:
        raise LeftOut("it holds no claims by development period, and no premium or exposure")
    return pieces


def _varies(column: Column, cell: Sequence[Column]) -> int:
    return len(column.values) * (not meaning_of(column.name).is_derived)


def _is_another_step(column: Column, cell: Sequence[Column]) -> bool:
    """A lag beside a date, or a calendar year beside a lag."""
    is_named = column.tags & {"step", "time"} and not meaning_of(column.name).measure
    return bool(is_named) and depends_on(column, *cell) and "money" not in column.tags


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
        starts, length = origin_periods(table, origin, replace(setting, is_year_end_known=True))
    return CellGrid(starts, np.zeros(len(table), dtype=np.int64), length)


class _Filler:
    """Chooses the measures of a piece, among amounts that are gathered by cell."""

    def __init__(
        self,
        table: Table,
        setting: Setting,
        segments: Segments,
        grid: CellGrid,
        types: Sequence[Column],
        is_shared: bool,
    ) -> None:
        self.table, self.setting, self.grid, self.is_shared = table, setting, grid, is_shared
        self.types = types
        self.cell_of = segments.codes(grid.starts, grid.ends)
        first = np.unique(self.cell_of, return_index=True)[1]
        self.starts, self.ends = grid.starts[first], grid.ends[first]
        self.labels = segments.labels(first)
        last = month_number(grid.ending.day) if grid.ending else 0
        if grid.ending:
            last += -(last - int(self.ends.max())) % grid.development_months
        self.is_past = (self.ends <= last) & ((self.ends >= self.starts) | (not grid.role))
        age = last - int(self.starts.min()) + 1 if grid.role else 0
        self.histories = Histories(segments.codes(grid.starts)[first], self.ends, months=age)
        self.repeats = count_distinct(self.cell_of, *segments.added, *types) < len(table)

    def _by_cell(self, values: Floats) -> Floats:
        known = np.bincount(self.cell_of, np.isfinite(values)) > 0
        return np.where(known & self.is_past, sums_by(self.cell_of, values), np.nan)

    def fill(self, empty: Piece, amounts: Sequence[Amount]) -> Piece | None:
        piece = replace(empty, keys=dict(empty.keys), notes=list(empty.notes), cells={})
        gathered = [replace(a, values=self._by_cell(a.values)) for a in amounts]
        inquiry = Inquiry(self.table, self.histories, self.setting.dialogue, piece.notes)
        is_matrix = piece.keys["kind"] == "matrix"
        own = next((a for a in gathered if not a.column), gathered[0] if gathered else None)
        if own is None or (is_matrix and own.meaning.is_derived):
            return None
        if is_matrix:
            piece.part = own.meaning.part
            gathered = [
                a.means(part=None, measure=a.meaning.measure or "paid")
                if a is own and piece.part
                else a
                for a in gathered
            ]
        sums, side = choose_measures(inquiry, gathered)
        measures = {role: each for role, each in sums.items() if role not in VOLUMES}
        in_cells = [role for role, each in sums.items() if not each.terms[0][0].column]
        if not sums or (is_matrix and not in_cells):
            return None
        piece.side = side or own.meaning.side
        piece.words = (*own.where.values(), *([own.column] if self.is_shared else []))
        if is_matrix:
            self._map_matrix(piece, sums, in_cells[0], own)
        else:
            mapped = {role: each.mapped for role, each in sums.items()}
            piece.keys["columns"] = piece.keys["columns"] | mapped
            used = [amount for each in sums.values() for amount, _ in each.terms]
            if unused := unused_types(self.types, used):
                piece.keys["exclude"] = piece.keys.get("exclude", {}) | unused
        if bases := {role: each.basis for role, each in measures.items()}:
            first, *others = set(bases.values())
            piece.keys["basis"] = bases if others else first
        else:
            piece.ending, piece.development_months = None, None
        for role, each in sums.items():
            piece.cells[role] = self._cells(role, each)
        if measures and piece.keys["basis"] == "incremental":
            self._mark_blanks(piece, next(iter(measures.values())).values)
        if measures and piece.keys["basis"] == "cumulative":
            self._mark_unknown_history(piece, next(iter(measures.values())).values)
        return piece

    def _map_matrix(self, piece: Piece, sums: dict[str, Sum], role: str, own: Amount) -> None:
        volumes = {name: each.terms[0][0].column for name, each in sums.items() if name != role}
        piece.keys["columns"] = piece.keys["columns"] | volumes
        piece.keys["measure"] = role
        if own.where:
            wanted = {name: [text] for name, text in own.where.items()}
            piece.keys["where"] = piece.keys.get("where", {}) | wanted
        if sums[role].terms[0][1] < 0:
            piece.keys["scale"] = -1

    def _cells(self, role: str, measure: Sum) -> dict[CellKey, float]:
        values = self.histories.to_date(measure.values, measure.basis)
        rows = np.flatnonzero(np.isfinite(values))
        rows = rows[np.argsort(self.ends[rows], kind="stable")]
        is_volume = role in VOLUMES
        return {
            (*self.labels[k], int(self.starts[k]), 0 if is_volume else int(self.ends[k])): float(
                values[k]
            )
            for k in rows
            if values[k] or not is_volume
        }

    def _mark_blanks(self, piece: Piece, values: Floats) -> None:
        """Increments with no zero among them, and with blanks between their amounts."""
        filled = np.isfinite(values)
        holes = self.is_past & ~filled & (self.ends >= self.ends[filled].min())
        if not holes.any() or piece.keys["kind"] != "matrix":
            return
        if holes.sum() > 2 and not (values == 0).any():
            piece.notes.append(
                "No increment is written as 0, so the blanks between them are zeros."
            )
            piece.keys["blanks_are_zero"] = True

    def _mark_unknown_history(self, piece: Piece, values: Floats) -> None:
        """Dashes or zeros that fill exactly the earliest diagonals stand for "not available"."""
        moved = np.nan_to_num(values) != 0
        early: Mask = np.isfinite(values) & (self.ends < self.ends[moved].min())
        later = np.isfinite(values) & ~early
        has_later_origins = len(set(self.starts[self.starts > self.ends[early].max(initial=0)])) > 1
        if len(set(self.ends[early])) < 2 or not moved[later].all() or not has_later_origins:
            return
        dashes = [t for c in self.table.columns for t in c.texts if t in ("-", "–", "—")]
        zeros = [t for c in self.table.columns[-1:] for t in c.texts if t.strip("0.,") == "" != t]
        answer = (
            "unknown"
            if dashes
            else self.setting.dialogue.ask(
                self.table.question("zeros"),
                f"{self.table.place}: the earliest diagonals are all zero, though later origins "
                "have amounts at those ages. What do the zeros mean?",
                {"unknown": "that history is not available", "zero": "nothing had been paid"},
            )
        )
        if answer == "unknown":
            texts = dashes[:1] or zeros or ["0"]
            piece.keys["missing"] = [*piece.keys.get("missing", []), *texts]
            piece.notes.append(
                f"{quote_value(texts[0])} fills the earliest diagonals: they are not available."
            )

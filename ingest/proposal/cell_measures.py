"""The measures of a table of cells, and what its blanks and dashes mean."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...config.sources import VOLUMES
from ...models.arrays import Floats, Mask
from ...models.calendar import month_number
from ...models.text import quote_value
from .amounts import (
    unused_types,
)
from .columns import Column
from .endings import CellGrid
from .histories import Histories
from .inquiry import Inquiry
from .measures import choose_measures
from .pieces import CellKey, Piece, Setting
from .segments import (
    Segments,
)
from .sums import MONEY, Amount, Sum, sums_by
from .tables import Table


class CellMeasures:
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

    def _by_cell(self, values: Floats) -> Floats:
        known = np.bincount(self.cell_of, np.isfinite(values)) > 0
        return np.where(known & self.is_past, sums_by(self.cell_of, values), np.nan)

    def fill(self, empty: Piece, amounts: Sequence[Amount]) -> list[Piece]:
        """A source for each side and cost of the amounts."""
        gathered = [replace(a, values=self._by_cell(a.values)) for a in amounts]
        is_matrix = empty.keys["kind"] == "matrix"
        own = next((a for a in gathered if not a.column), gathered[0] if gathered else None)
        if own is None or (is_matrix and own.meaning.is_derived):
            return []
        money = [a for a in gathered if a.measure in MONEY or a.meaning.part]
        money = [own] if is_matrix else [a for a in money if not a.meaning.is_derived]
        parts = {a.meaning.part for a in money}
        part = parts.pop() if len(parts) == 1 and (is_matrix or money[0].meaning.cost) else None
        gathered = [
            a.means(part=None, measure=a.measure or "paid") if part and a in money else a
            for a in gathered
        ]
        inquiry = Inquiry(self.table, self.histories, self.setting, [])
        pieces = []
        for found in choose_measures(inquiry, gathered):
            if not is_matrix or any(not each.terms[0][0].column for each in found.sums.values()):
                pieces.append(found.describe(replace(empty, part=part)))
                self._map(pieces[-1], found.sums, own)
        for piece in pieces[1:]:
            piece.keys |= {key: v for key, v in pieces[0].keys.items() if key == "missing"}
        return pieces

    def _map(self, piece: Piece, sums: dict[str, Sum], own: Amount) -> None:
        is_matrix = piece.keys["kind"] == "matrix"
        measures = {role: each for role, each in sums.items() if role not in VOLUMES}
        in_cells = [role for role, each in sums.items() if not each.terms[0][0].column]
        piece.words = (
            *own.where.values(),
            *([own.column] if self.is_shared and not own.where else []),
        )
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
        self.setting.largest_paid = max(
            [self.setting.largest_paid, *piece.cells.get("paid", {}).values()]
        )
        if measures and piece.keys["basis"] == "incremental":
            self._mark_blanks(piece, next(iter(measures.values())).values)
        # The first source of the table settles this for the others, which may start late.
        is_further = piece.is_side_proven or piece.is_cost_proven
        if measures and piece.keys["basis"] == "cumulative" and not is_further:
            self._mark_unknown_history(piece, next(iter(measures.values())).values)
        if self.setting.is_underwritten and "premium" in sums and self.grid.role:
            self._mark_developing_premium(piece, sums, is_in_cells="premium" in in_cells)

    def _mark_developing_premium(
        self, piece: Piece, sums: dict[str, Sum], is_in_cells: bool
    ) -> None:
        """That of underwriting periods is booked over several years."""
        values = sums["premium"].values
        if piece.keys["kind"] == "matrix" and not is_in_cells:
            return
        known = np.bincount(self.histories.groups, np.nan_to_num(values) != 0)
        if known.max() < 2 or self.histories.never_moves(values):
            return
        basis = self.histories.basis(values).basis or self.setting.dialogue.ask(
            self.table.question("basis_of_premium"),
            f"{self.table.place}: the premium develops, and the values do not prove its basis. "
            "Which is it?",
            {"cumulative": "amounts to date", "incremental": "those of the period alone"},
        )
        bases = {role: each.basis for role, each in sums.items() if role not in VOLUMES}
        piece.keys["basis"] = bases | {"premium": basis} if bases else basis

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

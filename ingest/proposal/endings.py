"""Where the cells of one table end, held against the date that its titles state."""

from dataclasses import dataclass, field
from datetime import date
from typing import Any

import numpy as np

from ...models.arrays import Floats, Ints, Mask
from ...models.calendar import MONTHS, Grain, month_end, month_number
from ...models.text import pluralize
from .columns import count_distinct
from .pieces import Ending, Setting, YearEndFound
from .stated_dates import as_at, is_month_end, month_end_in
from .tables import Table

GRAINS: dict[int, Grain] = {length: grain for grain, length in MONTHS.items()}


@dataclass
class CellGrid:
    starts: Ints
    """For each row, the first month of its origin."""
    ends: Ints
    """And the last month of its cell; 0 for a volume."""
    origin_months: int
    development_months: int = 0
    role: str | None = None
    """Whether development is by "lag", "age" or "date"."""
    keys: dict[str, Any] = field(default_factory=dict)
    ending: Ending | None = None

    def reach(self, cells: Mask) -> int:
        """How many origins have one of these cells on the last diagonal that has any."""
        return len(set(self.starts[cells & (self.ends == self.ends[cells].max())].tolist()))


@dataclass(frozen=True)
class LastDiagonal:
    month: int
    is_blank_beyond: bool
    """If not, zeros fill the future, and the last diagonals may be among them."""
    is_ragged: bool
    """The origins do not end together, as in a full square."""
    is_sparse: bool = False
    """Many cells before it are absent or blank, so later ones may be too."""


def changed_cells(grid: CellGrid, values: Floats, groups: Ints) -> Mask:
    """Those that differ from the one before. A pivot table carries its totals into the future."""
    order = np.lexsort((grid.ends, grid.starts, groups))
    own = np.nan_to_num(values)[order]
    changed = np.empty(len(own), dtype=bool)
    changed[order] = (np.diff(own, prepend=0) != 0) & (own != 0)
    return changed


def last_diagonal(grid: CellGrid, values: Floats, groups: Ints) -> LastDiagonal:
    starts, ends, filled = grid.starts, grid.ends, np.isfinite(values)
    nonzero, changed = filled & (values != 0), changed_cells(grid, values, groups)
    newest = starts[nonzero].max()
    least = int(ends[filled & (starts == newest) & (ends >= starts)].min())
    last = int(ends[filled].max())
    is_single = newest == starts.min()
    origins = np.arange(starts.min(), newest + 1, grid.origin_months)
    lags = np.minimum(last - origins, (ends - starts)[filled].max()) // grid.development_months + 1
    if count_distinct(starts[filled], ends[filled]) < 0.5 * lags.sum():
        return LastDiagonal(last, False, False, is_sparse=True)
    if (is_single or grid.reach(filled) > 1) and (
        grid.role != "date" or nonzero[ends == last].any()
    ):
        return LastDiagonal(last, True, False)
    for cells in (nonzero, changed):
        last = max(int(ends[cells].max()), least)
        if grid.reach(cells) > 1 or last < newest + grid.origin_months:
            return LastDiagonal(last, False, False)
    return LastDiagonal(int(ends[nonzero].max()), False, True)


def weigh_ending(
    table: Table, grid: CellGrid, last: LastDiagonal, setting: Setting, is_bare: bool
) -> Ending:
    """`is_bare` if the cells' labels count whole periods, and so do not show an interim date."""
    day, stated, step = month_end(last.month), as_at(table), grid.development_months
    found = {day: "the filled cells end there"}
    if stated and (month_end(month_number(stated)) - stated).days < 7:
        stated = month_end(month_number(stated))
    if day in (stated, month_end_in(table)) and day <= date.today():
        return Ending(found)
    ahead = month_number(stated) - last.month if stated else 0
    # A month's end in a name is weaker than an "as at", but it is never passed over.
    named = stated or month_end_in(table)
    if named and is_bare and -step < month_number(named) - last.month < 0:
        return _interim(table, grid, named, setting) or Ending(found)
    if named and not stated and last.is_sparse and (month_number(named) - last.month) % step == 0:
        stated, ahead = named, month_number(named) - last.month
    if stated and not last.is_blank_beyond and ahead % step == 0 and (ahead > 0 or last.is_ragged):
        return Ending({stated: "the titles say so"})
    # A date soon after the last diagonal is that of an export.
    if stated and (is_month_end(stated) or not 0 < ahead < min(step + 1, 3)):
        doubt = f"{table.place} is as at {stated}, but its filled cells end at {day}."
        return Ending(found | {stated: "as stated"}, doubt)
    if last.is_sparse:
        doubt = f"{table.place} has amounts in few cells, so they do not show where it ends."
        return Ending({day: "the last amount is in the period to then"}, doubt, may_be_later=True)
    if last.is_ragged:
        newest = month_end(int(grid.starts.max()) + grid.origin_months - 1)
        doubt = f"{table.place} is filled beyond its last origin, and not up to one diagonal."
        return Ending(
            {newest: "the last origin ends then; later cells are left out", **found}, doubt
        )
    if day > date.today():
        doubt = f"The filled cells of {table.place} end at {day}, which has not yet come."
        return Ending({month_end(last.month - step): "the last diagonal that has passed"}, doubt)
    return Ending(found, may_be_later=not last.is_blank_beyond)


def _interim(table: Table, grid: CellGrid, stated: date, setting: Setting) -> Ending | None:
    """Whole periods are counted, and yet a date is inside the last. None if it does not apply."""
    grain, month = GRAINS[grid.development_months], f"{stated:%B}"
    options = {
        "anniversaries": f"every cell is as at a whole number of {grain}s before {stated}",
        "period_ends": f"the cells are at {grain} ends, but for the latest diagonal",
    }
    if grid.role != "lag":
        del options["anniversaries"]
    if grid.origin_months == 12 and not setting.is_year_end_known:
        options["financial_years"] = f"the origins are years that end in {month}"
    options["whole_periods"] = f"that date is not the data's: the last {grain} is complete"
    answer = setting.dialogue.ask(
        "interim",
        f"{table.place} is dated {stated}, inside a {grain}, and its development is counted in "
        f"whole {grain}s. To which dates are its cells valued?",
        options,
        accepts=lambda text: text in ("anniversaries", "financial_years"),
    )
    if answer == "whole_periods":
        return None
    if answer == "financial_years" and not setting.is_year_end_known:
        raise YearEndFound(stated.month)
    if answer != "anniversaries" or grid.role != "lag":
        grid.keys["cut_at"] = stated
    return Ending({stated: "the titles say so"})


def doubt_uneven_ends(table: Table, grid: CellGrid, segments: Ints, values: Floats) -> None:
    """Triangles of different dates in one table cannot all be valued at the latest."""
    if grid.ending is None or grid.ending.doubt:
        return
    last, filled = month_number(grid.ending.day), np.isfinite(values)
    ends = np.zeros(segments.max() + 1, dtype=np.int64)
    np.maximum.at(ends, segments[filled], grid.ends[filled])
    # A line with few rows may simply have had no movement.
    early = ends[(ends < last) & (np.bincount(segments, filled) >= 10)]
    if len(early):
        doubt = (
            f"In {table.place}, {pluralize(len(early), 'segment')} of {len(ends)} end before "
            f"{grid.ending.day}, the first at {month_end(int(early.min()))}."
        )
        dates = {grid.ending.day: "the latest", month_end(int(early.min())): "the earliest"}
        grid.ending = Ending(dates, doubt)

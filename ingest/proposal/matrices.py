"""A matrix as a row a cell, and whether it holds ratios."""

from dataclasses import replace

import numpy as np

from ..parsing.axes import period_in
from ..parsing.steps import read_step
from .columns import Column
from .tables import Table
from .vocabulary import meaning_of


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


def column_without_a_step(table: Table) -> Column | None:
    """Amounts just before headers that begin at the second step, such as 24, 36."""
    if table.axis is None or table.axis.kind != "steps":
        return None
    first = table.axis.columns[0]
    before = table.columns[first - 1]
    a, b = (read_step(column.name) for column in table.columns[first : first + 2])
    is_late = a and b and a.number > b.number - a.number
    is_unknown = before.is_numeric and not meaning_of(before.name).measure
    return before if is_late and is_unknown and first - 1 != table.origin else None

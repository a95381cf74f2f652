"""How a method declares a table of its own for the store to publish."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from .arrays import Mask
from .calendar import Grid

Kind = Literal["text", "number", "integer", "date", "boolean"]
Rows = Mapping[str, Any]
"""Columns by name: sequences of one length, or single values to repeat. NaN and None are null."""


@dataclass(frozen=True)
class Table:
    """A published table: what one row is, and its columns beside the run's and the segment's.

    A method's table starts with `model`, and an error method's with `model` and `error`. The run
    fills those in.
    """

    name: str
    row: str
    columns: Mapping[str, Kind]
    by_line: bool = False
    """Its key is a portfolio and a line, with no perspective and no cost."""


def origin_days(grid: Grid) -> np.ndarray:
    """Each origin's first day, as datetime64[D]."""
    months = np.arange(grid.n_origins) * grid.calendar.origin_months
    return (np.datetime64(grid.first_origin, "M") + months).astype("datetime64[D]")


def cell_rows(grid: Grid, cells: Mask) -> dict[str, Any]:
    """The `origin`, `lag` and `date` of some cells, in row-major order."""
    k, j = np.nonzero(cells)
    return {"origin": origin_days(grid)[k], "lag": j + 1, "date": grid.dates[cells]}

"""The rows that the premium of underwriting years adds to a segment's tables."""

from collections.abc import Iterator

import numpy as np

from ..models.tables import Rows, cell_rows
from ..models.triangle import Triangle
from ..models.underwriting import Written


def premium_columns(triangle: Triangle) -> Rows:
    """For the table `exposure`."""
    premium = triangle.premium
    if premium is None or triangle.grid.calendar.basis != "underwriting":
        return {}
    return {
        "premium_to_date": (triangle.written or Written()).to_date(premium),
        "ultimate_premium": premium,
        "earned_premium": premium * triangle.earned_shares,
    }


def inception_columns(triangle: Triangle) -> Rows:
    """For the table `monthly_volume`."""
    inception = triangle.written.inception if triangle.written else None
    return {} if inception is None else {"inception": inception.ravel()}


def premium_triangle_rows(triangle: Triangle) -> Iterator[tuple[str, Rows]]:
    if triangle.written and (booked := triangle.written.booked) is not None:
        grid = triangle.grid.with_lags(booked.shape[1])
        rows = cell_rows(grid, grid.past)
        rows["age"] = grid.ages[rows["lag"] - 1]
        rows["incremental"] = np.diff(booked, prepend=0.0)[grid.past]
        yield "premium_triangle", {**rows, "cumulative": booked[grid.past]}

"""The movement of a triangle in a financial year, which ULAE payments are measured against."""

import numpy as np

from ..arrays import Floats
from ..calendar import month_number, months_through
from ..development.interpolation import with_interpolated_history
from ..triangle import Triangle


def movement_in(triangle: Triangle, year: int) -> Floats:
    """By origin; NaN if a cell of that year is unknown.

    A diagonal that lies partly in the year counts by its months, unless period ends are known.
    """
    start = month_number(triangle.grid.calendar.year_start(year))
    ends, n_origins = triangle.period_ends, triangle.grid.n_origins
    source = with_interpolated_history(triangle) if ends is None else ends
    grid = source.grid
    last = months_through(grid.valuation_date) + grid.periods * grid.calendar.development_months
    births = np.array([month_number(origin) for origin in grid.origins])[:, None]
    first = np.maximum(last - grid.calendar.development_months, births)
    inside = np.maximum(np.minimum(last, start + 12) - np.maximum(first, start), 0) / (last - first)
    counted = (inside > 0) & grid.past & source.present[:, None]
    amounts = np.sum(source.incremental * inside, axis=1, where=counted)
    return np.r_[amounts, np.zeros(n_origins)][:n_origins]

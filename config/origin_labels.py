"""Origins that a setting names by label, whether or not the triangles have reached them yet."""

from datetime import date
from functools import cache

import numpy as np

from ..models.arrays import Mask
from ..models.calendar import Calendar, Grid, month_number

Span = tuple[int, int]
"""A first month, and the month after the last."""


@cache
def span_of(calendar: Calendar, label: str) -> Span | None:
    """The months of an origin, or of a year of finer origins. None if the label is neither."""
    for grain in (calendar, calendar.model_copy(update={"origin": "year"})):
        grid = Grid.up_to(grain, date(2200, 1, 1), grain.year_start(1901), 1)
        if (named := grid.origin_named(label)).any():
            first = month_number(grid.origins[int(named.argmax())])
            return first, first + grain.origin_months
    return None


def origins_in(grid: Grid, label: str, until: str | None = None) -> Mask:
    """The origins that one label names, or from that label until another."""
    first, last = (span_of(grid.calendar, each) for each in (label, until or label))
    months = np.array([month_number(origin) for origin in grid.origins])
    return (months >= first[0]) & (months < last[1]) if first and last else months < 0


def is_future(grid: Grid, label: str) -> bool:
    span = span_of(grid.calendar, label)
    return span is not None and span[0] > month_number(grid.valuation_date)

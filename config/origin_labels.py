"""Origins that a setting names by label, whether or not the triangles have reached them yet."""

from datetime import date
from functools import cache

import numpy as np

from ..models.arrays import Mask
from ..models.calendar import Calendar, Grain, Grid, month_number

Span = tuple[int, int]
"""A first month, and the month after the last."""


def span_of(calendar: Calendar, label: str) -> Span | None:
    """The months of an origin, or of a year of finer origins. None if the label is neither."""
    return _span(calendar.origin, calendar.year_end, label) or _span(
        "year", calendar.year_end, label
    )


@cache
def _span(grain: Grain, year_end: int, label: str) -> Span | None:
    calendar = Calendar(origin=grain, year_end=year_end)
    grid = Grid.up_to(calendar, date(2200, 1, 1), calendar.year_start(1901), 1)
    if not (named := grid.origin_named(label)).any():
        return None
    first = month_number(grid.origins[int(named.argmax())])
    return first, first + calendar.origin_months


def origins_in(grid: Grid, label: str, until: str | None = None) -> Mask:
    """The origins that one label names, or from that label until another."""
    first, last = (span_of(grid.calendar, each) for each in (label, until or label))
    months = np.array([month_number(origin) for origin in grid.origins])
    return (months >= first[0]) & (months < last[1]) if first and last else months < 0


def is_future(grid: Grid, label: str) -> bool:
    span = span_of(grid.calendar, label)
    return span is not None and span[0] > month_number(grid.valuation_date)

"""A history that exists only at period ends, such as year ends followed by one diagonal in June."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .arrays import Mask
from .calendar import Grid
from .triangle import Measure, Segment, Triangle

INTERPOLATED = (
    "the earlier diagonals exist only at period ends, so their pattern is read at today's ages "
    "from a fitted curve. The newest origin depends most on it, and on how evenly claims occur"
)


def interim_cells(grid: Grid) -> Mask:
    """The cells of the earlier diagonals that do not end an origin period."""
    return (grid.periods < 0) & (grid.exact_ages % grid.calendar.origin_months != 0)


def lacks_interim_cells(triangle: Triangle) -> bool:
    interim = np.isnan(triangle.cumulative[interim_cells(triangle.grid)])
    return bool(interim.sum() > interim.size / 2)


def at_period_ends(triangle: Triangle) -> Triangle | None:
    """The triangle at the last end of an origin, if the diagonals between such ends are missing."""
    grid, calendar = triangle.grid, triangle.grid.calendar
    if not lacks_interim_cells(triangle):
        return None
    if triangle.period_ends is not None:
        return triangle.period_ends
    day, ends = (
        calendar.last_origin_end(grid.valuation_date),
        grid.exact_ages % calendar.origin_months,
    )
    if day < grid.first_origin or ends.all():
        return None
    own = Grid.up_to(calendar.by_origin, day, grid.first_origin, int((ends == 0).sum()))
    own = Grid(own.calendar, day, own.first_origin, min(own.n_origins, grid.n_origins), own.n_lags)
    cumulative = triangle.cumulative[: own.n_origins, ends == 0]
    return Triangle(own, cumulative, np.diff(cumulative, prepend=0.0))


def hides_period_ends(grid: Grid) -> bool:
    """Whether some origin period has ended between two diagonals."""
    day = grid.calendar.last_origin_end(grid.valuation_date)
    return day >= grid.first_origin and not grid.has_diagonal(day)


def needs_period_ends(segment: Segment) -> bool:
    known = (triangle for triangle in segment.triangles.values() if triangle.present.any())
    return hides_period_ends(segment.grid) and any(map(lacks_interim_cells, known))


def with_period_ends(segments: Sequence[Segment], at_end: Sequence[Segment]) -> list[Segment]:
    """Gives segments their triangles as at the last period end, where they have a use for them.

    That is where the other diagonals are missing, or where claims are dated between them.
    """
    by_key, result = {segment.key: segment.triangles for segment in at_end}, []
    retained = {segment.key: segment.layers for segment in at_end}
    for segment in segments:
        ends = by_key.get(segment.key, {}) if hides_period_ends(segment.grid) else {}
        triangles: dict[Measure, Triangle] = {
            measure: replace(each, period_ends=_amounts_only(ends[measure]))
            if measure in ends and (lacks_interim_cells(each) or each.like_for_like is not None)
            else each
            for measure, each in segment.triangles.items()
        }
        layers = {
            name: with_period_ends([each], [retained[segment.key][name]])[0]
            if ends and name in retained[segment.key]
            else each
            for name, each in segment.layers.items()
        }
        result.append(replace(segment, triangles=triangles, layers=layers) if ends else segment)
    return result


def _amounts_only(triangle: Triangle) -> Triangle:
    return Triangle(triangle.grid, triangle.cumulative, triangle.incremental)

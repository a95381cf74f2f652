"""A line as it is booked: all its perspectives and costs, with its large losses and events."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..models.calendar import Grid
from ..models.segment_key import COST_TYPES, SegmentKey
from ..models.triangle import Segment, Triangle
from .manual_reserves import ManualReserve

_PERSPECTIVES = ("gross", "net", "ceded")


@dataclass(frozen=True, eq=False)
class Line:
    lead: Segment
    """Its first segment; or, for a line with no triangles, one of zeros that stands for it."""
    segments: tuple[Segment, ...]
    """In the order in which they are closed: each after those that it builds on."""

    @property
    def key(self) -> SegmentKey:
        return self.lead.key.gross_loss

    @cached_property
    def grid(self) -> Grid:
        """It has the origins of all the segments."""
        grids = [each.grid for each in (self.lead, *self.segments)]
        return min(grids, key=lambda grid: (grid.first_origin, -grid.n_origins))


def lines_of(segments: Sequence[Segment], manual: Sequence[ManualReserve] = ()) -> list[Line]:
    """In the order of their keys. A manual reserve can add a line."""
    members: dict[SegmentKey, list[Segment]] = defaultdict(list)
    for segment in sorted(segments, key=_closing_order):
        members[segment.priced_key.gross_loss].append(segment)
    lines = {key: Line(own[0], tuple(own)) for key, own in members.items()}
    day, portfolios = segments[0].grid.valuation_date, sorted({key.portfolio for key in lines})
    for each in manual:
        if each.new_line and each.applies_on(day):
            key = SegmentKey((each.where.portfolio or portfolios)[0], each.new_line)
            if key.portfolio in portfolios and key not in lines:
                grid = Grid.running(segments[0].grid.calendar, day)
                zeros = Triangle(grid, np.zeros(grid.shape), np.zeros(grid.shape))
                lines[key] = Line(Segment({"paid": zeros}, **key.columns), ())
    return [lines[key] for key in sorted(lines)]


def losses_behind(segment: Segment, line: Sequence[Segment]) -> list[Segment]:
    """The segments whose selected reserves an event, an expense or a recovery can build on."""
    if segment.event_date:
        return [each for each in line if each.key == segment.parent]
    alike = (each for each in line if each.perspective == segment.perspective)
    return [each for each in alike if each.cost == "loss" and segment.cost != "loss"]


def _closing_order(segment: Segment) -> tuple[int, int, str]:
    return COST_TYPES.index(segment.cost), _PERSPECTIVES.index(segment.perspective), segment.line

"""What today's data say about the previous valuation date, where that is not what was published."""

from dataclasses import replace

import numpy as np

from ..arrays import Floats, ratio
from ..triangle import Measure, Segment, Triangle


def restated(today: Segment, published: Segment) -> Segment | None:
    """Today's segment as at the published one's date. None if the two are the same."""
    if today.grid.first_origin > published.grid.valuation_date:
        return None
    then = today.as_at(published.grid.valuation_date)
    triangles = then.triangles.values()
    if all(each.stale[each.present].all() for each in triangles):
        return None  # Today's data no longer have that diagonal.
    then = replace(
        then, triangles={m: _as_published(t, published, m) for m, t in then.triangles.items()}
    )
    return None if _same(then, published) else then


def _as_published(then: Triangle, published: Segment, measure: Measure) -> Triangle:
    """What was known of a running origin is kept: the premium earned since is no restatement."""
    if not then.grid.is_running:
        return then
    earlier = published.triangles.get(measure) or next(iter(published.triangles.values()))

    def volume(today: Floats | None, before: Floats | None) -> Floats | None:
        return today if today is None or before is None else np.r_[today[:-1], before[-1]]

    part, is_same = None, measure in published.triangles
    if is_same and earlier.like_for_like is not None and earlier.grid == then.grid:
        part = then.cumulative * ratio(earlier.like_for_like, earlier.cumulative, 0.0)
    return replace(
        then,
        premium=volume(then.premium, earlier.premium),
        exposure=volume(then.exposure, earlier.exposure),
        like_for_like=part,
        earning=earlier.earning,
        period_ends=earlier.period_ends if is_same else None,
    )


def _same(first: Segment, second: Segment) -> bool:
    def arrays(triangle: Triangle) -> list[Floats]:
        blank = np.full(triangle.grid.n_origins, np.nan)
        volumes = (blank if v is None else v for v in (triangle.premium, triangle.exposure))
        return [triangle.cumulative, triangle.incremental, *volumes]

    return (first.grid, first.triangles.keys()) == (second.grid, second.triangles.keys()) and all(
        np.array_equal(ours, theirs, equal_nan=True)
        for measure, triangle in first.triangles.items()
        for ours, theirs in zip(arrays(triangle), arrays(second.triangles[measure]), strict=True)
    )

"""What today's data say about the previous valuation date, where that is not what was published."""

from dataclasses import replace

import numpy as np

from ..arrays import Floats
from ..triangle import Measure, Segment, Triangle


def restated(today: Segment, published: Segment) -> Segment | None:
    """Today's segment as at the published one's date. None if the two are the same."""
    if today.grid.first_origin > published.grid.valuation_date:
        return None
    then = today.as_at(published.grid.valuation_date)
    if then.grid.elapsed[-1] < 1:
        then = _with_published_volume(then, next(iter(published.triangles.values())))
    return None if _same(then, published) else then


def _with_published_volume(then: Segment, published: Triangle) -> Segment:
    """The premium that a partial origin has earned since then is not a restatement."""

    def volume(today: Floats | None, earlier: Floats | None) -> Floats | None:
        return today if today is None or earlier is None else np.r_[today[:-1], earlier[-1]]

    triangles: dict[Measure, Triangle] = {
        measure: replace(
            each,
            premium=volume(each.premium, published.premium),
            exposure=volume(each.exposure, published.exposure),
        )
        for measure, each in then.triangles.items()
    }
    return replace(then, triangles=triangles)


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

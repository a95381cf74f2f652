"""What today's data say about the previous valuation date, where that is not what was published."""

from dataclasses import replace

import numpy as np

from ..arrays import Floats, ratio
from ..calendar import on_origins
from ..premium_development import whole_ultimates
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
    if then.grid.calendar.basis == "underwriting":
        then = _without_premium_development(then, today, published)
    return None if _same(then, published) else then


def _without_premium_development(then: Segment, today: Segment, published: Segment) -> Segment:
    """The volumes of underwriting years move as they age, which is no restatement.

    Premium is restated only by a change in what had been booked by the previous date.
    """
    own, now, earlier = (next(iter(s.triangles.values())) for s in (then, today, published))
    grid = then.grid

    def carried(values: Floats) -> Floats:
        return on_origins(grid.origins, earlier.grid, values)

    def as_published(ours: Floats | None, theirs: Floats | None) -> Floats | None:
        if ours is None or theirs is None:
            return ours
        return np.where(np.isnan(carried(theirs)), ours, carried(theirs))

    premium = as_published(own.premium, earlier.premium)
    booked, before = (each.written.booked if each.written else None for each in (now, earlier))
    if before is not None and (booked is None or premium is None):
        premium = own.premium  # As it stands in the table `restatements`.
    elif before is not None and booked is not None and premium is not None:
        n_lags = min(before.shape[1], booked.shape[1])
        both = np.stack([booked[: grid.n_origins, :n_lags], carried(before)[:, :n_lags]])
        new, old = map(whole_ultimates, np.where(np.isnan(both).any(axis=0), np.nan, both))
        is_moved = ~np.isclose(new, old, rtol=1e-12, equal_nan=True) & (grid.elapsed == 1)
        premium = np.where(is_moved, premium + new - old, premium)
    changes = {
        "premium": premium,
        "exposure": as_published(own.exposure, earlier.exposure),
        "monthly_volume": None
        if earlier.monthly_volume is None
        else carried(earlier.monthly_volume),
    }
    return replace(then, triangles={m: replace(t, **changes) for m, t in then.triangles.items()})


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

"""When a selected reserve is paid."""

from collections.abc import Mapping
from contextlib import suppress

import numpy as np

from ..arrays import Floats, Mask, ratio, widened
from ..development.chain_ladder import ChainLadder
from ..future import Future
from ..refusal import Refusal
from ..tail_timing import tail_shares
from ..triangle import Measure, Segment, Triangle
from .estimate import Estimate

_SLIGHT = 1e-3
"""The timing of less than this share of the reserve is not worth a warning."""
_OLDEST_YEARS = 3


def cash_flows(
    segment: Segment,
    measure: Measure,
    estimates: Mapping[str, Estimate],
    weights: Mapping[str, Floats],
    reserve: Floats,
    overridden: Mask,
) -> tuple[Floats, Floats, Mask]:
    """Flows that add up to `reserve`, the unoccurred flows, and the origins with no pattern.

    A model of the same measure has its own cash flows. An incurred model's share of the reserve,
    and an override, follow the paid pattern extended to ultimate. Shapes: (origin, period).
    """
    triangle, n_origins = segment.triangles[measure], segment.grid.n_origins
    width = max([1, *(estimate.flows.shape[1] for estimate in estimates.values())])
    flows, unoccurred = np.zeros((2, n_origins, width))
    elsewhere, ultimates = np.zeros(n_origins), np.full(n_origins, np.nan)
    for name, weight in reversed(list(weights.items())):
        estimate = estimates[name]
        if estimate.measure == measure:
            flows += (weight * ~overridden)[:, None] * widened(estimate.flows, width)
            unoccurred += weight[:, None] * widened(estimate.unoccurred, width)
        else:
            elsewhere += weight * estimate.unoccurred.sum(axis=1)
            # Its oldest origins show how much is paid after the last lag, even if not selected.
            ultimates = estimate.ultimates
    ultimates = np.where(overridden, triangle.latest + reserve, ultimates)
    flows[np.isnan(reserve)] = 0.0
    left = np.nan_to_num(reserve) - flows.sum(axis=1)
    sizes = np.abs(flows).sum(axis=1) + np.abs(np.nan_to_num(triangle.latest))
    left[np.abs(left) <= 1e-12 * sizes] = 0.0
    if not (left.any() or elsewhere.any()):
        return flows, unoccurred, np.zeros(n_origins, bool)

    in_order = sorted(estimates, key=lambda name: name not in weights)
    pattern = _pattern(segment, measure, [estimates[name] for name in in_order])
    pattern, is_assumed = _to_ultimate(triangle, pattern, ultimates)
    ahead = triangle.ahead_to(len(pattern))
    future = Future(triangle, ahead * pattern, np.full(n_origins, pattern.sum()))
    width = max(width, future.n_periods)
    whole, own = (widened(future.by_period(c), width) for c in (future.forecast, future.cashflows))
    patternless = ~whole.any(axis=1)
    whole[patternless, 0] = 1.0
    shapes = [np.where(each.any(axis=1, keepdims=True), each, whole) for each in (own, whole - own)]
    own, later = (each / each.sum(axis=1, keepdims=True) for each in shapes)
    in_tail_only = ~(ahead * pattern)[:, : triangle.grid.n_lags].any(axis=1)
    is_guessed = _is_guessed(segment, measure, pattern, estimates)
    return (
        widened(flows, width) + left[:, None] * own,
        widened(unoccurred, width) + elsewhere[:, None] * later,
        (patternless | (is_assumed & in_tail_only) | is_guessed)
        & (np.abs(left) > _SLIGHT * np.nansum(np.abs(reserve))),
    )


def _is_guessed(
    segment: Segment, measure: Measure, pattern: Floats, estimates: Mapping[str, Estimate]
) -> bool:
    """Over half is paid beyond a young triangle, and no model says when."""
    grid = segment.grid
    has_tail = (
        each.pattern is not None and len(each.pattern) > grid.n_lags
        for each in estimates.values()
        if each.measure == measure
    )
    is_young = grid.ages[-1] <= 12 * _OLDEST_YEARS
    return is_young and not any(has_tail) and pattern[grid.n_lags :].sum() > pattern.sum() / 2


def _pattern(segment: Segment, measure: Measure, estimates: list[Estimate]) -> Floats:
    """Amounts by lag: a model's, or the chain ladder's, or else the average of the past."""
    pattern = next((e.pattern for e in estimates if e.measure == measure), None)
    if pattern is None:
        with suppress(Refusal):
            pattern = Estimate.of(ChainLadder(measure=measure).fit(segment)).pattern
    if pattern is None:
        triangle = segment.triangles[measure]
        pattern = ratio(np.nansum(triangle.incremental, axis=0), triangle.observed.sum(axis=0), 0.0)
    return np.maximum(pattern, 0.0)


def _to_ultimate(triangle: Triangle, pattern: Floats, ultimates: Floats) -> tuple[Floats, bool]:
    """The pattern with the tail that the ultimates imply, and whether its pace is only assumed."""
    grid = triangle.grid
    per_year = 12 // grid.calendar.development_months
    inside, tail = pattern[: grid.n_lags], pattern[grid.n_lags :]
    is_whole = ~np.isnan(triangle.latest) & (grid.elapsed == 1)
    oldest = np.flatnonzero(is_whole)[: _OLDEST_YEARS * 12 // grid.calendar.origin_months]
    oldest = oldest[~np.isnan(ultimates[oldest])]
    paid = triangle.latest[oldest].sum()
    implied = ultimates[oldest] @ np.cumsum(inside)[triangle.position[oldest]]
    size = float(implied / paid - inside.sum()) if paid > 0 else 0.0
    if size <= tail.sum() + 1e-9 * inside.sum():
        return pattern, False
    if tail.sum() > size / 2:
        return np.r_[inside, tail * size / tail.sum()], False
    shares, is_assumed = tail_shares(inside, size, per_year)
    return np.r_[inside, size * shares], is_assumed

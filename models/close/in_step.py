"""The synchronous bootstrap (Taylor and McGuire 2007), which resamples all lines in step.

In a replicate, a cell takes its residual from the same origin and lag in every line, so whatever
moved the lines together in the past moves them together again. Only the ranks are used.
It does not use `ODPResampler`, whose sums round differently and would reorder tied replicates.
"""

import numpy as np

from ..arrays import Floats, ratio
from ..development.chain_ladder import ChainLadder
from ..refusal import Refusal
from ..simulation import generator, stream
from ..triangle import Measure, Segment

_BLOCK = 2_000


def in_step_scores(
    segment: Segment, measure: Measure, longest: int, seed: int, n: int
) -> Floats | None:
    """Replicates of the chain ladder's reserve; None if resampling does not move it.

    Cells are drawn from the triangle of `longest` origins. Where this segment has no residual in
    the cell drawn, it takes one of its own independently.
    """
    try:
        fit = ChainLadder(measure=measure).fit(segment)
    except Refusal:
        return None
    if fit.fitted is None or fit.residuals is None:
        return None
    triangle, grid = fit.triangle, segment.grid
    pool = fit.residuals[~np.isnan(fit.residuals)]
    if not pool.any() or not fit.statistics["scale"] > 0:
        return None
    inflation = np.sqrt(len(pool) / (pool @ pool) * fit.statistics["scale"])
    shared_pool = _shared_pool(fit.residuals * inflation, segment, longest)
    fitted = np.nan_to_num(fit.fitted)
    links = ~np.isnan(triangle.cumulative[:, :-1] + triangle.cumulative[:, 1:])
    own = generator(stream(seed, "in step", *segment.key.names), 0)

    def residuals(lag: int, block: int, size: int) -> Floats:
        # The newest origin is drawn first, so that the length of a line does not shift its draws.
        shared = generator(stream(seed, "in step", str(lag)), block)
        drawn = shared_pool[shared.integers(len(shared_pool), size=(grid.n_origins, size))[::-1]]
        gaps = np.isnan(drawn)
        drawn[gaps] = own.choice(pool, gaps.sum()) * inflation
        return drawn

    scores = []
    for block, start in enumerate(range(0, n, _BLOCK)):
        size = min(_BLOCK, n - start)
        expected, reserve = np.zeros((grid.n_origins, size)), np.zeros(size)
        for j in range(grid.n_lags):
            noise, ahead = residuals(j, block, size), triangle.ahead[:, j]
            increments = fitted[:, j, None] + np.sqrt(np.abs(fitted[:, j, None])) * noise
            if j:
                used = links[:, j - 1]
                growth = ratio(increments[used].sum(axis=0), expected[used].sum(axis=0), 0.0)
                increments[ahead] = means = expected[ahead] * growth
                reserve += (means + np.sqrt(np.abs(means)) * noise[ahead]).sum(axis=0)
            expected += increments
        scores.append(reserve)
    reserves = np.concatenate(scores)
    # If all replicates tie, every line ranks them alike, which looks like perfect correlation.
    return reserves if reserves.min() < reserves.max() else None


def _shared_pool(residuals: Floats, segment: Segment, longest: int) -> Floats:
    """The residuals on the past cells of the longest triangle, which all segments share."""
    grid = segment.grid
    step = grid.calendar.origin_months // grid.calendar.development_months
    lags = grid.latest_lags[-1] + step * np.arange(longest)[::-1]
    frame = np.full((longest, lags[0]), np.nan)
    frame[longest - grid.n_origins :, : grid.n_lags] = residuals
    return frame[np.arange(lags[0]) < lags[:, None]]

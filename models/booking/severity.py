"""Whether the size of claims drifts, which moves them into a fixed layer or out of it."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from ..calendar import Grid, on_origins
from ..close.selection import Selected
from ..development.chain_ladder import ChainLadder
from ..refusal import Refusal

_LEAST_ORIGINS = 5
_LEAST_GAP = 0.03
_ERRORS = 3


def size_trend(losses: Sequence[Selected], grid: Grid, assumed: float) -> float | None:
    """The yearly growth of the average ultimate claim, if it is clearly not the `assumed` one."""
    ultimates, counts = np.zeros((2, grid.n_origins))
    for each in (each for each in losses if not each.segment.event_date):
        ultimates += on_origins(grid.origins, each.segment.grid, each.ultimate, 0.0)
        with suppress(Refusal):
            own = ChainLadder(measure="reported_count").fit(each.segment).ultimates
            counts += on_origins(grid.origins, each.segment.grid, own, 0.0)
    used = (ultimates > 0) & (counts > 0) & (grid.elapsed == 1)
    if used.sum() < _LEAST_ORIGINS:
        return None
    years = np.flatnonzero(used) * grid.calendar.origin_months / 12
    (slope, _), covariance = np.polyfit(years, np.log(ultimates[used] / counts[used]), 1, cov=True)
    gap = abs(slope - np.log1p(assumed))
    return (
        float(np.expm1(slope)) if gap > max(_LEAST_GAP, _ERRORS * covariance[0, 0] ** 0.5) else None
    )

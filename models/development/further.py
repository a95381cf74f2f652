"""A rough reading of how much a triangle has still to develop after its last lag."""

import numpy as np

from ..curve import developed_shares
from ..triangle import Triangle
from .interpolation import with_interpolated_history
from .links import Links
from .selection import FactorSelection

_DECAYS = (0.2, 0.7)
"""The limits of one year's development over that of the year before."""


def development_to_come(triangle: Triangle) -> float:
    """As a share of the amount at the last lag, if the last year's goes on decaying as it has.

    It only checks a reserve, so it leans low, and one late claim adds little.
    """
    factors, _ = Links.of(with_interpolated_history(triangle), FactorSelection()).estimate()
    shares = developed_shares(np.where(np.isfinite(factors) & (factors > 0), factors, 1.0))
    steps = min(12 // triangle.grid.calendar.development_months, max(len(factors) // 2, 1))
    if len(factors) < steps:
        return 0.0
    before, last = np.diff(np.r_[np.zeros(2 * steps), shares][[-1 - 2 * steps, -1 - steps, -1]])
    if min(before, last) <= 0:
        return 0.0
    decay = float(np.clip(last / before, *_DECAYS))
    return float(min(last, before)) * decay / (1 - decay) if last > _DECAYS[0] * before else 0.0
